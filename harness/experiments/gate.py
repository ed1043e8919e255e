"""Compare a run with its baseline.

A baseline that holds the score of each event is compared event by event. An older one holds only the metrics of the
whole call set, and is compared by those.
"""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from retrobench.core.errors import UsageError
from retrobench.core.text.shown_values import shown
from retrobench.evaluate.figures import HEADLINES, TABULATED, figure
from retrobench.harness.callers.recipes import BUNDLED
from retrobench.harness.experiments.baselines import Summary, event_scores_of
from retrobench.harness.experiments.event_changes import Aspect, EventChange, event_changes
from retrobench.simulate.scenario.files import describe_unknown

DEFAULT_TOLERANCE = 0.01
_LOWER_IS_BETTER = ("fp", "fn", "mse", "medse", "per_sample", "per_gb")
_ROUNDING = 1e-9
_ASPECT_KEYS = tuple(aspect.value for aspect in Aspect)

Tolerances = Mapping[str, float]


def _of(caller: str, text: str) -> str:
    return text if caller in (BUNDLED, "") else f"{caller}: {text}"


@dataclass(frozen=True)
class Check:
    """A metric of the whole call set, or a count of the events that are worse in one aspect.

    A metric is `excused` when no event is to blame for its fall, as when a hard event is newly found.
    """

    metric: str
    baseline: float | None
    current: float | None
    tolerance: float
    caller: str = BUNDLED
    excused: bool = False

    @property
    def name(self) -> str:
        return _of(self.caller, self.metric)

    @property
    def passed(self) -> bool:
        if self.excused or self.baseline is None:
            return True
        if self.current is None:
            return False
        lower_is_better = self.metric in _ASPECT_KEYS or self.metric.endswith(_LOWER_IS_BETTER)
        worsening = self.current - self.baseline if lower_is_better else self.baseline - self.current
        return worsening <= self.tolerance + _ROUNDING

    def __str__(self) -> str:
        if self.metric in _ASPECT_KEYS:
            return f"{self.name} counts {shown(self.current)} (tolerance {self.tolerance:g})"
        text = f"{self.name} went from {shown(self.baseline)} to {shown(self.current)} (tolerance {self.tolerance:g})"
        fell = not replace(self, excused=False).passed
        return f"{text}, but no event is to blame" if fell and self.excused else text


@dataclass
class Gate:
    """`example` is the caller and the ID of an event to look at first. `advice` says how."""

    checks: list[Check] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)
    not_compared: list[str] = field(default_factory=list)
    example: tuple[str, str] | None = None
    advice: str | None = None

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]


def extraction_advice(scored: Path, event_id: str) -> str:
    folder = f"./{scored}" if str(scored).startswith("-") else str(scored)
    command = shlex.join(["retrobench", "extract", folder, "--event", event_id, "-o", "case"])
    return f"To cut the first of these out as a test case: {command}"


def check_tolerances(stated: Tolerances, section: str = "gate.") -> None:
    known = (*TABULATED, *_ASPECT_KEYS)
    for key in stated:
        if key not in known:
            raise UsageError(describe_unknown(section + key, [section + name for name in known]))


def _metric_checks(caller: str, current: Summary, baseline: Summary, stated: Tolerances, gate: Gate) -> list[Check]:
    checks = []
    for metric, tolerance in (dict.fromkeys(HEADLINES, DEFAULT_TOLERANCE) | dict(stated)).items():
        if metric in _ASPECT_KEYS:
            continue
        if metric.partition(".")[0] in baseline:
            checks.append(Check(metric, figure(baseline, metric), figure(current, metric), tolerance, caller))
        else:
            gate.not_compared.append(f"{_of(caller, metric)}: the baseline has no such figure; --accept adds it")
    return checks


def _compare_metrics(caller: str, current: Summary, baseline: Summary, stated: Tolerances, gate: Gate) -> None:
    gate.checks += _metric_checks(caller, current, baseline, stated, gate)
    if not current:
        return
    for key in stated:
        if key in _ASPECT_KEYS:
            gate.not_compared.append(f"{_of(caller, key)}: the baseline has no scores of events; --accept adds them")
    found, known = set(current["found"]), set(baseline["false_calls"])
    lost = [label for label in baseline["found"] if label not in found]
    new = [label for label in current["false_calls"] if label not in known]
    gate.changes += [_of(caller, f"lost: {label}") for label in lost]
    gate.changes += [_of(caller, f"new false call: {label}") for label in new]
    identifiers = {event.label: event.id for event in event_scores_of(current).events}
    if example := next((identifiers[label] for label in lost + new if label in identifiers), None):
        gate.example = gate.example or (caller, example)


def _is_left_to_a_metric(change: EventChange, stated: Tolerances) -> bool:
    """A tolerance above 0 for a metric says that such changes are expected, so that metric judges them instead."""
    return change.aspect not in stated and any(stated.get(metric, 0) > 0 for metric in change.metrics)


def _may_move(change: EventChange, metric: str) -> bool:
    """An event that is lost takes its alleles with it and changes every average, and a false call brings alleles."""
    return metric in change.metrics or change.aspect in (Aspect.MISSED, Aspect.FALSE_CALL)


def _compare_events(
    caller: str, current: Summary, baseline: Summary, stated: Tolerances, max_distance: int, gate: Gate
) -> None:
    changes = event_changes(event_scores_of(baseline), event_scores_of(current), max_distance)
    counted = [change for change in changes if not _is_left_to_a_metric(change, stated)]
    by_aspect = {
        aspect: Check(aspect.value, 0, sum(c.aspect is aspect for c in counted), stated.get(aspect, 0), caller)
        for aspect in Aspect
    }
    failing = [change for change in counted if not by_aspect[change.aspect].passed]
    at_fault = set(failing)
    for check in _metric_checks(caller, current, baseline, stated, gate):
        # A metric with no stated tolerance only sums up the changes that fail already.
        suspects = changes if check.metric in stated else failing
        to_blame = [change for change in suspects if _may_move(change, check.metric)]
        gate.checks.append(replace(check, excused=not to_blame))
        if not gate.checks[-1].passed:
            at_fault.update(to_blame)
    gate.checks += by_aspect.values()

    first = [change for change in changes if change in at_fault]
    gate.changes += [_of(caller, change.text) for change in first]
    gate.changes += [_of(caller, f"{change.text} (tolerated)") for change in changes if change not in at_fault]
    if example := next((change.event_id for change in first if change.event_id), None):
        gate.example = gate.example or (caller, example)


def compare(
    now: Mapping[str, Summary],
    then: Mapping[str, Summary],
    stated: Mapping[str, Tolerances],
    max_distance: int,
    *,
    same_events: bool = True,
) -> Gate:
    """Each mapping is by caller. One that is in `stated` but has no scores `now` has failed, and fails the gate."""
    gate = Gate(not_compared=[f"{name}: is in the baseline, but did not run" for name in then if name not in stated])
    for name, tolerances in stated.items():
        if name not in then:
            gate.not_compared.append(f"{name}: the baseline has no scores for it; --accept adds them")
        elif name in now and same_events and "event_scores" in then[name]:
            _compare_events(name, now[name], then[name], tolerances, max_distance, gate)
        else:
            _compare_metrics(name, now.get(name, {}), then[name], tolerances, gate)
    return gate
