"""The copies' own variants, in their parents' coordinates: stored, and written as a VCF."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

from retrobench.caller.copy_variants.assignment import Basis
from retrobench.caller.copy_variants.correction import Corrected
from retrobench.caller.output.vcf_records import Call
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.database import insert
from retrobench.calls.fields import CopyFormat, Info
from retrobench.calls.header import vcf_header
from retrobench.core.formats.vcf_writer import VcfRecord, write_vcf

_UNDECIDED = "Undecided"
_UNDECIDED_LINE = f'##FILTER=<ID={_UNDECIDED},Description="No read tells whether the copy or the parent has it">'


def store_corrected(connection: sqlite3.Connection, number: int, contig: str, corrected: Corrected) -> None:
    undecided = ",".join(f"{start + 1}-{end}" for start, end in corrected.undecided) or None
    connection.execute(
        "UPDATE retrocopy SET sequence = ?, length = length - length(sequence) + ?, undecided = ? WHERE id = ?",
        (corrected.bases, len(corrected.bases), undecided, number),
    )
    rows = (
        (number, contig, change.position + 1, change.ref, change.alt, basis, json.dumps(support))
        for change, basis, in_parent, support in corrected.variants
        if not in_parent
    )
    insert(connection, "copy_variant", rows)


def has_copy_variants(connection: sqlite3.Connection) -> bool:
    return bool(connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'copy_variant'").fetchone())


def _records(connection: sqlite3.Connection, catalog: Catalog, calls: Sequence[Call]) -> Iterator[VcfRecord]:
    passing = {call.number: call for call in calls if not call.record.filters}
    rows = [row for row in connection.execute("SELECT * FROM copy_variant") if row[0] in passing]
    rows.sort(key=lambda row: (catalog.contigs.rank(row[1]), *row[2:5], row[5] == Basis.UNDECIDED, row[0]))
    for (contig, position, ref, alt), group in groupby(rows, key=lambda row: tuple(row[1:5])):
        shared = list(group)
        decided = shared[0][5] != Basis.UNDECIDED
        shared = [row for row in shared if (row[5] != Basis.UNDECIDED) == decided]
        own = [passing[row[0]] for row in shared]
        support = {sample: counts for row in shared[::-1] for sample, counts in json.loads(row[6]).items()}
        columns = []
        for sample in catalog.samples:
            carrier = any(sample in call.carriers for call in own)
            claim = "0" if not carrier else "1" if decided and sample in support else "."
            counts = "{},{}:{},{}:{},{}".format(*support[sample]) if sample in support else ".:.:."
            columns.append(f"{claim}:{counts}")
        info = {
            Info.PG: own[0].record.info[Info.PG],
            Info.RETROCOPY: ",".join(call.record.id for call in own),
            Info.COPYBASIS: shared[0][5],
        }
        yield VcfRecord(contig, position, ".", ref, alt, None, [] if decided else [_UNDECIDED], info, columns)


def write_copy_variants(
    path: Path, connection: sqlite3.Connection, catalog: Catalog, calls: Sequence[Call], parameters: object
) -> None:
    keys = (Info.PG, Info.RETROCOPY, Info.COPYBASIS)
    header = vcf_header(catalog.contigs.lengths, catalog.samples, parameters, keys, CopyFormat)
    header.insert(-1, _UNDECIDED_LINE)
    write_vcf(path, header, CopyFormat, _records(connection, catalog, calls))
