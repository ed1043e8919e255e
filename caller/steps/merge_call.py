"""Step 2: merge the evidence, find candidate sites, build each insertion, and count its alleles."""

import functools
import math
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from retrobench.caller.alignments.cohort_reader import CohortFiles
from retrobench.caller.alignments.excerpt import Excerpter
from retrobench.caller.alignments.sources import Inspection, Source, by_file, inspect, relocate
from retrobench.caller.blacklist import read_blacklist
from retrobench.caller.genotypes.alleles import AlleleCounter, Tally
from retrobench.caller.genotypes.alt_contigs import AltContigBuilder
from retrobench.caller.long_reads.long_builder import LongReadBuilder, long_sites, window_of
from retrobench.caller.long_reads.long_scan import FLANK
from retrobench.caller.long_reads.stitching import SiteInsertions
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
from retrobench.caller.short_reads.evidence.exon_junctions import (
    genes_with_splice_reads,
    introns_seen,
    store_exon_junctions,
)
from retrobench.caller.short_reads.layout.mrna import DOWNSTREAM
from retrobench.caller.steps.copy_sequences import store_copy_sequences
from retrobench.caller.store.call_store import store_calls, store_counts
from retrobench.caller.store.catalog import Catalog, load_catalog
from retrobench.caller.store.database import (
    DATABASE,
    get_metadata,
    new_database,
    open_database,
    remembered_reference,
    set_metadata,
)
from retrobench.caller.store.gene_store import packed_annotation
from retrobench.caller.store.merging import merge_evidence
from retrobench.caller.store.source_store import load_sources, store_libraries
from retrobench.calls.model import Retrocopy
from retrobench.core.errors import DataError, UsageError
from retrobench.core.formats.file_lists import distinct_paths
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import ContigAliases, ContigMap
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.core.inputs import reading_pipes
from retrobench.core.progress import log
from retrobench.core.running.output_files import check_outputs, file_path, working_folder
from retrobench.core.running.parallel import Workers, batched, map_lazily
from retrobench.core.running.provenance import version
from retrobench.core.running.staging import scratch_directory
from retrobench.core.text.contig_aliases import load_aliases
from retrobench.sequences.explainer import Explainer, explainer_for, explainer_if_any
from retrobench.sequences.parent_homologs import AltContigCopy, ReferenceHomologs, reference_homologs

_SITES_IN_TASK, _LONG_SITES_IN_TASK = 16, 64
# Each task opens its file and loads the index, so a file's calls are split only while tasks are few.
_MIN_CALLS_IN_TASK, _ENOUGH_TASKS = 250, 256


def _check_parts(
    paths: Sequence[Path], folders: Sequence[Path], settings: CallerSettings
) -> tuple[dict[object, Path], ContigAliases]:
    """Before the long merge: hold the blacklist to the contigs, and find each source's file."""
    for folder in folders:
        if not folder.is_dir():
            raise DataError(folder, "no such folder")
    sources: dict[object, Source] = {}
    lengths: dict[str, int] = {}
    groups: set[tuple[str, ...]] = set()
    for path in paths:
        with open_database(path) as part:
            for source in load_sources(part).values():
                sources.setdefault(source.identity, source)
            lengths.update(part.execute("SELECT name, length FROM contig"))
            groups.update(map(tuple, get_metadata(part, "contig_aliases")))
    aliases = load_aliases(settings.contig_aliases, groups)
    read_blacklist(settings, ContigMap(lengths, aliases, "the alignments"))
    moved = relocate(dict(enumerate(sources.values())), folders, list({path.parent: None for path in paths}))
    return {identity: source.path for identity, source in zip(sources, moved.values(), strict=True)}, aliases


def _checked_sources(
    connection: sqlite3.Connection, sources: dict[int, Source], check: Callable[..., Inspection], workers: Workers
) -> tuple[dict[int, Source], list[Path]]:
    """The sources, with libraries measured where format 1 stored none; and the files that have no index."""
    checked, unindexed, files = {}, [], by_file(sources)
    measure = not all(source.libraries for source in sources.values())
    inspections = workers.map(functools.partial(check, measure=measure), list(files))
    for (path, own), found in zip(files.items(), inspections, strict=True):
        measured = {source.sample: source.libraries for source in found.sources}
        for number, source in own.items():
            checked[number] = source if source.libraries else replace(source, libraries=measured[source.sample])
            if not source.libraries:
                store_libraries(connection, number, checked[number])
        unindexed += [] if found.indexed else [path]
    return checked, unindexed


