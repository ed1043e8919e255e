"""Poly(A) tails."""

import math
from itertools import repeat

from retrobench.core.genome.ungapped import extension

MIN_TAIL = 6
# More than three other bases in a row end a tail.
_X_DROP = 9
# Bits of evidence. The first is six A in human DNA, which chance gives at one place in 1,000; the second is ten A.
LIKELY_TAIL, SURE_TAIL = 10, 16
# Bases on each side of a copy's end whose composition a tail is judged against.
TAIL_CONTEXT = 100
# Tails hold about 3% of other bases. No DNA is taken to have less A than human DNA has.
_A_IN_TAIL, _MIN_A_IN_DNA = 0.97, 0.3


def tail_length(inward: str) -> int:
    """The length of the poly(T) that opens a clip, with its impurities; 0 if it is too short for a tail.

    >>> tail_length("TTTTTTCTTTTTTGACTG"), tail_length("TTTGACTG")
    (13, 0)
    """
    run = extension(inward, repeat("T"), _X_DROP)
    return run.end if run.score >= MIN_TAIL else 0


def tail_evidence(tail: str, parent: str, nearby: str) -> float:
    """The log2 odds that a run of A is an RNA's tail, and not DNA like that around it.

    `parent` is the parent's own DNA from where the tail begins, and `nearby` is the DNA on each side of the tail.
    All read from 5′ to 3′. A run of A that the parent has there was copied with the rest, and counts for nothing.

    >>> parents = "GCTA" * 9, "A" * 10 + "GC" * 20, "TAT" * 10 + "TAA" * 23
    >>> [round(tail_evidence("A" * 12, parent, "GCTA" * 9)) for parent in parents]
    [20, 3, 12]
    """
    around = nearby + parent[:TAIL_CONTEXT]
    templated = extension(parent, repeat("A"), _X_DROP).end
    a_fraction = min(_A_IN_TAIL, max(_MIN_A_IN_DNA, around.count("A") / max(1, len(around))))
    of_a, of_other = math.log2(_A_IN_TAIL / a_fraction), math.log2((1 - _A_IN_TAIL) / (1 - a_fraction))
    best = running = 0.0
    for base in tail[templated:]:
        running = max(0, running + (of_a if base == "A" else of_other))
        best = max(best, running)
    return best
