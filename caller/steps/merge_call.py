"""Step 2: merge the evidence, find candidate sites, build each insertion, and count its alleles."""

import functools
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from retrobench.caller.alignments.cohort_reader import CohortFiles
from retrobench.caller.alignments.excerpt import Excerpter
from retrobench.caller.alignments.sources import Source, by_file, inspect, relocate
from retrobench.caller.blacklist import read_blacklist
from retrobench.caller.settings import CallerSettings
from retrobench.caller.steps.allele_counting import store_allele_counts
from retrobench.caller.steps.call_building import CallBuilder
from retrobench.caller.steps.copy_sequences import with_copy_sequences
from retrobench.caller.store.call_store import store_calls
from retrobench.caller.store.catalog import Catalog, load_catalog
from retrobench.caller.store.contig_store import load_contigs
from retrobench.caller.store.database import DATABASE, new_database, open_database
from retrobench.caller.store.gene_store import spell_out_genes, stored_annotation
from retrobench.caller.store.merging import merge_evidence
from retrobench.caller.store.metadata import remembered_reference, set_metadata, stored_aliases
from retrobench.caller.store.source_store import load_sources, store_libraries, store_path
from retrobench.core.errors import DataError
from retrobench.core.formats.annotation import collector_paused
from retrobench.core.formats.file_lists import distinct_paths
from retrobench.core.formats.genome_index import GenomeIndex, require_reference_with
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import NO_ALIASES, ContigAliases, ContigMap
from retrobench.core.genome.intervals import RegionSet
from retrobench.core.inputs import reading_pipes
from retrobench.core.progress import log
from retrobench.core.python_values import as_list, or_default
from retrobench.core.remote.downloads import downloading
from retrobench.core.remote.remote_file import Location, location_of
from retrobench.core.running.output_files import check_outputs, file_path, working_folder
from retrobench.core.running.parallel import Workers
from retrobench.core.running.provenance import version
from retrobench.core.running.staging import scratch_directory
from retrobench.core.text.contig_aliases import load_aliases


class _CheckedParts(NamedTuple):
    """`files` gives where each source now is, by its identity."""

    files: Mapping[object, Location]
    aliases: ContigAliases


class _OpenedCohort(NamedTuple):
    cohort: CohortFiles
    unindexed: list[Location]


def _check_parts(paths: Sequence[Path], places: Sequence[Location], settings: CallerSettings) -> _CheckedParts:
    """Before the long merge: hold the blacklist to the contigs, and find each source's file."""
    for place in places:
        if isinstance(place, Path) and not place.is_dir():
            raise DataError(place, "no such folder")
    sources: dict[object, Source] = {}
    lengths: dict[str, int] = {}
    groups: set[tuple[str, ...]] = set()
    for path in paths:
        with open_database(path) as part:
            for source in load_sources(part).values():
                sources.setdefault(source.identity, source)
            lengths.update(load_contigs(part, NO_ALIASES).lengths)
            groups.update(stored_aliases(part))
    aliases = load_aliases(settings.contig_aliases, groups)
    read_blacklist(settings, ContigMap(lengths, aliases, "the alignments"))
    beside_the_parts = list(dict.fromkeys(path.parent for path in paths))
    moved = relocate(dict(enumerate(sources.values())), places, beside_the_parts)
    return _CheckedParts(
        {identity: source.path for identity, source in zip(sources, moved.values(), strict=True)}, aliases
    )


def _open_cohort(
    connection: sqlite3.Connection,
    catalog: Catalog,
    parts: _CheckedParts,
    reference: Reference | None,
    workers: Workers,
) -> _OpenedCohort:
    """Check each file where it now is, and measure any library that is not stored."""
    sources = {number: replace(source, path=parts.files[source.identity]) for number, source in catalog.sources.items()}
    files, unindexed = by_file(sources), []
    measure = not all(source.libraries for source in sources.values())
    inspections = workers.map(functools.partial(inspect, reference=reference, measure=measure), list(files))
    for (path, in_file), inspection in zip(files.items(), inspections, strict=True):
        measured = {source.sample: source.libraries for source in inspection.sources}
        for number, source in in_file.items():
            store_path(connection, number, path)
            if not source.libraries:
                sources[number] = replace(source, libraries=measured[source.sample])
                store_libraries(connection, number, sources[number])
        if not inspection.indexed:
            unindexed.append(path)
    return _OpenedCohort(CohortFiles(sources, catalog.contigs, reference), unindexed)


