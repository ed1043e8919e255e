"""Which of the genes that fit a site's reads are its parents, and where their reads land."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from retrobench.caller.alignments.genome_sequence import GenomeSequence
from retrobench.caller.short_reads.calling.observations import SiteObservations
from retrobench.caller.store.catalog import Catalog
from retrobench.calls.geometry import AROUND_EXONS
from retrobench.calls.model import ParentType
from retrobench.core.genome.edit_distance import occurs_in
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region, RegionSet, overlap
from retrobench.sequences.homology_search import ParentHomolog

# A young copy differs from its parent at about 2 bases in 1,000, so a gene that close is as likely a parent.
# Below a read's length, a match may be only a shared repeat.
_SHORTEST_PARALOG_MATCH, _PARALOG_DIVERGENCE = 80, 0.002
# An aligner shares reads out among genes that differ by a base or two in each read.
_FAMILY_DIVERGENCE = 0.02
# Overlapping genes share mates only over the shared exons, so a third of them is enough to be a rival.
_RIVAL_FRACTION_OF_MATES = 1 / 3
# Mates within a fragment's length of each other are on one pseudogene. Two are no chance, and a few show homology.
_STRAY_REACH, _MIN_STRAYS, _STRAYS_COMPARED = 1_000, 2, 4
# Chance gives a gapless score of about 15 between a mate and a transcript; 25 needs homology.
_HOMOLOGOUS_SCORE = 25


def may_hold_the_copy(best: SiteObservations, other: SiteObservations) -> bool:
    """Reads fall on identical paralogs by chance, so their counts there decide nothing.

    Where most mates stray over a family, the best gene may be so by that chance too, and only the junctions decide.
    """
    copied = best.layout.mrna.bases[slice(*best.copied)]
    undecided = len(best.strays) > len(best.at_parent) and other.layout.matched_bases >= best.layout.matched_bases > 0
    divergence = _FAMILY_DIVERGENCE if undecided else _PARALOG_DIVERGENCE
    return len(copied) >= _SHORTEST_PARALOG_MATCH and occurs_in(copied, other.layout.mrna.bases, divergence)


def indistinguishable(best: SiteObservations, other: SiteObservations) -> bool:
    """Whether the reads fit another gene as well: a shared exon, or an identical paralog."""
    ours, theirs = best.layout, other.layout
    if theirs.reaches_transcript_end < ours.reaches_transcript_end:
        return False
    return may_hold_the_copy(best, other) or (
        theirs.matched_bases >= ours.matched_bases
        and len(theirs.mates) >= _RIVAL_FRACTION_OF_MATES * len(ours.mates)
        and other.exon_junctions >= best.exon_junctions // 2
        and theirs.strand == ours.strand
    )


@dataclass(frozen=True)
class Parentage:
    catalog: Catalog
    near_gene_rank: int
    copies: Mapping[int, Sequence[ParentHomolog]]

    @cached_property
    def _ranks(self) -> dict[int, int]:
        ordered = sorted(self.catalog.genes.values(), key=lambda gene: gene.region)
        return {gene.index: rank for rank, gene in enumerate(ordered)}

    def relation(self, first: Gene, second: Gene) -> ParentType:
        """Empty for unrelated genes."""
        if first.contig != second.contig:
            return ParentType(0)
        if overlap(first.region.span, second.region.span):
            return ParentType.OVERLAPPING
        apart = abs(self._ranks[first.index] - self._ranks[second.index])
        return ParentType.NEAR if apart <= self.near_gene_rank else ParentType(0)

    def _is_another_insertion(self, leader: SiteObservations, other: SiteObservations) -> bool:
        """An unrelated gene with a junction of its own, and mostly its own fragments: a hotspot."""
        own_junctions = {match.junction.reads for match in other.layout.matches if match.hit}
        own_junctions -= {match.junction.reads for match in leader.layout.matches}
        own_fragments = 2 * len(other.fragments - leader.fragments) >= len(other.fragments)
        return bool(own_junctions) and own_fragments and not self.relation(leader.gene, other.gene)

    def one_group_per_insertion(self, fits: Sequence[SiteObservations]) -> list[list[SiteObservations]]:
        """Each group is led by its best parent.

        Reverse transcription starts at the tail, so the gene that it belongs to comes first, whatever the 5′ end holds.
        Of two that fit alike, the longer may be a read-through gene.
        """

        def doubt(observed: SiteObservations) -> tuple[bool, float, int]:
            end = observed.layout.three_prime.match
            owns_the_tail = end is not None and end.tail > 0 and end.hit is not None and not end.in_repeat
            return not owns_the_tail, -observed.layout.fit(observed.seen_introns), observed.gene.span_length

        groups: list[list[SiteObservations]] = []
        for observed in sorted(fits, key=doubt):
            if group := next((group for group in groups if not self._is_another_insertion(group[0], observed)), None):
                group.append(observed)
            else:
                groups.append([observed])
        return groups

    def genes_at(self, place: Region) -> set[int]:
        """The genes with an exon at a place."""
        genes = self.catalog.annotation.by_position.find(*place)
        return {gene.index for gene in genes if gene.has_exon_at(place.contig, place.span)}

    def _pseudogenes(self, observed: SiteObservations, genome: GenomeSequence) -> Iterator[Region]:
        """Places that draw the mates of this insertion's anchors again and again, as chimeras do not."""
        # An anchor on an exon may belong to a copy of that exon's gene instead.
        strays = [
            anchor.mate_region
            for anchor in observed.strays
            if not self.genes_at(Region(observed.site.window.contig, anchor.start, anchor.end))
        ]
        for place in RegionSet(strays, gap=_STRAY_REACH):
            here = [stray for stray in strays if stray.contig == place.contig and overlap(stray.span, place.span)]
            if len(here) < _MIN_STRAYS:
                continue
            found = (s for stray in here[:_STRAYS_COMPARED] for s in observed.layout.mrna.hits(genome.fetch(*stray)))
            if not genome.in_reference(place.contig) or any(hit.score >= _HOMOLOGOUS_SCORE for hit in found):
                yield place.padded(_STRAY_REACH)

    def mate_regions(
        self, group: Sequence[SiteObservations], rivals: Sequence[Gene], genome: GenomeSequence
    ) -> RegionSet:
        exons = [Region(s.gene.contig, *span).padded(AROUND_EXONS) for s in group for span in s.gene.exonic]
        layout = group[0].layout
        exons += [
            Region(layout.mrna.gene.contig, *span).padded(AROUND_EXONS)
            for span in layout.mrna.exons_within(*layout.extent)
        ]
        exons += [
            copy.region.padded(AROUND_EXONS) for observed in group for copy in self.copies.get(observed.gene.index, ())
        ]
        pseudogenes = RegionSet(self._pseudogenes(group[0], genome))
        return RegionSet([*exons, *pseudogenes.without(RegionSet(gene.region for gene in rivals))])
