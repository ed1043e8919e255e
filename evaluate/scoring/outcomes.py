"""What became of every record, and why."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from retrobench.calls.variant_kinds import VariantKind
from retrobench.core.genome.intervals import RegionSet
from retrobench.evaluate.callsets.callset import CallSet, Event
from retrobench.evaluate.callsets.general_callers import Genes, paired_joins, site_views
from retrobench.evaluate.callsets.matching import MatchCriteria, Neighbours, breakpoint_error, match_events

TRUE_POSITIVE, FALSE_POSITIVE, FALSE_NEGATIVE = "TP", "FP", "FN"
SCORED = (TRUE_POSITIVE, FALSE_POSITIVE, FALSE_NEGATIVE)
SAME_EVENT, INTRON_DELETION, UNRELATED = "same_event", "intron_deletion", "unrelated"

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


class _ErrorCauses:
    """Names the likeliest cause of each miss and false call."""

    def __init__(
        self, truth: CallSet, calls: list[Event], criteria: MatchCriteria, repeated: Callable[[Event], str | None]
    ) -> None:
        self._calls = Neighbours(calls)
        self._truth = Neighbours(event for event in truth.events if event.is_insertion or event.decoy)
        self._criteria = criteria
        self._repeated = repeated
        self._far = _TOO_FAR_TOLERANCES * max(criteria.max_distance, 500)
        self._longest_target = max((abs(event.tsd_length or 0) for event in truth.events), default=0)
        self._cdna_parents = {
            name for event in truth.events if event.decoy in ("cdna", "plasmid") for name in event.parents
        }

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


def _unscored_truth(event: Event, criteria: MatchCriteria) -> Outcome | None:
    if event.decoy is not None:
        return Outcome("decoy", event, None, event.decoy)
    if not event.is_insertion:
        return Outcome(event.kind.value, event, None)
    if criteria.require_pass and event.filters:
        return Outcome("filtered", event, None, ";".join(event.filters))
    return None if event.has_carrier else Outcome("no_carrier", event, None)


def _leftovers(
    calls: CallSet, views: list[Event], matched: dict[Event, Event], criteria: MatchCriteria, genes: Genes
) -> Iterator[Outcome]:
    """The records that match nothing. Only one that claims a retrocopy is false; the rest are set aside."""
    used = {call.record for call in matched.values()}
    neighbours = Neighbours(
        view for view in views if view.kind is not VariantKind.RETROCOPY and view.record not in used
    )
    general = calls.is_general
    further = {
        view.record
        for event in matched
        for view in neighbours.near(event, criteria.max_distance)
        if general and criteria.parents_agree(event, view)
    }
    taken = used | further
    free = [view for view in views if view.record not in taken and criteria.exclusion(view) is None]
    joined = {}
    for first, *others in paired_joins(free, genes, criteria.max_distance):
        if first.record not in further:
            joined[first.record] = first
            further |= {view.record for view in others} - joined.keys()
    for call in (call for call in calls.events if call not in used):
        if call.decoy is None and not call.is_insertion and call.far_end is None:
            yield Outcome(call.kind.value, None, call)
        elif exclusion := criteria.exclusion(call):
            yield Outcome(exclusion, None, call, ";".join(call.filters) or None)
        elif call in further:
            yield Outcome(SAME_EVENT, None, call)
        elif call in joined or call.kind is VariantKind.RETROCOPY or not general:
            yield Outcome(FALSE_POSITIVE, None, joined.get(call, call))
        else:
            yield Outcome(INTRON_DELETION if genes.losing_an_intron(call) else UNRELATED, None, call, call.kind.value)


def judge(
    truth: CallSet,
    calls: CallSet,
    criteria: MatchCriteria,
    regions: RegionSet | None,
    repeated: Callable[[Event], str | None],
    genes: Genes,
) -> list[Outcome]:
    """One outcome for each record, or for each matched pair of records."""

    def outside(event: Event) -> bool:
        return regions is not None and not regions.overlaps(event.key, event.position - 1, event.position)

    unscored = {event: outcome for event in truth.events if (outcome := _unscored_truth(event, criteria))}
    findable = [event for event in truth.events if event not in unscored]
    views = [view for call in calls.events for view in site_views(call, genes)]
    # Matching comes before the regions, so that a pair astride a region's edge stays a pair.
    matched = match_events(findable, [view for view in views if criteria.exclusion(view) is None], criteria)
    explain = _ErrorCauses(truth, views, criteria, repeated)
    outcomes = []
    for event in truth.events:
        if event in unscored:
            outcomes.append(unscored[event])
        elif outside(event):
            outcomes.append(Outcome("outside_regions", event, matched.get(event)))
        elif event in matched:
            outcomes.append(Outcome(TRUE_POSITIVE, event, matched[event]))
        else:
            outcomes.append(Outcome(FALSE_NEGATIVE, event, None, explain.miss(event)))
    for outcome in _leftovers(calls, views, matched, criteria, genes):
        if outcome.status != FALSE_POSITIVE:
            outcomes.append(outcome)
        elif outside(outcome.event):
            outcomes.append(Outcome("outside_regions", None, outcome.call))
        else:
            outcomes.append(Outcome(FALSE_POSITIVE, None, outcome.call, explain.false_call(outcome.event)))
    return sorted(outcomes, key=lambda outcome: (outcome.event.key, outcome.event.position))
