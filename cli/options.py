"""Options that several commands take."""

import functools
import logging
import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from retrobench.caller.settings import CONTIG_ALIASES_HELP, Topic
from retrobench.cli.help_pages import TopicOption
from retrobench.cli.library_messages import library_messages_relayed
from retrobench.core.errors import UsageError
from retrobench.core.inputs import STANDARD_STREAM
from retrobench.core.progress import log
from retrobench.core.urls import is_url

if TYPE_CHECKING:
    from retrobench.simulate import Scenario

Function = Callable[..., Any]
Decorator = Callable[[Function], Function]

# Missing files are reported by the code that reads them, as bad data rather than bad usage.
PATH = click.Path(path_type=Path, readable=False)
_LOG_HEAD_BYTES = 256


def paths_or_urls(_context: click.Context, _option: click.Parameter, names: tuple[str, ...]) -> tuple[Path | str, ...]:
    """A URL stays text, since a Path would alter it."""
    return tuple(name if is_url(name) else Path(name) for name in names)


def stack(*decorators: Decorator) -> Decorator:
    """Several options as one, in the order given."""
    return lambda function: functools.reduce(lambda inner, decorate: decorate(inner), reversed(decorators), function)


def under(topic: Topic, *names: str, **settings: Any) -> Decorator:
    """An option that the help lists under this heading."""
    return click.option(*names, cls=TopicOption, topic=topic, **settings)


def path_option(
    *names: str, help: str, metavar: str = "FILE", topic: Topic = Topic.INPUTS, **settings: Any
) -> Decorator:
    return under(topic, *names, type=PATH, metavar=metavar, help=help, **settings)


def folder_option(help: str = "Write into this folder, which is created if absent.", **settings: Any) -> Decorator:
    return path_option("-o", "--output-dir", metavar="DIR", topic=Topic.OUTPUTS, help=help, **settings)


def _output_file(_context: click.Context, _option: click.Parameter, name: str | None) -> Path | None:
    from retrobench.core.running.output_files import file_path

    return None if name is None else file_path(name)


def file_option(
    *names: str, help: str, metavar: str = "FILE", topic: Topic = Topic.OUTPUTS, **settings: Any
) -> Decorator:
    """An option that names a file to write."""
    return under(topic, *names, callback=_output_file, metavar=metavar, help=help, **settings)


def _require_one_reader_of_standard_input(values: Mapping[str, Any]) -> None:
    inputs = {p.name for p in click.get_current_context().command.params if p.callback is not _output_file}
    inputs.discard("output_dir")
    if list(paths_in({name: values[name] for name in values if name in inputs})).count(STANDARD_STREAM) > 1:
        raise UsageError("- is given for two inputs, but there is only one standard input")


def _require_log(path: Path) -> None:
    """A log is appended to, so it must not be a file of data."""
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as stream:
            head = stream.read(_LOG_HEAD_BYTES)
        named_as_log = path.suffix.lower() in ("", ".log", ".txt", ".out", ".err") and b"\0" not in head
        if not named_as_log and not re.match(rb"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d,\d+ [A-Z]+ ", head):
            raise UsageError(f"{path}: exists and is not a log, so it is not written to; choose another")


def paths_in(values: Mapping[str, Any]) -> Iterator[Path]:
    for value in values.values():
        yield from (item for item in (value if isinstance(value, tuple) else (value,)) if isinstance(item, Path))


class _Plain(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("retrobench: warning: " if record.levelno == logging.WARNING else "") + super().format(record)


def _start_logging(quiet: bool, debug: bool, log_file: Path | None, others: Mapping[str, Any]) -> None:
    terminal = logging.StreamHandler()
    terminal.setFormatter(_Plain())
    terminal.setLevel(logging.ERROR if quiet else logging.NOTSET)
    log.setLevel(logging.DEBUG if debug else logging.INFO)
    log.addHandler(terminal)
    if log_file is not None:
        if any(path.resolve() == log_file.resolve() for path in paths_in(others)):
            raise UsageError(f"{log_file}: is named by another option, and cannot be the log too")
        _require_log(log_file)
        log_file.parent.mkdir(parents=True, exist_ok=True)
        file = logging.FileHandler(log_file, encoding="utf-8")
        file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
        log.addHandler(file)


def logged(function: Function) -> Function:
    """Give a command the logging options. It goes nearest to the function, so that they are listed last."""

    @under(Topic.RUNNING, "-q", "--quiet", "--silent", is_flag=True, help="Print nothing but errors to standard error.")
    @under(Topic.RUNNING, "-d", "--debug", is_flag=True, help="Log more, and show the traceback of an error.")
    @file_option("-l", "--log-file", topic=Topic.RUNNING, help="Append the log to this file too.")
    @functools.wraps(function)
    def run(quiet: bool, debug: bool, log_file: Path | None, **others: Any) -> Any:
        _start_logging(quiet, debug, None if log_file == STANDARD_STREAM else log_file, others)
        _require_one_reader_of_standard_input(others)
        with library_messages_relayed() as errors:
            code = function(**others)
        if not code:
            for message in dict.fromkeys(errors):
                log.warning("htslib: %s", message)
        return code

    return run


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


threads = under(
    Topic.RUNNING, "-t", "--threads", type=click.IntRange(1, 4096), metavar="N", default=1, show_default=True,
    help="Use this many worker processes.",
)  # fmt: skip
workers = stack(
    threads,
    under(
        Topic.RUNNING, "--scheduler", metavar="ADDRESS",
        help="Run on the Dask cluster at this address. Its workers must see the same files.",
    ),
)  # fmt: skip
output_directory = folder_option(required=True)
contig_aliases = path_option("--contig-aliases", help=CONTIG_ALIASES_HELP)
baseline = stack(
    path_option(
        "--baseline", metavar="SUMMARY", topic=Topic.OPTIONS,
        help="Compare with this earlier summary.json, and exit with 3 if any event is called worse.",
    ),
    click.option("--accept", is_flag=True, help="Write this run's summary to --baseline instead of comparing."),
)  # fmt: skip

overrides = stack(
    path_option(
        "-r", "--reference", metavar="FASTA", help="Simulate on this genome. Without it, a small one is generated."
    ),
    path_option("-a", "--annotation", metavar="GTF", help="Take that genome's genes from this GTF or GFF3 file."),
    contig_aliases,
    click.option(
        "--set",
        "settings",
        metavar="KEY=VALUE",
        multiple=True,
        help="Set a scenario key, such as reads.depth=6. It can be repeated.",
    ),
)
scenario = stack(
    click.argument("source", metavar="[SCENARIO]", default="demo"),
    overrides,
    click.option("--seed", type=int, metavar="N", help="Use this seed in place of the scenario's."),
)


def scenario_overrides(settings: tuple[str, ...], **named: object) -> dict[str, Any]:
    from retrobench.simulate.scenario.files import parse_setting

    return dict(map(parse_setting, settings)) | {key: value for key, value in named.items() if value is not None}


def chosen_scenario(source: str, output_dir: Path, overrides: dict[str, Any]) -> "Scenario":
    from retrobench.core.running.output_folders import refuse_overwrite
    from retrobench.simulate import load_scenario

    refuse_overwrite([output_dir / "scenario.toml"], [Path(source)])
    return load_scenario(source, scenario_overrides(**overrides))
