"""The sources of a database, with their libraries."""

import json
import sqlite3
from collections import defaultdict

from retrobench.caller.alignments.libraries import Library
from retrobench.caller.alignments.sources import Source
from retrobench.caller.store.database import insert
from retrobench.core.remote.remote_file import Location, location_of


def store_source(connection: sqlite3.Connection, number: int, batch: int, source: Source) -> None:
    groups = source.read_groups and json.dumps(source.read_groups)
    insert(connection, "source", [(number, batch, str(source.path), source.sample, groups, source.fingerprint)])
    store_libraries(connection, number, source)


def store_libraries(connection: sqlite3.Connection, number: int, source: Source) -> None:
    insert(connection, "library", ((number, group, *library) for group, library in sorted(source.libraries.items())))


def store_path(connection: sqlite3.Connection, number: int, path: Location) -> None:
    connection.execute("UPDATE source SET path = ? WHERE id = ?", (str(path), number))


def load_sources(connection: sqlite3.Connection) -> dict[int, Source]:
    libraries: dict[int, dict[str, Library]] = defaultdict(dict)
    for number, group, *sizes in connection.execute("SELECT * FROM library"):
        libraries[number][group] = Library(*sizes)
    rows = connection.execute("SELECT id, path, sample, read_groups, fingerprint FROM source ORDER BY id")
    return {
        number: Source(
            location_of(path), sample, tuple(json.loads(groups)) if groups else None, mark, libraries[number]
        )
        for number, path, sample, groups, mark in rows
    }
