"""Scan a reference for the places, away from a gene, that hold k-mers of its exons."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.core.formats.reference import Reference
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region
from retrobench.core.genome.kmers import HASH_MULTIPLIER, Kmers, encode_kmers, reverse_complements, unmasked
from retrobench.sequences.repeat_mask import Repeats

# Too long to match by chance in a genome; one in twelve survives 12% of divergence.
SEARCH_KMER = 20
# Every fourth k-mer finds old copies. Every sixteenth finds those that are young enough to draw a new copy's reads.
THOROUGH, QUICK = 4, 16
# Bounds memory at about 600 MB. A human annotation takes four passes.
_KMERS_IN_PASS, _BASES_IN_BLOCK = 20_000_000, 4_000_000
# The largest families of near-identical genes have about twenty members.
_MAX_GENES_WITH_KMER = 24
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


class KmerTable:
    """k-mers with labels, to look many others up in."""

    def __init__(self, kmers: Kmers, labels: NDArray[np.int64]) -> None:
        order = np.argsort(kmers)
        self._kmers, self._labels = kmers[order], labels[order]
        self._shift = np.uint64(64 - min(27, len(kmers).bit_length() + 4))
        self._present = np.zeros(1 << (64 - int(self._shift)), np.bool_)
        self._present[kmers * HASH_MULTIPLIER >> self._shift] = True

    def _matches(self, kmers: Kmers) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        maybe = np.flatnonzero(self._present[kmers * HASH_MULTIPLIER >> self._shift])
        maybe = maybe[np.argsort(kmers[maybe])]
        first, last = (np.searchsorted(self._kmers, kmers[maybe], side) for side in ("left", "right"))
        counts = (last - first) * (last - first <= _MAX_GENES_WITH_KMER)
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        return np.repeat(maybe, counts), self._labels[np.repeat(first, counts) + within]

    def scan(self, reference: Reference, contig: str, step: int) -> NDArray[np.int64]:
        """A row for each match: its label, whether it is flipped, and where it starts."""
        rows = [np.zeros((0, 3), np.int64)]
        for start in range(0, reference.lengths[contig], _BASES_IN_BLOCK):
            kmers = encode_kmers(
                reference.fetch_bytes(contig, start, start + _BASES_IN_BLOCK + SEARCH_KMER - 1), SEARCH_KMER, step
            )
            for flipped, oriented in enumerate((kmers, reverse_complements(kmers, SEARCH_KMER))):
                numbers, labels = self._matches(oriented)
                rows.append(np.stack([labels, np.full(len(labels), flipped), start + step * numbers], axis=1))
        return np.concatenate(rows)


def _table(genes: Sequence[Gene], reference: Reference, repeats: Repeats) -> KmerTable:
    """Labelled with the gene's place in `genes` and the k-mer's position, in one number."""
    exons = [
        (n, start, reference.fetch(gene.contig, start, end))
        for n, gene in enumerate(genes)
        for start, end in gene.exonic
    ]
    # A run between exons is masked as simple, and with it every k-mer that touches two.
    joined = ("A" * SEARCH_KMER).join(bases for *_, bases in exons)
    sizes = np.array([len(bases) + SEARCH_KMER for *_, bases in exons])
    origins = np.array([(number << 32) + start for number, start, _ in exons]) - (np.cumsum(sizes) - sizes)
    kmers = encode_kmers(joined, SEARCH_KMER)
    places = np.flatnonzero(unmasked(repeats.mask(joined), SEARCH_KMER))
    return KmerTable(kmers[places], origins[np.searchsorted(np.cumsum(sizes), places, "right")] + places)


def _passes(genes: Sequence[Gene]) -> Iterator[Sequence[Gene]]:
    sizes = np.cumsum([sum(end - start for start, end in gene.exonic) for gene in genes]) // _KMERS_IN_PASS
    for number in np.unique(sizes):
        yield [genes[index] for index in np.flatnonzero(sizes == number).tolist()]


def find_homologs(genes: Sequence[Gene], reference: Reference, repeats: Repeats, step: int) -> Iterator[ParentHomolog]:
    """`genes` are under the reference's names for their contigs."""
    for in_pass in _passes(genes):
        table = _table(in_pass, reference, repeats)
        for contig in reference.lengths:
            labels, flipped, here = table.scan(reference, contig, step).T
            numbers, at_gene = labels >> 32, labels & 0xFFFFFFFF
            at_home = np.array([gene.contig == contig for gene in in_pass])[numbers] & (here == at_gene)
            order = np.flatnonzero(~at_home)[np.lexsort([key[~at_home] for key in (here, flipped, numbers)])]
            breaks = (np.diff(numbers[order]) != 0) | (np.diff(flipped[order]) != 0) | (np.diff(here[order]) > _GAP)
            bounds = np.r_[0, np.flatnonzero(breaks) + 1, len(order)]
            for index in np.flatnonzero(np.diff(bounds) >= _MIN_KMERS):
                rows = order[bounds[index] : bounds[index + 1]]
                gene = in_pass[numbers[rows[0]]]
                found = ParentHomolog(
                    gene.index, contig, bool(flipped[rows[0]]), here[rows].tolist(), at_gene[rows].tolist()
                )
                if found.here[-1] + SEARCH_KMER - found.here[0] >= _MIN_SPAN and not gene.has_exon_at(
                    contig, found.region.span
                ):
                    yield found
