from pathlib import Path
from typing import Any

import click

from retrobench.caller.settings import Topic
from retrobench.cli import caller_options, display, options
from retrobench.cli.help_pages import explained


@explained("merge-call", "evidence/s1.db evidence/s2.db -r genome.fa -p cohort")
@click.argument("databases", metavar="DATABASE...", nargs=-1, type=options.PATH)
@options.path_option("-i", "--input-file", help="Also merge the databases that this file lists, one to a line.")
@options.under(Topic.OUTPUTS, "-I", "--in-place", is_flag=True, help="Replace the first database with the merged one.")
@caller_options.reference(f"By default it is that of process-sample. {caller_options.FOR_CALLING}", "-r", "-R")
@options.under(
    Topic.INPUTS,
    "--alignment-dir",
    metavar="DIR",
    multiple=True,
    callback=options.paths_or_urls,
    help="Look in this folder for alignments that have moved, or give one's URL. It can be repeated.",
)
@caller_options.step_output
@caller_options.index
@options.workers
@caller_options.merge_call
@options.logged
def command(
    databases: tuple[Path, ...],
    input_file: Path | None,
    in_place: bool,
    reference_file: Path | None,
    alignment_dir: tuple[Path | str, ...],
    output_dir: Path,
    prefix: str,
    index: Path | None,
    threads: int,
    scheduler: str | None,
    **values: Any,
) -> None:
    """Step 2 of call: merge evidence, call and genotype into PREFIX.db.

    Its short name is mc. Each DATABASE is an output of process-sample, or of an earlier merge-call. The alignments are
    read again.
    """
    from retrobench.caller import merge_call
    from retrobench.core import Workers

    output = caller_options.step_file(output_dir, prefix, ".db")
    paths = list(map(Path, caller_options.with_listed(databases, input_file, [output])))
    merge_call(
        paths,
        paths[0].resolve() if in_place and paths else output,
        reference=reference_file,
        index=index,
        alignment_dirs=alignment_dir,
        in_place=in_place,
        settings=caller_options.caller_settings(values),
        workers=Workers(threads, scheduler),
    )
    display.conclude(None, paths[0] if in_place else output)
