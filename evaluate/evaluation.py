"""Score one call set against the truth."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from retrobench.core.errors import DataError
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import contig_key
from retrobench.core.inputs import reading_pipes
from retrobench.core.progress import log
from retrobench.core.running.output_folders import EVALUATE
from retrobench.core.running.provenance import stamp, write_document
from retrobench.core.text.bed import read_region_set
from retrobench.core.text.tables import as_records, columns_of, write_records, write_table
from retrobench.evaluate.callsets.callset import CallSet, Event, require_same_genome
from retrobench.evaluate.callsets.matching import MatchCriteria
from retrobench.evaluate.callsets.reading import read_call_set
from retrobench.evaluate.results import Written
from retrobench.evaluate.scoring.event_rows import EventRow, event_row
from retrobench.evaluate.scoring.genotypes import (
    CONFUSION_COLUMNS,
    GENOTYPE_LABELS,
    ConfusionCell,
    GenotypeTally,
    allele_counts,
    concordance,
    pair_samples,
)
from retrobench.evaluate.scoring.metrics import CurvePoint, event_rates, precision_recall_curve, structure_metrics
from retrobench.evaluate.scoring.outcomes import FALSE_NEGATIVE, FALSE_POSITIVE, TRUE_POSITIVE, Outcome, judge
from retrobench.evaluate.scoring.repeats import Repeatedness, measure_repeats
from retrobench.evaluate.scoring.strata import Stratum, stratify

SUMMARY_FORMAT, SUMMARY_VERSION = EVALUATE.format, 1


@dataclass(frozen=True)
class Evaluation(Written):
    """`summary` is what summary.json holds; `events` and `samples` are the rows of the two main tables."""

    summary: dict[str, Any]
    events: list[dict[str, Any]]
    samples: list[dict[str, Any]]
    _confusion: list[ConfusionCell]

    _results = EVALUATE

    def write_unchecked(self, directory: Path) -> None:
        write_records(directory / "events.tsv", columns_of(EventRow), self.events)
        write_records(directory / "samples.tsv", list(self.samples[0]) if self.samples else ["sample"], self.samples)
        write_table(directory / "genotypes.tsv", CONFUSION_COLUMNS, self._confusion)
        write_records(directory / "strata.tsv", columns_of(Stratum), self.summary["strata"])
        write_records(directory / "curve.tsv", columns_of(CurvePoint), self.summary["curve"])
        write_document(directory / "summary.json", self.summary)


def _accounts(outcomes: list[Outcome], side: str, records: CallSet) -> dict[str, int]:
    statuses = Counter(outcome.status.lower() for outcome in outcomes if getattr(outcome, side) is not None)
    return {"read": len(records.events), **dict(sorted(statuses.items()))}


def _require_parents(calls: CallSet, truth: CallSet) -> None:
    named = any(call.parents or call.parent_ids or call.decoy for call in calls.events)
    if calls.events and not named and any(event.parents for event in truth.events):
        raise DataError(calls.path, "no record names a parent gene (PG); pass --any-parent to match on site alone")


@reading_pipes()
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
        "events": event_rates(outcomes).to_json(),
        "alleles": allele_counts(tally.confusion).to_json(),
        **structure_metrics(outcomes).to_json(),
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
        "strata": as_records(stratify(outcomes, repeats, tally, true_set.depths)),
        "curve": as_records(precision_recall_curve(outcomes)),
        "found": [outcome.event.label for outcome in outcomes if outcome.status == TRUE_POSITIVE],
        "false_calls": [outcome.event.label for outcome in outcomes if outcome.status == FALSE_POSITIVE],
    }
    rows = [
        event_row(
            outcome,
            (true_set if outcome.truth else call_set).samples,
            repeats.get(outcome.event, Repeatedness()),
            allele_counts(confusion) if pairs.names else None,
        )
        for outcome, confusion in zip(outcomes, tally.by_outcome, strict=True)
    ]
    return Evaluation(
        summary, as_records(rows), [score.to_row() for score in tally.sample_scores()], tally.confusion_cells()
    )
