"""The bases of the mates that lie within an insertion."""

from collections.abc import Iterator, Sequence

from retrobench.caller.alignments.cohort_reader import CohortReader
from retrobench.caller.short_reads.layout.ends import Layout
from retrobench.core.genome.intervals import Region, RegionSet

# Enough mates to cover what lies within a fragment's length of both ends.
_MAX_MATES = 30


def mate_sequences(layout: Layout, reader: CohortReader, sources: Sequence[int]) -> Iterator[str]:
    anchors = [mate.anchor for mate in layout.mates[:: len(layout.mates) // _MAX_MATES + 1]]
    names = {anchor.name for anchor in anchors}
    places = (anchor.real_mate or (anchor.mate_contig, anchor.mate_start) for anchor in anchors)
    for region in RegionSet((Region(contig, start, start + 1) for contig, start in places), gap=1_000):
        yield from (
            read.query_sequence or "" for _, read in reader.records(sources, region) if read.query_name in names
        )
