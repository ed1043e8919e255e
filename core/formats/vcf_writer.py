"""Write VCF 4.2."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pysam

from retrobench.core.formats.vcf_vocabulary import ALLELES, Filter, Format, Info
from retrobench.core.running.provenance import to_json, version

_RESERVED = re.compile(r"[%;=,/\s\x00-\x1f]")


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
    info: Mapping[Info, object]
    samples: Sequence[str]


def _info_text(info: Mapping[Info, object]) -> str:
    present = ((key, value) for key, value in info.items() if value is not None and value is not False and value != "")
    return ";".join(key if value is True else f"{key}={value}" for key, value in present) or "."


def vcf_header(
    contigs: Mapping[str, int],
    samples: Sequence[str],
    parameters: object,
    info: Iterable[Info],
    formats: Iterable[Format],
    alleles: Iterable[str] = (),
    filters: Iterable[Filter] = (),
) -> list[str]:
    lines = [
        "##fileformat=VCFv4.2",
        f"##source=retrobench {version()}",
        f"##retrobench_parameters={to_json(parameters)}",
        *(f"##contig=<ID={name},length={length}>" for name, length in contigs.items()),
        *(f'##ALT=<ID={allele[1:-1]},Description="{ALLELES[allele]}">' for allele in alleles),
        *(f'##FILTER=<ID={name},Description="{name.description}">' for name in filters),
    ]
    for section, keys in (("INFO", info), ("FORMAT", formats)):
        lines += [
            f'##{section}=<ID={key},Number={key.number},Type={key.kind},Description="{key.description}">'
            for key in keys
        ]
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples]
    return [*lines, "\t".join(columns)]


def write_vcf(path: Path, header: list[str], format_keys: Iterable[str], records: Iterable[VcfRecord]) -> None:
    """Write sorted records; with BGZF compression if the name ends in .gz."""
    keys = ":".join(format_keys)
    plain = path.with_suffix(".plain") if path.suffix == ".gz" else path
    with plain.open("w", encoding="utf-8", newline="\n") as stream:
        stream.writelines(line + "\n" for line in header)
        for record in records:
            quality = "." if record.quality is None else f"{record.quality:g}"
            fixed = (record.contig, str(record.position), record.id, record.ref, record.alt, quality)
            rest = (";".join(record.filters) or "PASS", _info_text(record.info), keys, *record.samples)
            stream.write("\t".join(fixed + rest) + "\n")
    if plain != path:
        pysam.tabix_compress(str(plain), str(path), force=True)
        plain.unlink()
