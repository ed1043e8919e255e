"""Read the genes of any provider's GTF, GFF3, genePred or BED12."""

import gc
import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from retrobench.core.errors import DataError
from retrobench.core.formats.gene_models import Member, Role, gene_of, loci, member_of, unnamed_genes
from retrobench.core.formats.genome_index import GenomeIndex, IndexedFile
from retrobench.core.formats.gff_genes import GffLines, genes_of_features
from retrobench.core.formats.transcript_tables import is_transcript_table, read_transcript_rows
from retrobench.core.genome.genes import Annotation, Gene, Pseudogene, in_genome_order
from retrobench.core.genome.intervals import overlap
from retrobench.core.inputs import is_stream, require_file
from retrobench.core.progress import log
from retrobench.core.running.cache import cache_root, cached_directory, code_digest, content_digest, digest

_SMALLEST_CACHED_FILE = 500_000
GENES_PART, _GENES_FILE = "genes", "genes.json"


def _genes_of_table(path: Path) -> Iterator[tuple[Role, Gene]]:
    grouped: dict[tuple[Role, str | None, str, str], list[Member]] = defaultdict(list)
    for contig, strand, name, transcript, coding in read_transcript_rows(path):
        if coding or transcript.introns:
            member = member_of(transcript.id, [(*exon, "") for exon in transcript.exons], coding)
            grouped[Role.CODING if coding else Role.NON_CODING, name, contig, strand].append(member)
    for (role, name, contig, strand), members in grouped.items():
        if name:
            yield from ((role, gene_of(name, name, contig, strand, locus)) for locus in loci(members))
        else:
            yield from ((role, gene) for gene in unnamed_genes(contig, strand, members))


def _sorted_out(found: Iterable[tuple[Role, Gene]]) -> tuple[list[Gene], list[Gene], list[Pseudogene]]:
    """Coding genes, each with its own non-coding transcripts; the other non-coding genes; and pseudogenes."""
    by_role: dict[Role, list[Gene]] = defaultdict(list)
    for role, gene in found:
        by_role[role].append(gene)
    coding, others = in_genome_order(by_role[Role.CODING]), []
    by_id = defaultdict(list)
    for gene in coding:
        by_id[gene.id, gene.contig, gene.strand].append(gene)
    for gene in by_role[Role.NON_CODING]:
        hosts = (
            host for host in by_id[gene.id, gene.contig, gene.strand] if overlap(host.region.span, gene.region.span)
        )
        if host := next(hosts, None):
            coding[host.index] = replace(host, isoforms=coding[host.index].isoforms + gene.transcripts)
        else:
            others.append(gene)
    copies = (Pseudogene(gene.name, *gene.region, gene.strand) for gene in by_role[Role.PROCESSED_PSEUDOGENE])
    return coding, in_genome_order(others), sorted(copies, key=lambda copy: copy.region)


def _parse(path: Path) -> Annotation:
    features = None if is_transcript_table(path) else GffLines(path)
    genes, non_coding, pseudogenes = _sorted_out(genes_of_features(features) if features else _genes_of_table(path))
    if features and features.ungrouped_lines and not features.parts:
        raise DataError(path, "its exon and CDS lines name no transcript; they need transcript_id, Parent or name")
    if not genes:
        raise DataError(path, "no exons of protein-coding transcripts (no such biotype, and no CDS)")
    return Annotation(genes, features.aliases if features else [], non_coding, pseudogenes)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Building millions of small acyclic objects is twice as fast without garbage collection."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def write_genes(annotation: Annotation, directory: Path) -> None:
    (directory / _GENES_FILE).write_bytes(annotation.to_json())


def described_annotation(path: Path, annotation: Annotation) -> IndexedFile:
    return IndexedFile(path.name, content_digest(path), hashlib.sha256(annotation.to_json()).hexdigest())


def load_annotation(path: Path, index: GenomeIndex | None = None) -> Annotation:
    """Read an annotation, gzipped or not. An `index` must be of the same genes, and spares the parsing."""
    if index is not None and index.is_of_file(index.annotation, path):
        with collector_paused():
            return Annotation.from_json((index.part(GENES_PART) / _GENES_FILE).read_bytes())
    annotation = _load(path)
    if index is not None:
        index.require_same(index.annotation, path, described_annotation(path, annotation).meaning, "annotation")
    return annotation


def _load(path: Path) -> Annotation:
    """The genes of a large file are cached for the next time."""
    with collector_paused():
        if is_stream(path) or require_file(path).stat().st_size < _SMALLEST_CACHED_FILE:
            return _parse(path)
        parsed: list[Annotation] = []

        def store(directory: Path) -> None:
            parsed.append(_parse(path))
            write_genes(parsed[0], directory)

        try:
            entry = cache_root() / "annotations" / digest(code_digest("core"), content_digest(path))
            stored = cached_directory(entry, store) / _GENES_FILE
            if not parsed:
                return Annotation.from_json(stored.read_bytes())
        except (OSError, DataError) as error:
            if isinstance(error, DataError) and error.path == path:
                raise
            log.debug("the annotation cache is unusable: %s", error)
        return parsed[0] if parsed else _parse(path)
