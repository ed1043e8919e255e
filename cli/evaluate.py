from pathlib import Path

import click

from retrobench.cli import display, options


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
    **files: Path | None,
) -> None:
    """Score any caller's calls against the truth."""
    from retrobench.core.running.output_folders import EVALUATE, OutputFolder
    from retrobench.evaluate import MatchCriteria, evaluate
    from retrobench.harness.experiments.figures import tabulated
    from retrobench.harness.reports.pages import write_evaluation_report

    criteria = MatchCriteria(
        max_distance=max_distance,
        require_parent=not any_parent,
        require_pass=not include_filtered,
        require_carrier=not include_no_carrier,
    )
    folder = OutputFolder(output_dir, EVALUATE, [truth, calls, *files.values()])
    result = evaluate(truth, calls, criteria=criteria, ignore_genotypes=ignore_genotypes, **files)
    with folder.staged() as staged:
        write_evaluation_report(result, staged)
        result.write_unchecked(staged)
    display.print_scores([{"caller": calls.name} | tabulated(result.summary)])
    display.print_set_aside(result.summary["records"])
    display.print_paths(output_dir, "report.html", "summary.json", "events.tsv", "samples.tsv")
