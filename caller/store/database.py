"""Create and open evidence databases."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from retrobench.caller.store.upgrade import SCHEMA, current_columns, current_version, stored_version, upgrade
from retrobench.core.errors import DataError
from retrobench.core.inputs import require_file
from retrobench.core.running.output_files import atomic_file, opening_with

_APPLICATION_ID = int.from_bytes(b"RTCB")
# SQLite keeps the application id at byte 68.
DATABASE = opening_with("a retrobench database", rb"SQLite format 3\x00.{52}RTCB")


@contextmanager
def new_database(path: Path, cache_size: int) -> Iterator[sqlite3.Connection]:
    """Yield an empty database, which takes the place of `path` only if the block succeeds."""
    with atomic_file(path, DATABASE) as staged:
        try:
            with closing(sqlite3.connect(staged.as_uri(), uri=True)) as connection:
                # No journal is needed: a half-written file is never published.
                connection.executescript(
                    f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA cache_size = {-cache_size:d};"
                    "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;" + SCHEMA
                )
                yield connection
                connection.commit()
        except sqlite3.OperationalError as error:
            raise DataError(path, f"cannot be written: {error}") from error


def read_only_uri(path: Path) -> str:
    return f"{require_file(path).absolute().as_uri()}?mode=ro"


@contextmanager
def open_database(path: Path) -> Iterator[sqlite3.Connection]:
    """Yield a read-only connection to a database of ours, in which every table is as the current format has it."""
    try:
        with closing(sqlite3.connect(read_only_uri(path), uri=True)) as connection:
            if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise DataError(path, "is not a retrobench database; run process-sample on the alignments")
            found = stored_version(connection)
            if found is None or found > current_version():
                shown = ".".join(map(str, found or "?"))
                raise DataError(path, f"is of format {shown}, newer than this release reads; upgrade retrobench")
            upgrade(connection)
            yield connection
    except sqlite3.DatabaseError as error:
        raise DataError(path, f"is not a retrobench database, or is damaged ({error})") from error


def insert(
    connection: sqlite3.Connection, table: str, rows: Iterable[Sequence[object]], keep_old: bool = False
) -> None:
    """Add rows that fill every column, in the schema's order. `keep_old` passes over one whose key is taken."""
    marks = ", ".join("?" for _ in current_columns()[table])
    connection.executemany(f"{'INSERT OR IGNORE' if keep_old else 'INSERT'} INTO {table} VALUES ({marks})", rows)
