"""Read a junction against one mRNA."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from retrobench.caller.short_reads.layout.junctions import Junction
from retrobench.caller.short_reads.layout.mrna import SEED, Mrna, MrnaHit
from retrobench.calls.geometry import Side
from retrobench.core.genome.dna import mismatches
from retrobench.core.genome.edit_distance import occurs_in
from retrobench.sequences.tails import MIN_TAIL

_MIN_LONE_TAIL = 10
_UNTEMPLATED_BASES = 20
_ENOUGH_TO_JUDGE = 20
_MAX_DIVERGENCE = 0.08
# A mate across a junction starts within a usual fragment's length of it.
REACH_OF_MATES = 600
# The mates of a new Alu are shared out among a million others, so two hardly land on the same one.
_MATES_THAT_VOUCH = 2


@dataclass(frozen=True)
class JunctionMatch:
    """A junction read against one mRNA. `foreign` means that agreed bases are not of that mRNA."""

    junction: Junction
    hit: MrnaHit | None
    tail: int
    foreign: bool
    # Whether the bases that match are of a repeat, and so would match many other places as well.
    in_repeat: bool = False

    @property
    def explained(self) -> bool:
        return self.hit is not None or self.tail > 0


def _match(junction: Junction, mrna: Mrna) -> JunctionMatch:
    inward, tail = junction.inward, junction.tail
    hits = mrna.hits(inward)
    opening = [
        hit
        for hit in hits
        if hit.query_start <= tail + _UNTEMPLATED_BASES
        and hit.query_end - tail >= SEED - 4
        # A short match counts only right at the junction; elsewhere chance would supply it.
        and (hit.score >= 2 * SEED - 4 or hit.query_start <= tail + 1)
    ]
    if not opening:
        foreign = junction.solid - tail >= _ENOUGH_TO_JUDGE
        return JunctionMatch(junction, None, tail if tail >= _MIN_LONE_TAIL else 0, foreign)

    hit = opening[0]
    agreed = inward[hit.query_start : junction.solid]
    rest = inward[hit.query_end : junction.solid]
    foreign = (
        len(rest) >= _ENOUGH_TO_JUDGE
        and not occurs_in(agreed, mrna.along(hit, 0, len(agreed) + 10), _MAX_DIVERGENCE)
        # Past a short inverted part or a very short copy, the clip goes on in the mRNA or its tail.
        and not any(other.query_end >= hit.query_end + SEED and other.score >= SEED + 4 for other in hits)
        and not rest.startswith("A" * MIN_TAIL)
    )
    if hit.sense or not tail:
        return JunctionMatch(junction, hit, 0, foreign)
    # The genome may go on with A past the transcript's end, and those are tail too.
    templated = hit.first - mrna.end
    if templated > 0 and hit.query_start + templated <= tail + 2:
        hit = hit._replace(query_start=hit.query_start + templated, first=mrna.end)
    return JunctionMatch(junction, hit, hit.query_start if hit.query_start >= MIN_TAIL - 2 else 0, foreign)


def _overrun(junction: Junction, inserted: str, short_of_end: int) -> int:
    """How many of the flank's last bases belong to the insertion.

    Aligners run on through a mismatch if enough bases beyond it agree by chance. And where bases fit
    flank and mRNA alike, the copy more likely ends where the transcript does than just short of it.
    """
    overrun = 0
    bases = zip(junction.flank[::-1], junction.reference[::-1], inserted[::-1], strict=False)
    for depth, (read, reference, expected) in enumerate(bases, 1):
        if read != expected:
            break
        if reference not in (read, "N") or depth == short_of_end:
            overrun = depth
    return overrun


def _match_with_overrun(junction: Junction, mrna: Mrna) -> JunctionMatch | None:
    """None if the flank is itself this mRNA: the reads then belong to an exon junction, misplaced on a paralog."""
    match, flank = _match(junction, mrna), junction.flank
    if match.tail:
        inserted = "T" * len(flank)
    elif match.hit:
        offset = -match.hit.query_start
        inserted = mrna.along(match.hit, offset - len(flank), offset)
        if len(inserted) >= _ENOUGH_TO_JUDGE and mismatches(flank[::-1], inserted[::-1]) <= len(inserted) // 8:
            return None
    else:
        return match
    untailed_end = match.hit and not match.hit.sense and not match.hit.query_start
    short_of_end = mrna.end - match.hit.first if match.hit and untailed_end else 0
    if not (overrun := _overrun(junction, inserted, short_of_end)):
        return match
    moved = replace(
        junction,
        position=junction.position + (-overrun if junction.side is Side.LEFT else overrun),
        inward=flank[-overrun:] + junction.inward,
        tail=junction.tail + overrun if match.tail else junction.tail,
        solid=junction.solid + overrun,
    )
    return _match(moved, mrna)


def match_junction(
    junction: Junction, mrna: Mrna, is_repeat: Callable[[str], bool], mate_positions: Sequence[int]
) -> JunctionMatch | None:
    """`mate_positions` are those on the mRNA of the pairs from the junction's flank.

    An element at the site often has its like in the gene's flanks. Only a tail, or mates that lie beside the match,
    make that a late poly(A) site.
    """
    match = _match_with_overrun(junction, mrna)
    if match is None or match.hit is None or not is_repeat(match.junction.inward[match.tail :]):
        return match
    beside = sum(abs(position - match.hit.first) <= REACH_OF_MATES for position in mate_positions)
    if match.tail or beside >= _MATES_THAT_VOUCH or mrna.start <= match.hit.last <= mrna.end:
        return replace(match, in_repeat=True)
    return JunctionMatch(junction, None, 0, foreign=junction.solid >= _ENOUGH_TO_JUDGE)
