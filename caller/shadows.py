"""Keep one record for each insertion, when its reads also gather at other places."""

from collections import defaultdict
from collections.abc import Iterable

from retrobench.caller.retrocopy import Retrocopy
from retrobench.caller.verdict import REFERENCE_COPY


def _is_echo(call: Retrocopy, original: Retrocopy) -> bool:
    """Whether a doubtful call only joins the parent of a passing one to its pseudogene, or to its own exons."""
    return REFERENCE_COPY in call.filters or original.mate_regions.overlaps(*call.window)


def without_shadows(retrocopies: Iterable[Retrocopy]) -> list[Retrocopy]:
    """Drop echoes, and calls whose fragments a better one explains.

    The latter happens when the site lies in an exon: the host gene then seems to be copied into the parent.
    """
    kept: list[Retrocopy] = []
    explained: set[tuple[int, str]] = set()
    passing: dict[int, list[Retrocopy]] = defaultdict(list)
    for call in sorted(retrocopies, key=lambda call: (bool(call.filters), -call.quality, call.window, call.parents)):
        if 2 * len(call.fragments & explained) >= len(call.fragments):
            continue
        if call.filters and any(_is_echo(call, original) for gene in call.parents for original in passing[gene]):
            continue
        kept.append(call)
        explained |= call.fragments
        if not call.filters:
            for gene in {cluster.gene for cluster in call.clusters}:
                passing[gene].append(call)
    return kept
