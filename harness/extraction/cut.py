"""The parts of a genome that a case keeps, and where each lies in the case's own small genome."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from retrobench.core.genome.intervals import IntervalIndex, Region, RegionSet

# Callers treat places within about this distance as neighbours, so those stay on one contig and no others do.
NEIGHBOURHOOD = 100_000


class CutPart(NamedTuple):
    """`source` is copied to `contig`, from `start` on."""

    source: Region
    contig: str
    start: int

    @property
    def end(self) -> int:
        return self.start + self.source.end - self.source.start


class Spacing(NamedTuple):
    """A gap longer than `longest_gap` becomes that many Ns. Places within `same_contig` share a contig."""

    longest_gap: int
    same_contig: int = NEIGHBOURHOOD


def _runs(kept: RegionSet, genes: RegionSet, spacing: Spacing) -> Iterator[list[tuple[Region, int]]]:
    """The regions of each new contig, each with the number of Ns before it."""
    run: list[tuple[Region, int]] = []
    for region in kept:
        if run and run[-1][0].contig == region.contig:
            gap = (run[-1][0].end, region.start)
            in_a_gene = list(genes.within(region.contig, *gap)) == [gap]
            if in_a_gene or gap[1] - gap[0] <= NEIGHBOURHOOD:
                run.append((region, spacing.longest_gap))
                continue
            if gap[1] - gap[0] <= spacing.same_contig:
                run.append((region, NEIGHBOURHOOD))
                continue
        if run:
            yield run
        run = [(region, 0)]
    yield run


class Cut:
    """The contig with the `site` keeps its name, since ploidy goes by that. The others add where they start."""

    def __init__(self, regions: Iterable[Region], genes: Iterable[Region], site: Region, spacing: Spacing) -> None:
        self.segments: list[CutPart] = []
        self.lengths: dict[str, int] = {}
        for run in _runs(RegionSet(regions, gap=spacing.longest_gap), RegionSet(genes), spacing):
            first, last = run[0][0], run[-1][0]
            has_site = first.contig == site.contig and first.start <= site.start <= last.end
            contig = first.contig if has_site else f"{first.contig}_{first.start + 1}"
            length = 0
            for region, spacer in run:
                self.segments.append(CutPart(region, contig, length + spacer))
                length = self.segments[-1].end
            self.lengths[contig] = length
        self._by_source = IntervalIndex((segment.source, segment) for segment in self.segments)

    def lift(self, region: Region) -> Region | None:
        """None unless the region lies whole in one segment."""
        for segment in self._by_source.find(region.contig, region.start - 1, region.end + 1):
            if segment.source.start <= region.start and region.end <= segment.source.end:
                shift = segment.start - segment.source.start
                return Region(segment.contig, region.start + shift, region.end + shift)
        return None

    def lift_kept(self, region: Region) -> Region:
        """Of a region that the cut was made to hold."""
        lifted = self.lift(region)
        assert lifted is not None, region
        return lifted

    def lift_parts(self, region: Region) -> Iterator[Region]:
        for source, _, _ in self._by_source.find(*region):
            yield self.lift_kept(Region(region.contig, max(region.start, source.start), min(region.end, source.end)))
