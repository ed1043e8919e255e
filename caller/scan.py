"""Read the exons of one part of one file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pysam

from retrobench.caller.bam_blocks import find_bai, is_bgzf_bam
from retrobench.caller.bam_sieve import Target, sieve
from retrobench.caller.evidence import Evidence, EvidenceCollector
from retrobench.caller.pieces import SPLIT, Alignment, as_alignment
from retrobench.caller.settings import CallerSettings
from retrobench.caller.sources import Source
from retrobench.core.alignments import NOT_PRIMARY, open_alignments
from retrobench.core.genes import Gene
from retrobench.core.intervals import IntervalIndex, Region, RegionSet
from retrobench.core.reference import Reference

_FEWEST_REGIONS_IN_SHARD = 500
_MOST_SHARDS = 48
# A seek costs about as much as reading through this many bases: an index window, or a CRAM slice.
_BAM_SEEK_BASES, _CRAM_SEEK_BASES = 8_000, 30_000


@dataclass(frozen=True)
class ExonMap:
    """The genes and exons, under one file's contig names and in its contig order."""

    genes: IntervalIndex[Gene]
    exons: list[Region]


@dataclass(frozen=True)
class Shard:
    source: Source
    exon_map: int
    indexed: bool
    first: int
    last: int


def shards_of(source: Source, exon_map: int, exon_count: int, indexed: bool) -> list[Shard]:
    size = max(_FEWEST_REGIONS_IN_SHARD, -(-exon_count // _MOST_SHARDS)) if indexed else exon_count
    return [Shard(source, exon_map, indexed, first, first + size) for first in range(0, exon_count, size)]


def reads_over(
    file: pysam.AlignmentFile, regions: Sequence[Region], after: Region | None = None
) -> Iterator[pysam.AlignedSegment]:
    """Once each, the reads of an indexed file that overlap the regions, and some between them."""
    floors = {after.contig: after.end} if after else {}
    for region in RegionSet(regions, gap=_CRAM_SEEK_BASES if file.is_cram else _BAM_SEEK_BASES):
        floor = floors.get(region.contig, 0)
        for read in file.fetch(*region):
            if read.reference_start >= floor:
                yield read
        floors[region.contig] = region.end


@dataclass(frozen=True)
class Scanner:
    exon_maps: Sequence[ExonMap]
    settings: CallerSettings
    reference: Reference | None

    def __call__(self, shard: Shard) -> Evidence:
        collector = EvidenceCollector(self.exon_maps[shard.exon_map].genes, self.settings)
        with open_alignments(shard.source.path, self.reference) as file:
            for read in self._reads(file, shard):
                if shard.source.holds(read):
                    collector.add(read)
        if self.settings.judges_mates:
            self._judge_mates(shard, collector)
        return collector.evidence

    def _reads(self, file: pysam.AlignmentFile, shard: Shard) -> Iterator[pysam.AlignedSegment]:
        exons = self.exon_maps[shard.exon_map].exons
        regions, after = exons[shard.first : shard.last], exons[shard.first - 1] if shard.first else None
        bai = find_bai(shard.source.path) if shard.indexed else None
        if is_bgzf_bam(file) and (bai or not shard.indexed):

            def target(region: Region) -> Target:
                return file.get_tid(region.contig), region.start, region.end

            targets = list(map(target, regions))
            return sieve(shard.source.path, file, bai, targets, after and target(after), self.settings.max_distance)
        return reads_over(file, regions, after) if shard.indexed else file.fetch(until_eof=True)

    def _judge_mates(self, shard: Shard, collector: EvidenceCollector) -> None:
        """Replace implied mates with their records, and note the fragments whose mate fails."""
        links = collector.evidence.links
        wanted = {link.at_site.key: link.at_site for link in links if not link.at_site.kind & SPLIT}
        if not wanted:
            return
        names = {key[0] for key in wanted}
        found: dict[tuple[str, int, str, int], Alignment] = {}
        with open_alignments(shard.source.path, self.reference) as file:
            places = [Region(mate.contig, mate.start, mate.start + 1) for mate in wanted.values() if mate.start >= 0]
            for read in reads_over(file, places) if shard.indexed else file.fetch(until_eof=True):
                if read.query_name in names and not read.flag & NOT_PRIMARY:
                    mate = as_alignment(read, 0)
                    if mate.key in wanted:
                        found[mate.key] = mate._replace(kind=wanted[mate.key].kind)
                        if not collector.is_sound(read):
                            collector.evidence.failed_names.add(mate.name)
        links[:] = [link._replace(at_site=found.get(link.at_site.key, link.at_site)) for link in links]
