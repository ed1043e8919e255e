"""Sort a sample's fragments at a site into the two alleles."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from statistics import median
from typing import NamedTuple

from retrobench.caller.alignments.cohort_reader import CohortFiles, CohortReader
from retrobench.caller.alignments.site_reads import SiteRead
from retrobench.caller.genotypes.alt_contigs import crossing_fragments
from retrobench.caller.genotypes.likelihood import Depths
from retrobench.caller.long_reads.read_alleles import DRIFT, LongReadSorter
from retrobench.caller.short_reads.layout.junctions import inward_bases
from retrobench.caller.short_reads.layout.site_evidence import points_at
from retrobench.calls.geometry import ASSUMED_TSD, MAX_USUAL_TSD, MIN_CLIP, Side
from retrobench.calls.model import Breakpoint, Phase, Site
from retrobench.core.formats.alignments import NOT_PRIMARY, REVERSE
from retrobench.core.genome.dna import mismatches, reverse_complement, shared_kmer_fraction
from retrobench.core.genome.intervals import Region, RegionSet, Span

# Bases that a read must align on both sides of the target before it shows the reference allele. An aligner runs
# through fewer rather than clip them. A pair needs as much for each of its reads.
_MARGIN = 10
# A read that crosses a junction may be clipped this far from it, by microhomology or an error near its end.
_EDGE_DRIFT = 30
# Clips this close to a junction are at it.
_SAME_POINT = 2
# Six bases match by chance once in 4,096 times.
_MIN_OVERHANG = 6
# Read ends, and the bases after a tail, have up to one error in six. The insertion must also fit by three bases better.
_BASES_PER_ERROR, _DECISIVE_MISMATCHES = 6, 3
# Fragment sizes are judged at the site, from ten pairs or more; 4.5 median deviations are three standard ones.
_MIN_PAIRS, _DEVIATIONS, _USUAL_LONGEST_FRAGMENT = 10, 4.5, 600
# The fraction of k-mers that a copy keeps at 5% divergence, which is as far as an aligner sends a mate.
_SAME_SEQUENCE = 0.45
# Halfway between the one-to-one of a homozygote and the two-to-one of a heterozygote.
_EXCESS_OF_A_HETEROZYGOTE = 1.5


class AlleleCounts(NamedTuple):
    """`alternate` gives each supporting fragment's name, and whether a read of it crosses a junction."""

    reference: int
    alternate: list[tuple[str, bool]]
    flanking: int
    phase: Phase | None = None

    def depths(self, weight: float) -> Depths:
        split = sum(crosses for _, crosses in self.alternate)
        return Depths.weighted(self.reference, len(self.alternate), split, self.flanking, weight, self.phase)


def _ending_near(reads: Sequence[SiteRead], point: Breakpoint) -> list[SiteRead]:
    """Those whose alignment comes from the junction's flank, and stops about there."""
    at = point.position
    if point.side is Side.LEFT:
        return [read for read in reads if read.start <= at - _MARGIN and abs(read.end - at) <= _EDGE_DRIFT]
    return [read for read in reads if read.end >= at + _MARGIN and abs(read.start - at) <= _EDGE_DRIFT]


def _crosses(read: SiteRead, point: Breakpoint) -> bool:
    """Whether a read that ends near the junction runs on into the insertion."""
    edge, clip = (read.end, read.right_clip) if point.side is Side.LEFT else (read.start, read.left_clip)
    beyond = inward_bases(read, point.side, point.position)[: len(point.inserted) or None]
    exactly_there = clip >= MIN_CLIP and abs(edge - point.position) <= _SAME_POINT
    if "N" in beyond or len(point.inserted) < _MIN_OVERHANG:
        return exactly_there and clip >= _MIN_OVERHANG
    if len(beyond) < _MIN_OVERHANG:
        return False
    errors = mismatches(beyond, point.inserted)
    fits_better = mismatches(beyond, point.reference) >= errors + _DECISIVE_MISMATCHES
    return errors <= len(beyond) // _BASES_PER_ERROR and (exactly_there or fits_better)


def _undecided_span(site: Site) -> Span:
    """Both alleles fit a read that stays on one side of this span or ends inside it."""
    low, high = site.target
    if site.tsd_length is not None:
        return (low, high) if site.tsd_length >= 0 else (low, low)
    if site.right_start is None:
        low -= ASSUMED_TSD
    if site.left_end is None:
        high += ASSUMED_TSD
    return low, high


def _outer_span(reads: Sequence[SiteRead]) -> Span | None:
    """From end to end of a pair whose reads face each other."""
    pair = [read for read in reads if not read.flag & NOT_PRIMARY]
    if len(pair) != 2 or not (pair[0].flag ^ pair[1].flag) & REVERSE:
        return None
    forward, reverse = reversed(pair) if pair[0].flag & REVERSE else pair
    return (forward.start, reverse.end) if forward.start < reverse.end else None


def _longest_fragment(lengths: Sequence[int]) -> float:
    if len(lengths) < _MIN_PAIRS:
        return _USUAL_LONGEST_FRAGMENT
    middle = median(lengths)
    return middle + _DEVIATIONS * median(abs(length - middle) for length in lengths)


