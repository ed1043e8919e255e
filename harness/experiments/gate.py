"""Compare a benchmark with its baseline."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from retrobench.core.errors import DataError, UsageError, some_of
from retrobench.core.running.output_files import opening_with
from retrobench.core.running.provenance import read_document, version
from retrobench.evaluate.evaluation import SUMMARY_FORMAT, SUMMARY_VERSION
from retrobench.harness.experiments.figures import HEADLINES, TABULATED, figure, shown
from retrobench.simulate.scenario.files import describe_unknown

DEFAULT_TOLERANCE = 0.01
BASELINE = opening_with("a baseline", rb'.*"format": *"%s"' % SUMMARY_FORMAT.encode())
_LOWER_IS_BETTER = ("fp", "fn", "mse", "medse", "per_sample", "per_gb")
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Check:
    metric: str
    baseline: float | None
    current: float | None
    tolerance: float

    @property
    def passed(self) -> bool:
        if self.baseline is None or self.current is None:
            return self.baseline is None
        change = self.current - self.baseline
        return (change if self.metric.endswith(_LOWER_IS_BETTER) else -change) <= self.tolerance + _ROUNDING

    def __str__(self) -> str:
        return f"{self.metric} went from {shown(self.baseline)} to {shown(self.current)} (tolerance {self.tolerance:g})"


@dataclass(frozen=True)
class Gate:
    checks: list[Check]
    lost: list[str]
    new_false_calls: list[str]

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]

    def details(self) -> list[str]:
        return [f"lost: {label}" for label in self.lost] + [
            f"new false call: {label}" for label in self.new_false_calls
        ]


def tolerances(configured: Mapping[str, float]) -> dict[str, float]:
    for metric in configured:
        if metric not in TABULATED:
            raise UsageError(describe_unknown(f"gate.{metric}", [f"gate.{name}" for name in TABULATED]))
    return dict.fromkeys(HEADLINES, DEFAULT_TOLERANCE) | dict(configured)


def read_baseline(path: Path, identity: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """A key that the baseline lacks came with a later release, and so had its default value."""
    baseline = read_document(path, SUMMARY_FORMAT, SUMMARY_VERSION)
    if not all(
        isinstance(baseline.get(key), kind)
        for key, kind in (("scenario", dict), ("found", list), ("false_calls", list), ("events", dict))
    ):
        raise DataError(path, "is not a whole summary.json from bench, so it cannot be a baseline")
    if not all(isinstance(figure(baseline, key), int | float | None) for key in TABULATED):
        raise DataError(path, "holds a metric that is not a number")
    then = dict(defaults) | baseline["scenario"]
    differing = [
        f"{key} was {then.get(key)}, and is {value}" for key, value in identity.items() if then.get(key) != value
    ]
    if differing:
        raise DataError(
            path, f"is the baseline of another scenario or seed ({some_of(differing)}); --accept replaces it"
        )
    return baseline


def compare(summary: Mapping[str, Any], baseline: Mapping[str, Any], allowed: Mapping[str, float]) -> Gate:
    found, known_false = set(summary["found"]), set(baseline["false_calls"])
    return Gate(
        [
            Check(metric, figure(baseline, metric), figure(summary, metric), tolerance)
            for metric, tolerance in allowed.items()
        ],
        [label for label in baseline["found"] if label not in found],
        [label for label in summary["false_calls"] if label not in known_false],
    )


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in text)


def write_junit(gate: Gate, seed: int, path: Path) -> None:
    suite = ElementTree.Element(
        "testsuite", name="retrobench", tests=str(len(gate.checks)), failures=str(len(gate.failures)), errors="0"
    )
    properties = ElementTree.SubElement(suite, "properties")
    for name, value in (("version", version()), ("seed", str(seed))):
        ElementTree.SubElement(properties, "property", name=name, value=value)
    for check in gate.checks:
        case = ElementTree.SubElement(suite, "testcase", classname="retrobench.gate", name=check.metric)
        if not check.passed:
            ElementTree.SubElement(case, "failure", message=str(check)).text = _printable("\n".join(gate.details()))
    ElementTree.indent(suite)
    ElementTree.ElementTree(suite).write(path, encoding="utf-8", xml_declaration=True)


def write_markdown(gate: Gate, seed: int, path: Path) -> None:
    lines = [
        f"## retrobench: {'regression' if gate.failures else 'no regression'}",
        "",
        "| metric | baseline | now | tolerance | result |",
        "| --- | --- | --- | --- | --- |",
        *(
            f"| {c.metric} | {shown(c.baseline)} | {shown(c.current)} | {c.tolerance:g} | "
            f"{'ok' if c.passed else '**worse**'} |"
            for c in gate.checks
        ),
        "",
        *(
            "- " + re.sub(r"([\\`*_\[\]<>&|~#@!])", r"\\\1", _printable(line).replace("\n", " "))
            for line in gate.details()
        ),
        "",
        f"retrobench {version()}, seed {seed}",
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
