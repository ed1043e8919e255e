from pathlib import Path
from typing import Any

from retrobench.caller.settings import Topic
from retrobench.cli import caller_options, display, options
from retrobench.cli.help_pages import explained
from retrobench.core.remote.downloads import downloading


@explained("call", "s1.bam s2.bam -a genes.gtf -r genome.fa -t 2 -o calls.vcf")
@caller_options.alignments
@caller_options.reference(caller_options.FOR_CALLING, "-r")
@caller_options.vcf_output
@options.file_option("--database", help="Also keep the SQLite database of evidence and calls.")
@caller_options.side_outputs
@options.path_option(
    "--report",
    "report_dir",
    metavar="DIR",
    topic=Topic.OUTPUTS,
    help="Also write an HTML page that shows each call with its reads.",
)
@caller_options.index
@options.workers
@caller_options.every_step
@options.logged
@downloading()
def command(
    alignments: tuple[Path | str, ...],
    input_file: Path | None,
    annotation_file: Path,
    reference_file: Path | None,
    output: Path,
    database: Path | None,
    read_names: Path | None,
    insertions: Path | None,
    copy_variants: Path | None,
    report_dir: Path | None,
    index: Path | None,
    threads: int,
    scheduler: str | None,
    **values: Any,
) -> None:
    """Find and genotype retrocopies, from alignments to a VCF.

    Call all the samples of a cohort together. Each ALIGNMENT is a SAM, BAM or CRAM file, or the URL of an indexed BAM
    or CRAM. This command runs process-sample, merge-call and make-vcf in turn, and takes their options by their long
    names.
    """
    from retrobench.caller import call
    from retrobench.caller.interface import destinations
    from retrobench.core import Workers

    paths = caller_options.with_listed(
        alignments, input_file, [output, database, read_names, insertions, copy_variants]
    )
    workers = Workers(threads, scheduler)
    if report_dir is not None:
        from retrobench.reports.call_report import check_report

        check_report(paths, output, annotation_file, report_dir, reference_file, index)
    call(
        paths,
        annotation_file,
        output,
        reference=reference_file,
        index=index,
        database=database,
        read_names=read_names,
        insertions=insertions,
        copy_variants=copy_variants,
        settings=caller_options.caller_settings(values),
        workers=workers,
    )
    display.conclude(None, *destinations(output, read_names, insertions, copy_variants), database)
    if report_dir is not None:
        from retrobench.cli.report import conclude
        from retrobench.harness import report

        aliases = values["contig_aliases"]
        summary = report(
            paths,
            output,
            annotation_file,
            report_dir,
            reference=reference_file,
            index=index,
            contig_aliases=aliases,
            workers=workers,
        )
        conclude(summary, report_dir)
