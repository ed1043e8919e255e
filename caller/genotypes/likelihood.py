"""Genotype likelihoods from counts of fragments."""

import math

# The chance that a fragment is given the allele that the sample lacks.
_FALSE_ALTERNATE, _FALSE_REFERENCE = 0.002, 0.01
# An insertion has two junctions to the reference's one, but its fragments are lost more often.
_ALTERNATE_WEIGHT = {0: 1.0, 1: 1.0, 2: 1.8}


def log_likelihoods(reference: int, alternate: int, linked_sides: int) -> tuple[float, float, float]:
    """Log10 likelihoods of no copy, one copy in two, and two in two.

    >>> [round(value, 2) for value in log_likelihoods(1, 1, linked_sides=1)]
    [-2.7, -0.6, -2.0]
    """
    weight = _ALTERNATE_WEIGHT[linked_sides]
    none, half, every = (
        alternate * math.log10(share) + reference * math.log10(1 - share)
        for share in (_FALSE_ALTERNATE, weight / (1 + weight), 1 - _FALSE_REFERENCE)
    )
    return none, half, every


def allele_fraction(reference: int, alternate: int, linked_sides: int) -> float | None:
    """The share of chromosomes that carry the insertion."""
    carrying = alternate / _ALTERNATE_WEIGHT[linked_sides]
    return carrying / (carrying + reference) if reference + alternate else None
