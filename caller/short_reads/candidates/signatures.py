"""The places where some sample's links to a gene are worth a visit.

A place is found in one sample at a time, just as if that sample were alone, and other samples then join it. So the
strays of a large cohort can neither widen a place nor crowd its carriers out.
"""

import functools
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from retrobench.caller.alignments.cohort_reader import Cohort
from retrobench.caller.alignments.site_reads import MAX_BASE_SHARE
from retrobench.caller.settings import CallerSettings
from retrobench.caller.short_reads.candidates.clusters import Cluster, Clusterer
from retrobench.caller.short_reads.candidates.links import END, SAMPLE, SOURCE, START, GeneLinks, Points, links_by_gene
from retrobench.caller.short_reads.candidates.triage import Triage
from retrobench.caller.store.catalog import Catalog
from retrobench.calls.geometry import LONGEST_DELETION
from retrobench.core.genome.dna import dominant_base_share
from retrobench.core.genome.intervals import Region

# Links this close may be of one insertion: the two flanks of a deleted target, less the reads that reach its edges.
SAME_SITE = LONGEST_DELETION - 200


@dataclass(frozen=True)
class Claim:
    """One gene's claim on one place. The counts are of alignments, by source.

    `witnesses` could each have raised it alone; `bystanders` have a link here, but not enough.
    `pieces` are the ids of the stored split reads.
    """

    gene: int
    window: Region
    witnesses: Counter[int]
    bystanders: Counter[int]
    pieces: Mapping[int, Sequence[int]]
    clusters: Sequence[tuple[int, int]]


class _Sighting(NamedTuple):
    """One sample's links at one place. `start` and `end` are on the line of all contigs."""

    start: int
    end: int
    points: Points


def _sightings(points: Points, fewest: int) -> Iterator[_Sighting]:
    points = points[np.lexsort((points[:, END], points[:, START], points[:, SAMPLE]))]
    apart = (np.diff(points[:, SAMPLE]) != 0) | (points[1:, START] - points[:-1, END] > SAME_SITE)
    bounds = np.concatenate([[0], np.flatnonzero(apart) + 1, [len(points)]])
    for index in np.flatnonzero(np.diff(bounds) >= fewest).tolist():
        own = points[bounds[index] : bounds[index + 1]]
        yield _Sighting(int(own[0, START]), int(own[:, END].max()), own)


def _claim(links: GeneLinks, sightings: Sequence[_Sighting], clusters: Sequence[Cluster], pooled: bool) -> Claim:
    witnessed = np.concatenate([sighting.points for sighting in sightings])
    start, end = min(s.start for s in sightings) - SAME_SITE, max(s.end for s in sightings) + SAME_SITE
    near = {key: points[(points[:, END] > start) & (points[:, START] < end)] for key, points in clusters}
    points = np.concatenate(list(near.values()))
    pieces = defaultdict(list)
    for link in links.links(points):
        if link.has_bases:
            pieces[link.source].append(link.alignment)
    others = points[~np.isin(points[:, SAMPLE], witnessed[:, SAMPLE])] if pooled else points[:0]
    return Claim(
        links.gene.index,
        links.region(witnessed),
        Counter(witnessed[:, SOURCE].tolist()),
        Counter(others[:, SOURCE].tolist()),
        dict(pieces),
        [key for key, own in near.items() if len(own)],
    )


def _gene_claims(
    links: GeneLinks, clusters: Sequence[Cluster], cohort: Cohort, triage: Triage, is_run: Callable[[Region], bool]
) -> Iterator[Claim]:
    waiting = []
    for sighting in _sightings(np.concatenate([c.points for c in clusters]), triage.settings.least_in_one_sample):
        own, place = links.links(sighting.points), links.region(sighting.points)
        promising = triage.could_pass(own, place, cohort.reach({link.source for link in own}))
        if promising and not all(is_run(Region(place.contig, link.start, link.end)) for link in own):
            waiting.append(sighting)
    waiting.sort(key=lambda sighting: (-len(sighting.points), sighting.start, sighting.end))
    claimed: set[tuple[int, int]] = set()
    while waiting:
        low, high = waiting[0].start - SAME_SITE, waiting[0].end + SAME_SITE
        joining = [sighting for sighting in waiting if sighting.start < high and sighting.end > low]
        waiting = [sighting for sighting in waiting if not (sighting.start < high and sighting.end > low)]
        # Beside the gene, a large cohort has a stray link everywhere, so strays there add no support.
        claim = _claim(links, joining, clusters, pooled=not triage.is_near(links.region(joining[0].points)))
        claimed.update(claim.clusters)
        yield claim
    for cluster in clusters if triage.settings.all_candidates else ():
        if cluster.key not in claimed:
            whole = _Sighting(int(cluster.points[:, START].min()), int(cluster.points[:, END].max()), cluster.points)
            yield _claim(links, [whole], [cluster], pooled=False)


def find_claims(
    connection: sqlite3.Connection, catalog: Catalog, cohort: Cohort, settings: CallerSettings
) -> list[Claim]:
    """Cluster each gene's links, store the clusters, and triage them."""

    @functools.lru_cache(maxsize=1 << 16)
    def is_run(place: Region) -> bool:
        """Whether the reference is one base here, as where a two-colour instrument's poly-G mates gather."""
        name = cohort.reference_contigs.get(cohort.names.key(place.contig))
        bases = cohort.reference.fetch(name, place.start, place.end) if cohort.reference and name else ""
        return dominant_base_share(bases) > MAX_BASE_SHARE

    clusterer = Clusterer(connection, catalog, settings)
    claims: list[Claim] = []
    for links in links_by_gene(connection, catalog):
        if clusters := list(clusterer.cluster(links)):
            claims += _gene_claims(links, clusters, cohort, Triage(links.gene, settings), is_run)
    return claims
