"""What one read at an exon says: links to another place, and joins of exon to exon."""

from bisect import bisect_left
from dataclasses import dataclass, field
from typing import NamedTuple

import pysam

from retrobench.caller.pieces import (
    EXONIC,
    FAR,
    OTHER_CONTIG,
    SPLIT,
    Alignment,
    as_alignment,
    implied_mate,
    other_pieces,
)
from retrobench.caller.settings import DEFAULT_MAX_BASE_FREQ, CallerSettings
from retrobench.caller.splice_reads import SpliceRead, clips_at_exon_edges, pair_over_intron
from retrobench.core import alignments as sam
from retrobench.core.dna import dominant_base_share
from retrobench.core.genes import Gene
from retrobench.core.intervals import IntervalIndex, Span, overlap


class Link(NamedTuple):
    gene: int
    at_parent: Alignment
    at_site: Alignment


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
        self.evidence.splices += clips_at_exon_edges(read, gene, span)
        stretched = kind == FAR or (not kind and not read.is_proper_pair)
        if stretched and not read.is_reverse and read.mate_is_reverse:
            self.evidence.splices += pair_over_intron(read, gene)

    def _add_links(self, read: pysam.AlignedSegment, genes: list[Gene], kind: int) -> None:
        own = as_alignment(read, kind | EXONIC)
        others = list(other_pieces(read, own, self._max_base_freq)) if kind & SPLIT else []
        if kind & (FAR | OTHER_CONTIG):
            others.append(implied_mate(read, own))
        for gene in genes:
            if any(overlaps_enough(exon[:2], own.span, self._settings) for exon in gene.exons):
                self.evidence.links += [
                    Link(gene.index, own, other)
                    for other in others
                    if (other.mapq is None or other.mapq >= self._min_mapq)
                    and not on_exons(gene, other.contig, other.span)
                ]
