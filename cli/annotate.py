from pathlib import Path

import click

from retrobench.cli import caller_options, display, options
from retrobench.cli.help_pages import explained


@explained("annotate", "sniffles.vcf -a genes.gtf -r genome.fa -o marked.vcf")
@click.argument("variants", metavar="VARIANTS.vcf", type=options.PATH)
@caller_options.annotation
@options.path_option(
    "-r",
    "--reference",
    metavar="FASTA",
    help="Give the genome of the calls. Without it, inserted sequences are not examined.",
)
@click.option("--only-retrocopies", is_flag=True, help="Write only the retrocopies, in the form that call writes.")
@caller_options.non_coding
@caller_options.vcf_output
@options.contig_aliases
@caller_options.index
@options.workers
@options.logged
def command(
    variants: Path,
    annotation_file: Path,
    reference: Path | None,
    only_retrocopies: bool,
    non_coding: bool,
    output: Path,
    index: Path | None,
    threads: int,
    scheduler: str | None,
    contig_aliases: Path | None,
) -> None:
    """Mark the retrocopies in another caller's VCF.

    Every record is kept. Insertions of a retrocopy gain its parent gene and hallmarks, and the deletions and breakends
    that a retrocopy causes are flagged.
    """
    from retrobench.caller import annotate
    from retrobench.core import Workers

    counts = annotate(
        variants,
        annotation_file,
        output,
        reference=reference,
        index=index,
        only_retrocopies=only_retrocopies,
        non_coding=non_coding,
        contig_aliases=contig_aliases,
        workers=Workers(threads, scheduler),
    )
    display.conclude(", ".join(f"{count:,} {kind}" for kind, count in counts.items()), output)
