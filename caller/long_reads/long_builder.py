"""Group the insertions of long reads by site, and build each from its consensus."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median

from retrobench.caller.alignments.cohort_reader import CohortFiles, CohortReader
from retrobench.caller.discovery import Discovery, FragmentName
from retrobench.caller.exclusions import Exclusions
from retrobench.caller.long_reads.consensus import consensus_of_each
from retrobench.caller.long_reads.long_scan import FLANK
from retrobench.caller.long_reads.read_alleles import DRIFT, LongReadSorter
from retrobench.caller.long_reads.stitching import SiteInsertions, stitch
from retrobench.caller.settings import CallerSettings
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.rows import LongInsertion
from retrobench.calls.filters import Filter
from retrobench.calls.geometry import is_same_size
from retrobench.calls.model import Site
from retrobench.calls.variant_kinds import SHORTEST_STRUCTURAL
from retrobench.core.genome.intervals import Region
from retrobench.sequences.as_call import call_of
from retrobench.sequences.chains import AlignedBlock, Locus
from retrobench.sequences.explainer import Explainer

# More reads than this no longer change a consensus.
_MAX_READS = 16
# An assembly has a contig for each haplotype, and now and then two that overlap.
_MAX_CONTIGS = 4


def _added(insertion: LongInsertion) -> int:
    """The change in the chromosome's length, which is the same however an aligner writes it."""
    return insertion.inserted + insertion.left - insertion.right


def _is_near(first: LongInsertion, later: LongInsertion) -> bool:
    return first.contig == later.contig and later.left - first.left <= FLANK


def _is_same_size(first: LongInsertion, other: LongInsertion) -> bool:
    return is_same_size(_added(first), _added(other), first.inserted)


def long_sites(stored: Iterable[LongInsertion], catalog: Catalog, exclusions: Exclusions) -> list[SiteInsertions]:
    def place(read: LongInsertion) -> tuple[object, ...]:
        source = catalog.source_rank[read.source]
        return read.contig, read.left, source, read.name, read.right, read.mapq, read.inserted, read.bases

    renamed = (insertion._replace(contig=catalog.contigs.rename(insertion.contig)) for insertion in stored)
    insertions = sorted((insertion for insertion in renamed if not exclusions.bans_contig(insertion.contig)), key=place)
    sites: list[SiteInsertions] = []
    near: list[SiteInsertions] = []
    for insertion in (insertion for insertion in insertions if insertion.side is None):
        near = [site for site in near if _is_near(site[0], insertion)]
        if site := next((site for site in near if _is_same_size(site[0], insertion)), None):
            site.append(insertion)
        else:
            near.append([insertion])
            sites.append(near[-1])
    return [*sites, *stitch([insertion for insertion in insertions if insertion.side], sites)]


def window_of(site: SiteInsertions) -> Region:
    points = [point for insertion in site for point in (insertion.left, insertion.right)]
    return Region(site[0].contig, min(points), max(points) + 1)


def _typical_first(site: SiteInsertions) -> list[LongInsertion]:
    middle = median(_added(insertion) for insertion in site if insertion.side is None)

    def preference(insertion: LongInsertion) -> tuple[float, ...]:
        missing_flank = insertion.inserted + 2 * FLANK - len(insertion.bases)
        return insertion.side is not None, missing_flank, abs(_added(insertion) - middle)

    return sorted(site, key=preference)[:_MAX_READS]


def _outer(blocks: Sequence[AlignedBlock]) -> AlignedBlock:
    """The first that is long enough to be a flank, and not a stray repeat."""
    return next((block for block in blocks if block.end - block.start >= DRIFT), blocks[0])


