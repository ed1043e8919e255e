"""The chance that a call is true: a logistic model on named features of its evidence."""

import math
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

from retrobench.caller.short_reads.calling.observations import SiteObservations
from retrobench.core.errors import DataError
from retrobench.core.running.provenance import read_document
from retrobench.sequences.explainer import Explanation

MODEL_FORMAT, MODEL_VERSION = "retrobench model", 1
_BEST_MAPQ = 60
_FILTER = "filter_"


class Features(NamedTuple):
    """Each lies between 0 and 1, but for the first, so that the coefficients can be read side by side."""

    log2_fragments: float
    mapping_quality: float
    junctions_resolved: float
    both_sides_linked: float
    has_tail: float
    has_exon_junction: float
    reaches_transcript_end: float
    target_is_duplicated: float
    share_of_stray_mates: float
    near_parent: float


def features_of_reads(observed: SiteObservations) -> Features:
    layout = observed.layout
    return Features(
        math.log2(1 + len(observed.fragments)),
        min(1, median(read.mapq for read in layout.support) / _BEST_MAPQ),
        observed.resolved / 2,
        layout.two_sided,
        observed.has_tail,
        observed.exon_junctions > 0,
        layout.reaches_transcript_end,
        observed.has_tsd,
        len(observed.strays) / max(1, len(observed.anchors)),
        observed.near_parent,
    )


def features_of_sequence(explanation: Explanation, fragments: int, duplicated: bool) -> Features:
    """A read that holds the whole insertion counts as a fragment at each junction."""
    copy = explanation.copy
    marks = bool(copy.tail), bool(copy.introns), copy.ends_with_transcript, duplicated
    return Features(math.log2(1 + 2 * fragments), 1, 1, 1, *marks, 0, 0)


def with_filters(features: Mapping[str, float], filters: list[str]) -> dict[str, float]:
    """Each filter that a call fails is a feature too."""
    return {**features, **{_FILTER + name: 1.0 for name in filters}}


class Model(NamedTuple):
    intercept: float
    coefficients: Mapping[str, float]

    def probability(self, features: Mapping[str, float]) -> float:
        """A filter that no record failed in the fit counts as the others do, on average."""
        usual = fmean([c for name, c in self.coefficients.items() if name.startswith(_FILTER)] or [0])
        weights = {name: self.coefficients.get(name, usual * name.startswith(_FILTER)) for name in features}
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
    if unknown := [
        name for name in model.coefficients if name not in Features._fields and not name.startswith(_FILTER)
    ]:
        raise DataError(path, f"has a coefficient for {unknown[0]}, which is not a feature")
    return model
