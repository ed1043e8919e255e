"""Keep one record for each insertion, when its reads also gather at other places."""

from collections.abc import Iterable

from retrobench.caller.retrocopy import Retrocopy
from retrobench.caller.verdict import REFERENCE_COPY


def without_shadows(retrocopies: Iterable[Retrocopy]) -> list[Retrocopy]:
    """Drop a call whose fragments a better one explains, or that is a pseudogene drawing a parent's reads.

    The first happens when the site lies in an exon: the host gene then seems to be copied into the parent.
    """
    kept: list[Retrocopy] = []
    explained: set[tuple[int, str]] = set()
    copied: set[int] = set()
    for call in sorted(retrocopies, key=lambda call: (bool(call.filters), -call.quality, call.window, call.parents)):
        if 2 * len(call.fragments & explained) >= len(call.fragments):
            continue
        if REFERENCE_COPY in call.filters and copied.intersection(call.parents):
            continue
        kept.append(call)
        explained |= call.fragments
        if not call.filters:
            copied.update(call.parents)
    return kept
