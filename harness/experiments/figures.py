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


def shown(value: object) -> str:
    """
    >>> shown(0.98765), shown(None), shown(12000), shown(2.5e-7), shown(True)
    ('0.988', 'n/a', '12000', '2.5e-07', 'yes')
    """
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.2g}" if 0 < abs(value) < 0.001 else f"{value:.3f}" if abs(value) <= 1 else f"{value:.1f}"
    return "n/a" if value is None else str(value)
