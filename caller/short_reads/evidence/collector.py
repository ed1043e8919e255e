"""What one read at an exon says: links to another place, and joins of exon to exon."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import pysam

from retrobench.caller.alignments.segments import (
    EXONIC,
    OTHER_CONTIG,
    SPLIT,
    TOO_FAR,
    Alignment,
    as_alignment,
    five_prime_end,
    implied_mate,
    other_segments,
    splits_only_nearby,
)
from retrobench.caller.alignments.sources import Source
from retrobench.caller.settings import DEFAULT_MAX_BASE_FREQ, CallerSettings
from retrobench.caller.short_reads.evidence.splice_reads import (
    ExonEdges,
    Genome,
    clips_at_exon_edges,
    deleted_introns,
    pair_over_intron,
)
from retrobench.caller.store.rows import SpliceRead
from retrobench.calls.geometry import SHORTEST_INTRON
from retrobench.core.formats import alignments as sam
from retrobench.core.genome.cigar import cigar_shape
from retrobench.core.genome.dna import dominant_base_fraction
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import IntervalIndex, Span, overlap


class Link(NamedTuple):
    gene: int
    at_parent: Alignment
    at_site: Alignment


def overlaps_enough(exon: Span, alignment: Span, settings: CallerSettings) -> bool:
    if not (shared := overlap(exon, alignment)):
        return False
    alignment_frac = settings.exon_frac if settings.reciprocal else settings.alignment_frac
    tests = (
        shared >= (settings.exon_frac or 0) * (exon[1] - exon[0]),
        shared >= (alignment_frac or 0) * (alignment[1] - alignment[0]),
    )
    return any(tests) if settings.either else all(tests)


@dataclass
class Evidence:
    links: list[Link] = field(default_factory=list)
    splices: list[SpliceRead] = field(default_factory=list)
    # Fragments whose discordant mate was read and did not pass.
    failed_names: set[str] = field(default_factory=set)

    def extend(self, other: "Evidence") -> None:
        self.links += other.links
        self.splices += other.splices
        self.failed_names |= other.failed_names


class EvidenceCollector:
    """Feed it one source's reads in any order, then `finish`. Genes are named by the file's own contig names.

    `copies` are the reference's own of each gene.
    `genome` is given where there is a reference, so that chance clips at exon edges need not be stored.
    """

    def __init__(
        self,
        genes: IntervalIndex[Gene],
        copies: IntervalIndex[Gene],
        edges: ExonEdges,
        source: Source,
        settings: CallerSettings,
        genome: Genome | None,
    ) -> None:
        self._evidence = Evidence()
        self._genes = genes
        self._copies = copies
        self._edges = edges
        self._source = source
        self._settings = settings
        self._genome = genome
        self._min_mapq = settings.phred_quality or 0
        self._max_base_freq = DEFAULT_MAX_BASE_FREQ if settings.max_base_freq is None else settings.max_base_freq
        self._nearby_splits: dict[tuple[str, int], list[tuple[pysam.AlignedSegment, object]]] = defaultdict(list)

    def is_sound(self, read: pysam.AlignedSegment) -> bool:
        return (
            not read.flag & sam.UNUSABLE
            and read.mapping_quality >= self._min_mapq
            and dominant_base_fraction(read.query_sequence or "") <= self._max_base_freq
        )

    def add(self, read: pysam.AlignedSegment) -> None:
        flag, cigar = read.flag, read.cigarstring
        if flag & (sam.UNUSABLE | sam.MATE_UNMAPPED | sam.PAIRED) != sam.PAIRED or read.next_reference_id < 0:
            return
        library = self._source.library_of(read)
        kind, stretched = OTHER_CONTIG, False
        if read.next_reference_id == read.reference_id:
            apart, limit = abs(read.next_reference_start - read.reference_start), self._settings.max_distance
            stretched = apart > library.max_distance
            too_far = stretched if limit is None else apart > limit
            kind = TOO_FAR if too_far else 0
        clipped = cigar is not None and ("S" in cigar or "H" in cigar)
        split = clipped and read.has_tag("SA")
        if cigar and "D" in cigar and not flag & sam.NOT_PRIMARY:
            self._add_deleted_introns(read)
        # bwa mem -M marks the lesser segment of a split read as secondary; other secondaries are mere alternatives.
        if not cigar or not (kind or stretched or clipped) or (flag & sam.SECONDARY and not split):
            return
        contig, span = read.reference_name or "*", (read.reference_start, read.reference_end or 0)
        if not flag & sam.NOT_PRIMARY and (stretched or (clipped and self._edges.touch(contig, span))):
            self._add_splices(read, contig, span, stretched)
        if not kind and split and splits_only_nearby(read, library.longest):
            clips = cigar_shape(cigar).clips
            clipped_at = span[1] if clips.right > clips.left else span[0]
            self._nearby_splits[contig, clipped_at].append((read, five_prime_end(flag, span, clips)))
        elif kind or split:
            self._add_links(read, kind | SPLIT if split else kind)

    def _genes_at(self, contig: str, span: Span) -> list[Gene]:
        return [gene for gene in self._genes.find(contig, *span) if gene.has_exon_at(contig, span)]

    def _add_splices(self, read: pysam.AlignedSegment, contig: str, span: Span, stretched: bool) -> None:
        splices: list[SpliceRead] = []
        for gene in self._genes_at(contig, span):
            splices += clips_at_exon_edges(read, gene, span, self._genome)
            if stretched and read.flag & (sam.REVERSE | sam.MATE_REVERSE) == sam.MATE_REVERSE:
                splices += pair_over_intron(read, gene, self._source.library_of(read))
        if splices and self.is_sound(read):
            self._evidence.splices += splices

    def _add_deleted_introns(self, read: pysam.AlignedSegment) -> None:
        if (read.reference_length or 0) - read.query_alignment_length >= SHORTEST_INTRON:
            genes = self._genes_at(read.reference_name or "*", (read.reference_start, read.reference_end or 0))
            splices = [splice for gene in genes for splice in deleted_introns(read, gene)]
            self._evidence.splices += splices if splices and self.is_sound(read) else ()

    def _near_copy(self, gene: Gene, other: Alignment, reach: int) -> bool:
        """An aligner shares a pair out among a gene and its copies, with their flanks, which is no insertion."""
        return any(
            copied.index == gene.index
            for copied in self._copies.find(other.contig, other.start - reach, other.span[1] + reach)
        )

    def finish(self) -> Evidence:
        """A read split within a fragment's reach is kept only if another molecule is split at the same base.

        Nine in ten splits of a noisy library are such: an end folded back on itself, or joined to its neighbour.
        """
        for splits in self._nearby_splits.values():
            if len({five_prime for _, five_prime in splits}) > 1 and len({read.query_name for read, _ in splits}) > 1:
                for read, _ in splits:
                    self._add_links(read, SPLIT)
        return self._evidence

    def _overlaps_enough(self, gene: Gene, span: Span) -> bool:
        """`span` overlaps some exon, which is enough unless an option asks for more."""
        if not (self._settings.exon_frac or self._settings.alignment_frac):
            return True
        exons = chain((exon[:2] for exon in gene.exons), *(isoform.exons for isoform in gene.isoforms))
        return any(overlaps_enough(exon, span, self._settings) for exon in exons)

    def _add_links(self, read: pysam.AlignedSegment, kind: int) -> None:
        at_parent = as_alignment(read, kind | EXONIC)
        genes = self._genes_at(at_parent.contig, at_parent.span)
        copied = {gene.index: gene for gene in self._copies.find(at_parent.contig, *at_parent.span)}
        if not (genes or copied) or not self.is_sound(read):
            return
        others = list(other_segments(read, at_parent, self._max_base_freq)) if kind & SPLIT else []
        if kind & (TOO_FAR | OTHER_CONTIG):
            others.append(implied_mate(read, at_parent))
        others = [other for other in others if other.mapq is None or other.mapq >= self._min_mapq]
        for gene in genes:
            if self._overlaps_enough(gene, at_parent.span):
                away = (other for other in others if not gene.has_exon_at(other.contig, other.span))
                self._evidence.links += [
                    Link(gene.index, at_parent, o) for o in away if not self._near_copy(gene, o, 0)
                ]
        reach = self._source.library_of(read).longest
        for gene in copied.values():
            away = (o for o in others if not gene.has_exon_at(o.contig, (o.start - reach, o.span[1] + reach)))
            self._evidence.links += [
                Link(gene.index, at_parent, o) for o in away if not self._near_copy(gene, o, reach)
            ]
