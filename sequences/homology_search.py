"""Scan a reference for the places, away from a gene, that hold words of its exons."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.core.formats.reference import Reference
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region
from retrobench.sequences.repeat_mask import Repeats, Words, words_of

# Too long to match by chance in a genome; one in twelve survives 12% of divergence.
WORD = 20
# Every fourth word finds old copies. Every sixteenth finds those that are young enough to draw a new copy's reads.
THOROUGH, QUICK = 4, 16
# Bounds memory at about 600 MB. A human annotation takes four passes.
_WORDS_IN_PASS, _BASES_IN_BLOCK = 20_000_000, 4_000_000
_MOST_GENES_WITH_WORD = 12
# Matches this close are of one copy, which an Alu may interrupt. Three that span 40 bases are no accident.
_GAP, _FEWEST_WORDS, _LEAST_SPAN = 1_000, 3, 40
_MIX = np.uint64(0x9E3779B97F4A7C15)


class Homolog(NamedTuple):
    """Each word that starts `here` is the one that starts `at_gene`; its reverse complement, if `flipped`."""

    gene: int
    contig: str
    flipped: bool
    here: Sequence[int]
    at_gene: Sequence[int]

    @property
    def region(self) -> Region:
        return Region(self.contig, self.here[0], self.here[-1] + WORD)


class WordTable:
    """Words with labels, to look many others up in."""

    def __init__(self, words: Words, labels: NDArray[np.int64]) -> None:
        order = np.argsort(words)
        self._words, self._labels = words[order], labels[order]
        self._shift = np.uint64(64 - min(27, len(words).bit_length() + 4))
        self._present = np.zeros(1 << (64 - int(self._shift)), np.bool_)
        self._present[words * _MIX >> self._shift] = True

    def _matches(self, words: Words) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        maybe = np.flatnonzero(self._present[words * _MIX >> self._shift])
        maybe = maybe[np.argsort(words[maybe])]
        first, last = (np.searchsorted(self._words, words[maybe], side) for side in ("left", "right"))
        counts = (last - first) * (last - first <= _MOST_GENES_WITH_WORD)
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        return np.repeat(maybe, counts), self._labels[np.repeat(first, counts) + within]

    def scan(self, reference: Reference, contig: str, step: int) -> NDArray[np.int64]:
        """A row for each match: its label, whether it is flipped, and where it starts."""
        rows = [np.zeros((0, 3), np.int64)]
        for start in range(0, reference.lengths[contig], _BASES_IN_BLOCK):
            words = words_of(reference.fetch_bytes(contig, start, start + _BASES_IN_BLOCK + WORD - 1), WORD, step)
            for flipped, own in enumerate((words, _reverse_complements(words))):
                numbers, labels = self._matches(own)
                rows.append(np.stack([labels, np.full(len(labels), flipped), start + step * numbers], axis=1))
        return np.concatenate(rows)


def _reverse_complements(words: Words) -> Words:
    turned: Words = (words ^ np.uint64(2**64 - 1)).byteswap()
    for bits, mask in ((4, 0x0F0F0F0F0F0F0F0F), (2, 0x3333333333333333)):
        high, low = np.right_shift(turned, bits) & np.uint64(mask), turned & np.uint64(mask)
        turned = np.asarray(high + np.left_shift(low, bits), np.uint64)
    return turned >> np.uint64(64 - 2 * WORD)


def _table(genes: Sequence[Gene], reference: Reference, repeats: Repeats) -> WordTable:
    """Labelled with the gene's place in `genes` and the word's position, in one number."""
    exons = [
        (n, start, reference.fetch(gene.contig, start, end))
        for n, gene in enumerate(genes)
        for start, end in gene.exonic
    ]
    # A run between exons is masked as simple, and with it every word that touches two.
    joined = ("A" * WORD).join(bases for *_, bases in exons)
    sizes = np.array([len(bases) + WORD for *_, bases in exons])
    origins = np.array([(number << 32) + start for number, start, _ in exons]) - (np.cumsum(sizes) - sizes)
    words = words_of(joined, WORD)
    masked = repeats.mask(joined)
    places = np.flatnonzero(~(masked[: len(words)] | masked[WORD - 1 :]))
    return WordTable(words[places], origins[np.searchsorted(np.cumsum(sizes), places, "right")] + places)


def _passes(genes: Sequence[Gene]) -> Iterator[Sequence[Gene]]:
    sizes = np.cumsum([sum(end - start for start, end in gene.exonic) for gene in genes]) // _WORDS_IN_PASS
    for number in np.unique(sizes):
        yield [genes[index] for index in np.flatnonzero(sizes == number).tolist()]


def find_homologs(genes: Sequence[Gene], reference: Reference, repeats: Repeats, step: int) -> Iterator[Homolog]:
    """`genes` are under the reference's names for their contigs."""
    for own in _passes(genes):
        table = _table(own, reference, repeats)
        for contig in reference.lengths:
            labels, flipped, here = table.scan(reference, contig, step).T
            numbers, at_gene = labels >> 32, labels & 0xFFFFFFFF
            at_home = np.array([gene.contig == contig for gene in own])[numbers] & (here == at_gene)
            order = np.flatnonzero(~at_home)[np.lexsort([key[~at_home] for key in (here, flipped, numbers)])]
            breaks = (np.diff(numbers[order]) != 0) | (np.diff(flipped[order]) != 0) | (np.diff(here[order]) > _GAP)
            bounds = np.r_[0, np.flatnonzero(breaks) + 1, len(order)]
            for index in np.flatnonzero(np.diff(bounds) >= _FEWEST_WORDS):
                rows = order[bounds[index] : bounds[index + 1]]
                gene = own[numbers[rows[0]]]
                found = Homolog(gene.index, contig, bool(flipped[rows[0]]), here[rows].tolist(), at_gene[rows].tolist())
                if found.here[-1] + WORD - found.here[0] >= _LEAST_SPAN and not gene.has_exon_at(
                    contig, found.region[1:]
                ):
                    yield found
