"""Read every long read of a part of a file, and keep the inserted bases that resemble a gene."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pysam

from retrobench.caller.alignments.sources import Source, with_owners
from retrobench.caller.long_reads.gaps import gaps_beside_segments, gaps_in_cigar
from retrobench.caller.long_reads.read_alleles import DRIFT
from retrobench.caller.store.database import insert
from retrobench.calls.variant_kinds import SHORTEST_STRUCTURAL
from retrobench.core.formats import alignments as sam
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region
from retrobench.sequences.explainer import Explainer

# Kept on each side: enough to place a junction through errors, and past the longest duplication.
FLANK = 600
_BASES_IN_SHARD = 25_000_000


class LongInsertion(NamedTuple):
    """`bases` are one read's, from FLANK before `left` to as far after `right`. With one `side`, it ends between."""

    name: str
    contig: str
    left: int
    right: int
    mapq: int
    inserted: int
    bases: str
    assembled: bool
    side: str | None


class LongShard(NamedTuple):
    """With no `region`, the whole file."""

    path: Path
    sources: Mapping[int, Source]
    region: Region | None


def long_shards(
    path: Path, sources: Mapping[int, Source], lengths: Mapping[str, int], indexed: bool
) -> list[LongShard]:
    if not indexed:
        return [LongShard(path, sources, None)]
    starts = ((contig, start) for contig, length in lengths.items() for start in range(0, length, _BASES_IN_SHARD))
    return [LongShard(path, sources, Region(contig, start, start + _BASES_IN_SHARD)) for contig, start in starts]


def _on_exon(genes: Iterable[Gene], contig: str, point: int) -> bool:
    return any(gene.has_exon_at(contig, (point - DRIFT, point + DRIFT)) for gene in genes)


@dataclass(frozen=True)
class LongScanner:
    """`parents` are the indexes of the genes that are wanted."""

    explainer: Explainer
    parents: set[int]
    min_mapq: int

    def __call__(self, shard: LongShard) -> list[tuple[int, LongInsertion]]:
        with sam.open_alignments(shard.path, self.explainer.reference) as file:
            reads: Iterable[pysam.AlignedSegment] = file.fetch(until_eof=True)
            if region := shard.region:
                reads = (read for read in file.fetch(*region) if read.reference_start >= region.start)
            usable = (read for read in reads if not read.flag & (sam.UNUSABLE | sam.SECONDARY))
            return [(n, found) for n, read in with_owners(usable, shard.sources) for found in self._insertions(read)]

    def _insertions(self, read: pysam.AlignedSegment) -> Iterator[LongInsertion]:
        gaps = list(gaps_in_cigar(read))
        # Only a record with no hard clip has the bases beside its pieces.
        if not read.is_supplementary and read.query_length == read.infer_read_length():
            gaps += gaps_beside_segments(read)
        bases = (read.query_sequence or "") if gaps else ""
        for gap in (gap for gap in gaps if bases and gap.mapq >= self.min_mapq):
            own = reverse_complement(bases) if gap.flipped else bases
            genes = [g for g in self.explainer.candidates(own[gap.first : gap.last]) if g.index in self.parents]
            # A copy's reads also align to its parent, where they seem to insert the exons that they skip.
            contig = self.explainer.reference.contigs.rename(gap.contig)
            in_parent = all(_on_exon(genes, contig, point) for point in (gap.left, gap.right))
            if genes and not (in_parent and (gap.side or gap.right - gap.left > SHORTEST_STRUCTURAL)):
                yield LongInsertion(
                    read.query_name or "*", gap.contig, gap.left, gap.right, gap.mapq, gap.last - gap.first,
                    own[max(0, gap.first - FLANK) : gap.last + FLANK], read.query_qualities is None,
                    gap.side and gap.side.value,
                )  # fmt: skip


def store_long_insertions(connection: sqlite3.Connection, found: Iterable[tuple[int, LongInsertion]]) -> None:
    insert(connection, "long_insertion", ((source, *insertion) for source, insertion in found))
