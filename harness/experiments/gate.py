"""Compare a benchmark with its baseline."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from retrobench.core.errors import DataError, UsageError, some_of
from retrobench.core.progress import log
from retrobench.core.running.output_files import atomic_file, check_outputs, file_path, opening_with
from retrobench.core.running.provenance import read_document, version, write_document
from retrobench.evaluate.evaluation import SUMMARY_FORMAT, SUMMARY_VERSION
from retrobench.harness.callers.recipes import BUNDLED
from retrobench.harness.experiments.figures import HEADLINES, TABULATED, figure, shown
from retrobench.simulate.scenario.files import describe_unknown

DEFAULT_TOLERANCE = 0.01
BASELINE = opening_with("a baseline", rb'.*"format": *"%s"' % SUMMARY_FORMAT.encode())
_LOWER_IS_BETTER = ("fp", "fn", "mse", "medse", "per_sample", "per_gb")
_ROUNDING = 1e-9
GATE_FILES = ("junit.xml", "summary.md")

Summary = Mapping[str, Any]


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


def gated_part(summary: Summary) -> dict[str, Any]:
    """What a baseline keeps of each caller after the first."""
    return {key: summary[key] for key in ("found", "false_calls", *(name.partition(".")[0] for name in TABULATED))}


def scores_by_caller(summary: Summary) -> dict[str, Summary]:
    """A summary from evaluate has one caller, whose name is empty."""
    return {summary.get("parameters", {}).get("caller", ""): summary, **summary.get("callers", {})}


def read_baseline(path: Path) -> dict[str, Any]:
    baseline = read_document(path, SUMMARY_FORMAT, SUMMARY_VERSION)
    shaped = all(isinstance(baseline.get(key, {}), dict) for key in ("callers", "parameters", "scenario"))
    for scores in scores_by_caller(baseline).values() if shaped else [{}]:
        needed = (("found", list), ("false_calls", list), ("events", dict))
        if not isinstance(scores, dict) or not all(isinstance(scores.get(key), kind) for key, kind in needed):
            raise DataError(path, "is not a whole summary.json, so it cannot be a baseline")
        if not all(isinstance(figure(scores, key), int | float | None) for key in TABULATED):
            raise DataError(path, "holds a metric that is not a number")
    return baseline


def require_same(path: Path, what: str, then: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    if differing := [f"{key} was {then.get(key)}, and is {now[key]}" for key in now if then.get(key) != now[key]]:
        raise DataError(path, f"is the baseline of {what} ({some_of(differing)}); --accept replaces it")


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


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in text)


def _write_junit(gate: Gate, seed: int | None, path: Path) -> None:
    suite = ElementTree.Element(
        "testsuite",
        name="retrobench",
        tests=str(len(gate.checks) + len(gate.not_compared)),
        failures=str(len(gate.failures)),
        errors="0",
        skipped=str(len(gate.not_compared)),
    )
    properties = ElementTree.SubElement(suite, "properties")
    for name, value in (("version", version()), ("seed", str(seed))):
        ElementTree.SubElement(properties, "property", name=name, value=value)
    for check in gate.checks:
        case = ElementTree.SubElement(suite, "testcase", classname="retrobench.gate", name=check.name)
        if not check.passed:
            ElementTree.SubElement(case, "failure", message=str(check)).text = _printable("\n".join(gate.changes))
    for line in gate.not_compared:
        case = ElementTree.SubElement(suite, "testcase", classname="retrobench.gate", name=line.partition(":")[0])
        ElementTree.SubElement(case, "skipped", message=line)
    ElementTree.indent(suite)
    ElementTree.ElementTree(suite).write(path, encoding="utf-8", xml_declaration=True)


def _write_markdown(gate: Gate, seed: int | None, path: Path) -> None:
    lines = [
        f"## retrobench: {'regression' if gate.failures else 'no regression'}",
        "",
        "| metric | baseline | now | tolerance | result |",
        "| --- | --- | --- | --- | --- |",
        *(
            f"| {c.name} | {shown(c.baseline)} | {shown(c.current)} | {c.tolerance:g} | "
            f"{'ok' if c.passed else '**worse**'} |"
            for c in gate.checks
        ),
        "",
        *(
            "- " + re.sub(r"([\\`*_\[\]<>&|~#@!])", r"\\\1", _printable(line).replace("\n", " "))
            for line in (*gate.changes, *gate.not_compared)
        ),
        "",
        f"retrobench {version()}" + ("" if seed is None else f", seed {seed}"),
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def publish_gate(gate: Gate, seed: int | None, directory: Path) -> None:
    for line in gate.not_compared:
        log.warning("Not compared: %s", line)
    _write_junit(gate, seed, directory / GATE_FILES[0])
    _write_markdown(gate, seed, directory / GATE_FILES[1])


def open_baseline(path: Path | str | None, accept: bool, inputs: list[Path]) -> dict[str, Any] | None:
    """The baseline to be held to. With `accept` there is none, but it must be possible to write one."""
    if accept and path is None:
        raise UsageError("--accept needs --baseline, the file to write")
    if path is not None and accept:
        check_outputs([(file_path(path), BASELINE)], inputs)
    elif path is not None:
        inputs.append(Path(path))
        return read_baseline(Path(path))
    return None


def write_baseline(path: Path, summary: Summary) -> None:
    with atomic_file(path, BASELINE) as staged:
        write_document(staged, dict(summary))
