from pathlib import Path
from typing import Any

from retrobench.cli import caller_options, display, options
from retrobench.cli.help_pages import explained


@explained("genotype", "new.bam --sites calls.vcf -a genes.gtf -r genome.fa -o new.vcf")
@caller_options.alignments
@options.path_option(
    "--sites", metavar="VCF", required=True, help="Genotype the retrocopies in this output of call or annotate."
)
@caller_options.reference("CRAM needs it. Without it, mates that align to a pseudogene are not counted.", "-r")
@caller_options.vcf_output
@caller_options.index
@options.workers
@caller_options.genotyping
@options.logged
def command(
    alignments: tuple[Path | str, ...],
    input_file: Path | None,
    annotation_file: Path,
    sites: Path,
    reference_file: Path | None,
    output: Path,
    index: Path | None,
    threads: int,
    scheduler: str | None,
    **values: Any,
) -> None:
    """Genotype samples at retrocopies that are already known.

    Only the reads around each site are read. Each ALIGNMENT is an indexed BAM or CRAM file, or the URL of one.
    """
    from retrobench.caller import genotype
    from retrobench.core import Workers

    counts = genotype(
        caller_options.with_listed(alignments, input_file, [output]), sites, annotation_file, output,
        reference=reference_file, index=index, settings=caller_options.caller_settings(values),
        workers=Workers(threads, scheduler),
    )  # fmt: skip
    display.conclude(f"a carrier at {counts['carried']:,} of {counts['sites']:,} sites", output)
