"""Lay the reads of a site out as an insertion of one mRNA."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from statistics import median
from typing import NamedTuple

from retrobench.caller.alignments.site_reads import SiteRead
from retrobench.caller.short_reads.layout.junction_matches import REACH_OF_MATES, JunctionMatch, match_junction
from retrobench.caller.short_reads.layout.mrna import Mrna
from retrobench.caller.short_reads.layout.site_evidence import SiteEvidence, points_at, side_of
from retrobench.calls.geometry import MAX_TSD, MAX_USUAL_DELETION, MAX_USUAL_TSD, OVERRUN, Side
from retrobench.core.formats.alignments import MATE_REVERSE
from retrobench.core.genome.intervals import Span

# Cleavage varies by up to 30 bases beyond the poly(A) signal, and annotated ends by a little more.
END_TOLERANCE = 40
# Bases of microhomology that commonly blur a junction.
_SAME_POINT = 3

# A transcript's fit is counted in mates. Two matched bases are worth one, since a junction is far more specific.
_MATCHED_BASE = 0.5
# A spliced-out intron is near proof of the isoform. An unseen one is weak evidence against it, at low depth.
_SEEN_INTRON, _UNSEEN_INTRON = 3.0, -0.5
# Copies are primed at the 3′ end, so the isoform that ends there is preferred, and one that must start early is not.
_NEAR_END, _AT_END, _STARTS_UPSTREAM = 4.0, 2.0, -1.0

# Trust in a clip, for each of its reads: transcript bases are specific, a tail or a repeat less so, and other bases
# hardly at all.
_TRUST_IN_SEGMENT, _TRUST_IN_TAIL, _TRUST_IN_UNEXPLAINED = 4.0, 2.0, 0.5
# Nearly all of an insertion's two junctions lie this close. A pair that does is worth one more read's transcript bases,
# and so is preferred to one that borrows a junction from a neighbouring Alu.
_CLOSE_JUNCTIONS, _TRUST_IN_CLOSE_PAIR = 40, 4.0
# Beyond this many reads a junction is certain, and a deeper unexplained clip must not outweigh it.
_DECISIVE_READS = 10
# Anchors only break ties between junctions.
_TRUST_IN_ANCHOR = 0.01
_REJECTED = -1.0


class Mate(NamedTuple):
    """An anchor whose mate starts at `position` along the mRNA, with the insertion reading `sense` inward."""

    anchor: SiteRead
    position: int
    sense: bool

    @property
    def end(self) -> int:
        """Without an MC tag, it is taken to be as long as its anchor."""
        return self.position + (self.anchor.mate_length or len(self.anchor.bases))


def _on_mrna(mrna: Mrna, point: int, inward: int) -> int | None:
    """An aligner may carry a mate a few bases into the intron."""
    position = mrna.locate(point)
    return mrna.locate(point + inward * OVERRUN) if position is None else position


def _mate_position(anchor: SiteRead, mrna: Mrna) -> int | None:
    """Of the mate's first base along the mRNA."""
    _, start, end = anchor.mate_region
    if mrna.gene.strand == "+":
        return _on_mrna(mrna, start, 1)
    # Its end in the genome is unknown without an MC tag, and also if it was lifted, since it may then be spliced.
    if anchor.mate_length and not anchor.real_mate:
        return _on_mrna(mrna, end - 1, -1)
    last = _on_mrna(mrna, start, 1)
    return None if last is None else max(0, last - (end - start) + 1)


def mates_on(mrna: Mrna, site: SiteEvidence) -> list[Mate]:
    mates = []
    for anchor in site.anchors:
        # Where the site lies within its parent, a pair from one exon to another spans no junction of the insertion.
        middle = (anchor.start + anchor.end) // 2
        if anchor.mate_contig == mrna.gene.contig and not mrna.gene.has_exon_at(
            site.window.contig, (middle, middle + 1)
        ):
            position = _mate_position(anchor, mrna)
            if position is not None:
                # A mate reads outward, toward its anchor.
                sense = bool(anchor.flag & MATE_REVERSE) == (mrna.gene.strand == "+")
                mates.append(Mate(anchor, position, sense))
    return mates


