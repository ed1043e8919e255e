"""The caller's flags. An option that is not given is left to CallerSettings, which holds the defaults."""

from pathlib import Path
from typing import Any

import click

from retrobench.caller.settings import OPTIONS, CallerSettings, Option, Step, Topic
from retrobench.cli.options import Decorator, file_option, folder_option, path_option, paths_or_urls, stack, under
from retrobench.core.inputs import STANDARD_STREAM


def _as_flag(option: Option, short_flag: bool = True) -> Decorator:
    names = [option.short, option.flag] if option.short and short_flag else [option.flag]
    text = f"{option.description} It can be repeated." if option.is_repeatable else option.description
    if option.shown_default is not None:
        text += f" [default: {option.shown_default}]"
    if option.value_type is Path:
        return path_option(*names, help=text, topic=option.topic)
    if option.value_type is bool:
        return under(option.topic, *names, is_flag=True, help=text)
    metavar = {int: "N", float: "FRACTION"}.get(option.value_type)
    return under(
        option.topic, *names, type=option.value_type, metavar=metavar, multiple=option.is_repeatable, help=text
    )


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
    help="Read the genes from this GTF, GFF3, genePred or BED12 file, which may be gzipped.",
)
alignments = stack(
    click.argument("alignments", metavar="ALIGNMENT...", nargs=-1, callback=paths_or_urls),
    path_option("-i", "--input-file", help="Also read the alignments that this file lists, one path or URL to a line."),
    annotation,
)
index = path_option(
    "--index", metavar="DIR", help="Use this output of retrobench index, made from the same reference and annotation."
)
vcf_output = file_option(
    "-o",
    "--output",
    metavar="VCF",
    required=True,
    help="Write to this .vcf, .vcf.gz or .bcf file; - is standard output.",
)
step_output = stack(
    folder_option("Write into this folder, which is created if absent. [default: the current one]", default=Path()),
    under(
        Topic.OUTPUTS,
        "-p",
        "--prefix",
        default="out",
        show_default=True,
        help="Give the output this name, before its extension.",
    ),
)
spelled_calls = stack(
    path_option("--calls", metavar="VCF", required=True, help="Read the calls from this output of call or annotate."),
    annotation,
    path_option(
        "-r",
        "--reference",
        metavar="FASTA",
        required=True,
        help="Read the flanks from this genome, on which the calls were made.",
    ),
)
side_outputs = stack(
    file_option("--read-names", help="Also write a table of the supporting reads' names."),
    file_option("--insertions", metavar="FASTA", help="Also write the predicted sequence of each insertion."),
    file_option(
        "--copy-variants", metavar="VCF", help="Also write the copies' own variants, in their parents' coordinates."
    ),
)


def reference(purpose: str, *short: str) -> Decorator:
    """`purpose` says what the command loses without it."""
    text = f"Give the genome that the reads were aligned to. {purpose}"
    return path_option(*short, "--reference-file", "--reference", metavar="FASTA", help=text)


FOR_CALLING = (
    "CRAM and long reads need it. Without it, there is no repeat filter, so more mobile elements pass, "
    "and pseudogenes and the copies' own variants are not taken into account."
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
