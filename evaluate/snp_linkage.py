"""Linkage of each insertion with the SNPs around it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pysam
from numpy.typing import NDArray

from retrobench.calls.fields import Info
from retrobench.calls.vcf_events import events_in
from retrobench.core.errors import DataError, UsageError, some_of
from retrobench.core.formats.indexes import find_index, require_fitting_index, require_sound_index
from retrobench.core.formats.vcf_reader import MISSING, Genotypes, Variant, VcfReader
from retrobench.core.genome.contigs import ContigAliases, ContigMap
from retrobench.core.inputs import reading_pipes, require_file
from retrobench.core.progress import progress
from retrobench.core.python_values import real_number, whole_number
from retrobench.core.running.output_folders import LINKAGE
from retrobench.core.running.provenance import stamp, write_document
from retrobench.core.text.contig_aliases import load_aliases
from retrobench.core.text.panel import recognise_sample
from retrobench.core.text.tables import as_records, columns_of, write_records
from retrobench.evaluate.populations.disequilibrium import disequilibrium, linked_groups
from retrobench.evaluate.results import Table, Written

_MAX_GROUPED_MARKERS = 300
# The usual bar for one marker to stand in for another.
_TAG_R2 = 0.8


class _InsertionRow(NamedTuple):
    id: str
    gene: str
    contig: str
    pos: int
    allele_frequency: float | None
    snps: int
    linked_snps: int
    tag_snp: str | None = None
    tag_pos: int | None = None
    tag_r2: float | None = None
    tag_d_prime: float | None = None
    best_snp: str | None = None
    best_r2: float | None = None


class _PairRow(NamedTuple):
    id: str
    snp: str
    contig: str
    snp_pos: int
    distance: int
    snp_frequency: float
    chromosomes: int
    d: float
    d_prime: float
    r2: float
    linked: bool


class _GroupRow(NamedTuple):
    id: str
    group: int
    has_insertion: bool
    size: int
    markers: str


class _LinkageTables(NamedTuple):
    insertions: list[_InsertionRow]
    pairs: list[_PairRow]
    groups: list[_GroupRow]


_ROW_TYPES = dict(zip(_LinkageTables._fields, (_InsertionRow, _PairRow, _GroupRow), strict=True))


@dataclass(frozen=True, repr=False)
class Linkage(Written):
    """The result of `linkage`. Its tables are `insertions`, `pairs` and `groups`.

    Attributes:
        summary: What `linkage.json` holds.
        tables: The rows of each table as dicts, by the table's name.
    """

    summary: dict[str, Any]
    tables: dict[str, list[dict[str, Any]]]

    _results = LINKAGE

    def _tables(self) -> dict[str, Table]:
        return {name: (self.tables[name], kind) for name, kind in _ROW_TYPES.items()}

    def write_unchecked(self, directory: Path) -> None:
        for name, kind in _ROW_TYPES.items():
            write_records(directory / f"{name}.tsv", columns_of(kind), self.tables[name])
        write_document(directory / "linkage.json", self.summary)


def _columns(genotypes: Genotypes, columns: NDArray[np.intp]) -> Genotypes:
    return Genotypes(genotypes.alleles[columns], genotypes.phased[columns])


def _frequency(genotypes: Genotypes) -> float | None:
    alleles = genotypes.alleles[(genotypes.alleles != MISSING).all(axis=1)]
    return float((alleles > 0).sum() / (alleles >= 0).sum()) if len(alleles) else None


def _name(variant: Variant) -> str:
    return f"{variant.contig}:{variant.position}" if variant.id == "." else variant.id


class _Snps:
    """The passing biallelic SNPs of an indexed file, in the chosen samples."""

    def __init__(
        self,
        reader: VcfReader,
        file: pysam.VariantFile,
        columns: NDArray[np.intp],
        min_frequency: float,
        aliases: ContigAliases,
    ) -> None:
        if file.index is None:
            raise DataError(reader.path, "has no index; compress it with bgzip and run tabix or bcftools index")
        require_fitting_index(reader.path, find_index(reader.path, ".tbi"))
        self._reader, self._file, self._columns, self._least = reader, file, columns, min_frequency
        self.contigs = ContigMap(map(str, file.index), aliases, reader.path)

    def around(self, contig: str, position: int, window: int) -> Iterator[tuple[Variant, Genotypes, float]]:
        if contig not in self.contigs:
            return
        for record in self._file.fetch(self.contigs.rename(contig), max(0, position - window - 1), position + window):
            if len(record.alleles or ()) == 2 and all(
                allele.upper() in ("A", "C", "G", "T") for allele in record.alleles or ()
            ):
                snp = self._reader.parse(str(record).rstrip("\n"))
                if not snp.filters and snp.genotypes is not None:
                    genotypes = _columns(snp.genotypes, self._columns)
                    frequency = _frequency(genotypes)
                    if frequency and frequency < 1 and min(frequency, 1 - frequency) >= self._least:
                        yield snp, genotypes, frequency


def _add_insertion(
    tables: _LinkageTables, call: Variant, of_call: Genotypes, snps: list[tuple[Variant, Genotypes, float]]
) -> None:
    name = _name(call)
    pairs: list[tuple[_PairRow, Genotypes]] = []
    if snps:
        measures = disequilibrium([of_call], [genotypes for _, genotypes, _ in snps])
        columns = (measure[0].tolist() for measure in (*measures, measures.linked))
        for (snp, genotypes, frequency), chromosomes, d, *values in zip(snps, *columns, strict=True):
            if not math.isnan(d):
                place = call.contig, snp.position, snp.position - call.position
                pairs.append((_PairRow(name, _name(snp), *place, frequency, int(chromosomes), d, *values), genotypes))
    tables.pairs.extend(row for row, _ in pairs)
    pairs.sort(key=lambda pair: (-round(pair[0].r2, 9), abs(pair[0].distance)))
    parents, linked = "/".join(call.names(Info.PG)), sum(row.linked for row, _ in pairs)
    insertion = _InsertionRow(name, parents, call.contig, call.position, _frequency(of_call), len(pairs), linked)
    for best, _ in pairs[:1]:
        insertion = insertion._replace(best_snp=best.snp, best_r2=best.r2)
        if round(best.r2, 9) >= _TAG_R2:
            insertion = insertion._replace(
                tag_snp=best.snp, tag_pos=best.snp_pos, tag_r2=best.r2, tag_d_prime=best.d_prime
            )
    tables.insertions.append(insertion)

    names = [name, *(row.snp for row, _ in pairs[:_MAX_GROUPED_MARKERS])]
    markers = [of_call, *(genotypes for _, genotypes in pairs[:_MAX_GROUPED_MARKERS])]
    for number, group in enumerate(linked_groups(disequilibrium(markers, markers).linked), 1):
        tables.groups.append(_GroupRow(name, number, group[0] == 0, len(group), ",".join(names[n] for n in group)))


@reading_pipes()
def linkage(
    calls: Path | str,
    variants: Path | str,
    *,
    window: int = 50_000,
    min_frequency: float = 0.01,
    contig_aliases: Path | str | None = None,
) -> Linkage:
    """Measure linkage disequilibrium between each passing insertion and the SNPs around it.

    Args:
        calls: A VCF of genotyped insertions.
        variants: An indexed VCF or BCF of the same samples' SNPs, phased or not.
        window: The number of bases to search on each side of an insertion.
        min_frequency: SNPs with a lower minor allele frequency are left out.
        contig_aliases: A table in which each row lists the names of one contig.

    Returns:
        A `Linkage`.

    Raises:
        DataError: An input is missing, damaged or not indexed, or the two have no sample in common.
        UsageError: `window` or `min_frequency` is out of range.

    Example:
        people = load_scenario("demo", {"cohort.samples": 8, "cohort.snp_rate": 0.002, "reads.depth": 0.1})
        truth = simulate(people, "people", fastq_only=True).truth
        print(linkage(truth, "people/variants.vcf.gz").to_frame()[["gene", "best_snp", "best_r2"]])
    """
    window, min_frequency = whole_number("window", window), real_number("min_frequency", min_frequency)
    parameters = dict(locals())
    if window < 1 or not 0 <= min_frequency <= 0.5:
        raise UsageError("window must be positive, and min_frequency between 0 and 0.5")
    called, markers = VcfReader(Path(calls)), VcfReader(Path(variants))
    column_of = {name: column for column, name in enumerate(markers.samples)}
    shared = [
        (c, column_of[name]) for c, sample in enumerate(called.samples) if (name := recognise_sample(sample, column_of))
    ]
    if not shared:
        raise DataError(
            markers.path,
            f"no sample in common with {calls} ({some_of(markers.samples)} against {some_of(called.samples)})",
        )
    ours, theirs = np.array(shared, np.intp).T
    insertions = [
        (v, _columns(v.genotypes, ours))
        for v in events_in(called)
        if v.genotypes and not v.filters and Info.DECOY not in v.info
    ]
    aliases = load_aliases(contig_aliases)
    used = ContigMap((call.contig for call, _ in insertions), aliases, called.path)
    called.contigs(aliases).require_same_build(markers.contigs(aliases), used.__contains__)

    tables = _LinkageTables([], [], [])
    require_sound_index(markers.path, find_index(markers.path, ".tbi"))
    try:
        with pysam.VariantFile(str(require_file(markers.path).absolute())) as file:
            snps = _Snps(markers, file, theirs, min_frequency, aliases)
            if used and not any(contig in snps.contigs for contig in used):
                cause = f"has no variants on any contig with a call of {calls}"
                raise DataError(markers.path, f"{cause}; --contig-aliases can pair their names")
            for call, of_call in progress(
                insertions, len(insertions), f"Measuring linkage at {len(insertions)} insertions"
            ):
                _add_insertion(tables, call, of_call, list(snps.around(call.contig, call.position, window)))
    except (OSError, ValueError, NotImplementedError) as error:
        raise DataError(markers.path, f"must be a bgzipped, indexed VCF or BCF ({error})") from error
    totals = {
        "samples": len(shared),
        "insertions": len(insertions),
        "measured": sum(row.best_snp is not None for row in tables.insertions),
        "tagged_r2_0.8": sum(row.tag_snp is not None for row in tables.insertions),
    }
    return Linkage(
        stamp(LINKAGE.format, 1, parameters) | totals,
        {name: as_records(rows) for name, rows in tables._asdict().items()},
    )
