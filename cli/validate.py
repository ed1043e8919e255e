from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from retrobench.cli import display, options
from retrobench.cli.help_pages import explained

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
        matched, total = validated["confirmed"], validated["total"]
        click.echo(f"The calls match {matched} of the {total} events that were validated in the laboratory.")
    click.echo(f"{summary['calls']['novel']:,} passing call(s) match no published event.")


@explained("validate", "--calls calls.vcf --against abyzov2013 --against assemblies -o validated")
@options.path_option(
    "--calls",
    required=True,
    help="Read the calls from this VCF, or from a table with the columns gene, contig and pos.",
)
@options.path_option(
    "--against",
    metavar="NAME|FILE",
    required=True,
    multiple=True,
    help="Compare with abyzov2013, zhang2017 or assemblies, or with your own VCF, BED or table. It can be repeated.",
)
@options.output_directory
@options.path_option("--panel", help="Read each sample's population from this table. [default: the 1000 Genomes panel]")
@options.path_option("--ped", "pedigree", help="Count Mendelian errors in the families of this PED file.")
@click.option("--build", type=_BUILD, help="State the genome build of the calls, if their header does not show it.")
@click.option("--against-build", type=_BUILD, help="State the genome build of the set, if its file does not show it.")
@options.path_option("--chain", help="Lift the set to the calls' build with this chain file.")
@options.path_option("-a", "--annotation", metavar="GTF", help="Match renamed genes by their IDs in this annotation.")
@options.path_option(
    "--gene-aliases",
    help="Match genes by this HGNC download, or by a table in which each row lists the names of one gene.",
)
@click.option(
    "--max-distance",
    type=click.IntRange(0),
    metavar="N",
    default=500,
    show_default=True,
    help="Match a call that lies at most this many bases from a published site.",
)
@click.option(
    "--min-gq",
    type=click.IntRange(0),
    metavar="N",
    default=0,
    help="Leave genotypes with a lower GQ out of the checks.",
)
@options.contig_aliases
@options.logged
def command(output_dir: Path, **values: Any) -> None:
    """Compare calls with published sets, and check their genotypes.

    Published sets are incomplete, so a call that matches none is reported as novel, and not as false.
    """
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
