"""The table of fields, the schema and the store agree."""

import sqlite3
from contextlib import closing

from retrobench.caller.discovery import Discovery
from retrobench.caller.store.call_store import load_calls, store_calls
from retrobench.caller.store.database import new_database, open_database
from retrobench.caller.store.upgrade import current_columns
from retrobench.calls.fields import Info, Stored, call_info
from retrobench.calls.model import Call, Correlation, ParentType, Site, Structure, Support, breakpoints_around
from retrobench.core.genome.genes import Gene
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


def test_a_call_is_read_back_as_it_was_stored(tmp_path):
    parents, bases = tuple(Gene(n, f"id{n}", f"G{n}", "1", "+", (), [(0, 90, "")]) for n in (4, 0)), "ACGTTGCA" * 5
    site = Site(
        contig="2", position=500, target=(500, 503), breakpoints=breakpoints_around(bases, 503, 500),
        reference_base="G", bases=bases, length=40, min_length=40, linked_sides=1,
    )  # fmt: skip
    structure = Structure(
        parents=parents, parent_type=ParentType.NEAR, transcript="t", kept=(7, 39), strand="-", inverted=True,
        exon_junctions=2, tsd="TTA", tail_length=8, open_tail=True, identity=0.99, undecided=((0, 3), (9, 10)),
        orf="stop", orf_codon=6,
    )  # fmt: skip
    support = Support(quality=9.5, filters=("A", "B"), features={"x": 0.5}, correlation=Correlation(-0.9, 0.01))
    call = Call(site, structure, support)
    with new_database(tmp_path / "calls.db", 1000) as connection:
        store_calls(connection, [Discovery.of_sequence(call, frozenset())])
        assert load_calls(connection, {gene.index: gene for gene in parents}) == {1: call}
    info = call_info(call)
    assert [info[key] for key in ("UNDECIDED", "TXSPAN", "LEFTBP", "RIGHTBP")] == ["1-3,10-10", "8,39", 503, 501]
