"""Visit a candidate site, choose its parent, and build the insertion from the reads."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from retrobench.caller.alignments.cohort_reader import CohortFiles, CohortReader
from retrobench.caller.alignments.genome_sequence import GenomeSequence
from retrobench.caller.alignments.site_reads import SiteRead
from retrobench.caller.probability import features_of_reads
from retrobench.caller.settings import CallerSettings
from retrobench.caller.short_reads.calling.observations import SiteObservations
from retrobench.caller.short_reads.calling.parent_specific import parent_specific_bases
from retrobench.caller.short_reads.calling.parents import Parentage, holds_the_copy, indistinguishable
from retrobench.caller.short_reads.calling.read_rules import MIN_PARENT_SPECIFIC_BASES_OF_MATES
from retrobench.caller.short_reads.calling.spearman import spearman
from retrobench.caller.short_reads.calling.verdict import Verdict, judge
from retrobench.caller.short_reads.candidates.candidate_sites import CandidateSite
from retrobench.caller.short_reads.candidates.signatures import SAME_SITE
from retrobench.caller.short_reads.layout.ends import Layout, lay_out, mates_on
from retrobench.caller.short_reads.layout.inserted_bases import Inserted, predict_insertion
from retrobench.caller.short_reads.layout.isoforms import likely_transcripts
from retrobench.caller.short_reads.layout.mrna import Mrna
from retrobench.caller.short_reads.layout.site_evidence import SiteEvidence
from retrobench.caller.store.catalog import Catalog
from retrobench.calls.geometry import (
    ASSUMED_TSD,
    MAX_DELETION,
    MAX_USUAL_DELETION,
    OVERRUN,
    Side,
)
from retrobench.calls.model import COMPARED_BASES, Breakpoint, ParentType, Retrocopy
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region, RegionSet, Span
from retrobench.sequences.homology_search import ParentHomolog
from retrobench.sequences.repeat_mask import Repeats

# The GAGE12 and CT47 families have about a dozen near-identical members; more claims than that are a repeat.
_MAX_PARENTS = 12
# With anchors on one side only, the junction lies within about the unread middle of a fragment beyond the last.
_GAP_BEYOND_ANCHORS = 200
# All but a stray or two.
_INWARD_FRACTION = 0.9


@dataclass(frozen=True)
class Visit:
    """A candidate with its stored evidence: split pieces by source, and spliced-out introns by gene."""

    candidate: CandidateSite
    segments: Mapping[int, Sequence[SiteRead]]
    introns: Mapping[int, set[Span]]


def surroundings(candidate: CandidateSite, cohort: CohortFiles) -> Region:
    """Where the reads of both flanks lie, even if links were seen on only one."""
    return candidate.window.padded(max(SAME_SITE, cohort.reach([*candidate.sources, *candidate.more_sources])))


def _merit(retrocopies: Sequence[Retrocopy]) -> tuple[int, float]:
    return sum(not call.filters for call in retrocopies), sum(call.quality for call in retrocopies)


def _deletes_between(observed: SiteObservations, left: Region, right: Region) -> bool:
    """Whether each flank shows one end, and only that. Two insertions side by side show both ends twice."""
    middle, layout = (left.end + right.start) // 2, observed.layout
    inward = sum((mate.anchor.start < middle) != mate.anchor.reverse for mate in mates_on(layout.mrna, observed.site))
    apart = layout.two_sided and observed.target[0] < middle < observed.target[1]
    return apart and inward >= _INWARD_FRACTION * len(mates_on(layout.mrna, observed.site))


def _target(layout: Layout, window: Region) -> Span:
    """The span that holds the insertion point: between the junctions, or else between the anchors."""
    if points := [match.junction.position for match in layout.matches]:
        return min(points), max(points)
    left = max((mate.anchor.end for mate in layout.left.mates), default=None)
    right = min((mate.anchor.start for mate in layout.right.mates), default=None)
    if left is not None and right is not None:
        return min(left, right), max(left, right)
    if left is not None:
        return left - ASSUMED_TSD, left + _GAP_BEYOND_ANCHORS
    if right is not None:
        return max(0, right - _GAP_BEYOND_ANCHORS), right + ASSUMED_TSD
    return window.start, window.end


def _breakpoints(layout: Layout, contig: str, genome: GenomeSequence) -> Iterator[Breakpoint]:
    for match in layout.matches:
        side, position = match.junction.side, match.junction.position
        if side is Side.LEFT:
            beyond = genome.fetch(contig, position, position + COMPARED_BASES)
        else:
            beyond = reverse_complement(genome.fetch(contig, position - COMPARED_BASES, position))
        yield Breakpoint(side, position, match.junction.inward[:COMPARED_BASES], beyond)


@dataclass(frozen=True)
class ShortReadBuilder:
    """`copies` are the reference's own, by gene."""

    cohort: CohortFiles
    catalog: Catalog
    settings: CallerSettings
    copies: Mapping[int, Sequence[ParentHomolog]]
    repeats: Repeats | None

    def __call__(self, visits: Sequence[Visit]) -> list[Retrocopy]:
        with self.cohort.open() as reader:
            return [retrocopy for visit in visits for retrocopy in self._visit(visit, reader)]

    @cached_property
    def _parentage(self) -> Parentage:
        return Parentage(self.catalog, self.settings.near_gene_rank, self.copies)

    def _visit(self, visit: Visit, reader: CohortReader) -> list[Retrocopy]:
        """People with only a stray link here may complete a thin call, but cannot spoil a sound one."""
        candidate = visit.candidate
        built = list(self._build(visit, candidate.sources, reader))
        if not candidate.more_sources or (built and all(call.length and not call.filters for call in built)):
            return built
        return max(built, list(self._build(visit, [*candidate.sources, *candidate.more_sources], reader)), key=_merit)

    def _build(self, visit: Visit, sources: Sequence[int], reader: CohortReader) -> Iterator[Retrocopy]:
        candidate, around = visit.candidate, surroundings(visit.candidate, self.cohort)
        margin = around.end - candidate.window.end
        regions = RegionSet(flank.padded(margin) for flank in candidate.flanks or [candidate.window])
        reads = sorted(
            {
                read
                for region in regions
                for own in reader.reads(sources, region, visit.segments).values()
                for read in own
            }
        )
        genome = GenomeSequence(reader, sources)
        hosts = self.catalog.annotation.by_position.find(*around)
        edges = [
            edge for host in hosts for intron in host.introns for edge in intron if around.start < edge < around.end
        ]
        reach = MAX_DELETION if candidate.flanks else MAX_USUAL_DELETION
        site = SiteEvidence(candidate.window, around, reads, genome.fetch(*around), reach, edges)

        genes = list(dict.fromkeys(signature.gene for signature in candidate.signatures))[:_MAX_PARENTS]
        fits = (self._fit(site, number, visit.introns.get(number, set()), genome) for number in genes)
        insertions = self._parentage.one_group_per_insertion(list(filter(None, fits)))
        for group in insertions:
            if candidate.flanks and not _deletes_between(group[0], *candidate.flanks):
                continue
            if self.repeats and genome.in_reference(group[0].gene.contig):
                count = partial(
                    parent_specific_bases,
                    reader=reader,
                    sources=sources,
                    repeats=self.repeats,
                    enough=MIN_PARENT_SPECIFIC_BASES_OF_MATES,
                )
                group[0] = replace(group[0], count_parent_specific_bases=count)
            verdict = judge(group[0])
            if verdict.worth_a_look or self.settings.all_candidates:
                rivals = [other[0].gene for other in insertions if other is not group]
                paralogs = [] if verdict.filters else list(self._paralogs(group[0], genes, genome))
                inserted = predict_insertion(group[0].layout, reader, sources)
                yield self._describe(group + paralogs, verdict, inserted, rivals, candidate, genome)

    def _fit(
        self, site: SiteEvidence, number: int, introns: set[Span], genome: GenomeSequence
    ) -> SiteObservations | None:
        """The site's reads laid out on the gene's best transcript, if any of them fit."""
        gene = self.catalog.genes[number]
        site = site.with_mates_lifted(gene, self.copies.get(number, ()))
        layouts = (lay_out(site, Mrna(gene, transcript, genome)) for transcript in likely_transcripts(gene, introns))
        layout = max(layouts, key=lambda layout: (layout.fit(introns), layout.mrna.transcript.length))
        if not layout.support:
            return None
        return SiteObservations(
            site, layout, _target(layout, site.window), introns, self.catalog.sample_of, self.settings
        )

    def _paralogs(
        self, best: SiteObservations, tried: Sequence[int], genome: GenomeSequence
    ) -> Iterator[SiteObservations]:
        """Genes that drew too few of the mates to be candidates, and yet hold the same sequence."""
        mates = (Region(anchor.mate_contig, anchor.mate_start, anchor.mate_start + OVERRUN) for anchor in best.strays)
        drawn = {gene for mate in mates for gene in self._parentage.genes_at(mate)}
        for number in sorted(drawn.difference(tried))[:_MAX_PARENTS]:
            if (other := self._fit(best.site, number, set(), genome)) and holds_the_copy(best, other):
                yield other

    def _describe(
        self,
        group: list[SiteObservations],
        verdict: Verdict,
        inserted: Inserted,
        rivals: list[Gene],
        candidate: CandidateSite,
        genome: GenomeSequence,
    ) -> Retrocopy:
        best, layout, contig = group[0], group[0].layout, candidate.window.contig
        genes = [observed.gene for observed in group]
        parents = [best.gene, *(other.gene for other in group[1:] if indistinguishable(best, other))]
        parent_type = ParentType.HOTSPOT if rivals else ParentType(0)
        for gene in genes[1:]:
            parent_type |= self._parentage.relation(best.gene, gene)

        breakpoints = tuple(_breakpoints(layout, contig, genome))
        position = max(1, best.target[0] if breakpoints else sum(best.target) // 2)
        tsd_length = breakpoints[0].position - breakpoints[1].position if len(breakpoints) == 2 else None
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
            signatures=tuple(
                signature for gene in genes for signature in candidate.signatures if signature.gene == gene.index
            ),
            strand=layout.strand,
            tsd_length=tsd_length,
            tsd=genome.fetch(contig, *best.target) if tsd_length and tsd_length > 0 else None,
            tail_length=three_prime.tail if three_prime.match and three_prime.match.explained else None,
            features=features_of_reads(best)._asdict(),
            open_tail=three_prime.tail > 0 and three_prime.exact is None,
            inverted=layout.inverted,
            transcript=layout.mrna.transcript.id,
            kept=inserted.kept and (inserted.kept[0] - layout.mrna.start, inserted.kept[1] - layout.mrna.start),
            bases=inserted.bases,
            copied=tuple(inserted.copied),
            exon_junctions=best.exon_junctions,
            linked_sides=sum(end.linked for end in layout.ends),
            correlation=spearman([anchor.start for anchor in anchors], [anchor.mate_start for anchor in anchors]),
            quality=verdict.quality,
            filters=verdict.filters,
            fragments=frozenset(best.fragments),
            mate_regions=self._parentage.mate_regions(group, rivals, genome),
        )
