"""Apply the rules to an insertion, and rank it."""

import math
from typing import NamedTuple

from retrobench.caller.short_reads.calling.observations import SiteObservations
from retrobench.caller.short_reads.calling.read_rules import RULES
from retrobench.calls.fields import Filter

# A doubling of the fragments, and each independent sign, are worth the same. A junction is worth more, since it
# fixes the site to the base as well.
_POINTS, _JUNCTION_POINTS = 10, 15
# Puts nearly every filtered call below every passing one, and keeps their order.
_MIMIC_DISCOUNT = 0.1


class Verdict(NamedTuple):
    """`quality` ranks calls; it is not a probability."""

    filters: tuple[Filter, ...]
    quality: float
    worth_a_look: bool


def _worth_a_look(failed: set[Filter], near_parent: bool) -> bool:
    """A call, a near miss, or a real insertion of something else. The rest is noise, or a local rearrangement."""
    if Filter.LOW_SUPPORT in failed:
        return len(failed) == 1
    doubtful_place = near_parent or bool(failed & {Filter.AMBIGUOUS_SITE, Filter.REFERENCE_COPY})
    return not (Filter.NO_RNA_MARK in failed and doubtful_place)


def quality_of(fragments: int, marks: int, junctions: int, filtered: bool) -> float:
    points = _POINTS * (math.log2(1 + fragments) + marks) + _JUNCTION_POINTS * junctions
    return round(points * (_MIMIC_DISCOUNT if filtered else 1), 1)


def judge(observed: SiteObservations) -> Verdict:
    filters = tuple(name for name, rules in RULES.items() if any(rule(observed) for rule in rules))
    layout = observed.layout
    marks = layout.two_sided + observed.has_tail + layout.reaches_transcript_end + bool(observed.exon_junctions)
    quality = quality_of(observed.well_placed, marks, observed.resolved, bool(filters))
    return Verdict(filters, quality, _worth_a_look(set(filters), observed.near_parent))
