"""What a caller's misses have in common.

A shallow decision tree proposes groups of events. A group is reported only if chance would not put so many of the
misses into any of the groups that the tree could have proposed.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import hypergeom

from retrobench.evaluate.scoring.metrics import wilson_interval
from retrobench.evaluate.scoring.outcomes import FALSE_NEGATIVE, TRUE_POSITIVE
from retrobench.evaluate.scoring.repeats import is_repeated
from retrobench.harness.experiments.baselines import Summary, scores_by_caller

# A row of events.tsv.
Row = Mapping[str, Any]
Mask = NDArray[np.bool_]

# The chance of any finding at all where the misses are random. Bonferroni's bound makes the real one smaller.
FALSE_FINDING_RATE = 0.01
# A sentence with more conditions is hard to read, and a group of fewer events proves nothing.
_MAX_CONDITIONS, _MIN_GROUP = 3, 3
_LENGTHS = (200, 500, 1_000, 2_000)
# Beyond these, a read no longer spans a tail or a target with both of its flanks.
_LONG_TAIL, _LONG_TARGET = 80, 50


class _EventFeature(NamedTuple):
    """A question about one column, with the words for an event of which it is true and for one of which it is not."""

    column: str
    holds: Callable[[Any], bool]
    if_true: str
    if_false: str


class _Condition(NamedTuple):
    feature: int
    value: bool


class MissPattern(NamedTuple):
    """`p_value` allows for every group that might have been named instead.

    The counts of a `further` pattern leave out the events that earlier ones describe.
    """

    description: str
    found: int
    total: int
    others_found: int
    others_total: int
    p_value: float
    further: bool

    def __str__(self) -> str:
        low, high = wilson_interval(self.found, self.total) or (0, 1)
        among = "of the rest, " if self.further else ""
        return (
            f"{among}{self.description}: {self.found} of {self.total} found (95% interval {low:.0%} to {high:.0%}), "
            f"against {self.others_found} of {self.others_total} other events"
        )

    def to_json(self) -> dict[str, Any]:
        return self._asdict() | {"recall_interval": wilson_interval(self.found, self.total), "text": str(self)}


def _shorter_than(length: int) -> _EventFeature:
    return _EventFeature(
        "truth_length", lambda value: value < length, f"under {length:,} bp", f"{length:,} bp or longer"
    )


def _labelled(column: str, label: str, words: str) -> _EventFeature:
    return _EventFeature(column, lambda value: value == label, words, f"not {words}")


def _features(events: Sequence[Row]) -> Iterator[_EventFeature]:
    """Of two features that divide the events alike, the earlier is used."""
    yield _EventFeature("truth_strand", lambda strand: strand == "-", "minus strand", "plus strand")
    yield _EventFeature("truth_tail_length", lambda length: length == 0, "no poly(A) tail", "with a poly(A) tail")
    yield from map(_shorter_than, _LENGTHS)
    yield _EventFeature("truth_inverted", bool, "5′ inversion", "no 5′ inversion")
    yield _EventFeature("truth_tsd_length", lambda length: length > 0, "with a TSD", "no TSD")
    yield _EventFeature(
        "truth_tsd_length", lambda length: length < 0, "target site deletion", "no target site deletion"
    )
    yield _EventFeature("site_repeat", is_repeated, "site in repeated sequence", "site in unique sequence")
    yield _EventFeature("parent_repeat", is_repeated, "parent in repeated sequence", "parent in unique sequence")
    yield _EventFeature("carriers", lambda count: count == 1, "one carrier", "several carriers")
    yield _EventFeature("homozygotes", lambda count: count == 0, "no homozygous carrier", "a homozygous carrier")
    yield _labelled("class", "somatic", "somatic")
    for context in ("exonic", "intronic", "intergenic"):
        yield _labelled("context", context, f"at an {context} site")
    for trait in sorted({event["trait"] for event in events if event["trait"]}):
        yield _labelled("trait", trait, f"with the trait {trait}")
    yield _EventFeature(
        "truth_tail_length",
        lambda length: length >= _LONG_TAIL,
        f"poly(A) tail of {_LONG_TAIL} bp or more",
        f"poly(A) tail under {_LONG_TAIL} bp",
    )
    yield _EventFeature(
        "truth_tsd_length",
        lambda length: abs(length) >= _LONG_TARGET,
        f"target site of {_LONG_TARGET} bp or more",
        f"target site under {_LONG_TARGET} bp",
    )
    for contig in sorted({event["contig"] for event in events}):
        yield _labelled("contig", contig, f"on {contig}")


def _informative_features(events: Sequence[Row]) -> tuple[list[_EventFeature], Mask]:
    """The features that divide the events in a way of their own, and a column of answers for each."""
    features, columns = [], []
    partitions = set()
    for feature in _features(events):
        values = (event[feature.column] for event in events)
        column = np.array([value is not None and feature.holds(value) for value in values])
        partition = (column == column[0]).tobytes()
        if _MIN_GROUP <= column.sum() <= len(events) - _MIN_GROUP and partition not in partitions:
            partitions.add(partition)
            features.append(feature)
            columns.append(column)
    return features, np.array(columns, np.bool_).reshape(len(features), len(events)).T


def _leaves(answers: Mask, missed: Mask) -> Iterator[list[_Condition]]:
    """The conditions on the way to each leaf of the tree."""
    from sklearn.tree import DecisionTreeClassifier

    classifier = DecisionTreeClassifier(
        criterion="entropy", max_depth=_MAX_CONDITIONS, min_samples_leaf=_MIN_GROUP, random_state=0
    )
    tree = classifier.fit(answers, missed).tree_
    waiting: list[tuple[int, list[_Condition]]] = [(0, [])]
    while waiting:
        node, path = waiting.pop()
        if tree.children_left[node] < 0:
            yield path
            continue
        feature = int(tree.feature[node])
        waiting.append((tree.children_left[node], [*path, _Condition(feature, False)]))
        waiting.append((tree.children_right[node], [*path, _Condition(feature, True)]))


def _members(conditions: Sequence[_Condition], answers: Mask) -> Mask:
    features, values = zip(*conditions, strict=True)
    return np.asarray((answers[:, features] == values).all(axis=1))


def _p_value(conditions: Sequence[_Condition], answers: Mask, missed: Mask) -> float:
    """Fisher's one-sided test, times the number of groups with as many conditions, and the number of such sizes."""
    members = _members(conditions, answers)
    exact = hypergeom.sf(missed[members].sum() - 1, len(missed), missed.sum(), members.sum())
    groups = math.comb(answers.shape[1], len(conditions)) * 2 ** len(conditions)
    return float(exact * groups * _MAX_CONDITIONS)


