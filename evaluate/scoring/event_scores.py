"""How far each field of each call is from the truth: what a gate compares, event by event."""

import enum
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, model_validator

from retrobench.calls.fields import Info
from retrobench.core.genome.edit_distance import edit_distance
from retrobench.core.running.cache import digest
from retrobench.evaluate.callsets.callset import CallSet, Event, StatedTarget
from retrobench.evaluate.callsets.matching import breakpoint_error
from retrobench.evaluate.scoring.genotype_scores import SamplePairs
from retrobench.evaluate.scoring.outcomes import SCORED, Outcome
from retrobench.evaluate.scoring.spelling import Speller

# One character for each sample, so that the scores of a large cohort stay small.
GENOTYPE_SYMBOLS = {"0": "0/0", "1": "0/1", "2": "1/1", ".": "./.", "r": "0", "a": "1", "+": "./1"}
_GENOTYPES = r"^[012.ra+]*$"


class Measure(enum.StrEnum):
    """Each is an error: in bases, or from 0 for right to 1 for wrong."""

    BREAKPOINT = "breakpoint"
    TARGET_START = "target_start"
    POS = "pos"
    PARENT = "parent"
    PARENT_ID = "parent_id"
    STRAND = "strand"
    TSD_LENGTH = "tsd_length"
    TSDLEN = "tsdlen"
    TSD_BASES = "tsd_bases"
    TAIL_LENGTH = "tail_length"
    LENGTH = "length"
    INVERSION = "inversion"
    SEQUENCE = "sequence"
    SOMATIC = "somatic"


# None is a value that the call withholds. A measure that cannot be taken of an event is left out.
FieldErrors = dict[Measure, int | float | None]
_FLAGS = {Measure.INVERSION: Info.INV5, Measure.SOMATIC: Info.SOMATIC}


class EventScore(BaseModel):
    """A true event or a false call. `id` is what `retrobench extract` knows it by.

    `errors` are of the record as written. `respelled` holds those that change when it is spelled as the truth is.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    label: str
    id: str
    status: str
    contig: str
    pos: int
    parents: tuple[str, ...] = ()
    errors: FieldErrors = {}
    respelled: FieldErrors = {}
    true_genotypes: str = Field("", pattern=_GENOTYPES)
    called_genotypes: str = Field("", pattern=_GENOTYPES)


class EventScores(BaseModel):
    """`unreported` are the flags that the caller neither declares nor uses, so that their absence says nothing."""

    model_config = ConfigDict(frozen=True)

    truth_digest: str
    samples: list[str]
    used_reference: bool
    unreported: list[Measure]
    events: list[EventScore]

    @model_validator(mode="after")
    def _a_genotype_for_each_sample(self) -> "EventScores":
        for event in self.events:
            if not len(event.true_genotypes) == len(event.called_genotypes) == len(self.samples):
                raise ValueError(f"the genotypes of {event.label} do not fit the samples")
        return self

    def to_json(self) -> dict[str, object]:
        return self.model_dump(mode="json", exclude_defaults=True)


def _difference(true: int, called: int | None) -> int | None:
    return None if called is None else abs(called - true)


def _wrong_fraction(names: Sequence[str], truth: Event) -> float | None:
    """A call that names the parent among others is partly wrong."""
    wrong = set(names) - {*truth.parents, *truth.parent_ids}
    return round(len(wrong) / len(set(names)), 3) if names else None


def _target_errors(truth: Event, call: Event) -> FieldErrors:
    """A record may give its target twice, by POS and TSDLEN and by two breakpoints, and either can be wrong."""
    errors: FieldErrors = {Measure.BREAKPOINT: abs(breakpoint_error(truth, call))}
    if truth.tsd_length is None:
        return errors
    stated = call.stated_target or StatedTarget(call.position, call.tsd_length)
    errors[Measure.TSD_LENGTH] = _difference(truth.tsd_length, call.tsd_length)
    errors[Measure.TSDLEN] = _difference(truth.tsd_length, stated.tsd_length)
    # Any point of the target is a right site, until the call says where the target starts.
    if call.tsd_length is not None:
        errors[Measure.TARGET_START] = abs(call.position - truth.position)
        errors[Measure.POS] = abs(stated.position - truth.position)
    true_bases_known = truth.tsd is not None or truth.tsd_length <= 0
    if true_bases_known and call.tsd is not None:
        errors[Measure.TSD_BASES] = edit_distance(call.tsd, truth.tsd or "")
    elif true_bases_known and (call.tsd_length is None or call.tsd_length > 0):
        errors[Measure.TSD_BASES] = None
    return errors


def _field_errors(truth: Event, call: Event, true_flags: frozenset[str]) -> FieldErrors:
    errors = _target_errors(truth, call)
    if truth.parents:
        errors[Measure.PARENT] = _wrong_fraction(call.parents, truth)
    if truth.parent_ids:
        errors[Measure.PARENT_ID] = _wrong_fraction(call.parent_ids, truth)
    if truth.strand is not None:
        errors[Measure.STRAND] = None if call.strand is None else int(call.strand != truth.strand)
    if truth.tail_length is not None:
        errors[Measure.TAIL_LENGTH] = _difference(truth.tail_length, call.tail_length)
    if truth.length is not None:
        errors[Measure.LENGTH] = _difference(truth.length, call.length)
    if truth.bases:
        errors[Measure.SEQUENCE] = edit_distance(call.bases, truth.bases) if call.bases else None
    if Info.INV5 in true_flags:
        errors[Measure.INVERSION] = int(call.inverted != truth.inverted)
    if Info.SOMATIC in true_flags:
        errors[Measure.SOMATIC] = int(call.somatic != truth.somatic)
    return errors


def _genotype_symbols(event: Event | None, columns: NDArray[np.intp]) -> str:
    """An absent record is 0/0."""
    if event is None:
        return "0" * len(columns)
    if event.dosage is None:
        return "." * len(columns)
    # A missing dosage is -1, and so takes the last symbol.
    symbols = np.frombuffer(b"012.", np.uint8)[event.dosage]
    if event.haploid is not None:
        symbols[event.haploid] = np.frombuffer(b"raa.", np.uint8)[event.dosage[event.haploid]]
    if event.doubtful is not None:
        symbols[event.doubtful & (event.dosage > 0)] = ord("+")
    return symbols[columns].tobytes().decode()


def _identifier(outcome: Outcome, uses: Counter[str]) -> str:
    """The record's ID, or its place where that does not single it out."""
    event = outcome.event
    return event.id if event.id and uses[event.id] == 1 else f"{event.contig}:{event.position}"


