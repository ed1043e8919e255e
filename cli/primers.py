from pathlib import Path

from retrobench.cli import caller_options, display, options
from retrobench.cli.help_pages import explained


@explained("primers", "--calls calls.vcf -a genes.gtf -r genome.fa -o primers.tsv")
@caller_options.spelled_calls
@options.file_option(
    "-o", "--output", metavar="TSV", required=True, help="Write the primers to this file; - is standard output."
)
@options.contig_aliases
@caller_options.index
@options.workers
@options.logged
def command(
    calls: Path,
    annotation_file: Path,
    reference: Path,
    output: Path,
    index: Path | None,
    threads: int,
    scheduler: str | None,
    contig_aliases: Path | None,
) -> None:
    """Design PCR primers for each call's junctions and its empty site."""
    from retrobench.caller import primers
    from retrobench.core import Workers

    counts = primers(
        calls,
        annotation_file,
        reference,
        output,
        index=index,
        contig_aliases=contig_aliases,
        workers=Workers(threads, scheduler),
    )
    display.conclude("a pair for {pairs:,} of {assays:,} assays, at {calls:,} call(s)".format(**counts), output)
