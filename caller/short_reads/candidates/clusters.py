"""The published first stage: cluster the far ends of each gene's links, and filter the clusters."""

import sqlite3
from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.caller.blacklist import read_blacklist
from retrobench.caller.settings import CallerSettings
from retrobench.caller.short_reads.candidates.dbscan import NOISE, dbscan
from retrobench.caller.short_reads.candidates.links import ALIGNMENT, END, SAMPLE, START, GeneLinks, Points, on_contig
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.database import insert
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import IntervalIndex, Region, overlap

BASE, CONTIG, DISTANCE, REGION, SUPPORT = 1, 2, 4, 8, 16
ALL_PASSED = BASE | CONTIG | DISTANCE | REGION | SUPPORT
_BORDER_POINT, _CORE_POINT = 2, 3


class Cluster(NamedTuple):
    """A cluster that passed every filter. `key` is its id and sid in the database."""

    key: tuple[int, int]
    points: Points


def _has_repeated_sample(labels: NDArray[np.int64], samples: NDArray[np.int64]) -> NDArray[np.bool_]:
    """For each point, whether its cluster holds two points of some one sample."""
    width = int(samples.max()) + 1
    pairs, counts = np.unique(labels * width + samples, return_counts=True)
    return np.isin(labels, pairs[counts > 1] // width)


class Clusterer:
    """Stores each cluster that it judges."""

    def __init__(self, connection: sqlite3.Connection, catalog: Catalog, settings: CallerSettings) -> None:
        self._connection = connection
        self._settings = settings
        self._banned = {catalog.contigs.rename(name) for name in settings.blacklist_chr}
        self._last_id = 0
        entries = list(enumerate(read_blacklist(settings, catalog.contigs), 1))
        insert(connection, "blacklist", ((n, name, r.contig, r.start + 1, r.end) for n, (name, r) in entries))
        padded = ((number, region.padded(settings.blacklist_padding)) for number, (_, region) in entries)
        self._blacklist = IntervalIndex((region, (number, region)) for number, region in padded)

    def _split(self, points: Points) -> Iterator[tuple[Points, NDArray[np.int64]]]:
        """The points of each cluster, and their numbers of neighbours."""
        if len(points) < self._settings.min_pts:
            return
        labels, neighbours = dbscan(
            points[:, START], points[:, END] - 1, self._settings.epsilon, self._settings.min_pts
        )
        wanted = labels != NOISE
        if self._settings.min_support_in_one_sample > 1 and not self._settings.all_candidates:
            # One chimera from each of several people. Such clusters grow with the cube of the cohort.
            wanted &= _has_repeated_sample(labels, points[:, SAMPLE])
        members = np.flatnonzero(wanted)
        members = members[np.argsort(labels[members], kind="stable")]
        if len(members):
            for group in np.split(members, np.flatnonzero(np.diff(labels[members])) + 1):
                yield points[group], neighbours[group]

    def _far_from_parent(self, gene: Gene, region: Region, points: Points) -> NDArray[np.bool_]:
        if region.contig != gene.contig:
            return np.ones(len(points), np.bool_)
        starts, ends = (on_contig(points[:, column]) for column in (START, END))
        gaps = np.maximum(0, np.maximum(gene.region.start - ends, starts - gene.region.end))
        return np.asarray(gaps >= self._settings.parental_distance)

    def _well_supported(self, points: Points) -> NDArray[np.bool_]:
        _, sample, counts = np.unique(points[:, SAMPLE], return_inverse=True, return_counts=True)
        return counts[sample] >= self._settings.genotype_support

    def _judge(
        self, gene: Gene, region: Region, sid: int, points: Points, neighbours: NDArray[np.int64]
    ) -> tuple[int, Points]:
        """Store one cluster. Return the bits of the filters that it passed, and its sound points."""
        number = self._last_id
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
        rows = zip(repeat(number), repeat(sid), points[:, ALIGNMENT].tolist(), roles.tolist(), neighbours.tolist())
        insert(self._connection, "clustering", rows)
        insert(
            self._connection,
            "overlapping_blacklist",
            (
                (entry, number, sid, max(hit.start, region.start) + 1, overlap(hit[1:], region[1:]))
                for entry, hit in hits
            ),
        )
        return passed, points[far & supported]

    def cluster(self, links: GeneLinks) -> Iterator[Cluster]:
        for first in self._split(links.points):
            self._last_id += 1
            queue = [first]
            # The queue grows as it is walked: what is left of a cluster is clustered again.
            for sid, (members, neighbours) in enumerate(queue, 1):
                passed, sound = self._judge(links.gene, links.region(members), sid, members, neighbours)
                if passed == ALL_PASSED:
                    yield Cluster((self._last_id, sid), members)
                elif passed & CONTIG and passed & REGION:
                    queue.extend(self._split(sound))
