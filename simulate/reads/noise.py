"""What real libraries and instruments add to reads. A kind that is off draws no random number."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from retrobench.simulate.cohort.haplotypes import CAPTURE_OVERLAP
from retrobench.simulate.reads.molecules import Matrix, Molecules, Places
from retrobench.simulate.scenario.keys import Noise, Reads
from retrobench.simulate.scenario.randomness import BASES

SPARE_BASES = 16
# Runs shorter than this are read well. The keys give the chances for the commonest length among 15 to 24.
SHORTEST_RUN, _TYPICAL_RUN = 9, 18
# A human genome's share of G and C, and the distance from it at which `gc_bias` is stated.
USUAL_GC, GC_STEP = 0.42, 0.15
FOLD_BACK_BASES, RAGGED_BASES = (8, 70), (5, 50)
_LOCAL_REACH = 10_000
# Polymerase drops a base of a run more often than it adds one.
_SLIPS_SHORTER = 0.7
# Out of phase, a cluster gives the base before about half of the time, which an aligner clips.
_GARBLED_FRACTION = 0.5
_LOWEST_SCORE, _JUNK_SCORE = ord("#"), ord("+")


class Runs(NamedTuple):
    """For the reads that have one: where the longest run of one base ends, and how long it is."""

    rows: Places
    ends: Places
    lengths: Places

    @property
    def severity(self) -> NDArray[np.float64]:
        """1 for a typical long run."""
        return (self.lengths - SHORTEST_RUN + 1) / (_TYPICAL_RUN - SHORTEST_RUN + 1)

    def struck(self, rng: Generator, fraction: float) -> NDArray[np.bool_]:
        return np.asarray(rng.random(len(self.rows)) >= (1 - fraction) ** self.severity)


def longest_runs(bases: Matrix) -> Runs:
    """
    >>> [part.tolist() for part in longest_runs(np.frombuffer(b"ACGTACGTACGTCAAAAAAAAAAG", np.uint8).reshape(2, 12))]
    [[1], [11], [10]]
    """
    same = bases[:, 1:] == bases[:, :-1]
    long = same
    for step in (1, 2, 4):
        long = long[:, step:] & long[:, :-step]
    rows = np.flatnonzero(long.any(axis=1))
    columns = np.arange(1, bases.shape[1], dtype=np.int16)
    so_far = columns - np.maximum.accumulate(~same[rows] * columns, axis=1) + 1
    return Runs(rows, so_far.argmax(axis=1) + 2, so_far.max(axis=1, initial=0).astype(np.int64))


def _chosen(rng: Generator, count: int, fraction: float) -> Places:
    return np.flatnonzero(rng.random(count) < fraction) if fraction else np.zeros(0, np.int64)


def with_long_tail(rng: Generator, noise: Noise, lengths: Places, reads: Reads) -> Places:
    if len(rows := _chosen(rng, len(lengths), noise.long_fragments)):
        beyond = rng.exponential(reads.longest_fragment / 5, len(rows)) % reads.longest_fragment
        lengths[rows] = reads.fragment_mean + 3 * reads.fragment_sd + beyond
    return lengths


def survives(
    rng: Generator, noise: Noise, molecules: Molecules, starts: Places, lengths: Places
) -> NDArray[np.bool_] | bool:
    """Which fragments get through amplification and capture."""
    tapers = noise.capture_taper and molecules.baits is not None
    if not noise.gc_bias and not tapers:
        return True
    chance = np.ones(len(starts))
    if noise.gc_bias:
        chance *= (1 - noise.gc_bias) ** (((molecules.gc_fraction(starts, lengths) - USUAL_GC) / GC_STEP) ** 2)
    if tapers and molecules.baits is not None:
        first, last = molecules.baits[np.searchsorted(molecules.baits[:, 1], starts, "right")].T
        shared = np.minimum(last + CAPTURE_OVERLAP, starts + lengths) - np.maximum(first - CAPTURE_OVERLAP, starts)
        chance *= shared / noise.capture_taper
    return np.asarray(rng.random(len(starts)) < chance)


def _overwrite(mate: Matrix, rows: Places, where: NDArray[np.bool_], bases: Matrix | int) -> None:
    mate[rows] = np.where(where, bases, mate[rows])


def join_locally(
    rng: Generator, noise: Noise, molecules: Molecules, mates: Sequence[Matrix], starts: Places, lengths: Places
) -> None:
    """Chimeras of neighbouring pieces, and ends that fold back on themselves."""
    columns, last = np.arange(mates[0].shape[1]), 2 * molecules.size
    if len(rows := _chosen(rng, len(starts), noise.local_chimeras)):
        here = np.minimum(starts[rows], molecules.mirror(starts[rows]) - 1)
        stretch = np.searchsorted(molecules.ends, here, "right")
        low = np.maximum(molecules.offsets[stretch], here - _LOCAL_REACH)
        other = rng.integers(low, np.minimum(molecules.ends[stretch], here + _LOCAL_REACH))
        other = np.where(rng.random(len(rows)) < 0.5, other, molecules.mirror(other))
        # From `cut` on, the fragment is that at `other`.
        cut, size = rng.integers(1, lengths[rows])[:, None], lengths[rows]
        _overwrite(mates[0], rows, columns >= cut, molecules.reads[other])
        opposite = molecules.reads[molecules.mirror(other + size).clip(0, last)]
        _overwrite(mates[1], rows, columns < size[:, None] - cut, opposite)
    for mate, origins in zip(mates, (starts, molecules.mirror(starts + lengths)), strict=True):
        if len(rows := _chosen(rng, len(starts), noise.fold_backs)):
            folded = rng.integers(*FOLD_BACK_BASES, len(rows))
            turn = origins[rows] + 2 * folded + rng.integers(0, FOLD_BACK_BASES[1], len(rows))
            _overwrite(mate, rows, columns < folded[:, None], molecules.reads[molecules.mirror(turn).clip(0, last)])


def _shift(mate: Matrix, rows: Places, places: Places, gained: Places) -> None:
    """From each place on, read the bases that lie `gained` before it: they come twice, or are skipped."""
    columns = np.arange(mate.shape[1])
    sources = columns - (columns >= places[:, None]) * gained[:, None]
    mate[rows] = np.take_along_axis(mate[rows], sources.clip(0, mate.shape[1] - 1), axis=1)


def slip(rng: Generator, noise: Noise, mate: Matrix, length: int) -> Runs | None:
    """Put in the indels. Returns the runs as they then lie."""
    if len(rows := _chosen(rng, len(mate), noise.indel_rate * length)):
        _shift(mate, rows, rng.integers(1, length, len(rows)), rng.choice([-1, 1], len(rows)))
    if not (noise.slippage or noise.decay or noise.decay_quality):
        return None
    runs = longest_runs(mate[:, :length])
    sizes = np.minimum(rng.geometric(1 / (1 + runs.severity / 3)), np.minimum(runs.lengths // 3, SPARE_BASES - 1))
    gained = np.where(rng.random(len(sizes)) < _SLIPS_SHORTER, -sizes, sizes) * runs.struck(rng, noise.slippage)
    _shift(mate, runs.rows, runs.ends + np.minimum(gained, 0), gained)
    return runs._replace(ends=runs.ends + gained)


def garble(rng: Generator, noise: Noise, bases: Matrix, qualities: Matrix, runs: Runs | None, second: bool) -> None:
    """Spoil the ends of reads: after a run, at random, and where a second mate fails."""
    columns = np.arange(bases.shape[1])
    if runs is not None:
        after = columns >= runs.ends[:, None]
        fall = (noise.decay_quality * np.minimum(runs.severity, 2)).round().astype(np.int16)[:, None]
        lowered = (qualities[runs.rows] - fall).clip(_LOWEST_SCORE).astype(np.uint8)
        _overwrite(qualities, runs.rows, after, lowered)
        struck = runs.struck(rng, noise.decay)
        rows, after = runs.rows[struck], after[struck]
        _overwrite(bases, rows, after & (rng.random(after.shape) < _GARBLED_FRACTION), np.roll(bases[rows], 1, axis=1))
    if len(rows := _chosen(rng, len(bases), noise.ragged_ends)):
        junk = columns >= len(columns) - rng.integers(*RAGGED_BASES, len(rows))[:, None]
        _overwrite(bases, rows, junk, BASES[rng.integers(4, size=junk.shape, dtype=np.uint8)])
        _overwrite(qualities, rows, junk, _JUNK_SCORE)
    if len(rows := _chosen(rng, len(bases), noise.poly_g if second else 0)):
        _overwrite(bases, rows, columns >= rng.integers(len(columns) // 3, size=len(rows))[:, None], ord("G"))