def _with_excerpts(excerpter: Excerpter, unindexed: Sequence[Path], workers: Workers) -> CohortFiles:
    """The cohort, with each unindexed file replaced by an excerpt of the sites and genes."""
    excerpts = dict(zip(unindexed, workers.map(excerpter, list(enumerate(unindexed))), strict=True))
    sources = excerpter.cohort.sources
    return replace(
        excerpter.cohort, sources={n: replace(s, path=excerpts.get(s.path, s.path)) for n, s in sources.items()}
    )


def _needed_regions(cohort: CohortFiles, candidates: Sequence[CandidateSite], genes: Iterable[Gene]) -> RegionSet:
    sites = [surroundings(candidate, cohort).padded(2 * cohort.reach(candidate.sources)) for candidate in candidates]
    return RegionSet(sites + [Region(gene.contig, *span).padded(DOWNSTREAM) for gene in genes for span in gene.exonic])


def _visit(connection: sqlite3.Connection, candidate: CandidateSite) -> Visit:
    sources = [*candidate.sources, *candidate.more_sources]
    introns = {signature.gene: introns_seen(connection, signature.gene, sources) for signature in candidate.signatures}
    return Visit(candidate, split_segments(connection, candidate.signatures, sources), introns)


def _build(
    connection: sqlite3.Connection, builder: ShortReadBuilder, candidates: Sequence[CandidateSite], workers: Workers
) -> list[Retrocopy]:
    batches = batched(candidates, _SITES_IN_TASK)
    visits = ([_visit(connection, candidate) for candidate in batch] for batch in batches)
    built = map_lazily(
        workers, builder, visits, len(batches), f"Building insertions at {len(candidates)} candidate sites"
    )
    return [call for batch in built for call in batch]


def _explainers(
    connection: sqlite3.Connection, catalog: Catalog, fasta: Reference | None
) -> tuple[Explainer | None, ReferenceHomologs]:
    """An engine for the catalog's genes; and the reference's copies of them, under the cohort's contig names."""
    packed = packed_annotation(connection)
    models = replace(catalog.annotation, pseudogenes=packed.pseudogenes if packed else ())
    explainer = explainer_if_any(models, fasta) if fasta else None
    has_pairs = any(not (source.libraries and source.is_long) for source in catalog.sources.values())
    if not (explainer and fasta and has_pairs):
        return explainer, ReferenceHomologs([], [])
    # The packed genes are those that process-sample searched for, so its cache serves. Their ids here are one higher.
    found = reference_homologs(explainer_for(packed, fasta) if packed else explainer)
    homologs = [
        own._replace(gene=own.gene + bool(packed), contig=catalog.contigs.rename(own.contig)) for own in found.homologs
    ]
    return explainer, found._replace(homologs=homologs)


def _build_from_sequences(
    builder: ShortReadBuilder,
    explainer: Explainer | None,
    sites: Sequence[SiteInsertions],
    extra: Sequence[AltContigCopy],
    workers: Workers,
) -> list[Retrocopy]:
    """From long reads, and from the copies on decoy and ALT contigs."""
    cohort, settings = builder.cohort, builder.settings
    if explainer is None:
        if sites:
            raise UsageError("long reads and contigs need the reference; name it with -r")
        return []
    label = f"Building insertions at {len(sites)} long-read sites" if sites else None
    built = list(workers.map(LongReadBuilder(cohort, explainer, settings), batched(sites, _LONG_SITES_IN_TASK), label))
    built += workers.map(AltContigBuilder(cohort, explainer, settings.min_support), batched(extra, _SITES_IN_TASK))
    banned = RegionSet(
        region.padded(settings.blacklist_padding) for _, region in read_blacklist(settings, cohort.contigs)
    )
    return [call for batch in built for call in batch if not banned.overlaps(*call.window)]


def _in_order(built: Iterable[Retrocopy], catalog: Catalog) -> list[Retrocopy]:
    calls = with_hotspots_marked(without_redundant_calls(built))
    return sorted(calls, key=lambda call: (catalog.contigs.rank(call.window.contig), call.position, call.parents))


