"""The marks that LINE-1 machinery leaves: truncation, inversion, tail and target."""

from collections.abc import Sequence

from numpy.random import Generator

from retrobench.core.genome.intervals import Span
from retrobench.simulate.scenario.keys import Events
from retrobench.simulate.scenario.randomness import between, mutate

# The log-normal spread that comes closest to percentiles of 13, 31 and 60 bases.
_TAIL_SIGMA = 0.47
_SHORTEST_ARM = 40
TYPICAL_TSD = (7, 20)


def draw_tail(rng: Generator, settings: Events, length: int | None = None) -> str:
    if length is None:
        has_tail = rng.random() < settings.tail
        # Drawn in either case, so that the draws after it do not depend on it.
        drawn = max(1, round(settings.tail_median * rng.lognormal(0, _TAIL_SIGMA)))
        length = drawn if has_tail else 0
    return mutate(rng, "A" * length, settings.tail_impurity)


def draw_tsd_length(rng: Generator, settings: Events) -> int:
    ticket = rng.random()
    if ticket < settings.duplicated_target:
        return between(rng, *TYPICAL_TSD) if rng.random() < 0.9 else between(rng, 21, 40)
    if ticket < settings.duplicated_target + settings.deleted_target:
        return -int(rng.geometric(1 / 12))
    return 0


def draw_kept_length(rng: Generator, settings: Events, length: int) -> int:
    if settings.keep_last:
        return min(length, settings.keep_last)
    if rng.random() < settings.truncation and length > settings.min_length:
        return between(rng, settings.min_length, length - 1)
    return length


def draw_arms(rng: Generator, start: int, end: int, inverted: bool) -> Sequence[Span]:
    """The one piece of a transcript that is copied, or the inverted piece and then the plain one."""
    if not inverted or end - start < 3 * _SHORTEST_ARM:
        return [(start, end)]
    turn = between(rng, start + _SHORTEST_ARM, end - 2 * _SHORTEST_ARM)
    # The arms usually miss or repeat a few bases where they meet.
    return [(start, turn), (turn + between(rng, -15, 30), end)]
