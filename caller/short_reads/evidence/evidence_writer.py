"""Write each source's evidence into a database."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping

from retrobench.caller.alignments.segments import SPLIT, Alignment
from retrobench.caller.alignments.sources import Source
from retrobench.caller.settings import CallerSettings
from retrobench.caller.short_reads.evidence.collector import Evidence, Link, overlaps_enough
from retrobench.caller.store.database import insert
from retrobench.caller.store.gene_store import GeneStore
from retrobench.caller.store.source_store import store_source
from retrobench.core.formats.alignments import NOT_PRIMARY
from retrobench.core.genome.genes import Annotation, Gene
from retrobench.core.genome.intervals import overlap


def _duplicate_names(links: Iterable[Link]) -> set[str]:
    """All but one of each group of pairs that share both 5′ positions."""
    groups: dict[object, set[str]] = defaultdict(set)
    for _, at_parent, at_site in links:
        if not at_parent.flag & NOT_PRIMARY and not at_site.kind & SPLIT:
            groups[frozenset((at_parent.five_prime, at_site.five_prime))].add(at_parent.name)
    return {name for names in groups.values() for name in sorted(names)[1:]}


def _distinct_alignments(links: Iterable[Link]) -> list[Alignment]:
    """One row for each alignment, from its own record where that was seen."""
    versions: dict[object, set[Alignment]] = defaultdict(set)
    for link in links:
        for alignment in (link.at_parent, link.at_site):
            versions[alignment.key].add(alignment)
    merged = []
    for same in versions.values():
        best = min(same, key=lambda version: (version.inferred, repr(version))) if len(same) > 1 else next(iter(same))
        kind = 0
        for version in same:
            kind |= version.kind
        merged.append(best._replace(kind=kind, sequence=max(version.sequence or "" for version in same) or None))
    return sorted(merged, key=lambda alignment: alignment.key)


class EvidenceWriter:
    def __init__(self, connection: sqlite3.Connection, annotation: Annotation, settings: CallerSettings) -> None:
        self._connection = connection
        self._genes = GeneStore(connection, annotation)
        self._genes.pack()
        self._settings = settings
        self._next_alignment = 1

    def add_contigs(self, lengths: Mapping[str, int]) -> None:
        rows = ((name, length, rank) for rank, (name, length) in enumerate(lengths.items()))
        self._connection.executemany(
            "INSERT INTO contig VALUES (?, ?, ?) ON CONFLICT (name) DO UPDATE SET rank = min(rank, excluded.rank)", rows
        )

    def add_source(self, number: int, source: Source, evidence: Evidence, genes: Mapping[int, Gene]) -> None:
        """`genes` go by index, and are spelled as in the source's file."""
        store_source(self._connection, number, 1, source)
        dropped = evidence.failed_names | (_duplicate_names(evidence.links) if self._settings.deduplicate else set())
        links = [link for link in evidence.links if link.at_parent.name not in dropped]
        named = {link.gene for link in links} | {splice.gene for splice in evidence.splices}
        self._genes.add_genes((genes[index] for index in sorted(named)), transcripts=False)
        self._add_links(number, links, genes)
        insert(
            self._connection,
            "splice_read",
            (
                (gene + 1, number, name, None if start is None else start + 1, end, sequence)
                for gene, name, start, end, sequence in sorted(set(evidence.splices), key=repr)
            ),
        )

    def _add_links(self, source: int, links: list[Link], genes: Mapping[int, Gene]) -> None:
        alignments = _distinct_alignments(links)
        ids = {alignment.key: number for number, alignment in enumerate(alignments, self._next_alignment)}
        self._next_alignment += len(alignments)
        insert(
            self._connection,
            "alignment",
            (
                (ids[a.key], a.name, a.flag, a.contig, a.start + 1, a.mapq, a.cigar, a.query_length, a.reference_length,
                 a.mate_contig, a.mate_start + 1, a.kind, source, a.inferred, a.sequence)
                for a in alignments
            ),
        )  # fmt: skip
        linked = sorted({(ids[link.at_site.key], link.gene + 1) for link in links})
        insert(self._connection, "link", ((gene, alignment) for alignment, gene in linked))
        at_exons = sorted(
            {
                (ids[link.at_parent.key], link.gene, link.at_parent.span)
                for link in links
                if link.at_parent.contig == genes[link.gene].contig
            }
        )
        overlaps = [
            (genes[gene], (exon_id, alignment_id, max(start, span[0]) + 1, overlap((start, end), span)))
            for alignment_id, gene, span in at_exons
            for exon_id, (start, end, _) in self._genes.exons(genes[gene])
            if start < span[1] and end > span[0] and overlaps_enough((start, end), span, self._settings)
        ]
        insert(self._connection, "overlapping", (row for _, row in overlaps))
        exons = {row[0]: gene for gene, row in overlaps}
        self._genes.add_exons((exons[number], number) for number in sorted(exons))
