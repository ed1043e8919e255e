"""Simulate, call and evaluate one scenario."""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from retrobench.core.errors import DataError, RetrobenchError, UsageError
from retrobench.core.inputs import reading_pipes
from retrobench.core.progress import log
from retrobench.core.running.cache import digest
from retrobench.core.running.output_files import atomic_file, check_outputs, file_path
from retrobench.core.running.output_folders import BENCH, OutputFolder
from retrobench.core.running.parallel import Workers
from retrobench.core.running.provenance import write_document
from retrobench.core.text.tables import write_records
from retrobench.evaluate.callsets.matching import MatchCriteria
from retrobench.evaluate.evaluation import Evaluation, evaluate
from retrobench.harness.callers.recipes import BUNDLED, CallerRun, Recipe, run_caller
from retrobench.harness.experiments.experiment import Experiment, prepare
from retrobench.harness.experiments.figures import tabulated
from retrobench.harness.experiments.gate import (
    BASELINE,
    Gate,
    compare,
    read_baseline,
    tolerances,
    write_junit,
    write_markdown,
)
from retrobench.harness.reports.pages import write_evaluation_report
from retrobench.harness.reports.read_plots import draw_errors
from retrobench.simulate.scenario.files import load_scenario, reads_identity
from retrobench.simulate.scenario.keys import Scenario
from retrobench.simulate.simulation import Simulation, write_simulation

_GATE_FILES = ("junit.xml", "summary.md")


@dataclass(frozen=True)
class Benchmark:
    """`summary` is the bundled caller's summary.json, and `callers` the rows of callers.tsv.

    `regressions` names each metric that fell beyond its tolerance, and `changes` the events lost and
    the new false calls.
    """

    summary: dict[str, Any]
    callers: list[dict[str, Any]]
    regressions: list[str]
    changes: list[str]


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
        scored = evaluate(
            simulation.truth, directory / recipe.output, criteria=experiment.criteria,
            reference=simulation.reference, annotation=simulation.annotation,
        )  # fmt: skip
    except DataError as error:
        return replace(run, failure=f"its {recipe.output} cannot be scored: {error.cause}"), None
    scenario = experiment.scenario
    scored.summary.update(
        parameters={"caller": recipe.name, "options": scenario.caller if recipe.name == BUNDLED else recipe.steps},
        seed=scenario.seed,
        description=scenario.description,
        scenario=_identity(scenario, experiment.criteria),
        truth_digest=digest([line for line in simulation.truth.read_text("utf-8").splitlines() if line[:1] != "#"]),
    )
    return run, scored


def _gate(summary: dict[str, Any], baseline: dict[str, Any], allowed: dict[str, float], directory: Path) -> Gate:
    if baseline.get("truth_digest") != summary["truth_digest"]:
        log.warning("The simulated events differ from the baseline's, as they may after an upgrade; consider --accept")
    gate = compare(summary, baseline, allowed)
    write_junit(gate, summary["seed"], directory / _GATE_FILES[0])
    write_markdown(gate, summary["seed"], directory / _GATE_FILES[1])
    return gate


@reading_pipes()
def bench(
    scenario: Scenario | Path | str,
    directory: Path | str,
    *,
    baseline: Path | str | None = None,
    accept: bool = False,
    workers: Workers | None = None,
) -> Benchmark:
    """Run a scenario into `directory`. With `accept`, the result replaces `baseline` rather than being held to it."""
    inputs = [] if isinstance(scenario, Scenario) else [Path(scenario)]
    experiment, directory, workers = prepare(load_scenario(scenario)), Path(directory), workers or Workers()
    scenario = experiment.scenario
    inputs += scenario.files.values()
    allowed, earlier = tolerances(scenario.gate), None
    if accept and baseline is None:
        raise UsageError("--accept needs --baseline, the file to write")
    if baseline is not None and accept:
        check_outputs([(file_path(baseline), BASELINE)], inputs)
    elif baseline is not None:
        earlier = read_baseline(
            Path(baseline), _identity(scenario, experiment.criteria), _identity(Scenario(), MatchCriteria())
        )
        inputs.append(Path(baseline))
    folder = OutputFolder(directory, BENCH, inputs)
    folder.check(_GATE_FILES if earlier else ())

    with folder.staged() as staged:
        simulation = write_simulation(scenario, staged, False, workers, folder.check)
        rows, scored = [], {}
        for recipe in experiment.recipes:
            run, evaluation = _run_and_score(recipe, experiment, simulation, workers)
            rows.append(caller_row(run, evaluation.summary if evaluation else None))
            if evaluation is not None:
                scored[recipe.name] = evaluation
                if recipe.name != BUNDLED:
                    evaluation.write_unchecked(staged / "callers" / recipe.name)
            elif recipe.name == BUNDLED:
                raise RetrobenchError(f"the bundled caller {run.failure}")
        for path in (staged / "callers" / BUNDLED).glob("calls.*"):
            path.rename(staged / path.name)
        shutil.rmtree(staged / "callers" / BUNDLED)

        log.info("Writing the report")
        own = scored[BUNDLED]
        gate = _gate(own.summary, earlier, allowed, staged) if earlier else None
        write_records(staged / "callers.tsv", list(rows[0]), rows)
        write_evaluation_report(
            own, staged, scored, callers=rows, gate=gate, pictures=draw_errors(own.events, simulation)
        )
        own.write_unchecked(staged)
    if baseline is not None and accept:
        with atomic_file(Path(baseline), BASELINE) as path:
            write_document(path, own.summary)
    return Benchmark(
        own.summary, rows, [str(check) for check in gate.failures] if gate else [], gate.details() if gate else []
    )