class _Fragments:
    """One source's fragments at a site. They go by their names."""

    def __init__(self, reads: Sequence[SiteRead]) -> None:
        self._reads = reads
        by_name: dict[str, list[SiteRead]] = defaultdict(list)
        for read in reads:
            by_name[read.name].append(read)
        self._spans = {name: span for name, pair in by_name.items() if (span := _outer_span(pair))}
        self._longest = _longest_fragment([end - start for start, end in self._spans.values()])
        self.concordant = self._spans.keys() - {read.name for read in reads if read.discordant}

    def spanning(self, low: int, high: int, inserted: int | None) -> set[str]:
        """Those that run from before `low` to after `high`, with no room for an insertion of this many bases."""
        before, after = low - _MARGIN, high + _MARGIN
        by_one_read = {read.name for read in self._reads if read.start <= before and read.end >= after}
        # A long fragment can step over a short insertion, and then looks like a short normal one.
        could_hold_it = 0 if inserted is None else self._longest - inserted
        by_pair = {
            name
            for name, (start, end) in self._spans.items()
            if start <= before - _MARGIN and end >= after + _MARGIN and end - start > could_hold_it
        }
        clipped_there = {
            read.name
            for read in self._reads
            if (read.left_clip >= MIN_CLIP and before <= read.start <= after)
            or (read.right_clip >= MIN_CLIP and before <= read.end <= after)
        }
        return by_one_read | (by_pair - clipped_there)


def _links_to_parent(read: SiteRead, site: Site, undecided: Span) -> bool:
    aimed = read.primary and any(points_at(read, point) for point in (*undecided, site.target[1]))
    return aimed and site.mate_regions.overlaps(read.mate_contig, read.mate_start, read.mate_start + 1)


def count_alleles(site: Site, reads: Sequence[SiteRead], min_mapq: int) -> AlleleCounts:
    """Each fragment counts once, and not at all if it fits both alleles."""
    fragments = _Fragments(reads)
    low, high = undecided = _undecided_span(site)
    split = {read.name for point in site.breakpoints for read in _ending_near(reads, point) if _crosses(read, point)}
    alternate = split | {read.name for read in reads if read.discordant and _links_to_parent(read, site, undecided)}
    others = {read.name for read in reads if read.mapq >= min_mapq} - alternate

    def spanning(start: int, end: int) -> int:
        return len(others & fragments.spanning(start, end, site.min_length))

    reference = spanning(low, high)
    if high - low > MAX_USUAL_TSD:
        # Few fragments span a long duplication. Those across one of its edges come from both alleles alike.
        across = spanning(low, low) + spanning(high, high)
        if across > _EXCESS_OF_A_HETEROZYGOTE * len(alternate):
            reference = max(reference, (across - len(alternate)) // 2)
    flanking = fragments.concordant - alternate
    return AlleleCounts(reference, [(name, name in split) for name in sorted(alternate)], len(flanking))


class CountTask(NamedTuple):
    """One site, by its index, to count in some sources of one file, with their stored supplementary alignments."""

    site: int
    sources: Sequence[int]
    segments: Mapping[int, Sequence[SiteRead]]


class Counted(NamedTuple):
    site: int
    source: int
    counts: AlleleCounts


@dataclass(frozen=True)
class AlleleCounter:
    cohort: CohortFiles
    sites: Sequence[Site]
    min_mapq: int
    # Where the reference's copies of the parent are not known, each mate's place is compared with the insertion.
    seek_copies: bool = False

    def __call__(self, tasks: Sequence[CountTask]) -> list[Counted]:
        with self.cohort.open() as reader:
            return [counted for task in tasks for counted in self._count(task, reader)]

    def _count(self, task: CountTask, reader: CohortReader) -> Iterator[Counted]:
        site = self.sites[task.site]
        long = [source for source in task.sources if self.cohort.sources[source].is_long]
        short = task._replace(sources=[source for source in task.sources if source not in long])
        in_pairs = self._in_pairs(site, short, reader) if short.sources else ()
        for source, counts in chain(in_pairs, self._in_long_reads(site, long, reader)):
            if site.alt_contig_region:
                elsewhere = crossing_fragments(site.alt_contig_region, reader, source)
                others = [(name, split) for name, split in counts.alternate if name not in elsewhere]
                alternate = [*others, *elsewhere.items()]
                counts = counts._replace(alternate=alternate, flanking=counts.flanking + len(elsewhere))
            yield Counted(task.site, source, counts)

    def _with_copies(self, site: Site, reads: Sequence[SiteRead]) -> Site:
        mates = {read.mate_region for read in reads if read.discordant}
        strays = [place for place in mates if not site.mate_regions.overlaps(*place)]
        if not strays:
            return site
        both_strands = site.bases + reverse_complement(site.bases)
        copies = [
            place
            for place in strays
            if shared_kmer_fraction(self.cohort.reference_bases(place) or "", both_strands) > _SAME_SEQUENCE
        ]
        return replace(site, mate_regions=RegionSet([*site.mate_regions, *copies]))

    def _in_pairs(self, site: Site, task: CountTask, reader: CohortReader) -> Iterator[tuple[int, AlleleCounts]]:
        reach = self.cohort.reach(task.sources)
        edges = RegionSet((Region(site.contig, edge, edge).padded(reach) for edge in site.target), gap=reach)
        by_edge = [reader.reads(task.sources, region, task.segments) for region in edges]
        for source in task.sources:
            reads = by_edge[0][source]
            if len(by_edge) > 1:
                reads = sorted({read for at_edge in by_edge for read in at_edge[source]})
            with_copies = self._with_copies(site, reads) if self.seek_copies else site
            yield source, count_alleles(with_copies, reads, self.min_mapq)

    def _in_long_reads(
        self, site: Site, sources: Sequence[int], reader: CohortReader
    ) -> Iterator[tuple[int, AlleleCounts]]:
        sorter = LongReadSorter(site, self.cohort.reference_bases, self.cohort.contigs.rename)
        records = list(reader.records(sources, site.region.padded(DRIFT)))
        for source in sources:
            reference, alternate, phase = sorter.sort(
                (read for owner, read in records if owner == source), self.min_mapq
            )
            yield source, AlleleCounts(len(reference), [(read.name, True) for read in alternate], len(alternate), phase)
