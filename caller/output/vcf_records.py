"""The calls of a database as VCF records."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from retrobench.caller.genotypes.cohort_genotypes import CohortGenotyper, Depths, Genotype
from retrobench.caller.output.result_store import MIDDLE
from retrobench.caller.settings import CallerSettings
from retrobench.caller.store.catalog import Catalog
from retrobench.core.formats.reference import Reference
from retrobench.core.formats.vcf_vocabulary import Filter
from retrobench.core.formats.vcf_writer import (
    GENOTYPE_FORMAT,
    RETROCOPY_ALLELE,
    SHARED_INFO,
    Definition,
    VcfRecord,
    escape,
    join_names,
)
from retrobench.core.genome.genes import Gene

INFO: dict[str, Definition] = SHARED_INFO | {
    "IMPRECISE": ("0", "Flag", "No read crosses a junction"),
    "CIPOS": ("2", "Integer", "Interval around POS that holds the insertion point"),
    "LEFTBP": ("1", "Integer", "Last reference base before the insertion"),
    "RIGHTBP": ("1", "Integer", "First reference base after the insertion"),
    "PGTYPE": ("1", "String", "Sum of: 1 one parent, 2 overlapping parents, 4 near parents, 8 hotspot"),
    "ORHO": ("1", "Float", "Spearman's rho between the positions of mates at the site and at the parent"),
    "EXONJ": ("1", "Integer", "Exon-to-exon junctions within the copy that reads at the parent show"),
    "EXONIC": ("1", "String", "Genes with an exon at the site"),
    "INTRONIC": ("1", "String", "Genes with an intron at the site"),
    "NEAR": ("1", "String", "Genes near an intergenic site"),
    "DP": ("1", "Integer", "Supporting fragments in all samples"),
    "SR": ("1", "Integer", "Supporting fragments with a read across a junction"),
    "AC": ("A", "Integer", "Called copies of the insertion"),
    "AN": ("1", "Integer", "Called chromosomes"),
    "AF": ("A", "Float", "AC divided by AN"),
}
FORMAT: dict[str, Definition] = GENOTYPE_FORMAT | {
    "DP2": ("2", "Integer", "Fragments that show the reference, and the insertion"),
    "GL": ("G", "Float", "Log10 likelihood of each genotype"),
    "GQ": ("1", "Integer", "Phred-scaled ratio of the two likeliest genotypes, up to 99"),
    "VAF": ("1", "Float", "Share of chromosomes with the insertion, allowing for its two junctions"),
}


@dataclass(frozen=True)
class Call:
    """A record, with what the files beside the VCF need."""

    number: int
    record: VcfRecord
    parents: list[Gene]
    carriers: set[str]
    bases: str


def _host_genes(catalog: Catalog, contig: str, position: int, reach: int) -> dict[str, str]:
    find = catalog.annotation.by_position.find
    hosts = find(contig, position - 1, position)
    exonic = [gene for gene in hosts if gene.has_exon_at(contig, (position - 1, position))]
    groups = {
        "EXONIC": exonic,
        "INTRONIC": [gene for gene in hosts if gene not in exonic],
        "NEAR": [] if hosts else find(contig, position - 1 - reach, position + reach),
    }
    return {key: join_names(gene.name for gene in genes) for key, genes in groups.items()}


def _structure(row: dict[str, Any], parents: list[Gene], settings: CallerSettings) -> dict[str, object]:
    imprecise, position = row["insertion_point_type"] == MIDDLE, row["insertion_point"]
    significant = row["orientation_p_value"] is not None and row["orientation_p_value"] <= settings.orientation_error
    return {
        "SVTYPE": "INS",
        "END": position,
        "SVLEN": row["length"],
        "IMPRECISE": imprecise,
        "CIPOS": f"{row['point_low'] - position},{row['point_high'] - position}" if imprecise else None,
        "PG": join_names(gene.name for gene in parents),
        "PGID": join_names(gene.id for gene in parents),
        "PGTYPE": row["level"],
        "POLARITY": row["strand"],
        "ORHO": row["orientation_rho"] if significant else None,
        "LEFTBP": row["left_breakpoint"],
        "RIGHTBP": None if row["right_breakpoint"] is None else row["right_breakpoint"] + 1,
        "TSDLEN": row["tsd_length"],
        "TSD": row["tsd"],
        "POLYALEN": row["polya_length"],
        "INV5": bool(row["inverted"]),
        "TRANSCRIPT": escape(row["transcript"]),
        "TXSPAN": None if row["length"] is None else f"{row['transcript_start']},{row['transcript_end']}",
        "EXONJ": row["exon_junctions"],
    }


def _frequencies(genotypes: list[Genotype]) -> dict[str, object]:
    copies = sum(genotype.copies or 0 for genotype in genotypes)
    chromosomes = sum(genotype.ploidy for genotype in genotypes if genotype.copies is not None)
    return {"AC": copies, "AN": chromosomes, "AF": f"{copies / chromosomes:.4g}" if chromosomes else None}


def read_calls(
    connection: sqlite3.Connection, catalog: Catalog, reference: Reference | None, settings: CallerSettings
) -> Iterator[Call]:
    genotyper = CohortGenotyper(catalog, settings)
    in_reference = {catalog.contig(name): name for name in reference.lengths} if reference else {}
    parents = defaultdict(list)
    for number, gene in connection.execute("SELECT retrocopy_id, gene_id FROM retrocopy_parent ORDER BY rowid"):
        parents[number].append(catalog.genes[gene])
    cursor = connection.execute("SELECT * FROM retrocopy ORDER BY id")
    columns = [column[0] for column in cursor.description]
    for row in (dict(zip(columns, values, strict=True)) for values in cursor):
        number, contig, position = row["id"], row["chr"], row["insertion_point"]
        depths: dict[str, Depths] = defaultdict(Depths)
        split = 0
        for source, *counts in connection.execute(
            "SELECT source_id, reference_depth, alternate_depth, split_depth FROM genotype WHERE retrocopy_id = ?",
            (number,),
        ):
            sample = catalog.sample_of[source]
            depths[sample] = Depths(depths[sample].reference + counts[0], depths[sample].alternate + counts[1])
            split += counts[2]
        genotypes = genotyper.genotypes(contig, position, depths, row["linked_sides"])
        carriers = {sample for sample, genotype in genotypes.items() if genotype.copies}
        filters = [name for name in row["filter"].split(";") if name != "PASS"] + [Filter.NO_CARRIER] * (not carriers)
        info = _structure(row, parents[number], settings) | _host_genes(
            catalog, contig, position, settings.near_gene_dist
        )
        info |= {"DP": sum(depth.alternate for depth in depths.values()), "SR": split}
        info |= _frequencies(list(genotypes.values())) | {"SOMATIC": genotyper.is_somatic(genotypes)}
        base = row["reference_base"]
        if reference and contig in in_reference:
            base = reference.fetch(in_reference[contig], position - 1, position) or "N"
        samples = [genotype.to_vcf() for genotype in genotypes.values()]
        record = VcfRecord(
            contig, position, f"RTC{number}", base, RETROCOPY_ALLELE, row["quality"], filters, info, samples
        )
        yield Call(number, record, parents[number], carriers, row["sequence"])
