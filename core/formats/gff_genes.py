"""The genes of a GTF or GFF3."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from retrobench.core.formats.gene_models import Exon, Member, Role, gene_of, loci, member_of, unnamed_genes
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Span, merge_spans
from retrobench.core.progress import log
from retrobench.core.text.gff import attribute_pairs, attribute_values, exon_span, feature_lines, is_gff3

_CODING = "protein_coding"
# With the CDS, these make up the exons of a file that has no exon lines, as Phytozome's gene.gff3.
_UTRS = frozenset(
    {
        "UTR",
        "five_prime_UTR",
        "three_prime_UTR",
        "five_prime_utr",
        "three_prime_utr",
        "5UTR",
        "3UTR",
        "5'-UTR",
        "3'-UTR",
    }
)
# geneid and SNAP name a coding exon for its place in the gene.
_CDS = frozenset({"CDS", "First", "Internal", "Terminal", "Single", "Einit", "Exon", "Eterm", "Esngl"})
_STOP_CODON = "stop_codon"
_PARTS = frozenset({"exon", *_CDS, _STOP_CODON, *_UTRS})
_NEVER_A_PARENT = frozenset({"start_codon", "biological_region", "cDNA_match", "match", "match_part", "intron"})
# TAIR gives each CDS a protein as its second parent.
_NOT_A_TRANSCRIPT = frozenset({"protein", "polypeptide"})
# WormBase's GFF3 also holds retired models, predictions and transposons, each under another source.
_WORMBASE_GENE_SET = frozenset({"WormBase", "WormBase_imported"})
_ID_PREFIX = re.compile(r"^(?:gene|transcript|pseudogene):", re.IGNORECASE)
_SEQUENCE_FEATURES = frozenset({"region", "chromosome", "scaffold", "supercontig"})
_GTF_TRANSCRIPT = re.compile(r'transcript_id +(?:"([^"]*)"|([^;]*))')
# JGI groups lines by `name`, and GFF2 by a bare word.
_GFF2_GROUP = re.compile(r'(?:^|; *)name +"([^"]*)"|^ *"?([^\s";]+)"? *;? *$')
_EXON_ID = re.compile(r'exon_id[ =]+"?([^";]*)')
_GFF3_PARENT = re.compile(r"Parent=([^;]*)")
_GFF3_ID = re.compile(r"ID=([^;]*)")


@dataclass(slots=True)
class _Parts:
    """What the exon and CDS lines of one transcript say."""

    source: str
    attributes: str
    exons: list[Exon] = field(default_factory=list)
    coding: list[Span] = field(default_factory=list)
    utrs: list[Span] = field(default_factory=list)
    stop_codon: list[Span] = field(default_factory=list)

    def exons_or_implied(self) -> list[Exon]:
        # A GTF's stop codon lies between its CDS and its UTR.
        pieces = merge_spans([*self.coding, *self.stop_codon, *self.utrs]) if self.utrs else self.coding
        return self.exons or [(*span, "") for span in pieces]


class GffLines:
    """The lines of a file, grouped. Attributes are parsed later, once for each transcript."""

    def __init__(self, path: Path) -> None:
        self.parts: dict[tuple[str, str, str], _Parts] = {}
        self.parents: dict[tuple[str, str], tuple[str, str]] = {}
        self.aliases: list[list[str]] = []
        self.gff3 = False
        self.ungrouped_lines = 0
        # Most lines go on with the transcripts of the one before, and most exons were seen in another isoform.
        mark, contig, strand = "", "", ""
        current: list[_Parts] = []
        seen: dict[tuple[str, str, str, str], Exon] = {}
        for number, columns in feature_lines(path):
            own_contig, _, kind, start, end, _, own_strand, _, attributes = columns
            if kind in _PARTS:
                if not (mark and mark in attributes and own_contig == contig and own_strand == strand):
                    (mark, current), contig, strand = self._transcripts_of(columns), own_contig, own_strand
                for parts in current:
                    if kind == "exon":
                        if (exon := seen.get(key := (start, end, contig, strand))) is None:
                            found = _EXON_ID.match(attributes, attributes.rfind("exon_id"))
                            exon = seen[key] = (*exon_span(path, number, columns), found[1] if found else "")
                        parts.exons.append(exon)
                    elif kind in _CDS:
                        parts.coding.append(exon_span(path, number, columns))
                    elif not parts.exons:
                        (parts.utrs if kind in _UTRS else parts.stop_codon).append(exon_span(path, number, columns))
            elif kind in _SEQUENCE_FEATURES:
                self._add_aliases(own_contig, attribute_pairs(attributes))
            elif kind not in _NEVER_A_PARENT:
                self._add_parent(own_contig, kind, attributes)
                if kind == "gene":
                    seen.clear()
        self._keep_gene_set(path)
        # Old Ensembl files keep the transcript's biotype in the source column.
        self.source_is_biotype = any(parts.source == _CODING for parts in self.parts.values())

    def _keep_gene_set(self, path: Path) -> None:
        self.parts = {key: parts for key, parts in self.parts.items() if parts.exons or parts.coding}
        sources = {parts.source for parts in self.parts.values()}
        if self.gff3 and sources & _WORMBASE_GENE_SET and (others := sources - _WORMBASE_GENE_SET):
            log.info(
                "%s: models that are not of WormBase's gene set are left out (%s)", path, ", ".join(sorted(others))
            )
            self.parts = {key: parts for key, parts in self.parts.items() if parts.source not in others}

    def _transcripts_of(self, columns: list[str]) -> tuple[str, list[_Parts]]:
        """The attribute that names a line's transcripts, if it has a clear end, and their parts."""
        attributes = columns[8]
        if not self.parts:
            self.gff3 = is_gff3(attributes)
        found = (_GFF3_PARENT if self.gff3 else _GTF_TRANSCRIPT).search(attributes)
        if found is None and not self.gff3:
            found = _GFF2_GROUP.search(attributes)
        if found is None or (names := found[found.lastindex or 1].strip()) in ("", "."):
            self.ungrouped_lines += 1
            return "", []
        transcripts = [
            self.parts.setdefault((columns[0], columns[6], name), _Parts(columns[1], attributes))
            for name in (names.split(",") if self.gff3 else (names,))
        ]
        mark = attributes[found.start() : found.end() + 1]
        return mark if mark.endswith(";") and found.re is not _GFF2_GROUP else "", transcripts

    def _add_parent(self, contig: str, kind: str, attributes: str) -> None:
        if is_gff3(attributes):
            if found := _GFF3_ID.search(attributes):
                self.parents[contig, unquote(found[1].strip())] = (kind, attributes)
        elif kind == "gene":
            self.parents[contig, "gene " + attribute_values(attributes).get("gene_id", "")] = (kind, attributes)
        # FlyBase names a transcript's line for its biotype.
        elif (kind in ("transcript", "mRNA") or "pseudogen" in kind) and (found := _GTF_TRANSCRIPT.search(attributes)):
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


