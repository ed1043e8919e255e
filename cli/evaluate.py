import re
from pathlib import Path

import click

from retrobench.cli import display, options
from retrobench.core.errors import UsageError


def _tolerance(text: str) -> tuple[str, float]:
    if not (found := re.fullmatch(r"([\w.]+)=(\d+\.?\d*|\.\d+)", text)):
        raise UsageError(f"--tolerance {text}: expected METRIC=N, such as events.recall=0.02")
    return found[1], float(found[2])


@click.command("evaluate")
@options.path_option("--truth", required=True, help="A VCF, a BED, or a table with gene, contig, pos and strand.")
@options.path_option("--calls", required=True, help="The same.")
@options.output_directory
@click.option(
    "--max-distance",
    type=click.IntRange(0),
    metavar="N",
    default=500,
    show_default=True,
    help="Farthest that a call may lie from the true target.",
)
@click.option("--any-parent", is_flag=True, help="Match on site alone.")
@click.option("--include-filtered", is_flag=True, help="Count calls that do not PASS.")
@click.option("--include-no-carrier", is_flag=True, help="Count calls that no sample carries.")
@click.option("--ignore-genotypes", is_flag=True, help="Score events only, and pair no samples.")
@options.path_option("--regions", metavar="BED", help="Score only the sites in these regions.")
@options.path_option("-r", "--reference", metavar="FASTA", help="Score haplotypes, and split results by repetition.")
@options.path_option("-a", "--annotation", metavar="GTF", help="Name the parents at breakends.")
@options.baseline
@click.option(
    "--tolerance",
    metavar="METRIC=N",
    multiple=True,
    help="How far a metric may worsen, or how many events. Repeatable.",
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
    """Score any caller's calls against the truth."""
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