def _best_group(answers: Mask, missed: Mask) -> tuple[float, tuple[_Condition, ...]]:
    """A leaf is also tried without each of its conditions, since a greedy tree adds some that do not matter."""
    groups = {
        conditions
        for leaf in _leaves(answers, missed)
        for size in range(1, len(leaf) + 1)
        for conditions in combinations(sorted(leaf), size)
    }
    return min(((_p_value(conditions, answers, missed), conditions) for conditions in groups), default=(1.0, ()))


def _described(conditions: Sequence[_Condition], features: Sequence[_EventFeature]) -> str:
    return " and ".join(features[n].if_true if value else features[n].if_false for n, value in conditions)


def patterns_by_caller(summary: Summary) -> dict[str, list[str]]:
    """The sentences that a benchmark's summary holds, for each caller that has any."""
    return {
        caller: [pattern["text"] for pattern in scores["miss_patterns"]]
        for caller, scores in scores_by_caller(summary).items()
        if scores["miss_patterns"]
    }


def miss_patterns(rows: Sequence[Row], searches: int = 1) -> list[MissPattern]:
    """The groups of true events that are missed more often than chance explains, the surest first.

    `searches` is the number of call sets that one report examines in this way.
    """
    events = [row for row in rows if row["status"] in (TRUE_POSITIVE, FALSE_NEGATIVE)]
    missed = np.array([event["status"] == FALSE_NEGATIVE for event in events], np.bool_)
    if missed.sum() < _MIN_GROUP or missed.all():
        return []
    features, answers = _informative_features(events)
    patterns: list[MissPattern] = []
    unexplained = np.ones(len(events), np.bool_)
    while features and missed[unexplained].sum() >= _MIN_GROUP:
        p_value, conditions = _best_group(answers[unexplained], missed[unexplained])
        if p_value * searches > FALSE_FINDING_RATE:
            break
        members = _members(conditions, answers) & unexplained
        others = unexplained & ~members
        patterns.append(
            MissPattern(
                _described(conditions, features),
                found=int((~missed[members]).sum()),
                total=int(members.sum()),
                others_found=int((~missed[others]).sum()),
                others_total=int(others.sum()),
                p_value=p_value * searches,
                further=bool(patterns),
            )
        )
        unexplained = others
    return patterns
