"""The tables of a validation that look at people: populations, concordance and families."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from retrobench.core.errors import DataError
from retrobench.core.text.panel import Person, people_of, read_pedigree, recognise_sample
from retrobench.evaluate.callsets.callset import CallSet, Event
from retrobench.evaluate.populations.genotype_checks import (
    find_families,
    hardy_weinberg_p_of_likelihoods,
    mendelian_errors,
    population_summary,
)
from retrobench.evaluate.published.known_sets import Known, KnownSet
from retrobench.evaluate.published.validation_rows import ConcordanceRow, HardyWeinbergRow, MendelianRow, PresenceRow
from retrobench.evaluate.scoring.metrics import ratio

EVERYONE = "ALL"


def _members(samples: Sequence[str], panel: Mapping[str, Person]) -> dict[str, NDArray[np.intp]]:
    """The sample columns of each population."""
    columns = defaultdict(list)
    for column, sample in enumerate(samples):
        if (name := recognise_sample(sample, panel)) and (population := panel[name].population):
            columns[population].append(column)
    return {population: np.array(columns[population], np.intp) for population in sorted(columns)}


class CohortComparison:
    """The called cohort beside the people and populations that a published set speaks of."""

    def __init__(self, calls: CallSet, known: KnownSet, panel: Mapping[str, Person]) -> None:
        self._calls, self._known = calls, known
        self.populations = _members(calls.samples, panel)
        published = known.genotyped.samples if known.genotyped else []
        self._published_populations = _members(published, panel)
        column_of = {name: column for column, name in enumerate(published)}
        pairs = [
            (c, column_of[name])
            for c, sample in enumerate(calls.samples)
            if (name := recognise_sample(sample, column_of))
        ]
        self._ours, self._theirs = np.array(pairs, np.intp).reshape(-1, 2).T
        named = frozenset().union(*(event.samples for event in known.events))
        self._named_people = {recognise_sample(sample, named) for sample in calls.samples}
        # Where the set has genotyped every member of ours, its word on them settles the matter.
        self._unsettled = {name for name, columns in self.populations.items() if not np.isin(columns, self._ours).all()}

    def _published_in(self, event: Known, population: str) -> bool | None:
        if event.dosage is not None and population in self._published_populations:
            return bool((event.dosage[self._published_populations[population]] > 0).any())
        return population in event.populations if event.populations and population in self._known.studied else None

    def expects(self, event: Known) -> bool:
        """Whether the cohort has a person, or a population, said to carry the event."""
        if event.samples & self._named_people or (event.dosage is not None and (event.dosage[self._theirs] > 0).any()):
            return True
        return any(self._published_in(event, population) for population in self._unsettled)

    def said_absent(self, event: Known) -> bool:
        """Whether the set genotyped the event in this cohort and found no carrier."""
        return event.dosage is not None and len(self._theirs) > 0 and not (event.dosage[self._theirs] > 0).any()

    def presence_rows(self, event: Known, call: Event | None, status: str) -> Iterator[PresenceRow]:
        site = "{}:{}-{}".format(*event.site) if event.site else None
        for population, members in self.populations.items():
            published, theirs = self._published_in(event, population), None
            ours = population_summary(call.dosage, call.haploid, members) if call and call.dosage is not None else None
            if event.dosage is not None and population in self._published_populations:
                theirs = population_summary(event.dosage, event.haploid, self._published_populations[population])
            carriers = ours.carriers if ours else 0
            yield PresenceRow(
                event.name, site, status, population, len(members), published, carriers > 0,
                None if published is None else published == (carriers > 0), carriers,
                ours.allele_frequency if ours else None, theirs.allele_frequency if theirs else None,
            )  # fmt: skip

    def hardy_weinberg_rows(self, calls: Sequence[Event]) -> list[HardyWeinbergRow]:
        groups = self.populations or {EVERYONE: np.arange(len(self._calls.samples))}
        rows = []
        for call, (population, members) in product(calls, groups.items()):
            if (dosage := call.sure_dosage) is not None:
                summary = population_summary(dosage, call.haploid, members)
                if call.likelihoods is not None:
                    summary = summary._replace(hwe_p=hardy_weinberg_p_of_likelihoods(call.likelihoods[members]))
                rows.append(HardyWeinbergRow(call.label, population, *summary))
        return rows

    def concordance_rows(self, matched: Mapping[Known, Event]) -> list[ConcordanceRow]:
        """For each sample in both, over the matched events that both genotype."""
        totals = np.zeros((4, len(self._ours)), np.int64)
        for event, call in matched.items():
            if event.dosage is not None and (dosage := call.sure_dosage) is not None:
                theirs, ours = event.dosage[self._theirs], dosage[self._ours]
                compared = (theirs >= 0) & (ours >= 0)
                carried = compared & ((theirs > 0) | (ours > 0))
                totals += [compared, compared & (theirs == ours), carried, carried & (theirs == ours)]
        return [
            ConcordanceRow(
                self._calls.samples[column], compared, same, ratio(same, compared), ratio(carried_same, carried)
            )
            for column, (compared, same, carried, carried_same) in zip(
                self._ours.tolist(), totals.T.tolist(), strict=True
            )
        ]


def mendelian_rows(calls: Sequence[Event], samples: Sequence[str], pedigree: Path) -> tuple[list[MendelianRow], int]:
    """A row for each error, and the number of genotypes tested."""
    families = find_families(samples, people_of(samples, read_pedigree(pedigree), pedigree))
    if not families.names:
        raise DataError(pedigree, "no sample has a parent among the samples")
    rows, total = [], 0
    for call in (replace(call, dosage=call.sure_dosage) for call in calls):
        if call.dosage is not None:
            tested, errors = mendelian_errors(call, families)
            total += int(tested.sum())
            for family in np.flatnonzero(errors):
                child, father, mother = (
                    int(call.dosage[c]) if c >= 0 and call.dosage[c] >= 0 else None for c in families.columns[family]
                )
                rows.append(MendelianRow(call.label, *families.names[family], child, father, mother))
    return rows, total
