"""Read the genes of any provider's GTF, GFF3, genePred or BED12."""

import enum
import gc
import operator
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import unquote

from retrobench.core.errors import DataError
from retrobench.core.formats.transcript_tables import is_transcript_table, read_transcript_rows
from retrobench.core.genome.genes import Annotation, Gene, Pseudogene, Transcript, in_genome_order
from retrobench.core.genome.intervals import Span, merge_spans, overlap
from retrobench.core.inputs import is_stream, require_file
from retrobench.core.progress import log
from retrobench.core.running.cache import cache_root, cached_directory, digest, file_identity
from retrobench.core.text.gff import attribute_pairs, attribute_values, feature_lines, feature_span, is_gff3

# Part of the cache key: raise it when a change here alters what a file yields.
_READER_VERSION = 3
_SMALLEST_CACHED_FILE = 500_000
_CODING = "protein_coding"
_NEVER_A_PARENT = frozenset(
    {"start_codon", "stop_codon", "UTR", "five_prime_UTR", "three_prime_UTR", "five_prime_utr",
     "three_prime_utr", "5UTR", "3UTR", "biological_region", "cDNA_match", "match", "intron"}
)  # fmt: skip
_SEQUENCE_FEATURES = frozenset({"region", "chromosome", "scaffold", "supercontig"})
_GTF_TRANSCRIPT = re.compile(r'transcript_id +(?:"([^"]*)"|([^;]*))')
_EXON_ID = re.compile(r'exon_id[ =]+"?([^";]*)')
_GFF3_PARENT = re.compile(r"Parent=([^;]*)")
_GFF3_ID = re.compile(r"ID=([^;]*)")

# Start, end and id.
_Exon = tuple[int, int, str]
# With the span of its CDS.
_Member = tuple[Transcript, list[_Exon], Span | None]


class _Role(enum.Enum):
    CODING = enum.auto()
    NON_CODING = enum.auto()
    PROCESSED_PSEUDOGENE = enum.auto()
    NONE = enum.auto()


@dataclass(slots=True)
class _Parts:
    """What the exon and CDS lines of one transcript say."""

    source: str
    attributes: str
    exons: list[_Exon] = field(default_factory=list)
    coding: list[Span] = field(default_factory=list)


class _GffLines:
    """The lines of a file, grouped. Attributes are parsed later, once for each transcript."""

    def __init__(self, path: Path) -> None:
        self.parts: dict[tuple[str, str, str], _Parts] = {}
        self.parents: dict[tuple[str, str], tuple[str, str]] = {}
        self.aliases: list[list[str]] = []
        self.gff3 = False
        # Most lines go on with the transcripts of the one before, and most exons were seen in another isoform.
        mark, contig, strand = "", "", ""
        current: list[_Parts] = []
        seen: dict[tuple[str, str, str, str], _Exon] = {}
        for number, columns in feature_lines(path):
            own_contig, _, kind, start, end, _, own_strand, _, attributes = columns
            if kind == "exon" or kind == "CDS":
                if not (mark and mark in attributes and own_contig == contig and own_strand == strand):
                    (mark, current), contig, strand = self._transcripts_of(columns), own_contig, own_strand
                for parts in current:
                    if kind == "exon":
                        if (exon := seen.get(key := (start, end, contig, strand))) is None:
                            found = _EXON_ID.match(attributes, attributes.rfind("exon_id"))
                            exon = seen[key] = (*feature_span(path, number, columns), found[1] if found else "")
                        parts.exons.append(exon)
                    else:
                        parts.coding.append(feature_span(path, number, columns))
            elif kind in _SEQUENCE_FEATURES:
                self._add_aliases(own_contig, attribute_pairs(attributes))
            elif kind not in _NEVER_A_PARENT:
                self._add_parent(own_contig, kind, attributes)
                if kind == "gene":
                    seen.clear()
        # Old Ensembl files keep the transcript's biotype in the source column.
        self.source_is_biotype = any(parts.source == _CODING for parts in self.parts.values())

    def _transcripts_of(self, columns: list[str]) -> tuple[str, list[_Parts]]:
        """The attribute that names a line's transcripts, if it has a clear end, and their parts."""
        attributes = columns[8]
        if not self.parts:
            self.gff3 = is_gff3(attributes)
        found = (_GFF3_PARENT if self.gff3 else _GTF_TRANSCRIPT).search(attributes)
        if found is None or not (names := found[found.lastindex or 1].strip()):
            return "", []
        transcripts = [
            self.parts.setdefault((columns[0], columns[6], name), _Parts(columns[1], attributes))
            for name in (names.split(",") if self.gff3 else (names,))
        ]
        mark = attributes[found.start() : found.end() + 1]
        return mark if mark.endswith(";") else "", transcripts

    def _add_parent(self, contig: str, kind: str, attributes: str) -> None:
        if is_gff3(attributes):
            if found := _GFF3_ID.search(attributes):
                self.parents[contig, unquote(found[1].strip())] = (kind, attributes)
        elif kind == "gene":
            self.parents[contig, "gene " + attribute_values(attributes).get("gene_id", "")] = (kind, attributes)
        elif kind in ("transcript", "mRNA") and (found := _GTF_TRANSCRIPT.search(attributes)):
            self.parents[contig, found[found.lastindex or 1].strip()] = (kind, attributes)

    def _add_aliases(self, contig: str, pairs: list[tuple[str, str]]) -> None:
        names = [value for key, value in pairs if key == "Alias"]
        # NCBI also labels patches and alternate loci with the chromosome that they belong to.
        if ("genome", "chromosome") in pairs:
            names += [value for key, value in pairs if key == "chromosome"]
        elif ("genome", "mitochondrion") in pairs:
            names.append("MT")
        if names:
            self.aliases.append([contig, *names])


