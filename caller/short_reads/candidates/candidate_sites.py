"""Group the claims of several genes into the sites to visit."""

import json
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from retrobench.caller.alignments.site_reads import SiteRead, piece_of_split_read
from retrobench.caller.short_reads.candidates.signatures import SAME_SITE, Claim
from retrobench.caller.store.catalog import Catalog
from retrobench.calls.geometry import RARE_DELETION
from retrobench.core.genome.intervals import Region, RegionSet

# More reads than this add nothing to a junction, and would make cost grow with the cohort.
_ENOUGH_ALIGNMENTS, _MOST_SOURCES = 150, 16
# A family of paralogs draws the same people's reads, so a few genes bring every carrier that is needed.
_GENES_THAT_BRING_SOURCES = 4


@dataclass(frozen=True)
class CandidateSite:
    """`claims` are the strongest first. The insertion is built from `sources`, and failing that with `more_sources`."""

    window: Region
    claims: Sequence[Claim]
    sources: Sequence[int]
    more_sources: Sequence[int]
    # The two flanks, where a long deleted target may lie between them.
    flanks: tuple[Region, Region] | None = None


def _strength(claim: Claim) -> tuple[int, int, int, Region]:
    """By its best source first, which does not change as people are added."""
    return -max(claim.witnesses.values()), -claim.witnesses.total(), claim.gene, claim.window


def _candidate(claims: Sequence[Claim], catalog: Catalog) -> CandidateSite:
    def best_first(support: Counter[int]) -> list[int]:
        return sorted(support, key=lambda source: (-support[source], catalog.source_rank[source]))

    chosen: dict[int, None] = {}
    more: dict[int, None] = {}
    # Each gene brings its own carriers: at a hotspot they are different people.
    for claim in claims[:_GENES_THAT_BRING_SOURCES]:
        gathered = 0
        for source in (best_first(claim.witnesses) + best_first(claim.bystanders))[:_MOST_SOURCES]:
            if gathered < _ENOUGH_ALIGNMENTS:
                (chosen if source in claim.witnesses else more)[source] = None
            gathered += claim.witnesses[source] + claim.bystanders[source]
    windows = [claim.window for claim in claims]
    window = Region(windows[0].contig, min(w.start for w in windows), max(w.end for w in windows))
    return CandidateSite(window, claims, list(chosen), [source for source in more if source not in chosen])


def _by_shared_witnesses(claims: Sequence[Claim]) -> Iterator[list[Claim]]:
    """Genes compete for a site only where one person's reads lead to both. The strongest takes in the rest."""
    waiting = sorted(claims, key=_strength)
    while waiting:
        leader, *others = waiting
        reach, group, waiting = leader.window.padded(SAME_SITE), [leader], []
        for claim in others:
            near = claim.gene != leader.gene and claim.window.start < reach.end and claim.window.end > reach.start
            (group if near and not leader.witnesses.keys().isdisjoint(claim.witnesses) else waiting).append(claim)
        yield group


def group_into_sites(claims: Sequence[Claim], catalog: Catalog) -> Iterator[CandidateSite]:
    ordered = sorted(claims, key=lambda claim: claim.window, reverse=True)
    for stretch in RegionSet((claim.window for claim in claims), gap=SAME_SITE):
        members = []
        while ordered and ordered[-1].window.contig == stretch.contig and ordered[-1].window.start < stretch.end:
            members.append(ordered.pop())
        yield from (_candidate(group, catalog) for group in _by_shared_witnesses(members))


def across_deletions(sites: Sequence[CandidateSite], catalog: Catalog) -> Iterator[CandidateSite]:
    """For each two neighbouring sites of one gene in one person, a site that takes them as its flanks."""
    ordered = sorted(sites, key=lambda site: (site.claims[0].gene, site.window))
    for left, right in pairwise(ordered):
        ours, theirs = left.claims[0], right.claims[0]
        near = left.window.contig == right.window.contig and 0 < right.window.start - left.window.end <= RARE_DELETION
        if near and ours.gene == theirs.gene and not ours.witnesses.keys().isdisjoint(theirs.witnesses):
            joined = _candidate(sorted([*left.claims, *right.claims], key=_strength), catalog)
            yield replace(joined, flanks=(left.window, right.window))


def split_pieces(
    connection: sqlite3.Connection, claims: Sequence[Claim], sources: Iterable[int]
) -> dict[int, list[SiteRead]]:
    """By source, the pieces at a site of reads whose main alignment is at the parent."""
    wanted = sorted({number for source in sources for claim in claims for number in claim.pieces.get(source, ())})
    query = (
        "SELECT source_id, qname, flag, pos - 1, mapq, cigar, sequence FROM alignment"
        " WHERE id IN (SELECT value FROM json_each(?))"
    )
    pieces = defaultdict(list)
    for row in connection.execute(query, (json.dumps(wanted),)) if wanted else ():
        pieces[row[0]].append(piece_of_split_read(*row))
    return dict(pieces)
