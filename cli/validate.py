from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from retrobench.cli import display, options

_BUILD = click.Choice(["GRCh37", "GRCh38"], case_sensitive=False)
_COUNTS = {
    "by_site": "Matched by site",
    "by_parent_alone": "Matched by parent gene alone",
    "introns_deleted": "Matched by intron deletions alone",
    "missed": "Expected, but not called",
    "not_expected": "Not expected, and not called",
    "unlifted": "Could not be lifted",
    "total": "Published events",
}


def _print_counts(summary: Mapping[str, Any]) -> None:
    columns = {name: counts | summary["matches_by_set"][name] for name, counts in summary["sets"].items()}
    header, overall = [Path(name).name for name in columns], summary["published"] | summary["matches"]
    counts = [*columns.values(), overall] if len(columns) > 1 else [overall]
    rows = [[title, *(column.get(key, 0) for column in counts)] for key, title in _COUNTS.items() if key in overall]
    display.print_table(["", *header, "distinct events"][: len(counts) + 1], rows)
    if (validated := summary["validated_sites"])["total"]:
        click.echo(f"The calls match {validated['confirmed']} of the {validated['total']} validated events.")
    click.echo(f"{summary['calls']['novel']:,} passing call(s) match no published event.")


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
    _print_counts(result.summary)
    display.print_paths(output_dir, "report.html", "validation.json", "events.tsv")
