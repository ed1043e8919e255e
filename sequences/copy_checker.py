"""The retrocopies that a reference holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import NamedTuple

from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import IntervalIndex, Region, overlap
from retrobench.sequences.copy_alignment import CopyAlignment, lay_out_copy
from retrobench.sequences.explainer import Explainer
from retrobench.sequences.homology_search import ParentHomolog
from retrobench.sequences.sequence_rules import SURE_TAIL, UNSPLICED_BASES

# An old copy's last exact k-mer may lie this far from its end.
_MARGIN = 600
# Shorter matches are mostly pieces of repeats too old to be counted as such.
_SHORTEST_COPY = 100
# Between two stretches of 40 bases, chance gives a shared 9-mer about once in 250 times.
_TARGET_REACH, _SURE_TARGET = 40, 9


class ReferenceRetrocopy(NamedTuple):
    """A row of the BED. `score` is the identity in thousandths."""

    contig: str
    start: int
    end: int
    parent: str
    score: int
    strand: str
    parent_id: str
    transcript: str
    exon_junctions: int
    tail_length: int
    tsd_length: int
    inverted: bool

    @property
    def region(self) -> Region:
        return Region(self.contig, self.start, self.end)


def _shared_target(copy: CopyAlignment) -> int:
    start, end = copy.extent
    before, after = copy.bases[max(0, start - _TARGET_REACH) : start], copy.bases[end - 10 : end + _TARGET_REACH]
    match = SequenceMatcher(None, before, after, autojunk=False).find_longest_match()
    return match.size if match.size >= _SURE_TARGET and len(set(before[match.a :][: match.size])) > 1 else 0


@dataclass(frozen=True)
class CopyChecker:
    explainer: Explainer

    def __call__(self, homologs: Sequence[tuple[Gene, ParentHomolog]]) -> list[tuple[float, ReferenceRetrocopy]]:
        return [found for gene, homolog in homologs if (found := self._check(gene, homolog.region.padded(_MARGIN)))]

    def _check(self, gene: Gene, window: Region) -> tuple[float, ReferenceRetrocopy] | None:
        """A paralog keeps its introns. A retrocopy has lost one, or else ends in a tail."""
        bases = self.explainer.reference.fetch(*window)
        copy = lay_out_copy(bases, self.explainer.locus(gene))
        if copy is None or copy.exonic_bases < _SHORTEST_COPY:
            return None
        if not copy.introns and (copy.tail < SURE_TAIL or copy.unspliced_bases > UNSPLICED_BASES):
            return None
        start, end = copy.extent_as_given
        return copy.score, ReferenceRetrocopy(
            window.contig, window.start + start, window.start + end, gene.name, round(1000 * copy.identity),
            copy.strand, gene.id, copy.transcript.id, len(copy.introns), copy.tail, _shared_target(copy),
            bool(copy.inverted),
        )  # fmt: skip


def best_parents(scored: Sequence[tuple[float, ReferenceRetrocopy]]) -> list[ReferenceRetrocopy]:
    """One row for each copy, under the gene of a family that fits it best."""
    ranked = [copy for _, copy in sorted(scored, key=lambda entry: (-entry[0], entry[1]))]
    ranks = IntervalIndex((copy.region, rank) for rank, copy in enumerate(ranked))
    return [
        copy
        for rank, copy in enumerate(ranked)
        if not any(
            other < rank and 2 * overlap(copy.region.span, ranked[other].region.span) > copy.end - copy.start
            for other in ranks.find(*copy.region)
        )
    ]
