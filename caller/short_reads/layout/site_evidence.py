"""What the reads at a candidate site show, before any parent is assumed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from retrobench.caller.alignments.site_reads import SiteRead
from retrobench.caller.short_reads.layout.junctions import Junction, find_junctions
from retrobench.calls.geometry import MAX_USUAL_DELETION, OVERRUN, Side
from retrobench.core.formats.alignments import MATE_REVERSE
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region, overlap
from retrobench.sequences.homology_search import ParentHomolog
from retrobench.sequences.parent_homologs import lift
from retrobench.sequences.repeat_mask import Repeats


def side_of(anchor: SiteRead) -> Side:
    """A forward read points right, so it lies in the left flank."""
    return Side.RIGHT if anchor.reverse else Side.LEFT


def points_at(anchor: SiteRead, position: int) -> bool:
    if anchor.reverse:
        return position - OVERRUN <= anchor.start and anchor.end <= position + anchor.reach
    return position - anchor.reach <= anchor.start and anchor.end <= position + OVERRUN


@dataclass(frozen=True)
class SiteEvidence:
    """`window` is what the links span; the reads and `bases` cover `surroundings`, a fragment's length beyond it."""

    window: Region
    surroundings: Region
    reads: Sequence[SiteRead]
    bases: str
    # How far apart its junctions may lie.
    longest_deletion: int = MAX_USUAL_DELETION
    # Of the genes at the site.
    splice_sites: Sequence[int] = ()
    # Known only with the reference.
    repeats: Repeats | None = None

    def with_mates_lifted(self, gene: Gene, copies: Sequence[ParentHomolog]) -> "SiteEvidence":
        """As if the mates that landed on the reference's copies of a gene were on the gene itself."""

        def lifted(read: SiteRead) -> SiteRead:
            if not read.discordant:
                return read
            for copy in copies:
                if copy.contig == read.mate_contig and overlap(read.mate_region.span, copy.region.span):
                    return read._replace(
                        mate_contig=gene.contig,
                        mate_start=lift(copy, gene, read.mate_region.span),
                        flag=read.flag ^ MATE_REVERSE if copy.flipped else read.flag,
                        real_mate=(read.mate_contig, read.mate_start),
                    )
            return read

        return replace(self, reads=list(map(lifted, self.reads))) if copies else self

    def genome(self, start: int, end: int) -> str:
        """Bases of the site's contig; N beyond those held."""
        origin = self.surroundings.start
        return ("N" * (origin - start) + self.bases[max(0, start - origin) : max(0, end - origin)]).ljust(
            end - start, "N"
        )

    def is_repeat(self, bases: str) -> bool:
        """Whether most of the bases are of one of the genome's repeats."""
        return self.repeats is not None and self.repeats.is_most_of(bases)

    @cached_property
    def anchors(self) -> list[SiteRead]:
        """Reads whose mates lie far away."""
        return [read for read in self.reads if read.discordant and read.primary]

    @cached_property
    def junctions(self) -> dict[Side, list[Junction]]:
        return {side: find_junctions(self.reads, side, self.genome) for side in Side}
