"""Score one call set against the truth."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from retrobench.core.errors import DataError
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.intervals import RegionSet
from retrobench.core.inputs import reading_pipes
from retrobench.core.progress import log
from retrobench.core.python_values import or_default
from retrobench.core.running.output_folders import EVALUATE
from retrobench.core.running.provenance import stamp, write_document
from retrobench.core.text.bed import read_region_set
from retrobench.core.text.contig_aliases import load_aliases
from retrobench.core.text.tables import as_records, columns_of, write_records, write_table
from retrobench.evaluate.callsets.callset import CallSet, Event
from retrobench.evaluate.callsets.general_callers import Genes
from retrobench.evaluate.callsets.matching import MatchCriteria
from retrobench.evaluate.callsets.reading import read_call_set
from retrobench.evaluate.results import Table, Written
from retrobench.evaluate.scoring.calibration import calibration
from retrobench.evaluate.scoring.event_rows import EventRow, event_row
from retrobench.evaluate.scoring.event_scores import score_events
from retrobench.evaluate.scoring.genotype_scores import (
    CONFUSION_COLUMNS,
    ConfusionCell,
    GenotypeTally,
    allele_counts,
    concordance,
    pair_samples,
)
from retrobench.evaluate.scoring.metrics import (
    CurvePoint,
    event_rates,
    false_call_rate,
    precision_recall_curve,
    structure_metrics,
)
from retrobench.evaluate.scoring.outcomes import Outcome, judge
from retrobench.evaluate.scoring.repeats import Repeatedness, measure_repeats
from retrobench.evaluate.scoring.spelling import Speller
from retrobench.evaluate.scoring.strata import Stratum, stratify
from retrobench.evaluate.scoring.summary import EvaluationSummary, GenotypeScores, RecordCounts, SampleAccounts

SUMMARY_FORMAT, SUMMARY_VERSION = EVALUATE.format, 1


@dataclass(frozen=True, repr=False)
class Evaluation(Written):
    """The result of `evaluate`. Its tables are `events`, `samples`, `genotypes`, `strata` and `curve`.

    Attributes:
        summary: What `summary.json` holds.
        events: The rows of `events.tsv`, as dicts.
        samples: The rows of `samples.tsv`, as dicts.
    """

    summary: dict[str, Any]
    events: list[dict[str, Any]]
    samples: list[dict[str, Any]]
    _confusion: list[ConfusionCell]

    _results = EVALUATE

    def _tables(self) -> dict[str, Table]:
        return {
            "events": (self.events, EventRow),
            "samples": (self.samples, None),
            "genotypes": ([dict(zip(CONFUSION_COLUMNS, cell, strict=True)) for cell in self._confusion], None),
            "strata": (self.summary["strata"], Stratum),
            "curve": (self.summary["curve"], CurvePoint),
        }

    def write_unchecked(self, directory: Path) -> None:
        write_records(directory / "events.tsv", columns_of(EventRow), self.events)
        write_records(directory / "samples.tsv", list(self.samples[0]) if self.samples else ["sample"], self.samples)
        write_table(directory / "genotypes.tsv", CONFUSION_COLUMNS, self._confusion)
        write_records(directory / "strata.tsv", columns_of(Stratum), self.summary["strata"])
        write_records(directory / "curve.tsv", columns_of(CurvePoint), self.summary["curve"])
        write_document(directory / "summary.json", self.summary)


def _require_parents(calls: CallSet, truth: CallSet, genes: Genes) -> None:
    """Refuse calls that could never match, since nothing in them shows a parent."""
    true_names = {name for event in truth.events for name in (*event.parents, *event.parent_ids)}
    with_bases = any(event.bases for event in truth.events)
    sited = [call for call in calls.events if call.is_insertion or call.far_end]

    def shows_parent(call: Event) -> bool:
        if calls.bed:
            return bool(true_names.intersection(call.parents))
        by_content = (call.bases and with_bases) or (call.far_end and genes.known)
        return bool(call.parents or call.parent_ids or call.decoy or by_content)

    if sited and true_names and not any(map(shows_parent, sited)):
        remedy = "-a to name the genes at its breakends, or " if any(call.far_end for call in sited) else ""
        raise DataError(
            calls.path, f"no record names a parent gene (PG); pass {remedy}--any-parent to match on site alone"
        )


def _require_insertions(truth: CallSet) -> None:
    if truth.events and not any(event.is_insertion or event.decoy for event in truth.events):
        raise DataError(truth.path, f"none of its {len(truth.events):,} records can be a retrocopy")


def _respelled(outcomes: list[Outcome], speller: Speller) -> list[Outcome]:
    return [
        replace(outcome, call=speller.as_the_truth(outcome.truth, outcome.call))
        if outcome.truth and outcome.call
        else outcome
        for outcome in outcomes
    ]


def _sequenced_bases(truth: CallSet, included: RegionSet | None) -> int | None:
    whole = sum(truth.lengths.values()) if truth.sequenced_bases is None else truth.sequenced_bases
    return min(included.size, whole or included.size) if included else whole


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
    contig_aliases: Path | str | None = None,
) -> Evaluation:
    """Score any caller's calls against the truth.

    Args:
        truth: The true events, as a VCF, a BED file or a table.
        calls: The calls, in any of those forms.
        criteria: What a call must do to match; by default, `MatchCriteria()`.
        regions: A BED file, to score only the sites within it.
        reference: The genome's FASTA. With it, any breakpoints that give the true chromosome are exact, and results are
            split by whether a site is repeated.
        annotation: The genes, to find the parent at the far end of a breakend.
        ignore_genotypes: Whether to score events only.
        contig_aliases: A table in which each row lists the names of one contig.

    Returns:
        An `Evaluation`.

    Raises:
        DataError: An input is missing or damaged, or the two have no contig or no sample in common.

    Example:
        result = evaluate("retrobench-demo/truth.vcf", "retrobench-demo/calls.vcf")
        print(result.summary["events"]["recall"])
        print(result.to_frame("events")[["status", "gene", "breakpoint_error"]])
    """
    criteria = or_default(criteria, MatchCriteria)
    models = load_annotation(Path(annotation)).with_non_coding() if annotation is not None else None
    aliases = load_aliases(contig_aliases, models.contig_aliases if models else ())
    fasta = Reference(Path(reference), aliases) if reference is not None else None
    true_set = read_call_set(Path(truth), aliases=aliases)
    call_set = read_call_set(Path(calls), aliases=aliases)
    call_set.require_same_genome(true_set)
    # A file cannot be the wrong one for itself.
    if Path(truth) != Path(calls):
        _require_insertions(true_set)
    genes = Genes(models, aliases)
    if criteria.require_parent:
        _require_parents(call_set, true_set, genes)
    sample_count = len(call_set.samples or true_set.samples)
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
        keys = sorted(set(map(aliases.key, [*true_set.contigs, *call_set.contigs])))
        included = read_region_set(Path(regions), ContigMap(keys, aliases, truth))
    repeats: dict[Event, Repeatedness] = {}
    if fasta is not None:
        measured = [event for event in (*true_set.events, *call_set.events) if not event.decoy and not event.filters]
        repeats = measure_repeats([e for e in measured if e.is_insertion], fasta, models)

    outcomes = judge(
        true_set, call_set, criteria, included, lambda event: repeats.get(event, Repeatedness()).cause, genes
    )
    speller = Speller(fasta) if fasta is not None else None
    event_scores = score_events(outcomes, true_set, call_set, pairs, speller)
    if speller is not None:
        outcomes = _respelled(outcomes, speller)
    tally = GenotypeTally(outcomes, pairs)
    parameters = {
        "truth": str(truth),
        "calls": str(calls),
        "criteria": criteria,
        "regions": regions,
        "reference": reference,
        "annotation": annotation,
        "ignore_genotypes": ignore_genotypes,
        "contig_aliases": contig_aliases,
    }
    scores = EvaluationSummary(
        outcomes=outcomes,
        records=RecordCounts(len(true_set.events), len(call_set.events)),
        events=event_rates(outcomes),
        false_call_rate=false_call_rate(outcomes, sample_count, _sequenced_bases(true_set, included)),
        alleles=allele_counts(tally.confusion),
        structure=structure_metrics(outcomes),
        genotypes=GenotypeScores(tally.confusion.tolist(), concordance(tally.confusion)),
        samples=SampleAccounts(len(pairs.names), pairs.truth_only, pairs.calls_only),
        strata=list(stratify(outcomes, repeats, tally, true_set.depths)),
        curve=precision_recall_curve(outcomes),
        calibration=calibration(true_set, call_set, criteria),
        event_scores=event_scores,
    )
    summary = stamp(SUMMARY_FORMAT, SUMMARY_VERSION, parameters) | scores.to_json()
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
