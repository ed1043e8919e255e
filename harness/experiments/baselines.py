"""Read and write the baseline that a gate compares with."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from retrobench.core.errors import DataError, UsageError, some_of
from retrobench.core.running.output_files import atomic_file, check_outputs, file_path, opening_with
from retrobench.core.running.provenance import read_document, write_document
from retrobench.evaluate.evaluation import SUMMARY_FORMAT, SUMMARY_VERSION
from retrobench.evaluate.figures import TABULATED, figure
from retrobench.evaluate.scoring.event_scores import EventScores
from retrobench.evaluate.scoring.outcomes import TRUE_POSITIVE

BASELINE = opening_with("a baseline", rb'.*"format": *"%s"' % SUMMARY_FORMAT.encode())

Summary = Mapping[str, Any]


def gated_part(summary: Summary) -> dict[str, Any]:
    """What a baseline keeps of each caller after the first."""
    sections = (name.partition(".")[0] for name in TABULATED)
    return {key: summary[key] for key in ("found", "false_calls", *sections, "event_scores", "miss_patterns")}


def event_scores_of(summary: Summary) -> EventScores:
    return EventScores.model_validate(summary["event_scores"])


def scores_by_caller(summary: Summary) -> dict[str, Summary]:
    """A summary from evaluate has one caller, whose name is empty."""
    return {summary.get("parameters", {}).get("caller", ""): summary, **summary.get("callers", {})}


def criteria_of(baseline: Summary) -> dict[str, Any]:
    of_bench = {key.removeprefix("evaluate."): value for key, value in baseline.get("scenario", {}).items()}
    return of_bench or dict(baseline.get("parameters", {}).get("criteria", {}))


def _require_event_scores(path: Path, scores: Summary) -> None:
    try:
        events = event_scores_of(scores).events
    except ValidationError as error:
        where = ".".join(map(str, ["event_scores", *error.errors()[0]["loc"]]))
        raise DataError(path, f"its {where} is damaged; --accept replaces it") from error
    if [event.label for event in events if event.status == TRUE_POSITIVE] != scores["found"]:
        raise DataError(path, "its event_scores do not list the events that it found; --accept replaces it")


def read_baseline(path: Path) -> dict[str, Any]:
    baseline = read_document(path, SUMMARY_FORMAT, SUMMARY_VERSION)
    shaped = all(isinstance(baseline.get(key, {}), dict) for key in ("callers", "parameters", "scenario"))
    for scores in scores_by_caller(baseline).values() if shaped else [{}]:
        needed = (("found", list), ("false_calls", list), ("events", dict))
        if not isinstance(scores, dict) or not all(isinstance(scores.get(key), kind) for key, kind in needed):
            raise DataError(path, "is not a whole summary.json, so it cannot be a baseline")
        if not all(isinstance(figure(scores, key), int | float | None) for key in TABULATED):
            raise DataError(path, "holds a metric that is not a number")
        if "event_scores" in scores:
            _require_event_scores(path, scores)
    return baseline


def require_same(path: Path, what: str, then: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    if differing := [f"{key} was {then.get(key)}, and is {now[key]}" for key in now if then.get(key) != now[key]]:
        raise DataError(path, f"is the baseline of {what} ({some_of(differing)}); --accept replaces it")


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
