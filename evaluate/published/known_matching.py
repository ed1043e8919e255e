"""Pair published events with calls."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from retrobench.core.genome.contigs import ContigAliases
from retrobench.core.genome.genes import Annotation
from retrobench.core.genome.intervals import distance
from retrobench.evaluate.callsets.callset import Event
from retrobench.evaluate.callsets.matching import Neighbours, best_first
from retrobench.evaluate.published.gene_aliases import read_gene_aliases
from retrobench.evaluate.published.known_sets import ABYZOV, Known, bundled_set, gene_key
from retrobench.evaluate.published.validation_rows import BY_PARENT_ALONE

# Room for a tail, a target and a caller's rough estimate.
_SAME_SIZE = 2


class GeneNames:
    """Widens a gene's name to its id and its other names, by one step, so that unrelated genes never chain."""

    def __init__(self, annotation: Annotation | None, aliases: Path | None) -> None:
        groups: list[Iterable[str]] = [event.genes for event in bundled_set(ABYZOV, None).events]
        if annotation is not None:
            groups += [(gene.name, gene.id) for gene in annotation.genes]
        if aliases is not None:
            groups += read_gene_aliases(aliases)
        self._same: dict[str, set[str]] = defaultdict(set)
        for group in groups:
            keys = set(map(gene_key, group))
            for key in keys:
                self._same[key] |= keys

    def of(self, call: Event) -> set[str]:
        keys = {gene_key(name) for name in (*call.parents, *call.parent_ids)}
        return keys.union(*(self._same.get(key, ()) for key in keys))


def match_basis(event: Known) -> str:
    if event.by_introns:
        return "intron deletions"
    return "site and parent" if event.site and event.genes else "site" if event.site else BY_PARENT_ALONE


def match_known(
    events: Sequence[Known], calls: Sequence[Event], names: GeneNames, max_distance: int, aliases: ContigAliases
) -> dict[Known, Event]:
    """One to one. Events with a site choose first, the nearest call first; then those known by parent alone."""
    genes = {call: names.of(call) for call in calls}
    by_gene = defaultdict(list)
    for call in calls:
        for gene in genes[call]:
            by_gene[gene].append(call)
    neighbours = Neighbours(calls)
    candidates: list[tuple[Any, Known, Event]] = []
    for event in events:
        if event.site is None:
            for call in dict.fromkeys(call for gene in sorted(event.genes) for call in by_gene[gene]):
                carriers = 0 if call.dosage is None else int((call.dosage > 0).sum())
                candidates.append(((1, -carriers, -(call.quality or 0)), event, call))
            continue
        contig, start, end = event.site
        for call in neighbours.around(aliases.key(contig), start, end, max_distance):
            sizes = sorted(filter(None, (event.length, call.length)))
            if (not event.genes or event.genes & genes[call]) and (len(sizes) < 2 or sizes[1] <= _SAME_SIZE * sizes[0]):
                gap = distance((start, end), (call.position, call.position))
                candidates.append(
                    ((0, gap, call.id != event.name, not call.has_carrier, -(call.quality or 0)), event, call)
                )
    return best_first(candidates)
