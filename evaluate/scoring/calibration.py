"""Whether calls are true as often as their probabilities say."""

from bisect import bisect_right
from collections import defaultdict
from statistics import fmean
from typing import NamedTuple

from retrobench.evaluate.callsets.callset import CallSet
from retrobench.evaluate.callsets.matching import MatchCriteria, match_events
from retrobench.evaluate.scoring.metrics import wilson_interval

# Finer at the ends, where most calls lie.
_EDGES = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1.0)


class CalibrationBin(NamedTuple):
    low: float
    high: float
    calls: int
    true: int
    mean_probability: float
    interval: tuple[float, float] | None


def calibration(truth: CallSet, calls: CallSet, criteria: MatchCriteria) -> list[CalibrationBin]:
    """Over every record with a probability, filtered or not."""
    stated = [call for call in calls.events if call.probability is not None]
    events = [event for event in truth.events if event.decoy is None and event.is_insertion and event.has_carrier]
    true, bins = set(match_events(events, stated, criteria).values()), defaultdict(list)
    for call in stated:
        bins[min(len(_EDGES) - 1, bisect_right(_EDGES, call.probability or 0))].append(call)
    rows = []
    for index, in_bin in sorted(bins.items()):
        right, mean = len(true.intersection(in_bin)), fmean(call.probability or 0 for call in in_bin)
        rows.append(
            CalibrationBin(
                _EDGES[index - 1], _EDGES[index], len(in_bin), right, mean, wilson_interval(right, len(in_bin))
            )
        )
    return rows
