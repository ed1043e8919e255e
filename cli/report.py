from collections.abc import Mapping
from pathlib import Path
from typing import Any

from retrobench.cli import caller_options, display, options
from retrobench.cli.help_pages import explained


def conclude(summary: Mapping[str, Any], directory: Path) -> None:
    found = f"{summary['calls']:,} call(s) to show, and {len(summary['outliers'])} outlying sample(s)"
    display.conclude(
        found, *(directory / name for name in ("report.html", "calls.tsv", "samples.tsv", "igv_session.xml"))
    )


@explained("report", "s1.bam s2.bam --calls calls.vcf -a genes.gtf -r genome.fa -o report")
@caller_options.alignments
@options.path_option("--calls", metavar="VCF", required=True, help="Show the insertions in this VCF, from any caller.")
@caller_options.reference("CRAM needs it. Without it, the flanks' bases are not shown.", "-r")
@options.output_directory
@options.contig_aliases
@caller_options.index
@options.workers
@options.logged
def command(
    alignments: tuple[Path | str, ...],
    input_file: Path | None,
    annotation_file: Path,
    calls: Path,
    reference_file: Path | None,
    output_dir: Path,
    index: Path | None,
    threads: int,
    scheduler: str | None,
    contig_aliases: Path | None,
) -> None:
    """Show each call with its reads, on one HTML page.

    Each ALIGNMENT is an indexed BAM or CRAM file, or the URL of one.
    """
    from retrobench.core import Workers
    from retrobench.harness import report

    paths, workers = caller_options.with_listed(alignments, input_file, []), Workers(threads, scheduler)
    summary = report(
        paths,
        calls,
        annotation_file,
        output_dir,
        reference=reference_file,
        index=index,
        contig_aliases=contig_aliases,
        workers=workers,
    )
    conclude(summary, output_dir)
