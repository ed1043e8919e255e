"""The published first stage: cluster the far ends of each gene's links, and filter the clusters."""

import sqlite3
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.caller.discovery import ClusterKey
from retrobench.caller.exclusions import Exclusions
from retrobench.caller.settings import CallerSettings
from retrobench.caller.short_reads.candidates.dbscan import NOISE, dbscan
from retrobench.caller.short_reads.candidates.links import ALIGNMENT, END, SAMPLE, START, GeneLinks, Points, on_contig
from retrobench.caller.store.cluster_store import store_blacklist, store_cluster, store_cluster_members
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region

BASE, CONTIG, DISTANCE, REGION, SUPPORT = 1, 2, 4, 8, 16
ALL_PASSED = BASE | CONTIG | DISTANCE | REGION | SUPPORT
_BORDER_POINT, _CORE_POINT = 2, 3


class Cluster(NamedTuple):
    """A cluster that passed every filter."""

    key: ClusterKey
    points: Points


def _has_repeated_sample(labels: NDArray[np.int64], samples: NDArray[np.int64]) -> NDArray[np.bool_]:
    """For each point, whether its cluster holds two points of some one sample."""
    width = int(samples.max()) + 1
    pairs, counts = np.unique(labels * width + samples, return_counts=True)
    return np.isin(labels, pairs[counts > 1] // width)


class Clusterer:
    """Stores each cluster that it judges."""

    def __init__(self, connection: sqlite3.Connection, exclusions: Exclusions, settings: CallerSettings) -> None:
        self._connection = connection
        self._exclusions = exclusions
        self._settings = settings
        self._last_id = 0
        store_blacklist(connection, exclusions.blacklist)

    def _split(self, points: Points) -> Iterator[tuple[Points, NDArray[np.int64]]]:
        """The points of each cluster, and their numbers of neighbours."""
        if len(points) < self._settings.min_pts:
            return
        labels, neighbours = dbscan(
            points[:, START], points[:, END] - 1, self._settings.epsilon, self._settings.min_pts
        )
        wanted = labels != NOISE
        if self._settings.min_support_in_one_sample > 1 and not self._settings.all_candidates:
            # One chimera from each of several samples. Such clusters grow with the cube of the cohort.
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
        return np.asarray(gaps >= self._exclusions.parental_distance)

    def _well_supported(self, points: Points) -> NDArray[np.bool_]:
        _, sample, counts = np.unique(points[:, SAMPLE], return_inverse=True, return_counts=True)
        return counts[sample] >= self._settings.genotype_support

    def _judge(
        self, gene: Gene, region: Region, key: ClusterKey, points: Points, neighbours: NDArray[np.int64]
    ) -> tuple[int, Points]:
        """Store one cluster. Return the bits of the filters that it passed, and its sound points."""
        far, supported = self._far_from_parent(gene, region, points), self._well_supported(points)
        hits = self._exclusions.blacklist_hits(region)
        outcomes = {
            BASE: True,
            CONTIG: not any(map(self._exclusions.bans_contig, (region.contig, gene.contig))),
            DISTANCE: far.all(),
            REGION: not hits,
            SUPPORT: supported.all(),
        }
        passed = sum(bit for bit, passes in outcomes.items() if passes)
        store_cluster(self._connection, key, region, gene.name, passed, hits)
        labels = np.where(neighbours >= self._settings.min_pts, _CORE_POINT, _BORDER_POINT)
        alignments = points[:, ALIGNMENT].tolist()
        store_cluster_members(self._connection, key, alignments, labels.tolist(), neighbours.tolist())
        return passed, points[far & supported]

    def cluster(self, links: GeneLinks) -> Iterator[Cluster]:
        for first in self._split(links.points):
            self._last_id += 1
            queue = [first]
            # The queue grows as it is walked: what is left of a cluster is clustered again.
            for sid, (members, neighbours) in enumerate(queue, 1):
                key = ClusterKey(self._last_id, sid)
                passed, sound = self._judge(links.gene, links.region(members), key, members, neighbours)
                if passed == ALL_PASSED:
                    yield Cluster(key, members)
                elif passed & CONTIG and passed & REGION:
                    queue.extend(self._split(sound))
