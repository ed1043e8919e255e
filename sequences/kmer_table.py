"""Find the k-mers of many sequences in a whole genome, in one pass over it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, groupby

import numpy as np
from numpy.typing import NDArray

from retrobench.core.formats.reference import Reference
from retrobench.core.genome.intervals import Region
from retrobench.core.genome.kmers import HASH_MULTIPLIER, Kmers, encode_kmers, reverse_complements, unmasked
from retrobench.core.running.parallel import Workers
from retrobench.sequences.repeat_mask import Repeats

# Too long to match by chance in a genome; one in twelve survives 12% of divergence.
SEARCH_KMER = 20
# The largest families of near-identical genes have about twenty members.
_MAX_PLACES = 24
# An entry is a k-mer and its place in one number, which sorts in place. A k-mer's last two bases are kept apart.
_PLACE_BITS, _LAST_BITS = 28, 4
_PLACE_MASK, _LAST_MASK = (1 << _PLACE_BITS) - 1, (1 << _LAST_BITS) - 1
# A Bloom filter of up to 128 MB, with three bits of one word for each k-mer, turns away 98% of those that are absent.
_MAX_FILTER_WORDS, _KMERS_IN_WORD, _BIT_SHIFTS = 1 << 24, 2, (20, 26, 32)
# Arrays of this many k-mers stay in the processor's cache.
_KMERS_IN_PIECE = 30_000
_BASES_IN_BLOCK, _BASES_IN_TASK = 8_000_000, 32_000_000

# A row for each match: the sequence's number, the offset in it, whether it is flipped, and its start in the genome.
Matches = NDArray[np.int64]


class KmerTable:
    """The unrepeated k-mers of some sequences, of under 268 million bases in all."""

    def __init__(self, sequences: Sequence[str], repeats: Repeats) -> None:
        self._starts = np.cumsum([0, *(len(bases) + SEARCH_KMER for bases in sequences)])
        size = int(self._starts[-1])
        self._filter = np.zeros(min(_MAX_FILTER_WORDS, 2 << (size // _KMERS_IN_WORD).bit_length()), np.uint64)
        self._last_bases = np.zeros(size, np.uint8)
        entries, count = np.empty(size, np.uint64), 0
        for kmers, places in self._pieces(sequences, repeats):
            entries[count : count + len(kmers)] = kmers >> _LAST_BITS << _PLACE_BITS | places.astype(np.uint64)
            self._last_bases[places] = kmers & _LAST_MASK
            np.bitwise_or.at(self._filter, *self._filter_bits(kmers))
            count += len(kmers)
        self._entries = entries[:count]
        self._entries.sort()

    def _pieces(self, sequences: Sequence[str], repeats: Repeats) -> Iterator[tuple[Kmers, NDArray[np.intp]]]:
        # A run between sequences is masked as simple, and with it every k-mer that touches two.
        spacer = "A" * SEARCH_KMER
        for _, group in groupby(range(len(sequences)), key=lambda number: self._starts[number] // _KMERS_IN_PIECE):
            numbers = list(group)
            joined = spacer.join(["", *(sequences[number] for number in numbers), ""])
            places = np.flatnonzero(unmasked(repeats.mask(joined), SEARCH_KMER))
            yield encode_kmers(joined, SEARCH_KMER)[places], places + self._starts[numbers[0]] - SEARCH_KMER

    def _filter_bits(self, kmers: Kmers) -> tuple[NDArray[np.int64], NDArray[np.uint64]]:
        """The word of the filter and the bits in it, which are the same for both strands of a k-mer."""
        hashes = np.minimum(kmers, reverse_complements(kmers, SEARCH_KMER)) * HASH_MULTIPLIER
        first, second, third = (np.uint64(1) << (hashes >> shift & 63) for shift in _BIT_SHIFTS)
        word_bits = len(self._filter).bit_length() - 1
        return (hashes >> (64 - word_bits)).view(np.int64), np.asarray(first | second | third, np.uint64)

    def _passes_filter(self, kmers: Kmers) -> NDArray[np.bool_]:
        words, bits = self._filter_bits(kmers)
        return np.asarray(self._filter.take(words) & bits == bits)

    def _look_up(self, kmers: Kmers) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
        """For each match, which k-mer it is of, and its place in the sequences."""
        maybe = np.argsort(kmers)
        lowest = kmers[maybe] >> _LAST_BITS << _PLACE_BITS
        first = np.searchsorted(self._entries, lowest)
        present = (self._entries.take(first, mode="clip") ^ lowest) <= _PLACE_MASK
        maybe, first = maybe[present], first[present]
        counts = np.searchsorted(self._entries, lowest[present] | _PLACE_MASK, "right") - first
        counts[counts > _MAX_PLACES << _LAST_BITS] = 0
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        numbers = np.repeat(maybe, counts)
        places = (self._entries[np.repeat(first, counts) + within] & _PLACE_MASK).astype(np.int64)
        whole = self._last_bases[places] == kmers[numbers] & _LAST_MASK
        numbers, places = numbers[whole], places[whole]
        rare = np.bincount(numbers)[numbers] <= _MAX_PLACES
        return numbers[rare], places[rare]

    def matches(self, bases: bytes, origin: int, step: int) -> Matches:
        """Of every `step`-th k-mer of a stretch of genome that starts at `origin`, on both strands."""
        rows, size = [np.zeros((0, 4), np.int64)], step * _KMERS_IN_PIECE
        if len(bases) < SEARCH_KMER or not len(self._entries):
            return rows[0]
        likely = []
        for start in range(0, len(bases), size):
            piece = encode_kmers(bases[start : start + size + SEARCH_KMER - 1], SEARCH_KMER, step)
            passing = np.flatnonzero(self._passes_filter(piece))
            likely.append((piece[passing], origin + start + step * passing))
        kmers, starts = map(np.concatenate, zip(*likely, strict=True))
        for flipped, oriented in enumerate((kmers, reverse_complements(kmers, SEARCH_KMER))):
            numbers, places = self._look_up(oriented)
            sequences = np.searchsorted(self._starts, places, "right") - 1
            columns = sequences, places - self._starts[sequences], np.full(len(places), flipped), starts[numbers]
            rows.append(np.stack(columns, axis=1))
        return np.concatenate(rows)


@dataclass(frozen=True)
class _BlockScanner:
    table: KmerTable
    reference: Reference
    step: int

    def __call__(self, blocks: Sequence[Region]) -> list[tuple[str, Matches]]:
        return [
            (
                contig,
                self.table.matches(self.reference.fetch_bytes(contig, start, end + SEARCH_KMER - 1), start, self.step),
            )
            for contig, start, end in blocks
        ]


def scan(
    table: KmerTable, reference: Reference, contigs: Sequence[str], step: int, workers: Workers, label: str
) -> Iterator[tuple[str, Matches]]:
    """Each contig with its matches. Only this machine's workers are used, since they share the table."""
    tasks: list[list[Region]] = [[]]
    bases = 0
    for contig in contigs:
        for start in range(0, length := reference.lengths[contig], _BASES_IN_BLOCK):
            if bases >= _BASES_IN_TASK * len(tasks):
                tasks.append([])
            tasks[-1].append(block := Region(contig, start, min(length, start + _BASES_IN_BLOCK)))
            bases += block.end - block.start
    sizes = [sum(end - start for _, start, end in task) / 1e6 for task in tasks]
    label = f"{label}, in {sum(sizes):.1f} Mb"
    results = Workers(workers.threads).map(_BlockScanner(table, reference, step), tasks, label, sizes)
    for contig, blocks in groupby(chain.from_iterable(results), key=lambda block: block[0]):
        yield contig, np.concatenate([matches for _, matches in blocks])
