"""Name a sweep's best settings, those that cannot be told from them, and what each setting's misses share."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from retrobench.core.text.shown_values import shown
from retrobench.evaluate.scoring.metrics import Rates
from retrobench.harness.callers.recipes import BUNDLED
from retrobench.harness.experiments.comparison import NOISE_LEVEL, sign_test
from retrobench.harness.experiments.miss_patterns import Row, miss_patterns


class Conclusion(NamedTuple):
    """For one caller under one set of conditions. Settings are those keys of the grid that are the caller's own."""

    caller: str
    conditions: dict[str, Any]
    best: dict[str, Any]
    f1: float | None
    within_noise: list[dict[str, Any]]
    worse: list[dict[str, Any]]

    def __str__(self) -> str:
        where = f" at {_spelled(self.conditions)}" if self.conditions else ""
        alike = "; ".join(map(_spelled, self.within_noise))
        rest = f"Within the noise of it: {alike}" if alike else "Every other setting is clearly worse"
        return f"Best for {self.caller}{where}: {_spelled(self.best)} (event F1 {shown(self.f1)}). {rest}."


@dataclass
class _Pooled:
    settings: dict[str, Any]
    seeds: set[int] = field(default_factory=set)
    found: int = 0
    missed: set[tuple[int, str]] = field(default_factory=set)
    false: set[tuple[int, str]] = field(default_factory=set)

    @property
    def f1(self) -> float | None:
        return Rates(self.found, len(self.false), len(self.missed)).f1

    def errors(self, seeds: set[int]) -> set[tuple[bool, int, str]]:
        kinds = ((False, self.missed), (True, self.false))
        return {(kind, seed, label) for kind, errors in kinds for seed, label in errors if seed in seeds}


def _spelled(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in point.items())


def conclude(runs: Iterable[tuple[Mapping[str, Any], Mapping[str, Any]]], varied: Sequence[str]) -> list[Conclusion]:
    """`runs` pairs each row of results with its summary. With no option in the grid, all its keys are settings."""
    options = [key for key in varied if key.startswith(("caller.", "callers."))]
    groups: dict[tuple[str, str], dict[str, _Pooled]] = defaultdict(dict)
    conditions_of = {}
    for row, summary in runs:
        prefix = "caller." if row["caller"] == BUNDLED else f"callers.{row['caller']}."
        settings = {key: row[key] for key in varied if key.startswith(prefix) or not options}
        conditions = {key: row[key] for key in varied if options and key not in options}
        conditions_of[group := (row["caller"], repr(conditions))] = conditions
        pooled = groups[group].setdefault(repr(settings), _Pooled(settings))
        if row["seed"] not in pooled.seeds:
            pooled.seeds.add(row["seed"])
            pooled.found += len(summary["found"])
            pooled.missed |= {(row["seed"], label) for label in summary["missed"]}
            pooled.false |= {(row["seed"], label) for label in summary["false_calls"]}
    conclusions = []
    for group, tried in groups.items():
        best, *others = sorted(tried.values(), key=lambda pooled: (-(pooled.f1 or 0), len(pooled.false)))
        alike = [sign_test(best.errors(other.seeds), other.errors(best.seeds)) >= NOISE_LEVEL for other in others]
        within, worse = (
            [o.settings for o, same in zip(others, alike, strict=True) if same is k] for k in (True, False)
        )
        if others:
            conclusions.append(Conclusion(group[0], conditions_of[group], best.settings, best.f1, within, worse))
    return conclusions


def pooled_miss_patterns(
    runs: Iterable[tuple[Mapping[str, Any], Sequence[Row]]], varied: Sequence[str]
) -> list[dict[str, Any]]:
    """`runs` pairs each row of results with its events.

    Only seeds are pooled. The points of a grid share their events, so pooling those would count a miss many times.
    """
    points: dict[tuple[str, str], dict[str, Any]] = {}
    events_by_seed: dict[tuple[str, str], dict[int, Sequence[Row]]] = defaultdict(dict)
    for row, events in runs:
        point = {key: row[key] for key in varied}
        group = row["caller"], repr(point)
        points[group] = point
        events_by_seed[group][row["seed"]] = events
    found = []
    for group, point in points.items():
        caller, where = group[0], f" at {_spelled(point)}" if point else ""
        pooled = [event for events in events_by_seed[group].values() for event in events]
        for pattern in miss_patterns(pooled, searches=len(points)):
            text = f"Misses of {caller}{where}: {pattern}"
            found.append({"caller": caller, "point": point} | pattern.to_json() | {"text": text})
    return found
