"""Intervals, 0-based and half-open."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import Generic, NamedTuple, TypeVar

Value = TypeVar("Value")
Span = tuple[int, int]


class Region(NamedTuple):
    contig: str
    start: int
    end: int

    @property
    def span(self) -> Span:
        return self.start, self.end

    def padded(self, bases: int) -> "Region":
        return Region(self.contig, max(0, self.start - bases), self.end + bases)


def merge_spans(spans: Iterable[Span], gap: int = 0) -> list[Span]:
    """Join spans that overlap, touch, or lie within `gap`.

    >>> merge_spans([(5, 9), (0, 3), (3, 4), (20, 21)], gap=1)
    [(0, 9), (20, 21)]
    """
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1] + gap:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return merged


def distance(first: Span, second: Span) -> int:
    """Bases between two spans; 0 if they touch or overlap."""
    return max(0, first[0] - second[1], second[0] - first[1])


def overlap(first: Span, second: Span) -> int:
    if first[1] <= second[0] or second[1] <= first[0]:
        return 0
    return max(0, min(first[1], second[1]) - max(first[0], second[0]))


class IntervalIndex(Generic[Value]):
    """Finds the values whose regions overlap a query, in order of start."""

    def __init__(self, items: Iterable[tuple[Region, Value]]) -> None:
        grouped: dict[str, list[tuple[int, int, Value]]] = defaultdict(list)
        for (contig, start, end), value in items:
            grouped[contig].append((start, end, value))
        self._contigs = {}
        for contig, entries in grouped.items():
            entries.sort(key=lambda entry: entry[:2])
            reach = list(accumulate((entry[1] for entry in entries), max))
            self._contigs[contig] = ([entry[0] for entry in entries], reach, entries)

    def find(self, contig: str, start: int, end: int) -> list[Value]:
        if contig not in self._contigs:
            return []
        starts, reach, entries = self._contigs[contig]
        nearby = entries[bisect_right(reach, start) : bisect_left(starts, end)]
        return [value for _, stop, value in nearby if stop > start]


class RegionSet:
    """The union of some regions."""

    def __init__(self, regions: Iterable[Region], gap: int = 0) -> None:
        grouped: dict[str, list[Span]] = defaultdict(list)
        for contig, start, end in regions:
            if end > start:
                grouped[contig].append((start, end))
        self.spans = {contig: merge_spans(grouped[contig], gap) for contig in sorted(grouped)}
        self._ends = {contig: [end for _, end in spans] for contig, spans in self.spans.items()}

    def __iter__(self) -> Iterator[Region]:
        return (Region(contig, *span) for contig, spans in self.spans.items() for span in spans)

    def __bool__(self) -> bool:
        return bool(self.spans)

    @property
    def size(self) -> int:
        return sum(region.end - region.start for region in self)

    def overlaps(self, contig: str, start: int, end: int) -> bool:
        ends = self._ends.get(contig, ())
        index = bisect_right(ends, start)
        return index < len(ends) and self.spans[contig][index][0] < end

    def within(self, contig: str, start: int, end: int) -> Iterator[Span]:
        """The parts of the set that lie in a window."""
        spans = self.spans.get(contig, [])
        for index in range(bisect_right(self._ends.get(contig, ()), start), len(spans)):
            if spans[index][0] >= end:
                return
            yield max(start, spans[index][0]), min(end, spans[index][1])

    def intersection(self, other: "RegionSet") -> "RegionSet":
        return RegionSet(Region(region.contig, *span) for region in self for span in other.within(*region))

    def without(self, other: "RegionSet") -> "RegionSet":
        kept = []
        for contig, start, end in self:
            edges = [start, *(edge for span in other.within(contig, start, end) for edge in span), end]
            kept += [Region(contig, *gap) for gap in zip(edges[::2], edges[1::2], strict=True)]
        return RegionSet(kept)
