"""Align a trace to a call's two alleles, and say what it confirms or contradicts."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.calls.geometry import Side
from retrobench.core.genome.dna import reverse_complement, shared_kmer_fraction
from retrobench.core.genome.intervals import Span
from retrobench.lab.site_alleles import EMPTY_SITE, SiteAlleles
from retrobench.lab.traces import RUNS, SLIPPERY_RUN, Trace

CONFIRMED, CONTRADICTED, INCONCLUSIVE = "confirmed", "contradicted", "inconclusive"
# Twenty bases on each side place a junction beyond chance. Two mismatches among them allow for a SNP and a miscall.
_ANCHOR, _MAX_MISMATCHES = 20, 2
# A trace that leaves an allele this near a junction speaks of that junction.
_NEAR = 100
_MIN_SCORE = 2 * _ANCHOR
# As blastn scores similar sequences.
_SCORES = {"match_score": 1, "mismatch_score": -2, "open_gap_score": -5, "extend_gap_score": -1}


class TraceVerdict(NamedTuple):
    """`offset` counts the trace's bases before the junction, or before the place where it leaves the allele."""

    assay: str | None
    verdict: str
    offset: int | None
    detail: str


class _Shortened:
    """Long runs are cut to one length, since neither a call nor a PCR product has a tail's true length."""

    def __init__(self, bases: str) -> None:
        keep = np.ones(len(bases), np.bool_)
        for run in RUNS.finditer(bases):
            keep[run.start() + SLIPPERY_RUN : run.end()] = False
        self.kept: list[int] = np.flatnonzero(keep).tolist()
        self.bases = "".join(bases[index] for index in self.kept)

    def at(self, point: int) -> int:
        return bisect_left(self.kept, point)


@dataclass(frozen=True)
class _Aligned:
    """For each base of the shortened allele, `partners` has the index of the read's base there, or -1."""

    trace: Trace
    read: _Shortened
    allele: _Shortened
    turned: bool
    score: float
    partners: NDArray[np.int64]

    @property
    def span(self) -> Span:
        placed = np.flatnonzero(self.partners >= 0)
        return int(placed[0]), int(placed[-1]) + 1

    def mismatches(self, start: int, end: int) -> int:
        paired = [(int(self.partners[n]), n) for n in range(max(0, start), min(end, len(self.partners)))]
        placed = [(at, n) for at, n in paired if at >= 0]
        extra = placed[-1][0] - placed[0][0] + 1 - len(placed) if placed else 0
        return end - start - sum(self.read.bases[at] in (self.allele.bases[n], "N") for at, n in placed) + extra

    def offset(self, point: int) -> int:
        """Of a point of the shortened allele, in the whole trace."""
        before = int(self.partners[:point].max(initial=-1))
        at = before + 1 if before >= 0 else int(self.partners[self.span[0]])
        trace_base = self.read.kept[at] if at < len(self.read.kept) else self.read.kept[-1] + 1
        return self.trace.trusted[1] - trace_base if self.turned else self.trace.trusted[0] + trace_base

    def unaligned(self, side: Side) -> int:
        """Trusted bases past that end of the alignment. None count once the trace may have slipped."""
        start, end = self.span
        goes_on = (side is Side.RIGHT) != self.turned
        if goes_on and self.trace.slips_after <= self.offset(end if side is Side.RIGHT else start) + _ANCHOR:
            return 0
        return int(self.partners[start] if side is Side.LEFT else len(self.read.bases) - 1 - self.partners[end - 1])


def _align(trace: Trace, allele: str) -> _Aligned | None:
    from Bio.Align import PairwiseAligner

    aligner, found = PairwiseAligner(mode="local", **_SCORES), []
    for turned in (False, True):
        bases = trace.bases[slice(*trace.trusted)]
        if shared_kmer_fraction(bases := reverse_complement(bases) if turned else bases, allele):
            read, shortened_allele = _Shortened(bases), _Shortened(allele)
            best, partners = (
                aligner.align(shortened_allele.bases, read.bases)[0],
                np.full(len(shortened_allele.bases), -1),
            )
            for (start, end), (first, last) in zip(*best.aligned, strict=True):
                partners[start:end] = range(first, last)
            found.append(_Aligned(trace, read, shortened_allele, turned, best.score, partners))
    return max(
        (aligned for aligned in found if aligned.score >= _MIN_SCORE), key=lambda aligned: aligned.score, default=None
    )


