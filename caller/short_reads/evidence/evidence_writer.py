"""Write each source's evidence into a database."""

import functools
import operator
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping

from retrobench.caller.alignments.segments import SPLIT, Alignment, AlignmentKey
from retrobench.caller.alignments.sources import Source
from retrobench.caller.settings import CallerSettings
from retrobench.caller.short_reads.evidence.collector import Evidence, Link, overlaps_enough
from retrobench.caller.store.evidence_store import (
    store_alignments,
    store_exon_overlaps,
    store_links,
    store_splice_reads,
)
from retrobench.caller.store.gene_store import GeneStore
from retrobench.caller.store.rows import ExonOverlap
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


def _as_one(versions: set[Alignment]) -> Alignment:
    """From the alignment's own record, where that was seen."""
    if len(versions) == 1:
        return next(iter(versions))
    best = min(versions, key=lambda version: (version.inferred, repr(version)))
    kind = functools.reduce(operator.or_, (version.kind for version in versions))
    return best._replace(kind=kind, sequence=max(version.sequence or "" for version in versions) or None)


def _distinct_alignments(links: Iterable[Link]) -> list[Alignment]:
    versions: dict[AlignmentKey, set[Alignment]] = defaultdict(set)
    for link in links:
        for alignment in (link.at_parent, link.at_site):
            versions[alignment.key].add(alignment)
    return [_as_one(versions[key]) for key in sorted(versions)]


class EvidenceWriter:
    def __init__(self, connection: sqlite3.Connection, annotation: Annotation, settings: CallerSettings) -> None:
        self._connection = connection
        self._genes = GeneStore(connection, annotation)
        self._genes.pack()
        self._settings = settings
        self._next_alignment = 1

    def add_source(self, number: int, source: Source, evidence: Evidence, genes: Mapping[int, Gene]) -> None:
        """`genes` go by index, and are spelled as in the source's file."""
        store_source(self._connection, number, 1, source)
        dropped = evidence.failed_names | (_duplicate_names(evidence.links) if self._settings.deduplicate else set())
        links = [link for link in evidence.links if link.at_parent.name not in dropped]
        named = {link.gene for link in links} | {splice.gene for splice in evidence.splices}
        self._genes.add_genes((genes[index] for index in sorted(named)), transcripts=False)
        self._add_links(number, links, genes)
        store_splice_reads(self._connection, number, sorted(set(evidence.splices), key=repr))

    def _add_links(self, source: int, links: list[Link], genes: Mapping[int, Gene]) -> None:
        by_id = dict(enumerate(_distinct_alignments(links), self._next_alignment))
        ids = {alignment.key: number for number, alignment in by_id.items()}
        self._next_alignment += len(by_id)
        store_alignments(self._connection, source, by_id)
        store_links(self._connection, {(ids[link.at_site.key], link.gene) for link in links})
        at_exons = {
            (ids[link.at_parent.key], link.gene, link.at_parent.span)
            for link in links
            if link.at_parent.contig == genes[link.gene].contig
        }
        overlaps, gene_of_exon = [], {}
        for alignment, gene, span in sorted(at_exons):
            for exon, (start, end, _) in self._genes.exons(genes[gene]):
                if start < span[1] and end > span[0] and overlaps_enough((start, end), span, self._settings):
                    overlaps.append(ExonOverlap(exon, alignment, max(start, span[0]), overlap((start, end), span)))
                    gene_of_exon[exon] = genes[gene]
        store_exon_overlaps(self._connection, overlaps)
        self._genes.add_exons((gene_of_exon[exon], exon) for exon in sorted(gene_of_exon))
