"""Genotype likelihoods from counts of fragments."""

import math
from dataclasses import dataclass

from retrobench.caller.alignments.sources import Source
from retrobench.calls.model import Phase, Site

# The chance that a fragment is given the allele that the sample lacks.
_FALSE_ALTERNATE, _FALSE_REFERENCE = 0.002, 0.01
# An insertion has two junctions to the reference's one, but its fragments are lost more often.
_ALTERNATE_WEIGHT = {0: 1.0, 1: 1.0, 2: 1.8}
# In a genome, about three fragments lie beside a site for each one across it. Outside the baits, none do.
_MIN_FLANK_FRACTION, _MIN_TO_TELL = 0.25, 4


@dataclass(frozen=True)
class Depths:
    """Fragments that show each allele, those of the insertion that are split, and the ordinary ones beside the site.

    `likelihoods` and `carrying`, which is `alternate` over its weight, add up over kinds of read as the counts do.
    """

    reference: int = 0
    alternate: int = 0
    split: int = 0
    flanking: int = 0
    likelihoods: tuple[float, ...] = (0, 0, 0)
    carrying: float = 0
    phase: Phase | None = None

    @classmethod
    def weighted(
        cls, reference: int, alternate: int, split: int, flanking: int, weight: float, phase: Phase | None
    ) -> "Depths":
        likelihoods = log_likelihoods(reference, alternate, weight)
        return cls(reference, alternate, split, flanking, likelihoods, alternate / weight, phase)

    def __add__(self, other: "Depths") -> "Depths":
        """Files that were haplotagged apart may disagree on the phase, which is then left out."""
        phases = {self.phase, other.phase} - {None}
        return Depths(
            self.reference + other.reference,
            self.alternate + other.alternate,
            self.split + other.split,
            self.flanking + other.flanking,
            tuple(ours + theirs for ours, theirs in zip(self.likelihoods, other.likelihoods, strict=True)),
            self.carrying + other.carrying,
            phases.pop() if len(phases) == 1 else None,
        )

    @property
    def allele_fraction(self) -> float | None:
        """The fraction of chromosomes that carry the insertion."""
        return self.carrying / (self.carrying + self.reference) if self.reference + self.alternate else None

    @property
    def is_out_of_reach(self) -> bool:
        """Whether only the insertion brought reads here, as when its exons are captured and the site is not."""
        return (
            not self.reference
            and self.alternate >= _MIN_TO_TELL
            and self.flanking < _MIN_FLANK_FRACTION * self.alternate
        )


def allele_weight(site: Site, source: Source) -> float:
    """How many fragments show the insertion in a heterozygote, for each that shows the reference.

    A long read shows it from either junction, and those lie as far apart as the insertion is long.
    """
    if not source.is_long:
        return _ALTERNATE_WEIGHT[site.linked_sides]
    return 1 + min(1, (site.min_length or 0) / source.read_length)


def log_likelihoods(reference: int, alternate: int, weight: float) -> tuple[float, float, float]:
    """Log10 likelihoods of no copy, one copy in two, and two in two.

    >>> [round(value, 2) for value in log_likelihoods(1, 1, weight=1)]
    [-2.7, -0.6, -2.0]
    """
    none, half, every = (
        alternate * math.log10(fraction) + reference * math.log10(1 - fraction)
        for fraction in (_FALSE_ALTERNATE, weight / (1 + weight), 1 - _FALSE_REFERENCE)
    )
    return none, half, every
