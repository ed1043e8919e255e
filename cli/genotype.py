from pathlib import Path
from typing import Any

import click

from retrobench.cli import caller_options, display, options


@click.command("genotype")
@caller_options.alignments
@options.path_option("--sites", metavar="VCF", required=True, help="Retrocopies, from call or annotate.")
@caller_options.reference("-r")
@caller_options.vcf_output
@caller_options.index
@options.workers
@caller_options.genotyping
@options.logged
def command(
    alignments: tuple[Path | str, ...],
    input_file: Path | None,
    annotation_file: Path,
    sites: Path,
    reference_file: Path | None,
    output: Path,
    index: Path | None,
    threads: int,
    scheduler: str | None,
    **values: Any,
) -> None:
    """Genotype alignments at known retrocopies, in seconds."""
    from retrobench.caller import genotype
    from retrobench.core import Workers

    counts = genotype(
        caller_options.with_listed(alignments, input_file, [output]), sites, annotation_file, output,
        reference=reference_file, index=index, settings=caller_options.caller_settings(values),
        workers=Workers(threads, scheduler),
    )  # fmt: skip
    display.conclude(f"a carrier at {counts['carried']:,} of {counts['sites']:,} sites", output)
