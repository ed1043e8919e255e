"""The contigs, genes and samples of a database, under one name for each contig."""

import json
import sqlite3
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from retrobench.caller.alignments.sources import Source, sample_names
from retrobench.caller.store.source_store import load_sources
from retrobench.core.genome.contigs import ContigAliases, ContigMap, natural_order
from retrobench.core.genome.genes import Annotation, Gene, Transcript


@dataclass(frozen=True)
class Catalog:
    """A gene's `index` is its id in the database."""

    contigs: ContigMap
    genes: dict[int, Gene]
    sources: dict[int, Source]

    @cached_property
    def annotation(self) -> Annotation:
        return Annotation(list(self.genes.values()))

    @cached_property
    def sample_of(self) -> dict[int, str]:
        return sample_names(self.sources)

    @cached_property
    def samples(self) -> list[str]:
        return sorted(set(self.sample_of.values()), key=natural_order)

    @cached_property
    def source_rank(self) -> dict[int, int]:
        """An order of the sources that does not depend on the order in which they were merged."""
        ordered = sorted(self.sources, key=lambda number: (self.sample_of[number], self.sources[number].fingerprint))
        return {number: rank for rank, number in enumerate(ordered)}


def load_contigs(connection: sqlite3.Connection, aliases: ContigAliases) -> ContigMap:
    rows = connection.execute("SELECT name, length FROM contig ORDER BY rank, name")
    return ContigMap.of_ranked(rows, aliases, "the alignments")


def load_catalog(connection: sqlite3.Connection, aliases: ContigAliases) -> Catalog:
    contigs = load_contigs(connection, aliases)
    exons = defaultdict(list)
    for gene_id, *exon in connection.execute("SELECT gene_id, start - 1, end, ense FROM exon ORDER BY id"):
        exons[gene_id].append(tuple(exon))
    genes = {}
    for number, gene_id, name, contig, strand, models in connection.execute("SELECT * FROM gene ORDER BY id"):
        transcripts: list[Transcript] = []
        isoforms: list[Transcript] = []
        for label, starts, ends, *non_coding in json.loads(models):
            (isoforms if non_coding else transcripts).append(Transcript(label, [s - 1 for s in starts], ends))
        place = contigs.rename(contig), strand
        genes[number] = Gene(number, gene_id, name, *place, tuple(transcripts), exons[number], tuple(isoforms))
    return Catalog(contigs, genes, load_sources(connection))
