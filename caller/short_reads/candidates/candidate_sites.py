"""Group the signatures of several genes into the sites to visit."""

import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from retrobench.caller.alignments.site_reads import SiteRead
from retrobench.caller.discovery import Signature
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.evidence_store import load_segments
from retrobench.calls.geometry import MAX_DELETION, SAME_SITE
from retrobench.core.genome.intervals import Region, RegionSet

# More reads than this add nothing to a junction, and would make cost grow with the cohort.
_ENOUGH_ALIGNMENTS, _MAX_SOURCES = 150, 16
# A family of paralogs draws the same samples' reads, so a few genes bring every carrier that is needed.
_GENES_THAT_BRING_SOURCES = 4


@dataclass(frozen=True)
class CandidateSite:
    """`signatures` are the strongest first. The call is built from `sources`, or else with `more_sources` too."""

    window: Region
    signatures: Sequence[Signature]
    sources: Sequence[int]
    more_sources: Sequence[int]
    # The two flanks, where a long deleted target may lie between them.
    flanks: tuple[Region, Region] | None = None


def _strength(signature: Signature) -> tuple[int, int, int, Region]:
    """By its best source first, which does not change as samples are added."""
    return (
        -max(signature.supporting_sources.values()),
        -signature.supporting_sources.total(),
        signature.gene,
        signature.window,
    )


def _candidate(signatures: Sequence[Signature], catalog: Catalog) -> CandidateSite:
    def best_first(support: Counter[int]) -> list[int]:
        return sorted(support, key=lambda source: (-support[source], catalog.source_rank[source]))

    chosen: dict[int, None] = {}
    more: dict[int, None] = {}
    # Each gene brings its own carriers: at a hotspot they are different samples.
    for signature in signatures[:_GENES_THAT_BRING_SOURCES]:
        gathered = 0
        for source in (best_first(signature.supporting_sources) + best_first(signature.weak_sources))[:_MAX_SOURCES]:
            if gathered < _ENOUGH_ALIGNMENTS:
                (chosen if source in signature.supporting_sources else more)[source] = None
            gathered += signature.supporting_sources[source] + signature.weak_sources[source]
    windows = [signature.window for signature in signatures]
    window = Region(windows[0].contig, min(w.start for w in windows), max(w.end for w in windows))
    return CandidateSite(window, signatures, list(chosen), [source for source in more if source not in chosen])


def _share_a_source(first: Signature, second: Signature) -> bool:
    return not first.supporting_sources.keys().isdisjoint(second.supporting_sources)


def _by_shared_samples(signatures: Sequence[Signature]) -> Iterator[list[Signature]]:
    """Genes compete for a site only where one sample's reads lead to both. The strongest takes in the rest."""
    waiting = sorted(signatures, key=_strength)
    while waiting:
        leader, *others = waiting
        reach, group, waiting = leader.window.padded(SAME_SITE), [leader], []
        for signature in others:
            near = signature.window.start < reach.end and signature.window.end > reach.start
            if near and signature.gene != leader.gene and _share_a_source(leader, signature):
                group.append(signature)
            else:
                waiting.append(signature)
        yield group


def group_into_sites(signatures: Sequence[Signature], catalog: Catalog) -> Iterator[CandidateSite]:
    ordered = sorted(signatures, key=lambda signature: signature.window, reverse=True)
    for stretch in RegionSet((signature.window for signature in signatures), gap=SAME_SITE):
        members = []
        while ordered and ordered[-1].window.contig == stretch.contig and ordered[-1].window.start < stretch.end:
            members.append(ordered.pop())
        yield from (_candidate(group, catalog) for group in _by_shared_samples(members))


def across_deletions(sites: Sequence[CandidateSite], catalog: Catalog) -> Iterator[CandidateSite]:
    """For each two neighbouring sites of one gene in one sample, a site that takes them as its flanks."""
    ordered = sorted(sites, key=lambda site: (site.signatures[0].gene, site.window))
    for left, right in pairwise(ordered):
        ours, theirs = left.signatures[0], right.signatures[0]
        near = left.window.contig == right.window.contig and 0 < right.window.start - left.window.end <= MAX_DELETION
        if near and ours.gene == theirs.gene and _share_a_source(ours, theirs):
            joined = _candidate(sorted([*left.signatures, *right.signatures], key=_strength), catalog)
            yield replace(joined, flanks=(left.window, right.window))


def split_segments(
    connection: sqlite3.Connection, signatures: Sequence[Signature], sources: Iterable[int]
) -> dict[int, list[SiteRead]]:
    """By source, the supplementary alignments at a site of reads whose primary alignment is at the parent."""
    wanted = {number for source in sources for signature in signatures for number in signature.segments.get(source, ())}
    return load_segments(connection, wanted)
