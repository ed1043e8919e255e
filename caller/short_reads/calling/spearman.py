"""Spearman's rho, as the published method uses it for strand.

scipy.stats has it too, but takes longer to import than a small sample takes to call.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from retrobench.calls.model import Correlation


def _ranks(values: Sequence[int]) -> NDArray[np.float64]:
    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - (counts - 1) / 2)[group])


def spearman(first: Sequence[int], second: Sequence[int]) -> Correlation | None:
    """Rho and its two-sided p-value, or None where it is undefined."""
    if len(first) < 3 or len(set(first)) < 2 or len(set(second)) < 2:
        return None
    from scipy.special import stdtr

    rho = float(np.corrcoef(_ranks(first), _ranks(second))[0, 1])
    freedom = len(first) - 2
    t = abs(rho) * math.sqrt(freedom / max(1 - rho**2, 1e-300))
    return Correlation(round(rho, 6), float(2 * stdtr(freedom, -t)))