def _with_excerpts(excerpter: Excerpter, unindexed: Sequence[Location], workers: Workers) -> CohortFiles:
    """The cohort, with each unindexed file replaced by an excerpt of the sites and genes."""
    excerpts = dict(zip(unindexed, workers.map(excerpter, list(enumerate(unindexed))), strict=True))
    sources = {
        number: replace(source, path=excerpts.get(source.path, source.path))
        for number, source in excerpter.cohort.sources.items()
    }
    return replace(excerpter.cohort, sources=sources)


@reading_pipes()
@downloading()
def merge_call(
    databases: Iterable[Path | str] | Path | str,
    output: Path | str,
    *,
    reference: Path | str | None = None,
    index: Path | str | None = None,
    alignment_dirs: Iterable[Path | str] | Path | str = (),
    in_place: bool = False,
    settings: CallerSettings | None = None,
    workers: Workers | None = None,
) -> None:
    """Merge the evidence of samples, and call and genotype their retrocopies. This is step 2 of `call`.

    Args:
        databases: One output of `process_sample` or `merge_call`, or several.
        output: The SQLite file to write.
        reference: The FASTA that the reads were aligned to; by default, that of `process_sample`.
        index: A folder that `index` wrote for the same reference and annotation.
        alignment_dirs: Folders in which to look for alignments that have moved, or those files' URLs.
        in_place: Whether `output` may be one of `databases`. It is replaced only when the new one is whole.
        settings: The caller's options; by default, `CallerSettings()`.
        workers: Where the work runs; by default, in this process.

    Returns:
        Nothing; the calls are in the output database.

    Raises:
        DataError: A database is damaged, the databases have different gene models, or an alignment file cannot be
            found.
        UsageError: The arguments contradict each other, or an output would replace a file that is not ours.

    Example:
        merge_call(["s1.db"], "cohort.db", settings=CallerSettings(min_support=4))
    """
    settings, workers, output = or_default(settings, CallerSettings), or_default(workers, Workers), file_path(output)
    paths = distinct_paths(databases, "databases")
    protected = [Path(reference) if reference else None, *settings.files]
    check_outputs([(output, DATABASE)], protected if in_place else [*paths, *protected])
    parts = _check_parts(paths, list(map(location_of, as_list(alignment_dirs))), settings)
    prepared = None if index is None else GenomeIndex(index)
    fasta = Reference(Path(reference), parts.aliases, prepared) if reference else None

    with new_database(output, settings.cache_size) as connection, scratch_directory(working_folder(output)) as scratch:
        merge_evidence(connection, paths, parts.aliases)
        fasta = fasta or remembered_reference(connection, parts.aliases, prepared)
        require_reference_with(index, fasta)
        if fasta is None:
            log.info("No reference was given, so transcripts are rebuilt from the reads")
        set_metadata(connection, "reference", fasta and fasta.path.absolute())
        set_metadata(connection, "merge_call", {"version": version(), "parameters": settings.recorded()})
        annotation = stored_annotation(connection)
        with collector_paused():
            catalog = load_catalog(connection, parts.aliases, annotation)
            spell_out_genes(connection, annotation, catalog.annotation.genes)
        cohort, unindexed = _open_cohort(connection, catalog, parts, fasta, workers)
        catalog = replace(catalog, sources=cohort.sources)

        builder = CallBuilder(connection, catalog, annotation, cohort, settings, workers)
        if unindexed:
            regions = RegionSet(builder.regions_to_read(cohort))
            cohort = _with_excerpts(Excerpter(cohort, regions, scratch), unindexed, workers)
        discoveries = builder.build(cohort, workers)
        store_allele_counts(connection, discoveries, cohort, settings.site_mapq, workers)
        store_calls(connection, with_copy_sequences(connection, catalog, cohort, discoveries, workers))
    passing = [found for found in discoveries if found.call.passes]
    log.info("Built %d insertions, of which %d pass", len(discoveries), len(passing))
