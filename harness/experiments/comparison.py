"""Two callers, or two settings, compared event by event."""

from collections.abc import Collection, Hashable, Mapping
from itertools import combinations
from typing import Any, NamedTuple

from scipy.stats import binomtest

# The usual level of significance. No allowance is made for many comparisons.
NOISE_LEVEL = 0.05


def sign_test(first: Collection[Hashable], second: Collection[Hashable]) -> float:
    """McNemar's exact p-value that two sets, of events found or of errors, differ in size by chance alone.

    >>> sign_test("abcdefg", "g"), sign_test("ab", "ab")
    (0.03125, 1.0)
    """
    only_first, only_second = len(set(first) - set(second)), len(set(second) - set(first))
    return float(binomtest(only_first, only_first + only_second).pvalue) if only_first + only_second else 1.0


class CallerPair(NamedTuple):
    first: str
    second: str
    both: int
    only_first: int
    only_second: int
    neither: int
    p_value: float
    conclusion: str


def caller_pairs(summaries: Mapping[str, Mapping[str, Any]]) -> list[CallerPair]:
    pairs = []
    for first, second in combinations(summaries, 2):
        ours, theirs = set(summaries[first]["found"]), set(summaries[second]["found"])
        neither = set(summaries[first]["missed"]) - theirs
        p_value, ahead = sign_test(ours, theirs), first if len(ours) > len(theirs) else second
        conclusion = f"{ahead} finds more" if p_value < NOISE_LEVEL else "within the noise"
        counts = len(ours & theirs), len(ours - theirs), len(theirs - ours), len(neither)
        pairs.append(CallerPair(first, second, *counts, p_value, conclusion))
    return pairs


def events_by_caller(summaries: Mapping[str, Mapping[str, Any]]) -> list[dict[str, Any]]:
    """A row for each true event, with the least found first."""
    found = {name: set(summary["found"]) for name, summary in summaries.items()}
    lead = next(iter(summaries.values()))
    rows = [
        {"true event": label, "found by": sum(label in labels_found for labels_found in found.values())}
        | {name: "found" if label in labels_found else "missed" for name, labels_found in found.items()}
        for label in (*lead["missed"], *lead["found"])
    ]
    return sorted(rows, key=lambda row: row["found by"])
