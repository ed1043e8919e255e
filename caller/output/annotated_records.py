"""What another caller's record is to us, and how that is written."""

import enum
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from retrobench.caller.settings import CallerSettings
from retrobench.calls.fields import RETROCOPY_ALLELE, Info, VcfKind, call_info, info_in
from retrobench.calls.host_genes import host_genes
from retrobench.calls.variant_kinds import Typed, VariantKind, type_of
from retrobench.core.formats.reference import Reference
from retrobench.core.formats.vcf_reader import ABSENT, MISSING, Variant
from retrobench.core.formats.vcf_writer import VcfRecord, info_text, join_names
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.genes import Annotation, Pseudogene
from retrobench.core.genome.intervals import IntervalIndex, Region, overlap
from retrobench.sequences.as_call import call_of, with_reading_frame
from retrobench.sequences.explainer import LONGEST_COPY, Explainer

# SVLEN and END stay as their writer meant them.
_ADDED_TO_INSERTIONS = (
    Info.PG, Info.PGID, Info.POLARITY, Info.TSDLEN, Info.TSD, Info.POLYALEN, Info.INV5, Info.TRANSCRIPT, Info.TXSPAN,
    Info.EXONS, Info.EXONJ, Info.IDENTITY, Info.LEFTBP, Info.RIGHTBP, Info.ORF, Info.ORFCODON,
    Info.FOREIGN,
)  # fmt: skip
ANNOTATED_INFO = (*_ADDED_TO_INSERTIONS, *info_in(VcfKind.ANNOTATED_DELETIONS))
# A caller shifts a deletion along the few bases that an intron's two ends share.
_INTRON_SLACK = 10
# A pseudogene is annotated without its tail and target, and sometimes without its untranslated ends.
_MIN_FRACTION_ANNOTATED = 0.5


class RecordKind(enum.StrEnum):
    """What annotate counts."""

    RETROCOPY = "retrocopies"
    INTRON_DELETION = "intron deletions"
    REFERENCE_COPY_DELETION = "deleted reference copies"
    NOT_EXAMINED = "insertions not examined"


class AnnotatedCopy(NamedTuple):
    """`allele` is the ALT that is a retrocopy, counted from 1, and `info` is what `call` would write."""

    allele: int
    position: int
    reference_base: str
    info: Mapping[Info, object]


class RecordAnnotation(NamedTuple):
    kind: RecordKind | None = None
    added_info: Mapping[Info, object] = {}
    copy: AnnotatedCopy | None = None


def _replaced(variant: Variant, typed: Typed, allele: int, reference: Reference) -> Region | None:
    """From the end of the left flank to the start of the right one, if the reference has them."""
    contig = reference.contigs.find(variant.contig)
    if contig is None:
        return None
    if variant.alts[allele - 1].startswith("<") and variant.info.get(Info.TSDLEN, "").lstrip("-").isdigit():
        # As in our own truth, whose SEQ leaves the TSD out.
        tsd_length = int(variant.info[Info.TSDLEN])
        return Region(contig, typed.position + max(tsd_length, 0), typed.position + max(-tsd_length, 0))
    return Region(contig, typed.position, typed.position + typed.replaced)


