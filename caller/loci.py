"""Group overlapping clusters into the sites to visit."""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from retrobench.caller.catalog import Catalog
from retrobench.caller.clusters import Cluster
from retrobench.caller.site_reads import FRAGMENT_REACH, SiteRead, piece_of_split_read
from retrobench.core.intervals import Region, RegionSet

# More reads than this add nothing to a junction, and would make cost grow with the cohort.
_ENOUGH_ALIGNMENTS, _MOST_SOURCES = 150, 16


@dataclass(frozen=True)
class Locus:
    """`sources` are the best-supported ones, from which the insertion is built."""

    window: Region
    clusters: Sequence[Cluster]
    sources: Sequence[int]

    @property
    def surroundings(self) -> Region:
        return self.window.padded(FRAGMENT_REACH)


def _best_sources(clusters: Iterable[Cluster], catalog: Catalog) -> list[int]:
    chosen: dict[int, None] = {}
    by_gene: dict[int, Counter[int]] = defaultdict(Counter)
    for cluster in clusters:
        by_gene[cluster.gene] += cluster.support
    # Each gene brings its own carriers: at a hotspot they are different people.
    for support in sorted(by_gene.values(), key=lambda support: -support.total())[:4]:
        gathered = 0
        for source in sorted(support, key=lambda s: (-support[s], catalog.source_rank[s]))[:_MOST_SOURCES]:
            if gathered < _ENOUGH_ALIGNMENTS:
                chosen[source] = None
                gathered += support[source]
    return list(chosen)


def group_into_loci(clusters: Sequence[Cluster], catalog: Catalog) -> Iterator[Locus]:
    windows = RegionSet((cluster.region for cluster in clusters), gap=FRAGMENT_REACH)
    ordered = sorted(clusters, key=lambda cluster: (cluster.region, cluster.gene), reverse=True)
    for window in windows:
        members = []
        while ordered and ordered[-1].region.contig == window.contig and ordered[-1].region.start < window.end:
            members.append(ordered.pop())
        yield Locus(window, members, _best_sources(members, catalog))


def split_pieces(connection: sqlite3.Connection, clusters: Iterable[Cluster]) -> dict[int, list[SiteRead]]:
    """By source, the clusters' pieces of reads whose main alignment is at the parent."""
    pieces = defaultdict(list)
    for cluster in clusters:
        for row in connection.execute(
            "SELECT source_id, qname, flag, pos - 1, mapq, cigar, sequence FROM clustering"
            " JOIN alignment a ON a.id = alignment_id"
            " WHERE cluster_id = ? AND cluster_sid = ? AND sequence IS NOT NULL",
            (cluster.id, cluster.sid),
        ):
            pieces[row[0]].append(piece_of_split_read(*row))
    return pieces
