"""Exon-to-exon evidence at the parents."""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter

from retrobench.caller.alignments.cohort_reader import CohortReader
from retrobench.caller.alignments.genome_sequence import GenomeSequence
from retrobench.caller.short_reads.evidence.splice_reads import spliced_out
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.database import insert
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Span, overlap

# Alternative splice sites a few bases apart, as at NAGNAG, cannot be told apart in a short clip.
_SAME_JUNCTION = 6
# A library's longest fragments run to about twice its usual limit, and those span a shorter intron unspliced.
_BEYOND_ANY_FRAGMENT = 2

# Names, by source and intron.
_Fragments = dict[tuple[int, Span], set[str]]


def genes_with_splice_reads(connection: sqlite3.Connection) -> set[int]:
    """Genes with two such fragments in one file. A lone one is nearly always a chance clip."""
    rows = connection.execute(
        "SELECT gene_id FROM splice_read GROUP BY gene_id, source_id HAVING count(DISTINCT qname) > 1"
    )
    return {gene for (gene,) in rows}


def _name_each_once(clips: _Fragments, pairs: _Fragments) -> None:
    """Fold an intron into a better shown one with nearly its ends. Pairs cannot tell any two that overlap apart."""
    best_first = sorted(clips, key=lambda key: (-len(clips[key]), key))
    for rank, (source, intron) in enumerate(best_first):
        for other in (key for key in best_first[:rank] if key[0] == source and key in clips):
            if max(abs(a - b) for a, b in zip(intron, other[1], strict=True)) <= _SAME_JUNCTION:
                clips[other] |= clips.pop((source, intron))
                break
    for source, intron in [key for key in pairs if key not in clips]:
        if shown := next((k for k in best_first if k in clips and k[0] == source and overlap(k[1], intron)), None):
            pairs[shown] |= pairs.pop((source, intron))


def _junction_rows(
    gene: Gene,
    reads: Sequence[tuple[int, int, str, int | None, int | None, str | None]],
    genome: GenomeSequence,
    catalog: Catalog,
) -> Iterator[tuple[int, ...]]:
    clips: dict[tuple[int, Span], set[str]] = defaultdict(set)
    pairs: dict[tuple[int, Span], set[str]] = defaultdict(set)
    for _, source, name, start, end, clip in reads:
        if clip is None and start is not None and end is not None:
            pairs[source, (start, end)].add(name)
        elif clip and (intron := spliced_out(gene, start, end, clip, genome.fetch)):
            clips[source, intron].add(name)
    _name_each_once(clips, pairs)
    with_clips = {source for source, _ in clips}
    for key in sorted({*clips, *pairs}):
        source, (start, end) = key
        if source in with_clips or end - start >= _BEYOND_ANY_FRAGMENT * catalog.sources[source].longest_fragment:
            yield gene.index, source, start + 1, end, len(clips[key]), len(pairs[key] - clips[key])


def store_exon_junctions(
    connection: sqlite3.Connection, catalog: Catalog, reader: CohortReader, genes: set[int]
) -> None:
    rows = connection.execute(
        "SELECT gene_id, source_id, qname, intron_start - 1, intron_end, sequence FROM splice_read ORDER BY gene_id"
    )
    for gene, group in groupby(rows, itemgetter(0)):
        if gene in genes:
            reads = list(group)
            counts = Counter(read[1] for read in reads)
            sources = sorted(counts, key=lambda source: (-counts[source], catalog.source_rank[source]))
            insert(
                connection,
                "exon_junction",
                _junction_rows(catalog.genes[gene], reads, GenomeSequence(reader, sources), catalog),
            )
    connection.execute("CREATE INDEX exon_junction_of_gene ON exon_junction (gene_id, source_id)")


def introns_seen(connection: sqlite3.Connection, gene: int, sources: Sequence[int]) -> set[Span]:
    """The introns that clips show to be spliced out in these sources, or that several pairs skip."""
    rows = connection.execute(
        f"SELECT intron_start - 1, intron_end FROM exon_junction WHERE gene_id = ? AND source_id IN"
        f" ({', '.join('?' * len(sources))}) GROUP BY 1, 2 HAVING sum(clips) > 0 OR sum(pairs) > 1",
        (gene, *sources),
    )
    return set(rows)
