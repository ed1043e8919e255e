"""Hold Sanger traces against calls."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from retrobench.core.formats.reference import Reference
from retrobench.lab.site_alleles import FIVE_PRIME, THREE_PRIME, SiteAlleles
from retrobench.lab.trace_verdicts import CONFIRMED, CONTRADICTED, EMPTY, INCONCLUSIVE, TraceVerdict, findings
from retrobench.lab.traces import Trace
from retrobench.sequences.repeat_mask import Repeats

UNMATCHED, UNTESTED = "unmatched", "untested"
# A junction that is seen outweighs a trace of something else, which may be of the other chromosome.
CALL_VERDICTS = (CONFIRMED, CONTRADICTED, INCONCLUSIVE, UNTESTED)


class TraceRow(NamedTuple):
    """Bases of the trace count from 1. The junction follows `trace_base`; `before` and `after` name its sides."""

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
    before: str | None
    after: str | None
    other_junction: bool


class CallVerdict(NamedTuple):
    id: str
    parent: str
    contig: str
    pos: int
    verdict: str
    five_prime_junction: str
    three_prime_junction: str
    empty_site_traces: int
    contradicting_traces: int
    traces: int
    note: str


def _rows_of(
    trace: Trace, sites: Sequence[SiteAlleles], repeats: Repeats
) -> Iterator[tuple[SiteAlleles | None, TraceRow]]:
    """For the calls that fit best. Two copies of one parent tie, on a trace that leaves neither."""
    (start, end), scored = trace.trusted, [(alleles, *findings(trace, alleles, repeats)) for alleles in sites]

    def row(alleles: SiteAlleles | None, found: TraceVerdict) -> tuple[SiteAlleles | None, TraceRow]:
        name, parent = (alleles.record.name, alleles.parent) if alleles else (None, None)
        before, after = found.sides or (None, None)
        return alleles, TraceRow(
            trace.name, name, parent, found.assay, found.verdict, found.offset, found.detail, start + 1, end,
            len(trace.mixed_peaks()), before, after, found.other_junction,
        )  # fmt: skip

    if not (best := max((score for _, score, _ in scored), default=0)):
        yield row(None, TraceVerdict(None, UNMATCHED, None, f"its {end - start} trusted bases fit no call"))
        return
    yield from (row(alleles, verdict) for alleles, score, found in scored if score == best for verdict in found)


def trace_rows(
    traces: Sequence[Trace], sites: Sequence[SiteAlleles], reference: Reference
) -> list[tuple[Trace, SiteAlleles | None, TraceRow]]:
    repeats = Repeats(reference)
    return [(trace, alleles, row) for trace in traces for alleles, row in _rows_of(trace, sites, repeats)]


def _overall(rows: Sequence[TraceRow]) -> str:
    seen = {INCONCLUSIVE if row.verdict == EMPTY else row.verdict for row in rows}
    return next((verdict for verdict in CALL_VERDICTS if verdict in seen), UNTESTED)


def _notes(alleles: SiteAlleles, rows: Sequence[TraceRow]) -> Iterator[str]:
    """What the verdict alone would hide."""
    if any(row.other_junction for row in rows):
        yield "A trace shows the retrocopy at the site, but with another junction than the call gives."
    if {CONFIRMED, CONTRADICTED} <= {row.verdict for row in rows}:
        yield "Its traces conflict."
    if filters := alleles.record.variant.filters:
        yield f"The caller filtered it as {';'.join(filters)}."


def call_verdict(alleles: SiteAlleles, rows: Sequence[TraceRow]) -> CallVerdict:
    """`rows` are those of the call's own traces."""
    five_prime, three_prime = (_overall([r for r in rows if r.junction == end]) for end in (FIVE_PRIME, THREE_PRIME))
    traces = Counter(verdict for _, verdict in {(row.trace, row.verdict) for row in rows})
    variant = alleles.record.variant
    return CallVerdict(
        alleles.record.name, alleles.parent, variant.contig, variant.position, _overall(rows), five_prime, three_prime,
        traces[EMPTY], traces[CONTRADICTED], len({row.trace for row in rows}), " ".join(_notes(alleles, rows)),
    )  # fmt: skip
