"""The clusters of links, and the blacklist that they were held to. They are stored for users' queries alone."""

import sqlite3
from collections.abc import Iterable

from retrobench.caller.discovery import ClusterKey
from retrobench.caller.exclusions import BlacklistHit
from retrobench.caller.store.database import insert
from retrobench.core.genome.intervals import Region, overlap


def store_blacklist(connection: sqlite3.Connection, entries: Iterable[tuple[str, Region]]) -> None:
    rows = ((number, name, contig, start + 1, end) for number, (name, (contig, start, end)) in enumerate(entries, 1))
    insert(connection, "blacklist", rows)


def store_cluster(
    connection: sqlite3.Connection,
    key: ClusterKey,
    region: Region,
    gene_name: str,
    filters_passed: int,
    hits: Iterable[BlacklistHit],
) -> None:
    insert(connection, "cluster", [(*key, region.contig, region.start + 1, region.end, gene_name, filters_passed)])
    rows = (
        (hit.entry, *key, max(hit.region.start, region.start) + 1, overlap(hit.region.span, region.span))
        for hit in hits
    )
    insert(connection, "overlapping_blacklist", rows)


def store_cluster_members(
    connection: sqlite3.Connection,
    key: ClusterKey,
    alignments: Iterable[int],
    labels: Iterable[int],
    neighbours: Iterable[int],
) -> None:
    insert(connection, "clustering", ((*key, *member) for member in zip(alignments, labels, neighbours, strict=True)))
