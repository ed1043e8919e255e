"""Turn stretches of DNA into read pairs, many thousands at a time."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from numpy.typing import NDArray

from retrobench.core.formats.reference import Reference
from retrobench.simulate.cohort.haplotypes import Stretch
from retrobench.simulate.reads.profile import QualityPool
from retrobench.simulate.scenario.keys import Reads
from retrobench.simulate.scenario.randomness import BASE_INDEX, BASES

Matrix = NDArray[np.uint8]

_BATCH_PAIRS = 16_384
_POOL_BASES = 2_000_000
_SHORTEST_FRAGMENT = 30
_COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")
# Illumina TruSeq, as each mate reads it; a two-colour instrument then reads G.
_ADAPTERS = (b"AGATCGGAAGAGCACACGTCTGAACTCCAGTCAC", b"AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGT")
_NAME_DIGITS = 11
_HEX = np.frombuffer(b"0123456789abcdef", np.uint8)


class Pairs(NamedTuple):
    """ASCII, a row for each pair. Bases and qualities come once for each mate."""

    names: Matrix
    bases: Sequence[Matrix]
    qualities: Sequence[Matrix]


def text_pairs(pairs: Pairs) -> Iterator[tuple[str, tuple[str, str], tuple[str, str]]]:
    """Each pair's name, and the bases and qualities of each mate."""

    def rows(matrix: Matrix) -> list[str]:
        text, width = matrix.tobytes().decode(), matrix.shape[1]
        return [text[start : start + width] for start in range(0, len(text), width)]

    first, second = (zip(rows(pairs.bases[mate]), rows(pairs.qualities[mate]), strict=True) for mate in (0, 1))
    return zip(rows(pairs.names), first, second, strict=True)


def _pools(stretches: Iterable[Stretch]) -> Iterator[list[Stretch]]:
    pool: list[Stretch] = []
    size = 0
    for stretch in stretches:
        if stretch.starts and stretch.depth > 0:
            pool.append(stretch)
            size += len(stretch.bases)
        if size >= _POOL_BASES:
            yield pool
            pool, size = [], 0
    if pool:
        yield pool


class _Molecules:
    """Stretches end to end, followed by the reverse complement of them all."""

    def __init__(self, stretches: list[Stretch], read_length: int) -> None:
        forward = b"".join(stretch.bases for stretch in stretches)
        self.size = len(forward)
        self.text = forward + forward.translate(_COMPLEMENT)[::-1] + b"A" * read_length
        self.reads = sliding_window_view(np.frombuffer(self.text, np.uint8), read_length)
        self.ends = np.cumsum([len(stretch.bases) for stretch in stretches])
        self.offsets = np.concatenate([[0], self.ends[:-1]])
        self.starts = np.array([stretch.starts for stretch in stretches])
        self.expected_pairs = np.cumsum([stretch.starts * stretch.depth / (2 * read_length) for stretch in stretches])
        self.has_gaps = b"N" in forward
        self.baits = None
        if any(stretch.baits is not None for stretch in stretches):
            baits = [
                (offset + start, offset + end)
                for offset, stretch in zip(self.offsets.tolist(), stretches, strict=True)
                for start, end in ([(0, len(stretch.bases))] if stretch.baits is None else stretch.baits)
            ]
            self.baits = np.array([*baits, (self.size, self.size + 1)])


class _ErrorModel:
    """Substitutions fall on each base with the probability that its quality states."""

    def __init__(self, scores: Matrix, errors: bool) -> None:
        self.text = scores + 33
        # Poisson hits at this rate strike a base at least once with just that probability.
        rates = -np.log1p(-(10 ** (scores / -10))) * errors
        self._cumulative = np.cumsum(rates.ravel())
        self._totals = rates.sum(axis=1)
        self._before = np.cumsum(self._totals) - self._totals

    def apply(self, rng: Generator, bases: Matrix) -> Matrix:
        """Put errors into `bases`, and return their qualities."""
        rows = rng.integers(len(self.text), size=len(bases))
        reads = np.repeat(np.arange(len(bases)), rng.poisson(self._totals[rows]))
        pooled = rows[reads]
        tickets = self._before[pooled] + rng.random(len(reads)) * self._totals[pooled]
        # Sought in order, the tickets stay within the processor's cache.
        order = np.argsort(tickets)
        places = np.empty_like(order)
        places[order] = np.searchsorted(self._cumulative, tickets[order])
        cycles = (places - pooled * bases.shape[1]).clip(0, bases.shape[1] - 1)
        bases[reads, cycles] = BASES[(BASE_INDEX[bases[reads, cycles]] + rng.integers(1, 4, len(reads))) % 4]
        return np.asarray(self.text[rows], np.uint8)


