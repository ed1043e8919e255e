"""Run any caller on a simulation. The bundled one is a command like the rest, and is measured alike."""

import re
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from retrobench.caller.settings import OPTIONS, CallerSettings, Step, flag_of
from retrobench.core.errors import UsageError
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.gencode import write_gencode_gtf
from retrobench.core.running.cache import code_digest, content_digest, digest
from retrobench.core.running.parallel import Workers
from retrobench.harness.callers.fastq_export import write_fastqs
from retrobench.harness.callers.processes import run_measured
from retrobench.harness.callers.ready_made import READY_MADE
from retrobench.simulate.scenario.keys import Cohort, OutsideCaller
from retrobench.simulate.simulation import Simulation

BUNDLED = "retrobench"
LOG_NAME = "caller.log"
PLACEHOLDERS = (
    "bams",
    "bam_list",
    "each_bam",
    "each_sample",
    "samples",
    "fastqs",
    "fastq_list",
    "reference",
    "annotation",
    "gencode_annotation",
    "panel",
    "pairs",
    "output",
    "workdir",
    "threads",
)

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{(\w+)\}")
_LISTS = ("bams", "fastqs")


@dataclass(frozen=True)
class Recipe:
    name: str
    steps: Sequence[Sequence[str]]
    output: str = "calls.vcf"
    time_limit: float | None = None
    version: str = ""
    tolerances: Mapping[str, float] = field(default_factory=dict)

    @property
    def reusable(self) -> bool:
        """What another program imports cannot be seen, so only its user can vouch that it is unchanged."""
        return self.name == BUNDLED or bool(self.version)

    def mentions(self, *placeholders: str) -> bool:
        return any(
            found in placeholders for step in self.steps for word in step for found in _PLACEHOLDER.findall(word)
        )

    def identity(self) -> str:
        """Changes with the commands, and with the programs and files that they name."""
        words = [
            word.partition("=")[2] or word for step in self.steps for word in (shutil.which(step[0]) or "", *step[1:])
        ]
        files = [content_digest(Path(word)) for word in words if word.startswith("/") and Path(word).is_file()]
        return digest(self.steps, self.output, files, code_digest("caller") if self.name == BUNDLED else self.version)


@dataclass(frozen=True)
class CallerRun:
    """`failure` says why there are no calls."""

    name: str
    seconds: float
    peak_megabytes: float
    failure: str | None = None


def _literal(value: object) -> str:
    return str(value).replace("{", "{{").replace("}", "}}")


def _flags(settings: CallerSettings, steps: Step) -> Iterator[str]:
    defaults = CallerSettings()
    for name, value in vars(settings).items():
        if value != getattr(defaults, name) and OPTIONS[name].steps & steps:
            for item in (value or ("",)) if isinstance(value, tuple) else (value,):
                yield flag_of(name) if item is True else f"{flag_of(name)}={_literal(item)}"


def bundled_options(settings: CallerSettings, cohort: Cohort, steps: Step = ~Step.GENOTYPE) -> list[str]:
    """The options of `retrobench call`, or of some steps, that are not defaults. They may hold {panel} and {pairs}."""
    if Step.MAKE_VCF not in steps:
        return list(_flags(settings, steps))
    options = []
    if cohort.sexes:
        options += ["--sexes", "{panel}"]
    if cohort.tumours:
        options += ["--tumour-pairs", "{pairs}"]
    if settings.refine and not settings.panel:
        options += ["--panel", "{panel}"]
    return [*options, *_flags(settings, steps)]


def _bundled_command(name: str) -> list[str]:
    return [_literal(sys.executable), "-m", "retrobench.cli", name]


def bundled_steps(settings: CallerSettings, cohort: Cohort) -> list[Recipe]:
    """`bundled_recipe` in its three steps. Each but the first reads {earlier}, the output of the one before."""
    inputs = {
        Step.PROCESS_SAMPLE: ("process-sample", ["-i", "{bam_list}", "-a", "{annotation}"], "calls.db"),
        Step.MERGE_CALL: ("merge-call", ["{earlier}"], "calls.db"),
        Step.MAKE_VCF: ("make-vcf", ["{earlier}"], "calls.vcf"),
    }
    files = ["--reference", "{reference}", "-o", "{workdir}", "-p", "calls"]
    return [
        Recipe(BUNDLED, [[*_bundled_command(name), *read, *files, *bundled_options(settings, cohort, step)]], output)
        for step, (name, read, output) in inputs.items()
    ]


def bundled_recipe(settings: CallerSettings, cohort: Cohort) -> Recipe:
    program = _bundled_command("call")
    files = ["-i", "{bam_list}", "-a", "{annotation}", "-r", "{reference}", "-t", "{threads}", "-o", "{output}"]
    return Recipe(BUNDLED, [[*program, *files, *bundled_options(settings, cohort)]])


def _check_placeholders(name: str, words: list[str], caller: OutsideCaller, defaults: Mapping[str, object]) -> None:
    used = set()
    for word in words:
        for found in filter(None, _PLACEHOLDER.findall(word)):
            used.add(found)
            if found not in (*PLACEHOLDERS, *defaults) or (found in _LISTS and word != f"{{{found}}}"):
                raise UsageError(
                    f"callers.{name}: cannot fill {{{found}}} in {word!r}; placeholders are "
                    f"{', '.join((*PLACEHOLDERS, *defaults))}, and {' and '.join(_LISTS)} stand alone"
                )
    for key in caller.parameters:
        if key in PLACEHOLDERS or key not in used:
            cause = "is one of our own placeholders" if key in PLACEHOLDERS else f"its command has no {{{key}}}"
            raise UsageError(f"callers.{name}.parameters.{key}: {cause}")


