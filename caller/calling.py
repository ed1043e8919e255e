"""Step 2: merge the evidence, find candidate sites, build each insertion, and count its alleles."""

import functools
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from retrobench.caller.alleles import AlleleCounter, Tally
from retrobench.caller.assembly import Assembler, Visit
from retrobench.caller.catalog import Catalog, load_catalog
from retrobench.caller.clusters import find_clusters
from retrobench.caller.database import get_metadata, new_database, remembered_reference, set_metadata
from retrobench.caller.excerpt import Excerpter
from retrobench.caller.exon_junctions import genes_with_splice_reads, introns_seen, store_exon_junctions
from retrobench.caller.extraction import distinct_paths
from retrobench.caller.loci import Locus, group_into_loci, split_pieces
from retrobench.caller.merging import merge_evidence
from retrobench.caller.mrna import DOWNSTREAM
from retrobench.caller.result_store import store_calls, store_counts
from retrobench.caller.retrocopy import Retrocopy
from retrobench.caller.settings import CallerSettings
from retrobench.caller.shadows import without_shadows
from retrobench.caller.site_reads import FRAGMENT_REACH, Cohort
from retrobench.caller.sources import inspect, relocate
from retrobench.core.atomic import refuse_overwrite, scratch_directory
from retrobench.core.contigs import read_contig_aliases
from retrobench.core.intervals import Region, RegionSet
from retrobench.core.parallel import Workers, batched
from retrobench.core.progress import log
from retrobench.core.provenance import version
from retrobench.core.reference import Reference

_LOCI_IN_TASK, _CALLS_IN_TASK = 16, 250


def _indexed(
    cohort: Cohort, catalog: Catalog, loci: Sequence[Locus], genes: set[int], scratch: Path, workers: Workers
) -> Cohort:
    """The cohort, with each unindexed file replaced by an excerpt of the sites and genes."""
    sites = [locus.surroundings.padded(2 * FRAGMENT_REACH) for locus in loci]
    exons = [
        Region(catalog.genes[g].contig, *span).padded(DOWNSTREAM) for g in genes for span in catalog.genes[g].exonic
    ]
    numbers = list(cohort.sources)
    excerpts = workers.map(Excerpter(cohort, RegionSet(sites + exons), scratch), numbers)
    return replace(cohort, sources=dict(zip(numbers, excerpts, strict=True)))


def _visit(connection: sqlite3.Connection, locus: Locus) -> Visit:
    pieces = split_pieces(connection, locus.clusters)
    introns = {cluster.gene: introns_seen(connection, cluster.gene, locus.sources) for cluster in locus.clusters}
    return Visit(locus, [piece for source in locus.sources for piece in pieces[source]], introns)


def _tallies(
    connection: sqlite3.Connection, calls: Sequence[Retrocopy], first: int, sources: Iterable[int]
) -> list[Tally]:
    """Every sample is genotyped at a passing call; at a filtered one, only those with reads in its clusters."""
    numbers = range(first, min(len(calls), first + _CALLS_IN_TASK))
    pieces = {number: split_pieces(connection, calls[number].clusters) for number in numbers}
    tallies = []
    for source in sources:
        wanted = [n for n in numbers if not calls[n].filters or any(source in c.support for c in calls[n].clusters)]
        if wanted:
            tallies.append(Tally(source, [(number, pieces[number].get(source, ())) for number in wanted]))
    return tallies


def _call(
    connection: sqlite3.Connection,
    catalog: Catalog,
    cohort: Cohort,
    settings: CallerSettings,
    workers: Workers,
    scratch: Path,
) -> None:
    loci = list(group_into_loci(find_clusters(connection, catalog, settings), catalog))
    genes = genes_with_splice_reads(connection) | {cluster.gene for locus in loci for cluster in locus.clusters}
    cohort = _indexed(cohort, catalog, loci, genes, scratch, workers)
    with cohort.open() as reader:
        store_exon_junctions(connection, catalog, reader, genes)

    visits = batched([_visit(connection, locus) for locus in loci], _LOCI_IN_TASK)
    built = workers.map(
        Assembler(cohort, catalog, settings), visits, f"Building insertions at {len(loci)} candidate sites"
    )
    order = {name: rank for rank, name in enumerate(catalog.lengths)}
    calls = without_shadows(call for batch in built for call in batch)
    calls.sort(key=lambda call: (order[call.window.contig], call.position, call.parents))
    store_calls(connection, catalog, calls)

    # Workers need neither the clusters nor the fragments, which grow with the cohort.
    counter = AlleleCounter(cohort, [replace(c, clusters=(), fragments=frozenset()) for c in calls], settings.site_mapq)
    for first in range(0, len(calls), _CALLS_IN_TASK):
        tallies = _tallies(connection, calls, first, cohort.sources)
        label = f"Genotyping sites {first + 1} to {min(len(calls), first + _CALLS_IN_TASK)} of {len(calls)}"
        for tally, counts in zip(tallies, workers.map(counter, tallies, label), strict=True):
            store_counts(connection, calls, tally, counts)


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
    settings, workers, output = settings or CallerSettings(), workers or Workers(), Path(output)
    paths = distinct_paths(databases, "databases")
    refuse_overwrite([output], [*([] if in_place else paths), Path(reference) if reference else None, *settings.files])
    with new_database(output, settings.cache_size) as connection, scratch_directory(output.parent) as scratch:
        merge_evidence(connection, paths)
        aliases = get_metadata(connection, "contig_aliases") + read_contig_aliases(settings.contig_aliases)
        set_metadata(connection, "contig_aliases", aliases)
        fasta = Reference(Path(reference)) if reference else remembered_reference(connection)
        if fasta is None:
            log.info("No reference was given, so transcripts are rebuilt from the reads")
        set_metadata(connection, "reference", fasta and fasta.path.absolute())
        set_metadata(connection, "merge_call", {"version": version(), "parameters": settings.recorded()})

        catalog = load_catalog(connection)
        folders, nearby = ([Path(folder) for folder in alignment_dirs], list({path.parent: None for path in paths}))
        sources = relocate(catalog.sources, folders, nearby)
        refuse_overwrite([output], [source.path for source in sources.values()])
        connection.executemany(
            "UPDATE source SET path = ? WHERE id = ?", ((str(s.path), n) for n, s in sources.items())
        )
        check = functools.partial(inspect, reference=fasta, names=catalog.names)
        list(workers.map(check, [source.path for source in sources.values()]))
        _call(connection, catalog, Cohort(sources, catalog.spellings, catalog.names, fasta), settings, workers, scratch)
