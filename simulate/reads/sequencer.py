"""Turn stretches of DNA into read pairs, many thousands at a time."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from retrobench.core.formats.reference import Reference
from retrobench.simulate.cohort.haplotypes import Stretch
from retrobench.simulate.reads import noise
from retrobench.simulate.reads.molecules import COMPLEMENT, Matrix, Molecules, Places
from retrobench.simulate.reads.profile import QualityPool
from retrobench.simulate.scenario.keys import Noise, Scenario
from retrobench.simulate.scenario.randomness import BASE_INDEX, BASES

_BATCH_PAIRS = 16_384
_POOL_BASES = 2_000_000
_SHORTEST_FRAGMENT = 30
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


class _ErrorModel:
    """Substitutions fall on each base with the probability that its quality states."""

    def __init__(self, scores: Matrix, chances: NDArray[np.float64]) -> None:
        self.text = scores + 33
        # Poisson hits at this rate strike a base at least once with just that probability.
        rates = -np.log1p(-chances)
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

    def __init__(self, rng: Generator, scenario: Scenario, qualities: QualityPool, reference: Reference) -> None:
        self._rng, self._reads, self._noise, self._reference = rng, scenario.reads, scenario.noise, reference
        self._longest = scenario.longest_fragment
        # A read that loses bases reaches further.
        self._width = max(self._reads.lengths)
        if self._noise != Noise():
            self._width += noise.SPARE_BASES
        self._errors = [_ErrorModel(scores, qualities.error_chances(n)) for n, scores in enumerate(qualities.scores)]
        self._serial = int(rng.integers(16**_NAME_DIGITS))
        self._contigs = list(reference.lengths)
        self._contig_ends = np.cumsum(list(reference.lengths.values()))

    def sequence(self, stretches: Iterable[Stretch]) -> Iterator[Pairs]:
        for pool in _pools(stretches):
            molecules = Molecules(pool, self._width, sum(self._reads.lengths))
            total = int(self._rng.poisson(molecules.expected_pairs[-1]))
            for first in range(0, total, _BATCH_PAIRS):
                yield from self._read(molecules, *self._fragments(molecules, min(_BATCH_PAIRS, total - first)))

    def sequence_each(self, fragments: Sequence[bytes]) -> Iterator[Pairs]:
        """One pair from each of these very fragments."""
        if fragments:
            molecules = Molecules([Stretch(bases, 1, 1.0) for bases in fragments], self._width, 1)
            lengths = molecules.ends - molecules.offsets
            yield from self._read(molecules, self._on_either_strand(molecules, molecules.offsets, lengths), lengths)

    def _read(self, molecules: Molecules, starts: Places, lengths: Places) -> Iterator[Pairs]:
        rng, bases, qualities = self._rng, [], []
        mates = self._mates(molecules, starts, lengths)
        if not len(mates[0]):
            return
        for second, (mate, length, model) in enumerate(zip(mates, self._reads.lengths, self._errors, strict=True)):
            runs = noise.slip(rng, self._noise, mate, length)
            bases.append(np.ascontiguousarray(mate[:, :length]))
            qualities.append(model.apply(rng, bases[-1]))
            noise.garble(rng, self._noise, bases[-1], qualities[-1], runs, bool(second))
        yield Pairs(self._names(len(bases[0])), bases, qualities)

    def _on_either_strand(self, molecules: Molecules, starts: Places, lengths: Places) -> Places:
        return np.where(self._rng.random(len(starts)) < 0.5, starts, molecules.mirror(starts + lengths))

    def _fragments(self, molecules: Molecules, count: int) -> tuple[Places, Places]:
        """The start, on either strand, and the length of each fragment."""
        rng, reads = self._rng, self._reads
        stretch = np.searchsorted(molecules.expected_pairs, rng.random(count) * molecules.expected_pairs[-1])
        starts = molecules.offsets[stretch] + (rng.random(count) * molecules.starts[stretch]).astype(np.int64)
        shortest = _SHORTEST_FRAGMENT if reads.adapters else max(reads.lengths)
        lengths = rng.normal(reads.fragment_mean, reads.fragment_sd, count).round().astype(np.int64)
        lengths = noise.with_long_tail(rng, self._noise, lengths, reads).clip(shortest, self._longest)
        kept = starts + lengths <= molecules.ends[stretch]
        if molecules.baits is not None:
            kept &= molecules.baits[np.searchsorted(molecules.baits[:, 1], starts, "right"), 0] < starts + lengths
        kept &= noise.survives(rng, self._noise, molecules, starts, lengths)
        return self._on_either_strand(molecules, starts, lengths)[kept], lengths[kept]

    def _mates(self, molecules: Molecules, starts: Places, lengths: Places) -> list[Matrix]:
        rng, reads, width = self._rng, self._reads, self._width
        mates = [molecules.reads[starts], molecules.reads[molecules.mirror(starts + lengths)]]
        noise.join_locally(rng, self._noise, molecules, mates, starts, lengths)
        if reads.chimeras:
            for row in np.flatnonzero(rng.random(len(starts)) < reads.chimeras).tolist():
                fragment = self._chimera(molecules.text[starts[row] : starts[row] + lengths[row]])
                for mate, strand in zip(mates, (fragment, fragment.translate(COMPLEMENT)[::-1]), strict=True):
                    mate[row, : len(strand)] = np.frombuffer(strand[:width], np.uint8)
        if len(short := np.flatnonzero(lengths < width)):
            beyond = np.arange(width) - lengths[short, None]
            for mate, adapter in zip(mates, _ADAPTERS, strict=True):
                through = np.frombuffer(adapter.ljust(width, b"G"), np.uint8)[beyond.clip(0)]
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
                return fragment[:cut] + (foreign if place % 2 else foreign.translate(COMPLEMENT)[::-1])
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
