"""What the reads at a candidate site show, before any parent is assumed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from retrobench.caller.junctions import Junction, Side, find_junctions
from retrobench.caller.site_reads import FRAGMENT_REACH, SiteRead
from retrobench.core.dna import dominant_base_share
from retrobench.core.intervals import Region

_MAX_BASE_SHARE = 0.8
# How far an aligner may carry a read past a junction, by chance or through mismatches.
OVERRUN = 12


def side_of(anchor: SiteRead) -> Side:
    """A forward read points right, so it lies in the left flank."""
    return Side.RIGHT if anchor.reverse else Side.LEFT


def points_at(anchor: SiteRead, position: int) -> bool:
    if anchor.reverse:
        return position - OVERRUN <= anchor.start and anchor.end <= position + FRAGMENT_REACH
    return position - FRAGMENT_REACH <= anchor.start and anchor.end <= position + OVERRUN


def informative(reads: Sequence[SiteRead]) -> list[SiteRead]:
    """Without the clipped or discordant reads that are only a tail, aligned to some run of A."""
    return [
        read
        for read in reads
        if not (read.far_mate or read.left_clip or read.right_clip)
        or dominant_base_share(read.aligned_bases) <= _MAX_BASE_SHARE
    ]


@dataclass(frozen=True)
class Site:
    """`window` is what the clusters span; the reads and `bases` reach a fragment's length beyond it."""

    window: Region
    reads: Sequence[SiteRead]
    bases: str

    def genome(self, start: int, end: int) -> str:
        """Bases of the site's contig; N beyond those held."""
        origin = self.window.padded(FRAGMENT_REACH).start
        return ("N" * (origin - start) + self.bases[max(0, start - origin) : max(0, end - origin)]).ljust(
            end - start, "N"
        )

    @cached_property
    def anchors(self) -> list[SiteRead]:
        """Reads whose mates lie far away."""
        return [read for read in self.reads if read.far_mate and read.primary]

    @cached_property
    def junctions(self) -> dict[Side, list[Junction]]:
        return {side: find_junctions(self.reads, side, self.genome) for side in Side}
