"""Read many small regions of an indexed file through htslib, decoding no part of it twice."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pysam

from retrobench.core.formats.alignments import alignment_index
from retrobench.core.formats.indexes import cram_slices
from retrobench.core.genome.intervals import IntervalIndex, Region
from retrobench.core.remote.remote_file import Location

# A seek in a BAM costs about as much as reading through this many bases: half a window of its index.
_BAM_SEEK_BASES = 8_000


def _cram_containers(index: Path, contigs: Sequence[str]) -> IntervalIndex[int]:
    """The file offset of the container that holds each stretch of reads."""
    placed = (piece for piece in cram_slices(index) if 0 <= piece.contig < len(contigs))
    return IntervalIndex((Region(contigs[p.contig], p.start - 1, p.start - 1 + p.span), p.container) for p in placed)


class RegionReader:
    def __init__(self, path: Location, file: pysam.AlignmentFile) -> None:
        self._file = file
        index = alignment_index(path, file)
        self._containers = _cram_containers(index, file.references) if file.is_cram and index else None

    def together(self, first: Region, second: Region) -> bool:
        """Whether two regions, in this order, are best read in one go: in a CRAM, whether they share a container."""
        if first.contig != second.contig:
            return False
        if self._containers is None:
            return second.start - first.end <= _BAM_SEEK_BASES
        return not set(self._containers.find(*first)).isdisjoint(self._containers.find(*second))

    def runs(self, regions: Sequence[Region]) -> Iterator[Sequence[Region]]:
        cuts = [n for n in range(1, len(regions)) if not self.together(regions[n - 1], regions[n])]
        for first, last in zip([0, *cuts], [*cuts, len(regions)], strict=True):
            if first < last:
                yield regions[first:last]

    def reads(self, regions: Sequence[Region]) -> Iterator[pysam.AlignedSegment]:
        """The reads that overlap sorted, disjoint regions."""
        for run in self.runs(regions):
            ahead = iter(run)
            _, start, end = next(ahead)
            for read in self._file.fetch(run[0].contig, start, run[-1].end):
                while read.reference_start >= end:
                    _, start, end = next(ahead)
                if (read.reference_end or 0) > start:
                    yield read
