"""Junctions: where a flank ends, and the consensus of what the reads hold beyond it.

Clipped bases are always turned to read inward, from the junction into the insertion. On either
strand the 3′ junction then reads poly(T) and antisense; the 5′ one reads sense, or antisense if inverted.
"""

import enum
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from statistics import median_high

from retrobench.caller.mrna import SEED, Mrna, Segment, occurs_in
from retrobench.caller.site_reads import SiteRead
from retrobench.core.dna import reverse_complement

MIN_CLIP = 4
MIN_TAIL = 6
_MIN_LONE_TAIL = 10
_POSITION_SLACK = 6
_JUNCTIONS_PER_SIDE = 8
_MOST_READS_IN_CONSENSUS = 60
_LONGEST_CONSENSUS = 120
_UNTEMPLATED_BASES = 20
_ENOUGH_TO_JUDGE = 20
_MAX_DIVERGENCE = 0.15


class Side(enum.Enum):
    """The flank that a read is anchored in."""

    LEFT = "left"
    RIGHT = "right"


def inward_bases(read: SiteRead, side: Side, position: int) -> str:
    """The read's bases beyond a junction at `position`, whether or not the aligner clipped them."""
    if side is Side.LEFT:
        return read.bases[max(0, len(read.bases) - read.right_clip + position - read.end) :]
    return reverse_complement(read.bases[: max(0, read.left_clip + position - read.start)])


def tail_length(inward: str) -> int:
    """The length of the poly(T) that opens a clip, with its impurities; 0 if it is too short for a tail.

    >>> tail_length("TTTTTTCTTTTTTGACTG"), tail_length("TTTGACTG")
    (13, 0)
    """
    best = length = score = 0
    for index, base in enumerate(inward, 1):
        score += 1 if base == "T" else -3
        if score > best:
            best, length = score, index
        elif score < best - 9:
            break
    return length if best >= MIN_TAIL else 0


def consensus(sequences: Iterable[str]) -> tuple[str, int]:
    """The commonest base in each column, and how far two reads or more agree.

    >>> consensus(["ACGT", "ACCTAA", "ACG"])
    ('ACGTAA', 4)
    """
    bases, solid, disputes = [], 0, 0
    for index, column in enumerate(zip_longest(*sequences, fillvalue="N"), 1):
        votes = Counter(base for base in column if base != "N")
        if not votes:
            break
        base, count = max(sorted(votes.items()), key=lambda vote: vote[1])
        bases.append(base)
        if count < 2 or 2 * count <= votes.total():
            disputes += 1
        elif disputes <= 1 + index // 20:
            solid = index
    return "".join(bases), solid


@dataclass(frozen=True)
class Junction:
    """`inward` opens with `tail` bases of poly(T); several reads agree on its first `solid` bases."""

    side: Side
    position: int
    inward: str
    tail: int
    solid: int
    reads: tuple[SiteRead, ...]

    @property
    def support(self) -> int:
        return len({read.fragment for read in self.reads})


def _junction(side: Side, position: int, reads: list[SiteRead]) -> Junction:
    clips = sorted(
        (inward_bases(read, side, position).rstrip("N") for read in reads),
        key=lambda clip: (-len(clip), clip),
    )
    clips = [clip for clip in clips[:_MOST_READS_IN_CONSENSUS] if clip]
    tails = [tail_length(clip) for clip in clips]
    judged = [tail for clip, tail in zip(clips, tails, strict=True) if len(clip) >= MIN_TAIL]
    if not judged or 2 * sum(map(bool, judged)) <= len(judged):
        inward, solid = consensus(clip[:_LONGEST_CONSENSUS] for clip in clips)
        return Junction(side, position, inward, 0, solid, tuple(reads))
    # Polymerase slips in a tail, so reads are lined up on what follows it.
    through = [(clip, tail) for clip, tail in zip(clips, tails, strict=True) if tail and len(clip) - tail >= SEED]
    tail = median_high(tail for _, tail in through) if through else max(tails)
    run = consensus(clip[:tail] for clip in clips)[0].ljust(tail, "T")
    body, solid = consensus(clip[own : own + _LONGEST_CONSENSUS] for clip, own in through)
    return Junction(side, position, run + body, tail, tail + solid, tuple(reads))


def find_junctions(reads: Sequence[SiteRead], side: Side) -> list[Junction]:
    """The places where most reads are clipped, each with the reads clipped there or just short of it."""
    clipped: dict[int, list[SiteRead]] = defaultdict(list)
    for read in reads:
        clip, position = (read.right_clip, read.end) if side is Side.LEFT else (read.left_clip, read.start)
        if clip >= MIN_CLIP:
            clipped[position].append(read)

    def strength(position: int) -> tuple[int, int, int]:
        longest = max(read.right_clip if side is Side.LEFT else read.left_clip for read in clipped[position])
        return -len(clipped[position]), -longest, position

    junctions = []
    for position in sorted(clipped, key=strength):
        if position in clipped and len(junctions) < _JUNCTIONS_PER_SIDE:
            near = range(position - _POSITION_SLACK, position + _POSITION_SLACK + 1)
            junctions.append(_junction(side, position, [read for at in near for read in clipped.pop(at, ())]))
    return junctions


@dataclass(frozen=True)
class Reading:
    """A junction read against one mRNA. `foreign` means that agreed bases are not of that mRNA."""

    junction: Junction
    segment: Segment | None
    tail: int
    foreign: bool

    @property
    def explained(self) -> bool:
        return self.segment is not None or self.tail > 0


def read_junction(junction: Junction, mrna: Mrna) -> Reading:
    inward, tail = junction.inward, junction.tail
    segments = mrna.segments(inward)
    opening = [
        segment
        for segment in segments
        if segment.query_start <= tail + _UNTEMPLATED_BASES
        and segment.query_end - tail >= SEED - 4
        # A short match counts only right at the junction; elsewhere chance would supply it.
        and (segment.score >= 2 * SEED - 4 or segment.query_start <= tail + 1)
    ]
    if not opening:
        foreign = junction.solid - tail >= _ENOUGH_TO_JUDGE
        return Reading(junction, None, tail if tail >= _MIN_LONE_TAIL else 0, foreign)

    segment = opening[0]
    agreed = inward[segment.query_start : junction.solid]
    rest = inward[segment.query_end : junction.solid]
    foreign = (
        len(rest) >= _ENOUGH_TO_JUDGE
        and not occurs_in(agreed, mrna.onward(segment, len(agreed) + 10), _MAX_DIVERGENCE / 2)
        # Past a short inverted part or a very short copy, the clip goes on in the mRNA or its tail.
        and not any(other.query_end >= segment.query_end + SEED and other.score >= SEED + 4 for other in segments)
        and not rest.startswith("A" * MIN_TAIL)
    )
    if segment.sense or not tail:
        return Reading(junction, segment, 0, foreign)
    # The genome may go on with A past the transcript's end, and those are tail too.
    templated = segment.first - mrna.end
    if templated > 0 and segment.query_start + templated <= tail + 2:
        segment = segment._replace(query_start=segment.query_start + templated, first=mrna.end)
    return Reading(junction, segment, segment.query_start if segment.query_start >= MIN_TAIL - 2 else 0, foreign)
