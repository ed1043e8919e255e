"""The three steps in one."""

from collections.abc import Iterable
from pathlib import Path

from retrobench.caller.settings import CallerSettings
from retrobench.caller.steps.make_vcf import make_vcf, output_paths
from retrobench.caller.steps.merge_call import merge_call
from retrobench.caller.steps.process_sample import process_sample
from retrobench.core.errors import require_file
from retrobench.core.running.atomic import refuse_overwrite, scratch_directory
from retrobench.core.running.parallel import Workers


def call(
    alignments: Iterable[Path | str],
    annotation: Path | str,
    output: Path | str,
    *,
    reference: Path | str | None = None,
    database: Path | str | None = None,
    read_names: Path | str | None = None,
    insertions: Path | str | None = None,
    settings: CallerSettings | None = None,
    workers: Workers | None = None,
) -> None:
    """Call retrocopies in SAM, BAM or CRAM files and write a VCF. `database` keeps the evidence too."""
    paths, settings, output = [Path(path) for path in alignments], settings or CallerSettings(), Path(output)
    inputs = [*paths, Path(annotation), *([Path(reference)] if reference else []), *settings.files]
    refuse_overwrite(output_paths(output, database, read_names, insertions), map(require_file, inputs))
    with scratch_directory(output.parent) as scratch:
        evidence, called = scratch / "evidence.db", Path(database or scratch / "calls.db")
        process_sample(paths, annotation, evidence, reference=reference, settings=settings, workers=workers)
        merge_call([evidence], called, reference=reference, settings=settings, workers=workers)
        make_vcf(called, output, reference=reference, read_names=read_names, insertions=insertions, settings=settings)
