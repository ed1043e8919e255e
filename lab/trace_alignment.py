"""A Sanger trace, aligned to one allele."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from retrobench.calls.geometry import Side
from retrobench.core.genome.dna import reverse_complement, shared_kmer_fraction
from retrobench.core.genome.intervals import Span
from retrobench.lab.traces import RUNS, SLIPPERY_RUN, Trace

# Twenty bases place a sequence beyond chance.
ANCHOR = 20
MIN_SCORE = 2 * ANCHOR
# As blastn scores similar sequences.
_SCORES = {"match_score": 1, "mismatch_score": -2, "open_gap_score": -5, "extend_gap_score": -1}


class Shortened:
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
class TraceAlignment:
    """For each base of the shortened allele, `partners` has the index of the read's base there, or -1."""

    trace: Trace
    read: Shortened
    allele: Shortened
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

    def clean_bases_beyond(self, side: Side) -> int:
        """Of the first ANCHOR bases past that end of the alignment. None count once the trace may have slipped."""
        at = self.offset(self.span[1] if side is Side.RIGHT else self.span[0])
        first, last = self.trace.trusted
        if (side is Side.RIGHT) == self.turned:
            return int(self.trace.is_clean[max(first, at - ANCHOR) : at].sum())
        slipped = self.trace.slips_after < min(last, at + ANCHOR + 1)
        return 0 if slipped else int(self.trace.is_clean[at : min(last, at + ANCHOR)].sum())


def align_trace(trace: Trace, allele: str, within: Span | None = None) -> TraceAlignment | None:
    """To the whole allele, or to the part of it that is `within` a span."""
    from Bio.Align import PairwiseAligner

    aligner, found = PairwiseAligner(mode="local", **_SCORES), []
    within = within or (0, len(allele))
    for turned in (False, True):
        bases = trace.bases[slice(*trace.trusted)]
        if shared_kmer_fraction(bases := reverse_complement(bases) if turned else bases, allele[slice(*within)]):
            read, shortened_allele = Shortened(bases), Shortened(allele)
            low, high = map(shortened_allele.at, within)
            best = aligner.align(shortened_allele.bases[low:high], read.bases)[0]
            partners = np.full(len(shortened_allele.bases), -1)
            for (start, end), (first, last) in zip(*best.aligned, strict=True):
                partners[low + start : low + end] = range(first, last)
            found.append(TraceAlignment(trace, read, shortened_allele, turned, best.score, partners))
    return max(
        (aligned for aligned in found if aligned.score >= MIN_SCORE), key=lambda aligned: aligned.score, default=None
    )
