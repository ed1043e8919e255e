"""Step 1: gather, from each file, the reads that tie an exon to somewhere else."""

import functools
import sqlite3
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path

from retrobench.caller.alignments.sources import Inspection, Source, inspect, require_one_build
from retrobench.caller.long_reads.long_scan import LongScanner, LongShard, long_shards
from retrobench.caller.region_option import chosen_parents
from retrobench.caller.settings import CallerSettings
from retrobench.caller.short_reads.evidence.collector import Evidence
from retrobench.caller.short_reads.evidence.evidence_writer import EvidenceWriter
from retrobench.caller.short_reads.evidence.exon_scan import ExonMap, Scanner, Shard, shards_of
from retrobench.caller.short_reads.evidence.splice_reads import ExonEdges
from retrobench.caller.steps.checks import load_parents
from retrobench.caller.store.catalog import Catalog
from retrobench.caller.store.contig_store import load_contigs, store_contigs
from retrobench.caller.store.database import DATABASE, new_database
from retrobench.caller.store.evidence_store import count_evidence, store_long_insertions
from retrobench.caller.store.gene_store import genes_on
from retrobench.caller.store.metadata import set_metadata, store_batch, store_searched_genes
from retrobench.caller.store.source_store import store_source
from retrobench.core.errors import DataError
from retrobench.core.formats.annotation import collector_paused
from retrobench.core.formats.file_lists import distinct_alignments
from retrobench.core.formats.genome_index import GenomeIndex, open_index
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import ContigAliases, ContigMap
from retrobench.core.genome.genes import Annotation, Gene
from retrobench.core.genome.intervals import IntervalIndex, Region, RegionSet
from retrobench.core.inputs import is_stream, reading_pipes
from retrobench.core.progress import log
from retrobench.core.python_values import or_default
from retrobench.core.remote.downloads import downloading
from retrobench.core.remote.remote_file import Location
from retrobench.core.running.output_files import check_outputs, file_path
from retrobench.core.running.parallel import Workers
from retrobench.core.text.contig_aliases import load_aliases
from retrobench.sequences.explainer import explainer_for, explainer_if_any
from retrobench.sequences.homology_search import ParentHomolog
from retrobench.sequences.parent_homologs import reference_homologs


def _genes_in_file(contigs: ContigMap, annotation: Annotation) -> list[Gene]:
    """Under the file's names for their contigs."""
    path = contigs.source
    contigs.require_overlap(ContigMap(annotation.contigs, contigs.aliases, "the annotation"))
    inside = genes_on(contigs, annotation)
    if not inside:
        raise DataError(path, "every gene lies beyond the end of its contig: the annotation is of another genome")
    if beyond := len([gene for gene in annotation.genes if gene.contig in contigs]) - len(inside):
        log.warning("%s: %d genes lie beyond their contigs; is the annotation of this build?", path, beyond)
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


