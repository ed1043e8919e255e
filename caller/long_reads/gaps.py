"""Where a long read holds bases that the reference lacks: in its CIGAR, or between two of its segments."""

import re
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pysam

from retrobench.caller.alignments.segments import SA_ENTRY
from retrobench.calls.geometry import MAX_DELETION, MAX_TSD, Side
from retrobench.calls.variant_kinds import SHORTEST_STRUCTURAL
from retrobench.core.genome.cigar import CONSUMES_QUERY, CONSUMES_REFERENCE, DELETION, INSERTION, LETTERS, cigar_shape

# Errors seldom insert 20 bases. An aligner parts an insertion around chance matches, which are shorter than 100.
_LARGE_OPERATION, _SAME_INSERTION = 20, 100
_HAS_LARGE_INSERTION = re.compile(r"(?:[2-9]\d|\d\d\d)I")
_CONSUMES_QUERY = np.array([operation in CONSUMES_QUERY for operation in range(len(LETTERS))])
_CONSUMES_REFERENCE = np.array([operation in CONSUMES_REFERENCE for operation in range(len(LETTERS))])
_MAX_SEGMENTS = 40
# Shorter segments are exons and repeats, and shorter clips are adapters.
_SHORTEST_FLANK, _SHORTEST_HALF = 500, 300


class Gap(NamedTuple):
    """The read's bases `first` to `last` lie between a flank that ends at `left` and one that starts at `right`."""

    contig: str
    left: int
    right: int
    first: int
    last: int
    mapq: int
    flipped: bool = False
    # The one flank that it has, if the read ends within the insertion.
    side: Side | None = None


def has_large_insertion(read: pysam.AlignedSegment) -> bool:
    # htslib spells the CIGAR out far faster than pysam does.
    return _HAS_LARGE_INSERTION.search(read.to_string().split("\t", 6)[5]) is not None


def gaps_in_cigar(read: pysam.AlignedSegment) -> Iterator[Gap]:
    if not has_large_insertion(read):
        return
    # A long read has thousands of operations, so they are walked as arrays.
    kinds, sizes = np.array(read.cigartuples).T
    query, reference = (np.r_[0, np.cumsum(sizes * used[kinds])] for used in (_CONSUMES_QUERY, _CONSUMES_REFERENCE))
    large = np.flatnonzero(((kinds == INSERTION) | (kinds == DELETION)) & (sizes >= _LARGE_OPERATION))
    apart = reference[large[1:]] - reference[large[:-1] + 1] > _SAME_INSERTION
    for group in np.split(large, np.flatnonzero(apart) + 1):
        if sizes[group][kinds[group] == INSERTION].sum() >= SHORTEST_STRUCTURAL:
            ends = [group[0], group[-1] + 1]
            (left, right), (first, last) = (read.reference_start + reference[ends]).tolist(), query[ends].tolist()
            yield Gap(read.reference_name or "*", left, right, first, last, read.mapping_quality)


class _ReadSegment(NamedTuple):
    contig: str
    flipped: bool
    first: int
    last: int
    start: int
    end: int
    mapq: int


def _read_segments(read: pysam.AlignedSegment) -> Iterator[_ReadSegment]:
    contig, span = read.reference_name or "*", (read.reference_start, read.reference_end or 0)
    yield _ReadSegment(contig, False, read.query_alignment_start, read.query_alignment_end, *span, read.mapping_quality)
    for contig, position, strand, cigar, mapq in SA_ENTRY.findall(
        str(read.get_tag("SA")) if read.has_tag("SA") else ""
    )[:_MAX_SEGMENTS]:
        shape, start = cigar_shape(cigar), int(position) - 1
        query = shape.left_clip, shape.query_length - shape.right_clip
        yield _ReadSegment(
            contig, (strand == "-") != read.is_reverse, *query, start, start + shape.reference_length, int(mapq)
        )


def gaps_beside_segments(read: pysam.AlignedSegment) -> Iterator[Gap]:
    """For a primary record. Offsets are along the flanks' strand, which is `flipped` if it is not the record's."""
    segments, size = sorted(_read_segments(read)), read.query_length
    followed, preceded = set(), set()
    for before, after in combinations(segments, 2):
        if (before.contig, before.flipped) == (
            after.contig,
            after.flipped,
        ) and -MAX_TSD <= after.start - before.end <= MAX_DELETION:
            followed.add(before)
            preceded.add(after)
            if after.first - before.last >= SHORTEST_STRUCTURAL:
                mapq = max(before.mapq, after.mapq)
                yield Gap(before.contig, before.end, after.start, before.last, after.first, mapq, before.flipped)
    for segment in (segment for segment in segments if segment.end - segment.start >= _SHORTEST_FLANK):
        if segment not in followed and size - segment.last >= _SHORTEST_HALF:
            yield Gap(
                segment.contig, segment.end, segment.end, segment.last, size, segment.mapq, segment.flipped, Side.LEFT
            )
        if segment not in preceded and segment.first >= _SHORTEST_HALF:
            yield Gap(
                segment.contig,
                segment.start,
                segment.start,
                0,
                segment.first,
                segment.mapq,
                segment.flipped,
                Side.RIGHT,
            )
