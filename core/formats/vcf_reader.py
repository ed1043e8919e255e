"""Read VCF, with each record's genotypes as one array.

htslib's bindings make an object for every genotype, which is too slow for thousands of samples.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pysam
from isal import igzip
from numpy.typing import NDArray

from retrobench.core.errors import DataError
from retrobench.core.genome.contigs import ContigAliases, ContigMap
from retrobench.core.inputs import require_file
from retrobench.core.limits import MAX_SAMPLES
from retrobench.core.text.lines import GZIP_MAGIC, read_lines

# In an array of alleles: called as ".", and no such allele (the second of a haploid call).
MISSING, ABSENT = -1, -2

_CONTIG_LINE = re.compile(r"##contig=<(?=.*\bID=([^,>]+))(?=.*\blength=([0-9]{1,18})\b)")
_TAB, _COLON, _SLASH, _BAR, _DOT, _ZERO = b"\t:/|.0"


@dataclass(frozen=True)
class Genotypes:
    """`alleles` has a row for each sample and two columns; `phased` marks the rows whose order counts."""

    alleles: NDArray[np.int16]
    phased: NDArray[np.bool_]

    def dosage(self, counted: list[int]) -> NDArray[np.int8]:
        """Copies of the `counted` alleles; MISSING where no allele is called or none is known to count."""
        hits = np.isin(self.alleles, counted) if len(counted) != 1 else self.alleles == counted[0]
        copies = hits[:, 0].astype(np.int8) + hits[:, 1]
        unknown = (self.alleles[:, 0] == MISSING) | (self.alleles[:, 1] == MISSING)
        copies[unknown & (copies == 0)] = MISSING
        return copies

    def biallelic(self, counted: list[int]) -> "Genotypes":
        """With the `counted` alleles as 1, and every other as 0."""
        recoded = np.where(self.alleles < 0, self.alleles, np.isin(self.alleles, counted))
        return Genotypes(recoded.astype(np.int16), self.phased)

    def joined(self, other: "Genotypes") -> "Genotypes | None":
        """Of two biallelic records as one. None if a chromosome has both alleles, which are then not alternatives."""
        if ((self.alleles > 0) & (other.alleles > 0)).any():
            return None
        return Genotypes(np.maximum(self.alleles, other.alleles), self.phased & other.phased)

    @property
    def half_called(self) -> NDArray[np.bool_]:
        first, second = self.alleles.T
        return np.asarray((first == MISSING) & (second >= 0) | (second == MISSING) & (first >= 0))

    @property
    def haploid(self) -> NDArray[np.bool_]:
        haploid: NDArray[np.bool_] = (self.alleles[:, 1] == ABSENT) & (self.alleles[:, 0] != MISSING)
        return haploid


@dataclass(frozen=True)
class Variant:
    """`position` is POS as written: for an insertion, the 0-based point after that base."""

    line: int | None
    contig: str
    position: int
    id: str
    ref: str
    alts: list[str]
    quality: float | None
    filters: list[str]
    info: dict[str, str]
    genotypes: Genotypes | None
    # FORMAT, and the samples' columns, as they were written.
    sample_text: tuple[str, ...] = ()

    def integer(self, key: str, index: int = 0) -> int | None:
        """One of an INFO value's numbers, if it is there."""
        text = [*self.info.get(key, "").split(","), ""][index]
        return int(text) if re.fullmatch(r"[+-]?[0-9]{1,18}", text) else None

    def sample_values(self, key: str) -> list[str] | None:
        """A FORMAT field of every sample, as text."""
        if not self.sample_text or key not in (keys := self.sample_text[0].split(":")):
            return None
        index = keys.index(key)
        return [[*column.split(":"), *"." * index][index] for column in self.sample_text[1].split("\t")]

    def names(self, key: str) -> tuple[str, ...]:
        return split_names(self.info.get(key, ""))


def split_names(text: str) -> tuple[str, ...]:
    """The names in an INFO value that joins them with / or a comma."""
    return tuple(unquote(name) for name in re.split("[/,]", text) if name not in ("", "."))


def _simple_genotypes(columns: str) -> Genotypes | None:
    """Parse with array operations when every GT is one or two one-character alleles."""
    raw = np.frombuffer(f"\t{columns}\t\t\t\t".encode(), np.uint8)
    starts = np.flatnonzero(raw[:-4] == _TAB) + 1
    first, separator, second, after = (raw[starts + offset] for offset in range(4))
    diploid = ((separator == _SLASH) | (separator == _BAR)) & ((after == _TAB) | (after == _COLON))
    if not (diploid | (separator == _TAB) | (separator == _COLON)).all():
        return None
    characters = np.stack([first, np.where(diploid, second, _ZERO)], axis=1).astype(np.int16)
    if not ((characters == _DOT) | ((characters >= _ZERO) & (characters <= _ZERO + 9))).all():
        return None
    alleles = np.where(characters == _DOT, MISSING, characters - _ZERO).astype(np.int16)
    alleles[~diploid, 1] = ABSENT
    return Genotypes(alleles, separator != _SLASH)