def _departure(aligned: _Aligned, assay: str, point: int) -> TraceVerdict | None:
    """If the trace follows the allele to near a point, and goes on with something else."""
    start, end = aligned.span
    ends = ((Side.LEFT, start, start > point - _ANCHOR), (Side.RIGHT, end, end < point + _ANCHOR))
    for side, edge, short in ends:
        if short and abs(edge - point) <= _NEAR and (more := aligned.unaligned(side)) >= _ANCHOR:
            detail = f"leaves the allele {abs(edge - point)} bases from the junction, for {more} other bases"
            return TraceVerdict(assay, CONTRADICTED, aligned.offset(edge), detail)
    return None


def _at_junction(aligned: _Aligned, alleles: SiteAlleles, side: Side) -> TraceVerdict | None:
    left, right = alleles.copy
    assay, point = alleles.junction_at(side), aligned.allele.at(right if side is Side.RIGHT else left)
    (start, end), (low, high) = aligned.span, (point - _ANCHOR, point + _ANCHOR)
    tail = (aligned.allele.at(alleles.tail[0]), aligned.allele.at(alleles.tail[1]))
    if start <= low and high <= end:
        mismatches = max(aligned.mismatches(low, point), aligned.mismatches(point, high))
        verdict = CONFIRMED if mismatches <= _MAX_MISMATCHES else CONTRADICTED
        detail = f"{aligned.mismatches(low, high)} of the {2 * _ANCHOR} bases around the junction differ"
        # A tail with a stray base in it is not shortened, and may differ in length all the same.
        if (
            verdict == CONFIRMED
            or side is not alleles.tail_side
            or aligned.trace.slips_after > aligned.offset(point) + _NEAR
        ):
            return TraceVerdict(assay, verdict, aligned.offset(point), detail)
    if side is alleles.tail_side and alleles.tail[1] - alleles.tail[0] >= SLIPPERY_RUN:
        # The flank's own A's may be part of the run.
        run = next(
            (r.span() for r in RUNS.finditer(aligned.allele.bases, tail[0] - SLIPPERY_RUN, tail[1] + SLIPPERY_RUN)),
            tail,
        )
        flank = (run[0] - _ANCHOR, run[1]) if side is Side.LEFT else (run[0], run[1] + _ANCHOR)
        body = (run[0], run[1] + _ANCHOR) if side is Side.LEFT else (run[0] - _ANCHOR, run[1])
        in_flank, in_body = (aligned.mismatches(*span) <= _MAX_MISMATCHES for span in (flank, body))
        from_flank = (side is Side.LEFT) != aligned.turned
        if in_flank and from_flank:
            return TraceVerdict(
                assay, CONFIRMED, aligned.offset(point), "the flank runs into a tail; the rest has slipped"
            )
        if in_body and not from_flank:
            return TraceVerdict(
                assay, INCONCLUSIVE, aligned.offset(point), "slips in the tail; read from the flank instead"
            )
    if start <= low and high <= end:
        return TraceVerdict(assay, CONTRADICTED, aligned.offset(point), "the bases around the junction differ")
    return _departure(aligned, assay, point)


def _at_empty_site(aligned: _Aligned, alleles: SiteAlleles) -> Iterator[TraceVerdict]:
    low, high = map(aligned.allele.at, alleles.target)
    if aligned.span[0] <= low - _ANCHOR and high + _ANCHOR <= aligned.span[1]:
        mismatches = aligned.mismatches(low - _ANCHOR, high + _ANCHOR)
        verdict = CONFIRMED if mismatches <= 2 * _MAX_MISMATCHES else CONTRADICTED
        yield TraceVerdict(EMPTY_SITE, verdict, aligned.offset(low), f"{mismatches} bases differ across the site")


def findings(trace: Trace, alleles: SiteAlleles) -> tuple[float, list[TraceVerdict]]:
    """With the score of the better allele, which is 0 if neither fits."""
    inserted, empty = _align(trace, alleles.inserted or ""), _align(trace, alleles.empty)
    if inserted and (not empty or empty.score < inserted.score + _ANCHOR):
        found = [at_junction for side in Side if (at_junction := _at_junction(inserted, alleles, side))]
        score = inserted.score
    elif empty:
        found, score = list(_at_empty_site(empty, alleles)), empty.score
    else:
        return 0, []
    detail = (
        "reaches no junction" if alleles.inserted else "does not cross the empty site, and the call has no sequence"
    )
    return score, found or [TraceVerdict(None, INCONCLUSIVE, None, detail)]
