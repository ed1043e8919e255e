"""The retrocopies that a reference holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import NamedTuple

from retrobench.calls.geometry import EXACT_END, MIN_PARENT_SPECIFIC_BASES
from retrobench.calls.hallmarks import is_typical_tsd
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import IntervalIndex, Region, overlap
from retrobench.sequences.copy_alignment import CopyAlignment, lay_out_copy
from retrobench.sequences.explainer import Explainer
from retrobench.sequences.homology_search import ParentHomolog
from retrobench.sequences.sequence_rules import UNSPLICED_BASES
from retrobench.sequences.tails import SURE_TAIL

# An old copy's last exact k-mer may lie this far from its end.
_MARGIN = 600
# Shorter matches are mostly pieces of repeats too old to be counted as such.
_SHORTEST_COPY = 100
# Between two stretches of 40 bases, chance gives a shared 9-mer about once in 250 times.
_TARGET_REACH, _SURE_TARGET = 40, 9
# Paralogs lose an intron now and then, and an old copy may gain an element at an exon junction.
_LOST_FOR_EACH_RETAINED = 3
# Chains this close differ by a mutation or two, which cannot tell near-identical paralogs apart.
_AS_GOOD = 0.99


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


class ScoredCopy(NamedTuple):
    score: float
    gene: Gene
    row: ReferenceRetrocopy


def _was_an_mrna(copy: CopyAlignment, tsd_length: int) -> bool:
    """A paralog keeps its introns. With none to lose, a tail needs a second mark: many places are tried for one."""
    if copy.introns or copy.retained_introns:
        return len(copy.introns) >= _LOST_FOR_EACH_RETAINED * copy.retained_introns
    borne_out = abs(copy.past_transcript_end) <= EXACT_END or is_typical_tsd(tsd_length)
    return copy.tail_evidence >= SURE_TAIL and borne_out and copy.unspliced_bases <= UNSPLICED_BASES


@dataclass(frozen=True)
class CopyChecker:
    explainer: Explainer

    def __call__(self, homologs: Sequence[tuple[Gene, ParentHomolog]]) -> list[ScoredCopy]:
        return [found for gene, homolog in homologs if (found := self._check(gene, homolog.region.padded(_MARGIN)))]

    def _check(self, gene: Gene, window: Region) -> ScoredCopy | None:
        bases = self.explainer.reference.fetch(*window)
        copy = lay_out_copy(bases, self.explainer.locus(gene), self.explainer.repeats)
        if copy is None or copy.exonic_bases < _SHORTEST_COPY:
            return None
        if not _was_an_mrna(copy, tsd_length := _shared_target(copy)):
            return None
        if self.explainer.parent_specific(copy, None).bases < MIN_PARENT_SPECIFIC_BASES:
            return None
        start, end = copy.extent_as_given
        row = ReferenceRetrocopy(
            window.contig, window.start + start, window.start + end, gene.name, round(1000 * copy.identity),
            copy.strand, gene.id, copy.transcript.id, len(copy.introns), copy.tail, tsd_length, bool(copy.inverted),
        )  # fmt: skip
        return ScoredCopy(copy.score, gene, row)


def _named(rivals: Sequence[ScoredCopy]) -> ReferenceRetrocopy:
    """`rivals` are the best first. Of genes that overlap and fit alike, the longer ones are read-throughs."""
    alike = [rival for rival in rivals if rival.score >= _AS_GOOD * rivals[0].score]

    def reads_through(gene: Gene) -> bool:
        shorter = (other for _, other, _ in alike if other.span_length < gene.span_length)
        return any(other.contig == gene.contig and overlap(other.region.span, gene.region.span) for other in shorter)

    rows = [rival.row for rival in alike if not reads_through(rival.gene)]
    names, ids = ("/".join(dict.fromkeys(getattr(row, key) for row in rows)) for key in ("parent", "parent_id"))
    return rows[0]._replace(parent=names, parent_id=ids)


def best_parents(scored: Sequence[ScoredCopy]) -> list[ReferenceRetrocopy]:
    """One row for each copy, under the genes of a family that fit it best."""
    ranked = sorted(scored, key=lambda entry: (-entry.score, entry.row))
    ranks = IntervalIndex((entry.row.region, rank) for rank, entry in enumerate(ranked))
    rows = []
    for rank, (_, _, row) in enumerate(ranked):
        sharing = ranks.find(*row.region)
        rivals = sorted(
            n for n in sharing if 2 * overlap(row.region.span, ranked[n].row.region.span) > row.end - row.start
        )
        if rivals[0] == rank:
            rows.append(_named([ranked[n] for n in rivals]))
    return rows
