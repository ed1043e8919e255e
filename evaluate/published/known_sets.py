"""Published call sets: the bundled one, or the user's VCF, BED or table."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from importlib import resources
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from retrobench.core.errors import DataError
from retrobench.core.formats.vcf_reader import is_vcf
from retrobench.core.genome.contigs import infer_build
from retrobench.core.genome.intervals import Region
from retrobench.core.text.bed import read_bed
from retrobench.core.text.tables import EVENT_COLUMNS, Row, parse_integer, read_table
from retrobench.evaluate.callsets.callset import CallSet
from retrobench.evaluate.callsets.reading import read_call_set, split_names

BUNDLED = "abyzov2013"
BUILDS = ("GRCh37", "GRCh38")

_BUILD_WORDS = {"hg19": "GRCh37", "grch37": "GRCh37", "b37": "GRCh37", "hg38": "GRCh38", "grch38": "GRCh38"}
_INTERVAL = re.compile(r"(.+?)\s*:\s*([\d,. ]+?)(?:\s*[-\u2013]\s*([\d,. ]+))?")
_COLUMNS = {
    **{name: EVENT_COLUMNS[name] for name in ("id", "gene", "contig", "pos")},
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
        (row.get("validated") or "").lower() in ("yes", "true", "1"),
        frozenset(split_names(row.get("populations")) or set(predicted) - people),
        frozenset(split_names(row.get("samples"))) | people,
    )


def _build_named_in(header: str) -> str | None:
    return next((_BUILD_WORDS[word] for word in re.findall(r"[a-z0-9]+", header.lower()) if word in _BUILD_WORDS), None)


def _from_table(path: Path, rows: list[Row], wanted_build: str | None) -> KnownSet:
    """Of several columns of intervals, the one whose header names the wanted build is used."""
    columns = list({header: None for row in rows for header, cell in row.others.items() if _INTERVAL.fullmatch(cell)})
    column = next((header for header in columns if _build_named_in(header) == wanted_build), next(iter(columns), None))
    if any(row.get("contig") for row in rows):
        column = None
    events = [_from_row(row, column) for row in rows]
    studied = frozenset().union(*(event.populations for event in events))
    return KnownSet(path, events, _build_named_in(column or ""), studied=studied)


def _from_vcf(path: Path) -> KnownSet:
    genotyped = read_call_set(path)
    events = [
        Known(
            event.id or event.label,
            Region(event.contig, *event.target),
            frozenset(map(gene_key, (*event.parents, *event.parent_ids))),
            dosage=event.dosage,
            haploid=event.haploid,
        )
        for event in genotyped.events
        if event.decoy is None and not event.filters
    ]
    return KnownSet(path, events, infer_build(genotyped.lengths), genotyped)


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


def bundled_set(build: str | None) -> KnownSet:
    with resources.as_file(resources.files(__package__) / "data" / f"{BUNDLED}.tsv") as path:
        return replace(_from_table(path, read_table(path, _COLUMNS, ("gene",)), build), source=Path(BUNDLED))


def read_known_set(path: Path, wanted_build: str | None, called_genes: Collection[str]) -> KnownSet:
    if is_vcf(path):
        known = _from_vcf(path)
    elif ".bed" not in (suffix.lower() for suffix in path.suffixes) and (rows := _table_rows(path)) is not None:
        known = _from_table(path, rows, wanted_build)
    else:
        known = _from_bed(path, called_genes)
    if not known.events:
        raise DataError(path, "holds no events")
    return known
