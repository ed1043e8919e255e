"""Where the files of make-vcf go."""

import re
from pathlib import Path
from typing import NamedTuple

from retrobench.caller.output.parents_table import PARENTS_TABLE
from retrobench.caller.output.side_files import READ_NAMES_TABLE
from retrobench.core.formats.vcf_writer import vcf_outputs
from retrobench.core.running.output_files import FASTA, FileKind, file_path, is_written_through


class Destinations(NamedTuple):
    """A VCF that goes to a pipe has no place beside it for the table of `parents`."""

    vcf: Path
    parents: Path | None
    read_names: Path | None
    insertions: Path | None
    copy_variants: Path | None

    @property
    def outputs(self) -> list[tuple[Path, FileKind]]:
        vcfs = [output for path in (self.vcf, self.copy_variants) if path for output in vcf_outputs(path)]
        others = [(self.parents, PARENTS_TABLE), (self.read_names, READ_NAMES_TABLE), (self.insertions, FASTA)]
        return [*vcfs, *((path, kind) for path, kind in others if path)]


def destinations(
    output: Path | str,
    read_names: Path | str | None = None,
    insertions: Path | str | None = None,
    copy_variants: Path | str | None = None,
) -> Destinations:
    vcf = file_path(output)
    stem = re.sub(r"(\.vcf)?(\.b?gz)?$|\.bcf$", "", vcf.name, count=1)
    parents = None if is_written_through(vcf) else vcf.parent / f"{stem}.parents.tsv"
    return Destinations(
        vcf, parents, *(file_path(name) if name else None for name in (read_names, insertions, copy_variants))
    )
