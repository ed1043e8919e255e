"""Write VCF 4.2, in the one vocabulary that truth and calls share."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pysam

from retrobench.core.running.provenance import to_json, version

RETROCOPY_ALLELE = "<INS:ME:RTC>"
# Opens the header line of a truth file that gives each sample's depth, as JSON.
DEPTHS_LINE = "##retrobench_depths="

# Number, type and description, as the header gives them.
Definition = tuple[str, str, str]

SHARED_INFO: dict[str, Definition] = {
    "SVTYPE": ("1", "String", "Type of structural variant"),
    "END": ("1", "Integer", "Last reference base of the record; POS for an insertion"),
    "SVLEN": ("1", "Integer", "Inserted bases, with the tail and without the duplicated target"),
    "PG": ("1", "String", "Parent gene; several are joined by /"),
    "PGID": ("1", "String", "Annotation id of each parent gene"),
    "POLARITY": ("1", "Character", "Strand of the reference on which the copy reads 5-prime to 3-prime"),
    "TSDLEN": ("1", "Integer", "Length of the target site duplication; negative for a deleted target"),
    "TSD": ("1", "String", "Bases of the target site duplication"),
    "POLYALEN": ("1", "Integer", "Length of the poly(A) tail"),
    "INV5": ("0", "Flag", "The 5-prime part of the copy is inverted"),
    "TRANSCRIPT": ("1", "String", "Transcript of the parent that was copied"),
    "TXSPAN": ("2", "Integer", "First and last base copied, counted along the spliced transcript from 1"),
    "SOMATIC": ("0", "Flag", "In a tumour and not in its normal"),
}
GENOTYPE_FORMAT: dict[str, Definition] = {"GT": ("1", "String", "Genotype")}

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
    info: Mapping[str, object]
    samples: Sequence[str]


def _info_text(info: Mapping[str, object]) -> str:
    present = ((key, value) for key, value in info.items() if value is not None and value is not False and value != "")
    return ";".join(key if value is True else f"{key}={value}" for key, value in present) or "."


def vcf_header(
    contigs: Mapping[str, int],
    samples: Sequence[str],
    parameters: object,
    info: Mapping[str, Definition],
    formats: Mapping[str, Definition],
    alleles: Mapping[str, str] | None = None,
    filters: Mapping[str, str] | None = None,
) -> list[str]:
    lines = [
        "##fileformat=VCFv4.2",
        f"##source=retrobench {version()}",
        f"##retrobench_parameters={to_json(parameters)}",
        *(f"##contig=<ID={name},length={length}>" for name, length in contigs.items()),
    ]
    for section, described in (("ALT", alleles), ("FILTER", filters)):
        lines += [f'##{section}=<ID={key},Description="{text}">' for key, text in (described or {}).items()]
    for section, defined in (("INFO", info), ("FORMAT", formats)):
        lines += [
            f'##{section}=<ID={key},Number={number},Type={kind},Description="{text}">'
            for key, (number, kind, text) in defined.items()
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
