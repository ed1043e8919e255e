"""Write calls and genotypes into a database."""

import sqlite3
from collections.abc import Mapping, Sequence

from retrobench.caller.genotypes.alleles import AlleleCounts
from retrobench.caller.genotypes.likelihood import log_likelihoods
from retrobench.caller.geometry import Side
from retrobench.caller.insertion.retrocopy import Retrocopy
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.database import insert

MIDDLE, SPLIT_READS = 1, 2


def store_calls(connection: sqlite3.Connection, catalog: Catalog, calls: Sequence[Retrocopy]) -> None:
    for number, call in enumerate(calls, 1):
        names = "/".join(dict.fromkeys(catalog.genes[gene].name for gene in call.parents))
        row = (
            number, call.window.contig, call.window.start + 1, call.window.end, names, int(call.parent_type),
            call.position, SPLIT_READS if call.breakpoints else MIDDLE, *(call.correlation or (None, None)),
            *call.target, call.breakpoint(Side.LEFT), call.breakpoint(Side.RIGHT), call.reference_base,
            call.strand, call.tsd_length, call.tsd, call.tail_length, call.inverted, call.transcript,
            *((call.kept[0] + 1, call.kept[1]) if call.kept else (None, None)), call.length, call.bases,
            call.exon_junctions, call.linked_sides, call.quality, ";".join(call.filters) or "PASS",
        )  # fmt: skip
        insert(connection, "retrocopy", [row])
        insert(connection, "retrocopy_parent", ((number, gene) for gene in call.parents))
        insert(connection, "cluster_merging", ((number, *key) for claim in call.claims for key in claim.clusters))


def store_counts(
    connection: sqlite3.Connection, calls: Sequence[Retrocopy], counts: Mapping[tuple[int, int], AlleleCounts]
) -> None:
    """`counts` go by the index of the call, and the source."""
    genotypes, support = [], []
    for (index, source), (reference, alternate) in counts.items():
        likelihoods = log_likelihoods(reference, len(alternate), calls[index].linked_sides)
        genotypes.append((source, index + 1, reference, len(alternate), *likelihoods, sum(alternate.values())))
        support += [(index + 1, source, name, split) for name, split in sorted(alternate.items())]
    insert(connection, "genotype", genotypes)
    insert(connection, "support", support)
