"""Decide from one sample's stored links, with no file opened, whether they could be an insertion.

Most links are noise, of three causes. A chimera is one molecule, though duplicates may repeat it. A local chimera or a
small rearrangement makes one junction beside the gene, where a copy makes two. A low-quality end or a failed mate
aligns to some simple repeat.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from retrobench.caller.alignments.segments import SPLIT, five_prime_end
from retrobench.caller.settings import CallerSettings
from retrobench.caller.store.rows import StoredLink
from retrobench.calls.geometry import MAX_TSD, MAX_USUAL_DELETION, OVERRUN, Side, is_near_parent
from retrobench.core.formats import alignments as sam
from retrobench.core.genome.cigar import cigar_shape
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region

# Beside a gene, a noisy library's chimeras often agree in twos. Five on one side are a real rearrangement or a copy.
_MANY_MOLECULES = 5
# Duplicates are trimmed differently, by up to a third of a read.
_TRIMMED_BASES = 50
# Agreement is sought among this many links; so many in one sample are no chance anyway.
_MAX_LINKS_COMPARED = 60


class _Pointer(NamedTuple):
    """A link, with the side that it lies on and the bounds that it sets for the junction there."""

    link: StoredLink
    side: Side
    low: int
    high: int
    paired: bool
    molecule_marks: set[object]


def _molecule_marks(link: StoredLink) -> set[object]:
    """Links that share a name or a 5′ end are one molecule."""
    clips = cigar_shape(link.cigar or "").clips
    marks: set[object] = {(link.source, link.name), five_prime_end(link.flag, (link.start, link.end), clips)}
    if link.cigar is None:
        # With no MC tag the 5′ end is a guess, so copies are known by their mates and their rough place.
        marks.add((link.mate_contig, link.mate_start, link.start // _TRIMMED_BASES))
    return marks


def _pointer(link: StoredLink, reach: int) -> _Pointer:
    discordant = link.mate_contig != link.contig or abs(link.mate_start - link.start) > reach
    paired = not link.kind & SPLIT or (discordant and not link.flag & sam.NOT_PRIMARY)
    if not paired:
        shape = cigar_shape(link.cigar or "")
        side, edge = (Side.LEFT, link.end) if shape.right_clip > shape.left_clip else (Side.RIGHT, link.start)
        low, high = edge - OVERRUN, edge + OVERRUN
    elif link.flag & sam.REVERSE:
        side, low, high = Side.RIGHT, link.end - reach, link.start + OVERRUN
    else:
        # With no MC tag, a mate's clips are unknown, and its end may be taken for a read's length beyond the junction.
        side, low, high = Side.LEFT, link.end - OVERRUN if link.cigar else link.start, link.start + reach
    return _Pointer(link, side, low, high, paired, _molecule_marks(link))


def _molecules(pointers: Sequence[_Pointer]) -> int:
    seen: set[object] = set()
    count = 0
    for pointer in pointers:
        if seen.isdisjoint(pointer.molecule_marks):
            count += 1
        seen |= pointer.molecule_marks
    return count


def _agreeing(pointers: Sequence[_Pointer]) -> list[_Pointer]:
    """The most molecules that one junction can explain."""
    groups = ([other for other in pointers if other.low <= pointer.low <= other.high] for pointer in pointers)
    return max(groups, key=_molecules, default=[])


def _face_each_other(left: _Pointer, right: _Pointer) -> bool:
    return left.low - right.high <= MAX_TSD and right.low - left.high <= MAX_USUAL_DELETION


@dataclass(frozen=True)
class Triage:
    gene: Gene
    settings: CallerSettings

    def is_near(self, place: Region) -> bool:
        return is_near_parent(place, self.gene)

    def _spans_three_prime_end(self, pointer: _Pointer, reach: int) -> bool:
        """Whether the mate lies on a transcript's last bases, and reads toward its end."""
        link, forward = pointer.link, self.gene.strand == "+"
        if not pointer.paired or bool(link.flag & sam.MATE_REVERSE) == forward:
            return False
        last = (
            region
            for transcript in self.gene.transcripts
            for region in self.gene.three_prime_regions(transcript, reach)
        )
        return any(start - OVERRUN <= link.mate_start < end for _, start, end in last)

    def could_pass(self, links: Sequence[StoredLink], place: Region, reach: int) -> bool:
        """`links` are one sample's at `place`, and `reach` is its longest fragment."""
        if len(links) > _MAX_LINKS_COMPARED:
            return True
        ordered = sorted(links, key=lambda link: (link.start, link.end, link.name, link.flag))
        pointers = [_pointer(link, reach) for link in ordered]
        left, right = (_agreeing([pointer for pointer in pointers if pointer.side is side]) for side in Side)
        two_sided = any(_face_each_other(one, other) for one in left for other in right)
        agreeing = left + right if two_sided else max(left, right, key=_molecules)
        molecules, minimum = _molecules(agreeing), self.settings.min_support_in_one_sample
        if molecules < minimum:
            return False
        if self.is_near(place):
            at_end = _molecules([pointer for pointer in agreeing if self._spans_three_prime_end(pointer, reach)])
            if not two_sided:
                return at_end >= minimum or molecules >= _MANY_MOLECULES
            pairs = _molecules([pointer for pointer in agreeing if pointer.paired])
            return (
                at_end > 0
                or min(_molecules(left), _molecules(right)) >= minimum
                or (pairs >= minimum and molecules > minimum)
            )
        well_placed = any((link.mapq or 0) >= self.settings.site_mapq for link, *_ in agreeing)
        return two_sided or well_placed or any(pointer.paired for pointer in agreeing)
