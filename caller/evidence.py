"""What one read at an exon says: links to another place, and joins of exon to exon."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import pysam

from retrobench.caller.settings import DEFAULT_MAX_BASE_FREQ, CallerSettings
from retrobench.core import alignments as sam
from retrobench.core.dna import dominant_base_share, reverse_complement
from retrobench.core.genes import Gene
from retrobench.core.intervals import IntervalIndex, Span, overlap

FAR, OTHER_CONTIG, SPLIT, EXONIC = 1, 2, 4, 8

MIN_SPLICE_BASES = 8
_SPLICE_BASES_KEPT = 24
# An aligner runs a few bases past an exon's edge where intron and next exon happen to agree.
_EDGE_OVERRUN, _EDGE_SHORTFALL = 12, 4
_LONGEST_SPLICED_PAIR = 800
_SHORTEST_SKIP = 200
_CIGAR = re.compile(r"(\d+)([MIDNSHP=X])")
_SA_ENTRY = re.compile(r"([^,;]+),(\d+),([+-]),((?:\d+[MIDNSHP=X])+),(\d+),")


class Alignment(NamedTuple):
    """One aligned piece of a read. An `inferred` one is known only from its mate's fields or an SA tag."""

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
    def key(self) -> tuple[str, int, str, int]:
        """The same for the record itself and for what others imply about it."""
        return self.name, self.flag & (sam.FIRST | sam.LAST | sam.REVERSE), self.contig, self.start


class Link(NamedTuple):
    gene: int
    at_parent: Alignment
    at_site: Alignment


class SpliceRead(NamedTuple):
    """A pair that skips an intron, or a clip at one end of an intron, with the bases beyond that end."""

    gene: int
    name: str
    intron_start: int | None
    intron_end: int | None
    sequence: str | None


class CigarShape(NamedTuple):
    left_clip: int
    right_clip: int
    query_length: int
    reference_length: int


def cigar_shape(cigar: str) -> CigarShape:
    """
    >>> cigar_shape("5H10M2D3I7M4S")
    CigarShape(left_clip=5, right_clip=4, query_length=29, reference_length=19)
    """
    clips, query, reference = [0, 0], 0, 0
    for digits, operation in _CIGAR.findall(cigar):
        if operation in "SH":
            clips[reference > 0] += int(digits)
        query += int(digits) * (operation in "MISH=X")
        reference += int(digits) * (operation in "MDN=X")
    return CigarShape(clips[0], clips[1], query, reference)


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


def _implied_mate(read: pysam.AlignedSegment, own: Alignment) -> Alignment:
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
    return own._replace(
        flag=mate_flag,
        contig=own.mate_contig,
        start=own.mate_start,
        mapq=mapq if isinstance(mapq, int) else None,
        cigar=cigar,
        query_length=shape.query_length or own.query_length,
        reference_length=shape.reference_length or own.query_length,
        mate_contig=own.contig,
        mate_start=own.start,
        kind=own.kind & (FAR | OTHER_CONTIG),
        inferred=True,
    )


def _other_pieces(read: pysam.AlignedSegment, own: Alignment, max_base_freq: float) -> Iterator[Alignment]:
    """The pieces that the SA tag names, whether or not the file has records of them."""
    bases = read.query_sequence or ""
    for order, (contig, position, strand, cigar, mapq) in enumerate(_SA_ENTRY.findall(str(read.get_tag("SA")))):
        shape = cigar_shape(cigar)
        reverse = strand == "-"
        sequence = None
        if len(bases) == shape.query_length:
            sequence = bases if reverse == read.is_reverse else reverse_complement(bases)
            # A poly(A) tail aligns to any run of A in the genome.
            if dominant_base_share(sequence[shape.left_clip : len(sequence) - shape.right_clip]) > max_base_freq:
                continue
        is_primary = order == 0 and read.flag & sam.NOT_PRIMARY
        flag = read.flag & ~(sam.REVERSE | sam.NOT_PRIMARY) | sam.REVERSE * reverse
        yield own._replace(
            flag=flag if is_primary else flag | sam.SUPPLEMENTARY,
            contig=contig,
            start=int(position) - 1,
            mapq=int(mapq),
            cigar=cigar,
            reference_length=shape.reference_length,
            kind=own.kind & ~EXONIC,
            inferred=True,
            sequence=None if is_primary else sequence,
        )


def on_exons(gene: Gene, contig: str, span: Span) -> bool:
    if contig != gene.contig:
        return False
    index = bisect_left(gene.exonic, (span[1],))
    return index > 0 and gene.exonic[index - 1][1] > span[0]


