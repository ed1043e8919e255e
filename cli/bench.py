from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from retrobench.cli import display, options
from retrobench.cli.help_pages import explained

if TYPE_CHECKING:
    from retrobench.harness import Benchmark


def conclude(result: "Benchmark", directory: Path) -> int:
    """Print the outcome, and return the exit code."""
    from retrobench.harness.experiments.miss_patterns import patterns_by_caller

    display.print_scores(result.callers)
    for caller, sentences in patterns_by_caller(result.summary).items():
        for sentence in sentences:
            click.echo(f"Misses of {caller}: {sentence}.")
    display.print_paths(
        directory, "report.html", "summary.json", "calls.vcf", "truth.vcf", "comparison.tsv", "junit.xml", "summary.md"
    )
    failed = [row for row in result.callers if row["failure"]]
    for row in failed:
        log = directory / "callers" / row["caller"] / "caller.log"
        click.echo(f"retrobench: error: caller {row['caller']} failed: {row['failure']} (see {log})", err=True)
    return display.print_regressions(result.regressions, result.changes, result.advice) or int(bool(failed))


@explained("bench", "ci --baseline baseline.json -t 2 -o out")
@options.scenario
@options.baseline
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
    """Simulate a scenario, run the callers on it, and score them.

    SCENARIO is a TOML file or the name of a preset, and is demo by default.
    """
    from retrobench.core import Workers
    from retrobench.core.running.output_folders import refuse_overwrite
    from retrobench.harness import bench

    refuse_overwrite([baseline] if baseline and accept else [], [Path(source)])
    scenario = options.chosen_scenario(source, output_dir, overrides)
    return conclude(
        bench(scenario, output_dir, baseline=baseline, accept=accept, workers=Workers(threads, scheduler)), output_dir
    )
