"""The schema, and the one upgrade by which every older format reads as the current one."""

import functools
import sqlite3
from collections import defaultdict
from contextlib import closing
from importlib import resources

SCHEMA = resources.files(__package__).joinpath("schema.sql").read_text()

# What stands for a column that an older format lacks, where NULL would not do.
_STAND_INS = {
    ("retrocopy", "open_tail"): "0",
    # Format 1 did not count the fragments beside a site, and so takes them to be there.
    ("genotype", "flank_depth"): "alternate_depth",
}


def stored_version(connection: sqlite3.Connection, schema: str = "main") -> tuple[int, int] | None:
    found = connection.execute(f"SELECT major_version, minor_version FROM {schema}.schema").fetchone()
    return None if found is None else (found[0], found[1])


def columns_by_table(connection: sqlite3.Connection, schema: str = "main") -> dict[str, list[str]]:
    rows = connection.execute(
        f"SELECT t.name, c.name FROM {schema}.sqlite_master t, pragma_table_info(t.name, '{schema}') c"
        " WHERE t.type = 'table' ORDER BY t.name, c.cid"
    )
    columns = defaultdict(list)
    for table, column in rows:
        columns[table].append(column)
    return dict(columns)


@functools.cache
def _current() -> tuple[tuple[int, int], dict[str, list[str]]]:
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(SCHEMA)
        return stored_version(connection) or (0, 0), columns_by_table(connection)


def current_version() -> tuple[int, int]:
    return _current()[0]


def current_columns() -> dict[str, list[str]]:
    return _current()[1]


def outdated_tables(connection: sqlite3.Connection, schema: str = "main") -> dict[str, str]:
    """For each table that an older format lacks, or has with fewer columns, a query that gives it as it now is."""
    if stored_version(connection, schema) == current_version():
        return {}
    stored, queries = columns_by_table(connection, schema), {}
    for table, columns in current_columns().items():
        if table not in stored:
            queries[table] = f"SELECT {', '.join(f'NULL AS {name}' for name in columns)} WHERE false"
        elif stored[table] != columns:
            values = (
                name if name in stored[table] else f"{_STAND_INS.get((table, name), 'NULL')} AS {name}"
                for name in columns
            )
            queries[table] = f"SELECT {', '.join(values)} FROM {schema}.{table}"
    return queries


def upgrade(connection: sqlite3.Connection) -> None:
    """Temporary views hide the outdated tables, so that the file itself is not changed."""
    for table, query in outdated_tables(connection).items():
        connection.execute(f"CREATE TEMP VIEW {table} AS {query}")
