"""Choose the people in whom each call's own sequence is read."""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Sequence

from retrobench.caller.alignments.cohort_reader import CohortFiles
from retrobench.caller.copy_variants.correction import Reading
from retrobench.caller.store.catalog import Catalog
from retrobench.calls.model import Retrocopy
from retrobench.core.genome.intervals import Region

# These bound the work in a large cohort. Twenty carriers at 4× still show each base of the copy forty times.
MAX_CARRIERS, _MAX_OTHERS = 20, 20
# Fragments at the site by which a sample surely has the copy, and by which it surely lacks it.
_MIN_WITH, _MIN_WITHOUT = 2, 8


def choose_readings(
    connection: sqlite3.Connection, catalog: Catalog, cohort: CohortFiles, calls: Sequence[Retrocopy]
) -> dict[int, Reading]:
    """By the index of each passing call that was built from short reads."""
    paired = defaultdict(list)
    for number, source in cohort.sources.items():
        if not source.is_long:
            paired[catalog.sample_of[number]].append(number)
    carriers: dict[int, list[str]] = {}
    others: dict[int, list[str]] = {}
    copies_of_parent: Counter[tuple[int, str]] = Counter()
    for index, call in enumerate(calls):
        if call.copied and not call.filters:
            shown, lacking = Counter[str](), Counter[str]()
            for source, reference, alternate in connection.execute(
                "SELECT source_id, reference_depth, alternate_depth FROM genotype WHERE retrocopy_id = ?", (index + 1,)
            ):
                shown[catalog.sample_of[source]] += alternate
                lacking[catalog.sample_of[source]] += reference
            ranked = sorted(shown.keys() & paired.keys(), key=lambda name: (-shown[name], -lacking[name], name))
            carriers[index] = [name for name in ranked if shown[name] >= _MIN_WITH]
            others[index] = [name for name in ranked if not shown[name] and lacking[name] >= _MIN_WITHOUT]
            copies_of_parent.update((call.parents[0], name) for name in carriers[index])
            del others[index][2 * _MAX_OTHERS :]

    def reading(index: int) -> Reading:
        call, chosen = calls[index], carriers[index][:MAX_CARRIERS]
        parent = call.parents[0]
        free = [paired[name] for name in others[index] if not copies_of_parent[parent, name]]
        return Reading(
            Region(call.window.contig, *call.target), call.bases, catalog.genes[parent].contig, call.copied,
            {name: paired[name] for name in chosen}, free[:_MAX_OTHERS],
            frozenset(name for name in chosen if copies_of_parent[parent, name] > 1),
        )  # fmt: skip

    return {index: reading(index) for index in carriers if carriers[index]}
