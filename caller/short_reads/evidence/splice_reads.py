"""Reads at a parent that may join one exon to the next."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

import pysam

from retrobench.caller.alignments.libraries import Library
from retrobench.caller.store.rows import SpliceRead
from retrobench.core.genome.dna import mismatches
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region, RegionSet, Span, merge_spans

_MIN_SPLICE_BASES = 8
_SPLICE_BASES_KEPT = 24
# An aligner runs a few bases past an exon's edge where intron and next exon happen to agree.
_EDGE_OVERRUN, _EDGE_SHORTFALL = 12, 4
_SHORTEST_SKIP = 200
# Stands for the bases of a read that has a whole intron deleted in its CIGAR, as indel realignment writes it.
DELETED = "*"

# The bases of a contig, from a start to an end.
Genome = Callable[[str, int, int], str]


class ExonEdges:
    """Where an aligner stops a read that crosses an exon junction: a quick test, since most clips lie elsewhere."""

    def __init__(self, genes: Iterable[Gene]) -> None:
        introns = [(gene.contig, *intron) for gene in genes for intron in gene.introns]
        self._last = RegionSet(Region(c, start - _EDGE_SHORTFALL, start + _EDGE_OVERRUN + 1) for c, start, _ in introns)
        self._first = RegionSet(Region(c, end - _EDGE_OVERRUN, end + _EDGE_SHORTFALL + 1) for c, _, end in introns)

    def either(self, contig: str, start: int, end: int) -> list[Span]:
        """Where, in a window, either end of such a read may lie."""
        return merge_spans([*self._first.within(contig, start, end), *self._last.within(contig, start, end)])

    def touch(self, contig: str, span: Span) -> bool:
        return self._first.overlaps(contig, span[0], span[0] + 1) or self._last.overlaps(contig, span[1], span[1] + 1)


def spliced_out(gene: Gene, start: int | None, end: int | None, clip: str, genome: Genome) -> Span | None:
    """The intron whose removal explains a clip better than reading on into the intron does."""
    if clip == DELETED and start is not None and end is not None:
        return start, end
    fitting = []
    for intron in gene.introns:
        if intron[0] == start:
            options = [genome(gene.contig, at, at + _SPLICE_BASES_KEPT)[: len(clip)] for at in intron[::-1]]
        elif intron[1] == end:
            options = [genome(gene.contig, at - _SPLICE_BASES_KEPT, at)[-len(clip) :] for at in intron]
        else:
            continue
        spliced, unspliced = (mismatches(clip, option) for option in options)
        if spliced <= len(clip) // 10 and unspliced >= spliced + 3:
            fitting.append((spliced, intron))
    return min(fitting)[1] if fitting else None


def deleted_introns(read: pysam.AlignedSegment, gene: Gene) -> Iterator[SpliceRead]:
    """An aligner shifts a deletion along the bases that the intron's two ends share."""
    for (_, start), (end, _) in pairwise(read.get_blocks()):
        for intron in gene.introns:
            if intron[1] - intron[0] == end - start and abs(intron[0] - start) <= _EDGE_OVERRUN:
                yield SpliceRead(gene.index, read.query_name or "*", *intron, DELETED)
                break


def _clips(read: pysam.AlignedSegment, gene: Gene, span: Span) -> Iterator[tuple[int | None, int | None, str]]:
    starts = {start for start, _ in gene.introns if -_EDGE_SHORTFALL <= span[1] - start <= _EDGE_OVERRUN}
    ends = {end for _, end in gene.introns if -_EDGE_SHORTFALL <= end - span[0] <= _EDGE_OVERRUN}
    if not starts and not ends:
        return
    bases, first, last = read.query_sequence or "", read.query_alignment_start, read.query_alignment_end
    for edge in starts:
        cut = last + edge - span[1]
        if last < len(bases) and cut > first and len(bases) - cut >= _MIN_SPLICE_BASES:
            yield edge, None, bases[cut : cut + _SPLICE_BASES_KEPT]
    for edge in ends:
        cut = first + edge - span[0]
        if first > 0 and _MIN_SPLICE_BASES <= cut < last:
            yield None, edge, bases[max(0, cut - _SPLICE_BASES_KEPT) : cut]


def clips_at_exon_edges(
    read: pysam.AlignedSegment, gene: Gene, span: Span, genome: Genome | None
) -> Iterator[SpliceRead]:
    """With a `genome`, only those whose bases are the next exon's."""
    for clip in _clips(read, gene, span):
        if genome is None or spliced_out(gene, *clip, genome):
            yield SpliceRead(gene.index, read.query_name or "*", *clip)


def _skipped_intron(gene: Gene, left: int, right: int, max_distance: int) -> Span | None:
    """The first intron between two exonic points that would be a normal pair in the spliced copy."""
    for transcript in gene.transcripts + gene.isoforms:
        first, last = (bisect_right(transcript.starts, point) - 1 for point in (left, right))
        if 0 <= first < last and left < transcript.ends[first] and right < transcript.ends[last]:
            introns = transcript.introns[first:last]
            skipped = sum(end - start for start, end in introns)
            if skipped >= _SHORTEST_SKIP and right - left - skipped <= max_distance:
                return introns[0]
    return None


def pair_over_intron(read: pysam.AlignedSegment, gene: Gene, library: Library) -> Iterator[SpliceRead]:
    """`read` is the left one of a pair that lies too far apart."""
    # Points just inside the reads, since their very ends may overrun an exon.
    left, right = read.reference_start + _EDGE_OVERRUN, read.next_reference_start + _EDGE_OVERRUN
    if intron := _skipped_intron(gene, left, right, library.max_distance):
        yield SpliceRead(gene.index, read.query_name or "*", *intron, None)
