"""Protein-coding genes and their transcripts."""

import hashlib
import json
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import orjson

from retrobench.core.genome.intervals import IntervalIndex, Region, Span, merge_spans


class Transcript(NamedTuple):
    """Exons are in genome order, on either strand."""

    id: str
    starts: Sequence[int]
    ends: Sequence[int]

    @property
    def exons(self) -> list[Span]:
        return list(zip(self.starts, self.ends, strict=True))

    @property
    def introns(self) -> list[Span]:
        return list(zip(self.ends[:-1], self.starts[1:], strict=True))

    @property
    def length(self) -> int:
        return sum(self.ends) - sum(self.starts)


@dataclass(frozen=True)
class Gene:
    """One locus. Names and even ids may repeat, as on X and Y; `index` does not."""

    index: int
    id: str
    name: str
    contig: str
    strand: str
    transcripts: tuple[Transcript, ...]
    # Each distinct exon's start, end and id; the id is empty where the annotation has none.
    exons: Sequence[tuple[int, int, str]]

    @cached_property
    def exonic(self) -> list[Span]:
        return merge_spans((start, end) for start, end, _ in self.exons)

    @cached_property
    def region(self) -> Region:
        return Region(self.contig, self.exons[0][0], max(end for _, end, _ in self.exons))

    @cached_property
    def introns(self) -> list[Span]:
        return sorted({intron for transcript in self.transcripts for intron in transcript.introns})

    def has_exon_at(self, contig: str, span: Span) -> bool:
        if contig != self.contig:
            return False
        index = bisect_left(self.exonic, (span[1],))
        return index > 0 and self.exonic[index - 1][1] > span[0]

    def three_prime_regions(self, transcript: Transcript, bases: int) -> list[Region]:
        """Where the last `bases` of a transcript lie."""
        regions = []
        for start, end in reversed(transcript.exons) if self.strand == "+" else transcript.exons:
            if take := min(bases, end - start):
                regions.append(
                    Region(self.contig, *((end - take, end) if self.strand == "+" else (start, start + take)))
                )
            bases -= take
        return regions

    def to_row(self) -> list[Any]:
        return [self.id, self.name, self.contig, self.strand, self.transcripts, self.exons]

    @classmethod
    def from_row(cls, index: int, row: Sequence[Any]) -> "Gene":
        gene_id, name, contig, strand, transcripts, exons = row
        return cls(index, gene_id, name, contig, strand, tuple(map(Transcript._make, transcripts)), exons)


@dataclass(frozen=True)
class Annotation:
    """Genes in order of contig and start, and the other names that the file gives its contigs."""

    genes: Sequence[Gene]
    contig_aliases: Sequence[Sequence[str]] = ()

    @cached_property
    def by_position(self) -> IntervalIndex[Gene]:
        return IntervalIndex((gene.region, gene) for gene in self.genes)

    @cached_property
    def contigs(self) -> list[str]:
        return list(dict.fromkeys(gene.contig for gene in self.genes))

    def exonic_regions(self) -> Iterator[Region]:
        return (Region(gene.contig, *span) for gene in self.genes for span in gene.exonic)

    def fingerprint(self) -> str:
        """Equal for the same gene models, whatever file they came from."""
        models = [(gene.id, gene.name, gene.contig, gene.strand, gene.transcripts) for gene in self.genes]
        return hashlib.sha256(json.dumps(models).encode()).hexdigest()

    def to_json(self) -> bytes:
        return orjson.dumps([[gene.to_row() for gene in self.genes], self.contig_aliases], default=tuple)

    @classmethod
    def from_json(cls, data: bytes) -> "Annotation":
        rows, aliases = orjson.loads(data)
        return cls([Gene.from_row(index, row) for index, row in enumerate(rows)], aliases)

    def on_contigs(self, names: dict[str, str]) -> "Annotation":
        """The genes on the contigs in `names`, which also renames those contigs."""
        kept = (replace(gene, contig=names[gene.contig]) for gene in self.genes if gene.contig in names)
        return Annotation(in_genome_order(kept), self.contig_aliases)


def in_genome_order(genes: Iterable[Gene]) -> list[Gene]:
    ordered = sorted(genes, key=lambda gene: (gene.contig, gene.exons[0][0], gene.id, gene.strand))
    return [gene if gene.index == index else replace(gene, index=index) for index, gene in enumerate(ordered)]
