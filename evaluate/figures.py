"""The figures of a summary that tables, gates and sweeps pick out."""

from collections.abc import Mapping
from typing import Any

# Dotted keys into summary.json, and how a person reads them.
HEADLINES = {
    "events.recall": "Event recall",
    "events.precision": "Event precision",
    "alleles.f1": "Allele F1",
    "strand.accuracy": "Strand accuracy",
    "breakpoint.within_3": "Breakpoints within 3 bases",
}
TABULATED = (
    *(f"{level}.{name}" for level in ("events", "alleles") for name in ("tp", "fp", "fn", "precision", "recall", "f1")),
    "breakpoint.mse",
    "breakpoint.medse",
    "breakpoint.within_3",
    "strand.correct",
    "strand.accuracy",
    "tsd_length.within_3",
    "genotypes.concordance",
    "false_call_rate.per_sample",
    "false_call_rate.per_gb",
)


def figure(summary: Mapping[str, Any], key: str) -> Any:
    section, _, name = key.partition(".")
    values = summary.get(section)
    return values.get(name) if isinstance(values, dict) else None


def tabulated(summary: Mapping[str, Any] | None) -> dict[str, Any]:
    """With no summary, as for a failed caller, every figure is None and never 0."""
    return {key: figure(summary or {}, key) for key in TABULATED}
