"""The chance that a call is true: a logistic model on named features of its evidence."""

import functools
import math
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from retrobench.calls.hallmarks import FEATURES, is_of_whole_sequence
from retrobench.core.errors import DataError
from retrobench.core.running.provenance import read_document

MODEL_FORMAT, MODEL_VERSION = "retrobench model", 2
_FILTER = "filter_"
# Far beyond any fit, and far below where a sum could overflow.
_MAX_COEFFICIENT = 1_000_000
# The key of the second fit in a model's file. The fit for short reads stands at the top, as in version 1.
WHOLE_SEQUENCES = "whole_sequences"


def with_filters(features: Mapping[str, float], filters: Iterable[str]) -> dict[str, float]:
    """Each filter that a call fails is a feature too."""
    return {**features, **{_FILTER + name: 1.0 for name in filters}}


class Fit(NamedTuple):
    intercept: float
    coefficients: Mapping[str, float]

    def probability(self, features: Mapping[str, float]) -> float:
        """A filter that no record failed in the fit counts as the others do, on average."""
        usual = fmean([c for name, c in self.coefficients.items() if name.startswith(_FILTER)] or [0])
        weights = {name: self.coefficients.get(name, usual if name.startswith(_FILTER) else 0) for name in features}
        logit = self.intercept + sum(weights[name] * value for name, value in features.items())
        return (1 + math.tanh(logit / 2)) / 2


class Model(NamedTuple):
    """A model of version 1 has one fit, which serves both kinds of call."""

    short_reads: Fit
    whole_sequences: Fit

    def probability(self, features: Mapping[str, float]) -> float:
        """A call that an older release stored lacks some features, and keeps the fit that was made for it."""
        fit = self.whole_sequences if is_of_whole_sequence(features) else self.short_reads
        if any(name in FEATURES and name not in features for name in fit.coefficients):
            fit = _bundled("model-1.json").short_reads
        return fit.probability(features)


def _fit(path: Path, values: Any) -> Fit:
    try:
        fit = Fit(float(values["intercept"]), {name: float(value) for name, value in values["coefficients"].items()})
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise DataError(path, "lacks an intercept, or has a coefficient that is not a number") from error
    if not all(abs(value) <= _MAX_COEFFICIENT for value in (fit.intercept, *fit.coefficients.values())):
        raise DataError(path, f"has a coefficient that is not a number within ±{_MAX_COEFFICIENT:,}")
    if unknown := [name for name in fit.coefficients if name not in FEATURES and not name.startswith(_FILTER)]:
        raise DataError(path, f"has a coefficient for {unknown[0]}, which is not a feature")
    return fit


@functools.cache
def _bundled(name: str) -> Model:
    with resources.as_file(resources.files(__package__) / "data" / name) as path:
        return load_model(path)


def load_model(path: Path | None) -> Model:
    """None gives the bundled one."""
    if path is None:
        return _bundled("model.json")
    document = read_document(Path(path), MODEL_FORMAT, MODEL_VERSION)
    model = Model(_fit(path, document), _fit(path, document.get(WHOLE_SEQUENCES, document)))
    if is_of_whole_sequence(model.short_reads.coefficients):
        raise DataError(path, f"has a coefficient for divergence outside {WHOLE_SEQUENCES}; short reads have none")
    return model