def _role_if_not_coding(biotypes: str, exons: int) -> Role:
    """A retained intron would make unspliced DNA look like a transcript, and a pseudogene its parent's rival."""
    if "pseudo" in biotypes:
        processed = "unprocessed" not in biotypes and ("processed_pseudogene" in biotypes or exons == 1)
        return Role.PROCESSED_PSEUDOGENE if processed else Role.NONE
    return Role.NON_CODING if exons > 1 and "retained_intron" not in biotypes else Role.NONE


class _Description(NamedTuple):
    """The gene's id and name are empty where the file gives the transcript no gene."""

    role: Role
    transcript_id: str
    gene_id: str
    gene_name: str


def _gene_name(transcript: dict[str, str], gene: dict[str, str]) -> str | None:
    """FlyBase says `gene_symbol`. WormBase's `Name` is the id again, and its `locus` or `sequence_name` the name."""
    return _first(transcript, "gene_name", "gene_symbol", "gene") or _first(
        gene,
        "gene_name",
        "gene_symbol",
        *(("locus", "sequence_name") if "sequence_name" in gene else ()),
        "Name",
        "gene",
    )


def _describe(features: GffLines, contig: str, key: str, parts: _Parts) -> _Description:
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
    role = Role.CODING
    if biotype != _CODING:
        gene_biotype = _first(attributes | gene, "gene_type", "gene_biotype", "biotype")
        coding_hint = bool(parts.coding) or (gene_biotype == _CODING and "mRNA" in (kind, biotype))
        if biotype not in (None, "mRNA") or gene_biotype not in (None, _CODING) or not coding_hint:
            role = _role_if_not_coding(f"{kind} {biotype} {gene_biotype}", len(parts.exons))

    if kind in _NOT_A_TRANSCRIPT:
        role = Role.NONE

    # Exons may hang from a gene itself. An mRNA with no parent has none.
    has_gene = features.gff3 and (gene_key != key or kind.endswith("gene"))
    name = _gene_name(attributes, gene if has_gene or not features.gff3 else {})
    gene_id = _first(gene, "gene_id") or _first(attributes, "gene_id", "geneID")
    gene_id = gene_id or (_ID_PREFIX.sub("", gene_key) if has_gene else name) or ""
    return _Description(role, attributes.get("transcript_id") or _ID_PREFIX.sub("", key), gene_id, name or gene_id)


def genes_of_features(features: GffLines) -> Iterator[tuple[Role, Gene]]:
    grouped: dict[tuple[Role, str, str, str, str], list[Member]] = defaultdict(list)
    for (contig, strand, key), parts in features.parts.items():
        role, transcript_id, gene_id, name = _describe(features, contig, key, parts)
        if strand in ("+", "-") and role is not Role.NONE:
            coding = (min(parts.coding)[0], max(parts.coding)[1]) if parts.coding else None
            member = member_of(transcript_id, parts.exons_or_implied(), coding)
            grouped[role, gene_id, name, contig, strand].append(member)
    for (role, gene_id, name, contig, strand), members in grouped.items():
        if not gene_id:
            yield from ((role, gene) for gene in unnamed_genes(contig, strand, members))
            continue
        declared = features.gff3 or (contig, "gene " + gene_id) in features.parents
        for locus in [members] if declared else loci(members):
            yield role, gene_of(gene_id, name, contig, strand, locus)
