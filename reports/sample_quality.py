"""Quality control of each sample, from its reads over a few hundred exons."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from statistics import median
from typing import NamedTuple

import pysam

from retrobench.caller.interface import ANY_GROUP, Catalog, Source, with_owners
from retrobench.core.formats import alignments as sam
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.intervals import Region

# Enough to give a fraction of 1% to a fifth of itself. A sparse file makes them up from its first reads.
_ENOUGH_READS, _MAX_READS_AT_A_POINT = 3_000, 2_000
# An outlier lies this many robust standard deviations from the median, and half the median besides.
_DEVIATIONS, _MIN_TO_COMPARE = 4, 4
# A person has about five retrocopies, most of which get a site. More parents than this without one suggest cDNA.
_CDNA_PARENTS = 10
_COMPARED = {
    "depth": "depth",
    "median_fragment": "median fragment size",
    "clipped_share": "fraction of clipped reads",
    "chimeric_share": "fraction of chimeric reads",
}


class SampleRow(NamedTuple):
    sample: str
    depth: float | None
    read_length: int
    median_fragment: int | None
    longest_fragment: int | None
    clipped_share: float
    chimeric_share: float
    parents_without_site: int | None = None
    calls_carried: int | None = None
    outlier: str = ""


def _usable(reads: Iterable[pysam.AlignedSegment], source: Source) -> Iterator[pysam.AlignedSegment]:
    return (read for _, read in with_owners(reads, {0: source}) if not read.flag & (sam.UNUSABLE | sam.NOT_PRIMARY))


def _is_chimeric(read: pysam.AlignedSegment, source: Source) -> bool:
    if read.has_tag("SA"):
        return True
    if not read.is_paired or read.mate_is_unmapped:
        return False
    apart = abs(read.next_reference_start - read.reference_start)
    return read.next_reference_id != read.reference_id or apart > source.library_of(read).max_distance


@dataclass(frozen=True)
class SampleMeasurer:
    """`points` are where depth is read, under the catalog's contig names."""

    catalog: Catalog
    reference: Reference | None
    points: Sequence[Region]

    def __call__(self, numbers: Sequence[int]) -> SampleRow:
        """`numbers` are one sample's sources."""
        depths, counts = Counter[Region](), Counter[str]()
        for number in numbers:
            self._measure(self.catalog.sources[number], depths, counts)
        library = self.catalog.sources[numbers[0]].libraries[ANY_GROUP]
        covered = [depth for depth in depths.values() if depth]
        return SampleRow(
            sample=self.catalog.sample_of[numbers[0]],
            depth=median(covered) if covered else None,
            read_length=library.read_length,
            median_fragment=library.median or None,
            longest_fragment=library.longest or None,
            clipped_share=round(counts["clipped"] / max(1, counts["reads"]), 4),
            chimeric_share=round(counts["chimeric"] / max(1, counts["reads"]), 4),
        )

    def _measure(self, source: Source, depths: Counter[Region], counts: Counter[str]) -> None:
        with sam.open_alignments(source.path, self.reference, qualities=False) as file:
            in_file = ContigMap(file.references, self.catalog.contigs.aliases, source.path)
            reads: list[pysam.AlignedSegment] = []
            for point in (point for point in self.points if point.contig in in_file):
                there = list(_usable(islice(file.fetch(*in_file.place(point)), _MAX_READS_AT_A_POINT), source))
                depths[point] += len(there)
                if len(reads) < 10 * _ENOUGH_READS:
                    reads += there
            if not source.is_long:
                reads += islice(_usable(file.fetch(), source), max(0, _ENOUGH_READS - len(reads)))
            counts["reads"] += len(reads)
            counts["clipped"] += len([read for read in reads if "S" in (read.cigarstring or "")])
            counts["chimeric"] += len([read for read in reads if _is_chimeric(read, source)])


def with_outliers(
    rows: Sequence[SampleRow], parents: Mapping[str, int] | None, carried: Mapping[str, int]
) -> list[SampleRow]:
    notes: dict[str, list[str]] = {row.sample: [] for row in rows}
    for name, label in _COMPARED.items():
        values = {row.sample: value for row in rows if (value := getattr(row, name)) is not None}
        if len(values) >= _MIN_TO_COMPARE:
            middle = median(values.values())
            # 1.48 median deviations are a standard one.
            allowed = max(
                _DEVIATIONS * 1.48 * median(abs(value - middle) for value in values.values()), middle / 2, 0.01
            )
            for sample in (sample for sample, value in values.items() if abs(value - middle) > allowed):
                notes[sample].append(f"{label} {values[sample]:g}, against a median of {middle:g}")
    for sample, count in (parents or {}).items():
        if count > _CDNA_PARENTS and sample in notes:
            notes[sample].append(f"{count} parents with no site, as from cDNA")
    return [
        row._replace(
            parents_without_site=None if parents is None else parents.get(row.sample, 0),
            calls_carried=carried.get(row.sample),
            outlier="; ".join(notes[row.sample]),
        )
        for row in rows
    ]
