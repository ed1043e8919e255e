"""Visit a candidate site, choose its parent, and build the insertion from the reads."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

from retrobench.caller.alignments.cohort_reader import CohortFiles, CohortReader
from retrobench.caller.alignments.genome_sequence import GenomeSequence
from retrobench.caller.alignments.site_reads import SiteRead
from retrobench.caller.discovery import Discovery
from retrobench.caller.settings import CallerSettings
from retrobench.caller.short_reads.calling.inserted_reads import mate_sequences
from retrobench.caller.short_reads.calling.observations import SiteObservations
from retrobench.caller.short_reads.calling.parents import Parentage, indistinguishable, may_hold_the_copy
from retrobench.caller.short_reads.calling.verdict import is_hopeless, is_worth_reporting, objections, support_of
from retrobench.caller.short_reads.candidates.candidate_sites import CandidateSite
from retrobench.caller.short_reads.layout.ends import Layout, lay_out, mates_on
from retrobench.caller.short_reads.layout.inserted_bases import Inserted, predict_insertion
from retrobench.caller.short_reads.layout.isoforms import likely_transcripts
from retrobench.caller.short_reads.layout.mrna import Mrna
from retrobench.caller.short_reads.layout.site_evidence import SiteEvidence
from retrobench.caller.store.catalog import Catalog
from retrobench.calls.filters import Filter
from retrobench.calls.geometry import (
    ASSUMED_TSD,
    MAX_DELETION,
    MAX_USUAL_DELETION,
    SAME_SITE,
)
from retrobench.calls.model import Call, ParentType, Site, Structure, breakpoint_at
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region, RegionSet, Span
from retrobench.sequences.homology_search import ParentHomolog
from retrobench.sequences.repeat_mask import Repeats

# The GAGE12 and CT47 families have about a dozen near-identical members; more signatures than that are a repeat.
_MAX_PARENTS = 12
# The largest such families have about twenty members in all.
_MAX_PARALOGS = 24
# With anchors on one side only, the junction lies within about the unread middle of a fragment beyond the last.
_GAP_BEYOND_ANCHORS = 200
# All but a stray or two.
_INWARD_FRACTION = 0.9


@dataclass(frozen=True)
class Visit:
    """A candidate with its stored evidence: supplementary alignments by source, and spliced-out introns by gene."""

    candidate: CandidateSite
    segments: Mapping[int, Sequence[SiteRead]]
    introns: Mapping[int, set[Span]]


def surroundings(candidate: CandidateSite, cohort: CohortFiles) -> Region:
    """Where the reads of both flanks lie, even if links were seen on only one."""
    return candidate.window.padded(max(SAME_SITE, cohort.reach([*candidate.sources, *candidate.more_sources])))


def _merit(discoveries: Sequence[Discovery]) -> tuple[int, float]:
    calls = [found.call for found in discoveries]
    return len([call for call in calls if call.passes]), sum(call.support.quality for call in calls)


def _deletes_between(observed: SiteObservations, left: Region, right: Region) -> bool:
    """Whether each flank shows one end, and only that. Two insertions side by side show both ends twice."""
    middle, layout = (left.end + right.start) // 2, observed.layout
    anchors = [mate.anchor for mate in mates_on(layout.mrna, observed.site)]
    inward = [anchor for anchor in anchors if (anchor.start < middle) != anchor.reverse]
    apart = layout.two_sided and observed.target[0] < middle < observed.target[1]
    return apart and len(inward) >= _INWARD_FRACTION * len(anchors)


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


def _site(best: SiteObservations, inserted: Inserted, mate_regions: RegionSet, genome: GenomeSequence) -> Site:
    contig = best.site.window.contig
    flanks = partial(genome.fetch, contig)
    junctions = [match.junction for match in best.layout.matches]
    position = max(1, best.target[0] if junctions else sum(best.target) // 2)
    return Site(
        contig=contig,
        position=position,
        target=best.target,
        breakpoints=tuple(breakpoint_at(j.side, j.position, j.inward, flanks) for j in junctions),
        reference_base=flanks(position - 1, position),
        bases=inserted.bases,
        length=len(inserted.bases) if inserted.kept else None,
        min_length=len(inserted.bases),
        linked_sides=len([end for end in best.layout.ends if end.linked]),
        mate_regions=mate_regions,
    )


def _structure(
    group: Sequence[SiteObservations], parent_type: ParentType, inserted: Inserted, tsd: str | None
) -> Structure:
    best, *others = group
    layout, three_prime = best.layout, best.layout.three_prime
    return Structure(
        parents=(best.gene, *(other.gene for other in others if indistinguishable(best, other))),
        parent_type=parent_type,
        transcript=layout.mrna.transcript.id,
        kept=inserted.kept and (inserted.kept[0] - layout.mrna.start, inserted.kept[1] - layout.mrna.start),
        strand=layout.strand,
        inverted=layout.inverted,
        exon_junctions=best.exon_junctions,
        tsd=tsd,
        tail_length=three_prime.tail if three_prime.match and three_prime.match.explained else None,
        foreign=inserted.foreign,
        open_tail=three_prime.tail > 0 and three_prime.exact is None,
    )


@dataclass(frozen=True)
class ShortReadBuilder:
    """`copies` are the reference's own, and `paralogs` the genes of like sequence, both by gene."""

    cohort: CohortFiles
    catalog: Catalog
    settings: CallerSettings
    copies: Mapping[int, Sequence[ParentHomolog]]
    paralogs: Mapping[int, Sequence[int]]
    repeats: Repeats | None

    def __call__(self, visits: Sequence[Visit]) -> list[Discovery]:
        with self.cohort.open() as reader:
            return [found for visit in visits for found in self._visit(visit, reader)]

    @cached_property
    def _parentage(self) -> Parentage:
        return Parentage(self.catalog, self.settings.near_gene_rank, self.copies)

    def _visit(self, visit: Visit, reader: CohortReader) -> list[Discovery]:
        """Samples with only a stray link here may complete a thin call, but cannot spoil a sound one."""
        candidate = visit.candidate
        built = list(self._build(visit, candidate.sources, reader))
        complete = built and all(found.call.site.length and found.call.passes for found in built)
        if complete or not candidate.more_sources:
            return built
        pooled = list(self._build(visit, [*candidate.sources, *candidate.more_sources], reader))
        return max(built, pooled, key=_merit)

    def _read_site(
        self, visit: Visit, sources: Sequence[int], reader: CohortReader, genome: GenomeSequence
    ) -> SiteEvidence:
        candidate, around = visit.candidate, surroundings(visit.candidate, self.cohort)
        margin = around.end - candidate.window.end
        regions = RegionSet(flank.padded(margin) for flank in candidate.flanks or [candidate.window])
        by_source = (reads for region in regions for reads in reader.reads(sources, region, visit.segments).values())
        # Unlike a set, this keeps each source's reads in order, and so they sort quickly.
        reads = dict.fromkeys(chain.from_iterable(by_source))
        hosts = self.catalog.annotation.by_position.find(*around)
        introns = (intron for host in hosts for intron in host.introns)
        splice_sites = [edge for intron in introns for edge in intron if around.start < edge < around.end]
        reach = MAX_DELETION if candidate.flanks else MAX_USUAL_DELETION
        bases = genome.fetch(*around)
        return SiteEvidence(candidate.window, around, sorted(reads), bases, reach, splice_sites, self.repeats)

    def _build(self, visit: Visit, sources: Sequence[int], reader: CohortReader) -> Iterator[Discovery]:
        candidate, genome = visit.candidate, GenomeSequence(reader, sources)
        site = self._read_site(visit, sources, reader, genome)
        genes = list(dict.fromkeys(signature.gene for signature in candidate.signatures))[:_MAX_PARENTS]
        fits = (self._fit(site, number, visit.introns.get(number, set()), genome) for number in genes)
        insertions = self._parentage.one_group_per_insertion(list(filter(None, fits)))
        for group in insertions:
            best, *others = group
            if candidate.flanks and not _deletes_between(best, *candidate.flanks):
                continue
            if not self.settings.all_candidates and is_hopeless(best):
                continue
            inserted = predict_insertion(best.layout, reader, sources)
            best = replace(
                best,
                mate_sequences=partial(mate_sequences, best.layout, reader, sources),
                copy_start=inserted.start,
            )
            filters = objections(best)
            if is_worth_reporting(filters, best.near_parent) or self.settings.all_candidates:
                rivals = [other[0].gene for other in insertions if other is not group]
                paralogs = [] if filters else list(self._paralogs(best, genes, genome))
                yield self._describe([best, *others, *paralogs], filters, inserted, rivals, candidate, genome)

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
        drawn = {gene for anchor in best.strays for gene in self._parentage.genes_at(anchor.mate_region)}
        drawn.update(self.catalog.genes.keys() & self.paralogs.get(best.gene.index, ()))
        for number in sorted(drawn.difference(tried))[:_MAX_PARALOGS]:
            if (other := self._fit(best.site, number, set(), genome)) and may_hold_the_copy(best, other):
                yield other

    def _describe(
        self,
        group: list[SiteObservations],
        filters: tuple[Filter, ...],
        inserted: Inserted,
        rivals: list[Gene],
        candidate: CandidateSite,
        genome: GenomeSequence,
    ) -> Discovery:
        best, genes = group[0], [observed.gene for observed in group]
        parent_type = ParentType.HOTSPOT if rivals else ParentType(0)
        for gene in genes[1:]:
            parent_type |= self._parentage.relation(best.gene, gene)
        inserted = inserted.after(best.foreign_five_prime, best.layout.strand)
        site = _site(best, inserted, self._parentage.mate_regions(group, rivals, genome), genome)
        tsd = genome.fetch(*site.region) if (site.tsd_length or 0) > 0 else None
        structure = _structure(group, parent_type or ParentType.SINGLE, inserted, tsd)
        signatures = (signature for gene in genes for signature in candidate.signatures if signature.gene == gene.index)
        return Discovery(
            Call(site, structure, support_of(best, filters)),
            candidate.window,
            frozenset(best.fragments),
            tuple(signatures),
            tuple(inserted.copied),
            best.anchored_in_repeat,
        )
