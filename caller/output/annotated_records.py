"""What another caller's record is to us, and how that is written."""

import enum
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from retrobench.caller.output.misreported_copies import INTRON_SLACK
from retrobench.caller.settings import CallerSettings
from retrobench.calls.fields import RETROCOPY_ALLELE, Info, VcfKind, call_info, info_in
from retrobench.calls.host_genes import host_genes
from retrobench.calls.variant_kinds import Typed, VariantKind, type_of
from retrobench.calls.vcf_events import COPY_INFO
from retrobench.core.formats.vcf_reader import ABSENT, MISSING, Genotypes, Variant
from retrobench.core.formats.vcf_writer import VcfRecord, info_text, join_names
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.genes import Annotation, Pseudogene
from retrobench.core.genome.intervals import IntervalIndex, Region, overlap
from retrobench.sequences.as_call import call_of, with_reading_frame
from retrobench.sequences.explainer import LONGEST_COPY, Explainer
from retrobench.sequences.placement import in_standard_form

ANNOTATED_INFO = tuple(dict.fromkeys((*COPY_INFO, *info_in(VcfKind.ANNOTATED))))
# A writer that states its TSD has left it out of the bases, so its own junctions stand. SVLEN and END always do.
_JUNCTION_INFO = (Info.TSDLEN, Info.TSD, Info.LEFTBP, Info.RIGHTBP, Info.COPYSEQ)
# A pseudogene is annotated without its tail and target, and sometimes without its untranslated ends.
_MIN_FRACTION_ANNOTATED = 0.5
_INSERTIONS = (VariantKind.INSERTION, VariantKind.RETROCOPY)


class RecordKind(enum.StrEnum):
    """What annotate counts."""

    RETROCOPY = "retrocopies"
    INTRON_DELETION = "intron deletions"
    REFERENCE_COPY_DELETION = "deleted reference copies"
    SITE_RECORD = "other records of retrocopy sites"


class Unexamined(enum.StrEnum):
    """Why an insertion could not be examined."""

    NO_REFERENCE = "need the reference (-r)"
    NO_BASES = "give no bases"
    ONLY_ENDS = "give only some of their bases"
    TOO_LONG = f"are longer than {LONGEST_COPY:,} bases"


class AnnotatedCopy(NamedTuple):
    """`alleles` are the ALTs that are this retrocopy, counted from 1, and `info` is what `call` would write."""

    alleles: list[int]
    position: int
    reference_base: str
    info: Mapping[Info, object]


