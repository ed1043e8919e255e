"""Alu, L1 and SVA sequence, or the like, for decoys and for the generated genome."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from retrobench.core.errors import DataError
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import ALU, mismatches, reverse_complement
from retrobench.core.genome.intervals import Region
from retrobench.core.genome.kmers import encode_kmers, is_simple
from retrobench.core.text.lines import read_lines
from retrobench.simulate.scenario.randomness import between, mutate, random_bases, stream

# The last bases of a young L1.
_L1_END = "TGCACATGTACCCTAAAACTTAAAGTATAAT"
L1 = random_bases(stream(0, "L1"), 3000) + _L1_END
# An SVA is a hexamer repeat, an inverted Alu, a GC-rich tandem repeat and a piece of a retrovirus.
_SVA_UNIT, _SVA_END = random_bases(stream(0, "SVA unit"), 42, gc=0.72), random_bases(stream(0, "SVA"), 490)
_SEARCHED_BASES = 30_000_000
_END_BASES = 20
# The Alus that still move are within about this of their consensus.
_MAX_YOUNG_DIVERGENCE = 0.02
# An L1 of the reference shares this many 16-mers with a young one, none farther from the next than the gap. That
# finds those up to about 20% diverged. The search stops after the contig at which it has covered so many bases.
_PROBE_KMER, _MIN_PROBE_HITS, _MAX_HIT_GAP, _SHORTEST_L1 = 16, 6, 400, 120
_PROBES, _BASES_SEARCHED_FOR_L1S, _BASES_IN_BLOCK = 20, 150_000_000, 4_000_000


class ReferenceElement(NamedTuple):
    region: Region
    strand: str


def _read_elements(path: Path) -> dict[str, list[str]]:
    families = defaultdict(list)
    for entry in "\n".join(["", *read_lines(path)]).split("\n>")[1:]:
        name, _, lines = entry.partition("\n")
        bases = "".join(lines.split()).upper()
        if (family := re.search("alu|sva|l1|line", name.lower())) and bases and not set(bases) - set("ACGT"):
            bases = (
                reverse_complement(bases) if bases[:_END_BASES].count("T") > bases[-_END_BASES:].count("A") else bases
            )
            families[family[0].replace("line", "l1")].append(bases.rstrip("A"))
    return families


class MobileElements:
    """New insertions copy an element of the reference where it has one, so their reads map as real ones do."""

    def __init__(self, reference: Reference, real: Path | None = None) -> None:
        self._reference, self._path = reference, real
        self._real = _read_elements(real) if real else {}

    def draw(self, rng: Generator, family: str) -> str:
        """An element of the family alu, l1 or sva, from 5′ to 3′ and without its tail."""
        if self._path is None:
            return {"alu": self._alu, "l1": self._l1, "sva": self._sva}[family](rng)
        if not self._real.get(family):
            raise DataError(self._path, f"has no sequence with {family.upper()} in its name")
        return self._real[family][rng.integers(len(self._real[family]))]

    @cached_property
    def reference_l1s(self) -> list[ReferenceElement]:
        """Of all ages. They are found by their likeness to the real L1s, or else to the generated genome's."""
        probe = "N".join(sorted(self._real.get("l1", [L1]), key=len)[-_PROBES:])
        found, searched = [], 0
        for contig, length in self._reference.lengths.items():
            for strand, bases in (("+", probe), ("-", reverse_complement(probe))):
                found += [ReferenceElement(region, strand) for region in self._places_like(bases, contig)]
            if (searched := searched + length) >= _BASES_SEARCHED_FOR_L1S:
                break
        return found

    def _places_like(self, probe: str, contig: str) -> Iterator[Region]:
        kmers = encode_kmers(probe, _PROBE_KMER)
        kmers = kmers[~is_simple(kmers, _PROBE_KMER)]
        # A table of their first 12 bases spares all but a few of the genome's k-mers the exact test.
        prefixes, shift = np.zeros(4**12, np.bool_), np.uint64(2 * (_PROBE_KMER - 12))
        prefixes[kmers >> shift] = True
        blocks = []
        for start in range(0, self._reference.lengths[contig], _BASES_IN_BLOCK):
            bases = self._reference.fetch_bytes(contig, start, start + _BASES_IN_BLOCK + _PROBE_KMER - 1)
            here = encode_kmers(bases, _PROBE_KMER)
            maybe = np.flatnonzero(prefixes[here >> shift])
            blocks.append(start + maybe[np.isin(here[maybe], kmers)])
        hits = np.concatenate(blocks)
        for group in np.split(hits, np.flatnonzero(np.diff(hits) > _MAX_HIT_GAP) + 1):
            if len(group) >= _MIN_PROBE_HITS and group[-1] - group[0] >= _SHORTEST_L1:
                yield Region(contig, int(group[0]), int(group[-1]) + _PROBE_KMER)

    def _sva(self, rng: Generator) -> str:
        repeats = "".join(mutate(rng, _SVA_UNIT, 0.05) for _ in range(between(rng, 5, 25)))
        whole = "CCCTCT" * between(rng, 4, 12) + mutate(rng, reverse_complement(ALU), 0.15) + repeats + _SVA_END
        return whole[-between(rng, 600, len(whole)) :]

    @cached_property
    def _searched(self) -> tuple[str, str]:
        contig = max(self._reference.lengths, key=self._reference.lengths.__getitem__)
        return contig, self._reference.fetch(contig, 0, _SEARCHED_BASES)

    def _ends(self, probe: str) -> list[int]:
        return [found.end() for found in re.finditer(probe, self._searched[1])]

    @cached_property
    def _alu_ends(self) -> list[int]:
        return self._ends(ALU[-20:])

    @cached_property
    def _l1_ends(self) -> list[int]:
        return self._ends(_L1_END[-22:])

    def _copy(self, rng: Generator, ends: list[int], length: int, fallback: str) -> str:
        if ends:
            end = ends[rng.integers(len(ends))]
            bases = self._reference.fetch(*Region(self._searched[0], end - length, end))
            if "N" not in bases:
                return mutate(rng, bases, 0.003)
        return mutate(rng, fallback[-length:], 0.01)

    def _alu(self, rng: Generator) -> str:
        return self._copy(rng, self._alu_ends if rng.random() < 0.5 else [], len(ALU), ALU)

    def _l1(self, rng: Generator) -> str:
        return self._copy(rng, self._l1_ends, between(rng, 300, 3000), L1)


def young_alu_in(bases: str) -> str | None:
    """The first young Alu on either strand, from 5′ to 3′ and without its tail."""
    for strand in (bases, reverse_complement(bases)):
        for offset in range(0, len(ALU) - _END_BASES, _END_BASES):
            for hit in re.finditer(ALU[offset : offset + _END_BASES], strand):
                start = hit.start() - offset
                element = strand[max(0, start) : start + len(ALU)]
                if len(element) == len(ALU) and mismatches(element, ALU) <= _MAX_YOUNG_DIVERGENCE * len(ALU):
                    return element
    return None


def old_repeat(rng: Generator) -> str:
    """A decayed copy, on either strand."""
    bases = (ALU if rng.random() < 0.85 else L1[-between(rng, 200, 1200) :]) + "A" * between(rng, 8, 25)
    bases = mutate(rng, bases, rng.uniform(0.01, 0.14))
    return bases if rng.random() < 0.5 else reverse_complement(bases)
