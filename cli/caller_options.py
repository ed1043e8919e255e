"""The caller's flags. An option that is not given is left to CallerSettings, which holds the defaults."""

from pathlib import Path
from typing import Any

import click

from retrobench.caller.settings import OPTIONS, CallerSettings, Option, Step
from retrobench.cli.options import Decorator, file_option, path_option, paths_or_urls, stack
from retrobench.core.inputs import STANDARD_STREAM


def _as_flag(option: Option, short_flag: bool = True) -> Decorator:
    names = [option.short, option.flag] if option.short and short_flag else [option.flag]
    text = f"{option.description} Repeatable." if option.is_repeatable else option.description
    if option.shown_default is not None:
        text += f" [default: {option.shown_default}]"
    if option.value_type is Path:
        return path_option(*names, help=text)
    if option.value_type is bool:
        return click.option(*names, is_flag=True, help=text)
    return click.option(*names, type=option.value_type, multiple=option.is_repeatable, help=text)


def _flags_of(step: Step) -> Decorator:
    return stack(*(_as_flag(option) for option in OPTIONS.values() if step in option.steps))


process_sample = _flags_of(Step.PROCESS_SAMPLE)
merge_call = _flags_of(Step.MERGE_CALL)
make_vcf = _flags_of(Step.MAKE_VCF)
genotyping = _flags_of(Step.GENOTYPE)
# The short flags of different steps clash, so `call` keeps only those that the first two steps have in common.
_SHARED = Step.PROCESS_SAMPLE | Step.MERGE_CALL
every_step = stack(*(_as_flag(option, short_flag=_SHARED in option.steps) for option in OPTIONS.values()))
non_coding = _as_flag(OPTIONS["non_coding"])
annotation = path_option(
    "-a",
    "--annotation-file",
    "--annotation",
    metavar="GTF",
    required=True,
    help="GTF, GFF3, genePred or BED12, gzipped or not.",
)
alignments = stack(
    click.argument("alignments", metavar="ALIGNMENT...", nargs=-1, callback=paths_or_urls),
    path_option("-i", "--input-file", help="A list of SAM, BAM or CRAM files, or their URLs, one a line."),
    annotation,
)
index = path_option("--index", metavar="DIR", help="The output of retrobench index, for this reference and annotation.")
vcf_output = file_option(
    "-o", "--output", metavar="VCF", required=True, help="The calls: .vcf, .vcf.gz, .bcf, or - for standard output."
)
step_output = stack(
    path_option(
        "-o", "--output-dir", metavar="DIR", default=Path(), help="Where to write; created if absent. [default: .]"
    ),
    click.option("-p", "--prefix", default="out", show_default=True, help="Name of the output, without its extension."),
)
spelled_calls = stack(
    path_option("--calls", metavar="VCF", required=True, help="Ours, or those of annotate."),
    annotation,
    path_option("-r", "--reference", metavar="FASTA", required=True, help="The genome that they were called on."),
)
side_outputs = stack(
    file_option("--read-names", help="Also write a table of the supporting read names."),
    file_option("--insertions", metavar="FASTA", help="Also write the predicted inserted sequences."),
    file_option("--copy-variants", metavar="VCF", help="Also write the copies' own variants, at their parents."),
)


def reference(*short: str) -> Decorator:
    return path_option(
        *short, "--reference-file", "--reference", metavar="FASTA", help="The reference; needed for CRAM."
    )


def step_file(directory: Path, prefix: str, ending: str) -> Path:
    """`-o -` is standard output, as elsewhere."""
    return directory if directory == STANDARD_STREAM else directory / f"{prefix}{ending}"


def caller_settings(values: dict[str, Any]) -> CallerSettings:
    return CallerSettings(**{name: value for name, value in values.items() if value is not None and value != ()})


def with_listed(paths: tuple[Path | str, ...], listing: Path | None, outputs: list[Path | None]) -> list[Path | str]:
    from retrobench.core.errors import DataError
    from retrobench.core.running.output_folders import refuse_overwrite
    from retrobench.core.text.lines import read_path_list

    if listing is None:
        return list(paths)
    refuse_overwrite([path for path in outputs if path], [listing])
    if not (listed := read_path_list(listing)) and not paths:
        raise DataError(listing, "lists no files")
    return [*paths, *listed]
