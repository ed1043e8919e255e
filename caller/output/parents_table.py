"""The table of genes whose exon junctions show a retrocopy for which no site was found."""

import functools
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from retrobench.caller.output.vcf_records import WrittenCall
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.junction_store import load_exon_junctions
from retrobench.caller.store.rows import ExonJunction
from retrobench.calls.fields import spans_as_text
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.edit_distance import occurs_in
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Span
from retrobench.core.running.output_files import table_with
from retrobench.core.text.tables import write_table

_MIN_PARENT_FRAGMENTS = 3
# An aligner sends a read to a paralog only if it fits about as well there. This much is compared on each side.
_JUNCTION_BASES, _PARALOG_DIVERGENCE = 30, 0.1
_PARENT_COLUMNS = ("gene", "gene_id", "contig", "start", "end", "sample", "junctions", "introns", "clips", "pairs")
PARENTS_TABLE = table_with("a table of parents", _PARENT_COLUMNS)


def _shows_a_copy(junctions: Sequence[ExonJunction]) -> bool:
    """Chimeras join two exons now and then, but not the same two again and again."""
    if any(junction.clips for junction in junctions):
        return sum(junction.clips + junction.pairs for junction in junctions) >= _MIN_PARENT_FRAGMENTS
    return max(junction.pairs for junction in junctions) >= _MIN_PARENT_FRAGMENTS


def _mrnas(gene: Gene, reference: Reference | None) -> list[str]:
    if reference is None or gene.contig not in reference.contigs:
        return []
    return [reference.spliced(gene.contig, model.exons, gene.strand) for model in gene.transcripts]


def _explains(parent: Gene, mrnas: Sequence[str], gene: Gene, intron: Span, reference: Reference | None) -> bool:
    """Whether a copy of `parent` would show this junction of `gene`, which may overlap it or be its paralog."""
    edges = [(edge - _JUNCTION_BASES, edge + _JUNCTION_BASES) for edge in intron]
    if all(parent.has_exon_at(gene.contig, edge) for edge in edges):
        return True
    if reference is None or gene.contig not in reference.contigs:
        return False
    sides = [(intron[0] - _JUNCTION_BASES, intron[0]), (intron[1], intron[1] + _JUNCTION_BASES)]
    junction = reference.spliced(gene.contig, sides, gene.strand)
    return any(occurs_in(junction, mrna, _PARALOG_DIVERGENCE) for mrna in mrnas)


def _parents_without_site(
    connection: sqlite3.Connection, catalog: Catalog, calls: Sequence[WrittenCall], reference: Reference | None
) -> Iterator[list[object]]:
    placed: dict[str, set[int]] = defaultdict(set)
    for written in (written for written in calls if written.passes):
        for sample in written.carriers:
            placed[sample].update(written.call.structure.parent_indexes)

    mrnas = functools.cache(lambda parent: _mrnas(catalog.genes[parent], reference))

    @functools.cache
    def explains(parent: int, gene: int, intron: Span) -> bool:
        return _explains(catalog.genes[parent], mrnas(parent), catalog.genes[gene], intron, reference)

    found = defaultdict(list)
    for junction in load_exon_junctions(connection):
        found[junction.gene, catalog.sample_of[junction.source]].append(junction)
    for (index, sample), seen in sorted(found.items()):
        if index in placed[sample] or not _shows_a_copy(seen):
            continue
        junctions = [j for j in seen if not any(explains(parent, index, j.intron) for parent in placed[sample])]
        if junctions and _shows_a_copy(junctions):
            gene, introns = catalog.genes[index], sorted({junction.intron for junction in junctions})
            clips = sum(junction.clips for junction in junctions)
            pairs = sum(junction.pairs for junction in junctions)
            place = [gene.contig, gene.region.start + 1, gene.region.end]
            yield [gene.name, gene.id, *place, sample, len(introns), spans_as_text(introns), clips, pairs]


def write_parents(
    path: Path,
    connection: sqlite3.Connection,
    catalog: Catalog,
    calls: Sequence[WrittenCall],
    reference: Reference | None,
) -> None:
    write_table(path, _PARENT_COLUMNS, _parents_without_site(connection, catalog, calls, reference))