class Sequencer:
    """One library. `reference` supplies the foreign halves of chimeras."""

    def __init__(self, rng: Generator, reads: Reads, qualities: QualityPool, reference: Reference) -> None:
        self._rng, self._reads, self._reference = rng, reads, reference
        self._errors = [_ErrorModel(scores, qualities.errors) for scores in qualities.scores]
        self._serial = int(rng.integers(16**_NAME_DIGITS))
        self._contigs = list(reference.lengths)
        self._contig_ends = np.cumsum(list(reference.lengths.values()))

    def sequence(self, stretches: Iterable[Stretch]) -> Iterator[Pairs]:
        for pool in _pools(stretches):
            molecules = _Molecules(pool, self._reads.length)
            total = int(self._rng.poisson(molecules.expected_pairs[-1]))
            for first in range(0, total, _BATCH_PAIRS):
                bases = self._mates(molecules, *self._fragments(molecules, min(_BATCH_PAIRS, total - first)))
                if len(bases[0]):
                    qualities = [model.apply(self._rng, mate) for model, mate in zip(self._errors, bases, strict=True)]
                    yield Pairs(self._names(len(bases[0])), bases, qualities)

    def _fragments(self, molecules: _Molecules, count: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The start, on either strand, and the length of each fragment."""
        rng, reads = self._rng, self._reads
        stretch = np.searchsorted(molecules.expected_pairs, rng.random(count) * molecules.expected_pairs[-1])
        starts = molecules.offsets[stretch] + (rng.random(count) * molecules.starts[stretch]).astype(np.int64)
        shortest = _SHORTEST_FRAGMENT if reads.adapters else reads.length
        lengths = rng.normal(reads.fragment_mean, reads.fragment_sd, count).round().astype(np.int64)
        lengths = lengths.clip(shortest, reads.longest_fragment)
        kept = starts + lengths <= molecules.ends[stretch]
        if molecules.baits is not None:
            kept &= molecules.baits[np.searchsorted(molecules.baits[:, 1], starts, "right"), 0] < starts + lengths
        return np.where(rng.random(count) < 0.5, starts, 2 * molecules.size - starts - lengths)[kept], lengths[kept]

    def _mates(self, molecules: _Molecules, starts: NDArray[np.int64], lengths: NDArray[np.int64]) -> list[Matrix]:
        rng, reads = self._rng, self._reads
        mates = [molecules.reads[starts], molecules.reads[2 * molecules.size - starts - lengths]]
        if reads.chimeras:
            for row in np.flatnonzero(rng.random(len(starts)) < reads.chimeras).tolist():
                fragment = self._chimera(molecules.text[starts[row] : starts[row] + lengths[row]])
                for mate, strand in zip(mates, (fragment, fragment.translate(_COMPLEMENT)[::-1]), strict=True):
                    mate[row, : len(strand)] = np.frombuffer(strand[: reads.length], np.uint8)
        if len(short := np.flatnonzero(lengths < reads.length)):
            beyond = np.arange(reads.length) - lengths[short, None]
            for mate, adapter in zip(mates, _ADAPTERS, strict=True):
                through = np.frombuffer(adapter.ljust(reads.length, b"G"), np.uint8)[beyond.clip(0)]
                mate[short] = np.where(beyond >= 0, through, mate[short])
        if molecules.has_gaps:
            readable = ~((mates[0] == ord("N")).any(axis=1) | (mates[1] == ord("N")).any(axis=1))
            mates = [mate[readable] for mate in mates]
        if reads.duplicates:
            is_copy = rng.random(len(mates[0])) < reads.duplicates
            if not is_copy.all():
                originals = rng.choice(np.flatnonzero(~is_copy), is_copy.sum())
                for mate in mates:
                    mate[is_copy] = mate[originals]
        return mates

    def _chimera(self, fragment: bytes) -> bytes:
        """The fragment with its far part replaced by a random piece of the genome."""
        cut = int(self._rng.integers(1, len(fragment)))
        for _ in range(20):
            place = int(self._rng.integers(self._contig_ends[-1]))
            contig = int(np.searchsorted(self._contig_ends, place, "right"))
            start = int(self._contig_ends[contig]) - place - 1
            foreign = self._reference.fetch_bytes(self._contigs[contig], start, start + len(fragment) - cut)
            if len(foreign) == len(fragment) - cut and b"N" not in foreign:
                return fragment[:cut] + (foreign if place % 2 else foreign.translate(_COMPLEMENT)[::-1])
        return fragment

    def _names(self, count: int) -> Matrix:
        """Serial numbers, scrambled one to one so that not even their order says where a read is from."""
        mask = np.uint64(16**_NAME_DIGITS - 1)
        numbers = np.arange(self._serial, self._serial + count, dtype=np.uint64)
        self._serial += count
        for _ in range(2):
            numbers = numbers * np.uint64(0x9E3779B97F4A7C15) & mask
            numbers ^= numbers >> np.uint64(2 * _NAME_DIGITS)
        shifts = np.arange(4 * _NAME_DIGITS - 4, -1, -4, dtype=np.uint64)
        return np.asarray(_HEX[(numbers[:, None] >> shifts & np.uint64(15)).astype(np.intp)])
