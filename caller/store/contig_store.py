"""The contigs of a database, under every name that a file gave them."""

import sqlite3
from collections.abc import Mapping

from retrobench.core.genome.contigs import ContigAliases, ContigMap

# What several files say of one name comes to the same whichever is first.
IN_ANY_ORDER = "ON CONFLICT (name) DO UPDATE SET rank = min(rank, excluded.rank), length = min(length, excluded.length)"


def store_contigs(connection: sqlite3.Connection, lengths: Mapping[str, int]) -> None:
    connection.executemany(
        f"INSERT INTO contig VALUES (?, ?, ?) {IN_ANY_ORDER}",
        ((name, length, rank) for rank, (name, length) in enumerate(lengths.items())),
    )


def load_contigs(connection: sqlite3.Connection, aliases: ContigAliases) -> ContigMap:
    rows = connection.execute("SELECT name, length FROM contig ORDER BY rank, name")
    return ContigMap.of_ranked(rows, aliases, "the alignments")


def contigs_with_data(connection: sqlite3.Connection) -> dict[str, int]:
    """The lengths of those that a stored read, or a call, lies on."""
    return dict(
        connection.execute(
            "SELECT name, length FROM contig WHERE name IN (SELECT chr FROM alignment WHERE NOT inferred"
            " UNION SELECT chr FROM long_insertion UNION SELECT chr FROM retrocopy)"
        )
    )
