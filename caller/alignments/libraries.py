"""The fragment sizes of each sequencing library, which say when mates lie too far apart."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from statistics import median, median_high
from typing import NamedTuple

import pysam

from retrobench.core.formats import alignments as sam

# The key of the library that stands for reads with no read group, or with one that had too few pairs to measure.
ANY_GROUP = ""
# 5,000 pairs fix `longest` to about 10 bases; 50 to about 100, which is still better than a guess.
_ENOUGH_PAIRS, _MIN_PAIRS = 5_000, 50
# A sorted human genome opens with a pile of misplaced telomere reads, which this outlasts.
_MAX_READS = 400_000
_MIN_MAPQ = 20
# Picard's rule for leaving chimeras out of insert sizes, in median absolute deviations.
_OUTLIER_DEVIATIONS = 10
# Four times the way from the median to the 90th percentile is 5 standard deviations if sizes are normal, and follows
# the upper side alone if they are skewed. The minimum margin allows for indels, and the step hides sampling error.
_UPPER_SPREADS, _MIN_MARGIN, _STEP = 4, 100, 50
_PAIR_FLAGS = sam.PAIRED | sam.MATE_UNMAPPED | sam.REVERSE | sam.MATE_REVERSE | sam.UNUSABLE | sam.NOT_PRIMARY

# By library, the fragment size and read length of some of its pairs.
FragmentSizes = Mapping[object, list[tuple[int, int]]]


class Library(NamedTuple):
    """`median` and `longest` are fragment sizes, from end to end; hardly any true fragment exceeds `longest`."""

    read_length: int
    median: int
    longest: int

    @property
    def max_distance(self) -> int:
        """The farthest apart that the reads of a normal pair start."""
        return max(_MIN_MARGIN, self.longest - self.read_length)


# For a file with too few pairs: roomy enough for any usual short-insert library.
UNMEASURED = Library(read_length=100, median=400, longest=1100)


def summarise(pairs: Sequence[tuple[int, int]]) -> Library:
    """A library from the fragment size and read length of some pairs.

    >>> summarise([(size, 150) for size in [*range(300, 500), 90_000]])
    Library(read_length=150, median=400, longest=750)
    """
    middle = median_high(size for size, _ in pairs)
    outlier = middle + _OUTLIER_DEVIATIONS * median(abs(size - middle) for size, _ in pairs)
    sizes = sorted(size for size, _ in pairs if size <= outlier)
    margin = max(_MIN_MARGIN, _UPPER_SPREADS * (sizes[len(sizes) * 9 // 10] - middle))
    return Library(median_high(length for _, length in pairs), middle, math.ceil((middle + margin) / _STEP) * _STEP)


def read_group(read: pysam.AlignedSegment) -> str:
    return str(read.get_tag("RG")) if read.has_tag("RG") else ANY_GROUP


def sample_pairs(reads: Iterable[pysam.AlignedSegment], library_of: Mapping[str, object]) -> FragmentSizes:
    """The first well-mapped inward pairs of each library. Picard sets the proper-pair flag at any distance."""
    pairs: dict[object, list[tuple[int, int]]] = defaultdict(list)
    wanting = set(library_of.values()) or {None}
    only = next(iter(wanting)) if len(wanting) == 1 else None
    for read in islice(reads, _MAX_READS):
        if read.flag & _PAIR_FLAGS == sam.PAIRED | sam.MATE_REVERSE and read.template_length > 0:
            library = only or library_of.get(read_group(read))
            if library in wanting and read.mapping_quality >= _MIN_MAPQ:
                pairs[library].append((read.template_length, read.infer_read_length() or read.query_length))
                if len(pairs[library]) == _ENOUGH_PAIRS:
                    wanting.remove(library)
                    if not wanting:
                        break
    return pairs


def libraries_by_group(pairs: FragmentSizes, library_of: Mapping[str, object]) -> dict[str, Library]:
    """One sample's libraries, by read group. `library_of` names the library of each of its groups."""
    by_library = {library: pairs.get(library, []) for library in set(library_of.values()) or {None}}
    pooled = [pair for found in by_library.values() for pair in found]
    libraries = {ANY_GROUP: summarise(pooled) if len(pooled) >= _MIN_PAIRS else UNMEASURED}
    if len(by_library) > 1:
        measured = {library: summarise(found) for library, found in by_library.items() if len(found) >= _MIN_PAIRS}
        libraries |= {group: measured[library] for group, library in library_of.items() if library in measured}
    return libraries
