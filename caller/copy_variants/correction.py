"""Read a call's carriers at its parent, and correct the inserted sequence with the copy's variants."""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from retrobench.caller.alignments.cohort_reader import CohortFiles, CohortReader
from retrobench.caller.alignments.genome_sequence import GenomeSequence
from retrobench.caller.copy_variants.assignment import Basis, CopyVariant, Pileup, assign
from retrobench.caller.copy_variants.parent_reads import CopiedExons, Mutation, read_fragments
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.intervals import Region, Span, merge_spans

# Bases before and after a variant, by which it is found in the insertion. One side alone serves at an inversion.
_CONTEXTS = ((12, 12), (24, 0), (0, 24))
# With fewer fragments over a base, none of them need be the copy's.
_MIN_DEPTH = 6


class Reading(NamedTuple):
    """One call to read. `carriers` and `others` give each sample's sources; `with_other_copy` carry a second one."""

    site: Region
    bases: str
    contig: str
    copied: Sequence[Span]
    carriers: Mapping[str, Sequence[int]]
    others: Sequence[Sequence[int]]
    with_other_copy: frozenset[str]


class Corrected(NamedTuple):
    """`undecided` are stretches of `bases` that are the reference's for want of evidence."""

    bases: str
    undecided: list[Span]
    variants: list[CopyVariant]


def _place(bases: str, exons: CopiedExons, first: int, size: int) -> tuple[int, bool] | None:
    """Where `size` of the exons' bases start in the insertion, and whether they are turned there."""
    for before, after in _CONTEXTS:
        start = max(0, first - before)
        context = exons.bases[start : first + size + after]
        if len(context) > size + _CONTEXTS[0][0] and exons.bases.count(context) == 1:
            if (found := bases.find(context)) >= 0:
                return found + first - start, False
            if (found := bases.find(reverse_complement(context))) >= 0:
                return found + len(context) - (first - start) - size, True
    return None


def _offset(exons: CopiedExons, mutation: Mutation) -> int:
    return exons.offset(exons.exon_at(mutation.position) or 0, mutation.position)


def _thin_bases(exons: CopiedExons, pileups: Iterable[Pileup]) -> Iterator[int]:
    covered = [span for pileup in pileups for fragment in pileup.fragments for span in merge_spans(fragment.covered)]
    starts, ends = np.sort(np.array(covered, np.int64).reshape(-1, 2), axis=0).T
    positions = np.concatenate([np.arange(*span) for span in exons.spans])
    depth = np.searchsorted(starts, positions, "right") - np.searchsorted(ends, positions, "right")
    yield from np.flatnonzero(depth < _MIN_DEPTH).tolist()


def _corrected(bases: str, exons: CopiedExons, variants: list[CopyVariant], thin: Iterable[int]) -> Corrected:
    cells, changed = list(bases), set[int]()
    for mutation, basis, *_ in variants:
        placed = (
            None
            if basis in (Basis.SPLICE, Basis.UNDECIDED)
            else _place(bases, exons, _offset(exons, mutation), len(mutation.ref))
        )
        if placed and changed.isdisjoint(affected := range(placed[0], placed[0] + len(mutation.ref))):
            changed.update(affected)
            cells[affected.start : affected.stop] = [
                reverse_complement(mutation.alt) if placed[1] else mutation.alt,
                *[""] * (len(affected) - 1),
            ]
    doubted = [*thin, *(_offset(exons, variant.mutation) for variant in variants if variant.basis is Basis.UNDECIDED)]
    places = {placed[0] for first in doubted if (placed := _place(bases, exons, first, 1))} - changed
    starts = np.cumsum([0, *map(len, cells)]).tolist()
    return Corrected("".join(cells), merge_spans((starts[n], starts[n] + 1) for n in places), variants)


@dataclass(frozen=True)
class Corrector:
    cohort: CohortFiles

    def __call__(self, readings: Sequence[Reading]) -> list[Corrected | None]:
        with self.cohort.open() as reader:
            return [self._correct(reading, reader) for reading in readings]

    @staticmethod
    def _correct(reading: Reading, reader: CohortReader) -> Corrected | None:
        genome, contig = GenomeSequence(reader, []), reading.contig
        if not genome.in_reference(contig):
            return None
        flanked = [genome.fetch(contig, *CopiedExons.flanks_of(span)) for span in reading.copied]
        exons = CopiedExons(contig, reading.copied, flanked)
        carriers = {
            sample: Pileup(read_fragments(reader, sources, exons, reading.site), sample in reading.with_other_copy)
            for sample, sources in reading.carriers.items()
        }

        @functools.cache
        def others() -> list[Pileup]:
            return [Pileup(read_fragments(reader, sources, exons, reading.site)) for sources in reading.others]

        variants = sorted(assign(exons, carriers, len(reading.others), others), key=lambda variant: variant.mutation)
        return _corrected(reading.bases, exons, variants, _thin_bases(exons, carriers.values()))