def outside_recipe(name: str, caller: OutsideCaller) -> Recipe:
    if caller.command and caller.steps:
        raise UsageError(f"callers.{name}: give command or steps, not both")
    steps, output, defaults = caller.steps or [caller.command], caller.output, dict(caller.parameters)
    if steps == [[]] and (ready := READY_MADE.get(name)):
        steps, output, defaults = ready.steps, ready.output, {**ready.parameters, **defaults}
    if not all(steps):
        raise UsageError(f"callers.{name}: needs a command; only {', '.join(READY_MADE)} are ready-made")
    if Path(output).name != output or output in ("", "..", LOG_NAME):
        raise UsageError(f"callers.{name}.output: must be a plain file name")
    _check_placeholders(name, [word for step in steps for word in step], caller, defaults)

    def with_parameter(found: re.Match[str]) -> str:
        value = defaults.get(found[1] or "")
        return found[0] if value is None else _literal(str(value).lower() if isinstance(value, bool) else value)

    steps = [[_PLACEHOLDER.sub(with_parameter, word) for word in step] for step in steps]
    return Recipe(name, steps, output, caller.time_limit, caller.version, caller.gate)


def _filled(step: Sequence[str], values: Mapping[str, object], lists: Mapping[str, list[Path]]) -> Iterator[str]:
    def fill(word: str, known: Mapping[str, object]) -> str:
        return _PLACEHOLDER.sub(lambda found: str(known[found[1]]) if found[1] else found[0][0], word)

    for word in step:
        if word in lists:
            yield from map(str, lists[word])
        elif "samples" in _PLACEHOLDER.findall(word):
            yield from (fill(word, {**values, "samples": bam.stem}) for bam in lists["{bams}"])
        else:
            yield fill(word, values)


def _commands(recipe: Recipe, values: Mapping[str, object], lists: Mapping[str, list[Path]]) -> Iterator[list[str]]:
    for step in recipe.steps:
        for_each = any("{each_bam}" in word or "{each_sample}" in word for word in step)
        for bam in lists["{bams}"][: None if for_each else 1]:
            yield list(_filled(step, {**values, "each_bam": bam, "each_sample": bam.stem}, lists))


def last_line(log: Path) -> str:
    with log.open("rb") as stream:
        stream.seek(max(0, log.stat().st_size - 2_000))
        lines = stream.read().decode(errors="replace").strip().splitlines()
    return lines[-1].removeprefix("retrobench: error: ")[:400] if lines else "no message"


def run_caller(
    recipe: Recipe, simulation: Simulation, directory: Path, workers: Workers, earlier: Path | None = None
) -> CallerRun:
    """Run in `directory`, which afterwards holds the calls and the log."""
    directory.mkdir(parents=True, exist_ok=True)
    directory, bams = directory.absolute(), [path.absolute() for path in simulation.alignments]
    values = {
        "bam_list": directory / "bams.txt",
        "fastq_list": directory / "fastqs.tsv",
        "reference": simulation.reference.absolute(),
        "annotation": simulation.annotation.absolute(),
        "gencode_annotation": directory / "gencode.gtf",
        "panel": simulation.directory.absolute() / "panel.tsv",
        "pairs": simulation.directory.absolute() / "pairs.tsv",
        "output": directory / recipe.output,
        "workdir": directory,
        "threads": workers.threads,
        "earlier": earlier,
    }
    (directory / "bams.txt").write_text("".join(f"{path}\n" for path in bams), encoding="utf-8")
    fastqs = write_fastqs(simulation, directory) if recipe.mentions("fastqs", "fastq_list") else {}
    listed = "".join("\t".join(map(str, [sample, *paths])) + "\n" for sample, paths in fastqs.items())
    (directory / "fastqs.tsv").write_text(listed, encoding="utf-8")
    lists = {"{bams}": bams, "{fastqs}": [path for paths in fastqs.values() for path in paths]}
    if recipe.mentions("gencode_annotation"):
        write_gencode_gtf(load_annotation(simulation.annotation), directory / "gencode.gtf")
    seconds, peak, failure = 0.0, 0, None
    with (directory / LOG_NAME).open("wb") as log:
        for command in _commands(recipe, values, lists):
            if recipe.name == BUNDLED and workers.scheduler:
                command += ["--scheduler", workers.scheduler]
            try:
                run = run_measured(command, directory, log, recipe.time_limit and recipe.time_limit - seconds)
            except OSError as error:
                failure = f"{command[0]} cannot be run: {error.strerror}"
                break
            seconds, peak = seconds + run.seconds, max(peak, run.peak_bytes)
            if run.status is None:
                failure = f"stopped at its time limit of {recipe.time_limit:g} s"
            elif run.status:
                failure = f"exited with status {run.status}: {last_line(directory / LOG_NAME)}"
            if failure:
                break
    if failure is None and not (directory / recipe.output).is_file():
        failure = f"wrote no {recipe.output}"
    for made in map(str, ("bams.txt", "gencode.gtf", "fastqs.tsv", *lists["{fastqs}"])):
        (directory / made).unlink(missing_ok=True)
    return CallerRun(recipe.name, round(seconds, 2), round(peak / 1e6, 1), failure)
