import re
from pathlib import Path

import click

from retrobench.cli import display, options
from retrobench.cli.help_pages import explained
from retrobench.core.errors import UsageError


def _tolerance(text: str) -> tuple[str, float]:
    if not (found := re.fullmatch(r"([\w.]+)=(\d+\.?\d*|\.\d+)", text)):
        raise UsageError(f"--tolerance {text}: expected METRIC=N, such as events.recall=0.02")
    return found[1], float(found[2])


@explained("evaluate", "--truth truth.vcf --calls calls.vcf -a genes.gtf -r genome.fa -o scored")
@options.path_option("--truth", required=True, help="Read the true events from this file.")
@options.path_option("--calls", required=True, help="Read the calls from this file.")
@options.output_directory
@click.option(
    "--max-distance",
    type=click.IntRange(0),
    metavar="N",
    default=500,
    show_default=True,
    help="Match a call that lies at most this many bases from the true target site.",
)
@click.option("--any-parent", is_flag=True, help="Match by site alone, whatever parent gene a call names.")
@click.option("--include-filtered", is_flag=True, help="Also score calls whose FILTER is not PASS.")
@click.option("--include-no-carrier", is_flag=True, help="Also score calls that no sample carries.")
@click.option("--ignore-genotypes", is_flag=True, help="Score events only, and not the samples' genotypes.")
@options.path_option("--regions", metavar="BED", help="Score only the sites in these regions.")
@options.path_option(
    "-r",
    "--reference",
    metavar="FASTA",
    help="Give the genome, to accept equivalent breakpoints and to report repeated sequence apart.",
)
@options.path_option(
    "-a", "--annotation", metavar="GTF", help="Give the genes, to find the parent at the far end of a breakend."
)
@options.baseline
@click.option(
    "--tolerance",
    metavar="METRIC=N",
    multiple=True,
    help="Let a metric worsen by N, or let N events fail a check, as in worse.missed=1. It can be repeated.",
)
@options.contig_aliases
@options.logged
def command(
    truth: Path,
    calls: Path,
    output_dir: Path,
    max_distance: int,
    any_parent: bool,
    include_filtered: bool,
    include_no_carrier: bool,
    ignore_genotypes: bool,
    baseline: Path | None,
    accept: bool,
    tolerance: tuple[str, ...],
    **files: Path | None,
) -> int:
    """Score any caller's calls against the truth.

    Both files may be a VCF, a BED, or a table with the columns gene, contig, pos and strand.
    """
    from retrobench.evaluate import MatchCriteria
    from retrobench.evaluate.figures import tabulated
    from retrobench.harness.gated_evaluation import evaluate_into

    criteria = MatchCriteria(
        max_distance=max_distance,
        require_parent=not any_parent,
        require_pass=not include_filtered,
        require_carrier=not include_no_carrier,
    )
    if tolerance and baseline is None:
        raise UsageError("--tolerance needs --baseline")
    result, gate = evaluate_into(
        output_dir, truth, calls, criteria, ignore_genotypes, files, baseline=baseline, accept=accept,
        configured=dict(map(_tolerance, tolerance)),
    )  # fmt: skip
    display.print_scores([{"caller": calls.name} | tabulated(result.summary)])
    display.print_set_aside(result.summary["records"])
    display.print_paths(output_dir, "report.html", "summary.json", "events.tsv", "samples.tsv", "junit.xml")
    return display.print_regressions(list(map(str, gate.failures)), gate.changes, gate.advice) if gate else 0
