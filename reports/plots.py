"""The plots of the reports, as data URIs."""

import base64
import io
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#9aa3ab"
_COLOURS = (BLUE, ORANGE, GREEN, "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=_COLOURS),
    "font.size": 9,
    "legend.frameon": False,
    # A user's $ is text, and the same data gives the same bytes.
    "text.parse_math": False,
    "svg.hashsalt": "retrobench",
}
_ERROR_RANGE = 10
Rows = Sequence[Mapping[str, Any]]


@contextmanager
def styled(width: float, height: float) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE):
        yield Figure(figsize=(width, height), layout="constrained")


def data_uri(figure: Figure, kind: str = "svg") -> str:
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None)
    return f"data:image/{'svg+xml' if kind == 'svg' else kind};base64,{base64.b64encode(image.getvalue()).decode()}"


def _legend(axes: Axes, **placement: Any) -> None:
    # Passed outright, since matplotlib would hide a name that starts with an underscore.
    lines = [line for line in axes.get_lines() if line.get_gid()]
    axes.legend(lines, [line.get_gid() or "" for line in lines], **placement)


def curve_plot(curves: Mapping[str, Rows]) -> str:
    with styled(4.6, 3.2) as figure:
        axes = figure.subplots()
        for name, points in curves.items():
            recall, precision = ([point[key] or 0 for point in points] for key in ("recall", "precision"))
            axes.plot(recall, precision, marker="o", markersize=3, gid=name)
        axes.set(xlabel="Recall", ylabel="Precision", xlim=(0, 1.02), ylim=(0, 1.04))
        _legend(axes, loc="lower left")
        return data_uri(figure)


def breakpoint_plot(errors: Sequence[int]) -> str:
    counts = Counter(max(-_ERROR_RANGE, min(_ERROR_RANGE, error)) for error in errors)
    with styled(4.6, 3.2) as figure:
        axes = figure.subplots()
        axes.bar_label(axes.bar(list(counts), list(counts.values()), color=BLUE))
        axes.set_xticks([-10, -5, 0, 5, 10], ["≤ −10", "−5", "0", "5", "≥ 10"])
        axes.set(
            xlabel="Distance from the true target site (bp)", ylabel="Calls", xlim=(-_ERROR_RANGE - 1, _ERROR_RANGE + 1)
        )
        return data_uri(figure)


def calibration_plot(bins: Rows) -> str:
    with styled(4.6, 3.2) as figure:
        axes = figure.subplots()
        stated, fractions = [row["mean_probability"] for row in bins], [row["true"] / row["calls"] for row in bins]
        axes.plot([0, 1], [0, 1], ":", color=GREY)
        axes.vlines(stated, *zip(*(row["interval"] for row in bins), strict=True), color=GREY)
        axes.plot(stated, fractions, "o", color=BLUE)
        # The top bins lie close together, so neighbouring labels take turns above and below.
        for row, point, rise in zip(bins, zip(stated, fractions, strict=True), cycle((4, -10)), strict=False):
            axes.annotate(f"{row['calls']}", point, xytext=(4, rise), textcoords="offset points")
        axes.set(
            xlabel="Stated probability (with the number of records)",
            ylabel="Fraction that is true",
            xlim=(-0.02, 1.08),
            ylim=(-0.08, 1.1),
        )
        return data_uri(figure)


def strata_plot(strata: Rows) -> str:
    with styled(9.4, 0.7 + 0.21 * len(strata)) as figure:
        axes = figure.subplots()
        rows = range(len(strata))
        axes.hlines(rows, [row["recall_low"] for row in strata], [row["recall_high"] for row in strata], color=GREY)
        axes.plot([row["recall"] for row in strata], rows, "o", color=BLUE, markersize=4)
        axes.set_yticks(rows, [f"{row['stratum']}: {row['level']} ({row['found']}/{row['total']})" for row in strata])
        axes.set(xlabel="Recall, with its 95% Wilson interval", xlim=(0, 1.02), ylim=(len(strata) - 0.4, -0.6))
        return data_uri(figure)


def sweep_plot(key: str, levels: Sequence[str], series: Mapping[str, Rows], metrics: Mapping[str, str]) -> str:
    """A panel for each metric and a line for each series, whose rows give `level` and each metric with its bounds."""
    with styled(9.4, 3.1 + 0.17 * min(len(series), 12)) as figure:
        panels = figure.subplots(1, len(metrics), squeeze=False)[0]
        for axes, (metric, title) in zip(panels, metrics.items(), strict=True):
            for number, (name, rows) in enumerate(series.items()):
                offset = (number - (len(series) - 1) / 2) * min(0.06, 0.4 / len(series))
                x = [levels.index(row["level"]) + offset for row in rows]
                value, low, high = (
                    [math.nan if (v := row[metric + end]) is None else v for row in rows]
                    for end in ("", ".low", ".high")
                )
                style = "o-" if number < len(_COLOURS) else "s--"
                (line,) = axes.plot(x, value, style, markersize=4, gid=name)
                axes.vlines(x, low, high, color=line.get_color(), alpha=0.6)
            axes.set_xticks(range(len(levels)), levels)
            axes.set(title=title, xlabel=key, ylim=(None, 1.02))
        if 1 < len(series) <= 12:
            figure.legend(
                [line for line in panels[0].get_lines() if line.get_gid()], list(series), loc="outside lower left"
            )
        return data_uri(figure)


def linkage_plot(pairs: Rows) -> str:
    with styled(9.4, 3) as figure:
        axes = figure.subplots()
        axes.scatter(
            [row["distance"] / 1000 for row in pairs],
            [row["r2"] for row in pairs],
            s=8,
            color=BLUE,
            alpha=0.4,
            linewidths=0,
        )
        axes.set(xlabel="Distance from the insertion (kb)", ylabel="r²", ylim=(0, 1.04))
        return data_uri(figure, "png")
