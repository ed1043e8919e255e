"""The three steps in one."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from tempfile import mkdtemp

from retrobench.caller.output.destinations import destinations
from retrobench.caller.settings import CallerSettings
from retrobench.caller.steps.checks import check_tables, check_tables_against
from retrobench.caller.steps.make_vcf import make_vcf
from retrobench.caller.steps.merge_call import merge_call
from retrobench.caller.steps.process_sample import scan
from retrobench.caller.store.database import DATABASE
from retrobench.core.errors import UsageError
from retrobench.core.formats.file_lists import distinct_alignments
from retrobench.core.formats.genome_index import open_index
from retrobench.core.inputs import copy_stream, is_stream, reading_pipes, require_file
from retrobench.core.python_values import or_default
from retrobench.core.remote.downloads import downloading
from retrobench.core.remote.remote_file import RemoteFile
from retrobench.core.running.output_files import check_outputs, file_path, working_folder
from retrobench.core.running.parallel import Workers
from retrobench.core.running.staging import scratch_directory


@reading_pipes()
@downloading()
def call(
    alignments: Iterable[Path | str] | Path | str,
    annotation: Path | str,
    output: Path | str,
    *,
    reference: Path | str | None = None,
    index: Path | str | None = None,
    database: Path | str | None = None,
    read_names: Path | str | None = None,
    insertions: Path | str | None = None,
    copy_variants: Path | str | None = None,
    settings: CallerSettings | None = None,
    workers: Workers | None = None,
) -> None:
    """Find and genotype retrocopies in a cohort, and write them to a VCF.

    It runs `process_sample`, `merge_call` and `make_vcf` in turn.

    Args:
        alignments: One SAM, BAM or CRAM file, or several. An indexed BAM or CRAM may be a URL.
        annotation: The genes, as GTF, GFF3, genePred or BED12.
        output: The file to write: `.vcf`, `.vcf.gz` or `.bcf`.
        reference: The FASTA that the reads were aligned to. CRAM and long reads need it. Without it there is no repeat
            filter, so more mobile elements pass.
        index: A folder that `index` wrote for the same reference and annotation.
        database: Where to keep the SQLite database of evidence and calls.
        read_names: Where to write a table of the supporting reads' names.
        insertions: Where to write a FASTA of the inserted sequences.
        copy_variants: Where to write a VCF of the copies' own variants. It needs the reference.
        settings: The caller's options; by default, `CallerSettings()`.
        workers: Where the work runs; by default, in this process.

    Returns:
        Nothing. `read_calls` loads the output.

    Raises:
        DataError: An input is missing or damaged, or the inputs are of different genomes.
        UsageError: The arguments contradict each other, or an output would replace a file that is not ours.

    Example:
        genes, genome = "retrobench-demo/genes.gtf", "retrobench-demo/genome.fa"
        call(["retrobench-demo/s1.bam", "retrobench-demo/s2.bam"], genes, "calls.vcf", reference=genome)
    """
    paths = distinct_alignments(alignments)
    settings, workers = or_default(settings, CallerSettings), or_default(workers, Workers)
    files = destinations(output, read_names, insertions, copy_variants)
    kept = file_path(database) if database else None
    inputs = [*paths, Path(annotation), *([Path(reference)] if reference else []), *settings.files]
    for path in inputs:
        if isinstance(path, Path) and not is_stream(path):
            require_file(path)
    check_outputs([*files.outputs, *([(kept, DATABASE)] if kept else [])], inputs)
    if kept and (is_stream(kept) or any(map(is_stream, paths))):
        raise UsageError("--database must be a file, and refers to alignments that are files; neither can be a pipe")
    if copy_variants and not reference:
        raise UsageError("--copy-variants needs the reference (-r), against which they are read")
    check_tables(settings)
    with scratch_directory(working_folder(files.vcf)) as scratch:
        # A piped genome is too large for the temporary folder, so it is copied beside the output.
        paths = [copy_stream(path, Path(mkdtemp(dir=scratch))) if is_stream(path) else path for path in paths]
        evidence, called = scratch / "evidence.db", kept or scratch / "calls.db"
        check = partial(check_tables_against, settings=settings)
        scan(paths, Path(annotation), evidence, reference, open_index(index, reference), settings, workers, check)
        # The database holds no URL's signature.
        urls = [path.url for path in paths if isinstance(path, RemoteFile)]
        merge_call(
            [evidence],
            called,
            reference=reference,
            index=index,
            alignment_dirs=urls,
            settings=settings,
            workers=workers,
        )
        make_vcf(
            called,
            output,
            reference=reference,
            read_names=read_names,
            insertions=insertions,
            copy_variants=copy_variants,
            settings=settings,
        )
