"""The part of merge-call that turns merged evidence into calls, from short reads, long reads and ALT contigs."""

import sqlite3
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

from retrobench.caller.alignments.cohort_reader import CohortFiles
from retrobench.caller.discovery import Discovery
from retrobench.caller.exclusions import Exclusions
from retrobench.caller.genotypes.alt_contigs import AltContigBuilder
from retrobench.caller.long_reads.long_builder import LongReadBuilder, long_sites, window_of
from retrobench.caller.long_reads.long_scan import FLANK
from retrobench.caller.redundant_calls import with_hotspots_marked, without_redundant_calls
from retrobench.caller.settings import CallerSettings
from retrobench.caller.short_reads.calling.short_builder import ShortReadBuilder, Visit, surroundings
from retrobench.caller.short_reads.candidates.candidate_sites import (
    CandidateSite,
    across_deletions,
    group_into_sites,
    split_segments,
)
from retrobench.caller.short_reads.candidates.signatures import find_signatures
from retrobench.caller.short_reads.evidence.exon_junctions import exon_junctions
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.evidence_store import genes_with_splice_reads, load_long_insertions, splice_reads_of_each
from retrobench.caller.store.junction_store import introns_seen, store_exon_junctions
from retrobench.caller.store.metadata import searched_genes
from retrobench.calls.geometry import FARTHEST_POLY_A_SITE
from retrobench.core.errors import UsageError
from retrobench.core.genome.genes import Annotation
from retrobench.core.genome.intervals import Region
from retrobench.core.running.parallel import Workers, batched, map_lazily
from retrobench.sequences.explainer import explainer_if_any
from retrobench.sequences.parent_homologs import ReferenceHomologs, reference_homologs

_SITES_IN_TASK, _LONG_SITES_IN_TASK = 16, 64


class CallBuilder:
    """Finds the candidate sites when it is made, with no alignment file opened. `build` then reads them."""

    def __init__(
        self,
        connection: sqlite3.Connection,
        catalog: Catalog,
        annotation: Annotation,
        cohort: CohortFiles,
        settings: CallerSettings,
        workers: Workers,
    ) -> None:
        self._connection = connection
        self._catalog = catalog
        self._settings = settings
        self._exclusions = Exclusions(settings, catalog.contigs, searched_genes(connection))
        signatures = find_signatures(connection, catalog, cohort, self._exclusions, settings)
        sites = list(group_into_sites(signatures, catalog))
        self._candidates = [*sites, *across_deletions(sites, catalog)]
        self._long_sites = long_sites(load_long_insertions(connection), catalog, self._exclusions)
        self._parents = genes_with_splice_reads(connection) | {signature.gene for signature in signatures}
        self._in_reference = ReferenceHomologs([], [], [])
        # With the whole annotation, as process-sample had it, so that the same index serves.
        explainer = explainer_if_any(annotation, cohort.reference) if cohort.reference else None
        self._explainer = explainer and replace(explainer, parents=set(catalog.genes))
        if explainer and not all(source.is_long for source in cohort.sources.values()):
            found = reference_homologs(explainer, workers)
            homologs = [homolog._replace(contig=catalog.contigs.rename(homolog.contig)) for homolog in found.homologs]
            self._in_reference = found._replace(homologs=homologs)

    def regions_to_read(self, cohort: CohortFiles) -> Iterator[Region]:
        for candidate in self._candidates:
            yield surroundings(candidate, cohort).padded(2 * cohort.reach(candidate.sources))
        for gene in (self._catalog.genes[index] for index in self._parents):
            yield from (Region(gene.contig, *span).padded(FARTHEST_POLY_A_SITE) for span in gene.exonic)
        others = [window_of(site) for site in self._long_sites]
        others += [homolog.region for homolog in self._in_reference.homologs if homolog.gene in self._parents]
        for copy in self._in_reference.on_alt_contigs:
            others += map(cohort.contigs.place, (copy.held, copy.replaced))
        margin = FLANK + cohort.reach(cohort.sources)
        yield from (region.padded(margin) for region in others)

    def build(self, cohort: CohortFiles, workers: Workers) -> list[Discovery]:
        """The calls that the options allow, in the order of the genome. `cohort` must give random access."""
        self._store_exon_junctions(cohort, self._parents)
        built = [*self._from_short_reads(cohort, workers), *self._from_sequences(cohort, workers)]
        allowed = (found for found in built if self._exclusions.allows(found.call))

        def place(found: Discovery) -> tuple[object, ...]:
            site = found.call.site
            return cohort.contigs.rank(site.contig), site.position, found.call.structure.parent_indexes

        return sorted(with_hotspots_marked(without_redundant_calls(allowed)), key=place)

    def _store_exon_junctions(self, cohort: CohortFiles, genes: Collection[int]) -> None:
        with cohort.open() as reader:
            by_gene = splice_reads_of_each(self._connection, genes)
            junctions = (found for reads in by_gene for found in exon_junctions(reads, self._catalog, reader))
            store_exon_junctions(self._connection, junctions)

    def _visit(self, candidate: CandidateSite) -> Visit:
        sources = [*candidate.sources, *candidate.more_sources]
        genes = (signature.gene for signature in candidate.signatures)
        introns = {gene: introns_seen(self._connection, gene, sources) for gene in genes}
        return Visit(candidate, split_segments(self._connection, candidate.signatures, sources), introns)

    def _from_short_reads(self, cohort: CohortFiles, workers: Workers) -> list[Discovery]:
        homologs = defaultdict(list)
        for homolog in self._in_reference.homologs:
            homologs[homolog.gene].append(homolog)
        paralogs = defaultdict(list)
        for gene, paralog in self._in_reference.paralogs:
            paralogs[gene].append(paralog)
        repeats = self._explainer.repeats if self._explainer else None
        builder = ShortReadBuilder(cohort, self._catalog, self._settings, dict(homologs), dict(paralogs), repeats)
        batches = batched(self._candidates, _SITES_IN_TASK)
        visits = ([self._visit(candidate) for candidate in batch] for batch in batches)
        label = f"Building insertions at {len(self._candidates)} candidate sites"
        return _joined(map_lazily(workers, builder, visits, len(batches), label, list(map(len, batches))))

    def _from_sequences(self, cohort: CohortFiles, workers: Workers) -> list[Discovery]:
        """From long reads, and from the copies on decoy and ALT contigs."""
        sites, settings = self._long_sites, self._settings
        if self._explainer is None:
            if sites:
                raise UsageError("long reads and contigs need the reference; name it with -r")
            return []
        label = f"Building insertions at {len(sites)} long-read sites" if sites else None
        long_builder = LongReadBuilder(cohort, self._explainer, settings)
        batches = batched(sites, _LONG_SITES_IN_TASK)
        from_reads = _joined(workers.map(long_builder, batches, label, list(map(len, batches))))
        alt_builder = AltContigBuilder(cohort, self._explainer, settings.min_support)
        return from_reads + _joined(
            workers.map(alt_builder, batched(self._in_reference.on_alt_contigs, _SITES_IN_TASK))
        )


def _joined(batches: Iterable[Sequence[Discovery]]) -> list[Discovery]:
    return [found for batch in batches for found in batch]
