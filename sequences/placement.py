"""Where a copy meets its flanks: which of the bases beside it are the reference's, and so the TSD."""

from typing import NamedTuple

from retrobench.calls.variant_kinds import SHORTEST_STRUCTURAL
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.edit_distance import occurs_in
from retrobench.core.genome.intervals import Region
from retrobench.sequences.chains import CHAIN_KMER, Locus
from retrobench.sequences.copy_alignment import CopyAlignment
from retrobench.sequences.tails import MIN_TAIL

_TARGET_ERRORS = 0.2
# A stretch of flank between a copy and another variant is believed from this length, if it ends this near the copy.
_SHORTEST_FLANK, _NEAR_COPY = 24, 20
# Such a stretch may run this far beyond the bases that the insertion replaces, since it includes the TSD.
_BEYOND_REPLACED = 60


class Placement(NamedTuple):
    """The insertion is what lies from `start` to `end` of the given bases. `replaced` is as in an `Explanation`."""

    start: int
    end: int
    replaced: Region | None
    # Bases of the tail that the flank has too, and that were handed to it.
    tail_in_flank: int = 0


def _duplicated(spare: str, flank: str) -> int:
    """How many of the bases beside a copy repeat the flank's, both reading toward the copy. Some may be untemplated."""
    if len(spare) > CHAIN_KMER and occurs_in(spare, flank[: len(spare) + CHAIN_KMER], _TARGET_ERRORS):
        # Counted on the flank, to where its last whole k-mer lies.
        for short in range(CHAIN_KMER):
            kmer = spare[len(spare) - short - CHAIN_KMER : len(spare) - short]
            if len(kmer) == CHAIN_KMER and (found := flank.find(kmer, len(spare) * 4 // 5 - 2 * CHAIN_KMER)) >= 0:
                return (
                    len(spare) - short
                    if found == len(spare) - short - CHAIN_KMER
                    else min(len(spare), found + CHAIN_KMER)
                )
    return next((n for n, (ours, theirs) in enumerate(zip(spare, flank, strict=False)) if ours != theirs), len(spare))


def _past_other_variants(spare: str, flank: str) -> tuple[int, int] | None:
    """How far a flank runs in `spare` and in the reference, where an Alu or another variant interrupts it.

    Both read toward the copy.
    """
    last = max(0, len(spare) - len(flank) - _NEAR_COPY)
    blocks = Locus(flank).chain(spare, last).blocks
    if blocks and len(spare) - blocks[-1].end <= _NEAR_COPY and blocks[-1].end - blocks[-1].start >= _SHORTEST_FLANK:
        return blocks[-1].end, blocks[-1].locus_end
    return None


def _flank_end(spare: str, flank: str, replaced: int) -> tuple[int, int]:
    """The bases of `spare` that are flank, and how many of the reference's they stand for."""
    duplicated = _duplicated(spare, flank)
    if len(spare) - duplicated >= SHORTEST_STRUCTURAL:
        return _past_other_variants(spare, flank[: max(0, replaced) + _BEYOND_REPLACED]) or (duplicated, duplicated)
    return duplicated, duplicated


def place(copy: CopyAlignment, bases: str, replaced: Region | None, reference: Reference) -> Placement:
    """Hand the TSD back to the flanks."""
    if replaced is None:
        return Placement(0, len(bases), None)
    (contig, low, high), (start, end), in_flank = replaced, copy.extent_as_given, 0
    reach = 2 * max(start, len(bases) - end) + CHAIN_KMER + max(0, high - low)
    left, onward = _flank_end(bases[:start], reference.fetch(contig, low, low + reach), high - low)
    right, back = _flank_end(bases[end:][::-1], reference.fetch(contig, high - reach, high)[::-1], high - low)
    low, high = low + onward, high - back
    # Where the flank goes on as the tail does, those bases are the flank's, as an aligner has it.
    spare_tail = max(0, min(CHAIN_KMER, copy.tail - MIN_TAIL))
    if copy.strand == "-" and left == start:
        in_flank = _duplicated(bases[start:][:spare_tail], reference.fetch(contig, low, low + CHAIN_KMER))
        left, low = left + in_flank, low + in_flank
    elif copy.strand == "+" and right == len(bases) - end:
        in_flank = _duplicated(bases[:end][::-1][:spare_tail], reference.fetch(contig, high - CHAIN_KMER, high)[::-1])
        right, high = right + in_flank, high - in_flank
    return Placement(left, len(bases) - right, Region(contig, low, high), in_flank)
