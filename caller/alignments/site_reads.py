"""A read near a candidate site, and the rules for which of them count."""

import zlib
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import pysam

from retrobench.caller.alignments.libraries import Library
from retrobench.caller.alignments.segments import five_prime_end
from retrobench.core.formats import alignments as sam
from retrobench.core.genome.cigar import HARD_CLIP, cigar_shape, end_clips
from retrobench.core.genome.dna import dominant_base_fraction
from retrobench.core.genome.intervals import Region

# Human DNA hardly ever holds this fraction of one base over a read; a tail, or a poly-G mate, does.
MAX_BASE_FRACTION = 0.8
_NO_BOUND = 1 << 32


class SiteRead(NamedTuple):
    """`bases` always has the read's full length: hard-clipped ones are N. `reach` is its library's longest fragment."""

    start: int
    end: int
    flag: int
    bases: str
    left_clip: int
    right_clip: int
    mapq: int
    mate_contig: str
    mate_start: int
    discordant: bool
    name: str
    source: int
    reach: int
    # The reference bases that a discordant mate spans; 0 without an MC tag.
    mate_length: int = 0
    # Where the mate really is, if it has been moved from a copy in the reference to the parent.
    real_mate: tuple[str, int] | None = None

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
    def mate_region(self) -> Region:
        """Without an MC tag, the mate is taken to be as long as this read."""
        return Region(self.mate_contig, self.mate_start, self.mate_start + (self.mate_length or len(self.bases)))

    @property
    def aligned_bases(self) -> str:
        return self.bases[self.left_clip : len(self.bases) - self.right_clip]

    @property
    def informative(self) -> bool:
        """False for a clipped or discordant read that is only a run of one base, aligned to some such run."""
        unusual = self.discordant or self.left_clip or self.right_clip
        return not unusual or dominant_base_fraction(self.aligned_bases) <= MAX_BASE_FRACTION


def site_read(record: pysam.AlignedSegment, source: int, library: Library, contigs: list[str]) -> SiteRead:
    """`contigs` are the cohort's names for those of the record's file."""
    operations, flag, start = record.cigartuples or [], record.flag, record.reference_start
    bases = record.query_sequence or "N" * (record.infer_query_length() or 0)
    left = right = 0
    if len(operations) > 1:
        left, right = end_clips(operations)
        if operations[0][0] == HARD_CLIP:
            bases = "N" * operations[0][1] + bases
        if operations[-1][0] == HARD_CLIP:
            bases += "N" * operations[-1][1]
    mate, mate_start = record.next_reference_id, record.next_reference_start
    placed = mate >= 0 and flag & (sam.PAIRED | sam.MATE_UNMAPPED) == sam.PAIRED
    discordant = placed and (mate != record.reference_id or abs(mate_start - start) > library.max_distance)
    mate_length = cigar_shape(str(record.get_tag("MC"))).reference_length if discordant and record.has_tag("MC") else 0
    return SiteRead(
        start, record.reference_end or start, flag, bases, left, right, record.mapping_quality,
        contigs[mate] if placed else "*", mate_start, discordant, record.query_name or "*", source, library.longest,
        mate_length,
    )  # fmt: skip


def supplementary_segment(source: int, name: str, flag: int, start: int, mapq: int, cigar: str, bases: str) -> SiteRead:
    """A segment known from the SA tag of a read at the parent. It has no mate here, and so needs no reach."""
    shape = cigar_shape(cigar)
    return SiteRead(
        start, start + shape.reference_length, flag | sam.SUPPLEMENTARY, bases, shape.left_clip, shape.right_clip,
        mapq, "*", -1, False, name, source, 0,
    )  # fmt: skip


def without_duplicates(reads: list[SiteRead]) -> list[SiteRead]:
    """Drop unmarked PCR and optical duplicates, so that one chimeric molecule cannot pass for several.

    `reads` are one source's, sorted. A fragment is judged by its first primary read, and the first of a kind is kept.
    """
    firsts = {read.name: read for read in reversed(reads) if not read.flag & sam.NOT_PRIMARY}
    mates_at = Counter([read.mate_start for read in firsts.values()])
    keepers: dict[tuple[object, ...], str] = {}
    dropped = set()
    for read in sorted([read for read in firsts.values() if mates_at[read.mate_start] > 1]):
        five_prime = five_prime_end(read.flag, (read.start, read.end), (read.left_clip, read.right_clip))
        if keepers.setdefault((five_prime, read.mate_contig, read.mate_start), read.name) != read.name:
            dropped.add(read.name)
    return [read for read in reads if read.name not in dropped] if dropped else reads


def with_split_segments(reads: list[SiteRead], segments: list[SiteRead]) -> list[SiteRead]:
    """Add the segments, which have all their bases, in place of any hard-clipped records of them."""

    def identity(read: SiteRead) -> tuple[object, ...]:
        return read.fragment, read.start, read.flag & (sam.FIRST | sam.LAST | sam.REVERSE)

    if not segments:
        return reads
    known, names = {identity(segment): segment for segment in segments}, {segment.name for segment in segments}
    return sorted([read for read in reads if read.name not in names or identity(read) not in known] + [*known.values()])


class CappedReads:
    """At most `maximum` reads. Beyond that, whole fragments are dropped by a checksum of their names.

    The checksum is blind to the allele, so genotypes keep their proportions, and to the order of the file.
    """

    def __init__(self, maximum: int) -> None:
        self.reads: list[SiteRead] = []
        self._maximum = maximum
        self._bound = _NO_BOUND

    def admits(self, name: str) -> bool:
        if self._bound == _NO_BOUND:
            return True
        # Multiplied, since the CRCs of names that differ only in a serial number are not evenly spread.
        return zlib.crc32(name.encode()) * 0x9E3779B1 & 0xFFFFFFFF < self._bound

    def admitted(self, records: list[pysam.AlignedSegment]) -> list[pysam.AlignedSegment]:
        if self._bound == _NO_BOUND:
            return records
        return [record for record in records if self.admits(record.query_name or "*")]

    def extend(self, reads: Iterable[SiteRead]) -> None:
        self.reads += reads
        while len(self.reads) > self._maximum:
            self._bound //= 2
            self.reads = [kept for kept in self.reads if self.admits(kept.name)]
