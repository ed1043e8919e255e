"""The contigs, genes and samples of a database, under one name for each contig."""

import sqlite3
from dataclasses import dataclass
from functools import cached_property

from retrobench.caller.alignments.sources import Source, sample_names
from retrobench.caller.store.contig_store import load_contigs
from retrobench.caller.store.gene_store import genes_on
from retrobench.caller.store.source_store import load_sources
from retrobench.core.genome.contigs import ContigAliases, ContigMap, natural_order
from retrobench.core.genome.genes import Annotation, Gene


@dataclass(frozen=True)
class Catalog:
    """Genes go by their index in the annotation, and sources by their id."""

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


def load_catalog(connection: sqlite3.Connection, aliases: ContigAliases, annotation: Annotation) -> Catalog:
    """`annotation` is the database's."""
    contigs = load_contigs(connection, aliases)
    return Catalog(contigs, {gene.index: gene for gene in genes_on(contigs, annotation)}, load_sources(connection))
