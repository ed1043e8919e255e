"""Compare calls with a published set, which is incomplete and so no truth."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from retrobench.core.errors import DataError, UsageError, some_of
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.genome.builds import infer_build
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.intervals import distance
from retrobench.core.inputs import reading_pipes
from retrobench.core.progress import log
from retrobench.core.python_values import as_list, whole_number
from retrobench.core.running.output_folders import VALIDATE
from retrobench.core.running.provenance import stamp, write_document
from retrobench.core.text.contig_aliases import load_aliases
from retrobench.core.text.panel import Person, known_people, people_of, read_panel, thousand_genomes
from retrobench.core.text.tables import as_records, columns_of, write_records
from retrobench.evaluate.callsets.callset import CallSet, Event
from retrobench.evaluate.callsets.general_callers import Genes
from retrobench.evaluate.callsets.reading import read_call_set
from retrobench.evaluate.published.cohort_comparison import CohortComparison, mendelian_rows
from retrobench.evaluate.published.distinct_events import EventNumbers, distinct_cells, distinct_rows, match_counts
from retrobench.evaluate.published.known_matching import GeneNames, match_basis, match_known
from retrobench.evaluate.published.known_sets import (
    ABYZOV,
    BUILDS,
    BUNDLED,
    Known,
    KnownSet,
    bundled_set,
    from_vcf,
    read_known_set,
)
from retrobench.evaluate.published.lifting import lift
from retrobench.evaluate.published.validation_rows import (
    CONFIRMED,
    INTRONS_DELETED,
    MISSED,
    NOT_EXPECTED,
    ROW_TYPES,
    UNLIFTED,
    KnownRow,
    NovelRow,
    PresenceRow,
    Tables,
)
from retrobench.evaluate.results import Table, Written
from retrobench.evaluate.scoring.metrics import ratio

_HWE_THRESHOLD = 1e-3


@dataclass(frozen=True, repr=False)
class Validation(Written):
    """The result of `validate`.

    Its tables are `events`, `novel`, `populations`, `concordance`, `hardy_weinberg` and `mendelian`.

    Attributes:
        summary: What `validation.json` holds.
        tables: The rows of each table as dicts, by the table's name.
    """

    summary: dict[str, Any]
    tables: dict[str, list[dict[str, Any]]]

    _results = VALIDATE

    def _tables(self) -> dict[str, Table]:
        return {name: (self.tables[name], kind) for name, kind in ROW_TYPES.items()}

    def write_unchecked(self, directory: Path) -> None:
        for name, kind in ROW_TYPES.items():
            write_records(directory / f"{name}.tsv", columns_of(kind), self.tables[name])
        write_document(directory / "validation.json", self.summary)


def _build_of(calls: CallSet, stated: str | None) -> str | None:
    if stated not in (None, *BUILDS):
        raise UsageError(f"build must be {' or '.join(BUILDS)}")
    inferred = infer_build(calls.contigs)
    if stated and inferred and stated != inferred:
        raise DataError(calls.path, f"its contig lengths are those of {inferred}, but --build says {stated}")
    return stated or inferred


def _require_comparable(known: KnownSet, calls: CallSet, build: str | None, lifted: bool) -> None:
    if not lifted and known.build and build and known.build != build:
        raise DataError(
            known.source, f"is on {known.build}, but {calls.path} is on {build}; pass --chain to lift it over"
        )
    if known.genotyped and not lifted:
        calls.require_same_genome(known.genotyped)
    if known.build and not build and not lifted and not (known.genotyped and calls.lengths):
        raise DataError(
            calls.path, f"its header does not tell the genome build, and {known.source} is human; pass --build"
        )
    if not known.build:
        with_sites = sorted({event.site.contig for event in known.events if event.site})
        ContigMap(with_sites, calls.aliases, known.source).require_overlap(calls.contigs)


def _event_row(event: Known, call: Event | None, status: str) -> KnownRow:
    contig, start, end = event.site or (None, None, None)
    row = KnownRow(event.name, contig, start, end, event.validated, status)
    if call is None:
        return row
    gap = distance(event.site.span, (call.position, call.position)) if event.site else None
    return row._replace(
        matched_on=match_basis(event),
        call_id=call.id,
        call_gene="/".join(call.parents),
        call_contig=call.contig,
        call_pos=call.position,
        distance=gap,
    )


def _novel_row(call: Event) -> NovelRow:
    carriers = None if call.dosage is None else int((call.dosage > 0).sum())
    return NovelRow(call.id, "/".join(call.parents), call.contig, call.position, call.quality, carriers)


def _status_counts(rows: list[KnownRow]) -> dict[str, int]:
    counts = Counter(row.status for row in rows)
    statuses = [CONFIRMED, MISSED, NOT_EXPECTED, UNLIFTED]
    if INTRONS_DELETED in counts:
        statuses.append(INTRONS_DELETED)
    return {"total": len(rows)} | {status: counts[status] for status in statuses}


def _agreement(rows: list[PresenceRow], *statuses: str) -> dict[str, object]:
    judged = [row.agree for row in rows if row.status in statuses and row.agree is not None]
    return {"compared": len(judged), "agree": sum(judged), "agreement": ratio(sum(judged), len(judged))}


def _totals(tables: Tables, mendelian_tests: int) -> dict[str, object]:
    events, cells = distinct_rows(tables.events), distinct_cells(tables.populations)
    by_set = {name: list(rows) for name, rows in groupby(tables.events, lambda row: row.set)}
    compared = sum(row.compared for row in tables.concordance)
    concordant = sum(row.concordant for row in tables.concordance)
    p_values = [row.hwe_p for row in tables.hardy_weinberg if row.hwe_p is not None]
    errors = len(tables.mendelian)
    return {
        "matches": match_counts(events),
        "matches_by_set": {name: match_counts(rows) for name, rows in by_set.items()},
        "published": _status_counts(events),
        "sets": {name: _status_counts(rows) for name, rows in by_set.items()},
        "validated_sites": _status_counts([row for row in events if row.validated]),
        "missed": [row.name for row in events if row.status == MISSED],
        "populations": _agreement(cells, CONFIRMED, MISSED) | {"of_matches": _agreement(cells, CONFIRMED)},
        "genotypes": {"compared": compared, "concordant": concordant, "concordance": ratio(concordant, compared)},
        "hardy_weinberg": {
            "tests": len(p_values),
            "threshold": _HWE_THRESHOLD,
            "below": sum(p < _HWE_THRESHOLD for p in p_values),
        },
        "mendelian": {"tested": mendelian_tests, "errors": errors, "error_rate": ratio(errors, mendelian_tests)},
    }


@dataclass(frozen=True)
class _Comparison:
    """Calls against one published set after another."""

    calls: CallSet
    passing: list[Event]
    build: str | None
    names: GeneNames
    genes: Genes
    people: Mapping[str, Person]
    max_distance: int

    def read(
        self, against: Path | str, stated: str | None, chain: Path | None, alone: bool
    ) -> tuple[KnownSet, set[Known]]:
        """The set on the calls' build, and its events that would not lift. Among several, the bundled need no chain."""
        bundled = str(against) in BUNDLED and not Path(against).is_file()
        stated, chain = (None, None) if bundled and not alone else (stated, chain)
        wanted = stated or ("GRCh37" if chain else self.build)
        if not bundled and str(against).isalnum() and not Path(against).exists():
            raise DataError(Path(against), f"no such file, and no bundled set; those are {', '.join(BUNDLED)}")
        if bundled:
            known = bundled_set(str(against), wanted)
        elif not all(call.is_insertion for call in self.passing):
            known = from_vcf(Path(against), self.genes, any_kind=True)
        else:
            known = read_known_set(Path(against), wanted, set().union(*map(self.names.of, self.passing)), self.genes)
        if stated and known.build not in (None, stated):
            raise DataError(known.source, f"is on {known.build}, but --against-build says {stated}")
        known, unlifted = replace(known, build=known.build or stated), set[Known]()
        if lifted := bool(chain and (alone or known.build != self.build)):
            known, unlifted = lift(known, Path(chain or ""), self.build, self.calls.aliases)
        _require_comparable(known, self.calls, self.build, lifted)
        if self.passing and not any(map(self.names.of, self.passing)):
            # Calls that name no parent can only be matched by site.
            events = [e if e in unlifted or not e.site else replace(e, genes=frozenset()) for e in known.events]
            known = replace(known, events=events)
        return known, unlifted

    def add(self, known: KnownSet, unlifted: set[Known], numbers: EventNumbers, tables: Tables) -> set[Event]:
        """Add the set's rows. Returns the calls that it has."""
        cohort, name = CohortComparison(self.calls, known, self.people), str(known.source)
        matched: dict[Known, Event] = {}
        for weak in (False, True):
            events = [event for event in known.events if event not in unlifted and event.by_introns == weak]
            matched |= match_known(events, self.passing, self.names, self.max_distance, self.calls.aliases)
        # A record with no carrier confirms an event only where the set, too, finds none among these people.
        matched = {event: call for event, call in matched.items() if call.has_carrier or cohort.said_absent(event)}
        genotypes = cohort.concordance_rows({event: call for event, call in matched.items() if not event.by_introns})
        tables.concordance.extend(row._replace(set=name) for row in genotypes)
        numbered = numbers.of_set((event, matched.get(event)) for event in known.events)
        for event, number in zip(known.events, numbered, strict=True):
            status = UNLIFTED if event in unlifted else MISSED if cohort.expects(event) else NOT_EXPECTED
            if call := matched.get(event):
                status = INTRONS_DELETED if event.by_introns else CONFIRMED
            tables.events.append(_event_row(event, call, status)._replace(set=name, event=number))
            cells = cohort.presence_rows(event, call, status)
            tables.populations.extend(cell._replace(set=name, event=number) for cell in cells)
        return set(matched.values())


