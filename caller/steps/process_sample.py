"""Step 1: gather, from each file, the reads that tie an exon to somewhere else."""

import functools
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

from retrobench.caller.alignments.sources import inspect
from retrobench.caller.long_reads.long_scan import LongScanner, LongShard, long_shards, store_long_insertions
from retrobench.caller.region_option import chosen_parents
from retrobench.caller.settings import CallerSettings
from retrobench.caller.short_reads.evidence.collector import Evidence
from retrobench.caller.short_reads.evidence.evidence_writer import EvidenceWriter
from retrobench.caller.short_reads.evidence.exon_scan import ExonMap, Scanner, Shard, shards_of
from retrobench.caller.short_reads.evidence.splice_reads import ExonEdges
from retrobench.caller.steps.checks import load_parents
from retrobench.caller.store.catalog import Catalog, load_contigs
from retrobench.caller.store.database import DATABASE, insert, new_database, set_metadata
from retrobench.caller.store.gene_store import starts_inside
from retrobench.core.errors import DataError
from retrobench.core.formats.annotation import collector_paused
from retrobench.core.formats.file_lists import distinct_paths
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.genes import Annotation, Gene
from retrobench.core.genome.intervals import IntervalIndex, Region, RegionSet
from retrobench.core.inputs import is_stream, reading_pipes
from retrobench.core.progress import log
from retrobench.core.running.output_files import check_outputs, file_path
from retrobench.core.running.parallel import Workers
from retrobench.core.running.provenance import to_json, version
from retrobench.core.text.contig_aliases import load_aliases
from retrobench.sequences.explainer import explainer_for, explainer_if_any
from retrobench.sequences.homology_search import ParentHomolog
from retrobench.sequences.parent_homologs import reference_homologs


def _genes_in_file(contigs: ContigMap, annotation: Annotation) -> list[Gene]:
    """Under the file's names for their contigs."""
    path = contigs.source
    contigs.require_overlap(ContigMap(annotation.contigs, contigs.aliases, "the annotation"))
    genes = annotation.spelled_as(contigs).genes
    inside = [gene for gene in genes if starts_inside(gene, contigs.lengths)]
    if not inside:
        raise DataError(path, "every gene lies beyond the end of its contig: the annotation is of another genome")
    if len(inside) < len(genes):
        log.warning(
            "%s: %d genes lie beyond their contigs; is the annotation of this build?", path, len(genes) - len(inside)
        )
    return inside


def _exon_map(
    genes: Sequence[Gene], homologs: Sequence[ParentHomolog], contigs: ContigMap, fasta: Reference | None
) -> ExonMap:
    placed, wanted = Annotation(genes), {gene.index: gene for gene in genes}
    copies = [
        (contigs.place(homolog.region), wanted[homolog.gene])
        for homolog in homologs
        if homolog.gene in wanted and homolog.contig in contigs
    ]
    spans = RegionSet([*placed.exonic_regions(), *(region for region, _ in copies)]).spans
    exons = [Region(contig, *span) for contig in contigs for span in spans.get(contig, ())]
    in_reference = fasta is not None and all(contig in fasta.contigs for contig in spans)
    return ExonMap(placed.by_position, IntervalIndex(copies), exons, ExonEdges(genes), in_reference)


@reading_pipes()
def process_sample(
    alignments: Iterable[Path | str],
    annotation: Path | str,
    database: Path | str,
    *,
    reference: Path | str | None = None,
    settings: CallerSettings | None = None,
    workers: Workers | None = None,
) -> None:
    """Write the evidence of SAM, BAM or CRAM files to a new `database`."""
    paths = distinct_paths(alignments, "alignment files")
    for path in filter(is_stream, paths):
        raise DataError(path, "is a pipe, but merge-call must read the alignments again; give a file, or use call")
    scan(paths, Path(annotation), file_path(database), reference, settings or CallerSettings(), workers or Workers())


