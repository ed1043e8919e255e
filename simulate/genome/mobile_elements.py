"""Alu-like and L1-like sequence, for decoys and for the generated genome."""

import re
from functools import cached_property

from numpy.random import Generator

from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.intervals import Region
from retrobench.simulate.scenario.randomness import between, mutate, random_bases, stream

# A young human Alu without its tail, and the last bases of a young L1.
ALU = (
    "GGCCGGGCGCGGTGGCTCACGCCTGTAATCCCAGCACTTTGGGAGGCCGAGGCGGGCGGATCACGAGGTCAGGAGATCGAGACCATCCTGGCTAACACGG"
    "TGAAACCCCGTCTCTACTAAAAATACAAAAAATTAGCCGGGCGTGGTGGCGGGCGCCTGTAGTCCCAGCTACTCGGGAGGCTGAGGCAGGAGAATGGCGT"
    "GAACCCGGGAGGCGGAGCTTGCAGTGAGCCGAGATCGCGCCACTGCACTCCAGCCTGGGCGACAGAGCGAGACTCCGTCTC"
)
_L1_END = "TGCACATGTACCCTAAAACTTAAAGTATAAT"
L1 = random_bases(stream(0, "L1"), 3000) + _L1_END
_SEARCHED_BASES = 30_000_000


class MobileElements:
    """New insertions copy an element of the reference where it has one, so their reads map as real ones do."""

    def __init__(self, reference: Reference) -> None:
        self._reference = reference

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

    def alu(self, rng: Generator) -> str:
        return self._copy(rng, self._alu_ends if rng.random() < 0.5 else [], len(ALU), ALU)

    def l1(self, rng: Generator) -> str:
        return self._copy(rng, self._l1_ends, between(rng, 300, 3000), L1)


def old_repeat(rng: Generator) -> str:
    """A decayed copy, on either strand."""
    bases = (ALU if rng.random() < 0.85 else L1[-between(rng, 200, 1200) :]) + "A" * between(rng, 8, 25)
    bases = mutate(rng, bases, rng.uniform(0.01, 0.14))
    return bases if rng.random() < 0.5 else reverse_complement(bases)
