"""The FASTA and the table of read names that go beside the VCF."""

import sqlite3
import textwrap
from collections.abc import Sequence
from pathlib import Path

from retrobench.caller.output.vcf_records import WrittenCall
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.genotype_store import load_support
from retrobench.calls.fields import parent_names
from retrobench.calls.model import call_id
from retrobench.core.running.output_files import table_with
from retrobench.core.text.tables import write_table

_READ_NAME_COLUMNS = ("id", "sample", "read_name", "evidence")
READ_NAMES_TABLE = table_with("a table of read names", _READ_NAME_COLUMNS)


def write_insertions(path: Path, calls: Sequence[WrittenCall]) -> None:
    with path.open("w", encoding="utf-8") as stream:
        for written in (written for written in calls if written.call.site.bases):
            site = written.call.site
            extent = "partial" if site.length is None else "whole"
            stream.write(f">{written.id} {site.contig}:{site.position} {parent_names(written.call)} {extent}\n")
            stream.write(textwrap.fill(site.bases, 80) + "\n")


def write_read_names(path: Path, connection: sqlite3.Connection, catalog: Catalog) -> None:
    named = sorted((row.call, catalog.sample_of[row.source], row.name, row.split) for row in load_support(connection))
    rows = ((call_id(number), sample, name, "split" if split else "pair") for number, sample, name, split in named)
    write_table(path, _READ_NAME_COLUMNS, rows)
