"""Recall, split by what makes an event easy or hard."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from retrobench.calls.fields import Info
from retrobench.core.genome.contigs import natural_order
from retrobench.evaluate.callsets.callset import Event
from retrobench.evaluate.scoring.genotype_scores import GenotypeTally, carrier_counts
from retrobench.evaluate.scoring.metrics import wilson_interval
from retrobench.evaluate.scoring.outcomes import FALSE_NEGATIVE, TRUE_POSITIVE, Outcome
from retrobench.evaluate.scoring.repeats import Repeatedness, is_repeated

_LENGTH_EDGES = (0, 500, 1000, 2000, 4000)
_DEPTH_EDGES = (0, 5, 10, 20, 40)


class Stratum(NamedTuple):
    stratum: str
    level: str
    unit: str
    found: int
    total: int
    recall: float
    recall_low: float
    recall_high: float


def _bin(value: float, edges: Sequence[int]) -> str:
    index = max(1, bisect_right(edges, value))
    return f"{edges[-1]} or more" if index == len(edges) else f"{edges[index - 1]} to under {edges[index]}"


def _levels(event: Event, repeats: Repeatedness) -> Iterator[tuple[str, str]]:
    for stratum, key in (("class", Info.CLASS), ("context", Info.CONTEXT), ("trait", Info.TRAIT)):
        if key in event.labels:
            yield stratum, event.labels[key]
    if event.length is not None:
        yield "length", _bin(event.length, _LENGTH_EDGES)
    if event.tail_length is not None:
        yield "tail", "present" if event.tail_length else "absent"
        yield "inversion", "present" if event.inverted else "absent"
    if event.tsd_length is not None:
        yield "target", "duplicated" if event.tsd_length > 0 else "deleted" if event.tsd_length else "blunt"
    for stratum, fraction in (("site", repeats.site), ("parent", repeats.parent)):
        if fraction is not None:
            yield stratum, "repeated" if is_repeated(fraction) else "unique"


def stratify(
    outcomes: Sequence[Outcome],
    repeats: Mapping[Event, Repeatedness],
    tally: GenotypeTally,
    depths: Mapping[str, float],
) -> list[Stratum]:
    """Most strata count events; zygosity and depth belong to a person, so they count carriers."""
    counts: dict[tuple[str, str, str], Counter[str]] = defaultdict(Counter)
    for outcome in outcomes:
        if outcome.status in (TRUE_POSITIVE, FALSE_NEGATIVE):
            for stratum, level in _levels(outcome.event, repeats.get(outcome.event, Repeatedness())):
                counts[stratum, level, "events"].update(found=int(outcome.status == TRUE_POSITIVE), total=1)
    for level, row in (("one copy", tally.confusion[1]), ("two copies", tally.confusion[2])):
        counts["zygosity", level, "carriers"].update(found=int(row[1:3].sum()), total=int(row.sum()))
    for sample, confusion in zip(tally.samples, tally.by_sample, strict=True):
        if sample in depths:
            found, _, missed = carrier_counts(confusion)
            counts["depth", _bin(depths[sample], _DEPTH_EDGES), "carriers"].update(found=found, total=found + missed)
    rows = []
    for key in sorted(counts, key=lambda key: (key[0], natural_order(key[1]))):
        found, total = counts[key]["found"], counts[key]["total"]
        if interval := wilson_interval(found, total):
            rows.append(Stratum(*key, found, total, found / total, *interval))
    return rows