@dataclass(frozen=True)
class LongReadBuilder:
    cohort: CohortFiles
    explainer: Explainer
    settings: CallerSettings

    def __call__(self, sites: Sequence[SiteInsertions]) -> list[Discovery]:
        groups = list(map(_typical_first, sites))
        haplotypes = consensus_of_each([[insertion.bases for insertion in group] for group in groups])
        with self.cohort.open() as reader:
            built = zip(sites, groups, haplotypes, strict=True)
            return [found for site, group, bases in built for found in self._build(site, group[0], bases, reader)]

    def _between_flanks(self, draft: LongInsertion, haplotype: str) -> tuple[str, Region] | None:
        """What lies between the left flank's end and the right one's start, and the reference that it replaces."""
        contig = self.explainer.reference.contigs.find(draft.contig)
        if contig is None:
            return haplotype[FLANK:-FLANK], Region(draft.contig, draft.left, draft.right)
        ends = []
        for point, window in ((draft.left, (0, 2 * FLANK)), (draft.right, (max(0, len(haplotype) - 2 * FLANK), None))):
            origin = max(0, point - 2 * FLANK)
            chain = Locus(self.explainer.reference.fetch(contig, origin, point + 2 * FLANK)).chain(haplotype, *window)
            if not chain.blocks:
                return None
            ends.append((origin, chain.blocks))
        # A flank's chain may jump on to the other flank, or to a repeat, so only its outer block counts.
        (left_origin, left), (right_origin, right) = ends
        last, first = _outer(left), _outer(right[::-1])
        start, end = left_origin + last.locus_end, right_origin + first.locus_start
        if first.start - last.end < SHORTEST_STRUCTURAL:
            return None
        return haplotype[last.end : first.start], Region(contig, start, end)

    def _build(
        self, site: SiteInsertions, draft: LongInsertion, haplotype: str, reader: CohortReader
    ) -> Iterator[Discovery]:
        between = self._between_flanks(draft, haplotype)
        if between is None:
            return
        bases, replaced = between
        reference = self.explainer.reference
        explanation = self.explainer.explain(bases, replaced if replaced.contig in reference.contigs else None)
        if explanation is None or (explanation.filters and not self.settings.all_candidates):
            return
        fragments, filters = self._judge(site, call_of(explanation, draft.contig, draft.left, reference).site, reader)
        explanation = explanation._replace(filters=(*filters, *explanation.filters))
        call = call_of(
            explanation, draft.contig, draft.left, reference, len(fragments), median(read.mapq for read in site)
        )
        call = replace(call, site=call.site.spelled_as(self.cohort.contigs))
        yield Discovery.of_sequence(call, frozenset(fragments))

    def _judge(
        self, insertions: SiteInsertions, site: Site, reader: CohortReader
    ) -> tuple[set[FragmentName], list[Filter]]:
        """The reads that show the insertion, and the filters that they fail."""
        fragments = {(insertion.source, insertion.name) for insertion in insertions}
        depth = 0
        if len(fragments) < self.settings.min_support:
            site = site.spelled_as(self.cohort.contigs)
            sorter = LongReadSorter(site, self.cohort.reference_bases, self.cohort.contigs.rename)
            for source in sorted({insertion.source for insertion in insertions}):
                records = (read for _, read in reader.records([source], site.region.padded(DRIFT)))
                reference, alternate, _ = sorter.sort(records, self.settings.site_mapq)
                fragments |= {(source, read.name) for read in alternate}
                depth = max(depth, len(reference) + len(alternate))
        assembled = depth <= _MAX_CONTIGS and any(insertion.assembled for insertion in insertions)
        # A read that spans the insertion shows both junctions, as two short fragments do.
        spanning = [insertion for insertion in insertions if insertion.side is None]
        # Names may repeat among a source's read groups.
        reads = max(len(fragments), len(spanning))
        filters = []
        if reads + len(spanning) < self.settings.min_support and not assembled:
            filters.append(Filter.LOW_SUPPORT)
        if max(insertion.mapq for insertion in insertions) < self.settings.site_mapq:
            filters.append(Filter.AMBIGUOUS_SITE)
        return fragments, filters
