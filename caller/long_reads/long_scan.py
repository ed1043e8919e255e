"""Read every long read of a part of a file, and keep the inserted bases that resemble a gene."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pysam

from retrobench.caller.alignments.sources import Source, with_owners
from retrobench.caller.long_reads.gaps import Gap, gaps_beside_segments, gaps_in_cigar
from retrobench.caller.long_reads.read_alleles import DRIFT
from retrobench.caller.store.rows import LongInsertion
from retrobench.calls.variant_kinds import SHORTEST_STRUCTURAL
from retrobench.core.formats import alignments as sam
from retrobench.core.formats.read_bases import spell_out
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region
from retrobench.core.remote.remote_file import Location
from retrobench.sequences.explainer import Explainer

# Kept on each side: enough to place a junction through errors, and past the longest duplication.
FLANK = 600
_BASES_IN_SHARD = 25_000_000


class LongShard(NamedTuple):
    """With no `region`, the whole file."""

    path: Location
    sources: Mapping[int, Source]
    region: Region | None


def long_shards(
    path: Location, sources: Mapping[int, Source], lengths: Mapping[str, int], indexed: bool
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

    def __call__(self, shard: LongShard) -> list[LongInsertion]:
        with sam.open_alignments(shard.path, self.explainer.reference) as file:
            reads: Iterable[pysam.AlignedSegment] = file.fetch(until_eof=True)
            if region := shard.region:
                reads = (read for read in file.fetch(*region) if read.reference_start >= region.start)
            usable = (read for read in reads if not read.flag & (sam.UNUSABLE | sam.SECONDARY))
            owned = with_owners(usable, shard.sources)
            return [found for source, read in owned for found in self._insertions(shard.path, source, read)]

    def _insertions(self, path: Location, source: int, read: pysam.AlignedSegment) -> Iterator[LongInsertion]:
        gaps = list(gaps_in_cigar(read))
        # Only a record with no hard clip has the bases beside its segments.
        if not read.is_supplementary and read.query_length == read.infer_read_length():
            gaps += gaps_beside_segments(read)
        gaps = [gap for gap in gaps if gap.mapq >= self.min_mapq]
        if not gaps or not (stored_bases := spell_out(read, path, self.explainer.reference).query_sequence):
            return
        for gap in gaps:
            bases = reverse_complement(stored_bases) if gap.flipped else stored_bases
            if self._could_be_a_copy(gap, bases[gap.first : gap.last]):
                yield LongInsertion(
                    source=source,
                    name=read.query_name or "*",
                    contig=gap.contig,
                    left=gap.left,
                    right=gap.right,
                    mapq=gap.mapq,
                    inserted=gap.last - gap.first,
                    bases=bases[max(0, gap.first - FLANK) : gap.last + FLANK],
                    assembled=read.query_qualities is None,
                    side=gap.side and gap.side.value,
                )

    def _could_be_a_copy(self, gap: Gap, inserted: str) -> bool:
        genes = [gene for gene in self.explainer.candidates(inserted) if gene.index in self.parents]
        # A copy's reads also align to its parent, where they seem to insert the exons that they skip.
        # Where the site is near, such a segment also seems to be one flank of a long deletion.
        contig = self.explainer.reference.contigs.rename(gap.contig)
        in_parent = any(_on_exon(genes, contig, point) for point in (gap.left, gap.right))
        return bool(genes) and not (in_parent and (gap.side or gap.right - gap.left > SHORTEST_STRUCTURAL))
