"""Genotypes refined by the allele frequency of each population, which helps most where reads are few."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

# The frequency settles to four digits well within this many rounds.
_ROUNDS = 30
# A small population leans on the whole cohort, as if it had this many more chromosomes drawn from it.
_BORROWED_CHROMOSOMES = 4


def _posteriors(likelihoods: NDArray[np.float64], ploidies: NDArray[np.int64], frequency: float) -> NDArray[np.float64]:
    rare, common = frequency, 1 - frequency
    priors = np.where(ploidies[:, None] == 2, [common**2, 2 * rare * common, rare**2], [common, rare, 0])
    weighted = likelihoods * priors
    return np.asarray(weighted / weighted.sum(axis=1, keepdims=True))


def _frequency(likelihoods: NDArray[np.float64], ploidies: NDArray[np.int64], prior: float, weight: float) -> float:
    frequency = prior
    for _ in range(_ROUNDS):
        copies = (_posteriors(likelihoods, ploidies, frequency) @ [0, 1, 2]).sum()
        frequency = float((copies + weight * prior) / (ploidies.sum() + weight))
    return frequency


def posteriors(
    log_likelihoods: Mapping[str, Sequence[float]], population_of: Mapping[str, str | None]
) -> dict[str, list[float]]:
    """By sample, the chance of each number of copies, under Hardy-Weinberg proportions within its population."""
    names = list(log_likelihoods)
    if not names:
        return {}
    ploidies = np.array([len(log_likelihoods[name]) - 1 for name in names])
    logs = np.array([[*log_likelihoods[name], -np.inf][:3] for name in names])
    likelihoods = 10 ** (logs - logs.max(axis=1, keepdims=True))
    overall, result = _frequency(likelihoods, ploidies, 0.5, 1), np.zeros_like(likelihoods)
    groups = np.array([population_of.get(name) or "" for name in names])
    for members in (groups == group for group in np.unique(groups)):
        frequency = _frequency(likelihoods[members], ploidies[members], overall, _BORROWED_CHROMOSOMES)
        result[members] = _posteriors(likelihoods[members], ploidies[members], frequency)
    return {
        name: row[: ploidy + 1] for name, row, ploidy in zip(names, result.tolist(), ploidies.tolist(), strict=True)
    }
