from pathlib import Path

import click

from retrobench.cli import caller_options, display, options
from retrobench.cli.help_pages import explained


@explained("index", "-a genes.gtf -r genome.fa -t 2 -o genome.index")
@options.path_option("-r", "--reference", metavar="FASTA", required=True, help="Index this genome.")
@caller_options.annotation
@click.option("--non-coding", is_flag=True, help="Also prepare for runs that use --non-coding.")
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
    """Prepare a reference and its annotation once, for --index.

    The index holds the genome's repeats, its transcripts and its copies of each gene, so that jobs on other machines
    need not find them again.
    """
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
