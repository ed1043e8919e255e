from pathlib import Path
from typing import Any

from retrobench.cli import caller_options, display, options
from retrobench.cli.help_pages import explained


@explained("process-sample", "s1.bam -a genes.gtf -R genome.fa -o evidence -p s1")
@caller_options.alignments
@caller_options.reference(
    "CRAM and long reads need it, and later steps remember it. Without it, reads on pseudogenes are not gathered.", "-R"
)
@caller_options.step_output
@caller_options.index
@options.workers
@caller_options.process_sample
@options.logged
def command(
    alignments: tuple[Path | str, ...],
    input_file: Path | None,
    annotation_file: Path,
    reference_file: Path | None,
    output_dir: Path,
    prefix: str,
    index: Path | None,
    threads: int,
    scheduler: str | None,
    **values: Any,
) -> None:
    """Step 1 of call: gather a sample's evidence into PREFIX.db.

    Its short name is ps. Each ALIGNMENT is a SAM, BAM or CRAM file, or the URL of an indexed BAM or CRAM.
    """
    from retrobench.caller import process_sample
    from retrobench.core import Workers

    output = caller_options.step_file(output_dir, prefix, ".db")
    process_sample(
        caller_options.with_listed(alignments, input_file, [output]),
        annotation_file,
        output,
        reference=reference_file,
        index=index,
        settings=caller_options.caller_settings(values),
        workers=Workers(threads, scheduler),
    )
    display.conclude(None, output)
