from pathlib import Path

import click

from retrobench.cli import display, options
from retrobench.cli.help_pages import explained


@explained("linkage", "--calls calls.vcf --variants snps.vcf.gz -o linked")
@options.path_option("--calls", metavar="VCF", required=True, help="Read the genotyped insertions from this VCF.")
@options.path_option(
    "--variants",
    metavar="VCF",
    required=True,
    help="Read the same samples' SNPs from this indexed VCF, which may be unphased.",
)
@options.output_directory
@click.option(
    "--window",
    type=int,
    metavar="N",
    default=50_000,
    show_default=True,
    help="Use the SNPs within this many bases of an insertion.",
)
@click.option(
    "--min-frequency",
    type=float,
    metavar="FRACTION",
    default=0.01,
    show_default=True,
    help="Ignore SNPs with a lower minor allele frequency.",
)
@options.contig_aliases
@options.logged
def command(
    calls: Path, variants: Path, output_dir: Path, window: int, min_frequency: float, contig_aliases: Path | None
) -> None:
    """Measure linkage disequilibrium between insertions and nearby SNPs."""
    from retrobench.core.running.output_folders import LINKAGE, OutputFolder
    from retrobench.evaluate import linkage
    from retrobench.reports.pages import write_linkage_report

    folder = OutputFolder(output_dir, LINKAGE, [calls, variants, contig_aliases])
    result = linkage(calls, variants, window=window, min_frequency=min_frequency, contig_aliases=contig_aliases)
    with folder.staged() as staged:
        write_linkage_report(result, staged)
        result.write_unchecked(staged)
    summary = result.summary
    click.echo(
        f"{summary['measured']} of {summary['insertions']} insertions measured; "
        f"{summary['tagged_r2_0.8']} have a SNP at r² of 0.8 or more"
    )
    display.print_paths(output_dir, "report.html", "insertions.tsv", "pairs.tsv", "groups.tsv", "linkage.json")
