"""Compare a benchmark with its baseline."""

from collections.abc import Mapping
from dataclasses import dataclass

from retrobench.core.errors import UsageError
from retrobench.harness.callers.recipes import BUNDLED
from retrobench.harness.experiments.baselines import Summary
from retrobench.harness.experiments.figures import HEADLINES, TABULATED, figure, shown
from retrobench.simulate.scenario.files import describe_unknown

DEFAULT_TOLERANCE = 0.01
_LOWER_IS_BETTER = ("fp", "fn", "mse", "medse", "per_sample", "per_gb")
_ROUNDING = 1e-9


def _of(caller: str, text: str) -> str:
    return text if caller in (BUNDLED, "") else f"{caller}: {text}"


@dataclass(frozen=True)
class Check:
    metric: str
    baseline: float | None
    current: float | None
    tolerance: float
    caller: str = BUNDLED

    @property
    def name(self) -> str:
        return _of(self.caller, self.metric)

    @property
    def passed(self) -> bool:
        if self.baseline is None or self.current is None:
            return self.baseline is None
        change = self.current - self.baseline
        return (change if self.metric.endswith(_LOWER_IS_BETTER) else -change) <= self.tolerance + _ROUNDING

    def __str__(self) -> str:
        return f"{self.name} went from {shown(self.baseline)} to {shown(self.current)} (tolerance {self.tolerance:g})"


@dataclass(frozen=True)
class Gate:
    checks: list[Check]
    changes: list[str]
    not_compared: list[str]

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]


def tolerances(configured: Mapping[str, float], section: str = "gate.") -> dict[str, float]:
    for metric in configured:
        if metric not in TABULATED:
            raise UsageError(describe_unknown(section + metric, [section + name for name in TABULATED]))
    return dict.fromkeys(HEADLINES, DEFAULT_TOLERANCE) | dict(configured)


def compare(
    now: Mapping[str, Summary], then: Mapping[str, Summary], allowed: Mapping[str, Mapping[str, float]]
) -> Gate:
    """Each is by caller. One that is `allowed` tolerances but has no scores `now` has failed, and so fails the gate."""
    gate = Gate([], [], [f"{name}: is in the baseline, but did not run" for name in then if name not in allowed])
    for name, metrics in allowed.items():
        if name not in then:
            gate.not_compared.append(f"{name}: the baseline has no scores for it; --accept adds them")
            continue
        current, earlier = now.get(name, {}), then[name]
        for metric, tolerance in metrics.items():
            if metric.partition(".")[0] in earlier:
                gate.checks.append(Check(metric, figure(earlier, metric), figure(current, metric), tolerance, name))
            else:
                gate.not_compared.append(f"{_of(name, metric)}: the baseline has no such figure; --accept adds it")
        if current:
            found, known = set(current["found"]), set(earlier["false_calls"])
            changes = [f"lost: {label}" for label in earlier["found"] if label not in found]
            changes += [f"new false call: {label}" for label in current["false_calls"] if label not in known]
            gate.changes.extend(_of(name, line) for line in changes)
    return gate
