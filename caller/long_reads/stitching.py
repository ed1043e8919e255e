"""Join reads that each enter an insertion from one side, where none spans it."""

from collections.abc import Iterator, Sequence

from retrobench.caller.long_reads.long_scan import FLANK, LongInsertion
from retrobench.caller.long_reads.read_alleles import DRIFT
from retrobench.calls.geometry import MAX_DELETION, MAX_TSD, Side
from retrobench.sequences.chains import Locus

# A chain of this score is some 150 bases of two nanopore reads.
_MIN_OVERLAP_SCORE = 60

# Insertions, each with its source.
SiteInsertions = list[tuple[int, LongInsertion]]


def _at_one_junction(halves: SiteInsertions, side: Side) -> Iterator[SiteInsertions]:
    group: SiteInsertions = []
    for entry in (entry for entry in halves if entry[1].side == side.value):
        if group and (entry[1].contig != group[0][1].contig or entry[1].left - group[0][1].left > DRIFT):
            yield group
            group = []
        group.append(entry)
    if group:
        yield group


def _stitched(left: LongInsertion, right: LongInsertion) -> LongInsertion | None:
    chain = Locus(right.bases).chain(left.bases, FLANK)
    if chain.score < _MIN_OVERLAP_SCORE or len(left.bases) - chain.blocks[-1].end > DRIFT:
        return None
    bases = left.bases[: chain.blocks[-1].end] + right.bases[chain.blocks[-1].locus_end :]
    return left._replace(right=right.right, inserted=len(bases) - 2 * FLANK, bases=bases, side=None)


def stitch(halves: SiteInsertions, spanned: Sequence[SiteInsertions]) -> Iterator[SiteInsertions]:
    """`halves` are in order of place. Each new site opens with a stitched read."""
    taken = {(own.contig, own.left // FLANK + step) for site in spanned for _, own in site[:1] for step in (-1, 0, 1)}
    rights = list(_at_one_junction(halves, Side.RIGHT))
    for lefts in _at_one_junction(halves, Side.LEFT):
        source, left = max(lefts, key=lambda entry: entry[1].inserted)
        for group in rights if (left.contig, left.left // FLANK) not in taken else ():
            right = max((own for _, own in group), key=lambda own: own.inserted)
            facing = right.contig == left.contig and -MAX_TSD <= right.right - left.left <= MAX_DELETION
            if facing and (whole := _stitched(left, right)):
                yield [(source, whole), *(entry for entry in lefts + group if entry[1] is not left)]
                break
