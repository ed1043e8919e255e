"""The genes of a GTF or GFF3."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from retrobench.core.formats.gene_models import Exon, Member, Role, gene_of, loci, member_of
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Span
from retrobench.core.text.gff import attribute_pairs, attribute_values, feature_lines, feature_span, is_gff3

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


@dataclass(slots=True)
class _Parts:
    """What the exon and CDS lines of one transcript say."""

    source: str
    attributes: str
    exons: list[Exon] = field(default_factory=list)
    coding: list[Span] = field(default_factory=list)


class GffLines:
    """The lines of a file, grouped. Attributes are parsed later, once for each transcript."""

    def __init__(self, path: Path) -> None:
        self.parts: dict[tuple[str, str, str], _Parts] = {}
        self.parents: dict[tuple[str, str], tuple[str, str]] = {}
        self.aliases: list[list[str]] = []
        self.gff3 = False
        # Most lines go on with the transcripts of the one before, and most exons were seen in another isoform.
        mark, contig, strand = "", "", ""
        current: list[_Parts] = []
        seen: dict[tuple[str, str, str, str], Exon] = {}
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


def _role_if_not_coding(biotypes: str, exons: int) -> Role:
    """A retained intron would make unspliced DNA look like a transcript, and a pseudogene its parent's rival."""
    if "pseudo" in biotypes:
        processed = "unprocessed" not in biotypes and ("processed_pseudogene" in biotypes or exons == 1)
        return Role.PROCESSED_PSEUDOGENE if processed else Role.NONE
    return Role.NON_CODING if exons > 1 and "retained_intron" not in biotypes else Role.NONE


def _describe(features: GffLines, contig: str, key: str, parts: _Parts) -> tuple[Role, str, str, str]:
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
    role = Role.CODING
    if biotype != _CODING:
        gene_biotype = _first(attributes | gene, "gene_type", "gene_biotype", "biotype")
        coding_hint = bool(parts.coding) or (gene_biotype == _CODING and "mRNA" in (kind, biotype))
        if biotype not in (None, "mRNA") or gene_biotype not in (None, _CODING) or not coding_hint:
            role = _role_if_not_coding(f"{kind} {biotype} {gene_biotype}", len(parts.exons))

    gene_id = _first(gene, "gene_id") or _first(attributes, "gene_id") or (gene_key if features.gff3 else key)
    name = _first(attributes, "gene_name", "gene") or _first(gene, "gene_name", "Name", "gene") or gene_id
    return role, attributes.get("transcript_id") or key, gene_id, name


def genes_of_features(features: GffLines) -> Iterator[tuple[Role, Gene]]:
    grouped: dict[tuple[Role, str, str, str, str], list[Member]] = defaultdict(list)
    for (contig, strand, key), parts in features.parts.items():
        role, transcript_id, gene_id, name = _describe(features, contig, key, parts)
        if strand in ("+", "-") and role is not Role.NONE:
            exons = parts.exons or [(*span, "") for span in parts.coding]
            coding = (min(parts.coding)[0], max(parts.coding)[1]) if parts.coding else None
            grouped[role, gene_id, name, contig, strand].append(member_of(transcript_id, exons, coding))
    for (role, gene_id, name, contig, strand), members in grouped.items():
        declared = features.gff3 or (contig, "gene " + gene_id) in features.parents
        for locus in [members] if declared else loci(members):
            yield role, gene_of(gene_id, name, contig, strand, locus)
