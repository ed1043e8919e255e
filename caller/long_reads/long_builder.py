"""Group the insertions of long reads by site, and build each from its consensus."""

import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median

from retrobench.caller.alignments.cohort_reader import CohortFiles, CohortReader
from retrobench.caller.long_reads.consensus import consensus_of_each
from retrobench.caller.long_reads.long_scan import FLANK, LongInsertion
from retrobench.caller.long_reads.read_alleles import DRIFT, sort_long_reads
from retrobench.caller.long_reads.stitching import SiteInsertions, stitch
from retrobench.caller.settings import CallerSettings
from retrobench.caller.store.catalog import Catalog
from retrobench.calls.fields import Filter
from retrobench.calls.model import Retrocopy
from retrobench.calls.variant_kinds import SHORTEST_STRUCTURAL
from retrobench.core.genome.intervals import Region
from retrobench.sequences.as_call import retrocopy_of
from retrobench.sequences.chains import AlignedBlock, Locus
from retrobench.sequences.explainer import Explainer

# Reads of one insertion agree on the bases that it adds to within their indel errors.
_SAME_SIZE, _SAME_SIZE_BASES = 0.1, 40
# More reads than this no longer change a consensus.
_MAX_READS = 16
# An assembly has a contig for each haplotype, and now and then two that overlap.
_MAX_CONTIGS = 4


def _added(insertion: LongInsertion) -> int:
    """The change in the chromosome's length, which is the same however an aligner writes it."""
    return insertion.inserted + insertion.left - insertion.right


def _is_same(first: LongInsertion, other: LongInsertion) -> bool:
    near = first.contig == other.contig and other.left - first.left <= FLANK
    return near and abs(_added(first) - _added(other)) <= _SAME_SIZE_BASES + _SAME_SIZE * first.inserted


def long_sites(connection: sqlite3.Connection, catalog: Catalog, settings: CallerSettings) -> list[SiteInsertions]:
    rows = connection.execute("SELECT * FROM long_insertion")
    found = [
        (source, LongInsertion(name, catalog.contigs.rename(contig), *rest)) for source, name, contig, *rest in rows
    ]
    banned = {catalog.contigs.rename(name) for name in settings.blacklist_chr}
    sites: list[SiteInsertions] = []
    near: list[SiteInsertions] = []
    found = [entry for entry in found if entry[1].contig not in banned]
    found.sort(key=lambda entry: (entry[1].contig, entry[1].left, catalog.source_rank[entry[0]], entry[1][:7]))
    for entry in (entry for entry in found if entry[1].side is None):
        near = [
            site for site in near if site[0][1].contig == entry[1].contig and entry[1].left - site[0][1].left <= FLANK
        ]
        if site := next((site for site in near if _is_same(site[0][1], entry[1])), None):
            site.append(entry)
        else:
            near.append([entry])
            sites.append(near[-1])
    return [*sites, *stitch([entry for entry in found if entry[1].side], sites)]


def window_of(site: SiteInsertions) -> Region:
    points = [point for _, insertion in site for point in (insertion.left, insertion.right)]
    return Region(site[0][1].contig, min(points), max(points) + 1)


def _typical_first(site: SiteInsertions) -> list[LongInsertion]:
    middle = median(_added(own) for _, own in site if own.side is None)

    def oddness(own: LongInsertion) -> tuple[float, ...]:
        return own.side is not None, own.inserted + 2 * FLANK - len(own.bases), abs(_added(own) - middle)

    return sorted((own for _, own in site), key=oddness)[:_MAX_READS]


def _outer(blocks: Sequence[AlignedBlock]) -> AlignedBlock:
    """The first that is long enough to be a flank, and not a stray repeat."""
    return next((block for block in blocks if block.end - block.start >= DRIFT), blocks[0])


@dataclass(frozen=True)
class LongReadBuilder:
    cohort: CohortFiles
    explainer: Explainer
    settings: CallerSettings

    def __call__(self, sites: Sequence[SiteInsertions]) -> list[Retrocopy]:
        groups = list(map(_typical_first, sites))
        haplotypes = consensus_of_each([[own.bases for own in group] for group in groups])
        with self.cohort.open() as reader:
            built = zip(sites, groups, haplotypes, strict=True)
            return [call for site, group, bases in built for call in self._build(site, group[0], bases, reader)]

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
    ) -> Iterator[Retrocopy]:
        between = self._between_flanks(draft, haplotype)
        if between is None:
            return
        placed = between[1].contig in self.explainer.reference.lengths
        explanation = self.explainer.explain(between[0], between[1] if placed else None)
        if explanation is None or (explanation.filters and not self.settings.all_candidates):
            return
        call = retrocopy_of(explanation, draft.contig, draft.left, self.explainer.reference)
        fragments, depth = {(source, own.name) for source, own in site}, 0
        sources = sorted({source for source, _ in site})
        for source in sources if len(fragments) < self.settings.min_support else ():
            records = (read for _, read in reader.records([source], Region(draft.contig, *call.target).padded(DRIFT)))
            reference, alternate = sort_long_reads(call, records, self.settings.site_mapq)
            fragments |= {(source, name) for name in alternate}
            depth = max(depth, len(reference) + len(alternate))
        assembled = depth <= _MAX_CONTIGS and any(own.assembled for _, own in site)
        # A read that spans the insertion shows both junctions, as two short fragments do.
        shown = len(fragments) + len({(source, own.name) for source, own in site if own.side is None})
        filters = [Filter.LOW_SUPPORT] * (shown < self.settings.min_support and not assembled)
        filters += [Filter.AMBIGUOUS_SITE] * (max(own.mapq for _, own in site) < self.settings.site_mapq)
        yield retrocopy_of(
            explanation._replace(filters=(*filters, *explanation.filters)), draft.contig, draft.left,
            self.explainer.reference, frozenset(fragments),
        )  # fmt: skip
