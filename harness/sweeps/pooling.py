"""Pool a sweep's runs over their seeds, and draw them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from retrobench.evaluate.scoring.metrics import Rates
from retrobench.reports.pages import render
from retrobench.reports.plots import sweep_plot

_PLOTTED = {"events.recall": "Event recall", "events.precision": "Event precision", "alleles.recall": "Allele recall"}
_MAX_PLOTS = 6


def pool_seeds(rows: list[dict[str, Any]], keys: list[str]) -> list[dict[str, Any]]:
    """A row for each point of the grid and caller, from the runs that did not fail."""
    frame = pd.DataFrame(
        [row | {key: str(row[key]) for key in keys} for row in rows if row["status"] == "ok"], columns=list(rows[0])
    )
    pooled = []
    for labels, group in frame.groupby([*keys, "caller"], sort=False):
        row: dict[str, Any] = dict(zip([*keys, "caller"], labels, strict=True)) | {"seeds": len(group)}
        for level in ("events", "alleles"):
            totals = Rates(*(int(group[f"{level}.{count}"].sum()) for count in Rates._fields))
            row |= {f"{level}.{name}": value for name, value in totals.figures().items()}
            for name, interval in (("precision", totals.precision_interval), ("recall", totals.recall_interval)):
                row[f"{level}.{name}.low"], row[f"{level}.{name}.high"] = interval or (None, None)
        pooled.append(row)
    return pooled


def write_sweep_report(
    summary: Mapping[str, Any], grid: Mapping[str, list[Any]], pooled: list[dict[str, Any]], directory: Path
) -> None:
    plots = {}
    varied = [key for key, values in grid.items() if len(values) > 1] or list(grid)
    plotted = varied[:_MAX_PLOTS] if pooled else []
    for key in plotted:
        series: dict[str, list[dict[str, Any]]] = {}
        for row in pooled:
            name = ", ".join([row["caller"], *(f"{other} = {row[other]}" for other in varied if other != key)])
            series.setdefault(name, []).append(row | {"level": row[key]})
        plots[key] = sweep_plot(key, [str(value) for value in grid[key]], series, _PLOTTED)
    render("sweep", directory, summary, plots=plots, rows=summary["runs"], keys=list(grid))