def _first(values: dict[str, str], *keys: str) -> str | None:
    return next(filter(None, map(values.get, keys)), None)


def _role_if_not_coding(biotypes: str, exons: int) -> _Role:
    """A retained intron would make unspliced DNA look like a transcript, and a pseudogene its parent's rival."""
    if "pseudo" in biotypes:
        processed = "unprocessed" not in biotypes and ("processed_pseudogene" in biotypes or exons == 1)
        return _Role.PROCESSED_PSEUDOGENE if processed else _Role.NONE
    return _Role.NON_CODING if exons > 1 and "retained_intron" not in biotypes else _Role.NONE


def _describe(features: _GffLines, contig: str, key: str, parts: _Parts) -> tuple[_Role, str, str, str]:
    """The transcript's role and id, and its gene's id and name."""
    key = unquote(key) if features.gff3 else key
    kind, line = features.parents.get((contig, key), ("", ""))
    attributes = attribute_values(line or parts.attributes)
    if line and not features.gff3 and "gene_name" not in attributes:
        attributes = attribute_values(parts.attributes) | attributes
    biotype = _first(attributes, "transcript_type", "transcript_biotype", "biotype")
    if biotype is None and features.source_is_biotype:
        biotype = parts.source
    if not features.gff3:
        gene_key = "gene " + attributes.get("gene_id", "")
    else:
        gene_key = attributes["Parent"] if line and "Parent" in attributes else key
    needs_gene_line = features.gff3 or biotype != _CODING or "gene_name" not in attributes
    gene = attribute_values(features.parents.get((contig, gene_key), ("", ""))[1]) if needs_gene_line else {}
    role = _Role.CODING
    if biotype != _CODING:
        gene_biotype = _first(attributes | gene, "gene_type", "gene_biotype", "biotype")
        coding_hint = bool(parts.coding) or (gene_biotype == _CODING and "mRNA" in (kind, biotype))
        if biotype not in (None, "mRNA") or gene_biotype not in (None, _CODING) or not coding_hint:
            role = _role_if_not_coding(f"{kind} {biotype} {gene_biotype}", len(parts.exons))

    gene_id = _first(gene, "gene_id") or _first(attributes, "gene_id") or (gene_key if features.gff3 else key)
    name = _first(attributes, "gene_name", "gene") or _first(gene, "gene_name", "Name", "gene") or gene_id
    return role, attributes.get("transcript_id") or key, gene_id, name


def _loci(members: list[_Member]) -> Iterator[list[_Member]]:
    """Split the transcripts of one gene id where they do not overlap, as UCSC's reused names need."""
    locus: list[_Member] = []
    reach = 0
    for member in sorted(members, key=lambda member: member[0].starts[0]):
        if locus and member[0].starts[0] > reach:
            yield locus
            locus = []
        locus.append(member)
        reach = max(reach, member[0].ends[-1])
    yield locus


def _sharing_exons(members: list[_Member]) -> list[list[_Member]]:
    """Where nothing names genes, transcripts that share exonic bases are one gene."""
    groups: list[tuple[list[Span], list[_Member]]] = []
    for member in members:
        spans, joined = member[0].exons, [member]
        for group in [group for group in groups if any(overlap(a, b) for a in group[0] for b in member[0].exons)]:
            groups.remove(group)
            spans, joined = merge_spans([*spans, *group[0]]), group[1] + joined
        groups.append((spans, joined))
    return [group for _, group in groups]


