"""Choose the samples in whom each call's own sequence is read."""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from retrobench.caller.alignments.cohort_reader import CohortFiles
from retrobench.caller.copy_variants.correction import Reading
from retrobench.caller.discovery import Discovery
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.genotype_store import load_genotypes
from retrobench.caller.store.rows import GenotypeRow

# These bound the work in a large cohort. Twenty carriers at 4× still show each base of the copy forty times.
MAX_CARRIERS, _MAX_OTHERS = 20, 20
# Fragments at the site by which a sample surely has the copy, and by which it surely lacks it.
_MIN_WITH, _MIN_WITHOUT = 2, 8


class _Samples(NamedTuple):
    """Each list has the best read first."""

    carriers: list[str]
    non_carriers: list[str]


def _samples_at(genotypes: Iterable[GenotypeRow], catalog: Catalog, paired: Collection[str]) -> _Samples:
    alternate, reference = Counter[str](), Counter[str]()
    for row in genotypes:
        alternate[catalog.sample_of[row.source]] += row.alternate
        reference[catalog.sample_of[row.source]] += row.reference
    ranked = sorted(alternate.keys() & paired, key=lambda name: (-alternate[name], -reference[name], name))
    non_carriers = [name for name in ranked if not alternate[name] and reference[name] >= _MIN_WITHOUT]
    return _Samples([name for name in ranked if alternate[name] >= _MIN_WITH], non_carriers[: 2 * _MAX_OTHERS])


def choose_readings(
    connection: sqlite3.Connection, catalog: Catalog, cohort: CohortFiles, discoveries: Mapping[int, Discovery]
) -> dict[int, Reading]:
    """By the number of each passing call that was built from short reads."""
    paired = defaultdict(list)
    for number, source in cohort.sources.items():
        if not source.is_long:
            paired[catalog.sample_of[number]].append(number)
    samples: dict[int, _Samples] = {}
    copies_of_parent: Counter[tuple[int, str]] = Counter()
    for number, found in discoveries.items():
        if found.copied and found.call.passes:
            samples[number] = _samples_at(load_genotypes(connection, number), catalog, paired.keys())
            parent = found.call.structure.parents[0]
            copies_of_parent.update((parent.index, name) for name in samples[number].carriers)

    def reading(found: Discovery, chosen: _Samples) -> Reading:
        parent, carriers = found.call.structure.parents[0], chosen.carriers[:MAX_CARRIERS]
        free = [name for name in chosen.non_carriers if not copies_of_parent[parent.index, name]]
        return Reading(
            site=found.call.site.region,
            bases=found.call.site.bases,
            contig=parent.contig,
            copied=found.copied,
            carriers={name: paired[name] for name in carriers},
            others=[paired[name] for name in free[:_MAX_OTHERS]],
            with_other_copy=frozenset(name for name in carriers if copies_of_parent[parent.index, name] > 1),
        )

    return {number: reading(discoveries[number], chosen) for number, chosen in samples.items() if chosen.carriers}
