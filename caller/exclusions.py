"""The options that rule calls out. Every call passes through `Exclusions.allows`, whatever reads it came from."""

from collections.abc import Collection
from typing import NamedTuple

from retrobench.caller.blacklist import read_blacklist
from retrobench.caller.settings import CallerSettings
from retrobench.calls.model import Call, Site
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import IntervalIndex, Region, distance


class BlacklistHit(NamedTuple):
    """`entry` counts the blacklist's entries from 1, and `region` is padded."""

    entry: int
    region: Region


class Exclusions:
    """`searched_genes` are the indexes of those that --region chose, or None if it was not given."""

    def __init__(self, settings: CallerSettings, contigs: ContigMap, searched_genes: Collection[int] | None) -> None:
        self.blacklist = read_blacklist(settings, contigs)
        self.parental_distance = settings.parental_distance
        self._contigs = contigs
        self._searched_genes = searched_genes
        self._banned_contigs = {contigs.rename(name) for name in settings.blacklist_chr}
        hits = (
            BlacklistHit(number, region.padded(settings.blacklist_padding))
            for number, (_, region) in enumerate(self.blacklist, 1)
        )
        self._blacklisted = IntervalIndex((hit.region, hit) for hit in hits)

    def bans_contig(self, name: str) -> bool:
        return self._contigs.rename(name) in self._banned_contigs

    def blacklist_hits(self, region: Region) -> list[BlacklistHit]:
        return self._blacklisted.find(*region)

    def allows(self, call: Call) -> bool:
        """Where several parents fit equally well, it is enough that one of them is allowed."""
        site = call.site
        low, high = site.target
        if self.bans_contig(site.contig) or self.blacklist_hits(Region(site.contig, low, high + 1)):
            return False
        return any(self._allows_parent(parent, site) for parent in call.structure.parents)

    def _allows_parent(self, parent: Gene, site: Site) -> bool:
        if self.bans_contig(parent.contig):
            return False
        if self._searched_genes is not None and parent.index not in self._searched_genes:
            return False
        if self._contigs.rename(parent.contig) != site.contig:
            return True
        return distance(site.target, parent.region.span) >= self.parental_distance
