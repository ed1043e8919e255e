"""Run any caller on a simulation. The bundled one is a command like the rest, and is measured alike."""

import re
import shlex
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from retrobench.caller.settings import CallerSettings, flag_of
from retrobench.core.errors import UsageError
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.gencode import write_gencode_gtf
from retrobench.core.running.cache import code_digest, content_digest, digest
from retrobench.core.running.parallel import Workers
from retrobench.harness.callers.processes import run_measured
from retrobench.simulate.scenario.keys import Cohort, OutsideCaller
from retrobench.simulate.simulation import Simulation

BUNDLED = "retrobench"
LOG_NAME = "caller.log"
PLACEHOLDERS = (
    "bams",
    "bam_list",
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
# sideRETRO with the settings of its paper's simulation.
_READY_MADE = {
    "sider": [
        shlex.split("sider process-sample -a {gencode_annotation} -F 0.9 -Q 20 -t {threads} -p evidence {bams}"),
        shlex.split("sider merge-call -e 500 -m 10 -Q 20 -t {threads} -I evidence.db"),
        shlex.split("sider make-vcf -p calls evidence.db"),
    ]
}


@dataclass(frozen=True)
class Recipe:
    name: str
    steps: Sequence[Sequence[str]]
    output: str = "calls.vcf"
    time_limit: float | None = None

    def identity(self) -> str:
        """Changes with the commands, and with the programs and files that they name."""
        words = [
            word.partition("=")[2] or word for step in self.steps for word in (shutil.which(step[0]) or "", *step[1:])
        ]
        files = [content_digest(Path(word)) for word in words if word.startswith("/") and Path(word).is_file()]
        return digest(self.steps, self.output, files, code_digest("caller") if self.name == BUNDLED else None)


@dataclass(frozen=True)
class CallerRun:
    """`failure` says why there are no calls."""

    name: str
    seconds: float
    peak_megabytes: float
    failure: str | None = None


def _literal(value: object) -> str:
    return str(value).replace("{", "{{").replace("}", "}}")


def _flags(settings: CallerSettings) -> Iterator[str]:
    defaults = CallerSettings()
    for name, value in vars(settings).items():
        if value != getattr(defaults, name):
            for item in (value or ("",)) if isinstance(value, tuple) else (value,):
                yield flag_of(name) if item is True else f"{flag_of(name)}={_literal(item)}"


def bundled_recipe(settings: CallerSettings, cohort: Cohort) -> Recipe:
    command = [
        _literal(sys.executable),
        "-m",
        "retrobench.cli",
        "call",
        "-i",
        "{bam_list}",
        "-a",
        "{annotation}",
        "-r",
        "{reference}",
    ]
    command += ["-t", "{threads}", "-o", "{output}"]
    command += ["--sexes", "{panel}"] * cohort.sexes + ["--tumour-pairs", "{pairs}"] * cohort.tumours
    return Recipe(BUNDLED, [[*command, *_flags(settings)]])


def outside_recipe(name: str, caller: OutsideCaller) -> Recipe:
    if caller.command and caller.steps:
        raise UsageError(f"callers.{name}: give command or steps, not both")
    steps = caller.steps or ([caller.command] if caller.command else _READY_MADE.get(name))
    if not steps or not all(steps):
        raise UsageError(f"callers.{name}: needs a command; only {', '.join(_READY_MADE)} is ready-made")
    if Path(caller.output).name != caller.output or caller.output in ("", "..", LOG_NAME):
        raise UsageError(f"callers.{name}.output: must be a plain file name")
    for word in (word for step in steps for word in step):
        for found in _PLACEHOLDER.findall(word):
            if found and (found not in PLACEHOLDERS or (found == "bams" and word != "{bams}")):
                known = ", ".join(PLACEHOLDERS)
                raise UsageError(
                    f"callers.{name}: cannot fill {{{found}}} in {word!r}; "
                    f"placeholders are {known}, and bams stands alone"
                )
    return Recipe(name, steps, caller.output, caller.time_limit)


def _filled(step: Sequence[str], values: Mapping[str, object], bams: Sequence[Path]) -> Iterator[str]:
    for word in step:
        if word == "{bams}":
            yield from map(str, bams)
        else:
            yield _PLACEHOLDER.sub(lambda found: str(values[found[1]]) if found[1] else found[0][0], word)


def _last_line(log: Path) -> str:
    with log.open("rb") as stream:
        stream.seek(max(0, log.stat().st_size - 2_000))
        lines = stream.read().decode(errors="replace").strip().splitlines()
    return lines[-1].removeprefix("retrobench: error: ")[:400] if lines else "no message"


def run_caller(recipe: Recipe, simulation: Simulation, directory: Path, workers: Workers) -> CallerRun:
    """Run in `directory`, which afterwards holds the calls and the log."""
    directory.mkdir(parents=True, exist_ok=True)
    directory, bams = directory.absolute(), [path.absolute() for path in simulation.alignments]
    values = {
        "bam_list": directory / "bams.txt",
        "reference": simulation.reference.absolute(),
        "annotation": simulation.annotation.absolute(),
        "gencode_annotation": directory / "gencode.gtf",
        "panel": simulation.directory.absolute() / "panel.tsv",
        "pairs": simulation.directory.absolute() / "pairs.tsv",
        "output": directory / recipe.output,
        "workdir": directory,
        "threads": workers.threads,
    }
    (directory / "bams.txt").write_text("".join(f"{path}\n" for path in bams), encoding="utf-8")
    if any("{gencode_annotation}" in word for step in recipe.steps for word in step):
        write_gencode_gtf(load_annotation(simulation.annotation), directory / "gencode.gtf")
    seconds, peak, failure = 0.0, 0, None
    with (directory / LOG_NAME).open("wb") as log:
        for step in recipe.steps:
            command = list(_filled(step, values, bams))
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
                failure = f"exited with status {run.status}: {_last_line(directory / LOG_NAME)}"
            if failure:
                break
    if failure is None and not (directory / recipe.output).is_file():
        failure = f"wrote no {recipe.output}"
    for made in ("bams.txt", "gencode.gtf"):
        (directory / made).unlink(missing_ok=True)
    return CallerRun(recipe.name, round(seconds, 2), round(peak / 1e6, 1), failure)
