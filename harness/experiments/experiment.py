"""The calling and scoring sections of a scenario, checked before any work is done."""

import dataclasses
import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from retrobench.caller.interface import check_tables
from retrobench.caller.settings import CallerSettings
from retrobench.core.errors import DataError, UsageError
from retrobench.core.inputs import is_stream, require_file
from retrobench.core.running.cache import file_identity
from retrobench.evaluate.callsets.matching import MatchCriteria
from retrobench.evaluate.evaluation import Evaluation, evaluate
from retrobench.harness.callers.recipes import BUNDLED, Recipe, bundled_recipe, outside_recipe
from retrobench.simulate.scenario.files import describe_invalid, describe_unknown
from retrobench.simulate.scenario.keys import Scenario
from retrobench.simulate.simulation import Simulation

Settings = TypeVar("Settings", CallerSettings, MatchCriteria)

_ADAPTERS: dict[type, TypeAdapter[Any]] = {kind: TypeAdapter(kind) for kind in (CallerSettings, MatchCriteria)}


def _section(kind: type[Settings], name: str, values: dict[str, Any]) -> Settings:
    known = [f"{name}.{field.name}" for field in dataclasses.fields(kind)]
    values = {key.replace("-", "_"): value for key, value in values.items()}
    lists = {field.name for field in dataclasses.fields(kind) if isinstance(field.default, tuple)}
    values |= {key: [value] for key, value in values.items() if key in lists and isinstance(value, str)}
    for key in values:
        if f"{name}.{key}" not in known:
            raise UsageError(describe_unknown(f"{name}.{key}", known))
    try:
        settings: Settings = _ADAPTERS[kind].validate_python(values)
    except ValidationError as error:
        raise UsageError(describe_invalid(error, known, f"{name}.")[1]) from error
    return settings


@functools.lru_cache(maxsize=64)
def _check_once(settings: CallerSettings, _identities: object) -> None:
    """A sweep's many cells name the same few tables."""
    check_tables(settings)


@dataclass(frozen=True)
class Experiment:
    """The bundled caller, if it runs, is the first of `recipes`."""

    scenario: Scenario
    recipes: list[Recipe]
    criteria: MatchCriteria


def caller_settings(scenario: Scenario) -> CallerSettings:
    settings = _section(CallerSettings, "caller", scenario.caller)
    return dataclasses.replace(settings, contig_aliases=settings.contig_aliases or scenario.contig_aliases)


def prepare(scenario: Scenario) -> Experiment:
    settings = caller_settings(scenario)
    for path in settings.files:
        if is_stream(path):
            raise DataError(path, "is a pipe, but the caller runs apart and must open it again; give a file")
    _check_once(settings, tuple(map(file_identity, settings.files)))
    for path in scenario.files.values():
        require_file(path)
    if BUNDLED in scenario.callers:
        raise UsageError(f"callers.{BUNDLED}: that is the bundled caller's name; set its options under [caller]")
    outside = [outside_recipe(name, caller) for name, caller in scenario.callers.items()]
    if not scenario.bundled_caller and not outside:
        raise UsageError("bundled_caller is false, and [callers] names no other")
    return Experiment(
        scenario,
        [bundled_recipe(settings, scenario.cohort), *outside] if scenario.bundled_caller else outside,
        _section(MatchCriteria, "evaluate", scenario.evaluate),
    )


def score_calls(experiment: Experiment, simulation: Simulation, calls: Path) -> Evaluation:
    return evaluate(
        simulation.truth, calls, criteria=experiment.criteria, reference=simulation.reference,
        annotation=simulation.annotation, contig_aliases=experiment.scenario.contig_aliases,
    )  # fmt: skip
