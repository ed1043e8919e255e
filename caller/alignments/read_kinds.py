"""Whether each read group of a file holds short pairs, long reads, or unpaired short reads."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from statistics import median_high

import pysam

from retrobench.caller.alignments.libraries import ANY_GROUP, Library, read_group
from retrobench.core.formats.alignments import NOT_PRIMARY, PAIRED, ReadGroup
from retrobench.core.limits import MAX_READ_LENGTH

_LONG_PLATFORMS = frozenset({"PACBIO", "ONT"})
# This many reads tell a group's kind. A group that has not shown them within the bases of 400,000 short reads is
# judged on fewer, or on its platform.
_ENOUGH_READS, _MAX_BASES = 200, 60_000_000
# Trimming leaves a few reads in a hundred without a mate.
_MAX_UNPAIRED_FRACTION = 0.1
# Illumina's longest. The short reads of a nanopore run average more.
_LONGEST_SINGLE_END = 300


@dataclass
class _Tally:
    paired: int = 0
    unpaired_short: int = 0
    short_bases: int = 0
    long_lengths: list[int] = field(default_factory=list)

    @property
    def reads(self) -> int:
        return self.paired + self.unpaired_short + len(self.long_lengths)

    @property
    def is_long(self) -> bool:
        """By bases, since a nanopore run has many short reads, and a single-end run may have one long one."""
        return sum(self.long_lengths) > self.short_bases

    @property
    def is_mostly_single_end(self) -> bool:
        return 2 * self.unpaired_short > self.reads and self.short_bases <= _LONGEST_SINGLE_END * self.unpaired_short


class ReadKinds:
    """Counts the first reads of a file. Those of no declared group count under `ANY_GROUP`."""

    def __init__(self, groups: Mapping[str, ReadGroup]) -> None:
        self._groups = groups
        self._tallies: dict[str, _Tally] = defaultdict(_Tally)
        self._unjudged = set(groups or [ANY_GROUP])
        self._bases = 0

    @property
    def wants_more(self) -> bool:
        return bool(self._unjudged) and self._bases < _MAX_BASES

    def add(self, read: pysam.AlignedSegment) -> None:
        length = read.infer_read_length() or read.query_length
        is_long = length > MAX_READ_LENGTH and not read.flag & PAIRED
        # A contig may show only as a supplementary segment for a long way.
        if read.flag & NOT_PRIMARY and not is_long:
            return
        group = name if (name := read_group(read)) in self._groups else ANY_GROUP
        tally = self._tallies[group]
        self._bases += length
        if is_long:
            tally.long_lengths.append(length)
        else:
            tally.short_bases += length
            tally.paired += bool(read.flag & PAIRED)
            tally.unpaired_short += not read.flag & PAIRED
        if tally.reads >= _ENOUGH_READS:
            self._unjudged.discard(group)

    def is_long(self, group: str) -> bool:
        if group in self._tallies:
            return self._tallies[group].is_long
        if platform := group in self._groups and self._groups[group].platform:
            return platform.upper() in _LONG_PLATFORMS
        return bool(self._tallies) and all(tally.is_long for tally in self._tallies.values())

    def long_library(self, groups: Collection[str]) -> Library:
        tallies = [tally for group, tally in self._tallies.items() if group in (*groups, ANY_GROUP)]
        return Library(
            median_high([n for tally in tallies for n in tally.long_lengths] or [10 * MAX_READ_LENGTH]), 0, 0
        )

    @property
    def has_only_unpaired_short_reads(self) -> bool:
        return not any(tally.paired or tally.is_long for tally in self._tallies.values())

    def warnings(self) -> Iterator[str]:
        """A sentence for each group that holds many reads which are not used in full, or whose kind is a guess."""
        if self._bases >= _MAX_BASES:
            for group in sorted(self._groups.keys() - self._tallies.keys()):
                if not self._groups[group].platform:
                    kind = "long reads" if self.is_long(group) else "short pairs"
                    yield f"read group {group} is not among the first reads and has no PL, so it is taken for {kind}"
        for group, tally in sorted(self._tallies.items()):
            where = f"read group {group}" if group else "the file"
            if tally.is_long and tally.paired:
                yield f"{where} has short pairs among its long reads; they are used only in a read group of their own"
            elif tally.is_long and tally.is_mostly_single_end:
                yield f"{where} has unpaired short reads among its long ones, and retrocopies in those may be missed"
            elif not tally.is_long and tally.unpaired_short > _MAX_UNPAIRED_FRACTION * tally.reads:
                fraction = f"{tally.unpaired_short / tally.reads:.0%}"
                yield f"{fraction} of the first reads of {where} are short and unpaired, so retrocopies may be missed"
            elif not tally.is_long and tally.paired and tally.long_lengths:
                yield f"{where} has long reads among its short pairs; they are used only in a read group of their own"
