"""Edit distance and approximate search, by Myers's bit-vector method (J. ACM 46, 1999) on Python's long integers.

edlib does this too, but has no wheel for Linux on ARM or for Python 3.14, and installing must need no compiler.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from retrobench.core.genome.dna import mismatch_offsets


def _bits(flags: NDArray[np.bool_]) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _last_row_steps(query: str, target: str, *, free_start: bool) -> NDArray[np.int32]:
    """How the distance to all of `query` changes with each further base of `target`."""
    letters = np.frombuffer(target.encode(), np.uint8)
    equal = {base: _bits(letters == ord(base)) for base in set(query)}
    everywhere = (1 << len(target)) - 1
    # One bit for each base of the target: whether the distance rises, or falls, from the base before it.
    rises = 0 if free_start else everywhere
    falls = 0
    for base in query:
        matches = equal[base]
        along, across = matches | falls, (((matches & rises) + rises) ^ rises) | matches
        # Bits are turned over by ^, since ~ makes a number negative, and those are far slower.
        gains, losses = (falls | (across | rises) ^ everywhere) << 1 | 1, (rises & across) << 1
        rises, falls = (losses | (along | gains) ^ everywhere) & everywhere, gains & along
    size = len(target) // 8 + 1
    up, down = (
        np.unpackbits(np.frombuffer(n.to_bytes(size, "little"), np.uint8), bitorder="little") for n in (rises, falls)
    )
    return up.astype(np.int32) - down


def fewest_edits(query: str, target: str) -> int:
    """The minimum edit distance between all of `query` and any part of `target`.

    >>> fewest_edits("GATTACA", "CCGATACACC"), fewest_edits("AAAA", "CC")
    (1, 4)
    """
    return len(query) + min(0, int(np.cumsum(_last_row_steps(query, target, free_start=True)).min()))


def _shared_start(first: str, second: str) -> int:
    return next(iter(mismatch_offsets(first, second)), min(len(first), len(second)))


def edit_distance(first: str, second: str) -> int:
    """The Levenshtein distance between two whole sequences.

    >>> edit_distance("GATTACA", "GATACAC"), edit_distance("", "CC")
    (2, 2)
    """
    # What the two share at either end changes nothing, and is most of a well-called insertion.
    start = _shared_start(first, second)
    first, second = first[start:][::-1], second[start:][::-1]
    end = _shared_start(first, second)
    first, second = first[end:], second[end:]
    return len(first) + int(_last_row_steps(first, second, free_start=False).sum())


def _could_align(query: str, target: str, edits: int) -> bool:
    """A quick test that most sequences fail: with one piece more than there are edits, some piece is left whole."""
    cuts = [len(query) * piece // (edits + 1) for piece in range(edits + 2)]
    return any(query[start:end] in target for start, end in pairwise(cuts))


def occurs_in(query: str, target: str, error_rate: float) -> bool:
    """Whether `query` aligns, whole, somewhere in `target`. One that is a quarter unknown does not."""
    if not query or not target or 4 * query.count("N") > len(query):
        return False
    allowed = int(error_rate * len(query))
    return query in target or (_could_align(query, target, allowed) and fewest_edits(query, target) <= allowed)
