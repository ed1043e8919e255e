"""Run a grid of scenarios."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from retrobench.core.inputs import reading_pipes
from retrobench.core.running.output_folders import SWEEP, OutputFolder
from retrobench.core.running.parallel import Workers
from retrobench.core.running.provenance import stamp, write_document
from retrobench.core.text.tables import write_records
from retrobench.harness.benchmark import caller_row
from retrobench.harness.callers.recipes import CallerRun
from retrobench.harness.sweeps.plan import plan_sweep
from retrobench.harness.sweeps.report import pool_seeds, write_sweep_report
from retrobench.harness.sweeps.stages import Stages

_RESULTS_VERSION = 1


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
    """Run the sweep file at `path`, and return what sweep.json holds: the size of the job, and its `runs`.

    `overrides` sets scenario keys for every cell. Finished stages stay in `cache` (by default in
    `directory`), so running again resumes. A `dry_run` writes nothing and has no runs.
    """
    directory, workers = Path(directory), workers or Workers()
    plan = plan_sweep(Path(path), dict(overrides or {}))
    folder = OutputFolder(directory, SWEEP, plan.inputs)
    stages = Stages(Path(cache or directory / "cache").absolute())
    cohorts = {cell.reads: cell for cell in plan.cells}
    tasks = [(cell, recipe) for cell in plan.cells for recipe in cell.experiment.recipes]
    parameters = plan.file.model_dump() | {"overrides": dict(overrides or {})}
    summary = stamp(SWEEP.format, _RESULTS_VERSION, parameters) | {
        "cells": len(plan.cells),
        "simulations": len(cohorts),
        "simulations_cached": sum(stages.simulation_entry(cell).is_dir() for cell in cohorts.values()),
        "samples": sum(
            c.experiment.scenario.cohort.samples * (1 + c.experiment.scenario.cohort.tumours) for c in cohorts.values()
        ),
        "caller_runs": len({stages.calls_entry(*task) for task in tasks}),
    }
    if dry_run:
        return summary

    simulated = workers.map(stages.simulate, list(cohorts.values()), f"Simulating {len(cohorts)} cohort(s)")
    failures = dict(zip(cohorts, simulated, strict=True))
    runnable = [task for task in tasks if not failures[task[0].reads]]
    results = workers.map(stages.call_and_score, runnable, f"Calling and scoring {len(runnable)} run(s)")
    rows = []
    for cell, recipe in tasks:
        run, scored = (
            (CallerRun(recipe.name, 0, 0, failures[cell.reads]), None) if failures[cell.reads] else next(results)
        )
        rows.append(cell.point | {"seed": cell.experiment.scenario.seed} | caller_row(run, scored))
    next(results, None)  # Lets the pool shut down in order.

    summary |= {"failed": sum(row["status"] != "ok" for row in rows), "runs": rows}
    pooled = pool_seeds(rows, list(plan.grid))
    with folder.staged() as staged:
        write_records(staged / "results.tsv", list(rows[0]), rows)
        write_records(staged / "pooled.tsv", list(pooled[0]) if pooled else list(plan.grid), pooled)
        write_sweep_report(summary, plan.grid, pooled, staged)
        write_document(staged / SWEEP.marker, summary)
    return summary
