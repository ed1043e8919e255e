"""Junctions: where a flank ends, and the consensus of what the reads hold beyond it.

Clipped bases are always turned to read inward, from the junction into the insertion. On either
strand the 3′ junction then reads poly(T) and antisense; the 5′ one reads sense, or antisense if inverted.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from statistics import median_high
from typing import NamedTuple

from retrobench.caller.alignments.site_reads import SiteRead
from retrobench.caller.short_reads.layout.mrna import SEED
from retrobench.calls.geometry import MIN_CLIP, Side
from retrobench.core.genome.dna import reverse_complement
from retrobench.sequences.tails import MIN_TAIL, tail_length

_POSITION_SLACK = 6
_JUNCTIONS_PER_SIDE = 8
_MAX_READS_IN_CONSENSUS = 60
_LONGEST_CONSENSUS = 120
_FLANK_BASES = 24


def inward_bases(read: SiteRead, side: Side, position: int) -> str:
    """The read's bases beyond a junction at `position`, whether or not the aligner clipped them."""
    if side is Side.LEFT:
        return read.bases[max(0, len(read.bases) - read.right_clip + position - read.end) :]
    return reverse_complement(read.bases[: max(0, read.left_clip + position - read.start)])


def _flank_bases(read: SiteRead, side: Side, position: int) -> str:
    whole = read.bases if side is Side.LEFT else reverse_complement(read.bases)
    return whole[: len(whole) - len(inward_bases(read, side, position))][-_FLANK_BASES:]


def consensus(sequences: Sequence[str]) -> tuple[str, int]:
    """The commonest base in each column, and how far two reads or more agree.

    >>> consensus(["ACGT", "ACCTAA", "ACG"])
    ('ACGTAA', 4)
    """
    if len(sequences) == 1:
        return sequences[0].partition("N")[0], 0
    bases, solid, disputes = [], 0, 0
    for index, column in enumerate(zip_longest(*sequences, fillvalue="N"), 1):
        if not (votes := len(column) - column.count("N")):
            break
        base = column[0]
        if base == "N" or 2 * (count := column.count(base)) <= votes:
            count = column.count(base := max(sorted(set(column) - {"N"}), key=column.count))
        bases.append(base)
        if count < 2 or 2 * count <= votes:
            disputes += 1
        elif disputes <= 1 + index // 20:
            solid = index
    return "".join(bases), solid


@dataclass(frozen=True)
class Junction:
    """`inward` opens with `tail` bases of poly(T); several reads agree on its first `solid` bases.

    `flank` and `reference` lead up to the junction, in the reads and in the genome.
    """

    side: Side
    position: int
    inward: str
    tail: int
    solid: int
    reads: tuple[SiteRead, ...]
    flank: str
    reference: str

    @property
    def support(self) -> int:
        return len({read.fragment for read in self.reads})


class _InwardBases(NamedTuple):
    bases: str
    tail: int
    solid: int


def _inward_consensus(side: Side, position: int, reads: list[SiteRead]) -> _InwardBases:
    clips = sorted(
        (inward_bases(read, side, position).rstrip("N") for read in reads), key=lambda clip: (-len(clip), clip)
    )
    clips = [clip for clip in clips[:_MAX_READS_IN_CONSENSUS] if clip]
    tails = [tail_length(clip) for clip in clips]
    judged = [tail for clip, tail in zip(clips, tails, strict=True) if len(clip) >= MIN_TAIL]
    if not judged or 2 * sum(map(bool, judged)) <= len(judged):
        inward, solid = consensus([clip[:_LONGEST_CONSENSUS] for clip in clips])
        return _InwardBases(inward, 0, solid)
    # Polymerase slips in a tail, so reads are lined up on what follows it.
    through = [(clip, tail) for clip, tail in zip(clips, tails, strict=True) if tail and len(clip) - tail >= SEED]
    tail = median_high(tail for _, tail in through) if through else max(tails)
    run = consensus([clip[:tail] for clip in clips])[0].ljust(tail, "T")
    body, solid = consensus([clip[length : length + _LONGEST_CONSENSUS] for clip, length in through])
    return _InwardBases(run + body, tail, tail + solid)


def _junction(side: Side, position: int, reads: list[SiteRead], genome: Callable[[int, int], str]) -> Junction:
    flank = consensus([_flank_bases(read, side, position)[::-1] for read in reads[:_MAX_READS_IN_CONSENSUS]])[0][::-1]
    if side is Side.LEFT:
        reference = genome(position - _FLANK_BASES, position)
    else:
        reference = reverse_complement(genome(position, position + _FLANK_BASES))
    return Junction(side, position, *_inward_consensus(side, position, reads), tuple(reads), flank, reference)


def find_junctions(reads: Sequence[SiteRead], side: Side, genome: Callable[[int, int], str]) -> list[Junction]:
    """The places where most reads are clipped, each with the reads clipped there or just short of it."""
    clipped: dict[int, list[SiteRead]] = defaultdict(list)
    for read in [read for read in reads if read.left_clip or read.right_clip]:
        clip, position = (read.right_clip, read.end) if side is Side.LEFT else (read.left_clip, read.start)
        if clip >= MIN_CLIP:
            clipped[position].append(read)

    def strength(position: int) -> tuple[int, int, int]:
        longest = max(read.right_clip if side is Side.LEFT else read.left_clip for read in clipped[position])
        return -len(clipped[position]), -longest, position if side is Side.LEFT else -position

    junctions: list[Junction] = []
    for position in sorted(clipped, key=strength):
        if position in clipped and len(junctions) < _JUNCTIONS_PER_SIDE:
            near = range(position - _POSITION_SLACK, position + _POSITION_SLACK + 1)
            junctions.append(_junction(side, position, [read for at in near for read in clipped.pop(at, ())], genome))
    return junctions
