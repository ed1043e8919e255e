"""Scan a reference for the places, away from a gene, that hold k-mers of its exons."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.core.formats.reference import Reference
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region
from retrobench.core.progress import log
from retrobench.core.running.parallel import Workers
from retrobench.sequences.kmer_table import SEARCH_KMER, KmerTable, Matches, scan
from retrobench.sequences.repeat_mask import Repeats

# Every fourth k-mer finds old copies. Every sixteenth finds those that are young enough to draw a new copy's reads.
THOROUGH, QUICK = 4, 16
# The table takes eight bytes for each. The coding genes of a human annotation fit in one pass.
_BASES_IN_PASS = 128_000_000
# Matches this close are of one copy, which an Alu may interrupt. Three that span 40 bases are no accident.
_GAP, _MIN_KMERS, _MIN_SPAN = 1_000, 3, 40


class ParentHomolog(NamedTuple):
    """Each k-mer that starts `here` is the one that starts `at_gene`; its reverse complement, if `flipped`."""

    gene: int
    contig: str
    flipped: bool
    here: Sequence[int]
    at_gene: Sequence[int]

    @property
    def region(self) -> Region:
        return Region(self.contig, self.here[0], self.here[-1] + SEARCH_KMER)


def _passes(genes: Sequence[Gene]) -> Iterator[Sequence[Gene]]:
    sizes = (
        np.cumsum([sum(end - start + SEARCH_KMER for start, end in gene.exonic) for gene in genes]) // _BASES_IN_PASS
    )
    for number in np.unique(sizes):
        yield [genes[index] for index in np.flatnonzero(sizes == number).tolist()]


def _homologs(
    genes: Sequence[Gene], exons: NDArray[np.int64], contig: str, at_home: Sequence[int], matches: Matches
) -> Iterator[ParentHomolog]:
    """Genes go by their place in `genes`. `exons` gives each one's gene and start, and `at_home` the contig's genes."""
    sequences, offsets, flipped, here = matches.T
    numbers, at_gene = exons[sequences, 0], exons[sequences, 1] + offsets
    kept = ~(np.isin(numbers, at_home) & (here == at_gene))
    order = np.flatnonzero(kept)[np.lexsort([key[kept] for key in (at_gene, here, flipped, numbers)])]
    breaks = (np.diff(numbers[order]) != 0) | (np.diff(flipped[order]) != 0) | (np.diff(here[order]) > _GAP)
    bounds = np.r_[0, np.flatnonzero(breaks) + 1, len(order)]
    for index in np.flatnonzero(np.diff(bounds) >= _MIN_KMERS):
        rows = order[bounds[index] : bounds[index + 1]]
        gene = genes[numbers[rows[0]]]
        found = ParentHomolog(gene.index, contig, bool(flipped[rows[0]]), here[rows].tolist(), at_gene[rows].tolist())
        region = found.region
        if region.end - region.start >= _MIN_SPAN and not gene.has_exon_at(contig, region.span):
            yield found


def find_homologs(
    genes: Sequence[Gene], reference: Reference, repeats: Repeats, step: int, workers: Workers
) -> Iterator[ParentHomolog]:
    """`genes` are under the reference's names for their contigs."""
    for in_pass in _passes(genes):
        log.info("Listing the k-mers of %d genes", len(in_pass))
        exons = np.array([(number, start) for number, gene in enumerate(in_pass) for start, _ in gene.exonic])
        on_contig = defaultdict(list)
        for number, gene in enumerate(in_pass):
            on_contig[gene.contig].append(number)
        table = KmerTable([reference.fetch(gene.contig, *exon) for gene in in_pass for exon in gene.exonic], repeats)
        label = f"Searching {reference.path.name} for copies of these genes"
        for contig, matches in scan(table, reference, list(reference.lengths), step, workers, label):
            yield from _homologs(in_pass, exons, contig, on_contig[contig], matches)
        # So that two tables are never held at once.
        del table
