"""Sort a sample's fragments at a site into the two alleles."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import NamedTuple

from retrobench.caller.alignments.cohort_reader import CohortFiles, CohortReader
from retrobench.caller.alignments.site_reads import SiteRead
from retrobench.caller.genotypes.alt_contigs import crossing_fragments
from retrobench.caller.genotypes.likelihood import Depths
from retrobench.caller.long_reads.read_alleles import DRIFT, sort_long_reads
from retrobench.caller.short_reads.layout.junctions import MIN_CLIP, inward_bases
from retrobench.caller.short_reads.layout.site_evidence import points_at
from retrobench.calls.geometry import ASSUMED_TSD, MAX_USUAL_TSD, Side
from retrobench.calls.model import Breakpoint, Retrocopy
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
# The share of words that a copy keeps at 5% divergence, which is as far as an aligner sends a mate.
_SAME_SEQUENCE = 0.45
# Halfway between the one-to-one of a homozygote and the two-to-one of a heterozygote.
_EXCESS_OF_A_HETEROZYGOTE = 1.5


class AlleleCounts(NamedTuple):
    """`alternate` gives each supporting fragment's name, and whether a read of it crosses a junction."""

    reference: int
    alternate: dict[str, bool]
    flanking: int

    @property
    def depths(self) -> Depths:
        return Depths(self.reference, len(self.alternate), sum(self.alternate.values()), self.flanking)


def _crosses(read: SiteRead, point: Breakpoint) -> bool:
    """Whether the read runs from the flank into the insertion."""
    left = point.side is Side.LEFT
    edge, clip = (read.end, read.right_clip) if left else (read.start, read.left_clip)
    anchored = point.position - read.start if left else read.end - point.position
    if anchored < _MARGIN or abs(edge - point.position) > _EDGE_DRIFT:
        return False
    beyond = inward_bases(read, point.side, point.position)[: len(point.inserted) or None]
    exactly_there = clip >= MIN_CLIP and abs(edge - point.position) <= _SAME_POINT
    if "N" in beyond or len(point.inserted) < _MIN_OVERHANG:
        return exactly_there and clip >= _MIN_OVERHANG
    if len(beyond) < _MIN_OVERHANG:
        return False
    errors = mismatches(beyond, point.inserted)
    fits_better = mismatches(beyond, point.reference) >= errors + _DECISIVE_MISMATCHES
    return errors <= len(beyond) // _BASES_PER_ERROR and (exactly_there or fits_better)


def _undecided_span(call: Retrocopy) -> Span:
    """Both alleles fit a read that stays on one side of this span or ends inside it."""
    low, high = call.target
    if call.tsd_length is not None:
        return (low, high) if call.tsd_length >= 0 else (low, low)
    return (
        low - ASSUMED_TSD * (call.breakpoint(Side.RIGHT) is None),
        high + ASSUMED_TSD * (call.breakpoint(Side.LEFT) is None),
    )


def _outer_span(reads: Sequence[SiteRead]) -> Span | None:
    """From end to end of a pair whose reads face each other."""
    pair = sorted((read for read in reads if read.primary), key=lambda read: read.reverse)
    if len(pair) != 2 or pair[0].reverse == pair[1].reverse or pair[0].start >= pair[1].end:
        return None
    return pair[0].start, pair[1].end


def _longest_fragment(lengths: Sequence[int]) -> float:
    if len(lengths) < _MIN_PAIRS:
        return _USUAL_LONGEST_FRAGMENT
    middle = median(lengths)
    return middle + _DEVIATIONS * median(abs(length - middle) for length in lengths)


