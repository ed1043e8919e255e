"""Apply the rules to an insertion, and score it."""

from collections.abc import Collection
from statistics import median

from retrobench.caller.short_reads.calling.observations import SiteObservations
from retrobench.caller.short_reads.calling.read_rules import READ_RULES
from retrobench.caller.short_reads.calling.spearman import spearman
from retrobench.calls.filters import Filter
from retrobench.calls.hallmarks import features_of, quality_of
from retrobench.calls.model import Support


def objections(observed: SiteObservations) -> tuple[Filter, ...]:
    return tuple(name for name, rules in READ_RULES.items() if any(rule(observed) for rule in rules))


def is_worth_reporting(filters: Collection[Filter], near_parent: bool) -> bool:
    """A call, a near miss, or a real insertion of something else. The rest is noise, or a local rearrangement."""
    if Filter.LOW_SUPPORT in filters:
        return len(filters) == 1
    doubtful_place = near_parent or Filter.AMBIGUOUS_SITE in filters or Filter.REFERENCE_COPY in filters
    return not (Filter.NO_RNA_MARK in filters and doubtful_place)


def support_of(observed: SiteObservations, filters: tuple[Filter, ...]) -> Support:
    reads, anchors = observed.layout.support, [mate.anchor for mate in observed.layout.mates]
    features = features_of(
        observed.hallmarks,
        len(observed.fragments),
        mapq=median(read.mapq for read in reads),
        stray_mate_fraction=len(observed.strays) / max(1, len(observed.anchors)),
        near_parent=observed.near_parent,
    )
    return Support(
        quality=quality_of(observed.hallmarks, observed.well_placed, bool(filters)),
        filters=filters,
        features=features,
        correlation=spearman([anchor.start for anchor in anchors], [anchor.mate_start for anchor in anchors]),
    )
