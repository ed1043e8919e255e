"""The reads of one source around a place."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pysam

from retrobench.caller.pieces import cigar_shape
from retrobench.caller.sources import Source, with_owners
from retrobench.core import alignments as sam
from retrobench.core.contigs import ContigNames
from retrobench.core.intervals import Region
from retrobench.core.reference import Reference

# No fragment of a short-insert library reaches farther than this from a junction.
FRAGMENT_REACH = 800
_SOFT_CLIP, _HARD_CLIP = 4, 5
_OPEN_FILES = 24


class SiteRead(NamedTuple):
    """`bases` always has the read's full length: hard-clipped ones are N."""

    start: int
    end: int
    flag: int
    bases: str
    left_clip: int
    right_clip: int
    mapq: int
    mate_contig: str
    mate_start: int
    far_mate: bool
    name: str
    source: int

    @property
    def fragment(self) -> tuple[int, str]:
        return self.source, self.name

    @property
    def reverse(self) -> bool:
        return bool(self.flag & sam.REVERSE)

    @property
    def primary(self) -> bool:
        return not self.flag & sam.NOT_PRIMARY

    @property
    def aligned_bases(self) -> str:
        return self.bases[self.left_clip : len(self.bases) - self.right_clip]


def piece_of_split_read(source: int, name: str, flag: int, start: int, mapq: int, cigar: str, bases: str) -> SiteRead:
    """A piece known from the SA tag of a read at the parent."""
    shape = cigar_shape(cigar)
    end = start + shape.reference_length
    return SiteRead(
        start,
        end,
        flag | sam.SUPPLEMENTARY,
        bases,
        shape.left_clip,
        shape.right_clip,
        mapq,
        "*",
        -1,
        False,
        name,
        source,
    )


def _clip(operations: list[tuple[int, int]]) -> tuple[int, int]:
    """The clipped bases, and those of them that are hard-clipped, at the end that `operations` starts from."""
    hard = operations[0][1] if operations[0][0] == _HARD_CLIP else 0
    soft = next((length for operation, length in operations[: 1 + bool(hard)] if operation == _SOFT_CLIP), 0)
    return hard + soft, hard


def without_duplicates(reads: list[SiteRead]) -> list[SiteRead]:
    """Drop unmarked PCR duplicates, so that one chimeric molecule cannot pass for several."""
    keepers: dict[tuple[object, ...], tuple[int, str]] = {}
    judged, dropped = set(), set()
    for read in reads:
        if read.primary and read.fragment not in judged:
            judged.add(read.fragment)
            key = (read.source, read.start, read.end, read.reverse, read.mate_contig, read.mate_start)
            if keepers.setdefault(key, read.fragment) != read.fragment:
                dropped.add(read.fragment)
    return [read for read in reads if read.fragment not in dropped]


def with_split_pieces(reads: list[SiteRead], pieces: list[SiteRead]) -> list[SiteRead]:
    """Add the pieces, which have all their bases, in place of any hard-clipped records of them."""

    def identity(read: SiteRead) -> tuple[object, ...]:
        return read.fragment, read.start, read.flag & (sam.FIRST | sam.LAST | sam.REVERSE)

    known = {identity(piece): piece for piece in pieces}
    return sorted([read for read in reads if identity(read) not in known] + list(known.values()))


@dataclass(frozen=True)
class Cohort:
    """Indexed files by source id, and what is needed to read them under the cohort's contig names.

    `contigs` gives the cohort's name for each contig key.
    """

    sources: dict[int, Source]
    contigs: dict[str, str]
    names: ContigNames
    reference: Reference | None

    @cached_property
    def reference_contigs(self) -> dict[str, str]:
        return {self.names.key(name): name for name in self.reference.lengths} if self.reference else {}

    @contextmanager
    def open(self) -> Iterator["CohortReader"]:
        reader = CohortReader(self)
        try:
            yield reader
        finally:
            reader.close()


class _OpenSource:
    def __init__(self, cohort: Cohort, source: Source) -> None:
        self.exit = ExitStack()
        self.file = self.exit.enter_context(sam.open_alignments(source.path, cohort.reference))
        self.spelled = [cohort.contigs.get(cohort.names.key(name), name) for name in self.file.references]
        self.own_names = dict(zip(reversed(self.spelled), reversed(self.file.references), strict=True))


class CohortReader:
    """Keeps the most recently used files open."""

    def __init__(self, cohort: Cohort) -> None:
        self.cohort = cohort
        self._open: dict[int, _OpenSource] = {}

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].exit.close()

    def _opened(self, number: int) -> _OpenSource:
        opened = self._open.pop(number, None) or _OpenSource(self.cohort, self.cohort.sources[number])
        self._open[number] = opened
        if len(self._open) > _OPEN_FILES:
            self._open.pop(next(iter(self._open))).exit.close()
        return opened

    def records(self, number: int, region: Region) -> Iterator[pysam.AlignedSegment]:
        source, opened = self.cohort.sources[number], self._opened(number)
        if region.contig not in opened.own_names:
            return
        with sam.decoding(source.path, opened.file, self.cohort.reference):
            for record in opened.file.fetch(opened.own_names[region.contig], max(0, region.start), region.end):
                alternative = record.flag & sam.SECONDARY and not record.has_tag("SA")
                if not record.flag & sam.UNUSABLE and not alternative and any(with_owners([record], {number: source})):
                    yield record

    def reads(self, number: int, region: Region) -> list[SiteRead]:
        """In an order that does not depend on how the file was sorted."""
        spelled = self._opened(number).spelled
        reads = []
        for record in self.records(number, region):
            operations, flag, start = record.cigartuples, record.flag, record.reference_start
            if not operations:
                continue
            bases = record.query_sequence or "N" * (record.infer_query_length() or 0)
            left = right = 0
            if len(operations) > 1:
                (left, left_hard), (right, right_hard) = _clip(operations), _clip(operations[::-1])
                bases = "N" * left_hard + bases + "N" * right_hard
            mate, mate_start = record.next_reference_id, record.next_reference_start
            placed = mate >= 0 and flag & (sam.PAIRED | sam.MATE_UNMAPPED) == sam.PAIRED
            far = placed and (mate != record.reference_id or abs(mate_start - start) > FRAGMENT_REACH)
            reads.append(
                SiteRead(start, record.reference_end or start, flag, bases, left, right, record.mapping_quality,
                         spelled[mate] if placed else "*", mate_start, far and not flag & sam.PROPER_PAIR,
                         record.query_name or "*", number)
            )  # fmt: skip
        return without_duplicates(sorted(reads))
