"""What a trace confirms or contradicts, judged against a call's two alleles."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from retrobench.calls.geometry import Side
from retrobench.core.genome.intervals import Span
from retrobench.lab.site_alleles import EMPTY_SITE, SiteAlleles
from retrobench.lab.trace_alignment import ANCHOR, TraceAlignment, align_trace
from retrobench.lab.traces import RUNS, SLIPPERY_RUN, Trace
from retrobench.sequences.repeat_mask import Repeats

CONFIRMED, CONTRADICTED, INCONCLUSIVE, EMPTY = "confirmed", "contradicted", "inconclusive", "empty_site"
FLANK, INSERT, OTHER_SEQUENCE = "flank", "insert", "other sequence"
# Two mismatches among an anchor's bases allow for a SNP and a miscall.
_MAX_MISMATCHES = 2
# A trace that leaves an allele this near a junction speaks of that junction.
_NEAR = 100


class TraceVerdict(NamedTuple):
    """`offset` counts the trace's bases before the junction, or before the place where it leaves the allele.

    `sides` name what the trace holds before that place, and after it. `other_junction` says that it joins the site to
    the parent's sequence, but not as the call does.
    """

    assay: str | None
    verdict: str
    offset: int | None
    detail: str
    sides: tuple[str, str] | None = None
    other_junction: bool = False


@dataclass(frozen=True)
class _InsertionJunction:
    """One junction of the inserted allele, under a trace. Places are in the shortened allele."""

    aligned: TraceAlignment
    alleles: SiteAlleles
    side: Side
    repeats: Repeats

    @cached_property
    def point(self) -> int:
        return self.aligned.allele.at(self.alleles.copy[self.side is Side.RIGHT])

    def _inward(self, point: int, size: int) -> Span:
        """The bases from a point toward the copy's other end; outward, for a negative size."""
        other = point + (size if self.side is Side.LEFT else -size)
        return min(point, other), max(point, other)

    def _matches(self, span: Span | None) -> bool:
        return span is not None and self.aligned.mismatches(*span) <= _MAX_MISMATCHES

    def _past_any_run(self, point: int, step: int) -> int:
        """A tail may merge with a run of A in the flank, or at the transcript's end."""
        runs = RUNS.finditer(self.aligned.allele.bases, max(0, point - SLIPPERY_RUN), point + SLIPPERY_RUN)
        inward = (self.side is Side.LEFT) == (step > 0)
        return next((run.span()[inward] for run in runs if run.start() <= point <= run.end()), point)

    @cached_property
    def _flank(self) -> Span:
        return self._inward(self._past_any_run(self.point, -1), -ANCHOR)

    def _own_bases_from(self, point: int) -> Span | None:
        """The nearest anchor inward that only the parent can give: no tail, foreign part or repeat of its own."""
        low, high = map(self.aligned.allele.at, self.alleles.parent_sequence)
        point = self._past_any_run(min(max(point, low), high), 1)
        start, end = (point, high) if self.side is Side.LEFT else (low, point)
        if end - start < ANCHOR:
            return None
        repeated = self.repeats.mask(self.aligned.allele.bases)[start:end]
        starts = start + np.flatnonzero(np.convolve(repeated, np.ones(ANCHOR), "valid") == 0)
        if not len(starts):
            return None
        first = int(starts[0 if self.side is Side.LEFT else -1])
        return first, first + ANCHOR

    @cached_property
    def _parent(self) -> Span | None:
        return self._own_bases_from(self.point)

    @property
    def _from_flank(self) -> bool:
        """Whether the trace was read from the flank into the copy."""
        return (self.side is Side.LEFT) != self.aligned.turned

    def _verdict(self, verdict: str, point: int, detail: str, outer: str = FLANK, inner: str = INSERT) -> TraceVerdict:
        sides = (outer, inner) if self._from_flank else (inner, outer)
        return TraceVerdict(self.alleles.junction_at(self.side), verdict, self.aligned.offset(point), detail, sides)

    def _departure(self, toward_copy: bool) -> int | None:
        """Where the alignment ends, if that is near the junction and the trace goes on."""
        side = Side.RIGHT if (self.side is Side.LEFT) == toward_copy else Side.LEFT
        edge = self.aligned.span[side is Side.RIGHT]
        at, (first, last) = self.aligned.offset(edge), self.aligned.trace.trusted
        more = last - at if (side is Side.RIGHT) != self.aligned.turned else at - first
        return edge if abs(edge - self.point) <= _NEAR and more >= ANCHOR else None

    def verdict(self) -> TraceVerdict | None:
        """None if the trace does not come near."""
        as_called = self.aligned.mismatches(self.point - ANCHOR, self.point + ANCHOR) <= 2 * _MAX_MISMATCHES
        joined = self._matches(self._flank) and self._matches(self._parent)
        if not (as_called and joined) and (differing := self._by_another_junction()):
            return differing
        if joined:
            return self._verdict(CONFIRMED, self.point, "the trace joins the flank to the parent's sequence")
        start, end = self.aligned.span
        in_flank = start <= self._flank[0] if self.side is Side.LEFT else self._flank[1] <= end
        return self._from_the_site() if in_flank else self._from_the_copy()

    def _by_another_junction(self) -> TraceVerdict | None:
        """The flank and the copy are aligned apart, since one alignment cannot bridge a junction that is far off."""
        bases, (start, end), left = self.alleles.inserted or "", self.alleles.copy, self.side is Side.LEFT
        flank = align_trace(self.aligned.trace, bases, (0, start) if left else (end, len(bases)))
        copy = align_trace(self.aligned.trace, bases, (start, end)) if flank else None
        if not flank or not copy or not flank.turned == copy.turned == self.aligned.turned:
            return None
        before, after = (flank, copy) if left else (copy, flank)
        added = int(after.partners[after.span[0]] - before.partners[before.span[1] - 1]) - 1
        own, edge = self._own_bases_from(copy.span[not left]), flank.span[left]
        if abs(added) > ANCHOR or abs(edge - self.point) > _NEAR or not replace(self, aligned=copy)._matches(own):
            return None
        at, difference = flank.offset(edge), max(after.span[0] - before.span[1], added)
        if difference <= _MAX_MISMATCHES or not self._is_clean_around(at):
            return None
        detail = (
            f"the trace joins the flank to the parent's sequence, but about {difference} bp from the called junction"
        )
        found = self._verdict(CONFIRMED if difference <= ANCHOR else CONTRADICTED, edge, detail)
        return found._replace(offset=at, other_junction=True)

    def _is_clean_around(self, at: int) -> bool:
        """`at` is a place in the whole trace."""
        trace = self.aligned.trace
        unclean = (~trace.is_clean[max(0, at - ANCHOR) : at + ANCHOR]).sum()
        return bool(unclean <= _MAX_MISMATCHES and trace.slips_after > min(at + _NEAR, len(trace.bases) - 1))

    def _from_the_site(self) -> TraceVerdict | None:
        has_tail = self.side is self.alleles.tail_side and self.alleles.tail[1] - self.alleles.tail[0] >= SLIPPERY_RUN
        entered = self._inward(self._past_any_run(self.point, -1), SLIPPERY_RUN if has_tail else ANCHOR)
        if self._matches(self._flank) and self._matches(entered):
            what = "a poly(A) tail, as an Alu would give too" if has_tail else "a repeat or a foreign part"
            detail = f"the flank runs into {what}, but the parent's own sequence is not seen behind it"
            return self._verdict(INCONCLUSIVE, self.point, detail)
        if (edge := self._departure(toward_copy=True)) is None:
            start, end = self.aligned.span
            spanned = self._parent and start <= self._parent[0] and self._parent[1] <= end
            return self._with_other_bases() if spanned else None
        side = Side.RIGHT if self.side is Side.LEFT else Side.LEFT
        leaves = f"the trace leaves the called allele {abs(edge - self.point)} bp from the junction"
        if self.aligned.clean_bases_beyond(side) < ANCHOR - _MAX_MISMATCHES:
            detail = f"{leaves}, but its peaks there are mixed or poor, as those of two templates are"
            return self._verdict(INCONCLUSIVE, edge, detail, inner="mixed or poor peaks")
        return self._verdict(CONTRADICTED, edge, f"{leaves}, for clean bases of another sequence", inner=OTHER_SEQUENCE)

    def _with_other_bases(self) -> TraceVerdict:
        """The alignment goes from the flank into the copy, but not by the called bases."""
        if not self._is_clean_around(self.aligned.offset(self.point)):
            return self._verdict(INCONCLUSIVE, self.point, "the peaks beside the junction are mixed, poor or slipped")
        detail = "the flank is followed by other bases than the call gives, though those beyond resemble the copy"
        return self._verdict(CONTRADICTED, self.point, detail)

    def _from_the_copy(self) -> TraceVerdict | None:
        """With no flank, the product may be of the parent gene, or of one of its other copies."""
        if not self._matches(self._parent) or self._departure(toward_copy=False) is None:
            return None
        detail = "the parent's sequence is not followed by this site's flank, so the product may be off target"
        if self.side is self.alleles.tail_side and self.aligned.trace.slips_after < len(self.aligned.trace.bases):
            detail = "the flank is not seen behind the poly(A) tail, in which polymerase slips"
        return self._verdict(INCONCLUSIVE, self.point, detail, outer="not the flank", inner="parent's sequence")


