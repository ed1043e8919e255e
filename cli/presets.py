import click

from retrobench.cli.help_pages import explained


@explained("presets", "tumour")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the preset scenarios, or print the one named as commented TOML."""
    from retrobench.simulate.scenario.files import load_scenario, preset_names, scenario_toml

    if name is not None:
        click.echo(scenario_toml(load_scenario(name)), nl=False)
        return
    for preset in preset_names():
        click.echo(f"{preset:14}{load_scenario(preset).description}")
