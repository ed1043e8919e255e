"""Rates, intervals and errors. An undefined figure is None."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import fmean, median
from typing import NamedTuple

from retrobench.evaluate.callsets.matching import breakpoint_error
from retrobench.evaluate.scoring.outcomes import FALSE_NEGATIVE, FALSE_POSITIVE, TRUE_POSITIVE, Outcome

_Z_95 = 1.959963984540054
CLOSE_BASES = 3


def ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def wilson_interval(successes: int, trials: int) -> tuple[float, float] | None:
    """The 95% score interval.

    >>> [round(bound, 4) for bound in wilson_interval(8, 10)]
    [0.4902, 0.9433]
    """
    if not trials:
        return None
    centre = successes + _Z_95**2 / 2
    spread = _Z_95 * math.sqrt(successes * (trials - successes) / trials + _Z_95**2 / 4)
    low, high = ((centre + side) / (trials + _Z_95**2) for side in (-spread, spread))
    return low if successes else 0.0, high if successes < trials else 1.0


class Rates(NamedTuple):
    tp: int
    fp: int
    fn: int

    @property
    def precision(self) -> float | None:
        return ratio(self.tp, self.tp + self.fp)

    @property
    def recall(self) -> float | None:
        return ratio(self.tp, self.tp + self.fn)

    @property
    def f1(self) -> float | None:
        return ratio(2 * self.tp, 2 * self.tp + self.fp + self.fn)

    @property
    def precision_interval(self) -> tuple[float, float] | None:
        return wilson_interval(self.tp, self.tp + self.fp)

    @property
    def recall_interval(self) -> tuple[float, float] | None:
        return wilson_interval(self.tp, self.tp + self.fn)

    def figures(self) -> dict[str, float | None]:
        return self._asdict() | {"precision": self.precision, "recall": self.recall, "f1": self.f1}

    def to_json(self) -> dict[str, object]:
        intervals = {"precision_interval": self.precision_interval, "recall_interval": self.recall_interval}
        return {**self.figures(), **intervals}


def event_rates(outcomes: Sequence[Outcome]) -> Rates:
    counts = Counter(outcome.status for outcome in outcomes)
    return Rates(counts[TRUE_POSITIVE], counts[FALSE_POSITIVE], counts[FALSE_NEGATIVE])


class Errors(NamedTuple):
    """A value that the caller withholds is a wrong one in the two fractions, or silence would score best."""

    n: int
    mse: float | None
    medse: float | None
    median_absolute: float | None
    exact: float | None
    within_3: float | None
    not_reported: int


def summarise_errors(errors: Sequence[int | None]) -> Errors:
    sizes = [abs(error) for error in errors if error is not None]
    return Errors(
        len(sizes),
        fmean(size**2 for size in sizes) if sizes else None,
        float(median(size**2 for size in sizes)) if sizes else None,
        float(median(sizes)) if sizes else None,
        ratio(sizes.count(0), len(errors)),
        ratio(sum(size <= CLOSE_BASES for size in sizes), len(errors)),
        len(errors) - len(sizes),
    )


class Strands(NamedTuple):
    n: int
    correct: int
    accuracy: float | None
    accuracy_interval: tuple[float, float] | None


class StructureScores(NamedTuple):
    """How well the matched calls describe their events."""

    breakpoint: Errors
    strand: Strands
    inversion: Rates
    length: Errors
    tsd_length: Errors
    tail_length: Errors

    def to_json(self) -> dict[str, object]:
        return {k: v.to_json() if isinstance(v, Rates) else v._asdict() for k, v in self._asdict().items()}


def structure_metrics(outcomes: Sequence[Outcome]) -> StructureScores:
    pairs = [(o.truth, o.call) for o in outcomes if o.status == TRUE_POSITIVE and o.truth and o.call]
    stranded = [truth.strand == call.strand for truth, call in pairs if truth.strand]
    right, total = sum(stranded), len(stranded)

    def errors_of(name: str) -> Errors:
        values = ((getattr(truth, name), getattr(call, name)) for truth, call in pairs)
        return summarise_errors(
            [None if called is None else called - true for true, called in values if true is not None]
        )

    return StructureScores(
        summarise_errors([breakpoint_error(truth, call) for truth, call in pairs]),
        Strands(total, right, ratio(right, total), wilson_interval(right, total)),
        Rates(
            sum(truth.inverted and call.inverted for truth, call in pairs),
            sum(call.inverted and not truth.inverted for truth, call in pairs),
            sum(truth.inverted and not call.inverted for truth, call in pairs),
        ),
        *map(errors_of, ("length", "tsd_length", "tail_length")),
    )


class CurvePoint(NamedTuple):
    min_qual: float
    tp: int
    fp: int
    precision: float
    recall: float | None


def precision_recall_curve(outcomes: Sequence[Outcome]) -> list[CurvePoint]:
    """Precision and recall of the calls at or above each QUAL, with the matching held fixed."""
    true_events = sum(outcome.status in (TRUE_POSITIVE, FALSE_NEGATIVE) for outcome in outcomes)
    counts = Counter(
        (outcome.call.quality or 0.0, outcome.status)
        for outcome in outcomes
        if outcome.call and outcome.status in (TRUE_POSITIVE, FALSE_POSITIVE)
    )
    points = []
    tp = fp = 0
    for quality in sorted({quality for quality, _ in counts}, reverse=True):
        tp += counts[quality, TRUE_POSITIVE]
        fp += counts[quality, FALSE_POSITIVE]
        points.append(CurvePoint(quality, tp, fp, tp / (tp + fp), ratio(tp, true_events)))
    return points


class FalseCallRate(NamedTuple):
    """Unlike precision, these do not depend on how many true events the cohort was given."""

    per_sample: float | None
    per_gb: float | None
    sequenced_bases: int | None


def false_call_rate(outcomes: Sequence[Outcome], samples: int, sequenced_bases: int | None) -> FalseCallRate:
    """A false call counts for each sample said to carry it, or once if none is."""
    false_calls = [outcome.event for outcome in outcomes if outcome.status == FALSE_POSITIVE]
    carried = sum(1 if call.dosage is None else max(1, int((call.dosage > 0).sum())) for call in false_calls)
    per_sample = ratio(carried, samples)
    per_gb = ratio(per_sample * 1e9, sequenced_bases or 0) if per_sample is not None else None
    return FalseCallRate(per_sample, per_gb, sequenced_bases or None)
