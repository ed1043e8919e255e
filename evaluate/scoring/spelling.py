"""One chromosome can be written as several insertions. Rewrite a call as the truth is, where that is the same."""

from dataclasses import replace

from retrobench.core.formats.reference import Reference
from retrobench.core.genome.edit_distance import edit_distance
from retrobench.core.genome.intervals import Span
from retrobench.evaluate.callsets.callset import Event, StatedTarget

# A call with no bases may give the copy this many of the flank's, which its transcript would share by chance.
# Longer matches arise at one junction in 250,000.
_LONGEST_CHANCE_MATCH = 8
_FLANK = 1_000


def _flanks(event: Event) -> Span:
    """Where the left flank ends, and the right one starts."""
    target = event.tsd_length or 0
    return event.spelled_over or (event.position + max(target, 0), event.position + max(-target, 0))


def _free_shift(shift: int, inserted: str, beyond: str, flank: str, tail_base: str | None, in_length: bool) -> int:
    """`shift` if the chromosome stays the same when the copy takes that many bases of a flank, and else 0.

    `inserted`, and the reference `beyond` the junction, read away from the flank. `flank` reads into it.
    """
    if shift <= 0:
        return shift if inserted[:-shift] == beyond[:-shift] else 0
    if tail_base is not None:
        return shift if flank[:shift] == tail_base * shift else 0
    return shift if in_length and shift <= _LONGEST_CHANCE_MATCH else 0


def _on_true_junctions(truth: Event, call: Event) -> Event:
    """`call` rebuilds the true chromosome, though its junctions may be drawn elsewhere."""
    (left, right), (called_left, called_right) = _flanks(truth), _flanks(call)
    taken_from_left, taken_from_right = left - called_left, called_right - right
    in_tail = taken_from_right if truth.strand == "+" else taken_from_left
    length = None if call.length is None else call.length - taken_from_left - taken_from_right
    return replace(
        call,
        position=truth.position,
        tsd_length=None if call.tsd_length is None else truth.tsd_length,
        # Where the bases are in ALT, the length was counted from them.
        length=truth.length if call.spelled_over else length,
        tail_length=None if call.tail_length is None else max(0, call.tail_length - in_tail),
        bases=truth.bases,
    )


class Speller:
    def __init__(self, reference: Reference) -> None:
        self._reference = reference

    def _chromosome(self, event: Event, window: Span) -> str:
        contig, (left, right) = event.contig, _flanks(event)
        fetch = self._reference.fetch
        return fetch(contig, window[0], left) + (event.bases or "") + fetch(contig, right, window[1])

    def _can_respell(self, truth: Event, call: Event) -> bool:
        return bool(truth.bases) and truth.contig in self._reference.contigs and call.far_end is None

    def _rebuilds_the_truth(self, truth: Event, call: Event) -> bool:
        edges = (*_flanks(truth), *_flanks(call))
        window = min(edges), max(edges)
        return bool(call.bases) and self._chromosome(call, window) == self._chromosome(truth, window)

    def as_the_truth(self, truth: Event, call: Event) -> Event:
        """A call whose bases rebuild the true chromosome is exact, whatever else its record says."""
        if not self._can_respell(truth, call):
            return call
        if self._rebuilds_the_truth(truth, call):
            return replace(
                call, position=truth.position, length=truth.length, tsd_length=truth.tsd_length,
                tail_length=truth.tail_length,
            )  # fmt: skip
        if call.tsd_length is None or truth.tsd_length is None or call.spelled_over or truth.spelled_over:
            return call
        return self._shifted(truth, call)

    def restated(self, truth: Event, call: Event) -> Event:
        """As `as_the_truth`, but each field is only moved with the junctions, so a wrong or absent one stays so."""
        if not self._can_respell(truth, call):
            return call
        exact = self._rebuilds_the_truth(truth, call)
        moved = _on_true_junctions(truth, call) if exact else self._with_bases(truth, call)
        stated = call.stated_target
        if stated is not None:
            position = stated.position + moved.position - call.position
            lengthened = (moved.tsd_length or 0) - (call.tsd_length or 0)
            stated = StatedTarget(position, None if stated.tsd_length is None else stated.tsd_length + lengthened)
        tsd = self._duplicated_bases(moved) if call.tsd == self._duplicated_bases(call) else call.tsd
        return replace(moved, stated_target=stated, tsd=tsd)

    def _with_bases(self, truth: Event, call: Event) -> Event:
        """`as_the_truth`, unless the call's own bases fit the truth better with the junctions where it put them."""
        moved = self.as_the_truth(truth, call)
        (left, right), (moved_left, moved_right) = _flanks(call), _flanks(moved)
        if not call.bases or (left, right) == (moved_left, moved_right):
            return moved
        window = min(left, moved_left), max(right, moved_right)
        spanned = self._chromosome(call, window)
        bases = spanned[moved_left - window[0] : len(spanned) - (window[1] - moved_right)]
        true_bases = truth.bases or ""
        fits_better = edit_distance(bases, true_bases) < edit_distance(call.bases, true_bases)
        return replace(moved, bases=bases) if fits_better else call

    def _duplicated_bases(self, event: Event) -> str:
        return self._reference.fetch(event.contig, event.position, event.position + (event.tsd_length or 0))

    def _shifted(self, truth: Event, call: Event) -> Event:
        (left, right), (called_left, called_right), bases = _flanks(truth), _flanks(call), truth.bases or ""
        contig, fetch = truth.contig, self._reference.fetch
        in_length = call.length == len(bases) + left - called_left + called_right - right
        tail_side = truth.strand if truth.tail_length or call.tail_length else None
        before, after = fetch(contig, left - _FLANK, left)[::-1], fetch(contig, right, right + _FLANK)
        on_left = _free_shift(
            left - called_left, bases, fetch(contig, left, left + _FLANK), before,
            "T" if tail_side == "-" else None, in_length,
        )  # fmt: skip
        on_right = _free_shift(
            called_right - right, bases[::-1], fetch(contig, right - _FLANK, right)[::-1], after,
            "A" if tail_side == "+" else None, in_length,
        )  # fmt: skip
        called_left, called_right = called_left + on_left, called_right - on_right
        in_tail = {"+": on_right, "-": on_left}.get(tail_side or "", 0)
        return replace(
            call,
            position=min(called_left, called_right),
            tsd_length=called_left - called_right,
            length=None if call.length is None else call.length - on_left - on_right,
            tail_length=None if call.tail_length is None else max(0, call.tail_length - in_tail),
        )
