"""Score one call set into a folder, and hold it to a baseline."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from retrobench.core.errors import DataError
from retrobench.core.running.output_folders import EVALUATE, OutputFolder
from retrobench.evaluate.callsets.matching import MatchCriteria
from retrobench.evaluate.evaluation import Evaluation, evaluate
from retrobench.harness.experiments.baselines import (
    criteria_of,
    open_baseline,
    require_same,
    write_baseline,
)
from retrobench.harness.experiments.gate import Gate, check_tolerances, compare, extraction_advice
from retrobench.harness.experiments.gate_files import GATE_FILES, publish_gate
from retrobench.harness.extraction.scored_run import simulation_behind
from retrobench.reports.pages import write_evaluation_report


def _require_same_events(path: Path, baseline: Mapping[str, Any], summary: Mapping[str, Any]) -> None:
    """A baseline of the first release lists only the events that were found, and counts the rest."""
    now, then = {*summary["found"], *summary["missed"]}, {*baseline["found"], *baseline.get("missed", ())}
    totals = {scores["events"].get("tp", 0) + scores["events"].get("fn", 0) for scores in (baseline, summary)}
    scored = (scores["event_scores"] for scores in (baseline, summary) if "event_scores" in scores)
    digests = {event_scores["truth_digest"] for event_scores in scored}
    if len(totals) > 1 or len(digests) > 1 or not then <= now:
        raise DataError(path, "is the baseline of another truth, or of other regions; --accept replaces it")


def evaluate_into(
    directory: Path,
    truth: Path,
    calls: Path,
    criteria: MatchCriteria,
    ignore_genotypes: bool,
    files: Mapping[str, Path | None],
    *,
    baseline: Path | None,
    accept: bool,
    configured: Mapping[str, float],
) -> tuple[Evaluation, Gate | None]:
    inputs = [truth, calls, *filter(None, files.values())]
    check_tolerances(configured, "--tolerance ")
    gate = None
    if earlier := open_baseline(baseline, accept, inputs):
        require_same(inputs[-1], "other match criteria", criteria_of(earlier), asdict(criteria))
        if ignore_genotypes and earlier.get("event_scores", {}).get("samples"):
            raise DataError(inputs[-1], "holds genotypes, which --ignore-genotypes leaves out; --accept replaces it")
    folder = OutputFolder(directory, EVALUATE, inputs)
    folder.check(GATE_FILES if earlier else ())
    result = evaluate(truth, calls, criteria=criteria, ignore_genotypes=ignore_genotypes, **files)
    with folder.staged() as staged:
        if earlier:
            _require_same_events(inputs[-1], earlier, result.summary)
            gate = compare({"": result.summary}, {"": earlier}, {"": configured}, criteria.max_distance)
            if gate.failures and gate.example and simulation_behind(truth):
                gate.advice = extraction_advice(directory, gate.example[1])
            publish_gate(gate, None, staged)
        write_evaluation_report(result, staged, gate=gate)
        result.write_unchecked(staged)
    if baseline is not None and accept:
        write_baseline(baseline, result.summary)
    return result, gate
