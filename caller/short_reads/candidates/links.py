"""The stored links of each gene, as points on one line."""

import functools
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.caller.store.catalog import Catalog
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region

# Columns of a gene's points. ROW indexes its links. Contigs are laid end to end, far apart, on one line.
ROW, ALIGNMENT, SOURCE, SAMPLE, START, END = range(6)
_CONTIG_SHIFT = 34
Points = NDArray[np.int64]

# `link` is in the order of `alignment`, so both are read straight through, and SQLite then sorts in bounded memory.
_LINKS_BY_GENE = (
    "SELECT gene_id, a.id, source_id, chr, pos - 1, pos - 1 + max(rlen, 1), qname, flag, mapq, cigar, type,"
    " chr_next, pos_next - 1, sequence IS NOT NULL FROM link CROSS JOIN alignment a ON a.id = alignment_id"
    " WHERE pos > 0 ORDER BY gene_id"
)


class StoredLink(NamedTuple):
    """The end of a link that lies at a possible site. `has_bases` marks a split piece whose read is stored."""

    gene: int
    alignment: int
    source: int
    contig: str
    start: int
    end: int
    name: str
    flag: int
    mapq: int | None
    cigar: str | None
    kind: int
    mate_contig: str
    mate_start: int
    has_bases: bool


@dataclass(frozen=True)
class GeneLinks:
    gene: Gene
    points: Points
    _rows: list[tuple[object, ...]]
    _contigs: list[str]

    def links(self, points: Points) -> list[StoredLink]:
        return [StoredLink._make(self._rows[row]) for row in points[:, ROW].tolist()]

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
    for gene, group in groupby(connection.execute(_LINKS_BY_GENE), itemgetter(0)):
        rows = list(group)
        points = [
            (number, row[1], row[2], samples[row[2]], origin + row[4], origin + row[5])
            for number, row in enumerate(rows)
            if (origin := origin_of(row[3])) is not None
        ]
        if points:
            yield GeneLinks(catalog.genes[gene], np.array(points, np.int64), rows, contigs)
