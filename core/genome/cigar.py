"""CIGARs, as pysam's pairs of operation and length, and as text."""

import functools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

# In the order of BAM's codes.
LETTERS = "MIDNSHP=X"
MATCH, INSERTION, DELETION, SKIP, SOFT_CLIP, HARD_CLIP, PADDING, EQUAL, MISMATCH = range(len(LETTERS))
ALIGNED = frozenset({MATCH, EQUAL, MISMATCH})
CLIPS = frozenset({SOFT_CLIP, HARD_CLIP})
CONSUMES_QUERY = ALIGNED | {INSERTION, SOFT_CLIP}
CONSUMES_REFERENCE = ALIGNED | {DELETION, SKIP}

Cigar = Sequence[tuple[int, int]]
# BAM holds a length in 28 bits, so a longer number is no operation's.
_OPERATION = re.compile(rf"(?<!\d)(\d{{1,9}})([{LETTERS}])")


class CigarStep(NamedTuple):
    """An operation, with where it starts in the stored bases and on the reference."""

    operation: int
    length: int
    query: int
    reference: int


class Clips(NamedTuple):
    left: int
    right: int


_UNCLIPPED = Clips(0, 0)


class CigarShape(NamedTuple):
    """`query_length` counts hard-clipped bases too."""

    left_clip: int
    right_clip: int
    query_length: int
    reference_length: int

    @property
    def clips(self) -> Clips:
        return Clips(self.left_clip, self.right_clip)


def walk(cigar: Iterable[tuple[int, int]], reference_start: int, query_start: int = 0) -> Iterator[CigarStep]:
    """
    >>> [(LETTERS[step.operation], step.query, step.reference) for step in walk(parse_cigar("2S5M3D4M"), 100)]
    [('S', 0, 100), ('M', 2, 100), ('D', 7, 105), ('M', 7, 108)]
    """
    query, reference = query_start, reference_start
    for operation, length in cigar:
        yield CigarStep(operation, length, query, reference)
        if operation in CONSUMES_QUERY:
            query += length
        if operation in CONSUMES_REFERENCE:
            reference += length


def _leading_clip(cigar: Iterable[tuple[int, int]]) -> int:
    total = 0
    for operation, length in cigar:
        if operation not in CLIPS:
            break
        total += length
    return total


def end_clips(cigar: Cigar) -> Clips:
    """
    >>> end_clips(parse_cigar("5H10S30M4S"))
    Clips(left=15, right=4)
    """
    # Most reads are a single match.
    if len(cigar) < 2:
        return _UNCLIPPED
    return Clips(_leading_clip(cigar), _leading_clip(reversed(cigar)))


def parse_cigar(text: str) -> list[tuple[int, int]]:
    return [(LETTERS.index(letter), int(digits)) for digits, letter in _OPERATION.findall(text)]


@functools.lru_cache(maxsize=1 << 14)
def cigar_shape(text: str) -> CigarShape:
    """
    >>> cigar_shape("5H10M2D3I7M4S")
    CigarShape(left_clip=5, right_clip=4, query_length=29, reference_length=19)
    """
    cigar = parse_cigar(text)
    query = sum(length for operation, length in cigar if operation in CONSUMES_QUERY or operation == HARD_CLIP)
    reference = sum(length for operation, length in cigar if operation in CONSUMES_REFERENCE)
    return CigarShape(*end_clips(cigar), query, reference)
