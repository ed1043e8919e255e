"""Join reads that each enter an insertion from one side, where none spans it."""

from collections.abc import Iterator, Sequence

from retrobench.caller.long_reads.long_scan import FLANK
from retrobench.caller.long_reads.read_alleles import DRIFT
from retrobench.caller.store.rows import LongInsertion
from retrobench.calls.geometry import MAX_DELETION, MAX_TSD, Side
from retrobench.core.genome.intervals import IntervalIndex, Region
from retrobench.sequences.chains import Locus

# A chain of this score is some 150 bases of two nanopore reads.
_MIN_OVERLAP_SCORE = 60
# The other junction is the nearest, but for a chimera or two between.
_PARTNERS_TRIED = 4

SiteInsertions = list[LongInsertion]


def _at_one_junction(halves: Sequence[LongInsertion], side: Side) -> Iterator[SiteInsertions]:
    group: SiteInsertions = []
    for half in (half for half in halves if half.side == side.value):
        if group and (half.contig != group[0].contig or half.left - group[0].left > DRIFT):
            yield group
            group = []
        group.append(half)
    if group:
        yield group


def _longest(halves: Sequence[LongInsertion]) -> LongInsertion:
    return max(halves, key=lambda half: half.inserted)


def _stitched(left: LongInsertion, right: LongInsertion) -> LongInsertion | None:
    chain = Locus(right.bases).chain(left.bases, FLANK)
    if chain.score < _MIN_OVERLAP_SCORE or len(left.bases) - chain.blocks[-1].end > DRIFT:
        return None
    bases = left.bases[: chain.blocks[-1].end] + right.bases[chain.blocks[-1].locus_end :]
    return left._replace(right=right.right, inserted=len(bases) - 2 * FLANK, bases=bases, side=None)


def stitch(halves: Sequence[LongInsertion], spanned: Sequence[SiteInsertions]) -> Iterator[SiteInsertions]:
    """`halves` are in order of place. Each new site opens with a stitched read."""
    taken = {(site[0].contig, site[0].left // FLANK + step) for site in spanned for step in (-1, 0, 1)}
    right_groups = list(_at_one_junction(halves, Side.RIGHT))
    longest = list(map(_longest, right_groups))
    starts = IntervalIndex((Region(half.contig, half.right, half.right + 1), n) for n, half in enumerate(longest))
    for lefts in _at_one_junction(halves, Side.LEFT):
        left = _longest(lefts)
        if (left.contig, left.left // FLANK) in taken:
            continue
        facing = starts.find(left.contig, left.left - MAX_TSD, left.left + MAX_DELETION + 1)
        for _, number in sorted((abs(longest[n].right - left.left), n) for n in facing)[:_PARTNERS_TRIED]:
            if whole := _stitched(left, longest[number]):
                yield [whole, *(half for half in lefts + right_groups[number] if half is not left)]
                break