def _across_empty_site(aligned: TraceAlignment, alleles: SiteAlleles) -> Iterator[TraceVerdict]:
    low, high = map(aligned.allele.at, alleles.target)
    if aligned.mismatches(low - ANCHOR, high + ANCHOR) <= 2 * _MAX_MISMATCHES:
        detail = "the trace crosses the site with no insertion, as a non-carrier's or a heterozygote's would"
        yield TraceVerdict(EMPTY_SITE, EMPTY, aligned.offset(low), detail, (FLANK, FLANK))


def findings(trace: Trace, alleles: SiteAlleles, repeats: Repeats) -> tuple[float, list[TraceVerdict]]:
    """With the score of the better allele, which is 0 if neither fits."""
    inserted, empty = align_trace(trace, alleles.inserted or ""), align_trace(trace, alleles.empty)
    found = []
    # A trace that goes on as the reference does says nothing against the insertion.
    if inserted and (not empty or empty.score < inserted.score + ANCHOR / 2):
        found = [
            verdict for side in Side if (verdict := _InsertionJunction(inserted, alleles, side, repeats).verdict())
        ]
    if empty and not any(verdict.verdict == CONFIRMED for verdict in found):
        found = list(_across_empty_site(empty, alleles)) or found
    score = max((aligned.score for aligned in (inserted, empty) if aligned), default=0)
    detail = "the trace shows neither a junction of the call nor the site as the reference has it"
    if not alleles.inserted:
        detail = "the call has no sequence to compare it with"
    return score, found or [TraceVerdict(None, INCONCLUSIVE, None, detail)]
