from pathlib import Path
from typing import Any

import click

from retrobench.caller.settings import Topic
from retrobench.cli import display, options
from retrobench.cli.help_pages import explained


@explained("sweep", "sweep.toml -t 2 -o swept")
@click.argument("path", metavar="SWEEP.toml", type=options.PATH)
@options.output_directory
@options.overrides
@options.path_option(
    "--cache-dir",
    metavar="DIR",
    topic=Topic.RUNNING,
    help="Keep finished stages in this folder, which several sweeps can use. [default: cache, in the output folder]",
)
@click.option("--dry-run", is_flag=True, help="Print the size of the job, and run nothing.")
@options.workers
@options.logged
def command(
    path: Path,
    output_dir: Path,
    cache_dir: Path | None,
    dry_run: bool,
    threads: int,
    scheduler: str | None,
    **overrides: Any,
) -> int:
    """Run a grid of scenarios and caller options.

    SWEEP.toml describes the grid. To resume an interrupted sweep, run the same command again.
    """
    from retrobench.core import Workers
    from retrobench.harness import sweep

    settings = options.scenario_overrides(**overrides)
    summary = sweep(
        path, output_dir, overrides=settings, cache=cache_dir, dry_run=dry_run, workers=Workers(threads, scheduler)
    )
    click.echo(
        f"{summary['cells']} cells: {summary['simulations']} simulations "
        f"({summary['simulations_cached']} already cached) of {summary['samples']} samples in all, "
        f"and {summary['caller_runs']} caller runs"
    )
    if dry_run:
        return 0
    for conclusion in summary["conclusions"]:
        click.echo(conclusion["text"])
    for pattern in summary["miss_patterns"]:
        click.echo(f"{pattern['text']}.")
    display.print_paths(output_dir, "report.html", "results.tsv", "pooled.tsv", "sweep.json")
    if summary["failed"]:
        row = next(row for row in summary["runs"] if row["failure"])
        first = row["failure"] + (f" (see {output_dir / row['log']})" if row["log"] else "")
        click.echo(
            f"retrobench: error: {summary['failed']} of {len(summary['runs'])} runs failed; the first: {first}",
            err=True,
        )
    return 1 if summary["failed"] else 0
