"""The copies' own variants, in their parents' coordinates, as a VCF."""

import sqlite3
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from retrobench.caller.copy_variants.assignment import Basis
from retrobench.caller.output.vcf_records import WrittenCall
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.genotype_store import load_copy_variants
from retrobench.caller.store.rows import CopyVariantRow
from retrobench.calls.fields import CopyFormat, Info, VcfKind, info_in, parent_names
from retrobench.calls.header import vcf_header
from retrobench.core.formats.vcf_writer import VcfRecord, write_vcf

_UNDECIDED = "Undecided"
_UNDECIDED_LINE = f'##FILTER=<ID={_UNDECIDED},Description="No read tells whether the copy or the parent has it">'


def _is_decided(row: CopyVariantRow) -> bool:
    return row.basis != Basis.UNDECIDED


def _sample_column(is_carrier: bool, decided: bool, counts: Sequence[int] | None) -> str:
    from_copy = "0"
    if is_carrier:
        from_copy = "1" if decided and counts else "."
    return f"{from_copy}:" + ("{},{}:{},{}:{},{}".format(*counts) if counts else ".:.:.")


def _record(rows: Sequence[CopyVariantRow], calls: Mapping[int, WrittenCall], samples: Sequence[str]) -> VcfRecord:
    """`rows` give one variant for each call that shows it. If it is decided for any, the others are left out."""
    decided = any(map(_is_decided, rows))
    rows = sorted((row for row in rows if _is_decided(row) == decided), key=lambda row: row.call)
    first, showing = rows[0], [calls[row.call] for row in rows]
    carriers = {sample for written in showing for sample in written.carriers}
    counts = {sample: numbers for row in reversed(rows) for sample, numbers in row.counts.items()}
    return VcfRecord(
        contig=first.contig,
        position=first.position + 1,
        id=".",
        ref=first.ref,
        alt=first.alt,
        quality=None,
        filters=[] if decided else [_UNDECIDED],
        info={
            Info.PG: parent_names(showing[0].call),
            Info.RETROCOPY: ",".join(written.id for written in showing),
            Info.COPYBASIS: first.basis,
        },
        samples=[_sample_column(sample in carriers, decided, counts.get(sample)) for sample in samples],
    )


def write_copy_variants(
    path: Path, connection: sqlite3.Connection, catalog: Catalog, calls: Sequence[WrittenCall], parameters: object
) -> None:
    passing = {written.number: written for written in calls if written.passes}
    by_variant = defaultdict(list)
    for row in load_copy_variants(connection):
        if row.call in passing:
            by_variant[catalog.contigs.rank(row.contig), row.position, row.ref, row.alt].append(row)
    records = (_record(by_variant[variant], passing, catalog.samples) for variant in sorted(by_variant))
    keys = info_in(VcfKind.COPY_VARIANTS)
    header = vcf_header(catalog.contigs.lengths, catalog.samples, parameters, keys, CopyFormat)
    header.insert(-1, _UNDECIDED_LINE)
    write_vcf(path, header, CopyFormat, records)
