"""Sort a sample's long reads at a site into the two alleles."""

from collections.abc import Iterable

import pysam

from retrobench.caller.long_reads.gaps import gaps_in_cigar
from retrobench.calls.geometry import Side
from retrobench.calls.model import Retrocopy

# An aligner places the junctions of a noisy read to within about this.
DRIFT = 100
# A shorter clip is a ragged end or an adapter, and a shorter overhang may have been forced into line.
_MIN_CLIP, _MARGIN = 50, 60
_CLIPS = (4, 5)


def _stops_at_junction(call: Retrocopy, read: pysam.AlignedSegment) -> bool:
    left, right = call.breakpoint(Side.LEFT) or call.position, call.breakpoint(Side.RIGHT) or call.position
    at_start, at_end = abs(read.reference_start - right) <= DRIFT, abs((read.reference_end or 0) - left) <= DRIFT
    operations = (read.cigartuples or []) if at_start or at_end else []
    ends = operations[:1] * at_start + operations[-1:] * at_end
    return any(kind in _CLIPS and size >= _MIN_CLIP for kind, size in ends)


def _holds_insertion(call: Retrocopy, read: pysam.AlignedSegment) -> bool:
    low, high = call.target
    near = (gap for gap in gaps_in_cigar(read) if gap.left <= high + 2 * DRIFT and gap.right >= low - 2 * DRIFT)
    size = sum(gap.last - gap.first for gap in near)
    longest = 2 * (len(call.bases) + max(0, call.tsd_length or 0)) + DRIFT
    return size > 0 and 2 * size >= len(call.bases) and (size <= longest or call.length is None)


def sort_long_reads(call: Retrocopy, reads: Iterable[pysam.AlignedSegment], min_mapq: int) -> tuple[set[str], set[str]]:
    """The names of the reads that show the reference, and of those that show the insertion."""
    low, high = call.target if (call.tsd_length or 0) >= 0 else (call.position, call.position)
    reference, alternate = set(), set()
    for read in reads:
        if _stops_at_junction(call, read) or _holds_insertion(call, read):
            alternate.add(read.query_name or "*")
        elif read.mapping_quality >= min_mapq and read.reference_start <= low - _MARGIN < high + _MARGIN <= (
            read.reference_end or 0
        ):
            reference.add(read.query_name or "*")
    return reference - alternate, alternate
