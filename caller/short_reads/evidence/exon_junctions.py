"""Exon-to-exon evidence at the parents."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from retrobench.caller.alignments.cohort_reader import CohortReader
from retrobench.caller.alignments.genome_sequence import GenomeSequence
from retrobench.caller.short_reads.evidence.splice_reads import spliced_out
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.rows import ExonJunction, SourcedSpliceRead
from retrobench.core.genome.intervals import Span, overlap

# Alternative splice sites a few bases apart, as at NAGNAG, cannot be told apart in a short clip.
_SAME_JUNCTION = 6
# A library's longest fragments run to about twice its usual limit, and those span a shorter intron unspliced.
_BEYOND_ANY_FRAGMENT = 2


class _SourceIntron(NamedTuple):
    source: int
    intron: Span


_Names = dict[_SourceIntron, set[str]]


def _name_each_once(clips: _Names, pairs: _Names) -> None:
    """Fold an intron into a better shown one with nearly its ends. Pairs cannot tell any two that overlap apart."""
    best_first = sorted(clips, key=lambda key: (-len(clips[key]), key))
    for rank, key in enumerate(best_first):
        for better in (other for other in best_first[:rank] if other.source == key.source and other in clips):
            if max(abs(a - b) for a, b in zip(key.intron, better.intron, strict=True)) <= _SAME_JUNCTION:
                clips[better] |= clips.pop(key)
                break
    for key in [key for key in pairs if key not in clips]:
        rivals = (other for other in best_first if other.source == key.source and other in clips)
        if shown := next((other for other in rivals if overlap(other.intron, key.intron)), None):
            pairs[shown] |= pairs.pop(key)


def exon_junctions(
    reads: Sequence[SourcedSpliceRead], catalog: Catalog, reader: CohortReader
) -> Iterator[ExonJunction]:
    """`reads` are all those of one gene."""
    gene, counts = catalog.genes[reads[0].read.gene], Counter(source for source, _ in reads)
    genome = GenomeSequence(reader, sorted(counts, key=lambda source: (-counts[source], catalog.source_rank[source])))
    clips: _Names = defaultdict(set)
    pairs: _Names = defaultdict(set)
    for source, (_, name, start, end, clip) in reads:
        if clip is None and start is not None and end is not None:
            pairs[_SourceIntron(source, (start, end))].add(name)
        elif clip and (intron := spliced_out(gene, start, end, clip, genome.fetch)):
            clips[_SourceIntron(source, intron)].add(name)
    _name_each_once(clips, pairs)
    with_clips = {key.source for key in clips}
    for key in sorted({*clips, *pairs}):
        source, (start, end) = key
        if source in with_clips or end - start >= _BEYOND_ANY_FRAGMENT * catalog.sources[source].longest_fragment:
            yield ExonJunction(gene.index, source, key.intron, len(clips[key]), len(pairs[key] - clips[key]))
