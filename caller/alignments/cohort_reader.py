"""Random access to the reads of every source, under one name for each contig."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import groupby, islice, repeat
from operator import itemgetter

import pysam

from retrobench.caller.alignments.site_reads import (
    CappedReads,
    SiteRead,
    site_read,
    with_split_segments,
    without_duplicates,
)
from retrobench.caller.alignments.sources import Source, by_file, with_owners
from retrobench.core.formats import alignments as sam
from retrobench.core.formats.read_bases import spell_out
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.intervals import Region
from retrobench.core.remote.remote_file import Location

# From one source at one site. It is about 400× over a site's surroundings, which shows a 2% allele some 15 times.
MAX_READS = 5_000
_OPEN_FILES = 24
# A BAM's index leads to the start of a 16 kb window, so neighbouring exons lead through the same blocks: 1 MB at 30×.
_INFLATED_BYTES_KEPT = 2_000_000


@dataclass(frozen=True)
class CohortFiles:
    """Indexed files by source id, and what is needed to read them under the cohort's contig names."""

    sources: dict[int, Source]
    contigs: ContigMap
    reference: Reference | None

    def reference_bases(self, region: Region) -> str | None:
        """None if there is no reference, or it lacks the contig."""
        if self.reference is None or region.contig not in self.reference.contigs:
            return None
        return self.reference.fetch(*region)

    def in_reference(self, contig: str) -> bool:
        return self.reference is not None and contig in self.reference.contigs

    def reach(self, sources: Iterable[int]) -> int:
        """How far from a junction a fragment of these sources can end."""
        return max(self.sources[number].longest_fragment for number in sources)

    @contextmanager
    def open(self) -> Iterator["CohortReader"]:
        reader = CohortReader(self)
        try:
            yield reader
        finally:
            reader.close()


class _OpenFile:
    def __init__(self, cohort: CohortFiles, path: Location) -> None:
        self.exit = ExitStack()
        self.file = self.exit.enter_context(sam.open_alignments(path, cohort.reference, qualities=False))
        if self.file.is_bam:
            self.file.add_hts_options([f"cache_size={_INFLATED_BYTES_KEPT}"])
        self.spelled = [cohort.contigs.rename(name) for name in self.file.references]
        self.names_in_file = dict(zip(reversed(self.spelled), reversed(self.file.references), strict=True))


class CohortReader:
    """Keeps the most recently used files open."""

    def __init__(self, cohort: CohortFiles) -> None:
        self.cohort = cohort
        self._open: dict[Location, _OpenFile] = {}

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].exit.close()

    def _opened(self, path: Location) -> _OpenFile:
        opened = self._open[path] = self._open.pop(path) if path in self._open else _OpenFile(self.cohort, path)
        if len(self._open) > _OPEN_FILES:
            self._open.pop(next(iter(self._open))).exit.close()
        return opened

    def records(self, numbers: Iterable[int], region: Region) -> Iterator[tuple[int, pysam.AlignedSegment]]:
        """Each usable record with its source. A file is read once, however many of the sources it holds."""
        for path, sources in by_file({number: self.cohort.sources[number] for number in numbers}).items():
            opened = self._opened(path)
            if region.contig not in opened.names_in_file:
                continue
            with sam.decoding(path, opened.file, self.cohort.reference):
                fetched = opened.file.fetch(opened.names_in_file[region.contig], max(0, region.start), region.end)
                for number, record in with_owners(fetched, sources):
                    alternative = (flag := record.flag) & sam.SECONDARY and not record.has_tag("SA")
                    if not flag & sam.UNUSABLE and not alternative and record.reference_length:
                        yield number, spell_out(record, path, self.cohort.reference)

    def reads(
        self, numbers: Sequence[int], region: Region, segments: Mapping[int, Sequence[SiteRead]] | None = None
    ) -> dict[int, list[SiteRead]]:
        """Each source's informative reads and stored `segments`, in an order that does not depend on the file's."""
        capped: dict[int, CappedReads] = defaultdict(lambda: CappedReads(MAX_READS))
        for number, run in groupby(self.records(numbers, region), key=itemgetter(0)):
            source, kept = self.cohort.sources[number], capped[number]
            contigs = self._open[source.path].spelled
            while records := [record for _, record in islice(run, MAX_READS)]:
                records = kept.admitted(records)
                reads = map(site_read, records, repeat(number), source.libraries_of(records), repeat(contigs))
                kept.extend([read for read in reads if read.informative])
        found = {}
        for number in numbers:
            stored = [p for p in (segments or {}).get(number, ()) if p.informative and capped[number].admits(p.name)]
            found[number] = with_split_segments(without_duplicates(sorted(capped[number].reads)), stored)
        return found
