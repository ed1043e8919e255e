"""Ungapped alignment of two sequences that are already lined up."""

from collections.abc import Iterable
from typing import NamedTuple

# Against 1 for a match, as in BLASTN's default for nearly identical sequences.
_MISMATCH_COST = 3
_NO_LIMIT = 1 << 30


class Run(NamedTuple):
    score: int
    start: int
    end: int


def extension(query: str, target: Iterable[str], x_drop: int = _NO_LIMIT) -> Run:
    """The best run that starts at the first base. The search stops once the score is `x_drop` below its best.

    >>> extension("ACGTTACGTAGG", "ACGTAACGTACC")
    Run(score=6, start=0, end=10)
    """
    best = end = score = 0
    for length, (ours, theirs) in enumerate(zip(query, target, strict=False), 1):
        score += 1 if ours == theirs else -_MISMATCH_COST
        if score > best:
            best, end = score, length
        elif score < best - x_drop:
            break
    return Run(best, 0, end)


def best_run(query: str, target: str) -> Run:
    """The best run that starts anywhere. N matches nothing.

    >>> best_run("AGCCCCTA", "ATCCCCGA")
    Run(score=4, start=2, end=6)
    """
    best = best_start = best_end = score = start = 0
    for end, (ours, theirs) in enumerate(zip(query, target, strict=False), 1):
        score += 1 if ours == theirs != "N" else -_MISMATCH_COST
        if score <= 0:
            score, start = 0, end
        elif score > best:
            best, best_start, best_end = score, start, end
    return Run(best, best_start, best_end)
