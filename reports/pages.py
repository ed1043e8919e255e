"""report.html: one file that works offline."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from retrobench.core.running.provenance import to_json
from retrobench.core.text.shown_values import shown
from retrobench.core.text.tables import as_records
from retrobench.evaluate.evaluation import Evaluation
from retrobench.evaluate.figures import HEADLINES, figure
from retrobench.evaluate.published.distinct_events import distinct_cells, distinct_rows
from retrobench.evaluate.published.validation_rows import BY_PARENT_ALONE, CONFIRMED, MISSED, KnownRow, PresenceRow
from retrobench.evaluate.scoring.outcomes import FALSE_NEGATIVE, FALSE_POSITIVE, TRUE_POSITIVE
from retrobench.evaluate.snp_linkage import Linkage
from retrobench.evaluate.validation import Validation
from retrobench.reports import plots

REPORT = "report.html"
_SPELLINGS = {
    **{name: name.upper() for name in ("id", "tsd", "snp", "qual", "tp", "fp", "fn", "f1", "hwe")},
    "snps": "SNPs",
    "r2": "r²",
    "share": "fraction",
    "pos": "position",
    "tail": "poly(A)",
}
_STATUS_ORDER = {FALSE_NEGATIVE: 0, FALSE_POSITIVE: 1, TRUE_POSITIVE: 2}


def _heading(column: str) -> str:
    """
    >>> _heading("tsd_length"), _heading("clipped_share"), _heading("events.tp")
    ('TSD length', 'clipped fraction', 'events TP')
    """
    column = column.replace("five_prime", "5-prime").replace("three_prime", "3-prime")
    return " ".join(_SPELLINGS.get(part, part) for part in re.split("[_.]", column))


def _has_numbers(rows: Sequence[Mapping[str, Any]], column: str) -> bool:
    return any(isinstance(row[column], int | float) and not isinstance(row[column], bool) for row in rows)


def render(template: str, directory: Path, summary: Mapping[str, Any], **values: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"shown": shown, "heading": _heading}
    environment.tests["numbers_in"] = _has_numbers
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    made_with = {key: summary[key] for key in ("parameters", "scenario") if key in summary}
    page = environment.get_template(f"{template}.html").render(
        summary=summary, made_with=to_json(made_with, indent=2), **values
    )
    (directory / REPORT).write_text(page, encoding="utf-8", errors="replace")


def write_evaluation_report(
    evaluation: Evaluation, directory: Path, others: Mapping[str, Evaluation] | None = None, **bench: Any
) -> None:
    """`bench` passes the callers' rows, the gate and the pictures of reads, where there are any."""
    summary = evaluation.summary
    curves = {name: scored.summary["curve"] for name, scored in (others or {"calls": evaluation}).items()}
    errors = [row["breakpoint_error"] for row in evaluation.events if row["status"] == TRUE_POSITIVE]
    render(
        "evaluation",
        directory,
        summary,
        headlines=[
            (title, figure(summary, key), figure(summary, f"{key}_interval")) for key, title in HEADLINES.items()
        ],
        curve=plots.curve_plot(curves),
        breakpoints=plots.breakpoint_plot(errors),
        calibration=plots.calibration_plot(summary["calibration"]) if summary["calibration"] else None,
        strata=plots.strata_plot(summary["strata"]) if summary["strata"] else None,
        events=sorted(evaluation.events, key=lambda row: _STATUS_ORDER.get(row["status"], len(_STATUS_ORDER))),
        samples=evaluation.samples,
        views=[{key: picture[key] for key in ("drawing", "panels")} for picture in bench.get("pictures", ())],
        **{"callers": [], "gate": None, "pictures": [], "pairs": [], "miss_patterns": {}} | bench,
    )


def _presence_matrix(validation: Validation) -> tuple[list[str], list[Sequence[Mapping[str, Any]]]]:
    """The populations, and a row of cells for each event that was found or should have been."""
    cells = as_records(distinct_cells(PresenceRow(**cell) for cell in validation.tables["populations"]))
    populations = list(dict.fromkeys(cell["population"] for cell in cells))
    rows = [cells[first : first + len(populations)] for first in range(0, len(cells), len(populations) or 1)]
    return populations, [row for status in (CONFIRMED, MISSED) for row in rows if row[0]["status"] == status]


def _matches(validation: Validation) -> list[dict[str, Any]]:
    """A row for each matched insertion, with all the sets that list it."""
    matched = [KnownRow(**row) for row in validation.tables["events"] if row["status"] == CONFIRMED]
    sets = defaultdict(list)
    for row in matched:
        sets[row.event].append(Path(row.set).name)
    return [row._asdict() | {"sets": ", ".join(sets[row.event])} for row in distinct_rows(matched)]


def write_validation_report(validation: Validation, directory: Path) -> None:
    matches = _matches(validation)
    unmatched = [
        row | {"set": Path(row["set"]).name} for row in validation.tables["events"] if row["status"] != CONFIRMED
    ]
    populations, matrix = _presence_matrix(validation)
    tested = [row for row in validation.tables["hardy_weinberg"] if row["hwe_p"] is not None]
    least_likely = sorted(tested, key=lambda row: row["hwe_p"])[:50]
    render(
        "validation",
        directory,
        validation.summary,
        tables=validation.tables,
        by_site=[row for row in matches if row["matched_on"] != BY_PARENT_ALONE],
        by_parent=[row for row in matches if row["matched_on"] == BY_PARENT_ALONE],
        unmatched=sorted(unmatched, key=lambda row: row["status"]),
        populations=populations,
        matrix=matrix,
        least_likely=least_likely,
    )


def write_linkage_report(result: Linkage, directory: Path) -> None:
    render("linkage", directory, result.summary, tables=result.tables, plot=plots.linkage_plot(result.tables["pairs"]))