def _member(transcript_id: str, exons: list[_Exon], coding: Span | None) -> _Member:
    starts, ends, _ = zip(*sorted(exons), strict=True)
    if any(map(operator.ge, ends, starts[1:])):
        starts, ends = zip(*merge_spans(zip(starts, ends, strict=True)), strict=True)
    return Transcript(transcript_id, starts, ends), exons, coding


def _gene(gene_id: str, name: str, contig: str, strand: str, locus: list[_Member]) -> Gene:
    distinct = sorted(set().union(*(exons for _, exons, _ in locus)))
    exons = list({exon[:2]: exon for exon in distinct}.values())
    coding = sorted((transcript.id, *span) for transcript, _, span in locus if span)
    return Gene(0, gene_id, name, contig, strand, tuple(sorted(member[0] for member in locus)), exons, (), coding)


def _genes_of_features(features: _GffLines) -> Iterator[tuple[_Role, Gene]]:
    grouped: dict[tuple[_Role, str, str, str, str], list[_Member]] = defaultdict(list)
    for (contig, strand, key), parts in features.parts.items():
        role, transcript_id, gene_id, name = _describe(features, contig, key, parts)
        if strand in ("+", "-") and role is not _Role.NONE:
            exons = parts.exons or [(*span, "") for span in parts.coding]
            coding = (min(parts.coding)[0], max(parts.coding)[1]) if parts.coding else None
            grouped[role, gene_id, name, contig, strand].append(_member(transcript_id, exons, coding))
    for (role, gene_id, name, contig, strand), members in grouped.items():
        declared = features.gff3 or (contig, "gene " + gene_id) in features.parents
        for locus in [members] if declared else _loci(members):
            yield role, _gene(gene_id, name, contig, strand, locus)


def _genes_of_table(path: Path) -> Iterator[tuple[_Role, Gene]]:
    grouped: dict[tuple[_Role, str | None, str, str], list[_Member]] = defaultdict(list)
    for contig, strand, name, transcript, coding in read_transcript_rows(path):
        if coding or transcript.introns:
            member = _member(transcript.id, [(*exon, "") for exon in transcript.exons], coding)
            grouped[_Role.CODING if coding else _Role.NON_CODING, name, contig, strand].append(member)
    for (role, name, contig, strand), members in grouped.items():
        for locus in _loci(members):
            for group in [locus] if name else _sharing_exons(locus):
                label = name or min(transcript.id for transcript, *_ in group)
                yield role, _gene(label, label, contig, strand, group)


def _sorted_out(found: Iterable[tuple[_Role, Gene]]) -> tuple[list[Gene], list[Gene], list[Pseudogene]]:
    """Coding genes, each with its own non-coding transcripts; the other non-coding genes; and pseudogenes."""
    by_role: dict[_Role, list[Gene]] = defaultdict(list)
    for role, gene in found:
        by_role[role].append(gene)
    coding, others = in_genome_order(by_role[_Role.CODING]), []
    by_id = defaultdict(list)
    for gene in coding:
        by_id[gene.id, gene.contig, gene.strand].append(gene)
    for gene in by_role[_Role.NON_CODING]:
        hosts = (
            host for host in by_id[gene.id, gene.contig, gene.strand] if overlap(host.region.span, gene.region.span)
        )
        if host := next(hosts, None):
            coding[host.index] = replace(host, isoforms=coding[host.index].isoforms + gene.transcripts)
        else:
            others.append(gene)
    copies = (Pseudogene(gene.name, *gene.region, gene.strand) for gene in by_role[_Role.PROCESSED_PSEUDOGENE])
    return coding, in_genome_order(others), sorted(copies, key=lambda copy: copy.region)


def _parse(path: Path) -> Annotation:
    features = None if is_transcript_table(path) else _GffLines(path)
    genes, non_coding, pseudogenes = _sorted_out(_genes_of_features(features) if features else _genes_of_table(path))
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


def load_annotation(path: Path) -> Annotation:
    """Read an annotation, gzipped or not. The genes of a large file are cached for the next time."""
    with collector_paused():
        if is_stream(path) or require_file(path).stat().st_size < _SMALLEST_CACHED_FILE:
            return _parse(path)
        parsed: list[Annotation] = []

        def store(directory: Path) -> None:
            parsed.append(_parse(path))
            (directory / "genes.json").write_bytes(parsed[0].to_json())

        try:
            entry = cache_root() / "annotations" / digest(_READER_VERSION, file_identity(path))
            stored = cached_directory(entry, store) / "genes.json"
            if not parsed:
                return Annotation.from_json(stored.read_bytes())
        except (OSError, DataError) as error:
            if isinstance(error, DataError) and error.path == path:
                raise
            log.debug("the annotation cache is unusable: %s", error)
        return parsed[0] if parsed else _parse(path)
