"""What each source shows of each call: its alleles, its fragments, and the copy's variants. Calls go by number."""

import json
import sqlite3
from collections.abc import Iterable, Iterator

from retrobench.caller.store.database import insert
from retrobench.caller.store.rows import CopyVariantRow, GenotypeRow, SupportRow
from retrobench.caller.store.upgrade import columns_by_table


def store_genotypes(
    connection: sqlite3.Connection, genotypes: Iterable[GenotypeRow], support: Iterable[SupportRow]
) -> None:
    insert(connection, "genotype", genotypes)
    insert(connection, "support", support)


def load_genotypes(connection: sqlite3.Connection, call: int) -> Iterator[GenotypeRow]:
    return map(GenotypeRow._make, connection.execute("SELECT * FROM genotype WHERE retrocopy_id = ?", (call,)))


def load_support(connection: sqlite3.Connection) -> Iterator[SupportRow]:
    return map(SupportRow._make, connection.execute("SELECT * FROM support"))


def store_copy_variants(connection: sqlite3.Connection, variants: Iterable[CopyVariantRow]) -> None:
    rows = ((v.call, v.contig, v.position + 1, v.ref, v.alt, v.basis, json.dumps(v.counts)) for v in variants)
    insert(connection, "copy_variant", rows)


def load_copy_variants(connection: sqlite3.Connection) -> Iterator[CopyVariantRow]:
    for call, contig, position, ref, alt, basis, counts in connection.execute("SELECT * FROM copy_variant"):
        yield CopyVariantRow(call, contig, position - 1, ref, alt, basis, json.loads(counts))


def has_copy_variants(connection: sqlite3.Connection) -> bool:
    """Whether the release that made the calls looked for any."""
    return "copy_variant" in columns_by_table(connection)
