"""The header of our VCF files."""

from collections.abc import Iterable, Mapping, Sequence

from retrobench.calls.fields import ALLELES, Format, Info
from retrobench.calls.filters import Filter
from retrobench.core.formats.vcf_writer import Field, field_line
from retrobench.core.running.provenance import to_json, version


def vcf_header(
    contigs: Mapping[str, int | None],
    samples: Sequence[str],
    parameters: object,
    info: Iterable[Info],
    formats: Iterable[Field],
    alleles: Iterable[str] = (),
    filters: Iterable[Filter] = (),
) -> list[str]:
    formats = list(formats)
    lines = [
        # GP is phred-scaled in version 4.2, and a probability from 4.3 on. Some tools still refuse the later one.
        "##fileformat=VCFv4.3" if Format.GP in formats else "##fileformat=VCFv4.2",
        f"##source=retrobench {version()}",
        f"##retrobench_parameters={to_json(parameters)}",
        *(f"##contig=<ID={name}" + (f",length={length}>" if length else ">") for name, length in contigs.items()),
        *(f'##ALT=<ID={allele[1:-1]},Description="{ALLELES[allele]}">' for allele in alleles),
        *(f'##FILTER=<ID={name},Description="{name.description}">' for name in filters),
    ]
    for section, keys in (("INFO", info), ("FORMAT", formats)):
        lines += [field_line(section, key) for key in keys]
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO"]
    if samples:
        columns += ["FORMAT", *samples]
    return [*lines, "\t".join(columns)]
