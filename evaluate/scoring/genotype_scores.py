"""Compare genotypes, sample by sample."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.core.errors import DataError, some_of
from retrobench.evaluate.callsets.callset import CallSet, Event
from retrobench.evaluate.callsets.matching import breakpoint_error
from retrobench.evaluate.scoring.metrics import Rates, ratio
from retrobench.evaluate.scoring.outcomes import SCORED, Outcome

# Rows and columns of the confusion matrix. A haploid carrier has one copy, like a heterozygote.
GENOTYPE_LABELS = ("0/0", "0/1", "1/1", "./.")
_NO_CALL = 3
_COPIES = np.array([0, 1, 2, 0])
_TRUE_COPIES, _CALLED_COPIES = _COPIES[:, None], _COPIES[None, :]
# Nothing can be right or wrong where the truth itself is unknown.
_TRUTH_KNOWN = (np.arange(4) != _NO_CALL)[:, None]


@dataclass(frozen=True)
class SamplePairs:
    names: list[str]
    truth_columns: NDArray[np.intp]
    call_columns: NDArray[np.intp]
    truth_only: list[str]
    calls_only: list[str]


def pair_samples(truth: CallSet, calls: CallSet) -> SamplePairs:
    called = {name: column for column, name in enumerate(calls.samples)}
    shared = {name: column for column, name in enumerate(truth.samples) if name in called}
    if truth.samples and calls.samples and not shared:
        raise DataError(
            calls.path,
            f"no sample name in common with {truth.path} ({some_of(calls.samples)} against "
            f"{some_of(truth.samples)}); rename them, or pass --ignore-genotypes",
        )
    return SamplePairs(
        list(shared),
        np.array(list(shared.values()), np.intp),
        np.array([called[name] for name in shared], np.intp),
        [name for name in truth.samples if name not in shared],
        [name for name in calls.samples if name not in shared],
    )


def _codes(event: Event | None, columns: NDArray[np.intp]) -> NDArray[np.int8]:
    if event is None:
        return np.zeros(len(columns), np.int8)
    if event.dosage is None:
        return np.full(len(columns), _NO_CALL, np.int8)
    dosage = event.dosage[columns]
    return np.where(dosage < 0, np.int8(_NO_CALL), dosage)


def allele_counts(confusion: NDArray[np.int64]) -> Rates:
    """TP is the smaller of the true and called dosage, FP the called excess, FN the true excess."""
    known = confusion * _TRUTH_KNOWN
    shared = np.minimum(_TRUE_COPIES, _CALLED_COPIES)
    tp, fp, fn = ((known * copies).sum() for copies in (shared, _CALLED_COPIES - shared, _TRUE_COPIES - shared))
    return Rates(int(tp), int(fp), int(fn))


def carrier_counts(confusion: NDArray[np.int64]) -> Rates:
    true, called = _TRUE_COPIES > 0, _CALLED_COPIES > 0
    tp, fp, fn = (confusion[cells].sum() for cells in (true & called, ~true & called & _TRUTH_KNOWN, true & ~called))
    return Rates(int(tp), int(fp), int(fn))


def concordance(confusion: NDArray[np.int64]) -> float | None:
    return ratio(int(np.trace(confusion[:_NO_CALL, :_NO_CALL])), int(confusion[:_NO_CALL].sum()))


class SampleScore(NamedTuple):
    sample: str
    event: Rates
    allele: Rates
    breakpoint_mse: float | None
    strand_accuracy: float | None
    genotype_concordance: float | None

    def to_row(self) -> dict[str, object]:
        row: dict[str, object] = {}
        for name, value in self._asdict().items():
            row |= {f"{name}_{k}": v for k, v in value.figures().items()} if isinstance(value, Rates) else {name: value}
        return row


# Not a class, since a tuple has a method named count.
ConfusionCell = tuple[str, str, str, int]
CONFUSION_COLUMNS = ("sample", "truth", "call", "count")


class GenotypeTally:
    """A confusion matrix for each sample and for each scored outcome. An absent record is 0/0."""

    def __init__(self, outcomes: Sequence[Outcome], pairs: SamplePairs) -> None:
        self.samples = pairs.names
        count = len(pairs.names)
        by_sample = np.zeros(count * 16, np.int64)
        offsets = np.arange(count) * 16
        self.by_outcome = np.zeros((len(outcomes), 4, 4), np.int64)
        # For each sample, over the events found in it: squared breakpoint error, stranded, right strand.
        self._found = np.zeros((3, count), np.int64)
        for index, outcome in enumerate(outcomes):
            if outcome.status not in SCORED or not count:
                continue
            true, called = (_codes(outcome.truth, pairs.truth_columns), _codes(outcome.call, pairs.call_columns))
            cells = true * 4 + called
            by_sample[offsets + cells] += 1
            self.by_outcome[index] = np.bincount(cells, minlength=16).reshape(4, 4)
            if outcome.truth and outcome.call:
                stranded = outcome.truth.strand is not None
                figures = [breakpoint_error(outcome.truth, outcome.call) ** 2, stranded]
                figures.append(stranded and outcome.truth.strand == outcome.call.strand)
                self._found += np.outer(figures, (_COPIES[true] > 0) & (_COPIES[called] > 0))
        self.by_sample = by_sample.reshape(count, 4, 4)
        self.confusion: NDArray[np.int64] = self.by_sample.sum(axis=0)

    def sample_scores(self) -> Iterator[SampleScore]:
        for name, confusion, found in zip(self.samples, self.by_sample, self._found.T.tolist(), strict=True):
            (squared, stranded, right), carriers = found, carrier_counts(confusion)
            errors = ratio(squared, carriers.tp), ratio(right, stranded)
            yield SampleScore(name, carriers, allele_counts(confusion), *errors, concordance(confusion))

    def confusion_cells(self) -> list[ConfusionCell]:
        return [
            (name, GENOTYPE_LABELS[true], GENOTYPE_LABELS[called], int(count))
            for name, confusion in zip(self.samples, self.by_sample, strict=True)
            for (true, called), count in np.ndenumerate(confusion)
            if count
        ]
