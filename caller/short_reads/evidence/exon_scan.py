"""Read the exons of one part of one file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from operator import attrgetter

import numpy as np
import pysam
from numpy.typing import NDArray

from retrobench.caller.alignments.bam_sieve import Sought, sieve
from retrobench.caller.alignments.region_reads import RegionReader
from retrobench.caller.alignments.segments import SPLIT, as_alignment
from retrobench.caller.alignments.sources import Source, with_owners
from retrobench.caller.settings import CallerSettings
from retrobench.caller.short_reads.evidence.collector import Evidence, EvidenceCollector
from retrobench.caller.short_reads.evidence.splice_reads import ExonEdges, Genome
from retrobench.core.formats.alignments import NOT_PRIMARY, alignment_index, open_alignments
from retrobench.core.formats.bam_blocks import is_bgzf_bam, place
from retrobench.core.formats.read_bases import spell_out
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import IntervalIndex, Region, RegionSet
from retrobench.core.limits import MAX_READ_LENGTH
from retrobench.core.remote.remote_file import Location

_MIN_REGIONS_IN_SHARD = 500
_MAX_SHARDS = 48


@dataclass(frozen=True)
class ExonMap:
    """The genes to scan, and the reference's copies of them, under one file's contig names and in its order.

    `in_reference` is whether there is a reference that has all of their contigs.
    """

    genes: IntervalIndex[Gene]
    copies: IntervalIndex[Gene]
    exons: list[Region]
    edges: ExonEdges
    in_reference: bool


@dataclass(frozen=True)
class Shard:
    """Some exons of one file, for all the `sources` in it."""

    path: Location
    sources: Mapping[int, Source]
    exon_map: int
    indexed: bool
    first: int
    last: int


def shards_of(path: Location, sources: Mapping[int, Source], exon_map: int, exons: int, indexed: bool) -> list[Shard]:
    size = max(_MIN_REGIONS_IN_SHARD, -(-exons // _MAX_SHARDS)) if indexed else exons
    return [Shard(path, sources, exon_map, indexed, first, first + size) for first in range(0, exons, size)]


def _own_exons(exons: Sequence[Region], shard: Shard, reader: RegionReader | None) -> Sequence[Region]:
    """A shard's bounds move on to where no read, and no container of a CRAM, is shared with the next."""

    def cut(index: int) -> int:
        while 0 < index < len(exons):
            before, after = exons[index - 1 : index + 1]
            close = before.contig == after.contig and after.start - before.end < 2 * MAX_READ_LENGTH
            if not close and not (reader and reader.together(before, after)):
                break
            index += 1
        return index

    return exons[cut(shard.first) : cut(shard.last)]


def _splice_edges(edges: ExonEdges, exons: Sequence[Region], file: pysam.AlignmentFile) -> NDArray[np.int64]:
    """As the sieve takes them: those that the reads of some exons can reach."""
    places = []
    for contig, on_contig in groupby(exons, attrgetter("contig")):
        origin, regions = place(file.get_tid(contig), 0), list(on_contig)
        spans = edges.either(contig, max(0, regions[0].start - MAX_READ_LENGTH), regions[-1].end + MAX_READ_LENGTH)
        places += [(origin + start, origin + end) for start, end in spans]
    return np.array(places, np.int64).reshape(-1, 2).T.copy()


@dataclass(frozen=True)
class Scanner:
    exon_maps: Sequence[ExonMap]
    settings: CallerSettings
    reference: Reference | None

    def __call__(self, shard: Shard) -> dict[int, Evidence]:
        exon_map = self.exon_maps[shard.exon_map]
        collectors = {
            number: EvidenceCollector(
                exon_map.genes, exon_map.copies, exon_map.edges, source, self.settings, self._genome(exon_map)
            )
            for number, source in shard.sources.items()
        }
        with open_alignments(shard.path, self.reference, qualities=False) as file:
            for number, read in with_owners(self._reads(file, shard), shard.sources):
                collectors[number].add(spell_out(read, shard.path, self.reference))
            found = {number: collector.finish() for number, collector in collectors.items()}
        if self.settings.judges_mates:
            self._judge_mates(shard, found, collectors)
        return found

    def _genome(self, exon_map: ExonMap) -> Genome | None:
        # All the reads that are clipped at an exon's edge ask for the same few bases.
        return lru_cache(self.reference.fetch) if self.reference and exon_map.in_reference else None

    def _reads(self, file: pysam.AlignmentFile, shard: Shard) -> Iterator[pysam.AlignedSegment]:
        """Clipped reads and distant mates. Python never sees the rest."""
        exons = self.exon_maps[shard.exon_map].exons
        limits = [library.max_distance for source in shard.sources.values() for library in source.libraries.values()]
        apart = min(limits if self.settings.max_distance is None else [*limits, self.settings.max_distance])
        index = alignment_index(shard.path, file) if shard.indexed else None
        bai = index if index and index.suffix == ".bai" else None
        if is_bgzf_bam(file) and (bai or not shard.indexed):
            own = _own_exons(exons, shard, None)
            targets = [(file.get_tid(contig), start, end) for contig, start, end in own]
            sought = Sought(apart, _splice_edges(self.exon_maps[shard.exon_map].edges, own, file))
            return sieve(shard.path, file, bai, targets, sought) if targets else iter(())
        # htslib parses this anew for each read, so every term counts.
        file.add_hts_options([f"filter=ncigar>1||refid!=mrefid||mpos-pos>{apart}||pos-mpos>{apart}"])
        if not shard.indexed:
            exonic = RegionSet(exons).overlaps
            reads = file.fetch(until_eof=True)
            return (
                read
                for read in reads
                if exonic(read.reference_name or "*", read.reference_start, read.reference_end or 0)
            )
        reader = RegionReader(shard.path, file)
        return reader.reads(_own_exons(exons, shard, reader))

    def _judge_mates(
        self, shard: Shard, found: Mapping[int, Evidence], collectors: Mapping[int, EvidenceCollector]
    ) -> None:
        """Replace implied mates with their records, and note the fragments whose mate fails."""
        mates = {
            (number, link.at_site.key): link.at_site
            for number, evidence in found.items()
            for link in evidence.links
            if not link.at_site.kind & SPLIT
        }
        if not mates:
            return
        names = {mate.name for mate in mates.values()}
        places = RegionSet(
            Region(mate.contig, mate.start, mate.start + 1) for mate in mates.values() if mate.start >= 0
        )
        with open_alignments(shard.path, self.reference, qualities=False) as file:
            reads = RegionReader(shard.path, file).reads(list(places)) if shard.indexed else file.fetch(until_eof=True)
            named = (read for read in reads if read.query_name in names and not read.flag & NOT_PRIMARY)
            for number, read in with_owners(named, shard.sources):
                mate = as_alignment(read, 0)
                if implied := mates.get((number, mate.key)):
                    mates[number, mate.key] = mate._replace(kind=implied.kind)
                    if not collectors[number].is_sound(spell_out(read, shard.path, self.reference)):
                        found[number].failed_names.add(mate.name)
        for number, evidence in found.items():
            evidence.links = [
                link._replace(at_site=mates.get((number, link.at_site.key), link.at_site)) for link in evidence.links
            ]
