"""Keep one record for each insertion, when its reads also gather at other places or under other parents."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from retrobench.caller.discovery import Discovery, FragmentName
from retrobench.calls.filters import Filter
from retrobench.calls.geometry import OVERRUN, SAME_SITE
from retrobench.calls.model import Call, ParentType
from retrobench.core.genome.edit_distance import occurs_in
from retrobench.core.genome.intervals import IntervalIndex, distance

# Reads stray between paralogs only where those are nearly the same over a read's length.
_PARALOG_PROBE, _PARALOG_DIVERGENCE = 100, 0.1


def _is_echo(found: Discovery, original: Call) -> bool:
    """Whether a doubtful call only joins the parent of a passing one to its pseudogene, or to its own exons."""
    return Filter.REFERENCE_COPY in found.call.support.filters or original.site.mate_regions.overlaps(*found.window)


def _is_inner_junction(found: Discovery, original: Call) -> bool:
    """Reads that run from a copy's foreign part into its parent's align to some like element of the reference."""
    call = found.call
    if call.structure.tail_length or call.site.tsd_length is not None:
        return False
    return found.anchored_in_repeat or (bool(original.structure.foreign) and call.site.linked_sides < 2)


def _share_a_parent(first: Call, second: Call) -> bool:
    return not set(first.structure.parent_indexes).isdisjoint(second.structure.parent_indexes)


def _is_same_insertion(call: Call, original: Call) -> bool:
    """As when two candidate sites, raised by different samples, lead to it."""
    if distance(call.site.target, original.site.target) > OVERRUN:
        return False
    shorter, longer = sorted((call.site.bases, original.site.bases), key=len)
    start = max(0, len(shorter) - _PARALOG_PROBE) // 2
    probe = shorter[start : start + _PARALOG_PROBE]
    return _share_a_parent(call, original) or occurs_in(probe, longer, _PARALOG_DIVERGENCE)


def _was_read_whole(call: Call) -> bool:
    return call.structure.identity is not None


def _best_first(found: Discovery) -> tuple[object, ...]:
    call = found.call
    return (
        not call.passes,
        not _was_read_whole(call),
        -call.support.quality,
        found.window,
        call.structure.parent_indexes,
    )


def without_redundant_calls(discoveries: Iterable[Discovery]) -> list[Discovery]:
    """Drop echoes, second calls of one insertion, and calls whose fragments a better one explains.

    The last happens when the site lies in an exon: the host gene then seems to be copied into the parent.
    """
    ranked = sorted(discoveries, key=_best_first)
    ranks_at = IntervalIndex((found.window, rank) for rank, found in enumerate(ranked))
    kept: dict[int, Discovery] = {}
    explained: set[FragmentName] = set()
    passing: dict[int, list[Call]] = defaultdict(list)
    for rank, found in enumerate(ranked):
        call = found.call
        # A long read or a contig can hold several insertions.
        if not _was_read_whole(call) and 2 * len(found.fragments & explained) >= len(found.fragments):
            continue
        originals = [original for gene in call.structure.parent_indexes for original in passing[gene]]
        if not call.passes and any(_is_echo(found, original) for original in originals):
            continue
        if any(_is_inner_junction(found, original) for original in originals):
            continue
        neighbours = (kept[other] for other in ranks_at.find(*found.window.padded(SAME_SITE)) if other in kept)
        if any(_is_same_insertion(call, neighbour.call) for neighbour in neighbours):
            continue
        kept[rank] = found
        explained |= found.fragments
        if call.passes:
            for gene in {signature.gene for signature in found.signatures}:
                passing[gene].append(call)
    return list(kept.values())


def with_hotspots_marked(discoveries: Sequence[Discovery]) -> list[Discovery]:
    """Mark the calls that share their place with a passing call of another parent."""
    passing = IntervalIndex((found.window, found.call) for found in discoveries if found.call.passes)

    def marked(found: Discovery) -> Discovery:
        call = found.call
        if all(_share_a_parent(call, other) for other in passing.find(*found.window)):
            return found
        parent_type = (call.structure.parent_type & ~ParentType.SINGLE) | ParentType.HOTSPOT
        return replace(found, call=replace(call, structure=replace(call.structure, parent_type=parent_type)))

    return [marked(found) for found in discoveries]
