"""What each fragment at a parent's exons shows, and whether it is the copy's or the parent's."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

import pysam

from retrobench.caller.alignments.cohort_reader import CohortReader
from retrobench.core.formats.alignments import MATE_UNMAPPED, PAIRED
from retrobench.core.genome.cigar import ALIGNED, DELETION, INSERTION, SKIP, walk
from retrobench.core.genome.dna import mismatch_offsets, mismatches
from retrobench.core.genome.intervals import Region, RegionSet, Span

# Bases kept on each side of an exon: more than a short read can overhang.
_MARGIN = 320
# An aligner runs a few bases past an exon's edge before it clips; false splice-site variants lie within these.
SPLICE_REGION = 8
# Two sequencing errors can favour the wrong side of an edge; three hardly do.
_DECIDING_BASES = 3
# A read with more differences than this is of an old pseudogene, or is noise.
_MAX_DIFFERING = 0.06


class Mutation(NamedTuple):
    """As in a VCF, but counted from 0."""

    position: int
    ref: str
    alt: str


@dataclass(slots=True)
class Fragment:
    covered: list[Span] = field(default_factory=list)
    mutations: set[Mutation] = field(default_factory=set)
    at_site: bool = False
    spliced: bool = False
    unspliced: bool = False


class ExonSegment(NamedTuple):
    exon: int
    start: int
    end: int


class CopiedExons:
    """The stretches of the parent that were copied, in genome order. `bases` joins them."""

    def __init__(self, contig: str, spans: Sequence[Span], flanked: Sequence[str]) -> None:
        self.contig, self.spans, self._flanked = contig, spans, flanked
        self._starts = [start for start, _ in spans]
        self._origins = [self.flanks_of(span)[0] for span in spans]
        self._offsets = list(accumulate((end - start for start, end in spans), initial=0))
        self.bases = "".join(self.genome(number, *span) for number, span in enumerate(spans))

    @staticmethod
    def flanks_of(span: Span) -> Span:
        return max(0, span[0] - _MARGIN), span[1] + _MARGIN

    def genome(self, exon: int, start: int, end: int) -> str:
        origin = self._origins[exon]
        return self._flanked[exon][max(0, start - origin) : max(0, end - origin)]

    def exon_at(self, position: int, slack: int = 0) -> int | None:
        exon = bisect_right(self._starts, position + slack) - 1
        return exon if exon >= 0 and position < self.spans[exon][1] + slack else None

    def offset(self, exon: int, position: int) -> int:
        return self._offsets[exon] + position - self._starts[exon]

    def segments(self, first: int, last: int) -> Iterator[ExonSegment]:
        """Where in the genome each part of `bases[first:last]` lies."""
        for exon in range(max(0, bisect_right(self._offsets, first) - 1), len(self.spans)):
            if (shift := self._starts[exon] - self._offsets[exon]) + last <= self._starts[exon]:
                return
            yield ExonSegment(exon, max(first + shift, self._starts[exon]), min(last + shift, self.spans[exon][1]))

    def splice_mutations(self) -> Iterator[Mutation]:
        """What the next exon's bases look like when they are aligned to the intron."""
        for exon in range(len(self.spans) - 1):
            join, (_, start), (end, _) = self._offsets[exon + 1], self.spans[exon], self.spans[exon + 1]
            before, after = self.bases[max(0, join - SPLICE_REGION) : join], self.bases[join : join + SPLICE_REGION]
            for flanking_exon, origin, bases in ((exon, start, after), (exon + 1, end - len(before), before)):
                mutations = _substitutions(origin, self.genome(flanking_exon, origin, origin + len(bases)), bases)
                yield from (mutation for mutation in mutations if start <= mutation.position < end)


def _substitutions(origin: int, genome: str, bases: str) -> list[Mutation]:
    if genome == bases:
        return []
    differing = ((at, genome[at], bases[at]) for at in mismatch_offsets(genome, bases))
    return [Mutation(origin + at, ref, alt) for at, ref, alt in differing if "N" not in (ref, alt)]


