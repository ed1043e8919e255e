"""The published first stage: cluster the far ends of each gene's links, and filter the clusters."""

import functools
import sqlite3
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, repeat
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from retrobench.caller.blacklist import read_blacklist
from retrobench.caller.catalog import Catalog
from retrobench.caller.database import insert
from retrobench.caller.dbscan import NOISE, dbscan
from retrobench.caller.settings import CallerSettings
from retrobench.core.genes import Gene
from retrobench.core.intervals import IntervalIndex, Region, overlap

BASE, CONTIG, DISTANCE, REGION, SUPPORT = 1, 2, 4, 8, 16
ALL_PASSED = BASE | CONTIG | DISTANCE | REGION | SUPPORT
_BORDER_POINT, _CORE_POINT = 2, 3

# Columns of a gene's points. Contigs are laid end to end, far apart, on one line.
_ALIGNMENT, _SOURCE, _SAMPLE, _START, _END = range(5)
_CONTIG_SHIFT = 34
Points = NDArray[np.int64]


@dataclass(frozen=True)
class Cluster:
    """A cluster that passed every filter, with its number of alignments from each source."""

    id: int
    sid: int
    gene: int
    region: Region
    support: Counter[int]


class _Clusterer:
    def __init__(self, connection: sqlite3.Connection, catalog: Catalog, settings: CallerSettings) -> None:
        self._connection = connection
        self._settings = settings
        self._contigs = list(catalog.lengths)
        self._banned = {catalog.contig(name) for name in settings.blacklist_chr}
        self._last_id = 0
        entries = list(enumerate(read_blacklist(settings, catalog), 1))
        insert(connection, "blacklist", ((n, name, r.contig, r.start + 1, r.end) for n, (name, r) in entries))
        padded = ((number, region.padded(settings.blacklist_padding)) for number, (_, region) in entries)
        self._blacklist = IntervalIndex((region, (number, region)) for number, region in padded)

    def _split(self, points: Points) -> Iterator[tuple[Points, NDArray[np.int64]]]:
        """The points of each cluster, and their numbers of neighbours."""
        if len(points) < self._settings.min_pts:
            return
        labels, neighbours = dbscan(
            points[:, _START], points[:, _END] - 1, self._settings.epsilon, self._settings.min_pts
        )
        members = np.flatnonzero(labels != NOISE)
        members = members[np.argsort(labels[members], kind="stable")]
        if len(members):
            for group in np.split(members, np.flatnonzero(np.diff(labels[members])) + 1):
                yield points[group], neighbours[group]

    def _region(self, points: Points) -> Region:
        contig = int(points[0, _START]) >> _CONTIG_SHIFT
        origin = contig << _CONTIG_SHIFT
        return Region(self._contigs[contig], int(points[:, _START].min()) - origin, int(points[:, _END].max()) - origin)

    def _far_from_parent(self, gene: Gene, region: Region, points: Points) -> NDArray[np.bool_]:
        if region.contig != gene.contig:
            return np.ones(len(points), np.bool_)
        starts, ends = (points[:, column] % (1 << _CONTIG_SHIFT) for column in (_START, _END))
        gaps = np.maximum(0, np.maximum(gene.region.start - ends, starts - gene.region.end))
        return np.asarray(gaps >= self._settings.parental_distance)

    def _well_supported(self, points: Points) -> NDArray[np.bool_]:
        _, sample, counts = np.unique(points[:, _SAMPLE], return_inverse=True, return_counts=True)
        return counts[sample] >= self._settings.genotype_support

    def _judge(
        self, gene: Gene, sid: int, points: Points, neighbours: NDArray[np.int64]
    ) -> tuple[Cluster, int, Points]:
        """Store one cluster. Return it, the bits of the filters that it passed, and its sound points."""
        region, number = self._region(points), self._last_id
        far, supported = self._far_from_parent(gene, region, points), self._well_supported(points)
        hits = self._blacklist.find(*region)
        passed = (
            BASE
            | CONTIG * self._banned.isdisjoint((region.contig, gene.contig))
            | DISTANCE * bool(far.all())
            | REGION * (not hits)
            | SUPPORT * bool(supported.all())
        )
        insert(
            self._connection, "cluster", [(number, sid, region.contig, region.start + 1, region.end, gene.name, passed)]
        )
        roles = np.where(neighbours >= self._settings.min_pts, _CORE_POINT, _BORDER_POINT)
        rows = zip(repeat(number), repeat(sid), points[:, _ALIGNMENT].tolist(), roles.tolist(), neighbours.tolist())
        insert(self._connection, "clustering", rows)
        insert(
            self._connection,
            "overlapping_blacklist",
            (
                (entry, number, sid, max(hit.start, region.start) + 1, overlap(hit[1:], region[1:]))
                for entry, hit in hits
            ),
        )
        return (
            Cluster(number, sid, gene.index, region, Counter(points[:, _SOURCE].tolist())),
            passed,
            points[far & supported],
        )

    def cluster(self, gene: Gene, points: Points) -> Iterator[Cluster]:
        for first in self._split(points):
            self._last_id += 1
            queue = [first]
            # The queue grows as it is walked: what is left of a cluster is clustered again.
            for sid, (members, neighbours) in enumerate(queue, 1):
                cluster, passed, sound = self._judge(gene, sid, members, neighbours)
                if passed == ALL_PASSED:
                    yield cluster
                elif passed & CONTIG and passed & REGION:
                    queue.extend(self._split(sound))


def find_clusters(connection: sqlite3.Connection, catalog: Catalog, settings: CallerSettings) -> list[Cluster]:
    """Store every cluster, and return those that passed. One gene's links are in memory at a time."""
    clusterer = _Clusterer(connection, catalog, settings)
    sample_numbers = {name: number for number, name in enumerate(catalog.samples)}
    samples = {source: sample_numbers[name] for source, name in catalog.sample_of.items()}
    origins = {name: number << _CONTIG_SHIFT for number, name in enumerate(catalog.lengths)}
    origin_of = functools.cache(lambda name: origins.get(catalog.contig(name)))
    rows = connection.execute(
        "SELECT gene_id, a.id, source_id, chr, pos - 1, max(rlen, 1) FROM link"
        " JOIN alignment a ON a.id = alignment_id WHERE pos > 0 ORDER BY gene_id"
    )
    clusters: list[Cluster] = []
    for gene, links in groupby(rows, itemgetter(0)):
        points = [
            (alignment, source, samples[source], origin + start, origin + start + length)
            for _, alignment, source, contig, start, length in links
            if (origin := origin_of(contig)) is not None
        ]
        clusters += clusterer.cluster(catalog.genes[gene], np.array(points, np.int64))
    return clusters
