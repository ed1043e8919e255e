"""D, D′ and r² between markers, from genotypes that may be phased, unphased, haploid or missing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.core.formats.vcf_reader import ABSENT, MISSING, Genotypes

Floats = NDArray[np.float64]

LINKED_R2 = 1 / 3
_TOLERANCE = 1e-6


class Disequilibrium(NamedTuple):
    """A matrix of each measure; NaN where a marker does not vary among the shared chromosomes."""

    chromosomes: Floats
    d: Floats
    d_prime: Floats
    r2: Floats

    @property
    def linked(self) -> NDArray[np.bool_]:
        return (self.d_prime >= 1 - _TOLERANCE) | (self.r2 >= LINKED_R2 - _TOLERANCE)


class _Indicators:
    """Matrices of markers by samples, whose products count haplotypes."""

    def __init__(self, markers: Sequence[Genotypes]) -> None:
        alleles = np.stack([marker.alleles for marker in markers])
        phased = np.stack([marker.phased for marker in markers])
        called = (alleles != MISSING).all(axis=2)
        diploid, haploid = called & (alleles[:, :, 1] != ABSENT), called & (alleles[:, :, 1] == ABSENT)
        first, second = alleles[:, :, 0] > 0, alleles[:, :, 1] > 0
        self.diploid, self.haploid = diploid.astype(np.float64), haploid.astype(np.float64)
        self.copies = self.diploid * first + self.diploid * second
        self.single = self.haploid * first
        self.het = self.diploid * (first != second)
        # Which chromosome of a phased heterozygote has the allele: +1 or -1.
        self.phase = self.het * phased * np.where(first, 1, -1)


def _likeliest(both: Floats, p: Floats, q: Floats, total: Floats, unknown: Floats) -> Floats:
    """The likeliest frequency of the haplotype with both alleles.

    `both` of them are certain, and `unknown` double heterozygotes may each hold one. The slope of the
    likelihood is a cubic in the frequency (Hill 1974), so its roots and the two bounds are compared.
    """
    a, b = both / total, unknown / total
    s = 1 - p - q
    companion = np.zeros((*a.shape, 3, 3))
    companion[..., 0, :] = -0.5 * np.stack(
        [s - p - q - 2 * a - b, p * q - a * (s - p - q) - b * s, -a * p * q], axis=-1
    )
    companion[..., 1, 0] = companion[..., 2, 1] = 1
    low, high = a[..., None], (a + b)[..., None]
    x = np.concatenate([np.linalg.eigvals(companion).real.clip(low, high), low, high], axis=-1)
    frequencies = np.stack([x, p[..., None] - x, q[..., None] - x, s[..., None] + x]).clip(1e-300)
    certain = np.stack([a, p - a - b, q - a - b, s + a]).round(12)[..., None]
    ambiguous = (frequencies[0] * frequencies[3] + frequencies[1] * frequencies[2]).clip(1e-300)
    likelihood = (certain * np.log(frequencies)).sum(axis=0) + b[..., None] * np.log(ambiguous)
    return np.take_along_axis(x, likelihood.argmax(axis=-1)[..., None], axis=-1)[..., 0]


def disequilibrium(rows: Sequence[Genotypes], columns: Sequence[Genotypes]) -> Disequilibrium:
    """Each of `rows` against each of `columns`. Phase is used where both have it, and estimated elsewhere."""
    a, b = _Indicators(rows), _Indicators(columns)
    total = 2 * a.diploid @ b.diploid.T + a.haploid @ b.haploid.T
    divisor = np.maximum(total, 1)
    p = (a.copies @ b.diploid.T + a.single @ b.haploid.T) / divisor
    q = (a.diploid @ b.copies.T + a.haploid @ b.single.T) / divisor
    double_hets, in_known_phase = a.het @ b.het.T, np.abs(a.phase) @ np.abs(b.phase).T
    both = (a.copies @ b.copies.T - double_hets + in_known_phase + a.phase @ b.phase.T) / 2 + a.single @ b.single.T
    unknown = double_hets - in_known_phase
    joint = both / divisor
    if (open_pairs := unknown > 0).any():
        joint[open_pairs] = _likeliest(*(values[open_pairs] for values in (both, p, q, divisor, unknown)))
    d = joint - p * q
    spread = p * (1 - p) * q * (1 - q)
    d[spread <= 0] = np.nan
    limit = np.where(d >= 0, np.minimum(p * (1 - q), q * (1 - p)), np.minimum(p * q, (1 - p) * (1 - q)))
    with np.errstate(divide="ignore", invalid="ignore"):
        return Disequilibrium(total, d, np.minimum(1, np.abs(d) / limit), np.minimum(1, d**2 / spread))


def linked_groups(linked: NDArray[np.bool_]) -> list[list[int]]:
    """Groups whose members are all linked to each other, and that no other marker could join.

    Listing every such group can take exponential time, so one is grown from each marker that is in
    none yet, adding markers in the order given.

    >>> linked_groups(np.array([[1, 1, 1, 0], [1, 1, 0, 0], [1, 0, 1, 0], [0, 0, 0, 1]], bool))
    [[0, 1], [0, 2]]
    """
    groups: list[list[int]] = []
    grouped: set[int] = set()
    for seed in range(len(linked)):
        if seed in grouped:
            continue
        members, candidates = [], np.ones(len(linked), np.bool_)
        newest = seed
        while candidates.any():
            members.append(newest)
            candidates &= linked[newest]
            candidates[newest] = False
            newest = int(candidates.argmax())
        if len(members) > 1:
            groups.append(sorted(members))
            grouped.update(members)
    return groups
