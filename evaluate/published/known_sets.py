"""Published call sets: the bundled one, or the user's VCF, BED or table."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from importlib import resources
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from retrobench.calls.fields import Info
from retrobench.calls.variant_kinds import VariantKind
from retrobench.core.errors import DataError
from retrobench.core.formats.vcf_reader import is_vcf
from retrobench.core.genome.builds import infer_build
from retrobench.core.genome.dna import ALU, reverse_complement, shared_kmer_fraction
from retrobench.core.genome.intervals import Region
from retrobench.core.progress import log
from retrobench.core.text.bed import read_bed
from retrobench.core.text.tables import EVENT_COLUMNS, Row, parse_integer, read_table
from retrobench.evaluate.callsets.callset import CallSet, Event
from retrobench.evaluate.callsets.general_callers import Genes
from retrobench.evaluate.callsets.reading import read_call_set, split_names

ABYZOV = "abyzov2013"
BUNDLED = (ABYZOV, "zhang2017", "assemblies")
BUILDS = ("GRCh37", "GRCh38")

_BUILD_WORDS = {"hg19": "GRCh37", "grch37": "GRCh37", "b37": "GRCh37", "hg38": "GRCh38", "grch38": "GRCh38"}
_INTERVAL = re.compile(r"(.+?)\s*:\s*([\d,. ]+?)(?:\s*[-\u2013]\s*([\d,. ]+))?")
# Words in the header of a column that says where something is, and of one that says so of the parent.
_OF_A_PLACE = re.compile(
    r"chr|seq(name|id)|contig|scaffold|pos|start|stop|\bend|site|coord|loc(us|ation)|break|insertion", re.I
)
_OF_THE_PARENT = re.compile(r"parent|gene|source|donor", re.I)
COPIES_PREFIX = "copies_"
# An Alu a tenth diverged keeps this fraction of its k-mers.
_LIKE_AN_ALU = 0.2
_COLUMNS = {
    **{name: EVENT_COLUMNS[name] for name in ("id", "gene", "pos")},
    "contig": (*EVENT_COLUMNS["contig"], "seqnames", "seqname"),
    "start": (),
    "end": ("stop",),
    "gene_id": ("ensembl id", "ensemble id", "ensembl gene id", "ensg"),
    "aliases": ("alias",),
    "validated": (),
    "populations": ("population", "populations with genotyped novel retroduplication"),
    "samples": ("carriers",),
    "predicted": ("populations/samples with predicted novel retroduplications",),
}


@dataclass(frozen=True, eq=False)
class Known:
    """A published insertion. `site` spans the possible insertion points; `genes` holds every name of the parent."""

    name: str
    site: Region | None
    genes: frozenset[str] = frozenset()
    validated: bool = False
    populations: frozenset[str] = frozenset()
    samples: frozenset[str] = frozenset()
    dosage: NDArray[np.int8] | None = None
    haploid: NDArray[np.bool_] | None = None
    # For an insertion of nothing that the set names, which can confirm only a call of about its size.
    length: int | None = None
    # Only deletions of the parent's introns were seen, which cDNA and true deletions give too.
    by_introns: bool = False


@dataclass(frozen=True)
class KnownSet:
    """`genotyped` is the call set behind it, if it was a VCF."""

    source: Path
    events: Sequence[Known]
    build: str | None = None
    genotyped: CallSet | None = None
    # Populations that the study looked at, so that absence from the others says nothing.
    studied: frozenset[str] = field(default_factory=frozenset)


def gene_key(name: str) -> str:
    """
    >>> gene_key("ENSG00000133872.9"), gene_key("C20orf27")
    ('ENSG00000133872', 'C20ORF27')
    """
    return re.sub(r"^(ENS[A-Z]*\d+)\..*", r"\1", name.upper().removeprefix("GENE:"))


def _interval(row: Row, text: str) -> Region:
    found = _INTERVAL.fullmatch(text)
    try:
        if found is None:
            raise ValueError(f"{text!r} is not of the form chr1:100-200")
        start, end = parse_integer(found[2]), parse_integer(found[3] or found[2])
    except ValueError as error:
        raise row.error(str(error)) from error
    return Region(found[1], min(start, end), max(start, end))


def _site(row: Row, column: str | None) -> Region | None:
    if column is not None:
        text = row.others.get(column, "")
        return _interval(row, text) if ":" in text or any(map(str.isdigit, text)) else None
    if row.get("contig") is None:
        return _interval(row, row.text("pos")) if ":" in (row.get("pos") or "") else None
    start = row.position("pos" if row.get("start") is None and "pos" in row.cells else "start")
    return Region(row.text("contig"), start, max(start, row.optional_integer("end") or start))


def _from_row(row: Row, column: str | None) -> Known:
    genes = [name for key in ("gene", "aliases", "gene_id") for name in split_names(row.get(key))]
    # The Abyzov supplement lists people and populations in one column; only people have digits.
    predicted = split_names(row.get("predicted"))
    people = {name for name in predicted if any(map(str.isdigit, name))}
    site = _site(row, column)
    if site is None and not genes:
        raise row.error("has neither a site nor a gene")
    return Known(
        row.get("gene") or row.get("id") or row.get("gene_id") or f"line {row.line}",
        site,
        frozenset(map(gene_key, genes)),
        (row.get("validated") or "").lower() in ("yes", "true", "1", "1.0"),
        frozenset(split_names(row.get("populations")) or set(predicted) - people),
        frozenset(split_names(row.get("samples"))) | people,
    )


def _build_named_in(header: str) -> str | None:
    return next((_BUILD_WORDS[word] for word in re.findall(r"[a-z0-9]+", header.lower()) if word in _BUILD_WORDS), None)


def _site_column(path: Path, rows: list[Row], wanted_build: str | None) -> str | None:
    """The column of intervals that holds the sites, if they are given so. A guess would match by parent alone."""
    if any(row.get("contig") for row in rows):
        return None
    columns = list({header: None for row in rows for header, cell in row.others.items() if _INTERVAL.fullmatch(cell)})
    columns = [header for header in columns if not _OF_THE_PARENT.search(header)]
    if len(columns) > 1 and len(set(map(_build_named_in, columns)) - {None}) < len(columns):
        raise DataError(
            path, f"the sites could be in {' or in '.join(columns)}; keep one, or name a build in each header"
        )
    if columns:
        return next((header for header in columns if _build_named_in(header) == wanted_build), columns[0])
    lone = [name for name in ("pos", "start", "end") if any((row.get(name) or ":").find(":") < 0 for row in rows)]
    strange = (header for row in rows for header, cell in row.others.items() if any(map(str.isdigit, cell)))
    strange_places = [h for h in dict.fromkeys(strange) if _OF_A_PLACE.search(h) and not _OF_THE_PARENT.search(h)]
    if unread := lone + strange_places:
        cause = f"the columns {', '.join(unread)} are not understood as sites"
        raise DataError(path, f"{cause}; name them contig, and pos or start and end, or remove them to match by parent")
    return None


def _copies(row: Row, header: str) -> int:
    # pandas writes a column with a gap as floats.
    if (text := re.sub(r"[.,]0$", "", row.others.get(header, ""))) not in ("0", "1", "2", "", ".", "NA"):
        raise row.error(f"{header} is {text!r}, not 0, 1 or 2")
    return int(text) if text.isdigit() else -1


def _from_table(path: Path, rows: list[Row], wanted_build: str | None) -> KnownSet:
    column = _site_column(path, rows, wanted_build)
    events = [_from_row(row, column) for row in rows]
    studied, genotyped = frozenset().union(*(event.populations for event in events)), None
    headers = list(rows[0].others) if rows else []
    if people := [header for header in headers if header.startswith(COPIES_PREFIX)]:
        dosages = (np.array([_copies(row, header) for header in people], np.int8) for row in rows)
        events = [replace(event, dosage=dosage) for event, dosage in zip(events, dosages, strict=True)]
        genotyped = CallSet(path, [], [header.removeprefix(COPIES_PREFIX) for header in people])
    return KnownSet(path, events, _build_named_in(column or ""), genotyped, studied)


def _is_alu(bases: str | None) -> bool:
    return bool(
        bases and max(shared_kmer_fraction(bases, alu) for alu in (ALU, reverse_complement(ALU))) >= _LIKE_AN_ALU
    )


def _by_introns(deletions: Sequence[Event], genes: Genes) -> list[Known]:
    """One for each gene. It is carried by whoever lacks any of its introns."""
    by_gene = defaultdict(list)
    for event in deletions:
        marked = {name: name for name in split_names(event.labels.get(Info.INTRONDEL))}
        for name, gene_id in (marked | {gene.name: gene.id for gene in genes.losing_an_intron(event)}).items():
            by_gene[name].append((gene_id, event.dosage))
    events = []
    for name, found in by_gene.items():
        keys = frozenset(map(gene_key, (name, *(gene_id for gene_id, _ in found))))
        dosages = [dosage for _, dosage in found if dosage is not None]
        events.append(Known(name, None, keys, by_introns=True, dosage=np.max(dosages, axis=0) if dosages else None))
    return events


def from_vcf(path: Path, genes: Genes, any_kind: bool = False) -> KnownSet:
    genotyped = read_call_set(path)
    passing = [event for event in genotyped.events if event.decoy is None and not event.filters]
    events = [
        Known(
            event.id or event.label,
            Region(event.contig, *event.target),
            frozenset(map(gene_key, (*event.parents, *event.parent_ids))),
            dosage=event.dosage,
            haploid=event.haploid,
            length=event.length if event.kind is VariantKind.INSERTION else None,
        )
        for event in passing
        if any_kind
        or event.kind is VariantKind.RETROCOPY
        or (event.kind is VariantKind.INSERTION and not _is_alu(event.bases))
    ]
    if aside := len(passing) - len(events):
        log.info(
            "%s: %d of its %d passing records are no insertion, or are of another element", path, aside, len(passing)
        )
    events += _by_introns([event for event in passing if event.kind is VariantKind.DELETION and not any_kind], genes)
    if passing and not events:
        hint = "" if genes.known else "; with -a, deletions of introns count as weaker evidence"
        raise DataError(path, f"none of its {len(passing):,} passing records can be a retrocopy{hint}")
    return KnownSet(path, events, infer_build(genotyped.contigs), genotyped)


def _from_bed(path: Path, called_genes: Collection[str]) -> KnownSet:
    """A BED's names are free text. They count as parents if any of them names a called parent."""
    events = []
    for region, row in read_bed(path):
        name = row.get("name")
        # A retrocopy is commonly named for its parent, with L or P and a number.
        genes = {gene_key(name), gene_key(re.sub(r"[LP]\d+$", "", name))} if name else set()
        events.append(Known(name or f"{region.contig}:{region.start}-{region.end}", region, frozenset(genes)))
    if not any(event.genes.intersection(called_genes) for event in events):
        events = [replace(event, genes=frozenset()) for event in events]
    return KnownSet(path, events)


def _table_rows(path: Path) -> list[Row] | None:
    """The rows, if some line is a header; None for a BED."""
    for required in (("gene",), ("gene_id",), ("contig", "pos"), ("contig", "start"), ("id",)):
        try:
            return read_table(path, _COLUMNS, required)
        except DataError as error:
            if error.line is not None:
                raise
    return None


def bundled_set(name: str, build: str | None) -> KnownSet:
    with resources.as_file(resources.files(__package__) / "data" / f"{name}.tsv") as path:
        return replace(_from_table(path, _table_rows(path) or [], build), source=Path(name))


def read_known_set(path: Path, wanted_build: str | None, called_genes: Collection[str], genes: Genes) -> KnownSet:
    if is_vcf(path):
        known = from_vcf(path, genes)
    elif ".bed" not in (suffix.lower() for suffix in path.suffixes) and (rows := _table_rows(path)) is not None:
        known = _from_table(path, rows, wanted_build)
    else:
        known = _from_bed(path, called_genes)
    if not known.events:
        raise DataError(path, "holds no events")
    return known
