"""What a command prints when it is done."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from retrobench.core.inputs import STANDARD_STREAM
from retrobench.core.progress import log

_REGRESSION = 3
_SCORES = {
    "True calls": "events.tp",
    "False calls": "events.fp",
    "Missed": "events.fn",
    "False calls per sample": "false_call_rate.per_sample",
    "  and per Gb of genome": "false_call_rate.per_gb",
    "Precision": "events.precision",
    "Recall": "events.recall",
    "Allele F1": "alleles.f1",
    "Breakpoint MSE (bp²)": "breakpoint.mse",
    "Strand accuracy": "strand.accuracy",
}
_MEASUREMENTS = {"Seconds": "seconds", "Peak memory (MB)": "peak_megabytes"}


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from retrobench.core.text.shown_values import shown

    table = Table(box=box.SIMPLE_HEAD)
    for index, name in enumerate(header):
        table.add_column(Text(name), justify="right" if index else "left")
    for row in rows:
        table.add_row(*(Text(shown(value)) for value in row))
    Console().print(table)


def print_scores(callers: Sequence[Mapping[str, Any]]) -> None:
    """A column for each row of callers.tsv."""
    figures = {title: key for title, key in (_SCORES | _MEASUREMENTS).items() if key in callers[0]}
    rows = (
        [title, *("failed" if row.get("failure") else row[key] for row in callers)] for title, key in figures.items()
    )
    print_table(["", *(row["caller"] for row in callers)], rows)


def print_paths(directory: Path, *names: str) -> None:
    for name in names:
        if (directory / name).exists():
            click.echo(f"Wrote {directory / name}")


def print_set_aside(records: Mapping[str, Mapping[str, int]]) -> None:
    """`records` counts what became of the records of each side."""
    for side, counts in records.items():
        aside = {why: count for why, count in counts.items() if why not in ("read", "tp", "fp", "fn")}
        if aside:
            reasons = ", ".join(f"{count:,} {why.replace('_', ' ')}" for why, count in aside.items())
            click.echo(f"Set aside {sum(aside.values()):,} of {counts['read']:,} records of the {side}: {reasons}")


def print_regressions(regressions: Sequence[str], changes: Sequence[str], advice: str | None) -> int:
    """Returns the exit code."""
    if not regressions:
        return 0
    for line in (*(f"retrobench: regression: {text}" for text in regressions), *(f"  {text}" for text in changes)):
        click.echo(line, err=True)
    if advice:
        click.echo(advice, err=True)
    return _REGRESSION


def conclude(found: str | None, *written: Path | None) -> None:
    """Through the log, since the result itself may be on standard output."""
    if found:
        log.info("Found %s", found)
    for path in written:
        if path is not None and path != STANDARD_STREAM:
            log.info("Wrote %s", path)
