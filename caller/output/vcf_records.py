"""The calls of a database as VCF records."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from retrobench.caller.genotypes.cohort_genotypes import CohortGenotyper, Genotype
from retrobench.caller.genotypes.likelihood import Depths, allele_weight
from retrobench.caller.probability import load_model, with_filters
from retrobench.caller.settings import CallerSettings
from retrobench.caller.store.call_store import load_calls
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.genotype_store import load_genotypes
from retrobench.calls.fields import CALL_INFO, RETROCOPY_ALLELE, Format, Info, call_info
from retrobench.calls.filters import Filter
from retrobench.calls.header import vcf_header
from retrobench.calls.host_genes import host_genes
from retrobench.calls.model import Call, Phase, Site, call_id
from retrobench.core.formats.reference import Reference
from retrobench.core.formats.vcf_writer import VcfRecord


@dataclass(frozen=True)
class WrittenCall:
    """A call, with what the files beside the VCF need to know of its genotypes."""

    number: int
    call: Call
    carriers: set[str]

    @property
    def id(self) -> str:
        return call_id(self.number)

    @property
    def passes(self) -> bool:
        return self.call.passes and bool(self.carriers)


def cohort_info(genotyper: CohortGenotyper, genotypes: Mapping[str, Genotype]) -> dict[Info, object]:
    copies = sum(genotype.copies or 0 for genotype in genotypes.values())
    chromosomes = sum(genotype.called_chromosomes for genotype in genotypes.values())
    return {
        Info.DP: sum(genotype.depths.alternate for genotype in genotypes.values()),
        Info.SR: sum(genotype.depths.split for genotype in genotypes.values()),
        Info.AC: copies,
        Info.AN: chromosomes,
        Info.AF: f"{copies / chromosomes:.4g}" if chromosomes else None,
        Info.SOMATIC: genotyper.is_somatic(genotypes),
    }


def reference_base(reference: Reference | None, contig: str, position: int) -> str | None:
    """The base before an insertion point, if there is a reference that has it."""
    if reference is None or contig not in reference.contigs:
        return None
    return reference.fetch(contig, position - 1, position) or "N"


def format_keys(settings: CallerSettings, catalog: Catalog) -> list[Format]:
    optional = {Format.GP: settings.refine, Format.PS: any(source.is_long for source in catalog.sources.values())}
    return [key for key in Format if optional.get(key, True)]


def call_header(
    lengths: Mapping[str, int | None], catalog: Catalog, parameters: object, settings: CallerSettings
) -> tuple[list[str], list[Format]]:
    """With the keys of its FORMAT."""
    keys = format_keys(settings, catalog)
    return vcf_header(lengths, catalog.samples, parameters, CALL_INFO, keys, [RETROCOPY_ALLELE], Filter), keys


def _depths(connection: sqlite3.Connection, number: int, site: Site, catalog: Catalog) -> dict[str, Depths]:
    depths: dict[str, Depths] = defaultdict(Depths)
    for row in load_genotypes(connection, number):
        weight = allele_weight(site, catalog.sources[row.source])
        phase = None if row.phase_set is None or row.haplotype is None else Phase(row.phase_set, row.haplotype)
        counts = row.reference, row.alternate, row.split, row.flanking
        depths[catalog.sample_of[row.source]] += Depths.weighted(*counts, weight, phase)
    return depths


def stored_records(
    connection: sqlite3.Connection, catalog: Catalog, reference: Reference | None, settings: CallerSettings
) -> Iterator[tuple[VcfRecord, WrittenCall]]:
    genotyper, model = CohortGenotyper(catalog, settings), load_model(settings.model)
    keys = format_keys(settings, catalog)
    genotyper.warn_if_sexes_are_idle()
    for number, call in load_calls(connection, catalog.genes).items():
        site, support = call.site, call.support
        genotypes = genotyper.genotypes(site, _depths(connection, number, site, catalog))
        carriers = {sample for sample, genotype in genotypes.items() if genotype.copies}
        filters = support.filters if carriers else (*support.filters, Filter.NO_CARRIER)
        info = call_info(call)
        info |= host_genes(
            catalog.annotation, catalog.contigs.rename(site.contig), site.position, settings.near_gene_dist
        )
        info |= cohort_info(genotyper, genotypes)
        if support.correlation and support.correlation.p_value > settings.orientation_error:
            info[Info.ORHO] = None
        if support.features is not None:
            info[Info.PROB] = f"{model.probability(with_filters(support.features, filters)):.3f}"
        record = VcfRecord(
            contig=catalog.contigs.rename(site.contig),
            position=site.position,
            id=call_id(number),
            ref=reference_base(reference, site.contig, site.position) or site.reference_base,
            alt=RETROCOPY_ALLELE,
            quality=support.quality,
            filters=filters,
            info=info,
            samples=[genotype.to_vcf(keys) for genotype in genotypes.values()],
        )
        yield record, WrittenCall(number, call, carriers)
