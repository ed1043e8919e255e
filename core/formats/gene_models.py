"""Put transcripts together into genes, whatever format they were read from."""

import enum
import operator
from collections.abc import Iterator

from retrobench.core.genome.genes import Gene, Transcript
from retrobench.core.genome.intervals import Span, merge_spans, overlap

# Start, end and id.
Exon = tuple[int, int, str]
# With the span of its CDS.
Member = tuple[Transcript, list[Exon], Span | None]


class Role(enum.Enum):
    CODING = enum.auto()
    NON_CODING = enum.auto()
    PROCESSED_PSEUDOGENE = enum.auto()
    NONE = enum.auto()


def loci(members: list[Member]) -> Iterator[list[Member]]:
    """Split the transcripts of one gene id where they do not overlap, as UCSC's reused names need."""
    locus: list[Member] = []
    reach = 0
    for member in sorted(members, key=lambda member: member[0].starts[0]):
        if locus and member[0].starts[0] > reach:
            yield locus
            locus = []
        locus.append(member)
        reach = max(reach, member[0].ends[-1])
    yield locus


def _sharing_exons(members: list[Member]) -> list[list[Member]]:
    groups: list[tuple[list[Span], list[Member]]] = []
    for member in members:
        spans, joined = member[0].exons, [member]
        for group in [group for group in groups if any(overlap(a, b) for a in group[0] for b in member[0].exons)]:
            groups.remove(group)
            spans, joined = merge_spans([*spans, *group[0]]), group[1] + joined
        groups.append((spans, joined))
    return [group for _, group in groups]


def member_of(transcript_id: str, exons: list[Exon], coding: Span | None) -> Member:
    starts, ends, _ = zip(*sorted(exons), strict=True)
    if any(map(operator.ge, ends, starts[1:])):
        starts, ends = zip(*merge_spans(zip(starts, ends, strict=True)), strict=True)
    return Transcript(transcript_id, starts, ends), exons, coding


def gene_of(gene_id: str, name: str, contig: str, strand: str, locus: list[Member]) -> Gene:
    distinct = sorted(set().union(*(exons for _, exons, _ in locus)))
    exons = list({exon[:2]: exon for exon in distinct}.values())
    coding = sorted((transcript.id, *span) for transcript, _, span in locus if span)
    return Gene(0, gene_id, name, contig, strand, tuple(sorted(member[0] for member in locus)), exons, (), coding)


def unnamed_genes(contig: str, strand: str, members: list[Member]) -> Iterator[Gene]:
    """Where nothing names genes, transcripts that share exonic bases are one gene, named after the first."""
    for locus in loci(members):
        for group in _sharing_exons(locus):
            label = min(transcript.id for transcript, *_ in group)
            yield gene_of(label, label, contig, strand, group)
