"""What a database records of the runs that made it."""

import json
import sqlite3
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from retrobench.caller.store.database import insert
from retrobench.core.formats.genome_index import GenomeIndex
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import ContigAliases
from retrobench.core.progress import log
from retrobench.core.running.provenance import to_json, version


def get_metadata(connection: sqlite3.Connection, key: str) -> Any:
    row = connection.execute("SELECT value FROM metadata WHERE key = ?", (key,)).fetchone()
    return None if row is None else json.loads(row[0])


def set_metadata(connection: sqlite3.Connection, key: str, value: object) -> None:
    connection.execute("INSERT OR REPLACE INTO metadata VALUES (?, ?)", (key, to_json(value)))


def remembered_reference(
    connection: sqlite3.Connection, aliases: ContigAliases, index: GenomeIndex | None = None
) -> Reference | None:
    """The reference that an earlier step was given, if it is still there."""
    path = get_metadata(connection, "reference")
    if path is not None and not Path(path).is_file():
        log.warning("%s: the reference of an earlier step is no longer there; name it with -r", path)
        return None
    return None if path is None else Reference(Path(path), aliases, index)


def stored_aliases(connection: sqlite3.Connection) -> Iterable[tuple[str, ...]]:
    return map(tuple, get_metadata(connection, "contig_aliases"))


def searched_genes(connection: sqlite3.Connection) -> set[int] | None:
    """The indexes of the genes that --region chose, or None if all were searched."""
    ids = get_metadata(connection, "searched_genes")
    return None if ids is None else {gene_id - 1 for gene_id in ids}


def store_searched_genes(connection: sqlite3.Connection, indexes: Iterable[int] | None) -> None:
    if indexes is not None:
        set_metadata(connection, "searched_genes", sorted(index + 1 for index in indexes))


def store_batch(connection: sqlite3.Connection, parameters: Mapping[str, object]) -> None:
    """A run of process-sample is the first batch of its database."""
    now = datetime.now(UTC).isoformat(timespec="seconds")
    insert(connection, "batch", [(1, now, version(), to_json(parameters))])


def batch_parameters(connection: sqlite3.Connection) -> list[dict[str, Any]]:
    """Each distinct set of options that process-sample was run with."""
    return [json.loads(text) for (text,) in connection.execute("SELECT DISTINCT parameters FROM batch ORDER BY 1")]
