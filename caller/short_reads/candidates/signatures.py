"""The places where some sample's links to a gene are worth a visit.

A place is found in one sample at a time, just as if that sample were alone, and other samples then join it. So the
strays of a large cohort can neither widen a place nor crowd its carriers out.
"""

import functools
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from retrobench.caller.alignments.cohort_reader import CohortFiles
from retrobench.caller.alignments.site_reads import MAX_BASE_FRACTION
from retrobench.caller.discovery import ClusterKey, Signature
from retrobench.caller.exclusions import Exclusions
from retrobench.caller.settings import CallerSettings
from retrobench.caller.short_reads.candidates.clusters import Cluster, Clusterer
from retrobench.caller.short_reads.candidates.links import END, SAMPLE, SOURCE, START, GeneLinks, Points, links_by_gene
from retrobench.caller.short_reads.candidates.triage import Triage
from retrobench.caller.store.catalog import Catalog
from retrobench.calls.geometry import SAME_SITE
from retrobench.core.genome.dna import dominant_base_fraction
from retrobench.core.genome.intervals import Region


class _SampleLinks(NamedTuple):
    """One sample's links at one place. `start` and `end` are on the line of all contigs."""

    start: int
    end: int
    points: Points


def _links_by_sample(points: Points, minimum: int) -> Iterator[_SampleLinks]:
    points = points[np.lexsort((points[:, END], points[:, START], points[:, SAMPLE]))]
    apart = (np.diff(points[:, SAMPLE]) != 0) | (points[1:, START] - points[:-1, END] > SAME_SITE)
    bounds = np.concatenate([[0], np.flatnonzero(apart) + 1, [len(points)]])
    for index in np.flatnonzero(np.diff(bounds) >= minimum).tolist():
        group = points[bounds[index] : bounds[index + 1]]
        yield _SampleLinks(int(group[0, START]), int(group[:, END].max()), group)


def _signature(
    links: GeneLinks, sample_links: Sequence[_SampleLinks], clusters: Sequence[Cluster], pooled: bool
) -> Signature:
    supporting = np.concatenate([links_here.points for links_here in sample_links])
    start, end = min(s.start for s in sample_links) - SAME_SITE, max(s.end for s in sample_links) + SAME_SITE
    near = {key: points[(points[:, END] > start) & (points[:, START] < end)] for key, points in clusters}
    points = np.concatenate(list(near.values()))
    segments = defaultdict(list)
    for link in links.links(points):
        if link.has_bases:
            segments[link.source].append(link.alignment)
    others = points[~np.isin(points[:, SAMPLE], supporting[:, SAMPLE])] if pooled else points[:0]
    return Signature(
        links.gene.index,
        links.region(supporting),
        Counter(supporting[:, SOURCE].tolist()),
        Counter(others[:, SOURCE].tolist()),
        dict(segments),
        [key for key, members in near.items() if len(members)],
    )


def _gene_signatures(
    links: GeneLinks, clusters: Sequence[Cluster], cohort: CohortFiles, triage: Triage, is_run: Callable[[Region], bool]
) -> Iterator[Signature]:
    waiting = []
    for links_here in _links_by_sample(
        np.concatenate([c.points for c in clusters]), triage.settings.min_support_in_one_sample
    ):
        stored, place = links.links(links_here.points), links.region(links_here.points)
        promising = triage.could_pass(stored, place, cohort.reach({link.source for link in stored}))
        if promising and not all(is_run(Region(place.contig, link.start, link.end)) for link in stored):
            waiting.append(links_here)
    waiting.sort(key=lambda links_here: (-len(links_here.points), links_here.start, links_here.end))
    used: set[ClusterKey] = set()
    while waiting:
        low, high = waiting[0].start - SAME_SITE, waiting[0].end + SAME_SITE
        joining = [links_here for links_here in waiting if links_here.start < high and links_here.end > low]
        waiting = [links_here for links_here in waiting if not (links_here.start < high and links_here.end > low)]
        # Beside the gene, a large cohort has a stray link everywhere, so strays there add no support.
        signature = _signature(links, joining, clusters, pooled=not triage.is_near(links.region(joining[0].points)))
        used.update(signature.clusters)
        yield signature
    for cluster in clusters:
        if triage.settings.all_candidates and cluster.key not in used:
            whole = _SampleLinks(int(cluster.points[:, START].min()), int(cluster.points[:, END].max()), cluster.points)
            yield _signature(links, [whole], [cluster], pooled=False)


def find_signatures(
    connection: sqlite3.Connection,
    catalog: Catalog,
    cohort: CohortFiles,
    exclusions: Exclusions,
    settings: CallerSettings,
) -> list[Signature]:
    """Cluster each gene's links, store the clusters, and triage them."""

    @functools.lru_cache(maxsize=1 << 16)
    def is_run(place: Region) -> bool:
        """Whether the reference is one base here, as where a two-colour instrument's poly-G mates gather."""
        return dominant_base_fraction(cohort.reference_bases(place) or "") > MAX_BASE_FRACTION

    clusterer = Clusterer(connection, exclusions, settings)
    signatures: list[Signature] = []
    for links in links_by_gene(connection, catalog):
        if clusters := list(clusterer.cluster(links)):
            signatures += _gene_signatures(links, clusters, cohort, Triage(links.gene, settings), is_run)
    return signatures
