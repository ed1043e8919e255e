"""Background SNPs and small indels, made on demand for any block of the genome."""

import heapq
from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.core.formats.reference import Reference
from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.simulate.cohort.people import LINKAGE_BLOCK, People, on_arc
from retrobench.simulate.events.event import Edit
from retrobench.simulate.events.real_variants import RealVariants
from retrobench.simulate.scenario.keys import Scenario
from retrobench.simulate.scenario.randomness import stream

LONGEST_INDEL = 5
# One variant at most in each cell, so that none overlap.
_CELL = 10
_RAREST, _COMMONEST = 0.02, 0.9


class VariantBlock(NamedTuple):
    """`carried` has an entry for each edit, person and chromosome."""

    edits: list[Edit]
    carried: NDArray[np.bool_]


class SmallVariants:
    """None falls in `reserved`, the targets of the events."""

    def __init__(
        self, scenario: Scenario, reference: Reference, people: People, reserved: RegionSet, real: RealVariants
    ) -> None:
        self._real = real.small
        self._seed, self._cohort = scenario.seed, scenario.cohort
        self._reference, self._people, self._reserved = reference, people, reserved
        self._numbers = {contig: number for number, contig in enumerate(reference.lengths)}
        self._last: tuple[tuple[str, int], VariantBlock] | None = None
        self.rate = scenario.cohort.snp_rate + scenario.cohort.indel_rate

    def __bool__(self) -> bool:
        return bool(self.rate or self._real)

    def _draw(self, contig: str, block: int) -> VariantBlock:
        rng = stream(self._seed, "variants", self._numbers[contig], block)
        origin = block * LINKAGE_BLOCK
        bases = self._reference.fetch_bytes(contig, origin, origin + LINKAGE_BLOCK)
        cells = np.flatnonzero(rng.random(len(bases) // _CELL) < self.rate * _CELL)
        offsets = (cells * _CELL + rng.integers(1, _CELL - LONGEST_INDEL, len(cells))).tolist()
        is_snp = (rng.random(len(cells)) < self._cohort.snp_rate / self.rate).tolist()
        sizes = (rng.integers(1, LONGEST_INDEL + 1, len(cells)) * rng.choice([-1, 1], len(cells))).tolist()
        shifts = rng.integers(1, 4, len(cells)).tolist()
        edits = []
        for offset, snp, size, shift in zip(offsets, is_snp, sizes, shifts, strict=True):
            start = origin + offset
            if b"N" in bases[offset - 1 : offset + LONGEST_INDEL] or self._reserved.overlaps(
                contig, start - _CELL, start + _CELL
            ):
                continue
            if snp:
                edits.append(Edit(start, start + 1, bytes([b"ACGT"[(b"ACGT".index(bases[offset]) + shift) % 4]])))
            else:
                edits.append(Edit(start, start + max(0, -size), bases[offset : offset + max(0, size)]))
        ancestral = np.exp(rng.uniform(np.log(_RAREST), np.log(_COMMONEST), len(edits)))
        frequencies = self._people.population_frequencies(rng, ancestral)[:, self._people.population, None]
        places = self._people.ancestry(self._numbers[contig], block)
        return VariantBlock(edits, on_arc(places[None], rng.random((len(edits), 1, 1)), frequencies))

    def within(self, region: Region) -> Iterator[tuple[Edit, NDArray[np.bool_]]]:
        """The variants that start in a region, each with the chromosomes that carry it."""
        real = self._real.get(region.contig, [])
        first, last = (bisect_left(real, edge, key=lambda entry: entry[0].start) for edge in region.span)
        free = (entry for entry in real[first:last] if not self._reserved.overlaps(region.contig, *entry[0][:2]))
        for edit, carried in heapq.merge(self._drawn(region), free, key=lambda entry: entry[0].start):
            yield edit, self._people.inherited(carried, region.contig, edit.start)

    def _drawn(self, region: Region) -> Iterator[tuple[Edit, NDArray[np.bool_]]]:
        if not self.rate:
            return
        for number in range(max(0, region.start) // LINKAGE_BLOCK, -(-region.end // LINKAGE_BLOCK)):
            if self._last is None or self._last[0] != (region.contig, number):
                self._last = (region.contig, number), self._draw(region.contig, number)
            for edit, carried in zip(*self._last[1], strict=True):
                if region.start <= edit.start < region.end:
                    yield edit, carried
