"""The evidence that process-sample gathers: alignments and links, splice reads, and insertions in long reads."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from retrobench.caller.alignments.segments import Alignment
from retrobench.caller.alignments.site_reads import SiteRead, supplementary_segment
from retrobench.caller.store.database import insert
from retrobench.caller.store.rows import ExonOverlap, LongInsertion, SourcedSpliceRead, SpliceRead, StoredLink


class EvidenceCounts(NamedTuple):
    links: int
    long_insertions: int


def store_alignments(connection: sqlite3.Connection, source: int, by_id: Mapping[int, Alignment]) -> None:
    rows = (
        (number, a.name, a.flag, a.contig, a.start + 1, a.mapq, a.cigar, a.query_length, a.reference_length,
         a.mate_contig, a.mate_start + 1, a.kind, source, a.inferred, a.sequence)
        for number, a in by_id.items()
    )  # fmt: skip
    insert(connection, "alignment", rows)


def store_links(connection: sqlite3.Connection, links: Iterable[tuple[int, int]]) -> None:
    """Each is the id of the alignment at the site, and the gene."""
    insert(connection, "link", ((gene + 1, alignment) for alignment, gene in sorted(links)))


def store_exon_overlaps(connection: sqlite3.Connection, overlaps: Iterable[ExonOverlap]) -> None:
    insert(connection, "overlapping", ((row.exon, row.alignment, row.start + 1, row.length) for row in overlaps))


def store_splice_reads(connection: sqlite3.Connection, source: int, reads: Iterable[SpliceRead]) -> None:
    rows = (
        (gene + 1, source, name, None if start is None else start + 1, end, sequence)
        for gene, name, start, end, sequence in reads
    )
    insert(connection, "splice_read", rows)


def store_long_insertions(connection: sqlite3.Connection, insertions: Iterable[LongInsertion]) -> None:
    insert(connection, "long_insertion", insertions)


def count_evidence(connection: sqlite3.Connection) -> EvidenceCounts:
    query = "SELECT (SELECT count(*) FROM link), (SELECT count(*) FROM long_insertion)"
    return EvidenceCounts(*connection.execute(query).fetchone())


def links_of_each_gene(connection: sqlite3.Connection) -> Iterator[list[StoredLink]]:
    # `link` is in the order of `alignment`, so both are read straight through, and SQLite sorts in bounded memory.
    rows = connection.execute(
        "SELECT gene_id - 1, a.id, source_id, chr, pos - 1, pos - 1 + max(rlen, 1), qname, flag, mapq, cigar, type,"
        " chr_next, pos_next - 1, sequence IS NOT NULL FROM link CROSS JOIN alignment a ON a.id = alignment_id"
        " WHERE pos > 0 ORDER BY gene_id"
    )
    return (list(map(StoredLink._make, group)) for _, group in groupby(rows, itemgetter(0)))


def load_segments(connection: sqlite3.Connection, alignments: Collection[int]) -> dict[int, list[SiteRead]]:
    """The supplementary alignments of these ids, by source."""
    if not alignments:
        return {}
    rows = connection.execute(
        "SELECT source_id, qname, flag, pos - 1, mapq, cigar, sequence FROM alignment"
        " WHERE id IN (SELECT value FROM json_each(?))",
        (json.dumps(sorted(alignments)),),
    )
    segments = defaultdict(list)
    for row in rows:
        segment = supplementary_segment(*row)
        segments[segment.source].append(segment)
    return dict(segments)


def genes_with_splice_reads(connection: sqlite3.Connection) -> set[int]:
    """Genes with two such fragments in one file. A lone one is nearly always a chance clip."""
    rows = connection.execute(
        "SELECT gene_id - 1 FROM splice_read GROUP BY gene_id, source_id HAVING count(DISTINCT qname) > 1"
    )
    return {gene for (gene,) in rows}


def splice_reads_of_each(connection: sqlite3.Connection, genes: Collection[int]) -> Iterator[list[SourcedSpliceRead]]:
    rows = connection.execute(
        "SELECT source_id, gene_id - 1, qname, intron_start - 1, intron_end, sequence FROM splice_read ORDER BY gene_id"
    )
    for gene, group in groupby(rows, itemgetter(1)):
        if gene in genes:
            yield [SourcedSpliceRead(source, SpliceRead(*read)) for source, *read in group]


def load_long_insertions(connection: sqlite3.Connection) -> Iterator[LongInsertion]:
    return map(LongInsertion._make, connection.execute("SELECT * FROM long_insertion"))