@dataclass(frozen=True)
class End:
    """One end of the insertion: its junction if reads cross it, and the pairs that span it."""

    side: Side
    match: JunctionMatch | None
    mates: Sequence[Mate]

    @property
    def linked(self) -> bool:
        return bool(self.mates) or (self.match is not None and self.match.explained)

    @property
    def tail(self) -> int:
        return self.match.tail if self.match else 0

    @property
    def exact(self) -> int | None:
        """Where on the mRNA this end lies, if reads show it."""
        return self.match.hit.first if self.match and self.match.hit else None

    @property
    def sense(self) -> bool | None:
        if self.match and self.match.hit:
            return self.match.hit.sense
        if self.tail:
            return False
        # Pairs that reach past a short inverted part read sense too, which is as telling.
        return 2 * sum(mate.sense for mate in self.mates) > len(self.mates) if self.mates else None

    @property
    def reach(self) -> list[int]:
        """The points of the mRNA that its mates and its clipped bases lead to."""
        hit = self.match.hit if self.match else None
        return [mate.position for mate in self.mates] + ([hit.last] if hit else [])

    @property
    def whereabouts(self) -> float | None:
        if self.exact is not None:
            return self.exact
        return median(mate.position for mate in self.mates) if self.mates else None


@dataclass(frozen=True)
class Layout:
    mrna: Mrna
    left: End
    right: End

    @property
    def ends(self) -> tuple[End, End]:
        return self.left, self.right

    @property
    def two_sided(self) -> bool:
        return self.left.linked and self.right.linked

    @property
    def matches(self) -> list[JunctionMatch]:
        return [end.match for end in self.ends if end.match]

    @property
    def mates(self) -> list[Mate]:
        return [*self.left.mates, *self.right.mates]

    @cached_property
    def three_prime(self) -> End:
        """The end with the tail; else the one that reads antisense; if both do, the later on the mRNA."""
        left, right = self.ends
        if left.tail != right.tail:
            return left if left.tail > right.tail else right
        if left.sense is None or right.sense is None:
            seen, unseen = (right, left) if left.sense is None else (left, right)
            return seen if seen.sense is False and self._near_transcript_end(seen) else unseen
        if left.sense != right.sense:
            return right if left.sense else left
        return left if (left.whereabouts or 0) > (right.whereabouts or 0) else right

    @property
    def five_prime(self) -> End:
        return self.left if self.three_prime is self.right else self.right

    @property
    def strand(self) -> str:
        return "+" if self.three_prime is self.right else "-"

    @property
    def inverted(self) -> bool:
        return self.five_prime.sense is False

    def _near_transcript_end(self, end: End) -> bool:
        if end.exact is not None:
            return abs(end.exact - self.mrna.end) <= END_TOLERANCE
        # Behind a tail, mates that read sense would make it the other strand's.
        last = max((mate.position for mate in end.mates if not mate.sense), default=None)
        return last is not None and -END_TOLERANCE <= self.mrna.end - last <= REACH_OF_MATES

    @property
    def reaches_transcript_end(self) -> bool:
        return self.three_prime.sense is False and self._near_transcript_end(self.three_prime)

    @cached_property
    def extent(self) -> Span:
        """The part of the mRNA that the copy is seen to cover."""
        points = [end.exact for end in self.ends if end.exact is not None]
        points += [mate.position for end in self.ends if end.exact is None for mate in end.mates]
        # An end's reads reach inward, and so show more of the copy where no junction bounds it on that side.
        if self.inverted:
            points += self.five_prime.reach
        if self.five_prime.exact is None:
            points += [point for point in self.three_prime.reach if point < max(points)]
        if self.three_prime.exact is None and (self.reaches_transcript_end or not self.three_prime.mates):
            points.append(self.mrna.end)
        start, end = min(points, default=self.mrna.end), max(points, default=self.mrna.end)
        # A mate may be aligned a few bases past the 5′ junction.
        opening = self.five_prime.exact
        return (opening if opening is not None and not self.inverted and opening - start <= OVERRUN else start), end

    @property
    def matched_bases(self) -> int:
        """Those in a repeat say nothing of which gene it is."""
        return sum(match.hit.score for match in self.matches if match.hit and not match.in_repeat)

    @cached_property
    def support(self) -> list[SiteRead]:
        split = [read for match in self.matches if match.explained for read in match.junction.reads]
        return [mate.anchor for mate in self.mates] + split

    def fit(self, seen_introns: Collection[Span]) -> float:
        """Ranks transcripts, and so genes, as the source of one site's reads."""
        introns = self.mrna.introns_within(*self.extent)
        seen = len(introns.intersection(seen_introns))
        start, end = self.five_prime.exact, self.three_prime.exact
        score = len(self.mates) + _MATCHED_BASE * self.matched_bases
        score += _SEEN_INTRON * seen
        score += _UNSEEN_INTRON * (len(introns) - seen)
        if self.reaches_transcript_end:
            score += _NEAR_END
        if end is not None and abs(end - self.mrna.end) <= _SAME_POINT:
            score += _AT_END
        if start is not None and start < self.mrna.start - _SAME_POINT:
            score += _STARTS_UPSTREAM
        return score


