"""Quality control of each sample, from its reads over a few hundred exons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from statistics import median
from typing import NamedTuple

import pysam

from retrobench.caller.interface import ANY_GROUP, Catalog, with_owners
from retrobench.core.formats import alignments as sam
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.intervals import Region

# Enough to give a share of 1% to a fifth of itself. A sparse file makes them up from its first reads.
_ENOUGH_READS, _MAX_READS_AT_A_POINT = 3_000, 2_000
# An outlier lies this many robust standard deviations from the median, and half the median besides.
_DEVIATIONS, _MIN_TO_COMPARE = 4, 4
# A person has about five retrocopies, most of which get a site. More parents than this without one suggest cDNA.
_CDNA_PARENTS = 10
_COMPARED = ("depth", "median_fragment", "clipped_share", "chimeric_share")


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


@dataclass(frozen=True)
class SampleMeasurer:
    """`points` are where depth is read, under the catalog's contig names."""

    catalog: Catalog
    reference: Reference | None
    points: Sequence[Region]

    def __call__(self, numbers: Sequence[int]) -> SampleRow:
        """`numbers` are one sample's sources."""
        depths, counts = [0] * len(self.points), [0, 0, 0]
        for source in (self.catalog.sources[number] for number in numbers):
            with sam.open_alignments(source.path, self.reference, qualities=False) as file:
                names_in_file = {self.catalog.contigs.rename(name): name for name in file.references}
                reads: list[pysam.AlignedSegment] = []
                for index, (contig, start, end) in enumerate(self.points):
                    there = (
                        islice(file.fetch(names_in_file[contig], start, end), _MAX_READS_AT_A_POINT)
                        if contig in names_in_file
                        else ()
                    )
                    usable = [
                        r for _, r in with_owners(there, {0: source}) if not r.flag & (sam.UNUSABLE | sam.NOT_PRIMARY)
                    ]
                    depths[index] += len(usable)
                    reads += usable if len(reads) < 10 * _ENOUGH_READS else []
                first = (
                    r
                    for _, r in with_owners(file.fetch(), {0: source})
                    if not r.flag & (sam.UNUSABLE | sam.NOT_PRIMARY)
                )
                for read in chain(reads, islice(first, max(0, _ENOUGH_READS - len(reads)) * (not source.is_long))):
                    apart = abs(read.next_reference_start - read.reference_start) > source.library_of(read).max_distance
                    far = (
                        read.is_paired
                        and not read.mate_is_unmapped
                        and (apart or read.next_reference_id != read.reference_id)
                    )
                    for index, shown in enumerate((True, "S" in (read.cigarstring or ""), far or read.has_tag("SA"))):
                        counts[index] += shown
        library, covered = self.catalog.sources[numbers[0]].libraries[ANY_GROUP], [depth for depth in depths if depth]
        fractions = (round(count / max(1, counts[0]), 4) for count in counts[1:])
        sizes = library.read_length, library.median or None, library.longest or None
        return SampleRow(
            self.catalog.sample_of[numbers[0]],
            median(covered) if covered else None,
            *sizes,
            next(fractions),
            next(fractions),
        )


def with_outliers(
    rows: Sequence[SampleRow], parents: Mapping[str, int] | None, carried: Mapping[str, int]
) -> list[SampleRow]:
    notes: dict[str, list[str]] = {row.sample: [] for row in rows}
    for name in _COMPARED:
        values = {row.sample: value for row in rows if (value := getattr(row, name)) is not None}
        if len(values) >= _MIN_TO_COMPARE:
            middle = median(values.values())
            # 1.48 median deviations are a standard one.
            allowed = max(
                _DEVIATIONS * 1.48 * median(abs(value - middle) for value in values.values()), middle / 2, 0.01
            )
            for sample in (sample for sample, value in values.items() if abs(value - middle) > allowed):
                notes[sample].append(f"{name.replace('_', ' ')} {values[sample]:g}, against {middle:g}")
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
