"""Write VCF, as text, BGZF or BCF."""

import enum
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, count
from pathlib import Path
from typing import Any, NamedTuple, Self

import pysam
from pysam import bcftools
from pysam.utils import SamtoolsError

from retrobench.core.errors import DataError
from retrobench.core.progress import log
from retrobench.core.running.output_files import INDEX, VCF, FileKind, atomic_file, is_written_through

_RESERVED = re.compile(r"[%;=,/\s\x00-\x1f]")


class Field(enum.StrEnum):
    """A key, with the number, type and description that the header gives it."""

    number: str
    kind: str
    description: str

    def __new__(cls, key: str, number: str, kind: str, description: str) -> Self:
        member = str.__new__(cls, key)
        member._value_, member.number, member.kind, member.description = key, number, kind, description
        return member


def escape(text: str) -> str:
    """Percent-encode what would end an INFO value, or split a list of names.

    >>> escape("a;b c")
    'a%3Bb%20c'
    """
    return _RESERVED.sub(lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()), text)


def join_names(names: Iterable[str]) -> str:
    return "/".join(escape(name) for name in dict.fromkeys(names))


class VcfRecord(NamedTuple):
    """`position` is the 0-based insertion point, which equals the 1-based base before it."""

    contig: str
    position: int
    id: str
    ref: str
    alt: str
    quality: float | None
    filters: Sequence[str]
    info: Mapping[Any, object]
    samples: Sequence[str]


def info_text(info: Mapping[Any, object]) -> str:
    present = ((key, value) for key, value in info.items() if value is not None and value is not False and value != "")
    return ";".join(key if value is True else f"{key}={value}" for key, value in present) or "."


def field_line(section: str, key: Field) -> str:
    return f'##{section}=<ID={key},Number={key.number},Type={key.kind},Description="{key.description}">'


def _is_compressed(path: Path) -> bool:
    return path.suffix.lower() in (".gz", ".bgz", ".bcf")


def index_paths(path: Path) -> list[Path]:
    """The indexes that may lie beside a VCF of this name."""
    return [Path(f"{path}{suffix}") for suffix in (".tbi", ".csi")] if _is_compressed(path) else []


def _write_bcf(plain: Path, path: Path) -> None:
    with pysam.VariantFile(str(plain)) as text, pysam.VariantFile(str(path), "wb", header=text.header) as binary:
        for number in count(1):
            try:
                record = next(text, None)
            except (OSError, ValueError) as error:
                cause = f"record {number} does not fit the types in the header, as BCF needs; write a .vcf.gz"
                raise DataError(path.name, cause) from error
            if record is None:
                break
            binary.write(record)


def write_vcf_lines(path: Path, lines: Iterable[str]) -> None:
    """Write text, or by the name's ending BGZF or BCF. Those two get an index, if the records are sorted."""
    plain = path.with_name(f"{path.name}.plain") if _is_compressed(path) else path
    with plain.open("w", encoding="utf-8", newline="\n") as stream:
        stream.writelines(line + "\n" for line in lines)
    if plain == path:
        return
    if is_bcf := path.suffix.lower() == ".bcf":
        _write_bcf(plain, path)
    else:
        pysam.tabix_compress(str(plain), str(path), force=True)
    plain.unlink()
    # A TBI reaches only to 512 Mb.
    for kind in ("--csi",) if is_bcf else ("--tbi", "--csi"):
        with suppress(SamtoolsError):
            bcftools.index(kind, str(path))
            return
    log.warning("%s: has no index, since its records are not sorted", path.name)


def write_vcf(path: Path, header: list[str], format_keys: Iterable[Field], records: Iterable[VcfRecord]) -> None:
    keys, samples = ":".join(format_keys), len(header[-1].split("\t")[9:])

    def line(record: VcfRecord) -> str:
        genotypes = [keys, *(record.samples or "." * samples)] if samples else []
        quality = "." if record.quality is None else f"{record.quality:g}"
        fixed = (record.contig, str(record.position), record.id, record.ref, record.alt, quality)
        return "\t".join((*fixed, ";".join(record.filters) or "PASS", info_text(record.info), *genotypes))

    write_vcf_lines(path, chain(header, map(line, records)))


def vcf_outputs(path: Path) -> list[tuple[Path, FileKind]]:
    """The files that writing a VCF there may replace."""
    return [(path, VCF), *((index, INDEX) for index in index_paths(path) if not is_written_through(path))]


@contextmanager
def atomic_vcf(path: Path) -> Iterator[Path]:
    """As `atomic_file`. The old index goes first and the new one comes last, so a stale one never stands."""
    indexes = [index for index, _ in vcf_outputs(path)[1:]]
    with ExitStack() as last, atomic_file(path, VCF) as staged:
        yield staged
        for index, made in zip(indexes, index_paths(staged), strict=False):
            if made.exists():
                made.rename(last.enter_context(atomic_file(index, INDEX)))
            index.unlink(missing_ok=True)
