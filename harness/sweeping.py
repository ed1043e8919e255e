"""Run a grid of scenarios."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from retrobench.core.inputs import reading_pipes
from retrobench.core.python_values import or_default
from retrobench.core.running.output_folders import SWEEP, OutputFolder
from retrobench.core.running.parallel import Workers
from retrobench.core.running.provenance import stamp, write_document
from retrobench.core.running.staging import scratch_directory
from retrobench.core.text.tables import write_records
from retrobench.harness.benchmark import caller_row
from retrobench.harness.callers.recipes import CallerRun, Recipe
from retrobench.harness.sweeps.conclusions import conclude, pooled_miss_patterns
from retrobench.harness.sweeps.grid import Cell, plan_sweep
from retrobench.harness.sweeps.pooling import pool_seeds, write_sweep_report
from retrobench.harness.sweeps.results import RESULTS_VERSION
from retrobench.harness.sweeps.stages import Scored, Stages
from retrobench.simulate.scenario.files import as_dotted_keys
from retrobench.simulate.scenario.keys import Cohort


def _simulate(stages: Stages, cohorts: list[Cell], workers: Workers) -> dict[str, str | None]:
    """The cause of failure of each cohort, if any."""

    def simulate(cells: list[Cell], verb: str) -> dict[str, str | None]:
        causes = list(workers.map(stages.simulate, cells, f"{verb} {len(cells)} cohort(s)")) if cells else []
        return {cell.reads: cause for cell, cause in zip(cells, causes, strict=True)}

    failures = simulate([cell for cell in cohorts if not cell.deepest], "Simulating")
    failures |= {cell.reads: failures[cell.deepest.reads] for cell in cohorts if cell.deepest}
    return failures | simulate([cell for cell in cohorts if cell.deepest and not failures[cell.reads]], "Thinning")


def _run_shared_steps(stages: Stages, tasks: list[tuple[Cell, Recipe]], workers: Workers) -> None:
    """Each one once and ahead of its cells, or else their workers would wait on one another."""
    chains = [(cell, stages.caller_stages(cell, recipe)) for cell, recipe in tasks]
    waiting = [(cell, chain) for cell, chain in chains if len(chain) > 1 and not chain[-1].entry.is_dir()]
    for count, step in enumerate(("process-sample", "merge-call"), 1):
        if distinct := list({chain[count - 1].entry: (cell, chain[:count]) for cell, chain in waiting}.values()):
            list(workers.map(stages.run_ahead, distinct, f"Running {step} {len(distinct)} time(s)"))


def _run(stages: Stages, cohorts: list[Cell], tasks: list[tuple[Cell, Recipe]], workers: Workers) -> list[Scored]:
    failures = _simulate(stages, cohorts, workers)
    runnable = [task for task in tasks if not failures[task[0].reads]]
    _run_shared_steps(stages, runnable, workers)
    results = iter(list(workers.map(stages.call_and_score, runnable, f"Calling and scoring {len(runnable)} run(s)")))
    return [
        Scored(CallerRun(recipe.name, 0, 0, failures[cell.reads])) if failures[cell.reads] else next(results)
        for cell, recipe in tasks
    ]


def _sample_count(cohort: Cohort) -> int:
    return 2 * cohort.samples if cohort.tumours else cohort.samples


@reading_pipes()
def sweep(
    path: Path | str,
    directory: Path | str,
    *,
    overrides: Mapping[str, Any] | None = None,
    cache: Path | str | None = None,
    dry_run: bool = False,
    workers: Workers | None = None,
) -> dict[str, Any]:
    """Run a scenario at every point of a grid, once for each seed.

    Args:
        path: The sweep's TOML file.
        directory: The folder to write.
        overrides: Scenario keys to set in every cell, as for `load_scenario`.
        cache: The folder that keeps finished stages, so that a second run resumes; by default, `cache` in `directory`.
        dry_run: Whether only to measure the job, and write nothing.
        workers: Where the work runs; by default, in this process.

    Returns:
        What `sweep.json` holds: the size of the job, a row for each of its `runs`, and its `conclusions`. A cell that
        fails raises no error, but is counted in `failed`.

    Raises:
        DataError: The sweep file, or a file that it names, is missing or damaged.
        UsageError: A cell has an unknown key or a bad value, or an output would replace a file that is not ours.

    Example:
        with open("grid.toml", "w") as file:
            file.write("grid.caller.min_support = [3, 8]")
        summary = sweep("grid.toml", "swept", overrides={"cohort.samples": 1, "cohort.events": 3, "reads.depth": 5})
    """
    directory, workers = Path(directory), or_default(workers, Workers)
    plan = plan_sweep(Path(path), overrides := as_dotted_keys(overrides or {}))
    folder = OutputFolder(directory, SWEEP, plan.inputs)
    cache = Path(cache or directory / "cache").absolute()
    stages = Stages(cache, cache, plan.varies_later_steps)
    cohorts = {cell.reads: cell for cell in plan.cells}
    tasks = [(cell, recipe) for cell in plan.cells for recipe in cell.experiment.recipes]
    parameters = plan.file.model_dump() | {"overrides": overrides}
    summary = stamp(SWEEP.format, RESULTS_VERSION, parameters) | {
        "cells": len(plan.cells),
        "simulations": len(cohorts),
        "simulations_cached": sum(stages.simulation_entry(cell).is_dir() for cell in cohorts.values()),
        "samples": sum(_sample_count(cell.experiment.scenario.cohort) for cell in cohorts.values()),
        "caller_runs": len({stages.calls_entry(*task) for task in tasks}),
    }
    if dry_run:
        return summary

    with scratch_directory(stages.cache) as this_run:
        results = _run(replace(stages, this_run=this_run), list(cohorts.values()), tasks, workers)
    rows = [
        cell.point | {"seed": cell.experiment.scenario.seed} | caller_row(result.run, result.summary)
        | {"log": None if result.log is None else f"logs/{number}-{result.run.name}.log"}
        for number, ((cell, _), result) in enumerate(zip(tasks, results, strict=True), 1)
    ]  # fmt: skip
    scored = [(row, result.summary) for row, result in zip(rows, results, strict=True) if result.summary]
    varied = [key for key, values in plan.grid.items() if len(values) > 1]
    conclusions = conclude(scored, varied)
    events = [(row, result.events) for row, result in zip(rows, results, strict=True) if result.summary]
    summary |= {
        "failed": len(rows) - len(scored),
        "conclusions": [found._asdict() | {"text": str(found)} for found in conclusions],
        "miss_patterns": pooled_miss_patterns(events, varied),
        "runs": rows,
    }
    pooled = pool_seeds(rows, list(plan.grid))
    with folder.staged() as staged:
        for row, result in zip(rows, results, strict=True):
            if result.log is not None:
                (staged / "logs").mkdir(exist_ok=True)
                (staged / str(row["log"])).write_bytes(result.log)
        write_records(staged / "results.tsv", list(rows[0]), rows)
        write_records(staged / "pooled.tsv", list(pooled[0]) if pooled else list(plan.grid), pooled)
        write_sweep_report(summary, plan.grid, pooled, staged)
        write_document(staged / SWEEP.marker, summary)
    return summary
