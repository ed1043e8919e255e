"""Decide who carries each event."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from retrobench.simulate.cohort.people import LINKAGE_BLOCK, People, Sample, on_arc
from retrobench.simulate.events.event import SimulatedEvent
from retrobench.simulate.scenario.keys import Cohort

FIXED, POLYMORPHIC, PRIVATE, SOMATIC, LISTED = "fixed", "polymorphic", "private", "somatic", "listed"


@dataclass(frozen=True)
class Carried:
    """An event, its class, and the chromosomes that have it."""

    event: SimulatedEvent
    kind: str
    chromosomes: NDArray[np.bool_]

    def in_sample(self, sample: Sample) -> NDArray[np.bool_]:
        return np.asarray(self.chromosomes[sample.person] & (self.kind != SOMATIC or sample.normal is not None))


def _dealt(rng: Generator, count: int, fractions: Sequence[float]) -> list[int]:
    """A shuffled category for each of `count` things, in the exact shares as near as can be."""
    edges = np.floor(np.cumsum(fractions) * count + 0.5)
    return [int(category) for category in rng.permutation(np.searchsorted(edges, np.arange(count), "right"))]


def _chromosomes(
    rng: Generator,
    event: SimulatedEvent,
    kind: str,
    homozygous: bool,
    people: People,
    cohort: Cohort,
    contig_number: int,
) -> NDArray[np.bool_]:
    present = people.chromosomes(event.contig, event.position)
    if event.chromosomes is not None:
        return people.inherited(present & event.chromosomes, event.contig, event.position)
    one_each = np.eye(2, dtype=np.bool_)[rng.integers(2, size=people.count) * present[:, 1]]
    if event.dosages is not None:
        copies = np.array([event.dosages.get(name, 0) for name in people.names])[:, None]
        return np.asarray(present & ((copies == 2) | ((copies == 1) & one_each)))
    present &= ~people.control[:, None]
    by_frequency = cohort.model == "hardy-weinberg" and not event.is_contaminant
    both = kind == FIXED if by_frequency else homozygous and kind != SOMATIC and not event.is_contaminant
    each = present if both else present & one_each

    def passed_on(carried: NDArray[np.bool_]) -> NDArray[np.bool_]:
        heritable = kind != SOMATIC and not event.is_contaminant
        return people.inherited(carried, event.contig, event.position) if heritable else carried

    if kind == FIXED:
        return passed_on(each)
    if kind == POLYMORPHIC:
        if by_frequency:
            ancestral = rng.uniform(cohort.min_frequency, cohort.max_frequency, 1)
            frequencies = people.population_frequencies(rng, ancestral)[0, people.population][:, None]
            carried = present & on_arc(
                people.ancestry(contig_number, event.position // LINKAGE_BLOCK), rng.random(), frequencies
            )
        else:
            carried = each & (rng.random((people.count, 1)) < cohort.carrier_rate)
        if (carried := passed_on(carried)).any():
            return carried
    # One person: a private event, or a polymorphic one that the draw gave to no one.
    able = np.flatnonzero(each.any(axis=1) & ~people.child)
    return passed_on(each & (np.arange(people.count) == (rng.choice(able) if len(able) else -1))[:, None])


def assign_carriers(
    rng: Generator, events: Sequence[SimulatedEvent], people: People, cohort: Cohort, contigs: Sequence[str]
) -> list[Carried]:
    real = sum(event.decoy is None for event in events)
    classes = (FIXED, SOMATIC if cohort.tumours else PRIVATE, POLYMORPHIC)
    kinds = iter(_dealt(rng, real, [cohort.fixed, cohort.private]))
    zygosities = iter(_dealt(rng, real, [cohort.homozygous]))
    numbers = {contig: number for number, contig in enumerate(contigs)}
    carried: list[Carried] = []
    for event in events:
        if event.linked_to is not None:
            carried.append(replace(next(entry for entry in carried if entry.event is event.linked_to), event=event))
            continue
        if event.decoy is None:
            kind, homozygous = classes[next(kinds)], next(zygosities) == 0
        else:
            # Chimeras are dealt out among the libraries, so their cDNA is in all of them.
            kind = FIXED if event.chimeras else POLYMORPHIC
            homozygous = rng.random() < cohort.homozygous
        chromosomes = _chromosomes(rng, event, kind, homozygous, people, cohort, numbers[event.contig])
        carried.append(
            Carried(event, kind if event.dosages is None and event.chromosomes is None else LISTED, chromosomes)
        )
    return sorted(carried, key=lambda entry: (numbers[entry.event.contig], entry.event.position))
