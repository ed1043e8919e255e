from pathlib import Path
from typing import Any

import click

from retrobench.cli import caller_options, display, options


@click.command("merge-call")
@click.argument("databases", metavar="DATABASE...", nargs=-1, type=options.PATH)
@options.path_option("-i", "--input-file", help="A list of databases, one a line.")
@click.option("-I", "--in-place", is_flag=True, help="Merge into the first database.")
@caller_options.reference("-r", "-R")
@click.option(
    "--alignment-dir",
    metavar="DIR",
    multiple=True,
    callback=options.paths_or_urls,
    help="Look under here for alignments that have moved, or give one's URL. Repeatable.",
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
    """Step 2 of call (mc): merge, call and genotype into PREFIX.db."""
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
