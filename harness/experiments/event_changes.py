"""What is worse in a run than in its baseline, event by event. What is better is never counted against it."""

import enum
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from retrobench.core.genome.contigs import contig_key
from retrobench.core.genome.intervals import IntervalIndex, Region
from retrobench.evaluate.scoring.event_scores import GENOTYPE_SYMBOLS, EventScore, EventScores, FieldErrors, Measure
from retrobench.evaluate.scoring.outcomes import FALSE_POSITIVE, TRUE_POSITIVE


class Aspect(enum.StrEnum):
    """The ways in which an event can get worse. Each value is also the key of a tolerance."""

    MISSED = "worse.missed"
    FALSE_CALL = "worse.false_call"
    SITE = "worse.site"
    PARENT = "worse.parent"
    STRAND = "worse.strand"
    TSD = "worse.tsd"
    TAIL_LENGTH = "worse.tail_length"
    LENGTH = "worse.length"
    INVERSION = "worse.inversion"
    SEQUENCE = "worse.sequence"
    GENOTYPE = "worse.genotype"
    MISSING_GENOTYPE = "worse.missing_genotype"
    SOMATIC = "worse.somatic"


class EventChange(NamedTuple):
    """`metrics` are those of the whole call set that such a change moves. `event_id` is None if the event is gone."""

    aspect: Aspect
    text: str
    metrics: tuple[str, ...]
    event_id: str | None


class _GatedField(NamedTuple):
    """A field with no `unit` is right or wrong, so withholding it is no worse than giving it wrong."""

    aspect: Aspect
    name: str
    unit: str | None
    metrics: tuple[str, ...] = ()


_OF_MISSES = ("events.tp", "events.fn", "events.recall", "events.f1")
_OF_FALSE_CALLS = ("events.fp", "events.precision", "events.f1", "false_call_rate.per_sample", "false_call_rate.per_gb")
_OF_SITES = ("breakpoint.mse", "breakpoint.medse", "breakpoint.within_3")
_OF_TSDS = ("tsd_length.within_3",)
_OF_GENOTYPES = ("genotypes.concordance",)
_OF_LOST_ALLELES = ("alleles.tp", "alleles.fn", "alleles.recall", "alleles.f1")
_OF_FALSE_ALLELES = ("alleles.fp", "alleles.precision", "alleles.f1")

# Of several measures of one aspect, the first that is worse describes the change.
_FIELDS = {
    Measure.BREAKPOINT: _GatedField(Aspect.SITE, "the site", "bp", _OF_SITES),
    Measure.TARGET_START: _GatedField(Aspect.SITE, "the start of the target site", "bp", _OF_SITES),
    Measure.POS: _GatedField(Aspect.SITE, "POS", "bp", _OF_SITES),
    Measure.PARENT: _GatedField(Aspect.PARENT, "the parent", None),
    Measure.PARENT_ID: _GatedField(Aspect.PARENT, "the parent's ID", None),
    Measure.STRAND: _GatedField(Aspect.STRAND, "the strand", None, ("strand.correct", "strand.accuracy")),
    Measure.TSD_LENGTH: _GatedField(Aspect.TSD, "the TSD length", "bp", _OF_TSDS),
    Measure.TSDLEN: _GatedField(Aspect.TSD, "TSDLEN", "bp", _OF_TSDS),
    Measure.TSD_BASES: _GatedField(Aspect.TSD, "the TSD sequence", "bp"),
    Measure.TAIL_LENGTH: _GatedField(Aspect.TAIL_LENGTH, "the poly(A) length", "bp"),
    Measure.LENGTH: _GatedField(Aspect.LENGTH, "the length", "bp"),
    Measure.INVERSION: _GatedField(Aspect.INVERSION, "the inversion flag", None),
    Measure.SEQUENCE: _GatedField(Aspect.SEQUENCE, "the inserted sequence", "bp"),
    Measure.SOMATIC: _GatedField(Aspect.SOMATIC, "the somatic status", None),
}
_MISSING = "."
_COPIES = {symbol: genotype.count("1") for symbol, genotype in GENOTYPE_SYMBOLS.items()}


class _GenotypeGrade(enum.IntEnum):
    """Of one genotype, from best to worst."""

    RIGHT = 0
    RIGHT_CARRIER_STATUS = 1
    MISSING = 2
    WRONG_CARRIER_STATUS = 3


def _described(error: float | None, field: _GatedField) -> str:
    if error is None:
        return "not reported"
    if error == 0:
        return "right"
    if field.unit is not None:
        return f"{error:g} {field.unit} off"
    return "wrong" if error == 1 else "named among others"


def _is_worse(before: float, after: float | None, field: _GatedField) -> bool:
    if after is None:
        return field.unit is not None or before < 1
    return after > before


def _worse_fields(before: FieldErrors, after: FieldErrors, event: EventScore) -> Iterator[EventChange]:
    reported = set()
    for measure, field in _FIELDS.items():
        error = before.get(measure)
        if error is None or measure not in after or field.aspect in reported:
            continue
        if _is_worse(error, after[measure], field):
            reported.add(field.aspect)
            was, now = _described(error, field), _described(after[measure], field)
            text = f"worse: {event.label}: {field.name} was {was}, and is {now}"
            yield EventChange(field.aspect, text, field.metrics, event.id)


