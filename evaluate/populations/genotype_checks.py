"""Checks of genotypes that need no truth: frequencies, Hardy-Weinberg and Mendelian inheritance."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.core.text.panel import Person, recognise_sample
from retrobench.evaluate.callsets.callset import Event
from retrobench.evaluate.scoring.metrics import ratio

# Enough for the frequencies to settle, even where most samples have one read.
_ROUNDS = 100


def hardy_weinberg_p(homozygous_reference: int, heterozygous: int, homozygous_alternate: int) -> float | None:
    """The exact test: the chance of a number of heterozygotes no likelier than this, given the allele counts.

    >>> round(hardy_weinberg_p(2, 0, 2), 4)
    0.0857
    """
    from scipy.special import gammaln

    people = homozygous_reference + heterozygous + homozygous_alternate
    if not people:
        return None
    rare = heterozygous + 2 * min(homozygous_reference, homozygous_alternate)
    hets = np.arange(rare % 2, rare + 1, 2)
    rare_homs = (rare - hets) // 2
    logs = hets * math.log(2) - gammaln(hets + 1) - gammaln(rare_homs + 1) - gammaln(people - hets - rare_homs + 1)
    weights = np.exp(logs - logs.max())
    # The margin keeps equally likely counts together despite rounding.
    return min(1.0, float(weights[logs <= logs[heterozygous // 2] + 1e-9].sum() / weights.sum()))


def hardy_weinberg_p_of_likelihoods(log_likelihoods: NDArray[np.float64]) -> float | None:
    """A likelihood-ratio test, with no genotype called. Refined ones assume the proportions, and would pass."""
    from scipy.stats import chi2

    logs = log_likelihoods[~np.isnan(log_likelihoods).any(axis=1)]
    if not len(logs):
        return None
    likelihoods, fits = 10 ** (logs - logs.max(axis=1, keepdims=True)), []
    for free in (False, True):
        fractions = np.array([0.25, 0.5, 0.25])
        for _ in range(_ROUNDS):
            weighted = likelihoods * fractions
            fractions = (weighted / weighted.sum(axis=1, keepdims=True)).mean(axis=0)
            rare = fractions[1] / 2 + fractions[2]
            fractions = fractions if free else np.array([(1 - rare) ** 2, 2 * rare * (1 - rare), rare**2])
        fits.append(np.log(likelihoods @ fractions).sum())
    return float(chi2.sf(max(0, 2 * (fits[1] - fits[0])), 1))


class PopulationSummary(NamedTuple):
    samples: int
    carriers: int
    allele_count: int
    allele_number: int
    allele_frequency: float | None
    hom_ref: int
    het: int
    hom_alt: int
    hwe_p: float | None


def population_summary(
    dosage: NDArray[np.int8], haploid: NDArray[np.bool_] | None, members: NDArray[np.intp]
) -> PopulationSummary:
    """Haploid genotypes count toward the frequency, but not the test."""
    copies = dosage[members]
    single = np.zeros(len(members), np.bool_) if haploid is None else haploid[members]
    called = copies >= 0
    counts = np.bincount(copies[called & ~single], minlength=3).tolist()
    allele_count, chromosomes = int(copies[called].sum()), int(2 * called.sum() - (called & single).sum())
    carriers, frequency = int((copies > 0).sum()), ratio(allele_count, chromosomes)
    hom_ref, het, hom_alt = counts
    p_value = hardy_weinberg_p(*counts)
    return PopulationSummary(
        len(members), carriers, allele_count, chromosomes, frequency, hom_ref, het, hom_alt, p_value
    )


@dataclass(frozen=True)
class Families:
    """Sample columns of each child and its parents; -1 for a parent who is not in the cohort."""

    names: list[tuple[str, str | None, str | None]]
    columns: NDArray[np.intp]


def find_families(samples: Sequence[str], people: Mapping[str, Person]) -> Families:
    """`people` gives the pedigree's entry for each sample that has one."""
    # A parent need not have a row of its own.
    parents = {name for person in people.values() for name in (person.father, person.mother) if name}
    column_of = {name: column for column, sample in enumerate(samples) if (name := recognise_sample(sample, parents))}
    rows = [
        (column, column_of.get(person.father or "", -1), column_of.get(person.mother or "", -1))
        for column, sample in enumerate(samples)
        if (person := people.get(sample))
    ]
    rows = [row for row in rows if max(row[1:]) >= 0]
    names = [(samples[c], samples[f] if f >= 0 else None, samples[m] if m >= 0 else None) for c, f, m in rows]
    return Families(names, np.array(rows, np.intp).reshape(-1, 3))


def mendelian_errors(call: Event, families: Families) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """For each family, whether the call could be tested, and whether no inheritance explains it."""
    assert call.dosage is not None
    child, father, mother = np.append(call.dosage, -1)[families.columns].T
    ploidy = (
        2
        - np.append(np.zeros(len(call.dosage), np.bool_) if call.haploid is None else call.haploid, False)[
            families.columns
        ].T
    )
    # A haploid child has its Y from its father, and its X or mitochondria from its mother.
    gives = ((ploidy[0] == 2) | (call.key == "Y"), (ploidy[0] == 2) | (call.key != "Y"))
    parents = list(zip((father, mother), ploidy[1:], gives, strict=True))
    minimum = sum((given & (copies == chromosomes)).astype(np.int8) for copies, chromosomes, given in parents)
    maximum = sum((given & (copies != 0)).astype(np.int8) for copies, _, given in parents)
    tested = (child >= 0) & ((gives[0] & (father >= 0)) | (gives[1] & (mother >= 0)))
    return tested, tested & ((child < minimum) | (child > maximum))
