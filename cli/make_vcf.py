from pathlib import Path
from typing import Any

import click

from retrobench.cli import caller_options, display, options
from retrobench.cli.help_pages import explained


@explained("make-vcf", "cohort.db --sexes sexes.tsv -p cohort")
@click.argument("database", type=options.PATH)
@caller_options.reference("It gives the REF column, and by default is that of the earlier steps.", "-r", "-R")
@caller_options.step_output
@caller_options.side_outputs
@caller_options.make_vcf
@options.logged
def command(
    database: Path,
    reference_file: Path | None,
    output_dir: Path,
    prefix: str,
    read_names: Path | None,
    insertions: Path | None,
    copy_variants: Path | None,
    **values: Any,
) -> None:
    """Step 3 of call: write the calls to PREFIX.vcf.

    Its short name is vcf. DATABASE is the output of merge-call.
    """
    from retrobench.caller import make_vcf
    from retrobench.caller.interface import destinations

    make_vcf(
        database,
        output := caller_options.step_file(output_dir, prefix, ".vcf"),
        reference=reference_file,
        read_names=read_names,
        insertions=insertions,
        copy_variants=copy_variants,
        settings=caller_options.caller_settings(values),
    )
    display.conclude(None, *destinations(output, read_names, insertions, copy_variants))
