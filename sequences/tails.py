"""Poly(A) tails."""

from itertools import repeat

from retrobench.core.genome.ungapped import extension

MIN_TAIL = 6
# More than three other bases in a row end a tail.
_X_DROP = 9


def tail_length(inward: str) -> int:
    """The length of the poly(T) that opens a clip, with its impurities; 0 if it is too short for a tail.

    >>> tail_length("TTTTTTCTTTTTTGACTG"), tail_length("TTTGACTG")
    (13, 0)
    """
    run = extension(inward, repeat("T"), _X_DROP)
    return run.end if run.score >= MIN_TAIL else 0
