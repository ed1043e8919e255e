"""Write calls and genotypes into a database."""

import json
import sqlite3
from collections.abc import Mapping, Sequence

from retrobench.caller.genotypes.alleles import AlleleCounts
from retrobench.caller.genotypes.likelihood import log_likelihoods
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.database import insert
from retrobench.caller.store.rows import MIDDLE, SPLIT_READS, StoredCall
from retrobench.calls.geometry import Side
from retrobench.calls.model import Retrocopy
from retrobench.core.genome.genes import Gene


def stored_call(number: int, call: Retrocopy, parents: Sequence[Gene]) -> StoredCall:
    names = "/".join(dict.fromkeys(gene.name for gene in parents))
    rho, p_value = call.correlation or (None, None)
    return StoredCall(
        id=number,
        chr=call.window.contig,
        window_start=call.window.start + 1,
        window_end=call.window.end,
        parental_gene_name=names,
        level=int(call.parent_type),
        insertion_point=call.position,
        insertion_point_type=SPLIT_READS if call.breakpoints else MIDDLE,
        orientation_rho=rho,
        orientation_p_value=p_value,
        point_low=call.target[0],
        point_high=call.target[1],
        left_breakpoint=call.breakpoint(Side.LEFT),
        right_breakpoint=call.breakpoint(Side.RIGHT),
        reference_base=call.reference_base,
        strand=call.strand,
        tsd_length=call.tsd_length,
        tsd=call.tsd,
        polya_length=call.tail_length,
        inverted=call.inverted,
        transcript=call.transcript,
        transcript_start=call.kept[0] + 1 if call.kept else None,
        transcript_end=call.kept[1] if call.kept else None,
        length=call.length,
        sequence=call.bases,
        exon_junctions=call.exon_junctions,
        linked_sides=call.linked_sides,
        quality=call.quality,
        filter=";".join(call.filters) or "PASS",
        identity=call.identity,
        open_tail=call.open_tail,
        features=json.dumps({name: round(float(value), 4) for name, value in call.features.items()}),
    )


def store_calls(connection: sqlite3.Connection, catalog: Catalog, calls: Sequence[Retrocopy]) -> None:
    for number, call in enumerate(calls, 1):
        row = stored_call(number, call, [catalog.genes[gene] for gene in call.parents])
        insert(connection, "retrocopy", [row])
        insert(connection, "retrocopy_parent", ((number, gene) for gene in call.parents))
        insert(
            connection,
            "cluster_merging",
            ((number, *key) for signature in call.signatures for key in signature.clusters),
        )


def store_counts(
    connection: sqlite3.Connection, calls: Sequence[Retrocopy], counts: Mapping[tuple[int, int], AlleleCounts]
) -> None:
    """`counts` go by the index of the call, and the source."""
    genotypes, support = [], []
    for (index, source), (reference, alternate, flanking) in counts.items():
        likelihoods = log_likelihoods(reference, len(alternate), calls[index].linked_sides)
        genotypes.append(
            (source, index + 1, reference, len(alternate), *likelihoods, sum(alternate.values()), flanking)
        )
        support += [(index + 1, source, name, split) for name, split in sorted(alternate.items())]
    insert(connection, "genotype", genotypes)
    insert(connection, "support", support)