def count_alleles(call: Retrocopy, reads: Sequence[SiteRead], min_mapq: int) -> AlleleCounts:
    """Each fragment counts once, and not at all if it fits both alleles."""
    fragments: dict[str, list[SiteRead]] = defaultdict(list)
    for read in reads:
        fragments[read.name].append(read)
    spans = {name: span for name, own in fragments.items() if (span := _outer_span(own))}
    longest = _longest_fragment([end - start for start, end in spans.values()])
    low, high = _undecided_span(call)

    def links(read: SiteRead) -> bool:
        if not (read.discordant and read.primary):
            return False
        aimed = points_at(read, low) or points_at(read, high) or points_at(read, call.target[1])
        return aimed and call.mate_regions.overlaps(read.mate_contig, read.mate_start, read.mate_start + 1)

    def spans_target(name: str, low: int, high: int) -> bool:
        own = fragments[name]
        if any(read.start <= low - _MARGIN and read.end >= high + _MARGIN for read in own):
            return True
        if name not in spans or spans[name][0] > low - 2 * _MARGIN or spans[name][1] < high + 2 * _MARGIN:
            return False
        stopped = any(
            clip >= MIN_CLIP and low - _MARGIN <= edge <= high + _MARGIN
            for read in own
            for clip, edge in ((read.left_clip, read.start), (read.right_clip, read.end))
        )
        # A long fragment can step over a short insertion, and then looks like a short normal one.
        return not stopped and spans[name][1] - spans[name][0] + len(call.bases) > longest

    others, alternate = [], {}
    for name, own in fragments.items():
        split = any(_crosses(read, point) for read in own for point in call.breakpoints)
        if split or any(map(links, own)):
            alternate[name] = split
        elif max(read.mapq for read in own) >= min_mapq:
            others.append(name)
    reference = sum(spans_target(name, low, high) for name in others)
    if high - low > MAX_USUAL_TSD:
        # Few fragments span a long duplication. Those across one of its edges come from both alleles alike.
        across = sum(spans_target(name, edge, edge) for name in others for edge in (low, high))
        reference = max(
            reference, (across - len(alternate)) // 2 * (across > _EXCESS_OF_A_HETEROZYGOTE * len(alternate))
        )
    flanking = sum(
        name in spans and not any(r.discordant for r in fragments[name]) for name in fragments.keys() - alternate.keys()
    )
    return AlleleCounts(reference, alternate, flanking)


class Tally(NamedTuple):
    """One call, by its index, to count in some sources of one file, with their stored pieces of split reads."""

    call: int
    sources: Sequence[int]
    segments: Mapping[int, Sequence[SiteRead]]


@dataclass(frozen=True)
class AlleleCounter:
    cohort: CohortFiles
    calls: Sequence[Retrocopy]
    min_mapq: int
    # Where the reference's copies of the parent are not known, each mate's place is compared with the insertion.
    seek_copies: bool = False

    def _with_copies(self, call: Retrocopy, reads: Sequence[SiteRead]) -> Retrocopy:
        mates = {Region(r.mate_contig, r.mate_start, r.mate_start + len(r.bases)) for r in reads if r.discordant}
        strays = [place for place in mates if not call.mate_regions.overlaps(*place)]
        if not strays:
            return call
        both_strands = call.bases + reverse_complement(call.bases)
        copies = [
            place
            for place in strays
            if (bases := self.cohort.reference_bases(place))
            and shared_kmer_fraction(bases, both_strands) > _SAME_SEQUENCE
        ]
        return replace(call, mate_regions=RegionSet([*call.mate_regions, *copies]))

    def __call__(self, tallies: Sequence[Tally]) -> dict[tuple[int, int], AlleleCounts]:
        counts = {}
        with self.cohort.open() as reader:
            for tally in tallies:
                call, is_long = self.calls[tally.call], self.cohort.sources[tally.sources[0]].is_long
                for source, found in (self._in_long_reads if is_long else self._in_pairs)(call, tally, reader):
                    elsewhere = (
                        crossing_fragments(call.alt_contig_region, reader, source) if call.alt_contig_region else {}
                    )
                    counts[tally.call, source] = found._replace(
                        alternate=found.alternate | elsewhere, flanking=found.flanking + len(elsewhere)
                    )
        return counts

    def _in_pairs(self, call: Retrocopy, tally: Tally, reader: CohortReader) -> Iterator[tuple[int, AlleleCounts]]:
        reach = self.cohort.reach(tally.sources)
        edges = RegionSet((Region(call.window.contig, edge, edge).padded(reach) for edge in call.target), gap=reach)
        found = [reader.reads(tally.sources, region, tally.segments) for region in edges]
        for source in tally.sources:
            reads = found[0][source] if len(found) == 1 else sorted({read for own in found for read in own[source]})
            yield (
                source,
                count_alleles(self._with_copies(call, reads) if self.seek_copies else call, reads, self.min_mapq),
            )

    def _in_long_reads(self, call: Retrocopy, tally: Tally, reader: CohortReader) -> Iterator[tuple[int, AlleleCounts]]:
        records = list(reader.records(tally.sources, Region(call.window.contig, *call.target).padded(DRIFT)))
        for source in tally.sources:
            reference, alternate = sort_long_reads(
                call, (read for own, read in records if own == source), self.min_mapq
            )
            yield source, AlleleCounts(len(reference), dict.fromkeys(alternate, True), len(alternate))
