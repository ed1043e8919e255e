from pathlib import Path

from retrobench.cli import caller_options, display, options
from retrobench.cli.help_pages import explained


@explained("reference-copies", "-a genes.gtf -r genome.fa -o copies.bed")
@caller_options.annotation
@options.path_option("-r", "--reference", metavar="FASTA", required=True, help="Search this genome.")
@caller_options.non_coding
@options.file_option(
    "-o", "--output", metavar="BED", required=True, help="Write the copies to this file; - is standard output."
)
@options.contig_aliases
@caller_options.index
@options.workers
@options.logged
def command(
    annotation_file: Path,
    reference: Path,
    non_coding: bool,
    output: Path,
    index: Path | None,
    threads: int,
    scheduler: str | None,
    contig_aliases: Path | None,
) -> None:
    """List the retrocopies that a reference genome already holds."""
    from retrobench.caller import reference_copies
    from retrobench.core import Workers

    count = reference_copies(
        annotation_file,
        reference,
        output,
        non_coding=non_coding,
        index=index,
        contig_aliases=contig_aliases,
        workers=Workers(threads, scheduler),
    )
    display.conclude(f"{count:,} copies", output)