def _panel(calls: CallSet, path: Path | str | None) -> Mapping[str, Person]:
    if path:
        people_of(calls.samples, people := read_panel(Path(path)), Path(path))
        return people
    if known := known_people(calls.samples, None):
        log.info("%d of the samples take their population from the bundled 1000 Genomes panel", len(known))
    if not known or len(known) < len(calls.samples):
        unknown = some_of([sample for sample in calls.samples if sample not in known]) or "the calls name no sample"
        log.warning("No population is known (%s), so no event is expected of them; --panel gives them", unknown)
    return thousand_genomes() if known else {}


@reading_pipes()
def validate(
    calls: Path | str,
    against: Path | str | Sequence[Path | str] = ABYZOV,
    *,
    panel: Path | str | None = None,
    pedigree: Path | str | None = None,
    build: str | None = None,
    against_build: str | None = None,
    chain: Path | str | None = None,
    annotation: Path | str | None = None,
    gene_aliases: Path | str | None = None,
    max_distance: int = 500,
    min_gq: int = 0,
    contig_aliases: Path | str | None = None,
) -> Validation:
    """Compare the passing calls with published sets, and check their genotypes.

    Args:
        calls: A VCF, or a table with the columns `gene`, `contig` and `pos`.
        against: One set or several. Each is `abyzov2013`, `zhang2017` or `assemblies`, or a VCF, BED file or table.
        panel: A table of each sample's population; by default, the 1000 Genomes panel.
        pedigree: A PED file, to count Mendelian errors.
        build: `GRCh37` or `GRCh38`, if the calls' header does not show it.
        against_build: The set's build, if its file does not show it.
        chain: A chain file that lifts the set to the calls' build.
        annotation: The calls' annotation, to match renamed genes by ID.
        gene_aliases: An HGNC download, or a table in which each row lists the names of one gene.
        max_distance: The maximum distance, in bases, of a call from a published site.
        min_gq: Genotypes with a lower GQ are left out of the checks.
        contig_aliases: A table in which each row lists the names of one contig.

    Returns:
        A `Validation`.

    Raises:
        DataError: An input is missing or damaged, or the builds differ and no chain is given.
        UsageError: A build is not one of the two, or a number is not whole.

    Example:
        result = validate("retrobench-demo/calls.vcf", "retrobench-demo/truth.vcf", panel="retrobench-demo/panel.tsv")
        print(result.summary["matches"])
    """
    max_distance, min_gq = whole_number("max_distance", max_distance), whole_number("min_gq", min_gq)
    parameters = dict(locals())
    if not (sets := list(dict.fromkeys(as_list(against)))):
        raise UsageError("against names no published set")
    parameters["against"] = sets[0] if len(sets) == 1 else sets
    models = load_annotation(Path(annotation)).with_non_coding() if annotation else None
    aliases = load_aliases(contig_aliases, models.contig_aliases if models else ())
    call_set = read_call_set(Path(calls), min_gq, aliases)
    passing = [call for call in call_set.events if not call.filters and call.decoy is None]
    # A file against itself asks only for the checks of its genotypes, which suit any kind of record.
    if any(call.is_insertion for call in passing) or [Path(one) for one in sets] != [Path(calls)]:
        passing = [call for call in passing if call.is_insertion]
    names, people = GeneNames(models, Path(gene_aliases) if gene_aliases else None), _panel(call_set, panel)
    comparison = _Comparison(
        call_set, passing, _build_of(call_set, build), names, Genes(models, aliases), people, max_distance
    )
    published = [comparison.read(one, against_build, Path(chain) if chain else None, len(sets) == 1) for one in sets]

    mendelian, tested = mendelian_rows(passing, call_set.samples, Path(pedigree)) if pedigree else ([], 0)
    equilibrium = CohortComparison(call_set, published[0][0], people).hardy_weinberg_rows(passing)
    tables = Tables([], [], [], [], equilibrium, mendelian)
    numbers = EventNumbers(max_distance, aliases)
    used = set().union(*(comparison.add(*one, numbers, tables) for one in published))
    tables.novel.extend(_novel_row(call) for call in passing if call not in used and call.has_carrier)
    records = {
        "read": len(call_set.events),
        "filtered": len(call_set.events) - len(passing),
        "matched": len(used),
        "novel": len(tables.novel),
        "no_carrier": len(passing) - len(used) - len(tables.novel),
    }
    summary = stamp(VALIDATE.format, 1, parameters) | {"build": comparison.build, "calls": records}
    return Validation(
        summary | _totals(tables, tested), {name: as_records(rows) for name, rows in tables._asdict().items()}
    )
