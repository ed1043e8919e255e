"""The tables and the FASTA that go beside the VCF."""

import sqlite3
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from retrobench.caller.output.vcf_records import Call
from retrobench.caller.store.catalog import Catalog
from retrobench.calls.fields import Info
from retrobench.core.running.output_files import table_with
from retrobench.core.text.tables import write_table

_MIN_PARENT_FRAGMENTS = 3
_PARENT_COLUMNS = ("gene", "gene_id", "contig", "start", "end", "sample", "junctions", "introns", "clips", "pairs")
_READ_NAME_COLUMNS = ("id", "sample", "read_name", "evidence")
PARENTS_TABLE = table_with("a table of parents", _PARENT_COLUMNS)
READ_NAMES_TABLE = table_with("a table of read names", _READ_NAME_COLUMNS)


def _parents_without_site(
    connection: sqlite3.Connection, catalog: Catalog, calls: list[Call]
) -> Iterator[list[object]]:
    placed = {
        (g.index, sample) for call in calls if not call.record.filters for g in call.parents for sample in call.carriers
    }
    found = defaultdict(list)
    for gene, source, *junction in connection.execute("SELECT * FROM exon_junction"):
        found[gene, catalog.sample_of[source]].append(junction)
    for key in sorted(found.keys() - placed):
        gene, junctions = catalog.genes[key[0]], found[key]
        clips, pairs = (sum(junction[column] for junction in junctions) for column in (2, 3))
        # Chimeras join two exons now and then, but not the same two again and again.
        telling = clips + pairs if clips else max(junction[3] for junction in junctions)
        if telling >= _MIN_PARENT_FRAGMENTS:
            introns = [f"{start}-{end}" for start, end in sorted({(start, end) for start, end, *_ in junctions})]
            place = [gene.contig, gene.region.start + 1, gene.region.end]
            yield [gene.name, gene.id, *place, key[1], len(introns), ",".join(introns), clips, pairs]


def write_insertions(path: Path, calls: list[Call]) -> None:
    with path.open("w", encoding="utf-8") as stream:
        for call in calls:
            record = call.record
            extent = "partial" if record.info[Info.SVLEN] is None else "whole"
            if call.bases:
                stream.write(f">{record.id} {record.contig}:{record.position} {record.info[Info.PG]} {extent}\n")
                stream.write(textwrap.fill(call.bases, 80) + "\n")


def write_parents(path: Path, connection: sqlite3.Connection, catalog: Catalog, calls: list[Call]) -> None:
    write_table(path, _PARENT_COLUMNS, _parents_without_site(connection, catalog, calls))


def write_read_names(path: Path, connection: sqlite3.Connection, catalog: Catalog) -> None:
    rows = connection.execute("SELECT retrocopy_id, source_id, qname, split FROM support")
    named = sorted((number, catalog.sample_of[source], name, split) for number, source, name, split in rows)
    write_table(
        path,
        _READ_NAME_COLUMNS,
        ((f"RTC{number}", sample, name, "split" if split else "pair") for number, sample, name, split in named),
    )
