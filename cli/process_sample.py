from pathlib import Path
from typing import Any

import click

from retrobench.cli import caller_options, display, options


@click.command("process-sample")
@caller_options.alignments
@caller_options.reference("-R")
@caller_options.step_output
@caller_options.index
@options.workers
@caller_options.process_sample
@options.logged
def command(
    alignments: tuple[Path | str, ...],
    input_file: Path | None,
    annotation_file: Path,
    reference_file: Path | None,
    output_dir: Path,
    prefix: str,
    index: Path | None,
    threads: int,
    scheduler: str | None,
    **values: Any,
) -> None:
    """Step 1 of call (ps): gather evidence into PREFIX.db."""
    from retrobench.caller import process_sample
    from retrobench.core import Workers

    output = caller_options.step_file(output_dir, prefix, ".db")
    process_sample(
        caller_options.with_listed(alignments, input_file, [output]),
        annotation_file,
        output,
        reference=reference_file,
        index=index,
        settings=caller_options.caller_settings(values),
        workers=Workers(threads, scheduler),
    )
    display.conclude(None, output)
