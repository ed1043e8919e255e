"""Supply the header lines that a VCF's records need, and that it lacks."""

import re
from collections.abc import Iterator, Sequence

from retrobench.core.formats.vcf_reader import Variant

_DEFINITION = re.compile(r"##(contig|FILTER|INFO|FORMAT)=<(?:.*?,)??ID=([^,>]+)")
# htslib reads these by their meaning, so they must have the specification's types.
_RESERVED = {("FORMAT", "GT"): "Number=1,Type=String", ("INFO", "END"): "Number=1,Type=Integer"}
_NOT_DESCRIBED = 'Description="Not defined in the input"'


class UsedKeys:
    """The contigs, filters and keys that records use, in the order in which they first appear."""

    def __init__(self) -> None:
        # Whether each was ever given a value.
        self._used: dict[tuple[str, str], bool] = {}

    def add(self, variant: Variant, format_keys: str) -> None:
        self._used["contig", variant.contig] = True
        self._used.update((("FILTER", name), True) for name in variant.filters)
        self._used.update((("FORMAT", key), True) for key in format_keys.split(":") if key not in ("", "."))
        for key, value in variant.info.items():
            if key not in ("", "."):
                self._used["INFO", key] = bool(value) or self._used.get(("INFO", key), False)

    def _missing(self, meta: Sequence[str]) -> Iterator[str]:
        defined = {found.groups() for line in meta if (found := _DEFINITION.match(line))}
        for (section, key), has_value in self._used.items():
            if (section, key) in defined:
                continue
            if section == "contig":
                yield f"##contig=<ID={key}>"
            elif section == "FILTER":
                yield f"##FILTER=<ID={key},{_NOT_DESCRIBED}>"
            else:
                kind = _RESERVED.get((section, key), "Number=.,Type=String" if has_value else "Number=0,Type=Flag")
                yield f"##{section}=<ID={key},{kind},{_NOT_DESCRIBED}>"

    def completed(self, meta: Sequence[str]) -> list[str]:
        """The meta lines, with the version first, and then the definitions that they lacked."""
        version = next((line for line in meta if line.startswith("##fileformat=")), "##fileformat=VCFv4.2")
        return [version, *(line for line in meta if line and line != version), *self._missing(meta)]
