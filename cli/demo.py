from pathlib import Path

import click

from retrobench.cli import options
from retrobench.cli.bench import conclude


@click.command("demo")
@options.path_option(
    "-o", "--output-dir", metavar="DIR", default=Path("retrobench-demo"), show_default=True, help="Where to write."
)
@options.logged
def command(output_dir: Path) -> int:
    """Run a small benchmark on a generated genome, in seconds."""
    from retrobench.core import Workers
    from retrobench.harness import bench

    return conclude(bench("demo", output_dir, workers=Workers(min(3, options.available_cores()))), output_dir)
