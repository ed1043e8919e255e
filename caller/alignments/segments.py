"""The aligned segments of a fragment: a record itself, and those that its mate fields and SA tag imply."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import pysam

from retrobench.core.formats import alignments as sam
from retrobench.core.genome.cigar import cigar_shape
from retrobench.core.genome.dna import dominant_base_fraction, reverse_complement
from retrobench.core.genome.intervals import Span

# Bits of an alignment's kind.
TOO_FAR, OTHER_CONTIG, SPLIT, EXONIC = 1, 2, 4, 8

SA_ENTRY = re.compile(r"([^,;]+),(\d{1,10}),([+-]),((?:\d{1,9}[MIDNSHP=X])+),(\d{1,3}),")
# Name, the flags that tell mates and strands apart, contig and start.
AlignmentKey = tuple[str, int, str, int]


class Alignment(NamedTuple):
    """One aligned segment of a read. An `inferred` one is known only from its mate's fields or an SA tag."""

    name: str
    flag: int
    contig: str
    start: int
    mapq: int | None
    cigar: str | None
    query_length: int
    reference_length: int
    mate_contig: str
    mate_start: int
    kind: int
    inferred: bool
    sequence: str | None = None

    @property
    def span(self) -> Span:
        return self.start, self.start + self.reference_length

    @property
    def five_prime(self) -> tuple[str, bool, int]:
        return self.contig, *five_prime_end(self.flag, self.span, cigar_shape(self.cigar or "").clips)

    @property
    def key(self) -> AlignmentKey:
        """The same for the record itself and for what others imply about it."""
        return self.name, self.flag & (sam.FIRST | sam.LAST | sam.REVERSE), self.contig, self.start


def five_prime_end(flag: int, span: Span, clips: tuple[int, int]) -> tuple[bool, int]:
    """A read's strand, and where it would begin unclipped. Copies of one molecule share these, however trimmed."""
    return (True, span[1] + clips[1]) if flag & sam.REVERSE else (False, span[0] - clips[0])


def as_alignment(read: pysam.AlignedSegment, kind: int) -> Alignment:
    return Alignment(
        read.query_name or "*",
        read.flag,
        read.reference_name or "*",
        read.reference_start,
        read.mapping_quality,
        read.cigarstring,
        read.infer_read_length() or 0,
        read.reference_length or 0,
        read.next_reference_name or "*",
        read.next_reference_start,
        kind,
        inferred=False,
    )


def implied_mate(read: pysam.AlignedSegment, aligned: Alignment) -> Alignment:
    flag = read.flag
    mate_flag = (
        flag & (sam.PAIRED | sam.PROPER_PAIR)
        | (sam.REVERSE if flag & sam.MATE_REVERSE else 0)
        | (sam.MATE_REVERSE if flag & sam.REVERSE else 0)
        | (sam.LAST if flag & sam.FIRST else sam.FIRST)
    )
    cigar = str(read.get_tag("MC")) if read.has_tag("MC") else None
    mapq = read.get_tag("MQ") if read.has_tag("MQ") else None
    shape = cigar_shape(cigar or "")
    return aligned._replace(
        flag=mate_flag,
        contig=aligned.mate_contig,
        start=aligned.mate_start,
        mapq=mapq if isinstance(mapq, int) else None,
        cigar=cigar,
        query_length=shape.query_length or aligned.query_length,
        reference_length=shape.reference_length or aligned.query_length,
        mate_contig=aligned.contig,
        mate_start=aligned.start,
        kind=aligned.kind & (TOO_FAR | OTHER_CONTIG),
        inferred=True,
    )


def splits_only_nearby(read: pysam.AlignedSegment, reach: int) -> bool:
    """Whether every segment that the SA tag names lies within `reach` of the read."""
    for contig, position, _, _, _ in SA_ENTRY.findall(str(read.get_tag("SA"))):
        if contig != read.reference_name or abs(int(position) - read.reference_start) > reach:
            return False
    return True


def other_segments(read: pysam.AlignedSegment, aligned: Alignment, max_base_freq: float) -> Iterator[Alignment]:
    """The segments that the SA tag names, whether or not the file has records of them."""
    bases = read.query_sequence or ""
    for order, (contig, position, strand, cigar, mapq) in enumerate(SA_ENTRY.findall(str(read.get_tag("SA")))):
        shape = cigar_shape(cigar)
        reverse = strand == "-"
        sequence = None
        if len(bases) == shape.query_length:
            sequence = bases if reverse == read.is_reverse else reverse_complement(bases)
            # A poly(A) tail aligns to any run of A in the genome.
            if dominant_base_fraction(sequence[shape.left_clip : len(sequence) - shape.right_clip]) > max_base_freq:
                continue
        is_primary = order == 0 and read.flag & sam.NOT_PRIMARY
        flag = read.flag & ~(sam.REVERSE | sam.NOT_PRIMARY) | (sam.REVERSE if reverse else 0)
        yield aligned._replace(
            flag=flag if is_primary else flag | sam.SUPPLEMENTARY,
            contig=contig,
            start=int(position) - 1,
            mapq=int(mapq),
            cigar=cigar,
            reference_length=shape.reference_length,
            kind=aligned.kind & ~EXONIC,
            inferred=True,
            sequence=None if is_primary else sequence,
        )