def _add_overhang(fragment: Fragment, exons: CopiedExons, exon: int, bases: str, rightward: bool) -> None:
    """`bases` lie past the exon's edge: they go on into the next exon, or else into the intron."""
    exon_start, exon_end = exons.spans[exon]
    start = exon_end if rightward else exon_start - len(bases)
    as_genome = exons.genome(exon, start, start + len(bases))
    if fragment.unspliced and bases == as_genome:
        return
    first = exons.offset(exon, start)
    as_spliced = exons.bases[max(0, first) : first + len(bases)]
    step = 1 if rightward else -1
    outward = bases[::step]
    off_spliced, off_genome = mismatches(outward, as_spliced[::step]), mismatches(outward, as_genome[::step])
    allowed = 1 + _MAX_DIFFERING * len(bases)
    if off_spliced <= min(allowed, off_genome - _DECIDING_BASES) and len(as_spliced) >= min(len(bases), SPLICE_REGION):
        fragment.spliced = True
        for other_exon, low, high in exons.segments(first, first + len(bases)):
            fragment.covered.append((low, high))
            at = exons.offset(other_exon, low) - first
            fragment.mutations.update(
                _substitutions(low, exons.genome(other_exon, low, high), bases[at : at + high - low])
            )
    elif off_genome <= allowed and off_spliced + len(bases) - len(as_spliced) >= off_genome + _DECIDING_BASES:
        fragment.unspliced = fragment.unspliced or bool(as_spliced) or len(bases) > 2 * SPLICE_REGION


def _add_read(fragment: Fragment, read: pysam.AlignedSegment, exons: CopiedExons, exon: int) -> None:
    bases, (low, high) = read.query_sequence or "", exons.spans[exon]
    # Most reads of a long exon are the reference's own bases.
    start, end = read.reference_start, read.reference_end or 0
    if low <= start and end <= high and bases == exons.genome(exon, start, end) and len(read.cigartuples or ()) == 1:
        fragment.covered.append((start, end))
        return
    mutations: list[Mutation] = []
    covered: list[Span] = []
    # Where the read would meet each edge of the exon, if it went on without a gap.
    at_low, at_high = None, len(bases)
    for operation, size, at, position in walk(read.cigartuples or (), read.reference_start):
        if operation in ALIGNED:
            start, end = max(position, low - SPLICE_REGION), min(position + size, high + SPLICE_REGION)
            if start < end:
                read_bases = bases[at + start - position : at + end - position]
                mutations += _substitutions(start, exons.genome(exon, start, end), read_bases)
                covered = [(covered[0][0] if covered else start, end)]
            if position < high and position + size > low:
                at_low = at + low - position if at_low is None else at_low
                at_high = at + high - position
        elif operation in (DELETION, SKIP) and low < position and position + size < high:
            ref = exons.genome(exon, position - 1, position + size)
            mutations.append(Mutation(position - 1, ref, ref[0]))
        elif operation == INSERTION and low < position < high:
            ref = exons.genome(exon, position - 1, position)
            mutations.append(Mutation(position - 1, ref, ref + bases[at : at + size]))
    differing = len([mutation for mutation in mutations if low <= mutation.position < high]) if mutations else 0
    if at_low is None or not bases or differing > _MAX_DIFFERING * len(bases) + 1:
        return
    fragment.covered += covered
    fragment.mutations.update(mutations)
    if at_low > 0:
        _add_overhang(fragment, exons, exon, bases[:at_low], rightward=False)
    if at_high < len(bases):
        _add_overhang(fragment, exons, exon, bases[at_high:], rightward=True)


def _judge_by_mate(fragment: Fragment, read: pysam.AlignedSegment, exons: CopiedExons, exon: int, reach: int) -> None:
    if read.flag & (PAIRED | MATE_UNMAPPED) != PAIRED or read.next_reference_id != read.reference_id:
        return
    start, mate = read.reference_start, read.next_reference_start
    other = exons.exon_at(mate, 2 * SPLICE_REGION)
    if other is None:
        fragment.unspliced = fragment.unspliced or abs(mate - start) <= reach
    elif abs(mate - start) > reach >= abs(exons.offset(other, mate) - exons.offset(exon, start)):
        fragment.spliced = True


def read_fragments(reader: CohortReader, sources: Sequence[int], exons: CopiedExons, site: Region) -> list[Fragment]:
    reach = reader.cohort.reach(sources)
    fragments: dict[tuple[int, str | None], Fragment] = defaultdict(Fragment)
    for exon, span in enumerate(exons.spans):
        for source, read in reader.records(sources, Region(exons.contig, *span)):
            fragment = fragments[source, read.query_name]
            _judge_by_mate(fragment, read, exons, exon, reach)
            _add_read(fragment, read, exons, exon)
    # Beside the parent's own exons, a read at the site proves nothing.
    if not RegionSet(Region(exons.contig, *span) for span in exons.spans).overlaps(*site.padded(2 * reach)):
        for source, read in reader.records(sources, site.padded(reach)):
            if (source, read.query_name) in fragments:
                fragments[source, read.query_name].at_site = True
    return [fragment for fragment in fragments.values() if fragment.covered]
