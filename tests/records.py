"""Alignment records that a test writes out by hand."""

import pysam

from tests.support import revcomp

HEADER = pysam.AlignmentHeader.from_references(["chr1", "chr2", "chrX"], [10**6] * 3)


def record(start, cigar, bases="*", *tags, name="r", flag=0, contig="chr2", mapq=60, qualities="*", mate=("*", 0, 0)):
    """`mate` is its contig and start, and the template's length."""
    fields = name, flag, contig, start + 1, mapq, cigar, mate[0], mate[1] + (mate[0] != "*"), mate[2], bases, qualities
    return pysam.AlignedSegment.fromstring("\t".join(map(str, (*fields, *tags))), HEADER)


def split_read(bases, segments, primary, name="r"):
    """The primary record of a read that aligns in segments.

    Each is a contig, a start, a strand, a MAPQ, and its first and last offsets in `bases`.
    """

    def cigar(strand, first, last):
        parts = [(first, "S"), (last - first, "M"), (len(bases) - last, "S")][:: 1 if strand == "+" else -1]
        return "".join(f"{size}{letter}" for size, letter in parts if size)

    others = [segment for number, segment in enumerate(segments) if number != primary]
    tag = "".join(
        f"{c},{start + 1},{strand},{cigar(strand, *span)},{mapq},0;" for c, start, strand, mapq, *span in others
    )
    contig, start, strand, mapq, *span = segments[primary]
    stored, flag = (bases, 0) if strand == "+" else (revcomp(bases), 16)
    tags = [f"SA:Z:{tag}"] if tag else []
    return record(start, cigar(strand, *span), stored, *tags, name=name, flag=flag, contig=contig, mapq=mapq)
