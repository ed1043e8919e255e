"""Pair true events with calls, one to one."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from retrobench.calls.variant_kinds import VariantKind
from retrobench.core.errors import UsageError
from retrobench.core.genome.dna import shared_kmer_fraction
from retrobench.core.genome.intervals import IntervalIndex, Region, distance
from retrobench.core.python_values import whole_number
from retrobench.evaluate.callsets.callset import Event

# At 8% errors, as in a raw long read, 29% of the k-mers survive. Unrelated sequences share none.
SAME_SEQUENCE = 0.2


@dataclass(frozen=True, kw_only=True)
class MatchCriteria:
    """What a call must do to match a true event.

    Args:
        max_distance: The maximum distance, in bases, from the true target site.
        require_parent: Whether it must name the true parent gene.
        require_pass: Whether it must pass its caller's filters.
        require_carrier: Whether some sample must be genotyped as a carrier.

    Raises:
        UsageError: `max_distance` is not a whole number from 0.

    Example:
        strict = MatchCriteria(max_distance=50)
    """

    max_distance: int = 500
    require_parent: bool = True
    require_pass: bool = True
    require_carrier: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_distance", whole_number("max_distance", self.max_distance))
        if self.max_distance < 0:
            raise UsageError("max_distance must not be negative")

    def exclusion(self, call: Event) -> str | None:
        """Why a record does not count as a call, if it does not."""
        if call.decoy is not None:
            return "decoy"
        if self.require_pass and call.filters:
            return "filtered"
        if self.require_carrier and not call.has_carrier:
            return "no_carrier"
        return None

    def parents_agree(self, truth: Event, call: Event) -> bool:
        if not self.require_parent or not truth.parents:
            return True
        if call.kind is VariantKind.INSERTION:
            return bool(truth.bases and call.bases and shared_kmer_fraction(call.bases, truth.bases) >= SAME_SEQUENCE)
        return bool({*truth.parents, *truth.parent_ids} & {*call.parents, *call.parent_ids})


def breakpoint_error(truth: Event, call: Event) -> int:
    """Bases from the call to the true target: negative to its left, 0 anywhere within it."""
    gap = distance(truth.target, (call.position, call.position))
    return -gap if call.position < truth.position else gap


class Neighbours:
    """Finds the events near a place."""

    def __init__(self, events: Iterable[Event]) -> None:
        self._index = IntervalIndex((Region(event.key, event.position, event.position + 1), event) for event in events)

    def around(self, key: str, start: int, end: int, reach: int) -> list[Event]:
        return self._index.find(key, start - reach, end + reach + 1)

    def near(self, event: Event, reach: int) -> list[Event]:
        return self.around(event.key, *event.target, reach)


def best_first(candidates: list[tuple[Any, Any, Event]]) -> dict[Any, Event]:
    """Take (cost, target, call) triples in order of cost, using each target and call once."""
    matched: dict[Any, Event] = {}
    taken = set()
    for _, target, call in sorted(candidates, key=lambda candidate: candidate[0]):
        if target not in matched and call.record not in taken:
            matched[target] = call
            taken.add(call.record)
    return matched


def match_events(truth: list[Event], calls: list[Event], criteria: MatchCriteria) -> dict[Event, Event]:
    """The call for each true event that has one. The nearest wins, then one written alike, then the higher QUAL."""
    neighbours = Neighbours(calls)
    return best_first(
        [
            (
                (
                    not call.is_insertion,
                    abs(breakpoint_error(event, call)),
                    (call.position, call.id, call.parents) != (event.position, event.id, event.parents),
                    -(call.quality or 0),
                    abs(call.position - event.position),
                ),
                event,
                call,
            )
            for event in truth
            for call in neighbours.near(event, criteria.max_distance)
            if criteria.parents_agree(event, call)
        ]
    )
