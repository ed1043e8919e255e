"""Hold Sanger traces against calls."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from retrobench.lab.site_alleles import SiteAlleles
from retrobench.lab.trace_verdicts import TraceVerdict, findings
from retrobench.lab.traces import Trace

UNMATCHED = "unmatched"


class TraceRow(NamedTuple):
    """Bases of the trace count from 1. The junction follows `trace_base`."""

    trace: str
    id: str | None
    parent: str | None
    junction: str | None
    verdict: str
    trace_base: int | None
    detail: str
    trusted_from: int
    trusted_to: int
    mixed_peaks: int


def trace_rows(trace: Trace, sites: Sequence[SiteAlleles]) -> Iterator[TraceRow]:
    """For the calls that fit best. Two copies of one parent tie, on a trace that leaves neither."""
    (start, end), scored = trace.trusted, [(alleles, *findings(trace, alleles)) for alleles in sites]
    common = (start + 1, end, len(trace.mixed_peaks()))
    if not (best := max((score for _, score, _ in scored), default=0)):
        none = TraceVerdict(None, UNMATCHED, None, f"its {end - start} trusted bases fit no call")
        yield TraceRow(trace.name, None, None, *none, *common)
    for alleles, score, found in scored:
        yield from (
            TraceRow(trace.name, alleles.record.name, alleles.parent, *verdict, *common)
            for verdict in found
            if score == best
        )
