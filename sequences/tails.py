"""Poly(A) tails."""

MIN_TAIL = 6


def tail_length(inward: str) -> int:
    """The length of the poly(T) that opens a clip, with its impurities; 0 if it is too short for a tail.

    >>> tail_length("TTTTTTCTTTTTTGACTG"), tail_length("TTTGACTG")
    (13, 0)
    """
    best = length = score = 0
    for index, base in enumerate(inward, 1):
        score += 1 if base == "T" else -3
        if score > best:
            best, length = score, index
        elif score < best - 9:
            break
    return length if best >= MIN_TAIL else 0
