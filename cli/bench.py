from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from retrobench.cli import display, options

if TYPE_CHECKING:
    from retrobench.harness import Benchmark

_REGRESSION = 3


def conclude(result: "Benchmark", directory: Path) -> int:
    """Print the outcome, and return the exit code."""
    display.print_scores(result.callers)
    display.print_paths(directory, "report.html", "summary.json", "calls.vcf", "truth.vcf", "junit.xml", "summary.md")
    failed = [row for row in result.callers if row["failure"]]
    for row in failed:
        click.echo(f"retrobench: error: caller {row['caller']} failed: {row['failure']}", err=True)
    if not result.regressions:
        return 1 if failed else 0
    for line in (
        *(f"retrobench: regression: {text}" for text in result.regressions),
        *(f"  {text}" for text in result.changes),
    ):
        click.echo(line, err=True)
    return _REGRESSION


@click.command("bench")
@options.scenario
@options.path_option(
    "--baseline", metavar="SUMMARY", help="An earlier summary.json; exit with 3 if a metric has fallen from it."
)
@click.option("--accept", is_flag=True, help="Write this run's summary to the baseline file, in place of comparing.")
@options.output_directory
@options.workers
@options.logged
def command(
    source: str,
    baseline: Path | None,
    accept: bool,
    output_dir: Path,
    threads: int,
    scheduler: str | None,
    **overrides: Any,
) -> int:
    """Simulate, call and evaluate a scenario.

    SCENARIO is a TOML file or the name of a preset; by default, demo.
    """
    from retrobench.core import Workers
    from retrobench.core.running.output_folders import refuse_overwrite
    from retrobench.harness import bench

    refuse_overwrite([baseline] if baseline and accept else [], [Path(source)])
    scenario = options.chosen_scenario(source, output_dir, overrides)
    return conclude(
        bench(scenario, output_dir, baseline=baseline, accept=accept, workers=Workers(threads, scheduler)), output_dir
    )
