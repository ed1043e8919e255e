"""Spearman's rho, as the published method uses it for strand.

scipy.stats has it too, but takes longer to import than a small sample takes to call.
"""

import math
import sys
from collections.abc import Iterator, Sequence
from itertools import count, islice, takewhile

import numpy as np
from numpy.typing import NDArray

from retrobench.calls.model import Correlation

# The whole series sums to 1. A smaller remainder than this is summed itself, since subtraction would lose its digits.
_SUBTRACTION_HOLDS, _NEGLIGIBLE = 1e-4, 1e-15


def _ranks(values: Sequence[int]) -> NDArray[np.float64]:
    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - (counts - 1) / 2)[group])


def _series(rho: float, odd: bool) -> Iterator[float]:
    unexplained = 1 - rho**2
    term = 2 / math.pi * rho * math.sqrt(unexplained) if odd else rho
    for step in count(1 + odd, 2):
        yield term
        term *= unexplained * step / (step + 1)


def _p_value(rho: float, freedom: int) -> float:
    """Of Student's t, by the series for whole degrees of freedom (Abramowitz and Stegun, 26.7.3 and 26.7.4)."""
    terms = _series(rho, odd := freedom % 2 == 1)
    rest = 1 - odd * 2 / math.pi * math.asin(rho) - math.fsum(islice(terms, freedom // 2))
    if rest > _SUBTRACTION_HOLDS:
        return rest
    first = next(terms)
    smallest = max(_NEGLIGIBLE * first, sys.float_info.min)
    return first + sum(takewhile(lambda term: term > smallest, terms))


def spearman(first: Sequence[int], second: Sequence[int]) -> Correlation | None:
    """Rho and its two-sided p-value, or None where it is undefined."""
    if len(first) < 3 or len(set(first)) < 2 or len(set(second)) < 2:
        return None
    rho = float(np.corrcoef(_ranks(first), _ranks(second))[0, 1])
    return Correlation(round(rho, 6), _p_value(min(1, abs(rho)), len(first) - 2))
