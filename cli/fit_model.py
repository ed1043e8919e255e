from pathlib import Path

import click

from retrobench.cli import caller_options, display, options
from retrobench.cli.help_pages import explained


@explained("fit-model", "spiked1 spiked2 -o model.json")
@click.argument("simulations", metavar="SIMULATION...", nargs=-1, required=True, type=options.PATH)
@caller_options.non_coding
@options.file_option(
    "-o", "--output", metavar="JSON", required=True, help="Write the model to this file, for call --model."
)
@options.workers
@options.logged
def command(simulations: tuple[Path, ...], non_coding: bool, output: Path, threads: int, scheduler: str | None) -> None:
    """Fit the model behind PROB to simulations or spike-ins.

    Each SIMULATION is a folder that simulate or bench wrote.
    """
    from retrobench.caller import CallerSettings
    from retrobench.core import Workers
    from retrobench.harness import fit_model

    model = fit_model(
        simulations, output, settings=CallerSettings(non_coding=non_coding), workers=Workers(threads, scheduler)
    )
    display.conclude(f"{model['true_calls']:,} true records and {model['false_calls']:,} false ones to fit", output)
