from pathlib import Path
from typing import Any

import click

from retrobench.cli import display, options

_BUILD = click.Choice(["GRCh37", "GRCh38"], case_sensitive=False)


@click.command("validate")
@options.path_option("--calls", required=True, help="A VCF, or a table with gene, contig and pos.")
@options.path_option(
    "--against",
    metavar="NAME|FILE",
    required=True,
    multiple=True,
    help="abyzov2013, zhang2017, assemblies, or a VCF, BED or table. Repeatable.",
)
@options.output_directory
@options.path_option("--panel", help="Table of each sample's population. [default: that of 1000 Genomes]")
@options.path_option("--ped", "pedigree", help="PED file, to count Mendelian errors.")
@click.option("--build", type=_BUILD, help="The build of the calls, if their header does not tell.")
@click.option("--against-build", type=_BUILD, help="The build of the set, if the file does not tell.")
@options.path_option("--chain", help="Chain file that lifts the set to the build of the calls.")
@options.path_option("-a", "--annotation", metavar="GTF", help="The calls' annotation, to match renamed genes by id.")
@options.path_option("--gene-aliases", help="Table whose rows each give the names of one gene.")
@click.option(
    "--max-distance",
    type=click.IntRange(0),
    metavar="N",
    default=500,
    show_default=True,
    help="Farthest that a call may lie from a published site.",
)
@click.option(
    "--min-gq", type=click.IntRange(0), metavar="N", default=0, help="Leave less sure genotypes out of the checks."
)
@options.contig_aliases
@options.logged
def command(output_dir: Path, **values: Any) -> None:
    """Compare calls with a published set, and check their genotypes."""
    from retrobench.core.running.output_folders import VALIDATE, OutputFolder
    from retrobench.evaluate import validate
    from retrobench.reports.pages import write_validation_report

    folder = OutputFolder(output_dir, VALIDATE, list(options.paths_in(values)))
    result = validate(**values)
    with folder.staged() as staged:
        write_validation_report(result, staged)
        result.write_unchecked(staged)
    summary = result.summary
    groups = {Path(name).name: counts for name, counts in summary["sets"].items()} | (
        {"Validated": summary["validated_sites"]} if summary["validated_sites"]["total"] else {}
    )
    rows = [
        [status.replace("_", " ").capitalize(), *(counts.get(status, 0) for counts in groups.values())]
        for status in summary["published"]
    ]
    display.print_table(["", *groups], [*rows, ["Novel calls", summary["calls"]["novel"]]])
    display.print_paths(output_dir, "report.html", "validation.json", "events.tsv")
