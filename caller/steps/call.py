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
from retrobench.core.remote.downloads import downloading
from retrobench.core.remote.remote_file import RemoteFile
from retrobench.core.running.output_files import check_outputs, file_path, working_folder
from retrobench.core.running.parallel import Workers
from retrobench.core.running.staging import scratch_directory


@reading_pipes()
@downloading()
def call(
    alignments: Iterable[Path | str],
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
    """Call retrocopies in SAM, BAM or CRAM files and write a VCF. `database` keeps the evidence too."""
    paths = distinct_alignments(alignments)
    settings, workers = settings or CallerSettings(), workers or Workers()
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
