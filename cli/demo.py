from pathlib import Path

from retrobench.cli import options
from retrobench.cli.bench import conclude
from retrobench.cli.help_pages import explained


@explained("demo", "-o retrobench-demo")
@options.folder_option(default=Path("retrobench-demo"), show_default=True)
@options.logged
def command(output_dir: Path) -> int:
    """Run a small benchmark on a generated genome, in seconds.

    It uses up to three cores.
    """
    from retrobench.core import Workers
    from retrobench.harness import bench

    return conclude(bench("demo", output_dir, workers=Workers(min(3, options.available_cores()))), output_dir)
