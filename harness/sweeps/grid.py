"""Read a sweep file, and lay out its cells."""

import itertools
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from retrobench.caller.settings import OPTIONS, Step
from retrobench.core.errors import DataError, UsageError
from retrobench.core.limits import MAX_SWEEP_CELLS
from retrobench.core.running.cache import digest
from retrobench.core.running.provenance import require_known_format
from retrobench.core.text.lines import read_toml
from retrobench.harness.experiments.experiment import Experiment, prepare
from retrobench.simulate.scenario.files import (
    anchored,
    describe_invalid,
    flatten,
    load_scenario,
    preset_names,
)
from retrobench.simulate.scenario.keys import Section, Seed
from retrobench.simulate.simulation import alignments_digest

SWEEP_VERSION = 1
_DEPTH = "reads.depth"


class SweepFile(Section):
    format_version: int = SWEEP_VERSION
    scenario: str = "demo"
    seeds: list[Seed] = Field(default=[1], min_length=1)
    nested_depths: bool = False
    set: dict[str, Any] = Field(default={})
    grid: dict[str, Any]


@dataclass(frozen=True)
class Cell:
    """One point of the grid with one seed. Cells with equal `reads` share a simulation.

    If `deepest` is set, the reads are a part of that cell's.
    """

    point: dict[str, Any]
    experiment: Experiment
    reads: str
    deepest: "Cell | None" = None


@dataclass(frozen=True)
class SweepPlan:
    file: SweepFile
    grid: dict[str, list[Any]]
    cells: list[Cell]
    inputs: list[Path]

    @property
    def varies_later_steps(self) -> bool:
        """Whether some cells differ only in options of merge-call or make-vcf."""
        varied = (key.removeprefix("caller.").replace("-", "_") for key, values in self.grid.items() if len(values) > 1)
        return any(name in OPTIONS and Step.PROCESS_SAMPLE not in OPTIONS[name].steps for name in varied)


def _grid(path: Path, file: SweepFile) -> dict[str, list[Any]]:
    grid = dict(flatten(file.grid))
    for key, values in (*grid.items(), ("seeds", file.seeds)):
        if not isinstance(values, list) or not values:
            raise DataError(path, f"grid.{key}: must be a list of values")
        if len({value if isinstance(value, int | float) else repr(value) for value in values}) < len(values):
            raise DataError(path, f"{key}: a value is listed twice")
    if "seed" in grid or "seed" in file.set:
        raise DataError(path, "seed: list the seeds under the top-level key seeds")
    if file.nested_depths and _DEPTH not in grid:
        raise DataError(path, f"nested_depths: needs {_DEPTH} in the grid")
    cells = len(file.seeds) * math.prod(map(len, grid.values()))
    if cells > MAX_SWEEP_CELLS:
        raise DataError(path, f"{cells:,} cells are more than the limit of {MAX_SWEEP_CELLS:,}")
    return grid


def _nested(cells: list[Cell]) -> list[Cell]:
    def others(cell: Cell) -> str:
        return repr([cell.experiment.scenario.seed, *(value for key, value in cell.point.items() if key != _DEPTH)])

    def depth(cell: Cell) -> float:
        return cell.experiment.scenario.reads.depth

    deepest = {others(cell): cell for cell in sorted(cells, key=depth)}
    pairs = ((cell, deepest[others(cell)]) for cell in cells)
    return [
        cell if depth(cell) == depth(deep) else replace(cell, reads=digest(deep.reads, depth(cell)), deepest=deep)
        for cell, deep in pairs
    ]


def plan_sweep(path: Path, overrides: dict[str, Any]) -> SweepPlan:
    """Every cell is checked here, so that a bad value fails before any work."""
    values = read_toml(path)
    require_known_format(path, values.get("format_version", 1), SWEEP_VERSION)
    try:
        file = SweepFile.model_validate(values)
    except ValidationError as error:
        raise DataError(path, describe_invalid(error, list(SweepFile.model_fields))[1]) from error
    grid = _grid(path, file)
    source = file.scenario if file.scenario in preset_names() else path.parent / file.scenario
    cells = []
    try:
        base = load_scenario(
            source, {key: anchored(key, value, path.parent) for key, value in flatten(file.set)} | overrides
        )
        for *combination, seed in itertools.product(*grid.values(), file.seeds):
            point = dict(zip(grid, combination, strict=True))
            scenario = load_scenario(
                base, {key: anchored(key, value, path.parent) for key, value in point.items()} | {"seed": seed}
            )
            cells.append(Cell(point, prepare(scenario), alignments_digest(scenario)))
    except UsageError as error:
        raise DataError(path, str(error)) from error
    if file.nested_depths and any(cell.experiment.scenario.spike.bam for cell in cells):
        raise DataError(path, f"nested_depths: with spike.bam the depth is that file's, and {_DEPTH} has no effect")
    return SweepPlan(
        file, grid, _nested(cells) if file.nested_depths else cells, [path, Path(source), *base.files.values()]
    )
