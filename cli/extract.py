from pathlib import Path

import click

from retrobench.cli import display, options
from retrobench.cli.help_pages import explained
from retrobench.core.progress import log


@explained("extract", "out --event e7 -o case")
@click.argument("scored", metavar="BENCH_DIR", type=options.PATH)
@click.option(
    "--event",
    metavar="ID",
    required=True,
    help="Extract the row of events.tsv that has this truth_id, call_id or CONTIG:POS.",
)
@options.output_directory
@options.logged
def command(scored: Path, event: str, output_dir: Path) -> int:
    """Cut one event out of a benchmark, as a small test case.

    BENCH_DIR is the output of bench, one of its callers/NAME folders, or the output of evaluate on a simulation.
    """
    from retrobench.harness.extracting import CaseCheck, extract

    case = extract(scored, event, output_dir)
    if case["outcome"] in (CaseCheck.SAME_STATUS, CaseCheck.DIFFERENT):
        log.warning("%s", case["verdict"])
    else:
        click.echo(f"{case['verdict']}.")
    click.echo(
        f"The event lies at {case['site']}, in a case of {case['bytes'] / 1e6:.2f} MB. Call it in that folder with:"
    )
    click.echo(f"  {case['command']}")
    display.print_paths(output_dir, "truth.vcf", "case.json")
    return 0
