from pathlib import Path

import click

from retrobench.cli import caller_options, display, options
from retrobench.cli.help_pages import explained
from retrobench.core.progress import log


@explained("confirm", "forward.ab1 reverse.ab1 --calls calls.vcf -a genes.gtf -r genome.fa -o confirmed")
@click.argument("traces", nargs=-1, required=True, type=options.PATH)
@caller_options.spelled_calls
@options.output_directory
@options.contig_aliases
@caller_options.index
@options.logged
def command(
    traces: tuple[Path, ...],
    calls: Path,
    annotation_file: Path,
    reference: Path,
    output_dir: Path,
    index: Path | None,
    contig_aliases: Path | None,
) -> None:
    """Judge each call by Sanger traces of its junctions.

    Each of TRACES is an ABIF (.ab1) file. A call is confirmed only if a trace joins the site's flank to the parent
    gene's sequence.
    """
    from retrobench.harness import confirm

    summary = confirm(traces, calls, annotation_file, reference, output_dir, index=index, contig_aliases=contig_aliases)
    found = (
        "Calls: {confirmed} confirmed, {contradicted} contradicted, {inconclusive} inconclusive and {untested} untested"
    )
    log.info("%s", found.format(**summary["calls"]))
    display.conclude(None, *(output_dir / name for name in ("report.html", "verdicts.tsv", "traces.tsv")))
