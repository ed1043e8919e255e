"""A folder of scored calls, and what became of the events at one place in it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from retrobench.core.errors import DataError, UsageError, some_of
from retrobench.core.genome.contigs import contig_key
from retrobench.core.genome.intervals import Region
from retrobench.core.running.output_folders import EVALUATE, SIMULATE
from retrobench.core.text.tables import Row, read_table
from retrobench.evaluate.callsets.matching import MatchCriteria
from retrobench.evaluate.callsets.reading import read_call_set
from retrobench.evaluate.scoring.event_scores import digest_of_truth
from retrobench.evaluate.scoring.outcomes import FALSE_NEGATIVE, FALSE_POSITIVE, SCORED, TRUE_POSITIVE
from retrobench.harness.experiments.baselines import criteria_of, event_scores_of, read_baseline

_COLUMNS = (
    "status", "reason", "gene", "contig", "pos", "truth_id", "call_id", "call_gene", "truth_tsd_length",
    "call_tsd_length",
)  # fmt: skip
_STATUS_WORDS = {TRUE_POSITIVE: "found", FALSE_NEGATIVE: "missed", FALSE_POSITIVE: "a false call", "decoy": "a decoy"}
# The other reasons for a miss describe the genome, which a cut changes, and not what the caller did.
_REASONS_IN_THE_CALLS = ("filtered", "no_carrier", "call_matched_another", "wrong_parent")


class ListedEvent(NamedTuple):
    """A row of events.tsv. `target` is the target site, and `genes` are the true and the called parents."""

    status: str
    reason: str | None
    gene: str
    target: Region
    truth_id: str | None
    call_id: str | None
    genes: frozenset[str]

    @property
    def place(self) -> str:
        return f"{self.target.contig}:{self.target.start}"

    @property
    def status_words(self) -> str:
        return _STATUS_WORDS.get(self.status, f"set aside as {self.status}")

    def __str__(self) -> str:
        return f"{self.gene or 'the insertion'} at {self.place}"


class SiteOutcome(NamedTuple):
    """Of the events at one place: their statuses, and then their reasons, errors and genotypes too."""

    statuses: list[tuple[str, str]]
    details: list[object]


def _listed_event(row: Row) -> ListedEvent:
    start = row.position("pos")
    target_length = row.optional_integer("truth_tsd_length") or row.optional_integer("call_tsd_length") or 0
    names = f"{row.cells['gene']}/{row.cells['call_gene']}".split("/")
    return ListedEvent(
        row.text("status"),
        row.get("reason"),
        row.cells["gene"],
        Region(row.text("contig"), start, start + abs(target_length)),
        row.cells["truth_id"] or None,
        row.cells["call_id"] or None,
        frozenset(filter(None, names)),
    )


def simulation_behind(truth: Path) -> Path | None:
    """The folder of the simulation that wrote this truth, if it was one."""
    return truth.parent if truth.name == "truth.vcf" and (truth.parent / SIMULATE.marker).is_file() else None


@dataclass(frozen=True)
class ScoredRun:
    directory: Path
    summary: dict[str, Any]
    events: list[ListedEvent]

    @classmethod
    def open(cls, directory: Path) -> "ScoredRun":
        if not (directory / EVALUATE.marker).is_file():
            raise DataError(directory, f"is not the output folder of bench or evaluate: it has no {EVALUATE.marker}")
        rows = read_table(directory / "events.tsv", dict.fromkeys(_COLUMNS, ()), required=_COLUMNS)
        return cls(directory, read_baseline(directory / EVALUATE.marker), list(map(_listed_event, rows)))

    @property
    def caller(self) -> str | None:
        """None for calls that were made apart, and scored by evaluate."""
        caller: str | None = self.summary["parameters"].get("caller")
        return caller

    @property
    def criteria(self) -> MatchCriteria:
        return MatchCriteria(**{name: criteria_of(self.summary)[name] for name in vars(MatchCriteria())})

    @property
    def simulation_directory(self) -> Path:
        """A benchmark keeps its first caller's scores beside the reads, and each other's under callers/."""
        if self.caller is None:
            # It was named from wherever evaluate ran, which is most often here or beside its output.
            truth = Path(self.summary["parameters"]["truth"])
            truths = [truth, self.directory.resolve().parent / truth]
        else:
            truths = [self.directory / "truth.vcf", self.directory.resolve().parent.parent / "truth.vcf"]
        for truth in truths:
            if found := simulation_behind(truth):
                return found
        raise DataError(
            self.directory, f"its reads cannot be found: no {SIMULATE.marker} lies beside {truths[0].absolute()}"
        )

    def require_same_truth(self, truth: Path) -> None:
        if "event_scores" not in self.summary:
            return
        if event_scores_of(self.summary).truth_digest != digest_of_truth(read_call_set(truth)):
            raise DataError(truth, f"has changed since the calls of {self.directory} were scored; score them again")

    def find(self, name: str) -> ListedEvent:
        """By its truth_id, or else its call_id, or else its place as CONTIG:POS."""
        by_truth = [event for event in self.events if event.truth_id == name]
        by_call = [event for event in self.events if event.call_id == name]
        by_place = [event for event in self.events if event.place == name]
        matches = by_truth or by_call or by_place
        if not matches:
            raise UsageError(
                f"--event {name}: is no truth_id, call_id or CONTIG:POS of {self.directory / 'events.tsv'}"
            )
        if len(places := list(dict.fromkeys(event.place for event in matches))) > 1:
            raise UsageError(f"--event {name}: names several events; give the place of one ({some_of(places)})")
        return min(matches, key=lambda event: event.status not in SCORED)

    def outcome_at(self, contig: str, position: int, also_status: str, *, with_scores: bool) -> SiteOutcome:
        """Of the scored events there, and those of `also_status`."""

        def is_there(other_contig: str, other_position: int) -> bool:
            same_contig = contig_key(other_contig) == contig_key(contig)
            return same_contig and abs(other_position - position) <= self.criteria.max_distance

        there = [e for e in self.events if e.status in (*SCORED, also_status) and is_there(*e.target[:2])]
        details: list[object] = [
            e.reason for e in there if e.status == FALSE_NEGATIVE and e.reason in _REASONS_IN_THE_CALLS
        ]
        if with_scores:
            scores = (score for score in event_scores_of(self.summary).events if is_there(score.contig, score.pos))
            details += [(score.errors, score.called_genotypes) for score in scores]
        return SiteOutcome(sorted((event.status, event.gene) for event in there), details)
