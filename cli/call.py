from pathlib import Path
from typing import Any

import click

from retrobench.cli import caller_options, options


@click.command("call")
@caller_options.alignments
@caller_options.reference("-r")
@caller_options.vcf_output
@options.file_option("--database", help="Also keep the evidence database.")
@caller_options.side_outputs
@options.workers
@caller_options.every_step
@options.logged
def command(
    alignments: tuple[Path, ...],
    input_file: Path | None,
    annotation_file: Path,
    reference_file: Path | None,
    output: Path,
    database: Path | None,
    read_names: Path | None,
    insertions: Path | None,
    threads: int,
    scheduler: str | None,
    **values: Any,
) -> None:
    """Call and genotype retrocopies, from alignments to a VCF."""
    from retrobench.caller import call
    from retrobench.core import Workers

    call(
        caller_options.with_listed(alignments, input_file, [output, database, read_names, insertions]),
        annotation_file,
        output,
        reference=reference_file,
        database=database,
        read_names=read_names,
        insertions=insertions,
        settings=caller_options.caller_settings(values),
        workers=Workers(threads, scheduler),
    )
