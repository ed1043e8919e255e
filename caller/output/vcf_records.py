"""The calls of a database as VCF records."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import starmap

from retrobench.caller.genotypes.cohort_genotypes import CohortGenotyper, Genotype
from retrobench.caller.genotypes.likelihood import Depths
from retrobench.caller.probability import load_model, with_filters
from retrobench.caller.settings import CallerSettings
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.rows import MIDDLE, StoredCall
from retrobench.calls.fields import CALL_INFO, RETROCOPY_ALLELE, Filter, Format, Info
from retrobench.calls.header import vcf_header
from retrobench.core.formats.reference import Reference
from retrobench.core.formats.vcf_writer import VcfRecord, escape, join_names
from retrobench.core.genome.genes import Annotation, Gene


@dataclass(frozen=True)
class Call:
    """A record, with what the files beside the VCF need."""

    number: int
    record: VcfRecord
    parents: list[Gene]
    carriers: set[str]
    bases: str


def host_genes(annotation: Annotation, contig: str, position: int, reach: int) -> dict[Info, object]:
    find = annotation.by_position.find
    hosts = find(contig, position - 1, position)
    exonic = [gene for gene in hosts if gene.has_exon_at(contig, (position - 1, position))]
    groups = {
        Info.EXONIC: exonic,
        Info.INTRONIC: [gene for gene in hosts if gene not in exonic],
        Info.NEAR: [] if hosts else find(contig, position - 1 - reach, position + reach),
    }
    return {key: join_names(gene.name for gene in genes) for key, genes in groups.items()}


def _exons(row: StoredCall, parent: Gene) -> str | None:
    transcript = next((own for own in parent.transcripts + parent.isoforms if own.id == row.transcript), None)
    if transcript is None or row.transcript_start is None or row.transcript_end is None:
        return None
    return ",".join(str(transcript.exon_number(at, parent.strand)) for at in (row.transcript_start, row.transcript_end))


def structure_info(row: StoredCall, parents: list[Gene], settings: CallerSettings) -> dict[Info, object]:
    imprecise, position = row.insertion_point_type == MIDDLE, row.insertion_point
    significant = row.orientation_p_value is not None and row.orientation_p_value <= settings.orientation_error
    return {
        Info.SVTYPE: "INS",
        Info.END: position,
        Info.SVLEN: row.length,
        Info.IMPRECISE: imprecise,
        Info.CIPOS: f"{row.point_low - position},{row.point_high - position}" if imprecise else None,
        Info.PG: join_names(gene.name for gene in parents),
        Info.PGID: join_names(gene.id for gene in parents),
        Info.PGTYPE: row.level,
        Info.POLARITY: row.strand,
        Info.ORHO: row.orientation_rho if significant else None,
        Info.LEFTBP: row.left_breakpoint,
        Info.RIGHTBP: None if row.right_breakpoint is None else row.right_breakpoint + 1,
        Info.TSDLEN: row.tsd_length,
        Info.TSD: row.tsd,
        Info.POLYALEN: row.polya_length,
        Info.OPENTAIL: bool(row.open_tail),
        Info.INV5: bool(row.inverted),
        Info.TRANSCRIPT: escape(row.transcript),
        Info.TXSPAN: None if row.length is None else f"{row.transcript_start},{row.transcript_end}",
        Info.EXONS: _exons(row, parents[0]),
        Info.IDENTITY: row.identity and f"{row.identity:.4f}",
        Info.UNDECIDED: row.length and row.undecided,
        Info.ORF: row.orf,
        Info.ORFCODON: row.orf_codon,
        Info.EXONJ: row.exon_junctions,
        Info.SEQ: row.length and row.sequence,
    }


def cohort_info(genotyper: CohortGenotyper, genotypes: Mapping[str, Genotype]) -> dict[Info, object]:
    called = [genotype for genotype in genotypes.values() if genotype.copies is not None]
    copies, chromosomes = sum(own.copies or 0 for own in called), sum(own.ploidy - own.at_least for own in called)
    return {
        Info.DP: sum(own.depths.alternate for own in genotypes.values()),
        Info.SR: sum(own.depths.split for own in genotypes.values()),
        Info.AC: copies,
        Info.AN: chromosomes,
        Info.AF: f"{copies / chromosomes:.4g}" if chromosomes else None,
        Info.SOMATIC: genotyper.is_somatic(genotypes),
    }


def call_header(
    lengths: Mapping[str, int | None], samples: Sequence[str], parameters: object, settings: CallerSettings
) -> tuple[list[str], list[Format]]:
    """With the keys of its FORMAT."""
    keys = [key for key in Format if settings.refine or key is not Format.GP]
    return vcf_header(lengths, samples, parameters, CALL_INFO, keys, [RETROCOPY_ALLELE], Filter), keys


def read_calls(
    connection: sqlite3.Connection, catalog: Catalog, reference: Reference | None, settings: CallerSettings
) -> Iterator[Call]:
    genotyper, model = CohortGenotyper(catalog, settings), load_model(settings.model)
    parents = defaultdict(list)
    for number, gene in connection.execute("SELECT retrocopy_id, gene_id FROM retrocopy_parent ORDER BY rowid"):
        parents[number].append(catalog.genes[gene])
    for row in starmap(StoredCall, connection.execute("SELECT * FROM retrocopy ORDER BY id")):
        number, contig, position = row.id, row.chr, row.insertion_point
        depths: dict[str, Depths] = defaultdict(Depths)
        for source, _, reference_depth, alternate, _, _, _, split, *flanking in connection.execute(
            "SELECT * FROM genotype WHERE retrocopy_id = ?", (number,)
        ):
            # Format 1 did not count the flanks, and so takes them to be there.
            depths[catalog.sample_of[source]] += Depths(reference_depth, alternate, split, *(flanking or [alternate]))
        genotypes = genotyper.genotypes(contig, position, depths, row.linked_sides)
        carriers = {sample for sample, genotype in genotypes.items() if genotype.copies}
        filters = [name for name in row.filter.split(";") if name != "PASS"] + [Filter.NO_CARRIER] * (not carriers)
        info = structure_info(row, parents[number], settings) | host_genes(
            catalog.annotation, contig, position, settings.near_gene_dist
        )
        info |= cohort_info(genotyper, genotypes)
        if row.features is not None:
            info[Info.PROB] = f"{model.probability(with_filters(json.loads(row.features), filters)):.3f}"
        base = row.reference_base
        if reference and contig in reference.contigs:
            base = reference.fetch(contig, position - 1, position) or "N"
        samples = [genotype.to_vcf(settings.refine) for genotype in genotypes.values()]
        record = VcfRecord(
            contig, position, f"RTC{number}", base, RETROCOPY_ALLELE, row.quality, filters, info, samples
        )
        yield Call(number, record, parents[number], carriers, row.sequence)