def digest_of_truth(truth: CallSet) -> str:
    """Of all that calls are scored against, however the file is written."""
    events = [
        (e.label, e.strand, e.length, e.tsd_length, e.tsd, e.tail_length, e.inverted, e.somatic, e.bases)
        for e in truth.events
        if e.decoy is None
    ]
    dosages = [e.dosage.tobytes().hex() for e in truth.events if e.decoy is None and e.dosage is not None]
    return digest(events, dosages)


def score_events(
    outcomes: Sequence[Outcome], truth: CallSet, calls: CallSet, pairs: SamplePairs, speller: Speller | None
) -> EventScores:
    """`outcomes` hold the calls as they were written."""
    uses = Counter(name for o in outcomes for name in {record.id for record in (o.truth, o.call) if record})
    scores = []
    for outcome in outcomes:
        if outcome.status not in SCORED:
            continue
        errors: FieldErrors = {}
        respelled: FieldErrors = {}
        if outcome.truth and outcome.call:
            errors = _field_errors(outcome.truth, outcome.call, truth.flags)
            if speller is not None and any(errors.values()):
                restated = speller.restated(outcome.truth, outcome.call)
                restated_errors = _field_errors(outcome.truth, restated, truth.flags)
                respelled = {key: error for key, error in restated_errors.items() if error != errors.get(key)}
        event = outcome.event
        scores.append(
            EventScore(
                label=event.label,
                id=_identifier(outcome, uses),
                status=outcome.status,
                contig=event.contig,
                pos=event.position,
                parents=event.parents,
                errors=errors,
                respelled=respelled,
                true_genotypes=_genotype_symbols(outcome.truth, pairs.truth_columns),
                called_genotypes=_genotype_symbols(outcome.call, pairs.call_columns),
            )
        )
    unreported = [measure for measure, flag in _FLAGS.items() if flag not in calls.flags]
    return EventScores(
        truth_digest=digest_of_truth(truth),
        samples=pairs.names,
        used_reference=speller is not None,
        unreported=unreported,
        events=scores,
    )
