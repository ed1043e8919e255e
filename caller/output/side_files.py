"""The tables and the FASTA that go beside the VCF."""

import sqlite3
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

from retrobench.caller.output.vcf_records import WrittenCall
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.genotype_store import load_support
from retrobench.caller.store.junction_store import load_exon_junctions
from retrobench.caller.store.rows import ExonJunction
from retrobench.calls.fields import parent_names, spans_as_text
from retrobench.calls.model import call_id
from retrobench.core.running.output_files import table_with
from retrobench.core.text.tables import write_table

_MIN_PARENT_FRAGMENTS = 3
_PARENT_COLUMNS = ("gene", "gene_id", "contig", "start", "end", "sample", "junctions", "introns", "clips", "pairs")
_READ_NAME_COLUMNS = ("id", "sample", "read_name", "evidence")
PARENTS_TABLE = table_with("a table of parents", _PARENT_COLUMNS)
READ_NAMES_TABLE = table_with("a table of read names", _READ_NAME_COLUMNS)


def _shows_a_copy(junctions: Sequence[ExonJunction]) -> bool:
    """Chimeras join two exons now and then, but not the same two again and again."""
    if any(junction.clips for junction in junctions):
        return sum(junction.clips + junction.pairs for junction in junctions) >= _MIN_PARENT_FRAGMENTS
    return max(junction.pairs for junction in junctions) >= _MIN_PARENT_FRAGMENTS


def _parents_without_site(
    connection: sqlite3.Connection, catalog: Catalog, calls: Sequence[WrittenCall]
) -> Iterator[list[object]]:
    placed: set[tuple[int, str]] = set()
    for written in (written for written in calls if written.passes):
        placed.update(product(written.call.structure.parent_indexes, written.carriers))
    found = defaultdict(list)
    for junction in load_exon_junctions(connection):
        found[junction.gene, catalog.sample_of[junction.source]].append(junction)
    for index, sample in sorted(found.keys() - placed):
        gene, junctions = catalog.genes[index], found[index, sample]
        if _shows_a_copy(junctions):
            introns = sorted({junction.intron for junction in junctions})
            clips = sum(junction.clips for junction in junctions)
            pairs = sum(junction.pairs for junction in junctions)
            place = [gene.contig, gene.region.start + 1, gene.region.end]
            yield [gene.name, gene.id, *place, sample, len(introns), spans_as_text(introns), clips, pairs]


def write_insertions(path: Path, calls: Sequence[WrittenCall]) -> None:
    with path.open("w", encoding="utf-8") as stream:
        for written in (written for written in calls if written.call.site.bases):
            site = written.call.site
            extent = "partial" if site.length is None else "whole"
            stream.write(f">{written.id} {site.contig}:{site.position} {parent_names(written.call)} {extent}\n")
            stream.write(textwrap.fill(site.bases, 80) + "\n")


def write_parents(path: Path, connection: sqlite3.Connection, catalog: Catalog, calls: Sequence[WrittenCall]) -> None:
    write_table(path, _PARENT_COLUMNS, _parents_without_site(connection, catalog, calls))


def write_read_names(path: Path, connection: sqlite3.Connection, catalog: Catalog) -> None:
    named = sorted((row.call, catalog.sample_of[row.source], row.name, row.split) for row in load_support(connection))
    rows = ((call_id(number), sample, name, "split" if split else "pair") for number, sample, name, split in named)
    write_table(path, _READ_NAME_COLUMNS, rows)
