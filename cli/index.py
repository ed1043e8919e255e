from pathlib import Path

import click

from retrobench.cli import caller_options, display, options


@click.command("index")
@options.path_option("-r", "--reference", metavar="FASTA", required=True, help="The genome.")
@caller_options.annotation
@click.option("--non-coding", is_flag=True, help="Also serve the runs that have this option.")
@options.output_directory
@options.contig_aliases
@options.threads
@options.logged
def command(
    reference: Path,
    annotation_file: Path,
    non_coding: bool,
    output_dir: Path,
    contig_aliases: Path | None,
    threads: int,
) -> None:
    """Prepare a reference and its annotation once, for --index."""
    from retrobench.caller import index
    from retrobench.core import Workers

    index(
        reference,
        annotation_file,
        output_dir,
        non_coding=non_coding,
        contig_aliases=contig_aliases,
        workers=Workers(threads),
    )
    display.conclude(None, output_dir)
