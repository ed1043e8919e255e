"""Simulate, call and evaluate one scenario."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from retrobench.core.errors import DataError, RetrobenchError
from retrobench.core.inputs import reading_pipes
from retrobench.core.progress import log
from retrobench.core.python_values import or_default
from retrobench.core.running.cache import digest
from retrobench.core.running.output_folders import BENCH, OutputFolder
from retrobench.core.running.parallel import Workers
from retrobench.core.text.frames import data_frame
from retrobench.core.text.tables import as_records, write_records
from retrobench.evaluate.callsets.matching import MatchCriteria
from retrobench.evaluate.evaluation import Evaluation
from retrobench.evaluate.figures import tabulated
from retrobench.harness.callers.recipes import BUNDLED, LOG_NAME, CallerRun, Recipe, run_caller
from retrobench.harness.experiments.baselines import (
    Summary,
    gated_part,
    open_baseline,
    require_same,
    scores_by_caller,
    write_baseline,
)
from retrobench.harness.experiments.comparison import caller_pairs, events_by_caller
from retrobench.harness.experiments.experiment import Experiment, prepare, score_calls
from retrobench.harness.experiments.gate import Gate, Tolerances, check_tolerances, compare, extraction_advice
from retrobench.harness.experiments.gate_files import GATE_FILES, publish_gate
from retrobench.harness.experiments.miss_patterns import miss_patterns, patterns_by_caller
from retrobench.reports.event_pictures import event_pictures
from retrobench.reports.other_tools import multiqc_name, write_multiqc
from retrobench.reports.pages import write_evaluation_report
from retrobench.simulate.scenario.files import load_scenario, reads_identity
from retrobench.simulate.scenario.keys import Scenario
from retrobench.simulate.simulation import Simulation, write_simulation

if TYPE_CHECKING:
    import pandas

_COMPARISON = "comparison.tsv"


@dataclass(frozen=True)
class Benchmark:
    """The result of `bench`.

    Attributes:
        summary: What `summary.json` holds: the scores of the first caller, with those of any others under `callers`.
        callers: The rows of `callers.tsv`, as dicts.
        regressions: A line for each check of the gate that failed.
        changes: A line for each lost event, new false call, and worse field or genotype.
        advice: A command that extracts the first of those events as a test case.
    """

    summary: dict[str, Any] = field(repr=False)
    callers: list[dict[str, Any]]
    regressions: list[str]
    changes: list[str]
    advice: str | None = None

    def to_frame(self) -> "pandas.DataFrame":
        """Return the scores, time and memory as a DataFrame, with a row for each caller."""
        return data_frame(self.callers)


def _identity(scenario: Scenario, criteria: MatchCriteria) -> dict[str, Any]:
    """What a baseline must share with a run. The caller's options are what is being tested, so they are not here."""
    return reads_identity(scenario) | {f"evaluate.{name}": value for name, value in vars(criteria).items()}


def caller_row(run: CallerRun, summary: dict[str, Any] | None) -> dict[str, Any]:
    status = {"caller": run.name, "status": "failed" if run.failure else "ok", "failure": run.failure}
    return status | tabulated(summary) | {"seconds": run.seconds, "peak_megabytes": run.peak_megabytes}


def _run_and_score(
    recipe: Recipe, experiment: Experiment, simulation: Simulation, workers: Workers
) -> tuple[CallerRun, Evaluation | None]:
    log.info("Calling with %s", recipe.name)
    directory = simulation.directory / "callers" / recipe.name
    run = run_caller(recipe, simulation, directory, workers)
    if run.failure:
        (directory / recipe.output).unlink(missing_ok=True)
        return run, None
    try:
        scored = score_calls(experiment, simulation, directory / recipe.output)
    except DataError as error:
        return replace(run, failure=f"its {recipe.output} cannot be scored: {error.cause}"), None
    scenario = experiment.scenario
    scored.summary.update(
        parameters={"caller": recipe.name, "options": scenario.caller if recipe.name == BUNDLED else recipe.steps},
        truth_digest=digest([line for line in simulation.truth.read_text("utf-8").splitlines() if line[:1] != "#"]),
        seed=scenario.seed,
        description=scenario.description,
        scenario=_identity(scenario, experiment.criteria),
        miss_patterns=[pattern.to_json() for pattern in miss_patterns(scored.events, len(experiment.recipes))],
    )
    return run, scored


def _check_baseline(path: Path, baseline: dict[str, Any], experiment: Experiment) -> None:
    if "scenario" not in baseline:
        raise DataError(path, "is not a whole summary.json from bench, so it cannot be a baseline")
    # A key that the baseline lacks came with a later release, and so had its default value.
    then = _identity(Scenario(), MatchCriteria()) | baseline["scenario"]
    require_same(path, "another scenario or seed", then, _identity(experiment.scenario, experiment.criteria))
    if not scores_by_caller(baseline).keys() & {recipe.name for recipe in experiment.recipes}:
        raise DataError(path, "has scores for none of this scenario's callers; --accept replaces it")


def _stated_tolerances(experiment: Experiment) -> dict[str, Tolerances]:
    """By caller: its own, over those of the scenario."""
    check_tolerances(experiment.scenario.gate)
    for recipe in experiment.recipes:
        check_tolerances(recipe.tolerances, f"callers.{recipe.name}.gate.")
    return {recipe.name: {**experiment.scenario.gate, **recipe.tolerances} for recipe in experiment.recipes}


