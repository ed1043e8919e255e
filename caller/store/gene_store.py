"""The genes of a database.

A sample's database packs the whole annotation, and spells out only the genes and exons that its evidence names.
A merged one spells out all. Ids follow the annotation, so they agree among all databases made with it.
"""

import json
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate

from retrobench.caller.store.database import insert
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.genes import Annotation, Gene

# Level 6 takes three times as long on a human annotation, to save a tenth.
_COMPRESSION = 3


def starts_inside(gene: Gene, lengths: Mapping[str, int]) -> bool:
    return gene.exons[0][0] < lengths[gene.contig]


class GeneStore:
    def __init__(self, connection: sqlite3.Connection, annotation: Annotation) -> None:
        self._connection = connection
        self._annotation = annotation
        self._first_exon = list(accumulate((len(gene.exons) for gene in annotation.genes), initial=1))

    def exons(self, gene: Gene) -> Iterator[tuple[int, tuple[int, int, str]]]:
        """Each exon with its id."""
        return enumerate(gene.exons, self._first_exon[gene.index])

    def pack(self) -> None:
        insert(self._connection, "annotation", [(zlib.compress(self._annotation.to_json(), _COMPRESSION),)])

    def add_genes(self, genes: Iterable[Gene], transcripts: bool) -> None:
        def models(gene: Gene) -> str:
            coding, others = (
                [[t.id, [start + 1 for start in t.starts], t.ends] for t in own]
                for own in (gene.transcripts, gene.isoforms)
            )
            return json.dumps(coding + [[*isoform, "non-coding"] for isoform in others])

        rows = ((g.index + 1, g.id, g.name, g.contig, g.strand, models(g) if transcripts else None) for g in genes)
        insert(self._connection, "gene", rows, keep_old=True)

    def add_exons(self, exons: Iterable[tuple[Gene, int]]) -> None:
        """Each is a gene and the id of one of its exons."""

        def row(gene: Gene, number: int) -> tuple[object, ...]:
            start, end, name = gene.exons[number - self._first_exon[gene.index]]
            label = name or f"{gene.id}:{start + 1}-{end}"
            return number, gene.name, gene.contig, start + 1, end, gene.strand, gene.id, label, gene.index + 1

        insert(self._connection, "exon", (row(*exon) for exon in exons), keep_old=True)


def packed_annotation(connection: sqlite3.Connection) -> Annotation | None:
    packed = connection.execute("SELECT models FROM annotation").fetchone()
    return packed and Annotation.from_json(zlib.decompress(packed[0]))


def unpack_genes(connection: sqlite3.Connection, contigs: ContigMap) -> None:
    """Spell out every gene of the packed annotation that lies on the database's contigs."""
    if (annotation := packed_annotation(connection)) is None:
        return
    genes = [gene for gene in annotation.spelled_as(contigs).genes if starts_inside(gene, contigs.lengths)]
    store = GeneStore(connection, annotation)
    store.add_genes(genes, transcripts=True)
    store.add_exons((gene, number) for gene in genes for number, _ in store.exons(gene))
