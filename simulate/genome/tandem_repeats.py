"""Microsatellites and minisatellites: find them in a genome, and make them for a generated one."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from retrobench.core.formats.reference import Reference
from retrobench.core.genome.intervals import Region
from retrobench.simulate.scenario.randomness import between, random_bases

# By convention a microsatellite's unit has up to 6 bases, and a minisatellite's up to about 100.
_LONGEST_MICRO_UNIT, _LONGEST_UNIT = 6, 100
# A microsatellite is perfect, with 4 units and 12 bases or more. A minisatellite repeats 20 bases or more, nearly.
_MIN_MICRO_UNITS, _MIN_MICRO_BASES, _MIN_MINI_BASES, _MINI_IDENTITY = 4, 12, 20, 0.88
# The bases that an allele gains: mostly a few units, and now and then as many as make a structural variant.
_USUAL_GAIN, _LARGE_GAIN, _LARGE_FRACTION = (8, 45), (50, 300), 0.3


class TandemRepeat(NamedTuple):
    region: Region
    unit: int


def _arrays(bases: str) -> Iterator[tuple[int, int, int]]:
    """The start, end and unit of each, under its shortest unit."""
    codes, taken = np.frombuffer(bases.encode(), np.uint8), np.zeros(len(bases), np.bool_)
    for unit in range(1, min(_LONGEST_UNIT, len(bases) // 2) + 1):
        if unit <= _LONGEST_MICRO_UNIT:
            window, identity = max(_MIN_MICRO_BASES, _MIN_MICRO_UNITS * unit) - unit, 1.0
        else:
            window, identity = max(unit, _MIN_MINI_BASES), _MINI_IDENTITY
        repeated = np.r_[0, np.cumsum((codes[unit:] == codes[:-unit]) & (codes[unit:] != ord("N")))]
        starts = np.flatnonzero(repeated[window:] - repeated[:-window] >= identity * window)
        for run in filter(len, np.split(starts, np.flatnonzero(np.diff(starts) > 1) + 1)):
            start, end = int(run[0]), int(run[-1]) + window + unit
            if 2 * taken[start:end].sum() < end - start:
                taken[start:end] = True
                yield start, end, unit


def tandem_repeats(reference: Reference, regions: Iterable[Region]) -> Iterator[TandemRepeat]:
    for region in regions:
        for start, end, unit in sorted(_arrays(reference.fetch(*region))):
            yield TandemRepeat(Region(region.contig, region.start + start, region.start + end), unit)


def expansion(rng: Generator, reference: Reference, repeat: TandemRepeat) -> tuple[int, str]:
    """Where an allele gains whole units, and their bases: a stretch of the array, repeated as often as need be."""
    contig, start, end = repeat.region
    gain = between(rng, *(_LARGE_GAIN if rng.random() < _LARGE_FRACTION else _USUAL_GAIN))
    units = max(1, round(gain / repeat.unit))
    stretch = repeat.unit * between(rng, 1, (end - start) // repeat.unit)
    position = between(rng, start, end - stretch)
    return position, (reference.fetch(contig, position, position + stretch) * units)[: units * repeat.unit]


def random_unit(rng: Generator) -> str:
    """Of a microsatellite two times in three."""
    size = between(rng, 3, _LONGEST_MICRO_UNIT) if rng.random() < 2 / 3 else between(rng, 12, 30)
    return random_bases(rng, size, gc=0.6)
