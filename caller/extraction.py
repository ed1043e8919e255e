"""Step 1: gather, from each file, the reads that tie an exon to somewhere else."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

from retrobench.caller.database import insert, new_database, set_metadata
from retrobench.caller.evidence_store import EvidenceStore
from retrobench.caller.scan import ExonMap, Scanner, Shard, shards_of
from retrobench.caller.settings import CallerSettings
from retrobench.caller.sources import Source, inspect
from retrobench.core.annotation import collector_paused, load_annotation
from retrobench.core.atomic import refuse_overwrite
from retrobench.core.contigs import ContigNames, read_contig_aliases
from retrobench.core.errors import DataError, UsageError, some_of
from retrobench.core.genes import Annotation, Gene
from retrobench.core.intervals import Region, RegionSet
from retrobench.core.limits import MAX_SAMPLES
from retrobench.core.parallel import Workers
from retrobench.core.progress import log
from retrobench.core.provenance import to_json, version
from retrobench.core.reference import Reference


def distinct_paths(paths: Iterable[Path | str], what: str) -> list[Path]:
    distinct = list({Path(path).resolve(): Path(path) for path in paths}.values())
    if not distinct:
        raise UsageError(f"no {what} were given")
    if len(distinct) > MAX_SAMPLES:
        raise UsageError(f"{len(distinct):,} {what} are more than the limit of {MAX_SAMPLES:,}")
    return distinct


def _genes_in_file(path: Path, lengths: Mapping[str, int], annotation: Annotation, names: ContigNames) -> list[Gene]:
    """The genes on the file's contigs, under its names for them."""
    by_key = {names.key(name): name for name in reversed(list(lengths))}
    spelling = {contig: contig if contig in lengths else by_key.get(names.key(contig)) for contig in annotation.contigs}
    genes = [replace(gene, contig=name) for gene in annotation.genes if (name := spelling[gene.contig])]
    if not genes:
        raise DataError(
            path,
            f"no contig in common with the annotation ({some_of(list(lengths))} against "
            f"{some_of(annotation.contigs)}); --contig-aliases can pair their names",
        )
    inside = [gene for gene in genes if gene.exons[0][0] < lengths[gene.contig]]
    if not inside:
        raise DataError(path, "every gene lies beyond the end of its contig: the annotation is of another genome")
    if len(inside) < len(genes):
        log.warning(
            "%s: %d genes lie beyond their contigs; is the annotation of this build?", path, len(genes) - len(inside)
        )
    return inside


def _exon_map(genes: Sequence[Gene], lengths: Mapping[str, int]) -> ExonMap:
    placed = Annotation(genes)
    spans = RegionSet(placed.exonic_regions()).spans
    return ExonMap(placed.by_position, [Region(contig, *span) for contig in lengths for span in spans.get(contig, ())])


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
    settings, workers = settings or CallerSettings(), workers or Workers()
    paths = distinct_paths(alignments, "alignment files")
    fasta = Reference(Path(reference)) if reference else None
    refuse_overwrite([Path(database)], [*paths, Path(annotation), fasta.path if fasta else None, *settings.files])
    genes = load_annotation(Path(annotation))
    names = ContigNames([*genes.contig_aliases, *read_contig_aliases(settings.contig_aliases)])

    with new_database(Path(database), settings.cache_size) as connection, collector_paused():
        store = EvidenceStore(connection, genes, settings)
        exon_maps: list[ExonMap] = []
        exon_map_of_header: dict[object, int] = {}
        plans: dict[object, tuple[Source, list[Shard]]] = {}
        checks = workers.map(functools.partial(inspect, reference=fasta, names=names), [p.absolute() for p in paths])
        for path, found in zip(paths, checks, strict=True):
            header = tuple(found.lengths.items())
            if header not in exon_map_of_header:
                placed = _genes_in_file(path, found.lengths, genes, names)
                exon_map_of_header[header] = len(exon_maps)
                exon_maps.append(_exon_map(placed, found.lengths))
                store.add_contigs(found.lengths)
                store.add_genes(placed)
            exon_map = exon_map_of_header[header]
            for source in found.sources:
                shards = shards_of(
                    source, exon_map, len(exon_maps[exon_map].exons), found.indexed and not settings.sorted
                )
                plans.setdefault(source.identity, (source, shards))

        insert(
            connection,
            "batch",
            [(1, datetime.now(UTC).isoformat(timespec="seconds"), version(), to_json(settings.recorded()))],
        )
        set_metadata(connection, "annotation", {"path": Path(annotation), "fingerprint": genes.fingerprint()})
        set_metadata(connection, "contig_aliases", names.groups)
        set_metadata(connection, "reference", fasta and fasta.path.absolute())
        tasks = [shard for _, shards in plans.values() for shard in shards]
        results = workers.map(Scanner(exon_maps, settings, fasta), tasks, f"Reading the exons of {len(paths)} file(s)")
        for number, (source, shards) in enumerate(plans.values(), 1):
            store.add_source(number, source, islice(results, len(shards)))
        next(results, None)  # Lets the pool shut down in order.
