"""What another caller's record is to us, and how that is written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from retrobench.caller.output.vcf_records import host_genes, structure_info
from retrobench.caller.settings import CallerSettings
from retrobench.caller.store.call_store import stored_call
from retrobench.calls.fields import RETROCOPY_ALLELE, Info
from retrobench.calls.variant_kinds import Typed, VariantKind, type_of
from retrobench.core.formats.vcf_reader import ABSENT, MISSING, Variant
from retrobench.core.formats.vcf_writer import VcfRecord, info_text, join_names
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.genes import Annotation, Pseudogene
from retrobench.core.genome.intervals import IntervalIndex, Region, overlap
from retrobench.sequences.as_call import retrocopy_of
from retrobench.sequences.explainer import LONGEST_COPY, Explainer
from retrobench.sequences.reading_frame import reading_frame

# SVLEN and END stay as their writer meant them.
_ADDED_TO_INSERTIONS = (
    Info.PG, Info.PGID, Info.POLARITY, Info.TSDLEN, Info.TSD, Info.POLYALEN, Info.INV5, Info.TRANSCRIPT, Info.TXSPAN,
    Info.EXONS, Info.EXONJ, Info.IDENTITY, Info.LEFTBP, Info.RIGHTBP, Info.ORF, Info.ORFCODON,
)  # fmt: skip
ANNOTATED_INFO = (*_ADDED_TO_INSERTIONS, Info.INTRONDEL, Info.REFCOPYDEL)
# A caller shifts a deletion along the few bases that an intron's two ends share.
_INTRON_SLACK = 10
# A pseudogene is annotated without its tail and target, and sometimes without its untranslated ends.
_MIN_FRACTION_ANNOTATED = 0.5


class RecordAnnotation(NamedTuple):
    """`allele` is the ALT that is a retrocopy, counted from 1, and `ours` the INFO that `call` would give it."""

    kinds: Sequence[str] = ()
    info: Mapping[Info, object] = {}
    allele: int = 0
    ours: Mapping[Info, object] = {}
    reference_base: str = "N"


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
        return [self._finding(variant) for variant in variants]

    def _finding(self, variant: Variant) -> RecordAnnotation:
        finding = RecordAnnotation()
        for allele in range(len(variant.alts)):
            typed = type_of(variant, allele)
            if typed.kind is VariantKind.DELETION and typed.far_end:
                finding = self._deletion(variant.contig, typed.position, typed.far_end.position)
            elif typed.kind in (VariantKind.INSERTION, VariantKind.RETROCOPY):
                finding = self._insertion(variant, typed, allele + 1)
            if finding.info:
                break
        return finding

    def _deletion(self, contig: str, start: int, end: int) -> RecordAnnotation:
        contig = self.annotated.rename(contig)
        around = self.annotation.by_position.find(contig, start, end)
        if genes := [gene.name for gene in around if gene.has_intron((start, end), _INTRON_SLACK)]:
            return RecordAnnotation(["intron deletions"], {Info.INTRONDEL: join_names(genes)})
        parents = []
        if self.explainer and contig in self.explainer.reference.contigs and end - start <= LONGEST_COPY:
            place = self.explainer.reference.contigs.place(Region(contig, start, end))
            found = self.explainer.explain(self.explainer.reference.fetch(*place), held=True)
            marked = found and not found.filters and (found.copy.introns or found.copy.tail)
            if found and marked and not found.copy.gene.has_exon_at(place.contig, (start, end)):
                parents = [gene.name for gene in found.parents]
        for copy in self._pseudogenes.find(contig, start, end) if not parents else ():
            shared = overlap((start, end), copy.region[1:])
            if shared >= copy.end - copy.start - _INTRON_SLACK and shared >= _MIN_FRACTION_ANNOTATED * (end - start):
                parents.append(copy.parent_name)
        return (
            RecordAnnotation(["deleted reference copies"], {Info.REFCOPYDEL: join_names(parents)})
            if parents
            else RecordAnnotation()
        )

    def _insertion(self, variant: Variant, typed: Typed, allele: int) -> RecordAnnotation:
        if self.explainer is None or not (typed.bases and typed.whole):
            return RecordAnnotation(["insertions not examined"])
        reference, bases = self.explainer.reference, typed.bases
        replaced = None
        if contig := reference.contigs.find(variant.contig):
            replaced = Region(contig, typed.position, typed.position + typed.replaced)
            if variant.alts[allele - 1].startswith("<") and variant.info.get(Info.TSDLEN, "").lstrip("-").isdigit():
                # As in our own truth, whose SEQ leaves the target out.
                target = int(variant.info[Info.TSDLEN])
                replaced = replaced._replace(
                    start=typed.position + max(target, 0), end=typed.position + max(-target, 0)
                )
        found = self.explainer.explain(bases, replaced)
        if found is None or found.filters:
            return RecordAnnotation()
        call = retrocopy_of(found, variant.contig, typed.position, reference)
        ours = structure_info(stored_call(0, call, found.parents), found.parents, CallerSettings())
        ours |= host_genes(
            self.annotation, self.annotated.rename(variant.contig), call.position, CallerSettings().near_gene_dist
        )
        copy = found.copy
        if frame := reading_frame(
            call.bases, call.strand, call.transcript, copy.gene, reference, not self.annotation.has_cds
        ):
            ours |= {Info.ORF: frame.frame, Info.ORFCODON: frame.codon}
        ours |= {Info.IMPRECISE: None, Info.CIPOS: None, Info.SEQ: call.bases}
        base = call.reference_base if replaced else variant.ref[0]
        return RecordAnnotation(
            ["retrocopies"], {name: ours.get(name) for name in _ADDED_TO_INSERTIONS}, allele, ours, base
        )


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


def call_record(variant: Variant, finding: RecordAnnotation) -> VcfRecord:
    """Other ALT alleles become the reference's, since they are not this insertion."""
    genotypes = []
    if variant.genotypes is not None:
        for alleles, phased in zip(variant.genotypes.alleles.tolist(), variant.genotypes.phased.tolist(), strict=True):
            called = ("." if a == MISSING else str(int(a == finding.allele)) for a in alleles if a != ABSENT)
            genotypes.append(("|" if phased else "/").join(called))
    position = int(str(finding.ours[Info.END]))
    return VcfRecord(
        variant.contig, position, variant.id, finding.reference_base, RETROCOPY_ALLELE, variant.quality,
        variant.filters, finding.ours, genotypes,
    )  # fmt: skip
