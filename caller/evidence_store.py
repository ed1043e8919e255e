"""Write genes and each source's evidence into a database."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate

from retrobench.caller.database import insert
from retrobench.caller.evidence import Evidence, Link, overlaps_enough
from retrobench.caller.pieces import SPLIT, Alignment, cigar_shape
from retrobench.caller.settings import CallerSettings
from retrobench.caller.sources import Source
from retrobench.core.alignments import NOT_PRIMARY, REVERSE
from retrobench.core.genes import Annotation, Gene
from retrobench.core.intervals import overlap


def _five_prime(alignment: Alignment) -> tuple[str, bool, int]:
    shape = cigar_shape(alignment.cigar or "")
    if alignment.flag & REVERSE:
        return alignment.contig, True, alignment.span[1] + shape.right_clip
    return alignment.contig, False, alignment.start - shape.left_clip


def _duplicate_names(links: Iterable[Link]) -> set[str]:
    """All but one of each group of pairs that share both 5′ positions."""
    groups: dict[object, set[str]] = defaultdict(set)
    for _, at_parent, at_site in links:
        if not at_parent.flag & NOT_PRIMARY and not at_site.kind & SPLIT:
            groups[frozenset((_five_prime(at_parent), _five_prime(at_site)))].add(at_parent.name)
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


class EvidenceStore:
    """Gene and exon ids follow the annotation, so they agree among all databases made with it."""

    def __init__(self, connection: sqlite3.Connection, annotation: Annotation, settings: CallerSettings) -> None:
        self._connection = connection
        self._genes = annotation.genes
        self._settings = settings
        self._first_exon = list(accumulate((len(gene.exons) for gene in annotation.genes), initial=1))
        self._stored_genes: set[int] = set()
        self._next_alignment = 1

    def add_contigs(self, lengths: Mapping[str, int]) -> None:
        rows = ((name, length, rank) for rank, (name, length) in enumerate(lengths.items()))
        self._connection.executemany("INSERT OR IGNORE INTO contig VALUES (?, ?, ?)", rows)

    def add_genes(self, genes: Sequence[Gene]) -> None:
        new = [gene for gene in genes if gene.index not in self._stored_genes]
        self._stored_genes.update(gene.index for gene in new)
        insert(
            self._connection,
            "gene",
            (
                (g.index + 1, g.id, g.name, g.contig, g.strand,
                 json.dumps([(t.id, [start + 1 for start in t.starts], t.ends) for t in g.transcripts]))
                for g in new
            ),
        )  # fmt: skip
        insert(
            self._connection,
            "exon",
            (
                (
                    number,
                    g.name,
                    g.contig,
                    start + 1,
                    end,
                    g.strand,
                    g.id,
                    exon_id or f"{g.id}:{start + 1}-{end}",
                    g.index + 1,
                )
                for g in new
                for number, (start, end, exon_id) in enumerate(g.exons, self._first_exon[g.index])
            ),
        )

    def add_source(self, number: int, source: Source, parts: Iterable[Evidence]) -> None:
        groups = source.read_groups and json.dumps(source.read_groups)
        insert(self._connection, "source", [(number, 1, str(source.path), source.sample, groups, source.fingerprint)])
        evidence = Evidence()
        for part in parts:
            evidence.links += part.links
            evidence.splices += part.splices
            evidence.failed_names |= part.failed_names
        dropped = evidence.failed_names | (_duplicate_names(evidence.links) if self._settings.deduplicate else set())
        self._add_links(number, [link for link in evidence.links if link.at_parent.name not in dropped])
        insert(
            self._connection,
            "splice_read",
            (
                (gene + 1, number, name, None if start is None else start + 1, end, sequence)
                for gene, name, start, end, sequence in sorted(set(evidence.splices), key=repr)
            ),
        )

    def _add_links(self, source: int, links: list[Link]) -> None:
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
        insert(self._connection, "link", sorted({(link.gene + 1, ids[link.at_site.key]) for link in links}))
        at_exons = sorted({(ids[link.at_parent.key], link.gene, link.at_parent.span) for link in links})
        insert(
            self._connection,
            "overlapping",
            (
                (exon_id, alignment_id, max(start, span[0]) + 1, overlap((start, end), span))
                for alignment_id, gene, span in at_exons
                for exon_id, (start, end, _) in enumerate(self._genes[gene].exons, self._first_exon[gene])
                if start < span[1] and end > span[0] and overlaps_enough((start, end), span, self._settings)
            ),
        )
