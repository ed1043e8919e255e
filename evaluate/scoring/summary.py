"""What an evaluation finds, as typed values. `to_json` gives the figures of summary.json."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from retrobench.core.text.tables import as_records
from retrobench.evaluate.scoring.calibration import CalibrationBin
from retrobench.evaluate.scoring.event_scores import EventScores
from retrobench.evaluate.scoring.genotype_scores import GENOTYPE_LABELS
from retrobench.evaluate.scoring.metrics import CurvePoint, FalseCallRate, Rates, StructureScores
from retrobench.evaluate.scoring.outcomes import FALSE_NEGATIVE, FALSE_POSITIVE, TRUE_POSITIVE, Outcome
from retrobench.evaluate.scoring.strata import Stratum


class GenotypeScores(NamedTuple):
    """`confusion` has the truth in its rows."""

    confusion: list[list[int]]
    concordance: float | None


class SampleAccounts(NamedTuple):
    paired: int
    truth_only: Sequence[str]
    calls_only: Sequence[str]


class RecordCounts(NamedTuple):
    """How many records each file holds."""

    truth: int
    calls: int


@dataclass(frozen=True, kw_only=True)
class EvaluationSummary:
    outcomes: Sequence[Outcome]
    records: RecordCounts
    events: Rates
    false_call_rate: FalseCallRate
    alleles: Rates
    structure: StructureScores
    genotypes: GenotypeScores
    samples: SampleAccounts
    strata: Sequence[Stratum]
    curve: Sequence[CurvePoint]
    calibration: Sequence[CalibrationBin]
    event_scores: EventScores

    def labels(self, status: str) -> list[str]:
        return [outcome.event.label for outcome in self.outcomes if outcome.status == status]

    def reasons(self, status: str) -> dict[str | None, int]:
        """The commonest first."""
        return dict(Counter(outcome.reason for outcome in self.outcomes if outcome.status == status).most_common())

    def to_json(self) -> dict[str, object]:
        of_truth = [outcome for outcome in self.outcomes if outcome.truth is not None]
        of_calls = [outcome for outcome in self.outcomes if outcome.call is not None]
        return {
            "events": self.events.to_json(),
            "false_call_rate": self.false_call_rate._asdict(),
            "alleles": self.alleles.to_json(),
            **self.structure.to_json(),
            "genotypes": {"labels": GENOTYPE_LABELS, **self.genotypes._asdict()},
            "samples": self.samples._asdict(),
            "records": {
                "truth": _accounts(self.records.truth, of_truth),
                "calls": _accounts(self.records.calls, of_calls),
            },
            "reasons": {status.lower(): self.reasons(status) for status in (FALSE_NEGATIVE, FALSE_POSITIVE)},
            "strata": as_records(self.strata),
            "curve": as_records(self.curve),
            "calibration": as_records(self.calibration),
            "found": self.labels(TRUE_POSITIVE),
            "missed": self.labels(FALSE_NEGATIVE),
            "false_calls": self.labels(FALSE_POSITIVE),
            "event_scores": self.event_scores.to_json(),
        }


def _accounts(read: int, outcomes: Sequence[Outcome]) -> dict[str, int]:
    statuses = Counter(outcome.status.lower() for outcome in outcomes)
    return {"read": read, **dict(sorted(statuses.items()))}
