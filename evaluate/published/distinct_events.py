"""Several sets may list one insertion. Number the insertions, so that each is counted once."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from retrobench.core.genome.contigs import ContigAliases
from retrobench.core.genome.intervals import distance
from retrobench.evaluate.callsets.callset import Event
from retrobench.evaluate.published.known_sets import Known
from retrobench.evaluate.published.validation_rows import (
    BY_PARENT_ALONE,
    CONFIRMED,
    INTRONS_DELETED,
    MISSED,
    NOT_EXPECTED,
    UNLIFTED,
    KnownRow,
    PresenceRow,
)

_STRONGEST_FIRST = (CONFIRMED, INTRONS_DELETED, MISSED, NOT_EXPECTED, UNLIFTED)


class EventNumbers:
    """Events of two sets are one if they match the same call. Unmatched ones are if their parent and site agree."""

    def __init__(self, max_distance: int, aliases: ContigAliases) -> None:
        self._max_distance, self._key = max_distance, aliases.key
        self._members: list[list[Known]] = []
        # By a call, or else by a parent's name or a contig.
        self._numbers: dict[object, list[int]] = defaultdict(list)

    def _agree(self, first: Known, second: Known) -> bool:
        if first.site is None or second.site is None:
            return True
        near = distance(first.site.span, second.site.span) <= self._max_distance
        return near and self._key(first.site.contig) == self._key(second.site.contig)

    def _keys(self, event: Known, call: Event | None) -> list[object]:
        if call is not None:
            return [call]
        return [*sorted(event.genes)] or [("contig", self._key(event.site.contig) if event.site else None)]

    def of_set(self, events: Iterable[tuple[Known, Event | None]]) -> list[int]:
        """From 1. Each event comes with the call that it matches."""
        numbers, taken = [], set[int]()
        keyed = [(event, call, self._keys(event, call)) for event, call in events]
        for event, call, keys in keyed:
            free = (n for key in keys for n in self._numbers[key] if n not in taken)
            same = (n for n in free if call or all(self._agree(event, other) for other in self._members[n]))
            if (number := min(same, default=len(self._members))) == len(self._members):
                self._members.append([])
            self._members[number].append(event)
            taken.add(number)
            numbers.append(number)
        # Only now, so that a large set is not compared with itself.
        for (_, _, keys), number in zip(keyed, numbers, strict=True):
            for key in keys:
                self._numbers[key].append(number)
        return [number + 1 for number in numbers]


def distinct_rows(rows: Sequence[KnownRow]) -> list[KnownRow]:
    """One for each insertion: that of the set which says most of it. It is validated if any set says so."""
    by_event = defaultdict(list)
    for row in rows:
        by_event[row.event].append(row)
    return [
        min(group, key=lambda row: (_STRONGEST_FIRST.index(row.status), row.contig is None))._replace(
            validated=any(row.validated for row in group)
        )
        for group in by_event.values()
    ]


def distinct_cells(cells: Iterable[PresenceRow]) -> list[PresenceRow]:
    """One for each insertion and population. It is present there if any set says so, since sets are incomplete."""
    by_place = defaultdict(list)
    for cell in cells:
        by_place[cell.event, cell.population].append(cell)
    distinct = []
    for group in by_place.values():
        strongest = min(group, key=lambda cell: (_STRONGEST_FIRST.index(cell.status), cell.site is None))
        telling = min(group, key=lambda cell: (cell.agree is None, not cell.published))
        distinct.append(telling._replace(name=strongest.name, site=strongest.site, status=strongest.status))
    return distinct


def match_counts(rows: Sequence[KnownRow]) -> dict[str, int]:
    bases = [row.matched_on for row in rows if row.status == CONFIRMED]
    return {"by_site": len(bases) - bases.count(BY_PARENT_ALONE), "by_parent_alone": bases.count(BY_PARENT_ALONE)}
