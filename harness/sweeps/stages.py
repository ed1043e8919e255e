"""The stages of a sweep, each cached by what goes into it. Failures are returned, and never cached."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from retrobench.core.errors import DataError, RetrobenchError
from retrobench.core.progress import quietly
from retrobench.core.running.cache import cached_directory, digest
from retrobench.core.running.parallel import Workers
from retrobench.harness.callers.recipes import BUNDLED, LOG_NAME, CallerRun, Recipe, bundled_steps, run_caller
from retrobench.harness.experiments.experiment import caller_settings, score_calls
from retrobench.harness.sweeps.grid import Cell
from retrobench.simulate.simulation import DeeperReads, Simulation, open_simulation, write_simulation

_RUN = "run.json"
_KEPT_LOG_BYTES = 1_000_000


class Scored(NamedTuple):
    """A run that failed has no summary or events, but the end of its log."""

    run: CallerRun
    summary: dict[str, Any] | None = None
    log: bytes | None = None
    events: Sequence[Mapping[str, Any]] = ()


class _CallerFailedError(Exception):
    def __init__(self, failed: Scored) -> None:
        self.failed = failed


def _failed(run: CallerRun, directory: Path) -> Scored:
    with (directory / LOG_NAME).open("rb") as log:
        log.seek(max(0, log.seek(0, os.SEEK_END) - _KEPT_LOG_BYTES))
        return Scored(run, None, log.read())


class CallerStage(NamedTuple):
    """A caller's run, or one step of it, and where its output is kept."""

    entry: Path
    recipe: Recipe


def _finished(stages: Sequence[CallerStage], simulation: Simulation) -> CallerRun:
    """Run whatever the last stage still needs. Its time includes that of the stages before it."""
    *earlier, (entry, recipe) = stages

    def build(directory: Path) -> None:
        before = _finished(earlier, simulation) if earlier else CallerRun(recipe.name, 0, 0)
        read = earlier[-1].entry / earlier[-1].recipe.output if earlier else None
        run = run_caller(recipe, simulation, directory, Workers(), read)
        seconds, peak = round(before.seconds + run.seconds, 2), max(before.peak_megabytes, run.peak_megabytes)
        run = replace(run, seconds=seconds, peak_megabytes=peak)
        if run.failure:
            raise _CallerFailedError(_failed(run, directory))
        (directory / _RUN).write_text(json.dumps(asdict(run)))

    return replace(CallerRun(**json.loads((cached_directory(entry, build) / _RUN).read_text())), name=recipe.name)


@dataclass(frozen=True)
class Stages:
    """Calls that cannot be trusted again go in `this_run`, and not in the cache.

    With `in_steps`, the bundled caller's steps are kept one by one, so that cells can share the earlier ones.
    """

    cache: Path
    this_run: Path
    in_steps: bool

    def simulation_entry(self, cell: Cell) -> Path:
        return self.cache / "simulations" / cell.reads

    def calls_entry(self, cell: Cell, recipe: Recipe) -> Path:
        return (self.cache if recipe.reusable else self.this_run) / "calls" / digest(cell.reads, recipe.identity())

    def caller_stages(self, cell: Cell, recipe: Recipe) -> list[CallerStage]:
        """The last one gives the calls."""
        if not self.in_steps or recipe.name != BUNDLED:
            return [CallerStage(self.calls_entry(cell, recipe), recipe)]
        scenario = cell.experiment.scenario
        scan, merge, write = bundled_steps(caller_settings(scenario), scenario.cohort)
        # A database names its alignments by their whole path.
        evidence = digest(self.simulation_entry(cell), scan.identity())
        return [
            CallerStage(self.cache / "evidence" / evidence, scan),
            CallerStage(self.cache / "merged" / digest(evidence, merge.identity()), merge),
            CallerStage(self.calls_entry(cell, recipe), write),
        ]

    def _reads_of(self, cell: Cell) -> DeeperReads:
        return DeeperReads(open_simulation(self.simulation_entry(cell)), cell.experiment.scenario.reads.depth)

    def simulate(self, cell: Cell) -> str | None:
        """The cause of failure, if any. A deeper cell that this one draws on must have been simulated."""

        def write(directory: Path) -> None:
            deeper = self._reads_of(cell.deepest) if cell.deepest else None
            write_simulation(cell.experiment.scenario, directory, False, Workers(), deeper=deeper)

        try:
            with quietly():
                cached_directory(self.simulation_entry(cell), write)
        except RetrobenchError as error:
            return f"simulation: {error}"
        return None

    def run_ahead(self, task: tuple[Cell, Sequence[CallerStage]]) -> None:
        """A failure is left for `call_and_score` to meet and record."""
        with suppress(_CallerFailedError):
            _finished(task[1], open_simulation(self.simulation_entry(task[0])))

    def call_and_score(self, task: tuple[Cell, Recipe]) -> Scored:
        cell, recipe = task
        simulation, entry = open_simulation(self.simulation_entry(cell)), self.calls_entry(cell, recipe)
        try:
            run = _finished(self.caller_stages(cell, recipe), simulation)
        except _CallerFailedError as error:
            return error.failed
        try:
            with quietly():
                evaluation = score_calls(cell.experiment, simulation, entry / recipe.output)
            return Scored(run, evaluation.summary, events=evaluation.events)
        except DataError as error:
            return _failed(replace(run, failure=f"its {recipe.output} cannot be scored: {error.cause}"), entry)
