"""Reads at a parent that may join one exon to the next."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import pysam

from retrobench.core.genes import Gene
from retrobench.core.intervals import Span

_MIN_SPLICE_BASES = 8
_SPLICE_BASES_KEPT = 24
# An aligner runs a few bases past an exon's edge where intron and next exon happen to agree.
_EDGE_OVERRUN, _EDGE_SHORTFALL = 12, 4
_LONGEST_SPLICED_PAIR = 800
_SHORTEST_SKIP = 200


class SpliceRead(NamedTuple):
    """A pair that skips an intron, or a clip at one end of an intron, with the bases beyond that end."""

    gene: int
    name: str
    intron_start: int | None
    intron_end: int | None
    sequence: str | None


def clips_at_exon_edges(read: pysam.AlignedSegment, gene: Gene, span: Span) -> Iterator[SpliceRead]:
    bases, name = read.query_sequence or "", read.query_name or "*"
    first, last = read.query_alignment_start, read.query_alignment_end
    if last < len(bases):
        for edge in {start for start, _ in gene.introns if -_EDGE_SHORTFALL <= span[1] - start <= _EDGE_OVERRUN}:
            cut = last + edge - span[1]
            if cut > first and len(bases) - cut >= _MIN_SPLICE_BASES:
                yield SpliceRead(gene.index, name, edge, None, bases[cut : cut + _SPLICE_BASES_KEPT])
    if first > 0:
        for edge in {end for _, end in gene.introns if -_EDGE_SHORTFALL <= end - span[0] <= _EDGE_OVERRUN}:
            cut = first + edge - span[0]
            if _MIN_SPLICE_BASES <= cut < last:
                yield SpliceRead(gene.index, name, None, edge, bases[max(0, cut - _SPLICE_BASES_KEPT) : cut])


def _skipped_intron(gene: Gene, left: int, right: int) -> Span | None:
    """The first intron between two exonic points that would be a normal pair in the spliced copy."""
    for transcript in gene.transcripts:
        first, last = (bisect_right(transcript.starts, point) - 1 for point in (left, right))
        if 0 <= first < last and left < transcript.ends[first] and right < transcript.ends[last]:
            introns = transcript.introns[first:last]
            skipped = sum(end - start for start, end in introns)
            if skipped >= _SHORTEST_SKIP and right - left - skipped <= _LONGEST_SPLICED_PAIR:
                return introns[0]
    return None


def pair_over_intron(read: pysam.AlignedSegment, gene: Gene) -> Iterator[SpliceRead]:
    """`read` is the left one of a pair that lies too far apart."""
    # Points just inside the reads, since their very ends may overrun an exon.
    left, right = read.reference_start + _EDGE_OVERRUN, read.next_reference_start + _EDGE_OVERRUN
    if intron := _skipped_intron(gene, left, right):
        yield SpliceRead(gene.index, read.query_name or "*", *intron, None)
