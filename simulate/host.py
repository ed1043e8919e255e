"""The real BAM that events are spiked into."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import pysam

from retrobench.core.errors import DataError
from retrobench.core.formats import alignments as sam
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.intervals import Region, RegionSet, Span

DEPTH_WINDOW = 500
_WELL_MAPPED = 20
_FRAGMENT_REACH = 2_000
_LEAP = 1_000


@dataclass(frozen=True)
class Host:
    """The real file. `contigs` gives its name for each contig of the reference that it has at the same length."""

    path: Path
    reference: Reference
    sample: str
    read_group: str | None
    contigs: dict[str, str]

    def open(self) -> AbstractContextManager[pysam.AlignmentFile]:
        return sam.open_alignments(self.path, self.reference)

    def depth(self, file: pysam.AlignmentFile, contig: str, start: int, end: int, min_mapq: int = 0) -> float:
        if contig not in self.contigs:
            return 0.0
        starting = (
            read.query_length
            for read in file.fetch(self.contigs[contig], max(0, start), max(1, end))
            if read.reference_start >= start
            and read.mapping_quality >= min_mapq
            and not read.flag & (sam.UNUSABLE | sam.NOT_PRIMARY)
        )
        return sum(starting) / (end - start)

    def is_covered(self, file: pysam.AlignmentFile, minimum: float, contig: str, position: int) -> bool:
        sides = ((position - DEPTH_WINDOW, position), (position, position + DEPTH_WINDOW))
        return all(self.depth(file, contig, *side, _WELL_MAPPED) >= minimum for side in sides)

    def sequenced_regions(self) -> RegionSet:
        """Where there are reads, found by leaping from each to the first one beyond its window."""
        regions = []
        with self.open() as file:
            for contig, name in self.contigs.items():
                position = 0
                while position < self.reference.lengths[contig] and (read := next(file.fetch(name, position), None)):
                    start = max(position, read.reference_start)
                    regions.append(Region(contig, start, position := start + _LEAP))
        return RegionSet(regions)

    def coverage(self, file: pysam.AlignmentFile, regions: Sequence[Region]) -> float:
        """The mean depth over the bases of some regions, however small."""
        covered = sum(
            read.get_overlap(max(0, start), end) or 0
            for contig, start, end in regions
            if contig in self.contigs
            for read in file.fetch(self.contigs[contig], max(0, start), end)
            if not read.flag & (sam.UNUSABLE | sam.NOT_PRIMARY)
        )
        return covered / max(1, sum(end - start for _, start, end in regions))

    def fragments(self, file: pysam.AlignmentFile, around: Region) -> dict[str, list[Span]]:
        """By name, the span of each fragment near a place; one for each read, unless they are a proper pair."""
        spans = defaultdict(list)
        for read in file.fetch(self.contigs[around.contig], *around.padded(_FRAGMENT_REACH)[1:]):
            start, end = read.reference_start, read.reference_end or read.reference_start
            if read.is_proper_pair and 0 < abs(read.template_length) <= _FRAGMENT_REACH:
                start = min(start, read.next_reference_start)
                end = max(end, start + abs(read.template_length))
            spans[read.query_name or "*"].append((start, end))
        return dict(sorted(spans.items()))


def inspect_host(path: Path, reference: Reference) -> Host:
    with sam.open_and_check_index(path, reference) as file:
        if not file.has_index():
            raise DataError(path, "must be sorted and indexed to be spiked")
        groups = sam.read_groups(file)
        in_file = ContigMap(dict(zip(file.references, file.lengths, strict=True)), reference.contigs.aliases, path)
        in_file.require_same_genome(reference.contigs, lambda name: next(file.fetch(name), None) is not None)
    contigs = {
        contig: in_file.rename(contig)
        for contig, length in reference.lengths.items()
        if in_file.lengths.get(in_file.rename(contig)) == length
    }
    samples = {group.sample for group in groups.values() if group.sample}
    if not contigs:
        raise DataError(path, f"none of its contigs has the length that it has in {reference.path}")
    if len(samples) > 1:
        raise DataError(path, f"holds {len(samples)} samples; spike one at a time")
    return Host(path, reference, next(iter(samples), "_".join(path.stem.split())), next(iter(groups), None), contigs)
