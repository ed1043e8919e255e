"""What became of every record, and why."""

from collections.abc import Callable
from dataclasses import dataclass

from retrobench.core.genome.intervals import RegionSet
from retrobench.evaluate.callsets.callset import CallSet, Event
from retrobench.evaluate.callsets.matching import MatchCriteria, Neighbours, breakpoint_error, match_events

TRUE_POSITIVE, FALSE_POSITIVE, FALSE_NEGATIVE = "TP", "FP", "FN"
SCORED = (TRUE_POSITIVE, FALSE_POSITIVE, FALSE_NEGATIVE)

# A call of the right parent within this many tolerances is "too far" rather than unrelated.
_TOO_FAR_TOLERANCES = 20


@dataclass(frozen=True)
class Outcome:
    """`status` is TP, FP or FN, or says why the record was not scored."""

    status: str
    truth: Event | None
    call: Event | None
    reason: str | None = None

    @property
    def event(self) -> Event:
        """The true event, or else the call."""
        event = self.truth or self.call
        assert event is not None
        return event


class _Explainer:
    """Names the likeliest cause of each miss and false call."""

    def __init__(
        self, truth: CallSet, calls: CallSet, criteria: MatchCriteria, repeated: Callable[[Event], str | None]
    ) -> None:
        self._calls = Neighbours(calls.events)
        self._truth = Neighbours(truth.events)
        self._criteria = criteria
        self._repeated = repeated
        self._far = _TOO_FAR_TOLERANCES * max(criteria.max_distance, 500)
        self._longest_target = max((abs(event.tsd_length or 0) for event in truth.events), default=0)
        self._cdna_parents = {name for event in truth.events if event.decoy == "cdna" for name in event.parents}

    def miss(self, event: Event) -> str:
        criteria = self._criteria
        close = self._calls.near(event, criteria.max_distance)
        if same_parent := [call for call in close if criteria.parents_agree(event, call)]:
            return min(criteria.exclusion(call) or "call_matched_another" for call in same_parent)
        if any(criteria.exclusion(call) is None for call in close):
            return "wrong_parent"
        if any(
            criteria.parents_agree(event, call) and criteria.exclusion(call) is None
            for call in self._calls.near(event, self._far)
        ):
            return "too_far"
        return self._repeated(event) or "not_called"

    def false_call(self, call: Event) -> str:
        criteria = self._criteria
        around = self._truth.near(call, self._far + self._longest_target)
        close = [event for event in around if abs(breakpoint_error(event, call)) <= criteria.max_distance]
        if any(event.decoy is None and criteria.parents_agree(event, call) for event in close):
            return "duplicate" if any(event.has_carrier for event in close) else "no_true_carrier"
        if decoys := [event.decoy for event in close if event.decoy]:
            return f"decoy:{decoys[0]}"
        if close:
            return "wrong_parent"
        if any(event.decoy is None and criteria.parents_agree(event, call) for event in around):
            return "too_far"
        if self._cdna_parents.intersection(call.parents):
            return "decoy:cdna"
        return self._repeated(call) or "unexplained"


def judge(
    truth: CallSet,
    calls: CallSet,
    criteria: MatchCriteria,
    regions: RegionSet | None,
    repeated: Callable[[Event], str | None],
) -> list[Outcome]:
    """One outcome for each record, or for each matched pair of records."""

    def outside(event: Event) -> bool:
        return regions is not None and not regions.overlaps(event.key, event.position - 1, event.position)

    findable = [event for event in truth.events if event.decoy is None and event.has_carrier]
    # Matching comes before the regions, so that a pair astride a region's edge stays a pair.
    matched = match_events(findable, [call for call in calls.events if criteria.exclusion(call) is None], criteria)
    explain = _Explainer(truth, calls, criteria, repeated)
    outcomes = []
    for event in truth.events:
        if event.decoy is not None:
            outcomes.append(Outcome("decoy", event, None, event.decoy))
        elif not event.has_carrier:
            outcomes.append(Outcome("no_carrier", event, None))
        elif outside(event):
            outcomes.append(Outcome("outside_regions", event, matched.get(event)))
        elif event in matched:
            outcomes.append(Outcome(TRUE_POSITIVE, event, matched[event]))
        else:
            outcomes.append(Outcome(FALSE_NEGATIVE, event, None, explain.miss(event)))
    used = set(matched.values())
    for call in calls.events:
        if call in used:
            continue
        if exclusion := criteria.exclusion(call):
            outcomes.append(Outcome(exclusion, None, call, ";".join(call.filters) or None))
        elif outside(call):
            outcomes.append(Outcome("outside_regions", None, call))
        else:
            outcomes.append(Outcome(FALSE_POSITIVE, None, call, explain.false_call(call)))
    return sorted(outcomes, key=lambda outcome: (outcome.event.key, outcome.event.position))
