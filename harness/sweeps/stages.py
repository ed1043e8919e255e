"""The stages of a sweep, each cached by what goes into it. Failures are returned, and never cached."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from retrobench.core.errors import DataError, RetrobenchError
from retrobench.core.progress import quietly
from retrobench.core.running.cache import cached_directory, digest
from retrobench.core.running.parallel import Workers
from retrobench.harness.callers.recipes import LOG_NAME, CallerRun, Recipe, run_caller
from retrobench.harness.experiments.experiment import score_calls
from retrobench.harness.sweeps.grid import Cell
from retrobench.simulate.simulation import open_simulation, write_simulation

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


@dataclass(frozen=True)
class Stages:
    """Calls that cannot be trusted again go in `this_run`, and not in the cache."""

    cache: Path
    this_run: Path

    def simulation_entry(self, cell: Cell) -> Path:
        return self.cache / "simulations" / cell.reads

    def calls_entry(self, cell: Cell, recipe: Recipe) -> Path:
        return (self.cache if recipe.reusable else self.this_run) / "calls" / digest(cell.reads, recipe.identity())

    def simulate(self, cell: Cell) -> str | None:
        """The cause of failure, if any."""
        try:
            with quietly():
                cached_directory(
                    self.simulation_entry(cell),
                    lambda directory: write_simulation(cell.experiment.scenario, directory, False, Workers()),
                )
        except RetrobenchError as error:
            return f"simulation: {error}"
        return None

    def call_and_score(self, task: tuple[Cell, Recipe]) -> Scored:
        cell, recipe = task
        simulation = open_simulation(self.simulation_entry(cell))

        def call(directory: Path) -> None:
            run = run_caller(recipe, simulation, directory, Workers())
            if run.failure:
                raise _CallerFailedError(_failed(run, directory))
            (directory / _RUN).write_text(json.dumps(asdict(run)))

        try:
            entry = cached_directory(self.calls_entry(cell, recipe), call)
        except _CallerFailedError as error:
            return error.failed
        run = replace(CallerRun(**json.loads((entry / _RUN).read_text())), name=recipe.name)
        try:
            with quietly():
                evaluation = score_calls(cell.experiment, simulation, entry / recipe.output)
            return Scored(run, evaluation.summary, events=evaluation.events)
        except DataError as error:
            return _failed(replace(run, failure=f"its {recipe.output} cannot be scored: {error.cause}"), entry)
