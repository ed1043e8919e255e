"""Where a copy meets its flanks: which of the bases beside it are the reference's, and so the TSD."""

from typing import NamedTuple

from retrobench.calls.geometry import MAX_TSD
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


class Placement(NamedTuple):
    """The insertion is what lies from `start` to `end` of the given bases. `replaced` is as in an `Explanation`."""

    start: int
    end: int
    replaced: Region | None
    # Bases of the tail that the flank has too, and that were handed to it.
    tail_in_flank: int = 0


def _shared_prefix(first: str, second: str) -> int:
    differing = (n for n, (ours, theirs) in enumerate(zip(first, second, strict=False)) if ours != theirs)
    return next(differing, min(len(first), len(second)))


def _duplicated(spare: str, flank: str) -> int:
    """How many of the bases beside a copy repeat the flank's, both reading toward the copy. Some may be untemplated."""
    if len(spare) > CHAIN_KMER and occurs_in(spare, flank[: len(spare) + CHAIN_KMER], _TARGET_ERRORS):
        # Counted on the flank, to where its last whole k-mer lies.
        earliest = max(0, len(spare) * 4 // 5 - 2 * CHAIN_KMER)
        for short in range(CHAIN_KMER):
            kmer = spare[len(spare) - short - CHAIN_KMER : len(spare) - short]
            if len(kmer) == CHAIN_KMER and (found := flank.find(kmer, earliest)) >= 0:
                return min(len(spare), found + CHAIN_KMER)
    return _shared_prefix(spare, flank)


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
    if len(spare) >= SHORTEST_STRUCTURAL:
        reach = max(0, replaced) + min(len(spare), MAX_TSD) + _NEAR_COPY
        if found := _past_other_variants(spare, flank[:reach]):
            return found
    duplicated = _duplicated(spare, flank)
    return duplicated, duplicated


def place(copy: CopyAlignment, bases: str, replaced: Region | None, reference: Reference) -> Placement:
    """Hand the TSD back to the flanks."""
    if replaced is None:
        return Placement(0, len(bases), None)
    (contig, low, high), (start, end) = replaced, copy.extent_as_given
    reach = 2 * max(start, len(bases) - end) + CHAIN_KMER + max(0, high - low)
    left, onward = _flank_end(bases[:start], reference.fetch(contig, low, low + reach), high - low)
    right, back = _flank_end(bases[end:][::-1], reference.fetch(contig, high - reach, high)[::-1], high - low)
    low, high = low + onward, high - back
    # Where a flank goes on as the copy does, those bases are the flank's, as an aligner has it. Some tail is kept.
    spare_tail = max(0, min(CHAIN_KMER, copy.tail - MIN_TAIL))
    at_left, at_right = (CHAIN_KMER, spare_tail) if copy.strand == "+" else (spare_tail, CHAIN_KMER)
    more_left = more_right = 0
    if left == start:
        more_left = _shared_prefix(bases[start:], reference.fetch(contig, low, low + at_left))
    if right == len(bases) - end:
        more_right = _shared_prefix(bases[:end][::-1], reference.fetch(contig, high - at_right, high)[::-1])
    flanks = Region(contig, low + more_left, high - more_right)
    tail_in_flank = more_right if copy.strand == "+" else more_left
    return Placement(left + more_left, len(bases) - right - more_right, flanks, tail_in_flank)


def in_standard_form(bases: str, replaced: Region, strand: str, reference: Reference) -> tuple[str, Region]:
    """The one spelling of an insertion that does not depend on how it was written: as far from its tail as can be.

    Shifted the other way, a tail would pass into a run of A in the flank, and be lost.
    """
    contig, low, high = replaced
    if low > high:
        bases, low = reference.fetch(contig, high, low) + bases, high
    deleted = reference.fetch(contig, low, high)
    start = _shared_prefix(bases, deleted)
    end = _shared_prefix(bases[start:][::-1], deleted[start:][::-1])
    bases, low, high = bases[start : len(bases) - end], low + start, high - end
    if low < high:
        return bases, Region(contig, low, high)
    if strand == "+":
        shift = _shared_prefix(bases, reference.fetch(contig, low, low + len(bases)))
    else:
        shift = -_shared_prefix(bases[::-1], reference.fetch(contig, low - len(bases), low)[::-1])
    return bases[shift:] + bases[:shift], Region(contig, low + shift, low + shift)