class _Option(NamedTuple):
    """A junction that an end may have. One that is `unlinked` has neither the mRNA's bases nor its mates."""

    match: JunctionMatch | None
    weight: float = 0
    unlinked: bool = False


def _trust(match: JunctionMatch) -> float:
    if match.hit and not match.in_repeat:
        return _TRUST_IN_SEGMENT
    return _TRUST_IN_TAIL if match.explained else _TRUST_IN_UNEXPLAINED


def _options(matches: Iterable[JunctionMatch], mates: Sequence[Mate]) -> Iterator[_Option]:
    """`mates` are those of the junctions' side."""
    yield _Option(None)
    for match in matches:
        junction = match.junction
        agreeing = sum(points_at(mate.anchor, junction.position) for mate in mates)
        contradicted = 2 * agreeing < len(mates)
        linked = match.explained or (junction.support > 1 and agreeing > 0)
        if (linked or match.foreign) and not contradicted:
            weight = _trust(match) * (1 + min(junction.support, _DECISIVE_READS)) + _TRUST_IN_ANCHOR * agreeing
            yield _Option(match, weight, not linked)


def _weight_of_pair(left: _Option, right: _Option, longest_deletion: int) -> float:
    """An unexplained clip is believed only where the other junction makes it likely."""
    weight, unlinked = left.weight + right.weight, left.unlinked or right.unlinked
    if left.match is None or right.match is None:
        return _REJECTED if unlinked else weight
    duplicated = left.match.junction.position - right.match.junction.position
    close = abs(duplicated) <= _CLOSE_JUNCTIONS
    if unlinked:
        plausible = close and (left.match.explained or right.match.explained)
    elif left.match.explained and right.match.explained:
        plausible = -longest_deletion <= duplicated <= MAX_TSD
    else:
        plausible = abs(duplicated) <= MAX_USUAL_TSD
    return weight + (_TRUST_IN_CLOSE_PAIR if close else 0) if plausible else _REJECTED


def lay_out(site: SiteEvidence, mrna: Mrna) -> Layout:
    """Choose the pair of junctions that the mRNA and the anchors explain best."""
    mates = mates_on(mrna, site)
    options = []
    for side in Side:
        on_this_side = [mate for mate in mates if side_of(mate.anchor) is side]
        positions = [mate.position for mate in on_this_side]
        matches = (match_junction(junction, mrna, site.is_repeat, positions) for junction in site.junctions[side])
        options.append(list(_options(filter(None, matches), on_this_side)))
    best = max(product(*options), key=lambda pair: _weight_of_pair(pair[0], pair[1], site.longest_deletion))
    left, right = (option.match for option in best)
    ends = []
    for side, match, other in ((Side.LEFT, left, right), (Side.RIGHT, right, left)):
        on_this_side = [mate for mate in mates if side_of(mate.anchor) is side]
        if match is not None:
            on_this_side = [mate for mate in on_this_side if points_at(mate.anchor, match.junction.position)]
        elif other is not None and site.longest_deletion <= MAX_USUAL_DELETION:
            shifts = (-MAX_USUAL_TSD, 0, MAX_USUAL_TSD)
            on_this_side = [
                mate
                for mate in on_this_side
                if any(points_at(mate.anchor, other.junction.position + s) for s in shifts)
            ]
        ends.append(End(side, match, on_this_side))
    return Layout(mrna, *ends)
