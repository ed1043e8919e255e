"""The genes of a database.

A sample's database packs the whole annotation, and spells out only the genes and exons that its evidence names.
A merged one spells out all. Ids follow the annotation, so they agree among all databases made with it.
"""

import json
import sqlite3
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

from retrobench.caller.store.database import insert
from retrobench.core.formats.annotation import collector_paused
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.genes import Annotation, Gene, Transcript

# Level 6 takes three times as long on a human annotation, to save a tenth.
_COMPRESSION = 3


def genes_on(contigs: ContigMap, annotation: Annotation) -> list[Gene]:
    """The genes that start inside these contigs, under these names for them."""
    return [gene for gene in annotation.spelled_as(contigs).genes if gene.exons[0][0] < contigs.lengths[gene.contig]]


def _transcripts_as_json(gene: Gene) -> str:
    def row(transcript: Transcript) -> list[object]:
        return [transcript.id, [start + 1 for start in transcript.starts], transcript.ends]

    return json.dumps([*map(row, gene.transcripts), *([*row(isoform), "non-coding"] for isoform in gene.isoforms)])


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
        rows = (
            (
                gene.index + 1,
                gene.id,
                gene.name,
                gene.contig,
                gene.strand,
                _transcripts_as_json(gene) if transcripts else None,
            )
            for gene in genes
        )
        insert(self._connection, "gene", rows, keep_old=True)

    def add_exons(self, exons: Iterable[tuple[Gene, int]]) -> None:
        """Each is a gene and the id of one of its exons."""

        def row(gene: Gene, number: int) -> tuple[object, ...]:
            start, end, name = gene.exons[number - self._first_exon[gene.index]]
            label = name or f"{gene.id}:{start + 1}-{end}"
            return number, gene.name, gene.contig, start + 1, end, gene.strand, gene.id, label, gene.index + 1

        insert(self._connection, "exon", (row(*exon) for exon in exons), keep_old=True)


def _packed_annotation(connection: sqlite3.Connection) -> Annotation | None:
    packed = connection.execute("SELECT models FROM annotation").fetchone()
    return None if packed is None else Annotation.from_json(zlib.decompress(packed[0]))


def _spelled_out_genes(connection: sqlite3.Connection) -> Iterator[Gene]:
    exons = defaultdict(list)
    for index, start, end, name in connection.execute("SELECT gene_id - 1, start - 1, end, ense FROM exon ORDER BY id"):
        exons[index].append((start, end, name))
    rows = connection.execute("SELECT id - 1, ensg, name, chr, strand, transcripts FROM gene ORDER BY id")
    for index, gene_id, name, contig, strand, models in rows:
        transcripts: list[Transcript] = []
        isoforms: list[Transcript] = []
        for label, starts, ends, *non_coding in json.loads(models):
            transcript = Transcript(label, [start - 1 for start in starts], ends)
            (isoforms if non_coding else transcripts).append(transcript)
        yield Gene(index, gene_id, name, contig, strand, tuple(transcripts), exons[index], tuple(isoforms))


def stored_annotation(connection: sqlite3.Connection) -> Annotation:
    """The one that process-sample was given. Evidence of format 1 has only the genes on its own contigs."""
    with collector_paused():
        return _packed_annotation(connection) or Annotation(list(_spelled_out_genes(connection)))


def spell_out_genes(connection: sqlite3.Connection, annotation: Annotation, genes: Sequence[Gene]) -> None:
    """Fill the tables of genes and exons, which are there for users' queries."""
    if connection.execute("SELECT count(*) FROM annotation").fetchone()[0]:
        store = GeneStore(connection, annotation)
        store.add_genes(genes, transcripts=True)
        store.add_exons((gene, number) for gene in genes for number, _ in store.exons(gene))
