"""The chance that a call is true: a logistic model on named features of its evidence."""

import math
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from retrobench.calls.hallmarks import FEATURES
from retrobench.core.errors import DataError
from retrobench.core.running.provenance import read_document

MODEL_FORMAT, MODEL_VERSION = "retrobench model", 1
_FILTER = "filter_"


def with_filters(features: Mapping[str, float], filters: Iterable[str]) -> dict[str, float]:
    """Each filter that a call fails is a feature too."""
    return {**features, **{_FILTER + name: 1.0 for name in filters}}


class Model(NamedTuple):
    intercept: float
    coefficients: Mapping[str, float]

    def probability(self, features: Mapping[str, float]) -> float:
        """A filter that no record failed in the fit counts as the others do, on average."""
        usual = fmean([c for name, c in self.coefficients.items() if name.startswith(_FILTER)] or [0])
        weights = {name: self.coefficients.get(name, usual if name.startswith(_FILTER) else 0) for name in features}
        logit = self.intercept + sum(weights[name] * value for name, value in features.items())
        return (1 + math.tanh(logit / 2)) / 2


def load_model(path: Path | None) -> Model:
    if path is None:
        with resources.as_file(resources.files(__package__) / "data" / "model.json") as bundled:
            return load_model(bundled)
    document = read_document(Path(path), MODEL_FORMAT, MODEL_VERSION)
    try:
        model = Model(float(document["intercept"]), {k: float(v) for k, v in document["coefficients"].items()})
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise DataError(path, "lacks an intercept, or has a coefficient that is not a number") from error
    if unknown := [name for name in model.coefficients if name not in FEATURES and not name.startswith(_FILTER)]:
        raise DataError(path, f"has a coefficient for {unknown[0]}, which is not a feature")
    return model
