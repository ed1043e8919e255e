"""Compare calls with a published set, which is incomplete and so no truth."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from retrobench.core.errors import DataError, UsageError, some_of
from retrobench.core.genome.contigs import contig_key, infer_build
from retrobench.core.genome.intervals import distance
from retrobench.core.inputs import reading_pipes
from retrobench.core.running.output_folders import VALIDATE
from retrobench.core.running.provenance import stamp, write_document
from retrobench.core.text.panel import people_of, read_panel
from retrobench.core.text.tables import as_records, columns_of, write_records
from retrobench.evaluate.callsets.callset import CallSet, Event, require_same_genome
from retrobench.evaluate.callsets.reading import read_call_set
from retrobench.evaluate.published.cohort_comparison import CohortComparison, mendelian_rows
from retrobench.evaluate.published.known_matching import GeneNames, match_basis, match_known
from retrobench.evaluate.published.known_sets import BUILDS, BUNDLED, Known, KnownSet, bundled_set, read_known_set
from retrobench.evaluate.published.lifting import lift
from retrobench.evaluate.published.rows import (
    CONFIRMED,
    MISSED,
    NOT_EXPECTED,
    ROW_TYPES,
    UNLIFTED,
    KnownRow,
    NovelRow,
    Tables,
)
from retrobench.evaluate.results import Written
from retrobench.evaluate.scoring.metrics import ratio

_HWE_THRESHOLD = 1e-3


@dataclass(frozen=True)
class Validation(Written):
    """`summary` is what validation.json holds; `tables` has the rows of each TSV file, by its stem."""

    summary: dict[str, Any]
    tables: dict[str, list[dict[str, Any]]]

    _results = VALIDATE

    def write_unchecked(self, directory: Path) -> None:
        for name, kind in ROW_TYPES.items():
            write_records(directory / f"{name}.tsv", columns_of(kind), self.tables[name])
        write_document(directory / "validation.json", self.summary)


def _build_of(calls: CallSet, stated: str | None) -> str | None:
    if stated not in (None, *BUILDS):
        raise UsageError(f"build must be {' or '.join(BUILDS)}")
    inferred = infer_build(calls.lengths)
    if stated and inferred and stated != inferred:
        raise DataError(calls.path, f"its contig lengths are those of {inferred}, but --build says {stated}")
    return stated or inferred


def _require_comparable(known: KnownSet, calls: CallSet, build: str | None, lifted: bool) -> None:
    if not lifted and known.build and build and known.build != build:
        raise DataError(
            known.source, f"is on {known.build}, but {calls.path} is on {build}; pass --chain to lift it over"
        )
    if known.genotyped and not lifted:
        require_same_genome(calls, known.genotyped)
    if known.build and not build and not lifted and not (known.genotyped and calls.lengths):
        raise DataError(
            calls.path, f"its header does not tell the genome build, and {known.source} is human; pass --build"
        )
    sites = {contig_key(event.site.contig) for event in known.events if event.site}
    if sites and calls.contig_keys and not known.build and not sites & calls.contig_keys:
        raise DataError(known.source, f"no contig in common with {calls.path} (it has {some_of(sorted(sites))})")


def _event_row(event: Known, call: Event | None, status: str) -> KnownRow:
    contig, start, end = event.site or (None, None, None)
    row = KnownRow(event.name, contig, start, end, event.validated, status)
    if call is None:
        return row
    gap = distance(event.site[1:], (call.position, call.position)) if event.site else None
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
    return {"total": len(rows)} | {status: counts[status] for status in (CONFIRMED, MISSED, NOT_EXPECTED, UNLIFTED)}


def _totals(tables: Tables, mendelian_tests: int) -> dict[str, object]:
    judged = [row.agree for row in tables.populations if row.status == CONFIRMED and row.agree is not None]
    compared = sum(row.compared for row in tables.concordance)
    concordant = sum(row.concordant for row in tables.concordance)
    p_values = [row.hwe_p for row in tables.hardy_weinberg if row.hwe_p is not None]
    errors = len(tables.mendelian)
    return {
        "published": _status_counts(tables.events),
        "validated_sites": _status_counts([row for row in tables.events if row.validated]),
        "missed": [row.name for row in tables.events if row.status == MISSED],
        "populations": {"compared": len(judged), "agree": sum(judged), "agreement": ratio(sum(judged), len(judged))},
        "genotypes": {"compared": compared, "concordant": concordant, "concordance": ratio(concordant, compared)},
        "hardy_weinberg": {
            "tests": len(p_values),
            "threshold": _HWE_THRESHOLD,
            "below": sum(p < _HWE_THRESHOLD for p in p_values),
        },
        "mendelian": {"tested": mendelian_tests, "errors": errors, "error_rate": ratio(errors, mendelian_tests)},
    }


@reading_pipes()
def validate(
    calls: Path | str,
    against: Path | str = BUNDLED,
    *,
    panel: Path | str | None = None,
    pedigree: Path | str | None = None,
    build: str | None = None,
    against_build: str | None = None,
    chain: Path | str | None = None,
    annotation: Path | str | None = None,
    gene_aliases: Path | str | None = None,
    max_distance: int = 500,
) -> Validation:
    """Compare the PASS records of `calls` with "abyzov2013", or with a VCF, BED or table.

    `build` is that of the calls and `against_build` that of the set, where the files do not tell.
    `chain` lifts the set to the calls' build. `annotation` and `gene_aliases` relate names of one gene.
    """
    parameters = dict(locals())
    call_set = read_call_set(Path(calls))
    build = _build_of(call_set, build)
    passing = [call for call in call_set.events if not call.filters and call.decoy is None]
    names = GeneNames(Path(annotation) if annotation else None, Path(gene_aliases) if gene_aliases else None)
    wanted = against_build or ("GRCh37" if chain else build)
    if str(against) == BUNDLED and not Path(BUNDLED).is_file():
        known = bundled_set(wanted)
    else:
        known = read_known_set(Path(against), wanted, set().union(*map(names.of, passing)))
    if against_build and known.build not in (None, against_build):
        raise DataError(known.source, f"is on {known.build}, but --against-build says {against_build}")
    known = replace(known, build=known.build or against_build)
    unlifted: set[Known] = set()
    if chain:
        known, unlifted = lift(known, Path(chain), build)
    _require_comparable(known, call_set, build, lifted=bool(chain))
    if passing and not any(map(names.of, passing)):
        # Calls that name no parent can only be matched by site.
        known = replace(
            known, events=[e if e in unlifted or not e.site else replace(e, genes=frozenset()) for e in known.events]
        )

    people = read_panel(Path(panel)) if panel else {}
    if panel:
        people_of(call_set.samples, people, Path(panel))
    cohort = CohortComparison(call_set, known, people)
    matched = match_known([event for event in known.events if event not in unlifted], passing, names, max_distance)
    # A record with no carrier confirms an event only where the set, too, finds none among these people.
    matched = {event: call for event, call in matched.items() if call.has_carrier or cohort.said_absent(event)}
    used = set(matched.values())
    mendelian, tested = mendelian_rows(passing, call_set.samples, Path(pedigree)) if pedigree else ([], 0)
    novel = [_novel_row(call) for call in passing if call not in used and call.has_carrier]
    tables = Tables([], novel, [], cohort.concordance_rows(matched), cohort.hardy_weinberg_rows(passing), mendelian)
    for event in known.events:
        call = matched.get(event)
        status = (
            CONFIRMED if call else UNLIFTED if event in unlifted else MISSED if cohort.expects(event) else NOT_EXPECTED
        )
        tables.events.append(_event_row(event, call, status))
        tables.populations.extend(cohort.presence_rows(event, call, status))
    records = {
        "read": len(call_set.events),
        "filtered": len(call_set.events) - len(passing),
        "matched": len(used),
        "novel": len(novel),
        "no_carrier": len(passing) - len(used) - len(novel),
    }
    summary = stamp(VALIDATE.format, 1, parameters) | {"build": build, "calls": records} | _totals(tables, tested)
    return Validation(summary, {name: as_records(rows) for name, rows in tables._asdict().items()})
