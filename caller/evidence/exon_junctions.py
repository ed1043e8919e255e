"""Exon-to-exon evidence at the parents."""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter

from retrobench.caller.alignments.cohort_reader import CohortReader
from retrobench.caller.alignments.genome_sequence import GenomeSequence
from retrobench.caller.evidence.splice_reads import spliced_out
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.database import insert
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Span


def genes_with_splice_reads(connection: sqlite3.Connection) -> set[int]:
    """Genes with two such fragments in one file. A lone one is nearly always a chance clip."""
    rows = connection.execute(
        "SELECT gene_id FROM splice_read GROUP BY gene_id, source_id HAVING count(DISTINCT qname) > 1"
    )
    return {gene for (gene,) in rows}


def _junction_rows(
    gene: Gene, reads: Sequence[tuple[int, int, str, int | None, int | None, str | None]], genome: GenomeSequence
) -> Iterator[tuple[int, ...]]:
    clips: dict[tuple[int, Span], set[str]] = defaultdict(set)
    pairs: dict[tuple[int, Span], set[str]] = defaultdict(set)
    for _, source, name, start, end, clip in reads:
        if clip is None and start is not None and end is not None:
            pairs[source, (start, end)].add(name)
        elif clip and (intron := spliced_out(gene, start, end, clip, genome.fetch)):
            clips[source, intron].add(name)
    for key in sorted({*clips, *pairs}):
        source, (start, end) = key
        yield gene.index, source, start + 1, end, len(clips[key]), len(pairs[key] - clips[key])


def store_exon_junctions(
    connection: sqlite3.Connection, catalog: Catalog, reader: CohortReader, genes: set[int]
) -> None:
    rows = connection.execute(
        "SELECT gene_id, source_id, qname, intron_start - 1, intron_end, sequence FROM splice_read ORDER BY gene_id"
    )
    for gene, group in groupby(rows, itemgetter(0)):
        if gene in genes:
            reads = list(group)
            counts = Counter(read[1] for read in reads)
            sources = sorted(counts, key=lambda source: (-counts[source], catalog.source_rank[source]))
            insert(
                connection, "exon_junction", _junction_rows(catalog.genes[gene], reads, GenomeSequence(reader, sources))
            )
    connection.execute("CREATE INDEX exon_junction_of_gene ON exon_junction (gene_id, source_id)")


def introns_seen(connection: sqlite3.Connection, gene: int, sources: Sequence[int]) -> set[Span]:
    """The introns that clips show to be spliced out in these sources, or that several pairs skip."""
    rows = connection.execute(
        f"SELECT intron_start - 1, intron_end FROM exon_junction WHERE gene_id = ? AND source_id IN"
        f" ({', '.join('?' * len(sources))}) GROUP BY 1, 2 HAVING sum(clips) > 0 OR sum(pairs) > 1",
        (gene, *sources),
    )
    return set(rows)
