"""The exon junctions that reads show at each parent."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence

from retrobench.caller.store.database import insert
from retrobench.caller.store.rows import ExonJunction
from retrobench.core.genome.intervals import Span


def store_exon_junctions(connection: sqlite3.Connection, junctions: Iterable[ExonJunction]) -> None:
    rows = [(gene + 1, source, start + 1, end, clips, pairs) for gene, source, (start, end), clips, pairs in junctions]
    insert(connection, "exon_junction", rows)
    connection.execute("CREATE INDEX exon_junction_of_gene ON exon_junction (gene_id, source_id)")


def load_exon_junctions(connection: sqlite3.Connection) -> Iterator[ExonJunction]:
    for gene_id, source, start, end, clips, pairs in connection.execute("SELECT * FROM exon_junction"):
        yield ExonJunction(gene_id - 1, source, (start - 1, end), clips, pairs)


def introns_seen(connection: sqlite3.Connection, gene: int, sources: Sequence[int]) -> set[Span]:
    """The introns that soft clips show to be spliced out in these sources, or that several pairs skip."""
    marks = ", ".join("?" for _ in sources)
    rows = connection.execute(
        f"SELECT intron_start - 1, intron_end FROM exon_junction WHERE gene_id = ? AND source_id IN ({marks})"
        " GROUP BY 1, 2 HAVING sum(clips) > 0 OR sum(pairs) > 1",
        (gene + 1, *sources),
    )
    return set(rows)
