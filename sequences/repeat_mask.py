"""The k-mers that a genome repeats."""

import functools
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import ALU
from retrobench.core.genome.kmers import Kmers, covered_bases, encode_kmers, is_among, is_simple
from retrobench.core.progress import log

_REPEAT_KMER = 16
# 40 Mb of a human genome hold about 35 SVAs, the rarest of the active elements, and one or two pseudogenes of even
# the most copied gene. Where the sample is most of a genome, the bar rises so that a small family stays below it.
_SAMPLED_BASES, _SAMPLED_FRACTION, _SAMPLED_PIECE = (5_000_000, 40_000_000), 0.3, 500_000
_MIN_IN_SAMPLE, _MIN_IN_GENOME = 5, 40
_ENDING_MASK = 4**11 - 1
_KMERS_FILE = "kmers.npy"


def _both_strands_as_one(bases: bytes) -> Kmers:
    other = bases.translate(bytes.maketrans(b"ACGTN", b"TGCAT"))[::-1]
    return np.minimum(encode_kmers(bases, _REPEAT_KMER), encode_kmers(other, _REPEAT_KMER)[::-1])


def _sample(reference: Reference, fraction: float) -> Iterator[bytes]:
    pieces = [(name, start) for name, size in reference.lengths.items() for start in range(0, size, _SAMPLED_PIECE)]
    for number, (name, start) in enumerate(pieces):
        if int(number * fraction) != int((number - 1) * fraction) or not number:
            yield reference.fetch_bytes(name, start, start + _SAMPLED_PIECE)


def _write_repeats(reference: Reference, directory: Path) -> None:
    log.info("Counting the repeats of %s; this is done once", reference.path.name)
    size = sum(reference.lengths.values())
    fraction = min(1, float(np.clip(_SAMPLED_FRACTION * size, *_SAMPLED_BASES)) / size)
    kmers = np.concatenate([_both_strands_as_one(piece).astype(np.uint32) for piece in _sample(reference, fraction)])
    kmers.sort()
    apart = max(_MIN_IN_SAMPLE, round(fraction * _MIN_IN_GENOME)) - 1
    # An excerpt of a genome may hold too few Alus to count.
    known = _both_strands_as_one(ALU.encode()).astype(np.uint32)
    np.save(directory / _KMERS_FILE, np.union1d(kmers[apart:][kmers[apart:] == kmers[:-apart]], known))


class Repeats:
    """The reference's high-copy sequence, found by counting. It is built when first asked for."""

    def __init__(self, reference: Reference) -> None:
        self._reference = reference

    @functools.cached_property
    def _kmers(self) -> NDArray[np.uint32]:
        stored = self._reference.derived("repeats", functools.partial(_write_repeats, self._reference))
        return np.asarray(np.load(stored / _KMERS_FILE))

    @functools.cached_property
    def _endings(self) -> NDArray[np.bool_]:
        """Which endings some repeated k-mer has. This spares nearly every other k-mer a search."""
        endings = np.zeros(_ENDING_MASK + 1, np.bool_)
        endings[self._kmers & _ENDING_MASK] = True
        return endings

    def prepare(self) -> None:
        """Build it now, rather than in each worker."""
        _ = self._kmers

    def _is_repeated(self, kmers: Kmers) -> NDArray[np.bool_]:
        repeated = self._endings.take((kmers & _ENDING_MASK).view(np.int64))
        repeated[repeated] = is_among(kmers[repeated], self._kmers)
        return repeated | is_simple(kmers, _REPEAT_KMER)

    def mask(self, bases: str) -> NDArray[np.bool_]:
        """Which bases lie in a repeated or simple k-mer."""
        kmers = _both_strands_as_one(bases.encode())
        if not len(kmers):
            return np.ones(len(bases), np.bool_)
        return covered_bases(self._is_repeated(kmers), _REPEAT_KMER)

    def is_most_of(self, bases: str) -> bool:
        """False for a sequence too short to tell."""
        return self.count_mostly_repeat([bases]) == 1

    def count_mostly_repeat(self, sequences: Iterable[str]) -> int:
        """As `is_most_of` for each, and far quicker for many short ones."""
        if not (sequences := [bases for bases in sequences if len(bases) >= _REPEAT_KMER]):
            return 0
        lengths = np.array(list(map(len, sequences)))
        ends, repeated = lengths.cumsum(), self._is_repeated(_both_strands_as_one("".join(sequences).encode()))
        repeated[ends[:-1, None] - np.arange(1, _REPEAT_KMER)] = False
        covered = np.add.reduceat(covered_bases(repeated, _REPEAT_KMER), ends - lengths, dtype=np.int64)
        return int((2 * covered > lengths).sum())
