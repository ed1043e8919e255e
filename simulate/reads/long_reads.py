"""Turn stretches of DNA into HiFi or nanopore reads."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from isal import igzip
from numpy.random import Generator
from numpy.typing import NDArray

from retrobench.simulate.cohort.haplotypes import Stretch
from retrobench.simulate.reads.molecules import COMPLEMENT
from retrobench.simulate.scenario.keys import Reads
from retrobench.simulate.scenario.randomness import BASE_INDEX, BASES


class _Platform(NamedTuple):
    """Errors per base outside runs. `length_shape` is that of a gamma distribution: the higher, the tighter."""

    substitutions: float
    insertions: float
    deletions: float
    length_shape: float


# About Q27 and size-selected; and about Q13, as R9.4 pores give, which is worse than today's.
_PLATFORMS = {"hifi": _Platform(0.0002, 0.0005, 0.0005, 25), "nanopore": _Platform(0.018, 0.010, 0.016, 2)}
# Indels are this many times as likely from the fourth base of a run on.
_IN_RUNS = 4
_SHORTEST_READ = 500
# Reads differ in quality; this is the spread of the logarithm of their error rates.
_QUALITY_SPREAD = 0.35


def _with_errors(rng: Generator, bases: NDArray[np.uint8], platform: _Platform) -> tuple[bytes, int]:
    """The read, and its Phred score."""
    rates = np.array(platform[:3]) * rng.lognormal(0, _QUALITY_SPREAD)
    places = np.flatnonzero(rng.random(len(bases), np.float32) < rates.sum() * _IN_RUNS)
    in_run = np.logical_and.reduce([bases[places] == bases[places - back] for back in (1, 2, 3)])
    bounds = np.cumsum(rates * np.where(in_run[:, None], [1, _IN_RUNS, _IN_RUNS], 1), axis=1)
    kinds = (rng.random(len(places))[:, None] * rates.sum() * _IN_RUNS > bounds).sum(axis=1)
    wrong, bases, copies = places[kinds == 0], bases.copy(), np.ones(len(bases), np.intp)
    bases[wrong] = BASES[(BASE_INDEX[bases[wrong]] + rng.integers(1, 4, len(wrong))) % 4]
    copies[places[kinds == 1]], copies[places[kinds == 2]] = 2, 0
    return np.repeat(bases, copies).tobytes(), round(-10 * np.log10(rates.sum()))


def long_reads(rng: Generator, stretches: Iterable[Stretch], reads: Reads) -> Iterator[bytes]:
    """FASTQ records."""
    platform = _PLATFORMS[reads.platform]
    for stretch in stretches:
        count = rng.poisson(stretch.starts * stretch.depth / reads.long_length)
        starts = rng.integers(max(1, stretch.starts), size=count)
        lengths = rng.gamma(platform.length_shape, reads.long_length / platform.length_shape, count).astype(np.int64)
        for start, length in zip(
            starts.tolist(), lengths.clip(_SHORTEST_READ, reads.longest_fragment).tolist(), strict=True
        ):
            molecule = stretch.bases[start : start + length].partition(b"N")[0]
            molecule = molecule.translate(COMPLEMENT)[::-1] if rng.random() < 0.5 else molecule
            if len(molecule) >= _SHORTEST_READ:
                bases, score = _with_errors(rng, np.frombuffer(molecule, np.uint8), platform)
                yield b"@%016x\n%s\n+\n%s\n" % (int(rng.integers(2**63)), bases, bytes([33 + score]) * len(bases))


def write_long_fastq(records: Iterable[bytes], path: Path) -> None:
    with path.open("wb") as plain:
        stream: Any = igzip.IGzipFile("", "wb", 1, plain, mtime=0) if path.suffix == ".gz" else plain
        with stream:
            stream.writelines(records)