def _rank(true: str, called: str) -> tuple[_GenotypeGrade, int]:
    """Lower is better. The second part is the number of alleles that are wrong."""
    if called == true:
        return _GenotypeGrade.RIGHT, 0
    if called == _MISSING:
        return _GenotypeGrade.MISSING, 0
    same_status = bool(_COPIES[true]) == bool(_COPIES[called])
    verdict = _GenotypeGrade.RIGHT_CARRIER_STATUS if same_status else _GenotypeGrade.WRONG_CARRIER_STATUS
    return verdict, abs(_COPIES[true] - _COPIES[called])


def _genotype_metrics(true: str, called: str) -> tuple[str, ...]:
    if _COPIES[called] < _COPIES[true]:
        return _OF_GENOTYPES + _OF_LOST_ALLELES
    if _COPIES[called] > _COPIES[true]:
        return _OF_GENOTYPES + _OF_FALSE_ALLELES
    return _OF_GENOTYPES


class _EventComparison:
    def __init__(self, baseline: EventScores, current: EventScores) -> None:
        self._baseline = baseline
        self._current = current
        self._columns = {sample: column for column, sample in enumerate(current.samples)}

    def _errors(self, event: EventScore) -> FieldErrors:
        """Other spellings are known only with the reference, so they count only if both runs had it."""
        if self._baseline.used_reference and self._current.used_reference:
            return event.errors | event.respelled
        return event.errors

    def of_found_event(self, before: EventScore, after: EventScore) -> Iterator[EventChange]:
        demanded = {m: error for m, error in self._errors(before).items() if m not in self._baseline.unreported}
        yield from _worse_fields(demanded, self._errors(after), after)
        yield from self.of_genotypes(before, after)

    def of_genotypes(self, before: EventScore, after: EventScore) -> Iterator[EventChange]:
        if self._baseline.samples == self._current.samples and before.called_genotypes == after.called_genotypes:
            return
        genotyped = set(before.called_genotypes) != {_MISSING}
        for sample, true, was in zip(
            self._baseline.samples, before.true_genotypes, before.called_genotypes, strict=True
        ):
            now = after.called_genotypes[self._columns[sample]] if sample in self._columns else _MISSING
            # A false call is owed no genotypes; it only must not spread to more alleles.
            spread = _COPIES[now] > _COPIES[was]
            worse = spread if after.status == FALSE_POSITIVE else _rank(true, now) > _rank(true, was)
            if worse and genotyped and true != _MISSING:
                text = (
                    f"worse: {after.label}: {sample} was called {GENOTYPE_SYMBOLS[was]}, and is called "
                    f"{GENOTYPE_SYMBOLS[now]}; the truth is {GENOTYPE_SYMBOLS[true]}"
                )
                aspect = Aspect.MISSING_GENOTYPE if now == _MISSING else Aspect.GENOTYPE
                yield EventChange(aspect, text, _genotype_metrics(true, now), after.id)


def _true_events(scores: EventScores) -> dict[tuple[str, int], EventScore]:
    """By label, and by a count that tells apart the rare events that share one."""
    seen: Counter[str] = Counter()
    events = {}
    for event in scores.events:
        if event.status != FALSE_POSITIVE:
            events[event.label, seen[event.label]] = event
            seen[event.label] += 1
    return events


def _may_share_a_parent(first: EventScore, second: EventScore) -> bool:
    return not (first.parents and second.parents and set(first.parents).isdisjoint(second.parents))


def _earlier_false_calls(
    before: Sequence[EventScore], after: Sequence[EventScore], max_distance: int
) -> dict[int, EventScore]:
    """For each index of `after`, the baseline's false call that it repeats. One that has only moved is not new."""
    places = IntervalIndex((Region(contig_key(old.contig), old.pos, old.pos + 1), n) for n, old in enumerate(before))
    candidates = sorted(
        (abs(new.pos - before[old_index].pos), new_index, old_index)
        for new_index, new in enumerate(after)
        for old_index in places.find(contig_key(new.contig), new.pos - max_distance, new.pos + max_distance + 1)
        if _may_share_a_parent(new, before[old_index])
    )
    repeated: dict[int, EventScore] = {}
    taken = set()
    for _, new_index, old_index in candidates:
        if new_index not in repeated and old_index not in taken:
            repeated[new_index] = before[old_index]
            taken.add(old_index)
    return repeated


def event_changes(baseline: EventScores, current: EventScores, max_distance: int) -> list[EventChange]:
    """Lost events come first, then new false calls, then the events with a worse field or genotype."""
    comparison = _EventComparison(baseline, current)
    changes = []
    now = _true_events(current)
    for key, before in _true_events(baseline).items():
        after = now.get(key)
        if before.status != TRUE_POSITIVE:
            continue
        if after is None or after.status != TRUE_POSITIVE:
            changes.append(EventChange(Aspect.MISSED, f"lost: {before.label}", _OF_MISSES, after.id if after else None))
        else:
            changes += comparison.of_found_event(before, after)

    old_calls, new_calls = ([e for e in s.events if e.status == FALSE_POSITIVE] for s in (baseline, current))
    repeated = _earlier_false_calls(old_calls, new_calls, max_distance)
    for index, call in enumerate(new_calls):
        if index in repeated:
            changes += comparison.of_genotypes(repeated[index], call)
        else:
            changes.append(EventChange(Aspect.FALSE_CALL, f"new false call: {call.label}", _OF_FALSE_CALLS, call.id))
    return sorted(changes, key=lambda change: list(Aspect).index(change.aspect))