def scan(
    paths: Sequence[Path],
    annotation: Path,
    database: Path,
    reference: Path | str | None,
    settings: CallerSettings,
    workers: Workers,
    check: Callable[[Catalog], None] | None = None,
) -> None:
    """`check` is shown the samples and contigs once they are known, before any exon is read."""
    check_outputs([(database, DATABASE)], [*paths, annotation, Path(reference) if reference else None, *settings.files])
    genes = load_parents(annotation, settings.non_coding)
    names = load_aliases(settings.contig_aliases, genes.contig_aliases)
    fasta = Reference(Path(reference), names) if reference else None
    parents = chosen_parents(settings.region, genes, annotation, names)

    @functools.cache
    def homologs() -> list[ParentHomolog]:
        return reference_homologs(explainer).homologs if (explainer := fasta and explainer_if_any(genes, fasta)) else []

    with new_database(database, settings.cache_size) as connection, collector_paused():
        store = EvidenceWriter(connection, genes, settings)
        exon_maps: list[ExonMap] = []
        placed: list[dict[int, Gene]] = []
        exon_map_of_header: dict[object, int] = {}
        numbers: dict[object, int] = {}
        plans: list[list[Shard]] = []
        long_plans: list[list[LongShard]] = []
        checks = workers.map(functools.partial(inspect, reference=fasta), [p.absolute() for p in paths])
        for path, found in zip(paths, checks, strict=True):
            if found.unsuitability and not settings.any_library:
                raise DataError(path, f"{found.unsuitability}; --any-library calls it all the same")
            if found.unsuitability:
                log.warning("%s: %s", path, found.unsuitability)
            header = (*found.lengths.items(), found.sources[0].is_long)
            if header not in exon_map_of_header:
                contigs = ContigMap(found.lengths, names, path)
                wanted = [gene for gene in _genes_in_file(contigs, genes) if gene.index in parents]
                if not wanted:
                    raise DataError(path, "has none of the contigs that the genes of --region lie on")
                exon_map_of_header[header] = len(exon_maps)
                exon_maps.append(_exon_map(wanted, [] if found.sources[0].is_long else homologs(), contigs, fasta))
                placed.append({gene.index: gene for gene in wanted})
                store.add_contigs(found.lengths)
            exon_map, indexed = exon_map_of_header[header], found.indexed and not settings.sorted
            new = [source for source in found.sources if source.identity not in numbers]
            sources = {numbers.setdefault(source.identity, len(numbers) + 1): source for source in new}
            if new and new[0].is_long:
                if fasta is None:
                    raise DataError(path, "holds long reads or contigs, which need the reference; name it with -r")
                long_plans.append(long_shards(path.absolute(), sources, found.lengths, indexed))
            elif new:
                plans.append(shards_of(path.absolute(), sources, exon_map, len(exon_maps[exon_map].exons), indexed))

        if check is not None:
            files = [shards[0].sources for shards in plans] + [shards[0].sources for shards in long_plans]
            sources = {number: source for own in files for number, source in own.items()}
            check(Catalog(load_contigs(connection, names), {}, sources))

        insert(
            connection,
            "batch",
            [(1, datetime.now(UTC).isoformat(timespec="seconds"), version(), to_json(settings.recorded()))],
        )
        set_metadata(connection, "annotation", {"path": annotation, "fingerprint": genes.fingerprint()})
        set_metadata(connection, "contig_aliases", names.groups)
        set_metadata(connection, "reference", fasta and fasta.path.absolute())
        if long_plans and fasta:
            for number, source in (entry for shards in long_plans for entry in shards[0].sources.items()):
                store.add_source(number, source, Evidence(), {})
            scanner = LongScanner(explainer_for(genes, fasta), parents, settings.phred_quality or 0)
            for found_long in workers.map(scanner, [s for shards in long_plans for s in shards], "Reading long reads"):
                store_long_insertions(connection, found_long)
        tasks = [shard for shards in plans for shard in shards]
        results = workers.map(
            Scanner(exon_maps, settings, fasta), tasks, f"Reading the exons of {len(plans)} file(s)" if plans else None
        )
        for shards in plans:
            evidence = {number: Evidence() for number in shards[0].sources}
            for result in islice(results, len(shards)):
                for number, part in result.items():
                    evidence[number].extend(part)
            for number, source in shards[0].sources.items():
                store.add_source(number, source, evidence.pop(number), placed[shards[0].exon_map])
        next(results, None)  # Lets the pool shut down in order.
        links, inserted = (
            connection.execute(f"SELECT count(*) FROM {t}").fetchone()[0] for t in ("link", "long_insertion")
        )
        log.info("Found %s links%s", f"{links:,}", f", and {inserted:,} insertions in long reads" * bool(long_plans))
