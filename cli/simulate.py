from pathlib import Path
from typing import Any

import click

from retrobench.cli import display, options
from retrobench.cli.help_pages import explained


@explained("simulate", "realistic --set reads.depth=10 --seed 5 -o cohort")
@options.scenario
@click.option("--fastq-only", is_flag=True, help="Write FASTQ files, and do not align them.")
@options.output_directory
@options.workers
@options.logged
def command(
    source: str, fastq_only: bool, output_dir: Path, threads: int, scheduler: str | None, **overrides: Any
) -> None:
    """Simulate a cohort with retrocopies, and write its reads and truth.vcf.

    SCENARIO is a TOML file or the name of a preset, and is demo by default.
    """
    from retrobench.core import Workers
    from retrobench.simulate import simulate

    scenario = options.chosen_scenario(source, output_dir, overrides)
    simulation = simulate(scenario, output_dir, fastq_only=fastq_only, workers=Workers(threads, scheduler))
    display.print_paths(output_dir, "truth.vcf", "scenario.toml")
    click.echo(f"Wrote the reads of {len(simulation.reads)} sample(s) to {output_dir}")