@dataclass(frozen=True)
class VariantExplainer:
    """`annotated` are the annotation's contigs."""

    annotation: Annotation
    annotated: ContigMap
    explainer: Explainer | None

    @cached_property
    def _pseudogenes(self) -> IntervalIndex[Pseudogene]:
        return IntervalIndex((copy.region, copy) for copy in self.annotation.pseudogenes)

    def __call__(self, variants: Sequence[Variant]) -> list[RecordAnnotation]:
        return [self._annotate(variant) for variant in variants]

    def _annotate(self, variant: Variant) -> RecordAnnotation:
        annotation = RecordAnnotation()
        for allele in range(len(variant.alts)):
            typed = type_of(variant, allele)
            if typed.kind is VariantKind.DELETION and typed.far_end:
                deleted = Region(variant.contig, typed.position, typed.far_end.position)
                annotation = self._deletion(self.annotated.place(deleted))
            elif typed.kind in (VariantKind.INSERTION, VariantKind.RETROCOPY):
                annotation = self._insertion(variant, typed, allele + 1)
            if annotation.added_info:
                break
        return annotation

    def _deletion(self, deleted: Region) -> RecordAnnotation:
        around = self.annotation.by_position.find(*deleted)
        if genes := [gene.name for gene in around if gene.has_intron(deleted.span, _INTRON_SLACK)]:
            return RecordAnnotation(RecordKind.INTRON_DELETION, {Info.INTRONDEL: join_names(genes)})
        if parents := self._parents_by_sequence(deleted) or list(self._parents_by_annotation(deleted)):
            return RecordAnnotation(RecordKind.REFERENCE_COPY_DELETION, {Info.REFCOPYDEL: join_names(parents)})
        return RecordAnnotation()

    def _parents_by_sequence(self, deleted: Region) -> list[str]:
        if self.explainer is None or deleted.end - deleted.start > LONGEST_COPY:
            return []
        reference = self.explainer.reference
        if deleted.contig not in reference.contigs:
            return []
        found = self.explainer.explain(reference.fetch(*deleted), held=True)
        if found is None or found.filters or not found.hallmarks.of_processed_rna:
            return []
        is_the_parent = found.copy.gene.has_exon_at(reference.contigs.rename(deleted.contig), deleted.span)
        return [] if is_the_parent else [gene.name for gene in found.parents]

    def _parents_by_annotation(self, deleted: Region) -> Iterator[str]:
        for copy in self._pseudogenes.find(*deleted):
            shared = overlap(deleted.span, copy.region.span)
            removes_it = shared >= copy.end - copy.start - _INTRON_SLACK
            if removes_it and shared >= _MIN_FRACTION_ANNOTATED * (deleted.end - deleted.start):
                yield copy.parent_name

    def _insertion(self, variant: Variant, typed: Typed, allele: int) -> RecordAnnotation:
        if self.explainer is None or not (typed.bases and typed.whole):
            return RecordAnnotation(RecordKind.NOT_EXAMINED)
        reference = self.explainer.reference
        replaced = _replaced(variant, typed, allele, reference)
        found = self.explainer.explain(typed.bases, replaced)
        if found is None or found.filters:
            return RecordAnnotation()
        call = call_of(found, variant.contig, typed.position, reference)
        call = with_reading_frame(call, reference, guess=not self.annotation.has_cds)
        position = call.site.position
        # The record's own position stands, even where the reference has no flanks to refine it by.
        info = call_info(call) | {Info.IMPRECISE: None, Info.CIPOS: None}
        info |= host_genes(
            self.annotation, self.annotated.rename(variant.contig), position, CallerSettings.near_gene_dist
        )
        copy = AnnotatedCopy(allele, position, call.site.reference_base if replaced else variant.ref[0], info)
        return RecordAnnotation(RecordKind.RETROCOPY, {key: info[key] for key in _ADDED_TO_INSERTIONS}, copy)


def with_info(line: str, info: Mapping[Info, object]) -> str:
    if not info:
        return line
    columns = line.split("\t", 8)
    added = info_text(info).split(";")
    replaced = {field.partition("=")[0] for field in added} | {"."}
    columns[7] = ";".join(
        [*(field for field in columns[7].split(";") if field.partition("=")[0] not in replaced), *added]
    )
    return "\t".join(columns)


def _allele_text(allele: int, wanted: int) -> str:
    if allele == MISSING:
        return "."
    return "1" if allele == wanted else "0"


def call_record(variant: Variant, copy: AnnotatedCopy) -> VcfRecord:
    """Other ALT alleles become the reference's, since they are not this insertion."""
    genotypes = []
    if variant.genotypes is not None:
        for alleles, phased in zip(variant.genotypes.alleles.tolist(), variant.genotypes.phased.tolist(), strict=True):
            called = (_allele_text(allele, copy.allele) for allele in alleles if allele != ABSENT)
            genotypes.append(("|" if phased else "/").join(called))
    return VcfRecord(
        variant.contig, copy.position, variant.id, copy.reference_base, RETROCOPY_ALLELE, variant.quality,
        variant.filters, copy.info, genotypes,
    )  # fmt: skip
