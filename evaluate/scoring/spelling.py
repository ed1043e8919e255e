"""One chromosome can be written as several insertions. Rewrite a call as the truth is, where that is the same."""

from dataclasses import replace

from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import contig_key
from retrobench.core.genome.intervals import Span
from retrobench.evaluate.callsets.callset import Event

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


class Speller:
    def __init__(self, reference: Reference) -> None:
        self._reference = reference
        self._contigs = {contig_key(name): name for name in reference.lengths}

    def _chromosome(self, event: Event, window: Span) -> str:
        contig, (left, right) = self._contigs[event.key], _flanks(event)
        fetch = self._reference.fetch
        return fetch(contig, window[0], left) + (event.bases or "") + fetch(contig, right, window[1])

    def as_the_truth(self, truth: Event, call: Event) -> Event:
        if not truth.bases or truth.key not in self._contigs or call.far_end is not None:
            return call
        edges = (*_flanks(truth), *_flanks(call))
        window = min(edges), max(edges)
        if call.bases and self._chromosome(call, window) == self._chromosome(truth, window):
            return replace(
                call, position=truth.position, length=truth.length, tsd_length=truth.tsd_length,
                tail_length=truth.tail_length,
            )  # fmt: skip
        if call.tsd_length is None or truth.tsd_length is None or call.spelled_over or truth.spelled_over:
            return call
        return self._shifted(truth, call, edges)

    def _shifted(self, truth: Event, call: Event, edges: tuple[int, ...]) -> Event:
        (left, right, called_left, called_right), bases = edges, truth.bases or ""
        contig, fetch = self._contigs[truth.key], self._reference.fetch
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