class RecordAnnotation(NamedTuple):
    kind: RecordKind | None = None
    added_info: Mapping[Info, object] = {}
    copies: Sequence[AnnotatedCopy] = ()
    unexamined: Unexamined | None = None
    has_wrong_ref: bool = False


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
        alleles = [type_of(variant, allele) for allele in range(len(variant.alts))]
        insertions = {number: typed for number, typed in enumerate(alleles, 1) if typed.kind in _INSERTIONS}
        if copies := self._copies(variant, insertions):
            return _of_copies(alleles, copies)._replace(has_wrong_ref=self._has_wrong_ref(variant))
        for typed in alleles:
            if typed.kind is VariantKind.DELETION and typed.far_end:
                deleted = self.annotated.place(Region(variant.contig, typed.position, typed.far_end.position))
                if parents := self._parents_by_sequence(deleted) or list(self._parents_by_annotation(deleted)):
                    return RecordAnnotation(RecordKind.REFERENCE_COPY_DELETION, {Info.REFCOPYDEL: join_names(parents)})
            elif typed.kind is VariantKind.INSERTION and (parents := self._parents_by_ends(typed)):
                return RecordAnnotation(RecordKind.SITE_RECORD, {Info.COPYSITE: join_names(parents)})
        return RecordAnnotation(unexamined=next(filter(None, map(self._obstacle, insertions.values())), None))

    def _has_wrong_ref(self, variant: Variant) -> bool:
        if self.explainer is None or variant.contig not in self.explainer.reference.contigs or not variant.position:
            return False
        there = self.explainer.reference.fetch(
            variant.contig, variant.position - 1, variant.position - 1 + len(variant.ref)
        )
        pairs = zip(variant.ref.upper(), there, strict=False)
        return len(there) < len(variant.ref) or any(
            stated != base and "N" not in (stated, base) for stated, base in pairs
        )

    def _obstacle(self, typed: Typed) -> Unexamined | None:
        if not typed.bases:
            return Unexamined.NO_BASES
        if self.explainer is None:
            return Unexamined.NO_REFERENCE
        if not typed.whole:
            return Unexamined.ONLY_ENDS
        return Unexamined.TOO_LONG if len(typed.bases) > LONGEST_COPY else None

    def _parents_by_ends(self, typed: Typed) -> list[str]:
        """Of an insertion that is known only in part, which must therefore show a tail or an exon junction."""
        found = self.explainer.explain(typed.bases) if self.explainer and typed.bases and not typed.whole else None
        if found is None or found.filters or not found.hallmarks.of_processed_rna:
            return []
        return [gene.name for gene in found.parents]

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
            removes_it = shared >= copy.end - copy.start - INTRON_SLACK
            if removes_it and shared >= _MIN_FRACTION_ANNOTATED * (deleted.end - deleted.start):
                yield copy.parent_name

    def _copies(self, variant: Variant, insertions: Mapping[int, Typed]) -> list[AnnotatedCopy]:
        """Alleles with one parent are haplotypes of one copy, which the first describes."""
        copies: dict[object, AnnotatedCopy] = {}
        for number, typed in insertions.items():
            if self.explainer and not self._obstacle(typed) and (copy := self._copy(variant, typed, self.explainer)):
                first_parent = str(copy.info[Info.PG]).split("/")[0]
                copies.setdefault(first_parent, copy).alleles.append(number)
        return list(copies.values())

    def _copy(self, variant: Variant, typed: Typed, explainer: Explainer) -> AnnotatedCopy | None:
        reference, bases = explainer.reference, typed.bases or ""
        contig = reference.contigs.find(variant.contig)
        replaced = Region(contig, *typed.flanks) if contig else None
        found = explainer.explain(bases, replaced)
        if found and replaced:
            standard = in_standard_form(bases, replaced, found.copy.strand, reference)
            found = found if standard == (bases, replaced) else explainer.explain(*standard)
        if found is None or found.filters:
            return None
        call = call_of(found, variant.contig, typed.position, reference)
        call = with_reading_frame(call, reference, guess=not self.annotation.has_cds)
        position = call.site.position
        # The record's own position stands, even where the reference has no flanks to refine it by.
        info = call_info(call) | {Info.IMPRECISE: None, Info.CIPOS: None}
        info |= host_genes(
            self.annotation, self.annotated.rename(variant.contig), position, CallerSettings.near_gene_dist
        )
        return AnnotatedCopy([], position, call.site.reference_base if replaced else variant.ref[0], info)


def _of_copies(alleles: Sequence[Typed], copies: Sequence[AnnotatedCopy]) -> RecordAnnotation:
    first = copies[0]
    info = {**first.info, Info.COPYSEQ: first.info[Info.SEQ] if first.info[Info.LEFTBP] is not None else None}
    kept = () if alleles[first.alleles[0] - 1].holds_tsd else _JUNCTION_INFO
    added = {key: info[key] for key in COPY_INFO if key not in kept}
    if len(alleles) > 1:
        parents = {number: str(copy.info[Info.PG]) for copy in copies for number in copy.alleles}
        added[Info.ALTPG] = ",".join(parents.get(number, ".") for number in range(1, len(alleles) + 1))
    return RecordAnnotation(RecordKind.RETROCOPY, added, copies)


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


def _genotype_texts(genotypes: Genotypes) -> Iterator[str]:
    for alleles, phased in zip(genotypes.alleles.tolist(), genotypes.phased.tolist(), strict=True):
        called = ("." if allele == MISSING else str(allele) for allele in alleles if allele != ABSENT)
        yield ("|" if phased else "/").join(called)


def call_records(copies: Iterable[tuple[Variant, AnnotatedCopy]]) -> list[VcfRecord]:
    """Other ALT alleles become the reference's. Haplotypes of one copy become one record, though they were in two."""
    records: list[VcfRecord] = []
    latest: dict[object, tuple[int, Genotypes]] = {}
    for variant, copy in copies:
        genotypes = variant.genotypes and variant.genotypes.biallelic(copy.alleles)
        event = variant.contig, variant.position, copy.info[Info.PG], tuple(variant.filters)
        if genotypes and event in latest and (joined := latest[event][1].joined(genotypes)):
            number = latest[event][0]
            records[number], latest[event] = (
                records[number]._replace(samples=[*_genotype_texts(joined)]),
                (number, joined),
            )
            continue
        if genotypes:
            latest[event] = len(records), genotypes
        records.append(
            VcfRecord(
                variant.contig, copy.position, variant.id, copy.reference_base, RETROCOPY_ALLELE, variant.quality,
                variant.filters, copy.info, [*_genotype_texts(genotypes)] if genotypes else [],
            )
        )  # fmt: skip
    return records
