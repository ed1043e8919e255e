"""The rows of events.tsv."""

from collections.abc import Sequence
from typing import NamedTuple

from retrobench.calls.fields import Info
from retrobench.evaluate.callsets.matching import breakpoint_error
from retrobench.evaluate.scoring.metrics import Rates
from retrobench.evaluate.scoring.outcomes import SCORED, Outcome
from retrobench.evaluate.scoring.repeats import Repeatedness


class EventRow(NamedTuple):
    status: str
    reason: str | None
    gene: str
    contig: str
    pos: int
    truth_id: str | None
    call_id: str | None
    call_gene: str | None
    call_pos: int | None
    qual: float | None
    breakpoint_error: int | None
    truth_strand: str | None
    call_strand: str | None
    truth_length: int | None
    call_length: int | None
    truth_tsd_length: int | None
    call_tsd_length: int | None
    truth_tail_length: int | None
    call_tail_length: int | None
    class_: str | None
    context: str | None
    first_carrier: str | None
    site_repeat: float | None
    parent_repeat: float | None
    allele_tp: int | None
    allele_fp: int | None
    allele_fn: int | None
    trait: str | None
    truth_inverted: bool | None
    carriers: int | None
    homozygotes: int | None


def event_row(outcome: Outcome, samples: Sequence[str], repeats: Repeatedness, alleles: Rates | None) -> EventRow:
    event, truth, call = outcome.event, outcome.truth, outcome.call
    carriers = event.dosage > 0 if samples and event.dosage is not None and event.has_carrier else None
    dosage = event.dosage if samples and event.is_genotyped else None
    alleles = alleles if outcome.status in SCORED else None
    return EventRow(
        status=outcome.status,
        reason=outcome.reason,
        gene="/".join(event.parents),
        contig=event.contig,
        pos=event.position,
        truth_id=truth.id if truth else None,
        call_id=call.id if call else None,
        call_gene="/".join(call.parents) if call else None,
        call_pos=call.position if call else None,
        qual=call.quality if call else None,
        breakpoint_error=breakpoint_error(truth, call) if truth and call else None,
        truth_strand=truth.strand if truth else None,
        call_strand=call.strand if call else None,
        truth_length=truth.length if truth else None,
        call_length=call.length if call else None,
        truth_tsd_length=truth.tsd_length if truth else None,
        call_tsd_length=call.tsd_length if call else None,
        truth_tail_length=truth.tail_length if truth else None,
        call_tail_length=call.tail_length if call else None,
        class_=event.labels.get(Info.CLASS),
        context=event.labels.get(Info.CONTEXT),
        first_carrier=None if carriers is None else samples[int(carriers.argmax())],
        site_repeat=repeats.site,
        parent_repeat=repeats.parent,
        allele_tp=alleles.tp if alleles else None,
        allele_fp=alleles.fp if alleles else None,
        allele_fn=alleles.fn if alleles else None,
        trait=event.labels.get(Info.TRAIT),
        truth_inverted=truth.inverted if truth else None,
        carriers=None if dosage is None else int((dosage > 0).sum()),
        homozygotes=None if dosage is None else int((dosage == 2).sum()),
    )
