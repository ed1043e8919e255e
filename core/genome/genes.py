"""Genes that can be parents, their transcripts, and the pseudogenes that the reference holds."""

import hashlib
import json
import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import orjson

from retrobench.core.genome.contigs import ContigMap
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

    def exon_number(self, offset: int, strand: str) -> int:
        """Of the exon that holds a base of the spliced transcript; both count from 1."""
        sizes = [end - start for start, end in self.exons][:: 1 if strand == "+" else -1]
        return min(len(sizes), 1 + bisect_left(list(accumulate(sizes)), offset))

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
    # The spliced non-coding transcripts of a coding gene. They count in `exonic` and `introns`, but not in `exons`.
    isoforms: tuple[Transcript, ...] = ()
    # The id of each transcript that has a CDS, with where that starts and ends in the genome.
    coding: Sequence[tuple[str, int, int]] = ()

    @cached_property
    def exonic(self) -> list[Span]:
        others = (exon for isoform in self.isoforms for exon in isoform.exons)
        return merge_spans([*((start, end) for start, end, _ in self.exons), *others])

    @cached_property
    def region(self) -> Region:
        return Region(self.contig, self.exonic[0][0], self.exonic[-1][1])

    @property
    def span_length(self) -> int:
        return self.region.end - self.region.start

    @cached_property
    def introns(self) -> list[Span]:
        return sorted({intron for transcript in self.transcripts + self.isoforms for intron in transcript.introns})

    def has_exon_at(self, contig: str, span: Span) -> bool:
        if contig != self.contig:
            return False
        index = bisect_left(self.exonic, (span[1],))
        return index > 0 and self.exonic[index - 1][1] > span[0]

    def has_intron(self, span: Span, slack: int) -> bool:
        return any(abs(span[0] - start) <= slack and abs(span[1] - end) <= slack for start, end in self.introns)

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
        return [self.id, self.name, self.contig, self.strand, self.transcripts, self.exons, self.isoforms, self.coding]

    @classmethod
    def from_row(cls, index: int, row: Sequence[Any]) -> "Gene":
        gene_id, name, contig, strand, transcripts, exons, *more = row
        models, isoforms = (tuple(map(Transcript._make, rows)) for rows in (transcripts, more[0] if more else ()))
        return cls(index, gene_id, name, contig, strand, models, exons, isoforms, *more[1:2])


class Pseudogene(NamedTuple):
    name: str
    contig: str
    start: int
    end: int
    strand: str

    @property
    def region(self) -> Region:
        return Region(self.contig, self.start, self.end)

    @property
    def parent_name(self) -> str:
        """By the convention of HGNC, which holds for most that have a name: PPIAP22 is a copy of PPIA."""
        return re.sub(r"(-ps|P)\d+$", "", self.name)


@dataclass(frozen=True)
class Annotation:
    """Coding genes in order of contig and start, and the other names that the file gives its contigs.

    The spliced `non_coding` genes are no parents until `with_non_coding` makes them so.
    """

    genes: Sequence[Gene]
    contig_aliases: Sequence[Sequence[str]] = ()
    non_coding: Sequence[Gene] = ()
    pseudogenes: Sequence[Pseudogene] = ()

    def with_non_coding(self) -> "Annotation":
        """They come last, so that each coding gene keeps its index."""
        more = (replace(gene, index=index) for index, gene in enumerate(self.non_coding, len(self.genes)))
        return replace(self, genes=[*self.genes, *more], non_coding=())

    def without_isoforms(self) -> "Annotation":
        return replace(self, genes=[replace(gene, isoforms=()) if gene.isoforms else gene for gene in self.genes])

    @cached_property
    def by_position(self) -> IntervalIndex[Gene]:
        return IntervalIndex((gene.region, gene) for gene in self.genes)

    @cached_property
    def contigs(self) -> list[str]:
        return list(dict.fromkeys(gene.contig for gene in self.genes))

    @cached_property
    def has_cds(self) -> bool:
        return any(gene.coding for gene in self.genes)

    def exonic_regions(self) -> Iterator[Region]:
        return (Region(gene.contig, *span) for gene in self.genes for span in gene.exonic)

    def fingerprint(self) -> str:
        """Equal for the same gene models, whatever file they came from."""
        models = [(gene.id, gene.name, gene.contig, gene.strand, gene.transcripts) for gene in self.genes]
        return hashlib.sha256(json.dumps(models).encode()).hexdigest()

    def to_json(self) -> bytes:
        coding, others = ([gene.to_row() for gene in genes] for genes in (self.genes, self.non_coding))
        return orjson.dumps([coding, self.contig_aliases, others, self.pseudogenes], default=tuple)

    @classmethod
    def from_json(cls, data: bytes) -> "Annotation":
        parts: list[Any] = [*orjson.loads(data), [], []]
        coding, aliases, others, pseudogenes = parts[:4]
        genes, non_coding = ([Gene.from_row(index, row) for index, row in enumerate(rows)] for rows in (coding, others))
        return cls(genes, aliases, non_coding, list(map(Pseudogene._make, pseudogenes)))

    def spelled_as(self, contigs: ContigMap) -> "Annotation":
        """What lies on the map's contigs, under its names for them. Each gene keeps its index."""

        def renamed(genes: Iterable[Gene]) -> list[Gene]:
            named = ((gene, contigs.find(gene.contig)) for gene in genes)
            return [gene if name == gene.contig else replace(gene, contig=name) for gene, name in named if name]

        pseudogenes = [copy._replace(contig=name) for copy in self.pseudogenes if (name := contigs.find(copy.contig))]
        return Annotation(renamed(self.genes), self.contig_aliases, renamed(self.non_coding), pseudogenes)

    def on_contigs(self, contigs: ContigMap) -> "Annotation":
        """As `spelled_as`, but the genes are put in order and numbered again."""
        spelled = self.spelled_as(contigs)
        return replace(spelled, genes=in_genome_order(spelled.genes), non_coding=in_genome_order(spelled.non_coding))


def in_genome_order(genes: Iterable[Gene]) -> list[Gene]:
    ordered = sorted(genes, key=lambda gene: (gene.contig, gene.exons[0][0], gene.id, gene.strand))
    return [gene if gene.index == index else replace(gene, index=index) for index, gene in enumerate(ordered)]
