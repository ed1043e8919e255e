"""Genotype likelihoods from counts of fragments."""

import math
from dataclasses import dataclass

# The chance that a fragment is given the allele that the sample lacks.
_FALSE_ALTERNATE, _FALSE_REFERENCE = 0.002, 0.01
# An insertion has two junctions to the reference's one, but its fragments are lost more often.
_ALTERNATE_WEIGHT = {0: 1.0, 1: 1.0, 2: 1.8}
# In a genome, about three fragments lie beside a site for each one across it. Outside the baits, none do.
_MIN_FLANK_FRACTION, _MIN_TO_TELL = 0.25, 4


@dataclass(frozen=True)
class Depths:
    """Fragments that show each allele, those of the insertion that are split, and the ordinary ones beside the site."""

    reference: int = 0
    alternate: int = 0
    split: int = 0
    flanking: int = 0

    def __add__(self, other: "Depths") -> "Depths":
        return Depths(
            self.reference + other.reference, self.alternate + other.alternate, self.split + other.split,
            self.flanking + other.flanking,
        )  # fmt: skip

    @property
    def is_out_of_reach(self) -> bool:
        """Whether only the insertion brought reads here, as when its exons are captured and the site is not."""
        return (
            not self.reference
            and self.alternate >= _MIN_TO_TELL
            and self.flanking < _MIN_FLANK_FRACTION * self.alternate
        )


def log_likelihoods(reference: int, alternate: int, linked_sides: int) -> tuple[float, float, float]:
    """Log10 likelihoods of no copy, one copy in two, and two in two.

    >>> [round(value, 2) for value in log_likelihoods(1, 1, linked_sides=1)]
    [-2.7, -0.6, -2.0]
    """
    weight = _ALTERNATE_WEIGHT[linked_sides]
    none, half, every = (
        alternate * math.log10(fraction) + reference * math.log10(1 - fraction)
        for fraction in (_FALSE_ALTERNATE, weight / (1 + weight), 1 - _FALSE_REFERENCE)
    )
    return none, half, every


def allele_fraction(reference: int, alternate: int, linked_sides: int) -> float | None:
    """The fraction of chromosomes that carry the insertion."""
    carrying = alternate / _ALTERNATE_WEIGHT[linked_sides]
    return carrying / (carrying + reference) if reference + alternate else None
