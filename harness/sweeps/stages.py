"""The stages of a sweep, each cached by what goes into it. Failures are returned, and never cached."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from retrobench.core.errors import DataError, RetrobenchError
from retrobench.core.progress import quietly
from retrobench.core.running.cache import cached_directory, digest
from retrobench.core.running.parallel import Workers
from retrobench.evaluate.evaluation import evaluate
from retrobench.harness.callers.recipes import CallerRun, Recipe, run_caller
from retrobench.harness.sweeps.plan import Cell
from retrobench.simulate.simulation import open_simulation, write_simulation

_RUN = "run.json"


class _CallerFailedError(Exception):
    def __init__(self, run: CallerRun) -> None:
        self.run = run


@dataclass(frozen=True)
class Stages:
    cache: Path

    def simulation_entry(self, cell: Cell) -> Path:
        return self.cache / "simulations" / cell.reads

    def calls_entry(self, cell: Cell, recipe: Recipe) -> Path:
        return self.cache / "calls" / digest(cell.reads, recipe.identity())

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

    def call_and_score(self, task: tuple[Cell, Recipe]) -> tuple[CallerRun, dict[str, Any] | None]:
        cell, recipe = task
        simulation = open_simulation(self.simulation_entry(cell))

        def call(directory: Path) -> None:
            run = run_caller(recipe, simulation, directory, Workers())
            if run.failure:
                raise _CallerFailedError(run)
            (directory / _RUN).write_text(json.dumps(asdict(run)))

        try:
            entry = cached_directory(self.calls_entry(cell, recipe), call)
        except _CallerFailedError as failed:
            return failed.run, None
        run = replace(CallerRun(**json.loads((entry / _RUN).read_text())), name=recipe.name)
        try:
            return run, evaluate(simulation.truth, entry / recipe.output, criteria=cell.experiment.criteria).summary
        except DataError as error:
            return replace(run, failure=f"its {recipe.output} cannot be scored: {error.cause}"), None
