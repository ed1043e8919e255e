"""Independent random streams, so that no result depends on the order in which work is done."""

import zlib

import numpy as np
from numpy.random import Generator

BASES = np.frombuffer(b"ACGT", np.uint8)
# The index of each base in BASES; anything else counts as A.
BASE_INDEX = np.array([max(0, b"ACGT".find(code)) for code in range(256)], np.uint8)


def stream(seed: int, purpose: str, *numbers: int) -> Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), *numbers)))


def random_bases(rng: Generator, length: int, gc: float = 0.42) -> str:
    fractions = [(1 - gc) / 2, gc / 2, gc / 2, (1 - gc) / 2]
    return bytes(rng.choice(BASES, length, p=fractions)).decode()


def mutate(rng: Generator, bases: str, rate: float) -> str:
    """Replace each base with another at the given rate."""
    codes = np.frombuffer(bases.encode(), np.uint8).copy()
    hit = np.flatnonzero(rng.random(len(codes)) < rate)
    codes[hit] = BASES[(BASE_INDEX[codes[hit]] + rng.integers(1, 4, len(hit))) % 4]
    return codes.tobytes().decode()


def between(rng: Generator, low: int, high: int) -> int:
    """Uniform, with both ends included."""
    return int(rng.integers(low, max(low, high) + 1))
