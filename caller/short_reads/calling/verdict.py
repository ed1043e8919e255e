"""Apply the rules to an insertion, and score it."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from statistics import median

from retrobench.caller.short_reads.calling.observations import SiteObservations
from retrobench.caller.short_reads.calling.read_rules import READ_RULES
from retrobench.caller.short_reads.calling.spearman import spearman
from retrobench.calls.filters import Filter
from retrobench.calls.hallmarks import features_of, quality_of
from retrobench.calls.model import Support


def objections(observed: SiteObservations, among: Iterable[Filter] = READ_RULES) -> tuple[Filter, ...]:
    return tuple(name for name in among if any(rule(observed) for rule in READ_RULES[name]))


def is_worth_reporting(filters: Collection[Filter], near_parent: bool) -> bool:
    """A call, a near miss, or a real insertion of something else. The rest is noise, or a local rearrangement."""
    if Filter.LOW_SUPPORT in filters:
        return len(filters) == 1
    doubtful_place = near_parent or Filter.AMBIGUOUS_SITE in filters or Filter.REFERENCE_COPY in filters
    return not (Filter.NO_RNA_MARK in filters and doubtful_place)


def is_hopeless(observed: SiteObservations) -> bool:
    """Whether the site's own reads already show that it is not worth reporting, so that no others need be read."""
    filters = objections(observed, (Filter.LOW_SUPPORT, Filter.AMBIGUOUS_SITE))
    if not filters and not observed.near_parent:
        return False
    # At best, the reads at the parent would show that the copy starts with the mRNA, and so holds every exon junction.
    filters += objections(replace(observed, copy_start=0), (Filter.NO_RNA_MARK,))
    return not is_worth_reporting(filters, observed.near_parent)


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
