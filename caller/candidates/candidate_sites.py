"""Group the foci of several genes into the sites to visit."""

import json
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from retrobench.caller.alignments.site_reads import SiteRead, piece_of_split_read
from retrobench.caller.candidates.claims import SAME_SITE, Focus
from retrobench.caller.store.catalog import Catalog
from retrobench.core.genome.intervals import Region, RegionSet

# More reads than this add nothing to a junction, and would make cost grow with the cohort.
_ENOUGH_ALIGNMENTS, _MOST_SOURCES = 150, 16
# A family of paralogs draws the same people's reads, so a few genes bring every carrier that is needed.
_GENES_THAT_BRING_SOURCES = 4


@dataclass(frozen=True)
class Locus:
    """`foci` are the strongest first. The insertion is built from `sources`, and failing that with `more_sources`."""

    window: Region
    foci: Sequence[Focus]
    sources: Sequence[int]
    more_sources: Sequence[int]


def _strength(focus: Focus) -> tuple[int, int, int, Region]:
    """By its best source first, which does not change as people are added."""
    return -max(focus.witnesses.values()), -focus.witnesses.total(), focus.gene, focus.window


def _locus(foci: Sequence[Focus], catalog: Catalog) -> Locus:
    def best_first(support: Counter[int]) -> list[int]:
        return sorted(support, key=lambda source: (-support[source], catalog.source_rank[source]))

    chosen: dict[int, None] = {}
    more: dict[int, None] = {}
    # Each gene brings its own carriers: at a hotspot they are different people.
    for focus in foci[:_GENES_THAT_BRING_SOURCES]:
        gathered = 0
        for source in (best_first(focus.witnesses) + best_first(focus.bystanders))[:_MOST_SOURCES]:
            if gathered < _ENOUGH_ALIGNMENTS:
                (chosen if source in focus.witnesses else more)[source] = None
            gathered += focus.witnesses[source] + focus.bystanders[source]
    windows = [focus.window for focus in foci]
    window = Region(windows[0].contig, min(w.start for w in windows), max(w.end for w in windows))
    return Locus(window, foci, list(chosen), [source for source in more if source not in chosen])


def _by_shared_witnesses(foci: Sequence[Focus]) -> Iterator[list[Focus]]:
    """Genes compete for a site only where one person's reads lead to both. The strongest takes in the rest."""
    waiting = sorted(foci, key=_strength)
    while waiting:
        leader, *others = waiting
        reach, group, waiting = leader.window.padded(SAME_SITE), [leader], []
        for focus in others:
            near = focus.gene != leader.gene and focus.window.start < reach.end and focus.window.end > reach.start
            (group if near and not leader.witnesses.keys().isdisjoint(focus.witnesses) else waiting).append(focus)
        yield group


def group_into_loci(foci: Sequence[Focus], catalog: Catalog) -> Iterator[Locus]:
    ordered = sorted(foci, key=lambda focus: focus.window, reverse=True)
    for stretch in RegionSet((focus.window for focus in foci), gap=SAME_SITE):
        members = []
        while ordered and ordered[-1].window.contig == stretch.contig and ordered[-1].window.start < stretch.end:
            members.append(ordered.pop())
        yield from (_locus(group, catalog) for group in _by_shared_witnesses(members))


def split_pieces(
    connection: sqlite3.Connection, foci: Sequence[Focus], sources: Iterable[int]
) -> dict[int, list[SiteRead]]:
    """By source, the pieces at a site of reads whose main alignment is at the parent."""
    wanted = sorted({number for source in sources for focus in foci for number in focus.pieces.get(source, ())})
    query = (
        "SELECT source_id, qname, flag, pos - 1, mapq, cigar, sequence FROM alignment"
        " WHERE id IN (SELECT value FROM json_each(?))"
    )
    pieces = defaultdict(list)
    for row in connection.execute(query, (json.dumps(wanted),)) if wanted else ():
        pieces[row[0]].append(piece_of_split_read(*row))
    return dict(pieces)