class _ScanPlan:
    """The shards of each file. Files with the same header share a map of their exons."""

    def __init__(
        self,
        annotation: Annotation,
        parents: set[int],
        aliases: ContigAliases,
        fasta: Reference | None,
        workers: Workers,
    ) -> None:
        self._workers = workers
        self.annotation, self.parents, self.aliases, self.fasta = annotation, parents, aliases, fasta
        self.sources: dict[int, Source] = {}
        self.exon_maps: list[ExonMap] = []
        # For each map, its genes by index.
        self.genes: list[dict[int, Gene]] = []
        self.headers: list[Mapping[str, int]] = []
        self.short_files: list[list[Shard]] = []
        self.long_shards: list[LongShard] = []
        self._map_of_header: dict[object, int] = {}
        self._identities: set[object] = set()

    @functools.cached_property
    def _homologs(self) -> list[ParentHomolog]:
        explainer = explainer_if_any(self.annotation, self.fasta) if self.fasta else None
        return reference_homologs(explainer, self._workers).homologs if explainer else []

    def _exon_map_number(self, path: Location, lengths: Mapping[str, int], is_long: bool) -> int:
        header = (*lengths.items(), is_long)
        if header not in self._map_of_header:
            contigs = ContigMap(lengths, self.aliases, path)
            wanted = [gene for gene in _genes_in_file(contigs, self.annotation) if gene.index in self.parents]
            if not wanted:
                raise DataError(path, "has none of the contigs that the genes of --region lie on")
            self._map_of_header[header] = len(self.exon_maps)
            self.exon_maps.append(_exon_map(wanted, [] if is_long else self._homologs, contigs, self.fasta))
            self.genes.append({gene.index: gene for gene in wanted})
            self.headers.append(lengths)
        return self._map_of_header[header]

    def add_file(self, path: Location, inspection: Inspection, use_index: bool) -> None:
        """A source that an earlier file has given is left out."""
        for is_long in sorted({source.is_long for source in inspection.sources}):
            self._add_sources(path, inspection, is_long, use_index)

    def _add_sources(self, path: Location, inspection: Inspection, is_long: bool, use_index: bool) -> None:
        exon_map = self._exon_map_number(path, inspection.lengths, is_long)
        of_kind = (source for source in inspection.sources if source.is_long == is_long)
        new = [source for source in of_kind if source.identity not in self._identities]
        if not new:
            return
        sources = dict(enumerate(new, len(self.sources) + 1))
        self.sources |= sources
        self._identities.update(source.identity for source in new)
        if not is_long:
            exons = len(self.exon_maps[exon_map].exons)
            self.short_files.append(shards_of(path.absolute(), sources, exon_map, exons, use_index))
        elif self.fasta is None:
            raise DataError(path, "holds long reads or contigs, which need the reference; name it with -r")
        else:
            self.long_shards += long_shards(path.absolute(), sources, inspection.lengths, use_index)


def _add_files(plan: _ScanPlan, paths: Sequence[Location], settings: CallerSettings, workers: Workers) -> None:
    inspections = workers.map(functools.partial(inspect, reference=plan.fasta), [path.absolute() for path in paths])
    headers = {}
    for path, inspection in zip(paths, inspections, strict=True):
        headers[path] = inspection.lengths
        if inspection.unsuitability and not settings.any_library:
            raise DataError(path, f"{inspection.unsuitability}; --any-library calls it all the same")
        for warning in filter(None, (inspection.unsuitability, *inspection.warnings)):
            log.warning("%s: %s", path, warning)
        read_through = settings.sorted and isinstance(path, Path)
        plan.add_file(path, inspection, use_index=inspection.indexed and not read_through)
    require_one_build(headers, plan.aliases, plan.fasta)


def _scan_long_reads(
    connection: sqlite3.Connection, plan: _ScanPlan, settings: CallerSettings, workers: Workers
) -> None:
    if not plan.long_shards or plan.fasta is None:
        return
    for number, source in plan.sources.items():
        if source.is_long:
            store_source(connection, number, 1, source)
    scanner = LongScanner(explainer_for(plan.annotation, plan.fasta), plan.parents, settings.phred_quality or 0)
    label = f"Reading long reads in {len(plan.long_shards)} region(s)"
    for insertions in workers.map(scanner, plan.long_shards, label):
        store_long_insertions(connection, insertions)


def _scan_exons(writer: EvidenceWriter, plan: _ScanPlan, settings: CallerSettings, workers: Workers) -> None:
    """One file's evidence is in memory at a time."""
    if not plan.short_files:
        return
    tasks = [shard for shards in plan.short_files for shard in shards]
    label = f"Reading the exons of {len(plan.short_files)} file(s)"
    fractions_of_a_file = [1 / len(shards) for shards in plan.short_files for _ in shards]
    results = workers.map(Scanner(plan.exon_maps, settings, plan.fasta), tasks, label, fractions_of_a_file)
    for shards in plan.short_files:
        evidence = {number: Evidence() for number in shards[0].sources}
        for result in islice(results, len(shards)):
            for number, part in result.items():
                evidence[number].extend(part)
        for number, source in shards[0].sources.items():
            writer.add_source(number, source, evidence.pop(number), plan.genes[shards[0].exon_map])
    next(results, None)  # Lets the pool shut down in order.