def overlaps_enough(exon: Span, alignment: Span, settings: CallerSettings) -> bool:
    shared = overlap(exon, alignment)
    alignment_frac = settings.exon_frac if settings.reciprocal else settings.alignment_frac
    tests = (
        shared >= (settings.exon_frac or 0) * (exon[1] - exon[0]),
        shared >= (alignment_frac or 0) * (alignment[1] - alignment[0]),
    )
    return shared > 0 and (any(tests) if settings.either else all(tests))


def _clips_at_exon_edges(read: pysam.AlignedSegment, gene: Gene, span: Span) -> Iterator[SpliceRead]:
    bases, name = read.query_sequence or "", read.query_name or "*"
    first, last = read.query_alignment_start, read.query_alignment_end
    if last < len(bases):
        for edge in {start for start, _ in gene.introns if -_EDGE_SHORTFALL <= span[1] - start <= _EDGE_OVERRUN}:
            cut = last + edge - span[1]
            if cut > first and len(bases) - cut >= MIN_SPLICE_BASES:
                yield SpliceRead(gene.index, name, edge, None, bases[cut : cut + _SPLICE_BASES_KEPT])
    if first > 0:
        for edge in {end for _, end in gene.introns if -_EDGE_SHORTFALL <= end - span[0] <= _EDGE_OVERRUN}:
            cut = first + edge - span[0]
            if MIN_SPLICE_BASES <= cut < last:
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


@dataclass
class Evidence:
    links: list[Link] = field(default_factory=list)
    splices: list[SpliceRead] = field(default_factory=list)
    # Fragments whose far mate was read and did not pass.
    failed_names: set[str] = field(default_factory=set)


class EvidenceCollector:
    """Feed it reads in any order. Genes are named by the file's own contig names."""

    def __init__(self, genes: IntervalIndex[Gene], settings: CallerSettings) -> None:
        self.evidence = Evidence()
        self._genes = genes
        self._settings = settings
        self._min_mapq = settings.phred_quality or 0
        self._max_base_freq = DEFAULT_MAX_BASE_FREQ if settings.max_base_freq is None else settings.max_base_freq

    def is_sound(self, read: pysam.AlignedSegment) -> bool:
        return (
            not read.flag & sam.UNUSABLE
            and read.mapping_quality >= self._min_mapq
            and dominant_base_share(read.query_sequence or "") <= self._max_base_freq
        )

    def add(self, read: pysam.AlignedSegment) -> None:
        flag = read.flag
        kind = 0
        if read.next_reference_id != read.reference_id:
            kind = OTHER_CONTIG
        elif abs(read.next_reference_start - read.reference_start) > self._settings.max_distance:
            kind = FAR
        cigar = read.cigarstring or ""
        clipped = "S" in cigar or "H" in cigar
        if not (kind or clipped) and flag & sam.PROPER_PAIR:
            return
        if flag & (sam.UNUSABLE | sam.MATE_UNMAPPED | sam.PAIRED) != sam.PAIRED or read.next_reference_id < 0:
            return
        split = clipped and read.has_tag("SA")
        # bwa mem -M marks the lesser piece of a split read as secondary; other secondaries are mere alternatives.
        if not cigar or (flag & sam.SECONDARY and not split):
            return
        contig, span = read.reference_name or "*", (read.reference_start, read.reference_end or 0)
        genes = [gene for gene in self._genes.find(contig, *span) if on_exons(gene, contig, span)]
        if not genes or not self.is_sound(read):
            return
        if not flag & sam.NOT_PRIMARY:
            for gene in genes:
                self._add_splices(read, gene, span, kind)
        if kind or split:
            self._add_links(read, genes, kind | SPLIT * split)

    def _add_splices(self, read: pysam.AlignedSegment, gene: Gene, span: Span, kind: int) -> None:
        self.evidence.splices += _clips_at_exon_edges(read, gene, span)
        stretched = kind == FAR or (not kind and not read.is_proper_pair)
        if stretched and not read.is_reverse and read.mate_is_reverse:
            # Points just inside the reads, since their very ends may overrun an exon.
            left, right = span[0] + _EDGE_OVERRUN, read.next_reference_start + _EDGE_OVERRUN
            if intron := _skipped_intron(gene, left, right):
                self.evidence.splices.append(SpliceRead(gene.index, read.query_name or "*", *intron, None))

    def _add_links(self, read: pysam.AlignedSegment, genes: list[Gene], kind: int) -> None:
        own = as_alignment(read, kind | EXONIC)
        others = list(_other_pieces(read, own, self._max_base_freq)) if kind & SPLIT else []
        if kind & (FAR | OTHER_CONTIG):
            others.append(_implied_mate(read, own))
        for gene in genes:
            if any(overlaps_enough(exon[:2], own.span, self._settings) for exon in gene.exons):
                self.evidence.links += [
                    Link(gene.index, own, other)
                    for other in others
                    if (other.mapq is None or other.mapq >= self._min_mapq)
                    and not on_exons(gene, other.contig, other.span)
                ]
