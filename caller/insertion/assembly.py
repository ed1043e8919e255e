"""Visit a candidate site, choose its parent, and build the insertion from the reads."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from retrobench.caller.alignments.cohort_reader import Cohort, CohortReader
from retrobench.caller.alignments.genome_sequence import GenomeSequence
from retrobench.caller.alignments.site_reads import SiteRead
from retrobench.caller.candidates.candidate_sites import CandidateSite
from retrobench.caller.candidates.claims import SAME_SITE
from retrobench.caller.geometry import OVERRUN, Side
from retrobench.caller.insertion.retrocopy import Breakpoint, ParentType, Retrocopy
from retrobench.caller.insertion.spearman import spearman
from retrobench.caller.insertion.verdict import Verdict
from retrobench.caller.layout.ends import Layout, lay_out
from retrobench.caller.layout.inserted_bases import predict_insertion
from retrobench.caller.layout.mrna import DOWNSTREAM, Mrna, occurs_in
from retrobench.caller.layout.site_evidence import SiteEvidence
from retrobench.caller.settings import CallerSettings
from retrobench.caller.store.catalog import Catalog
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region, RegionSet, Span, overlap

_COMPARED_BASES = 24
_MOST_PARENTS = 12
_USUAL_DUPLICATION = 25
_GAP_BEYOND_ANCHORS = 200
_STRAY_REACH = 1000
_COMPARED_MATE, _HOMOLOGOUS_SCORE = 80, 25
_SHORTEST_PARALOG_MATCH, _PARALOG_DIVERGENCE = 80, 0.002


@dataclass(frozen=True)
class Visit:
    """A candidate with the stored evidence that bears on it: split pieces by source, and spliced-out introns by gene."""

    candidate: CandidateSite
    pieces: Mapping[int, Sequence[SiteRead]]
    introns: Mapping[int, set[Span]]


def surroundings(candidate: CandidateSite, cohort: Cohort) -> Region:
    """Where the reads of both flanks lie, even if links were seen on only one."""
    return candidate.window.padded(max(SAME_SITE, cohort.reach([*candidate.sources, *candidate.more_sources])))


def _merit(retrocopies: Sequence[Retrocopy]) -> tuple[int, float]:
    return sum(not call.filters for call in retrocopies), sum(call.quality for call in retrocopies)


def _target(layout: Layout, window: Region) -> Span:
    """The span that holds the insertion point: between the junctions, or else between the anchors."""
    if points := [match.junction.position for match in layout.matches]:
        return min(points), max(points)
    left = max((mate.anchor.end for mate in layout.left.mates), default=None)
    right = min((mate.anchor.start for mate in layout.right.mates), default=None)
    if left is not None and right is not None:
        return min(left, right), max(left, right)
    if left is not None:
        return left - _USUAL_DUPLICATION, left + _GAP_BEYOND_ANCHORS
    if right is not None:
        return max(0, right - _GAP_BEYOND_ANCHORS), right + _USUAL_DUPLICATION
    return window.start, window.end


def _breakpoints(layout: Layout, contig: str, genome: GenomeSequence) -> Iterator[Breakpoint]:
    for match in layout.matches:
        side, position = match.junction.side, match.junction.position
        if side is Side.LEFT:
            beyond = genome.fetch(contig, position, position + _COMPARED_BASES)
        else:
            beyond = reverse_complement(genome.fetch(contig, position - _COMPARED_BASES, position))
        yield Breakpoint(side, position, match.junction.inward[:_COMPARED_BASES], beyond)


def _fit(verdict: Verdict) -> float:
    return verdict.layout.fit(verdict.seen_introns)


def _holds_the_copy(best: Verdict, other: Verdict) -> bool:
    copied = best.layout.mrna.bases[slice(*best.layout.extent)]
    return len(copied) >= _SHORTEST_PARALOG_MATCH and occurs_in(copied, other.layout.mrna.bases, _PARALOG_DIVERGENCE)


def _indistinguishable(best: Verdict, other: Verdict) -> bool:
    """Whether the reads fit another gene as well: a shared exon, or an identical paralog."""
    ours, theirs = best.layout, other.layout
    if theirs.reaches_transcript_end < ours.reaches_transcript_end:
        return False
    # Reads fall on identical paralogs by chance, so their counts there decide nothing.
    return _holds_the_copy(best, other) or (
        theirs.matched_bases >= ours.matched_bases
        and 3 * len(theirs.mates) >= len(ours.mates)
        and 2 * other.exon_junctions >= best.exon_junctions - 1
        and theirs.strand == ours.strand
    )


@dataclass(frozen=True)
class Assembler:
    cohort: Cohort
    catalog: Catalog
    settings: CallerSettings

    def __call__(self, visits: Sequence[Visit]) -> list[Retrocopy]:
        with self.cohort.open() as reader:
            return [retrocopy for visit in visits for retrocopy in self._visit(visit, reader)]

    @cached_property
    def _gene_ranks(self) -> dict[int, int]:
        ordered = sorted(self.catalog.genes.values(), key=lambda gene: gene.region)
        return {gene.index: rank for rank, gene in enumerate(ordered)}

    def _relation(self, first: Gene, second: Gene) -> ParentType | None:
        if first.contig != second.contig:
            return None
        if overlap(first.region[1:], second.region[1:]):
            return ParentType.OVERLAPPING
        apart = abs(self._gene_ranks[first.index] - self._gene_ranks[second.index])
        return ParentType.NEAR if apart <= self.settings.near_gene_rank else None

    def _visit(self, visit: Visit, reader: CohortReader) -> list[Retrocopy]:
        """People with only a stray link here may complete a thin call, but cannot spoil a sound one."""
        candidate = visit.candidate
        built = list(self._assemble(visit, candidate.sources, reader))
        if not candidate.more_sources or (built and all(call.length and not call.filters for call in built)):
            return built
        return max(
            built, list(self._assemble(visit, [*candidate.sources, *candidate.more_sources], reader)), key=_merit
        )

    def _assemble(self, visit: Visit, sources: Sequence[int], reader: CohortReader) -> Iterator[Retrocopy]:
        candidate, around = visit.candidate, surroundings(visit.candidate, self.cohort)
        reads = sorted(read for own in reader.reads(sources, around, visit.pieces).values() for read in own)
        genome = GenomeSequence(reader, sources)
        site = SiteEvidence(candidate.window, around, reads, genome.fetch(*around))

        genes = list(dict.fromkeys(claim.gene for claim in candidate.claims))[:_MOST_PARENTS]
        judged = (self._judge(site, number, visit.introns.get(number, set()), genome) for number in genes)
        insertions = self._one_group_per_insertion(sorted(filter(None, judged), key=_fit, reverse=True))
        for group in insertions:
            if group[0].worth_a_look or self.settings.all_candidates:
                rivals = [other[0].layout.mrna.gene for other in insertions if other is not group]
                paralogs = [] if group[0].filters else list(self._paralogs(group[0], genes, genome))
                yield self._describe(group + paralogs, rivals, replace(candidate, sources=sources), reader, genome)

    def _judge(self, site: SiteEvidence, number: int, introns: set[Span], genome: GenomeSequence) -> Verdict | None:
        gene = self.catalog.genes[number]
        layouts = (lay_out(site, Mrna(gene, transcript, genome)) for transcript in gene.transcripts)
        layout = max(layouts, key=lambda layout: (layout.fit(introns), layout.mrna.transcript.length))
        if not layout.support:
            return None
        return Verdict(site, layout, _target(layout, site.window), introns, self.catalog.sample_of, self.settings)

    def _paralogs(self, best: Verdict, judged: Sequence[int], genome: GenomeSequence) -> Iterator[Verdict]:
        """Genes that drew too few of the mates to be candidates, and yet hold the same sequence."""
        mates = [(anchor.mate_contig, (anchor.mate_start, anchor.mate_start + OVERRUN)) for anchor in best.strays]
        find = self.catalog.annotation.by_position.find
        drawn = {gene.index for contig, span in mates for gene in find(contig, *span) if gene.has_exon_at(contig, span)}
        for number in sorted(drawn.difference(judged))[:_MOST_PARENTS]:
            if (other := self._judge(best.site, number, set(), genome)) and _holds_the_copy(best, other):
                yield other

    def _one_group_per_insertion(self, verdicts: list[Verdict]) -> list[list[Verdict]]:
        """Each group is led by its best parent. A gene that explains other reads leads its own: a hotspot."""
        groups: list[list[Verdict]] = []
        for verdict in verdicts:
            for group in groups:
                leader = group[0]
                own_junctions = {r.junction.reads for r in verdict.layout.matches if r.segment}
                own_junctions -= {r.junction.reads for r in leader.layout.matches}
                related = self._relation(leader.layout.mrna.gene, verdict.layout.mrna.gene) is not None
                unshared = len(verdict.fragments - leader.fragments)
                if related or not own_junctions or 2 * unshared < len(verdict.fragments):
                    group.append(verdict)
                    break
            else:
                groups.append([verdict])
        return groups

    def _pseudogenes(self, verdict: Verdict, genome: GenomeSequence) -> Iterator[Region]:
        """Places that draw the mates of this insertion's anchors again and again, as chimeras do not."""
        contig, genes = verdict.site.window.contig, self.catalog.annotation.by_position
        # An anchor on an exon may belong to a copy of that exon's gene instead.
        strays = [
            Region(anchor.mate_contig, anchor.mate_start, anchor.mate_start + _COMPARED_MATE)
            for anchor in verdict.strays
            if not any(gene.has_exon_at(contig, anchor[:2]) for gene in genes.find(contig, anchor.start, anchor.end))
        ]
        for place in RegionSet(strays, gap=_STRAY_REACH):
            own = [stray for stray in strays if stray.contig == place.contig and overlap(stray[1:], place[1:])]
            if len(own) < 2:
                continue
            matches = (m for stray in own[:4] for m in verdict.layout.mrna.segments(genome.fetch(*stray)))
            if not genome.in_reference(place.contig) or any(match.score >= _HOMOLOGOUS_SCORE for match in matches):
                yield place.padded(_STRAY_REACH)

    def _mate_regions(self, group: list[Verdict], rivals: list[Gene], genome: GenomeSequence) -> RegionSet:
        genes = [verdict.layout.mrna.gene for verdict in group]
        exons = [Region(gene.contig, *span).padded(DOWNSTREAM) for gene in genes for span in gene.exonic]
        pseudogenes = RegionSet(self._pseudogenes(group[0], genome))
        return RegionSet([*exons, *pseudogenes.without(RegionSet(gene.region for gene in rivals))])

    def _describe(
        self,
        group: list[Verdict],
        rivals: list[Gene],
        candidate: CandidateSite,
        reader: CohortReader,
        genome: GenomeSequence,
    ) -> Retrocopy:
        best, layout, contig = group[0], group[0].layout, candidate.window.contig
        genes = [verdict.layout.mrna.gene for verdict in group]
        parents = [genes[0], *(v.layout.mrna.gene for v in group[1:] if _indistinguishable(best, v))]
        parent_type = ParentType.HOTSPOT if rivals else ParentType(0)
        for gene in genes[1:]:
            parent_type |= self._relation(genes[0], gene) or ParentType(0)

        breakpoints = tuple(_breakpoints(layout, contig, genome))
        position = max(1, best.target[0] if breakpoints else sum(best.target) // 2)
        tsd_length = breakpoints[0].position - breakpoints[1].position if len(breakpoints) == 2 else None
        inserted = predict_insertion(layout, reader, candidate.sources)
        three_prime = layout.three_prime
        anchors = [mate.anchor for mate in layout.mates]
        return Retrocopy(
            window=candidate.window,
            position=position,
            target=best.target,
            breakpoints=breakpoints,
            reference_base=genome.fetch(contig, position - 1, position),
            parents=tuple(gene.index for gene in parents),
            parent_type=parent_type or ParentType.SINGLE,
            claims=tuple(claim for gene in genes for claim in candidate.claims if claim.gene == gene.index),
            strand=layout.strand,
            tsd_length=tsd_length,
            tsd=genome.fetch(contig, *best.target) if tsd_length and tsd_length > 0 else None,
            tail_length=three_prime.tail if three_prime.match and three_prime.match.explained else None,
            inverted=layout.inverted,
            transcript=layout.mrna.transcript.id,
            kept=inserted.kept and (inserted.kept[0] - layout.mrna.start, inserted.kept[1] - layout.mrna.start),
            bases=inserted.bases,
            exon_junctions=best.exon_junctions,
            linked_sides=sum(end.linked for end in layout.ends),
            correlation=spearman([anchor.start for anchor in anchors], [anchor.mate_start for anchor in anchors]),
            quality=best.quality,
            filters=best.filters,
            fragments=frozenset(best.fragments),
            mate_regions=self._mate_regions(group, rivals, genome),
        )