def _any_genotypes(columns: str) -> Genotypes:
    calls = [column.split(":", 1)[0].lstrip("/|") or "." for column in columns.split("\t")]
    alleles = np.full((len(calls), 2), ABSENT, np.int16)
    for row, call in enumerate(calls):
        parts = re.split("[/|]", call)
        if len(parts) > 2:
            raise ValueError(f"genotype {call} has more than two alleles, and only haploid and diploid are read")
        if not all(re.fullmatch(r"\.|[0-9]{1,4}", part) for part in parts):
            raise ValueError(f"{call!r} is not a genotype")
        alleles[row, : len(parts)] = [MISSING if part == "." else int(part) for part in parts]
    return Genotypes(alleles, np.array(["/" not in call for call in calls]))


def _is_bcf(path: Path) -> bool:
    path = require_file(path)
    with path.open("rb") as stream:
        zipped = stream.read(2) == GZIP_MAGIC
    try:
        with igzip.open(path) if zipped else path.open("rb") as stream:
            return bool(stream.read(3) == b"BCF")
    except (OSError, EOFError):
        return False


def _bcf_lines(path: Path) -> Iterator[str]:
    try:
        with pysam.VariantFile(str(require_file(path).absolute())) as file:
            yield from str(file.header).splitlines()
            yield from (str(record).rstrip("\n") for record in file)
    except (OSError, ValueError) as error:
        raise DataError(path, "the BCF data is truncated or damaged") from error


def is_vcf(path: Path) -> bool:
    if _is_bcf(path):
        return True
    first = next(read_lines(path, replace_bad_bytes=True), "")
    return first.startswith(("##fileformat=VCF", "#CHROM\tPOS\tID"))


class VcfReader:
    """Reads the header at once, and the records when iterated."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lengths: dict[str, int] = {}
        self.meta: list[str] = []
        self._lines = enumerate(_bcf_lines(path) if _is_bcf(path) else read_lines(path, replace_bad_bytes=True), 1)
        for number, line in self._lines:
            if line.startswith("#CHROM"):
                self.columns = line
                self.samples = line.rstrip("\t").split("\t")[9:]
                break
            if line and not line.startswith("#"):
                raise DataError(path, "not a VCF: no #CHROM line comes before the records", number)
            self.meta.append(line)
            if contig := _CONTIG_LINE.match(line):
                self.lengths[contig[1]] = int(contig[2])
        else:
            raise DataError(path, "not a VCF: it has no #CHROM line")
        if any("\ufffd" in sample for sample in self.samples):
            raise DataError(path, "a sample's name is in a legacy code page; save the file as UTF-8", number)
        if len(set(self.samples)) < len(self.samples):
            raise DataError(path, "two sample columns have the same name", number)
        if len(self.samples) > MAX_SAMPLES:
            raise DataError(path, f"more than the limit of {MAX_SAMPLES:,} samples", number)

    def __iter__(self) -> Iterator[Variant]:
        return (self.parse(line, number) for number, line in self.lines())

    def contigs(self, aliases: ContigAliases) -> ContigMap:
        """Those that the header gives a length."""
        return ContigMap(self.lengths, aliases, self.path)

    def lines(self) -> Iterator[tuple[int, str]]:
        return ((number, line) for number, line in self._lines if line.strip() and line[0] != "#")

    def parse(self, line: str, number: int | None = None, genotypes: bool = True) -> Variant:
        columns = line.split("\t", 9)
        if len(columns) < (10 if self.samples else 8):
            raise DataError(self.path, f"only {len(columns)} columns; the file may be truncated", number)
        contig, position, record_id, ref, alts, quality, filters, info = columns[:8]
        if not contig or not ref:
            raise DataError(self.path, f"{'REF' if contig else 'CHROM'} is empty", number)
        if not re.fullmatch("[0-9]{1,18}", position):
            raise DataError(self.path, f"POS {position!r} is not a position", number)
        try:
            score = None if quality == "." else float(quality)
            called = self._genotypes(columns) if genotypes else None
        except ValueError as error:
            raise DataError(self.path, str(error), number) from error
        return Variant(
            number,
            contig,
            int(position),
            record_id,
            ref,
            [] if alts == "." else alts.split(","),
            score if score is not None and np.isfinite(score) else None,
            [] if filters in ("PASS", ".") else filters.split(";"),
            {key: value for key, _, value in (field.partition("=") for field in info.split(";"))},
            called,
            tuple(columns[8:]) if genotypes else (),
        )

    def _genotypes(self, columns: list[str]) -> Genotypes | None:
        if not self.samples or columns[8].split(":")[0] != "GT":
            return None
        genotypes = _simple_genotypes(columns[9]) or _any_genotypes(columns[9])
        if len(genotypes.alleles) != len(self.samples):
            raise ValueError(f"{len(genotypes.alleles)} genotypes for {len(self.samples)} samples")
        return genotypes
