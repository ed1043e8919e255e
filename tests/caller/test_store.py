"""The table of fields, the schema and the store agree."""

import sqlite3
from contextlib import closing

from retrobench.caller.store.database import open_database
from retrobench.caller.store.upgrade import current_columns
from retrobench.calls.fields import Info, Stored
from tests.support import ROOT


def test_each_stored_field_has_a_column_of_its_own():
    columns = [key.source.column for key in Info if isinstance(key.source, Stored)]
    assert len(columns) == len(set(columns)) > 5
    assert set(columns) <= set(current_columns()["retrocopy"])


def test_every_released_format_opens_with_every_current_column_and_is_not_changed(tmp_path):
    dumps = sorted((ROOT / "tests" / "formats").glob("*/database.sql"))
    assert len(dumps) >= 2
    for number, dump in enumerate(dumps):
        with closing(sqlite3.connect(path := tmp_path / f"{number}.db")) as old:
            old.executescript(dump.read_text())
        before = path.read_bytes()
        with open_database(path) as connection:
            for table, columns in current_columns().items():
                assert [name for name, *_ in connection.execute(f"SELECT * FROM {table}").description] == columns
            # Otherwise a homozygote would be taken for a site outside the baits.
            assert not connection.execute("SELECT * FROM genotype WHERE flank_depth IS NULL").fetchall()
        assert path.read_bytes() == before