@reading_pipes()
@downloading()
def process_sample(
    alignments: Iterable[Path | str] | Path | str,
    annotation: Path | str,
    database: Path | str,
    *,
    reference: Path | str | None = None,
    index: Path | str | None = None,
    settings: CallerSettings | None = None,
    workers: Workers | None = None,
) -> None:
    """Gather the evidence in some alignments into a new database. This is step 1 of `call`.

    Args:
        alignments: One SAM, BAM or CRAM file, or several. An indexed BAM or CRAM may be a URL.
        annotation: The genes, as GTF, GFF3, genePred or BED12.
        database: The SQLite file to write.
        reference: The FASTA that the reads were aligned to. Later steps remember it.
        index: A folder that `index` wrote for the same reference and annotation.
        settings: The caller's options; by default, `CallerSettings()`.
        workers: Where the work runs; by default, in this process.

    Returns:
        Nothing.

    Raises:
        DataError: An input is missing or damaged, or the inputs are of different genomes.
        UsageError: An output would replace a file that is not ours.

    Example:
        genes, genome = "retrobench-demo/genes.gtf", "retrobench-demo/genome.fa"
        process_sample("retrobench-demo/s1.bam", genes, "s1.db", reference=genome)
    """
    paths = distinct_alignments(alignments)
    for pipe in filter(is_stream, paths):
        raise DataError(pipe, "is a pipe, but merge-call must read the alignments again; give a file, or use call")
    settings, workers = or_default(settings, CallerSettings), or_default(workers, Workers)
    prepared = open_index(index, reference)
    scan(paths, Path(annotation), file_path(database), reference, prepared, settings, workers)


def scan(
    paths: Sequence[Location],
    annotation: Path,
    database: Path,
    reference: Path | str | None,
    index: GenomeIndex | None,
    settings: CallerSettings,
    workers: Workers,
    check: Callable[[Catalog], None] | None = None,
) -> None:
    """`check` is shown the samples and contigs once they are known, before any exon is read."""
    check_outputs([(database, DATABASE)], [*paths, annotation, Path(reference) if reference else None, *settings.files])
    genes = load_parents(annotation, settings.non_coding, index)
    aliases = load_aliases(settings.contig_aliases, genes.contig_aliases)
    fasta = Reference(Path(reference), aliases, index) if reference else None
    plan = _ScanPlan(genes, chosen_parents(settings.region, genes, annotation, aliases), aliases, fasta, workers)
    with new_database(database, settings.cache_size) as connection, collector_paused():
        _add_files(plan, paths, settings, workers)
        for lengths in plan.headers:
            store_contigs(connection, lengths)
        if check is not None:
            check(Catalog(load_contigs(connection, aliases), {}, plan.sources))
        store_batch(connection, settings.recorded())
        set_metadata(connection, "annotation", {"path": annotation, "fingerprint": genes.fingerprint()})
        set_metadata(connection, "contig_aliases", aliases.groups)
        set_metadata(connection, "reference", fasta and fasta.path.absolute())
        store_searched_genes(connection, plan.parents if settings.region else None)
        _scan_long_reads(connection, plan, settings, workers)
        _scan_exons(EvidenceWriter(connection, genes, settings), plan, settings, workers)
        counts = count_evidence(connection)
    in_long_reads = f", and {counts.long_insertions:,} insertions in long reads" if plan.long_shards else ""
    log.info("Found %s reads that link an exon to another place%s", f"{counts.links:,}", in_long_reads)
