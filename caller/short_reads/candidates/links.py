"""The stored links of each gene, as points on one line."""

import functools
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.evidence_store import links_of_each_gene
from retrobench.caller.store.rows import StoredLink
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region

# Columns of a gene's points. ROW indexes its links. Contigs are laid end to end, far apart, on one line.
ROW, ALIGNMENT, SOURCE, SAMPLE, START, END = range(6)
_CONTIG_SHIFT = 34
Points = NDArray[np.int64]


@dataclass(frozen=True)
class GeneLinks:
    gene: Gene
    points: Points
    _links: list[StoredLink]
    _contigs: list[str]

    def links(self, points: Points) -> list[StoredLink]:
        return [self._links[row] for row in points[:, ROW].tolist()]

    def region(self, points: Points) -> Region:
        contig = int(points[0, START]) >> _CONTIG_SHIFT
        origin = contig << _CONTIG_SHIFT
        return Region(self._contigs[contig], int(points[:, START].min()) - origin, int(points[:, END].max()) - origin)


def on_contig(places: Points) -> Points:
    """Places on the line as positions on their contig."""
    return places % (1 << _CONTIG_SHIFT)


def links_by_gene(connection: sqlite3.Connection, catalog: Catalog) -> Iterator[GeneLinks]:
    """One gene's links are in memory at a time."""
    sample_numbers = {name: number for number, name in enumerate(catalog.samples)}
    samples = {source: sample_numbers[name] for source, name in catalog.sample_of.items()}
    contigs = list(catalog.contigs.lengths)
    origins = {name: number << _CONTIG_SHIFT for number, name in enumerate(contigs)}
    origin_of = functools.cache(lambda name: origins.get(catalog.contigs.rename(name)))
    for links in links_of_each_gene(connection):
        points = [
            (row, link.alignment, link.source, samples[link.source], origin + link.start, origin + link.end)
            for row, link in enumerate(links)
            if (origin := origin_of(link.contig)) is not None
        ]
        if points:
            yield GeneLinks(catalog.genes[links[0].gene], np.array(points, np.int64), links, contigs)
