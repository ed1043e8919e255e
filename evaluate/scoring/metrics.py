"""Rates, intervals and errors. An undefined figure is None."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import fmean, median
from typing import Any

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


def rates(tp: int, fp: int, fn: int) -> dict[str, Any]:
    return {
        "tp": tp,
        "fp": fp,
        "fn": fn,
        "precision": ratio(tp, tp + fp),
        "recall": ratio(tp, tp + fn),
        "f1": ratio(2 * tp, 2 * tp + fp + fn),
        "precision_interval": wilson_interval(tp, tp + fp),
        "recall_interval": wilson_interval(tp, tp + fn),
    }


def event_rates(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    counts = Counter(outcome.status for outcome in outcomes)
    return rates(counts[TRUE_POSITIVE], counts[FALSE_POSITIVE], counts[FALSE_NEGATIVE])


def error_summary(errors: Sequence[int]) -> dict[str, Any]:
    sizes = [abs(error) for error in errors]
    return {
        "n": len(sizes),
        "mse": fmean(size**2 for size in sizes) if sizes else None,
        "medse": float(median(size**2 for size in sizes)) if sizes else None,
        "median_absolute": float(median(sizes)) if sizes else None,
        "exact": ratio(sizes.count(0), len(sizes)),
        "within_3": ratio(sum(size <= CLOSE_BASES for size in sizes), len(sizes)),
    }


def structure_metrics(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """How well the matched calls describe their events."""
    pairs = [(o.truth, o.call) for o in outcomes if o.status == TRUE_POSITIVE and o.truth and o.call]
    stranded = [truth.strand == call.strand for truth, call in pairs if truth.strand]
    metrics = {
        "breakpoint": error_summary([breakpoint_error(truth, call) for truth, call in pairs]),
        "strand": {
            "n": len(stranded),
            "correct": sum(stranded),
            "accuracy": ratio(sum(stranded), len(stranded)),
            "accuracy_interval": wilson_interval(sum(stranded), len(stranded)),
        },
        "inversion": rates(
            sum(truth.inverted and call.inverted for truth, call in pairs),
            sum(call.inverted and not truth.inverted for truth, call in pairs),
            sum(truth.inverted and not call.inverted for truth, call in pairs),
        ),
    }
    for name in ("length", "tsd_length", "tail_length"):
        values = [(getattr(truth, name), getattr(call, name)) for truth, call in pairs]
        known = [(true, called) for true, called in values if true is not None]
        errors = [called - true for true, called in known if called is not None]
        # A value that the caller withholds is a wrong one, or silence would score best.
        metrics[name] = error_summary(errors) | {
            "not_reported": len(known) - len(errors),
            "exact": ratio(errors.count(0), len(known)),
            "within_3": ratio(sum(abs(error) <= CLOSE_BASES for error in errors), len(known)),
        }
    return metrics


def precision_recall_curve(outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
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
        points.append(
            {"min_qual": quality, "tp": tp, "fp": fp, "precision": tp / (tp + fp), "recall": ratio(tp, true_events)}
        )
    return points