def _gate(
    summaries: Mapping[str, Summary], baseline: Summary, stated: Mapping[str, Tolerances], criteria: MatchCriteria
) -> Gate:
    same_events = all(baseline.get("truth_digest") == summary["truth_digest"] for summary in summaries.values())
    if not same_events:
        log.warning("The simulated events differ from the baseline's; look at them, and consider --accept")
    return compare(summaries, scores_by_caller(baseline), stated, criteria.max_distance, same_events=same_events)


def _write_results(
    scored: dict[str, Evaluation],
    rows: list[dict[str, Any]],
    gate: Gate | None,
    simulation: Simulation,
    contig_aliases: Path | None,
) -> None:
    """The first caller's results stand at the top of the folder, and hold the others' scores."""
    staged, (lead, leading), summaries = simulation.directory, next(iter(scored.items())), {}
    for name, evaluation in scored.items():
        summaries[name] = evaluation.summary
        if name != BUNDLED:
            evaluation.write_unchecked(staged / "callers" / name)
    if lead == BUNDLED:
        for path in (staged / "callers" / BUNDLED).glob("calls.*"):
            path.rename(staged / path.name)
        shutil.rmtree(staged / "callers" / BUNDLED)
    by_event, pairs = events_by_caller(summaries), as_records(caller_pairs(summaries))
    if pairs:
        leading.summary["callers"] = {name: gated_part(summary) for name, summary in summaries.items() if name != lead}
        write_records(staged / _COMPARISON, ["true event", "found by", *scored], by_event)
    write_multiqc(staged, "scores", "Each caller against the simulated truth.", rows, "caller")
    log.info("Writing the report")
    pictures = event_pictures(leading.events, simulation, contig_aliases)
    write_evaluation_report(
        leading, staged, scored, callers=rows, gate=gate, pictures=pictures, pairs=pairs,
        by_event=by_event, miss_patterns=patterns_by_caller(leading.summary),
    )  # fmt: skip
    leading.write_unchecked(staged)


@reading_pipes()
def bench(
    scenario: Scenario | Path | str,
    directory: Path | str,
    *,
    baseline: Path | str | None = None,
    accept: bool = False,
    workers: Workers | None = None,
) -> Benchmark:
    """Simulate a scenario, run its callers, score them, and compare them with a baseline.

    Args:
        scenario: A `Scenario`, a preset's name or a TOML file.
        directory: The folder to write.
        baseline: The `summary.json` of an earlier run, to compare with.
        accept: Whether to replace `baseline` with this run's summary instead.
        workers: Where the work runs; by default, in this process.

    Returns:
        A `Benchmark`. A regression raises no error, but is listed in its `regressions`.

    Raises:
        DataError: An input is missing or damaged, or the baseline is of another scenario.
        UsageError: The arguments contradict each other, or an output would replace a file that is not ours.
        RetrobenchError: The bundled caller failed, or every caller did.

    Example:
        small = load_scenario("demo", {"cohort.samples": 1, "cohort.events": 3, "reads.depth": 10})
        print(bench(small, "benched", baseline="baseline.json", accept=True).to_frame()[["caller", "events.recall"]])
    """
    inputs = [] if isinstance(scenario, Scenario) else [Path(scenario)]
    experiment, directory, workers = prepare(load_scenario(scenario)), Path(directory), or_default(workers, Workers)
    scenario = experiment.scenario
    inputs += scenario.files.values()
    stated = _stated_tolerances(experiment)
    if earlier := open_baseline(baseline, accept, inputs):
        _check_baseline(inputs[-1], earlier, experiment)
    folder = OutputFolder(directory, BENCH, inputs)
    comparison = [_COMPARISON] if len(stated) > 1 else []
    folder.check([multiqc_name("scores"), *(GATE_FILES if earlier else ()), *comparison])

    with folder.staged() as staged:
        simulation = write_simulation(scenario, staged, False, workers, folder.check)
        rows, scored, gate = [], {}, None
        for recipe in experiment.recipes:
            run, evaluation = _run_and_score(recipe, experiment, simulation, workers)
            rows.append(caller_row(run, evaluation.summary if evaluation else None))
            if evaluation is not None:
                scored[recipe.name] = evaluation
            elif recipe.name == BUNDLED:
                raise RetrobenchError(f"the bundled caller {run.failure}")
        write_records(staged / "callers.tsv", list(rows[0]), rows)
        summaries = {name: evaluation.summary for name, evaluation in scored.items()}
        if earlier:
            gate = _gate(summaries, earlier, stated, experiment.criteria)
            if gate.failures and gate.example:
                caller, event_id = gate.example
                scores = directory if caller == next(iter(scored)) else directory / "callers" / caller
                gate.advice = extraction_advice(scores, event_id)
            publish_gate(gate, scenario.seed, staged)
        if scored:
            _write_results(scored, rows, gate, simulation, experiment.scenario.contig_aliases)
    if not scored:
        kept = directory / "callers" / rows[0]["caller"] / LOG_NAME
        raise RetrobenchError(f"caller {rows[0]['caller']} failed: {rows[0]['failure']} (see {kept})")
    summary = next(iter(summaries.values()))
    if baseline is not None and accept:
        write_baseline(Path(baseline), summary)
    gate = gate or Gate()
    return Benchmark(summary, rows, list(map(str, gate.failures)), gate.changes, gate.advice)
