"""Create and open evidence databases."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from importlib import resources
from pathlib import Path
from typing import Any

from retrobench.core.errors import DataError
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import ContigAliases
from retrobench.core.inputs import require_file
from retrobench.core.progress import log
from retrobench.core.running.output_files import atomic_file, opening_with
from retrobench.core.running.provenance import to_json

# A release reads every older version. docs/database.md says what a change of either number asks for.
FORMAT_VERSION = (2, 0)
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
                    "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;"
                    + resources.files(__package__).joinpath("schema.sql").read_text()
                )
                insert(connection, "schema", [FORMAT_VERSION])
                yield connection
                connection.commit()
        except sqlite3.OperationalError as error:
            raise DataError(path, f"cannot be written: {error}") from error


def read_only_uri(path: Path) -> str:
    return f"{require_file(path).absolute().as_uri()}?mode=ro"


@contextmanager
def open_database(path: Path) -> Iterator[sqlite3.Connection]:
    """Yield a read-only connection to a database of ours."""
    try:
        with closing(sqlite3.connect(read_only_uri(path), uri=True)) as connection:
            if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise DataError(path, "is not a retrobench database; run process-sample on the alignments")
            found = connection.execute("SELECT major_version, minor_version FROM schema").fetchone()
            if found is None or found > FORMAT_VERSION:
                shown = ".".join(map(str, found or "?"))
                raise DataError(path, f"is of format {shown}, newer than this release reads; upgrade retrobench")
            yield connection
    except sqlite3.DatabaseError as error:
        raise DataError(path, f"is not a retrobench database, or is damaged ({error})") from error


def insert(
    connection: sqlite3.Connection, table: str, rows: Iterable[Sequence[object]], keep_old: bool = False
) -> None:
    """Add rows that fill every column, in the schema's order. `keep_old` passes over one whose key is taken."""
    width = len(connection.execute(f"SELECT * FROM {table} LIMIT 0").description)
    connection.executemany(f"INSERT {'OR IGNORE' * keep_old} INTO {table} VALUES ({', '.join('?' * width)})", rows)


def has_table(connection: sqlite3.Connection, table: str) -> bool:
    """Format 1 lacks `annotation` and `library`."""
    return connection.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (table,)).fetchone() is not None


def get_metadata(connection: sqlite3.Connection, key: str) -> Any:
    row = connection.execute("SELECT value FROM metadata WHERE key = ?", (key,)).fetchone()
    return None if row is None else json.loads(row[0])


def set_metadata(connection: sqlite3.Connection, key: str, value: object) -> None:
    connection.execute("INSERT OR REPLACE INTO metadata VALUES (?, ?)", (key, to_json(value)))


def remembered_reference(connection: sqlite3.Connection, aliases: ContigAliases) -> Reference | None:
    """The reference that an earlier step was given, if it is still there."""
    path = get_metadata(connection, "reference")
    if path is not None and not Path(path).is_file():
        log.warning("%s: the reference of an earlier step is no longer there; name it with -r", path)
        return None
    return None if path is None else Reference(Path(path), aliases)
