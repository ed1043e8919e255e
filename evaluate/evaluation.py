"""Score one call set against the truth."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from retrobench.core.errors import DataError
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.reference import Reference
from retrobench.core.formats.vcf_vocabulary import Info
from retrobench.core.genome.contigs import contig_key
from retrobench.core.progress import log
from retrobench.core.running.provenance import stamp, write_document
from retrobench.core.text.bed import read_region_set
from retrobench.core.text.tables import write_records
from retrobench.evaluate.callsets.callset import CallSet, Event, read_call_set, require_same_genome
from retrobench.evaluate.callsets.matching import MatchCriteria, breakpoint_error
from retrobench.evaluate.scoring.genotypes import (
    GENOTYPE_LABELS,
    GenotypeTally,
    allele_counts,
    concordance,
    pair_samples,
)
from retrobench.evaluate.scoring.metrics import event_rates, precision_recall_curve, rates, structure_metrics
from retrobench.evaluate.scoring.outcomes import FALSE_NEGATIVE, FALSE_POSITIVE, SCORED, TRUE_POSITIVE, Outcome, judge
from retrobench.evaluate.scoring.repeats import Repeatedness, measure_repeats
from retrobench.evaluate.scoring.strata import STRATA_COLUMNS, stratify

SUMMARY_FORMAT, SUMMARY_VERSION = "retrobench summary", 1

_COMPARED = ("strand", "length", "tsd_length", "tail_length")
_EVENT_COLUMNS = (
    "status", "reason", "gene", "contig", "pos", "truth_id", "call_id", "call_gene", "call_pos", "qual",
    "breakpoint_error", *(f"{side}_{name}" for name in _COMPARED for side in ("truth", "call")),
    "class", "context", "first_carrier", "site_repeat", "parent_repeat", "allele_tp", "allele_fp", "allele_fn",
)  # fmt: skip


@dataclass(frozen=True)
class Evaluation:
    """`summary` is what summary.json holds; `events` and `samples` are the rows of the two main tables."""

    summary: dict[str, Any]
    events: list[dict[str, Any]]
    samples: list[dict[str, Any]]
    _confusion: list[dict[str, Any]]

    def write(self, directory: Path) -> None:
        """Write the tables and, last, summary.json into a directory that exists."""
        write_records(directory / "events.tsv", _EVENT_COLUMNS, self.events)
        write_records(directory / "samples.tsv", list(self.samples[0]) if self.samples else ["sample"], self.samples)
        write_records(directory / "genotypes.tsv", ("sample", "truth", "call", "count"), self._confusion)
        write_records(directory / "strata.tsv", STRATA_COLUMNS, self.summary["strata"])
        write_records(directory / "curve.tsv", ("min_qual", "tp", "fp", "precision", "recall"), self.summary["curve"])
        write_document(directory / "summary.json", self.summary)


def _event_row(
    outcome: Outcome, samples: list[str], repeats: Repeatedness, alleles: tuple[int, int, int] | None
) -> dict[str, Any]:
    event, truth, call = outcome.event, outcome.truth, outcome.call
    row = dict.fromkeys(_EVENT_COLUMNS) | {
        "status": outcome.status,
        "reason": outcome.reason,
        "gene": "/".join(event.parents),
        "contig": event.contig,
        "pos": event.position,
        "class": event.labels.get(Info.CLASS),
        "context": event.labels.get(Info.CONTEXT),
        "site_repeat": repeats.site,
        "parent_repeat": repeats.parent,
    }
    if samples and event.dosage is not None and event.has_carrier:
        row["first_carrier"] = samples[int((event.dosage > 0).argmax())]
    for side, record in (("truth", truth), ("call", call)):
        if record is not None:
            row |= {f"{side}_{name}": getattr(record, name) for name in ("id", *_COMPARED)}
    if call is not None:
        row |= {"call_gene": "/".join(call.parents), "call_pos": call.position, "qual": call.quality}
    if truth is not None and call is not None:
        row["breakpoint_error"] = breakpoint_error(truth, call)
    if alleles is not None and outcome.status in SCORED:
        row |= dict(zip(("allele_tp", "allele_fp", "allele_fn"), alleles, strict=True))
    return row


def _accounts(outcomes: list[Outcome], side: str, records: CallSet) -> dict[str, int]:
    statuses = Counter(outcome.status.lower() for outcome in outcomes if getattr(outcome, side) is not None)
    return {"read": len(records.events), **dict(sorted(statuses.items()))}


def _require_parents(calls: CallSet, truth: CallSet) -> None:
    named = any(call.parents or call.parent_ids or call.decoy for call in calls.events)
    if calls.events and not named and any(event.parents for event in truth.events):
        raise DataError(calls.path, "no record names a parent gene (PG); pass --any-parent to match on site alone")


def evaluate(
    truth: Path | str,
    calls: Path | str,
    *,
    criteria: MatchCriteria | None = None,
    regions: Path | str | None = None,
    reference: Path | str | None = None,
    annotation: Path | str | None = None,
    ignore_genotypes: bool = False,
) -> Evaluation:
    """Score `calls` against `truth`, each a VCF or a table.

    `regions` is a BED of the sites to score. With `reference`, results are split by how repeated
    each site is, and with `annotation` as well, each parent.
    """
    criteria = criteria or MatchCriteria()
    true_set, call_set = read_call_set(Path(truth)), read_call_set(Path(calls))
    require_same_genome(call_set, true_set)
    if criteria.require_parent:
        _require_parents(call_set, true_set)
    if ignore_genotypes:
        true_set, call_set = replace(true_set, samples=[]), replace(call_set, samples=[])
    pairs = pair_samples(true_set, call_set)
    if pairs.names and (pairs.truth_only or pairs.calls_only):
        log.warning(
            "%d samples are only in the truth and %d only in the calls; their alleles are not scored",
            len(pairs.truth_only),
            len(pairs.calls_only),
        )
    included = None
    if regions is not None:
        included = read_region_set(Path(regions), contig_key, true_set.contig_keys | call_set.contig_keys)
    repeats: dict[Event, Repeatedness] = {}
    if reference is not None:
        measured = [event for event in (*true_set.events, *call_set.events) if not event.decoy and not event.filters]
        genes = load_annotation(Path(annotation)) if annotation is not None else None
        repeats = measure_repeats(measured, Reference(Path(reference)), genes)

    outcomes = judge(true_set, call_set, criteria, included, lambda event: repeats.get(event, Repeatedness()).cause)
    tally = GenotypeTally(outcomes, pairs)
    parameters = {
        "truth": str(truth),
        "calls": str(calls),
        "criteria": criteria,
        "regions": regions,
        "reference": reference,
        "annotation": annotation,
        "ignore_genotypes": ignore_genotypes,
    }
    summary = stamp(SUMMARY_FORMAT, SUMMARY_VERSION, parameters) | {
        "events": event_rates(outcomes),
        "alleles": rates(*allele_counts(tally.confusion)),
        **structure_metrics(outcomes),
        "genotypes": {
            "labels": GENOTYPE_LABELS,
            "confusion": tally.confusion.tolist(),
            "concordance": concordance(tally.confusion),
        },
        "samples": {"paired": len(pairs.names), "truth_only": pairs.truth_only, "calls_only": pairs.calls_only},
        "records": {"truth": _accounts(outcomes, "truth", true_set), "calls": _accounts(outcomes, "call", call_set)},
        "reasons": {
            status.lower(): dict(Counter(o.reason for o in outcomes if o.status == status).most_common())
            for status in (FALSE_NEGATIVE, FALSE_POSITIVE)
        },
        "strata": stratify(outcomes, repeats, tally, true_set.depths),
        "curve": precision_recall_curve(outcomes),
        "found": [outcome.event.label for outcome in outcomes if outcome.status == TRUE_POSITIVE],
        "false_calls": [outcome.event.label for outcome in outcomes if outcome.status == FALSE_POSITIVE],
    }
    rows = [
        _event_row(
            outcome,
            (true_set if outcome.truth else call_set).samples,
            repeats.get(outcome.event, Repeatedness()),
            allele_counts(confusion) if pairs.names else None,
        )
        for outcome, confusion in zip(outcomes, tally.by_outcome, strict=True)
    ]
    return Evaluation(summary, rows, tally.sample_rows(), tally.confusion_rows())
