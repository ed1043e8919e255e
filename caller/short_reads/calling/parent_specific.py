"""How much of a copy is shown by sequence that only its parent has."""

from collections.abc import Iterator, Sequence

import numpy as np

from retrobench.caller.alignments.cohort_reader import CohortReader
from retrobench.caller.short_reads.layout.ends import Layout
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.core.genome.kmers import encode_kmers, unmasked
from retrobench.sequences.repeat_mask import Repeats

_KMER = 16
# Enough mates to cover what lies within a fragment's length of both ends.
_MAX_MATES = 30


def _inserted_reads(layout: Layout, reader: CohortReader, sources: Sequence[int]) -> Iterator[str]:
    yield from (match.junction.inward for match in layout.matches)
    anchors = [mate.anchor for mate in layout.mates[:: len(layout.mates) // _MAX_MATES + 1]]
    names = {anchor.name for anchor in anchors}
    places = (anchor.real_mate or (anchor.mate_contig, anchor.mate_start) for anchor in anchors)
    for region in RegionSet((Region(contig, start, start + 1) for contig, start in places), gap=1_000):
        yield from (
            read.query_sequence or "" for _, read in reader.records(sources, region) if read.query_name in names
        )


def parent_specific_bases(
    layout: Layout, reader: CohortReader, sources: Sequence[int], repeats: Repeats, enough: int
) -> int:
    """Bases of the transcript that reads of the insertion match, in k-mers that the genome does not repeat.

    A young element's reads align to an old one in a transcript, but share with it only the k-mers of the whole family.
    Counting stops at `enough`.
    """
    transcript = encode_kmers(layout.mrna.bases, _KMER)
    shown = np.zeros(len(transcript), np.bool_)
    count = 0
    for read in (read for read in _inserted_reads(layout, reader, sources) if len(read) >= _KMER):
        for bases in (read, reverse_complement(read)):
            shown |= np.isin(transcript, encode_kmers(bases, _KMER)[unmasked(repeats.mask(bases), _KMER)])
        count = int(np.count_nonzero(np.convolve(shown, np.ones(_KMER, np.int8))))
        if count >= enough:
            break
    return count
