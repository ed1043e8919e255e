"""Read many small regions of an indexed file through htslib, decoding no part of it twice."""

import gzip
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import pysam

from retrobench.core.errors import DataError
from retrobench.core.genome.intervals import IntervalIndex, Region

# A seek in a BAM costs about as much as reading through this many bases: half a window of its index.
_BAM_SEEK_BASES = 8_000


def _cram_containers(path: Path, contigs: Sequence[str]) -> IntervalIndex[int]:
    """The file offset of the container that holds each stretch of reads, from the .crai."""
    index = next((found for found in (Path(f"{path}.crai"), path.with_suffix(".crai")) if found.is_file()), None)
    slices = defaultdict(list)
    try:
        for line in gzip.decompress(index.read_bytes()).splitlines() if index else ():
            contig, start, span, container = map(int, line.split()[:4])
            if contig >= 0:
                slices[container].append(Region(contigs[contig], start - 1, start - 1 + span))
    except (OSError, EOFError, ValueError, IndexError) as error:
        raise DataError(index or path, "is not a CRAM index of this file; make it again with samtools index") from error
    return IntervalIndex((region, container) for container, regions in slices.items() for region in regions)


class RegionReader:
    def __init__(self, path: Path, file: pysam.AlignmentFile) -> None:
        self._file = file
        self._containers = _cram_containers(path, file.references) if file.is_cram else None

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
