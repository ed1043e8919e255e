"""Sort a sample's long reads at a site into the two alleles."""

from collections.abc import Iterable
from typing import NamedTuple

import pysam

from retrobench.caller.long_reads.gaps import gaps_in_cigar
from retrobench.calls.model import Site
from retrobench.core.genome.cigar import end_clips

# An aligner places the junctions of a noisy read to within about this.
DRIFT = 100
# A shorter clip is a ragged end or an adapter, and a shorter overhang may have been forced into line.
_MIN_CLIP, _MARGIN = 50, 60


class LongReadAlleles(NamedTuple):
    """The names of the reads that show each."""

    reference: set[str]
    alternate: set[str]


def _stops_at_junction(site: Site, read: pysam.AlignedSegment) -> bool:
    starts_there = abs(read.reference_start - (site.right_start or site.position)) <= DRIFT
    ends_there = abs((read.reference_end or 0) - (site.left_end or site.position)) <= DRIFT
    if not (starts_there or ends_there):
        return False
    left_clip, right_clip = end_clips(read.cigartuples or ())
    return (starts_there and left_clip >= _MIN_CLIP) or (ends_there and right_clip >= _MIN_CLIP)


def _holds_insertion(site: Site, read: pysam.AlignedSegment) -> bool:
    low, high = site.target
    near = (gap for gap in gaps_in_cigar(read) if gap.left <= high + 2 * DRIFT and gap.right >= low - 2 * DRIFT)
    size = sum(gap.last - gap.first for gap in near)
    if size == 0 or 2 * size < (site.min_length or 0):
        return False
    return site.length is None or size <= 2 * (site.length + max(0, site.tsd_length or 0)) + DRIFT


def sort_long_reads(site: Site, reads: Iterable[pysam.AlignedSegment], min_mapq: int) -> LongReadAlleles:
    low, high = site.target if (site.tsd_length or 0) >= 0 else (site.position, site.position)
    reference, alternate = set(), set()
    for read in reads:
        spans_site = read.reference_start <= low - _MARGIN and high + _MARGIN <= (read.reference_end or 0)
        if _stops_at_junction(site, read) or _holds_insertion(site, read):
            alternate.add(read.query_name or "*")
        elif spans_site and read.mapping_quality >= min_mapq:
            reference.add(read.query_name or "*")
    return LongReadAlleles(reference - alternate, alternate)