def _genotype(
    connection: sqlite3.Connection, calls: Sequence[Retrocopy], cohort: CohortFiles, min_mapq: int, workers: Workers
) -> None:
    """Every sample is genotyped at a passing call; at a filtered one, only those with links there."""
    passing = [index for index, call in enumerate(calls) if not call.filters]
    doubted: dict[Path, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
    for index, call in enumerate(calls):
        linked = (
            source
            for signature in call.signatures
            for source in (*signature.supporting_sources, *signature.weak_sources)
        )
        for source in chain(linked, (source for source, _ in call.fragments)) if call.filters else ():
            doubted[cohort.sources[source].path][index].add(source)
    files = by_file(cohort.sources)
    size = max(_MIN_CALLS_IN_TASK, len(passing) * len(files) // _ENOUGH_TASKS)

    def tasks() -> Iterator[list[Tally]]:
        for path, everyone in files.items():
            for batch in batched(sorted([*passing, *doubted[path]]), size):
                asked = ((index, sorted(doubted[path].get(index, everyone))) for index in batch)
                yield [
                    Tally(index, own, split_segments(connection, calls[index].signatures, own)) for index, own in asked
                ]

    # Workers are sent the calls once, and without the claims and fragments, which grow with the cohort.
    counter = AlleleCounter(cohort, [replace(call, signatures=(), fragments=frozenset()) for call in calls], min_mapq)
    count = sum(math.ceil((len(passing) + len(doubted[path])) / size) for path in files)
    for counts in map_lazily(workers, counter, tasks(), count, f"Genotyping {len(calls)} sites"):
        store_counts(connection, calls, counts)


@reading_pipes()
def merge_call(
    databases: Iterable[Path | str],
    output: Path | str,
    *,
    reference: Path | str | None = None,
    alignment_dirs: Iterable[Path | str] = (),
    in_place: bool = False,
    settings: CallerSettings | None = None,
    workers: Workers | None = None,
) -> None:
    """Merge `databases` and write them, with calls and genotypes, to `output`.

    `output` may be one of them only with `in_place`; it is replaced when the new one is whole.
    Alignment files that have moved are sought under `alignment_dirs`.
    """
    settings, workers, output = settings or CallerSettings(), workers or Workers(), file_path(output)
    paths = distinct_paths(databases, "databases")
    check_outputs(
        [(output, DATABASE)], [*([] if in_place else paths), Path(reference) if reference else None, *settings.files]
    )
    found, aliases = _check_parts(paths, [Path(folder) for folder in alignment_dirs], settings)
    fasta = Reference(Path(reference), aliases) if reference else None
    with new_database(output, settings.cache_size) as connection, scratch_directory(working_folder(output)) as scratch:
        merge_evidence(connection, paths, aliases)
        fasta = fasta or remembered_reference(connection, aliases)
        if fasta is None:
            log.info("No reference was given, so transcripts are rebuilt from the reads")
        set_metadata(connection, "reference", fasta and fasta.path.absolute())
        set_metadata(connection, "merge_call", {"version": version(), "parameters": settings.recorded()})

        catalog = load_catalog(connection, aliases)
        sources = {number: replace(source, path=found[source.identity]) for number, source in catalog.sources.items()}
        connection.executemany(
            "UPDATE source SET path = ? WHERE id = ?", ((str(s.path), n) for n, s in sources.items())
        )
        check = functools.partial(inspect, reference=fasta)
        sources, unindexed = _checked_sources(connection, sources, check, workers)
        cohort = CohortFiles(sources, catalog.contigs, fasta)

        candidates = list(group_into_sites(find_signatures(connection, catalog, cohort, settings), catalog))
        candidates += across_deletions(list(candidates), catalog)
        explainer, known = _explainers(connection, catalog, fasta)
        genes = genes_with_splice_reads(connection) | {
            signature.gene for candidate in candidates for signature in candidate.signatures
        }
        sites = long_sites(connection, catalog, settings)
        if unindexed:
            regions = _needed_regions(cohort, candidates, (catalog.genes[gene] for gene in genes))
            held = (
                own._replace(contig=catalog.contigs.rename(own.contig)) for copy in known.extra for own in copy[::2]
            )
            more = [*map(window_of, sites), *held, *(own.region for own in known.homologs if own.gene in genes)]
            regions = RegionSet([*regions, *(region.padded(FLANK + cohort.reach(sources)) for region in more)])
            cohort = _with_excerpts(Excerpter(cohort, regions, scratch), unindexed, workers)
        with cohort.open() as reader:
            store_exon_junctions(connection, catalog, reader, genes)
        copies = defaultdict(list)
        for homolog in known.homologs:
            copies[homolog.gene].append(homolog)
        builder = ShortReadBuilder(cohort, catalog, settings, dict(copies), explainer.repeats if explainer else None)
        built = _build(connection, builder, candidates, workers)
        calls = _in_order(built + _build_from_sequences(builder, explainer, sites, known.extra, workers), catalog)
        store_calls(connection, catalog, calls)
        _genotype(connection, calls, cohort, settings.site_mapq, workers)
        store_copy_sequences(connection, catalog, cohort, calls, workers)
    log.info("Built %d insertions, of which %d pass", len(calls), sum(not call.filters for call in calls))
