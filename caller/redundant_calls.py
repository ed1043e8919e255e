"""Keep one record for each insertion, when its reads also gather at other places or under other parents."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from retrobench.caller.short_reads.candidates.signatures import SAME_SITE
from retrobench.calls.fields import Filter
from retrobench.calls.geometry import OVERRUN
from retrobench.calls.model import ParentType, Retrocopy
from retrobench.core.genome.edit_distance import occurs_in
from retrobench.core.genome.intervals import IntervalIndex, distance

# Reads stray between paralogs only where those are nearly the same over a read's length.
_PARALOG_PROBE, _PARALOG_DIVERGENCE = 100, 0.1


def _is_echo(call: Retrocopy, original: Retrocopy) -> bool:
    """Whether a doubtful call only joins the parent of a passing one to its pseudogene, or to its own exons."""
    return Filter.REFERENCE_COPY in call.filters or original.mate_regions.overlaps(*call.window)


def _is_twin(call: Retrocopy, original: Retrocopy) -> bool:
    """Whether two visits, made in different people, built one insertion."""
    if distance(call.target, original.target) > OVERRUN:
        return False
    shorter, longer = sorted((call.bases, original.bases), key=len)
    probe = shorter[max(0, len(shorter) - _PARALOG_PROBE) // 2 :][:_PARALOG_PROBE]
    return not set(call.parents).isdisjoint(original.parents) or occurs_in(probe, longer, _PARALOG_DIVERGENCE)


def without_redundant_calls(retrocopies: Iterable[Retrocopy]) -> list[Retrocopy]:
    """Drop echoes, twins, and calls whose fragments a better one explains.

    The last happens when the site lies in an exon: the host gene then seems to be copied into the parent.
    """
    ranked = sorted(
        retrocopies,
        key=lambda call: (bool(call.filters), call.identity is None, -call.quality, call.window, call.parents),
    )
    ranks_at = IntervalIndex((call.window, rank) for rank, call in enumerate(ranked))
    kept: dict[int, Retrocopy] = {}
    explained: set[tuple[int, str]] = set()
    passing: dict[int, list[Retrocopy]] = defaultdict(list)
    for rank, call in enumerate(ranked):
        # A long read or a contig can hold several insertions.
        if call.identity is None and 2 * len(call.fragments & explained) >= len(call.fragments):
            continue
        if call.filters and any(_is_echo(call, original) for gene in call.parents for original in passing[gene]):
            continue
        if any(
            other in kept and _is_twin(call, kept[other]) for other in ranks_at.find(*call.window.padded(SAME_SITE))
        ):
            continue
        kept[rank] = call
        explained |= call.fragments
        if not call.filters:
            for gene in {signature.gene for signature in call.signatures}:
                passing[gene].append(call)
    return list(kept.values())


def with_hotspots_marked(calls: Sequence[Retrocopy]) -> list[Retrocopy]:
    """Mark the calls that share their place with a passing call of another parent."""
    passing = IntervalIndex((call.window, call) for call in calls if not call.filters)
    return [
        replace(call, parent_type=call.parent_type & ~ParentType.SINGLE | ParentType.HOTSPOT)
        if any(set(other.parents).isdisjoint(call.parents) for other in passing.find(*call.window))
        else call
        for call in calls
    ]
