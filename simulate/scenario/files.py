"""Read and write scenarios, and the presets."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import BaseModel, ValidationError

from retrobench.core.errors import DataError, RetrobenchError, UsageError
from retrobench.core.inputs import STANDARD_STREAM, is_stream, reading_pipes
from retrobench.core.python_values import as_list, plain
from retrobench.core.running.cache import code_digest, content_digest, digest, sha256
from retrobench.core.running.provenance import require_known_format, version
from retrobench.core.text.lines import read_toml
from retrobench.simulate.scenario.keys import FILE_KEYS, HARNESS_SECTIONS, SCENARIO_VERSION, Scenario, Section

_PRESETS = resources.files(__package__) / "presets"
_CALLER_FILE_KEYS = tuple(
    f"caller.{key}" for key in ("contig_aliases", "blacklist_region", "sexes", "par", "tumour_pairs", "model", "panel")
)


def preset_names() -> list[str]:
    return sorted(entry.name.removesuffix(".toml") for entry in _PRESETS.iterdir() if entry.name.endswith(".toml"))


def parse_setting(text: str) -> tuple[str, Any]:
    """A KEY=VALUE from the command line. The value is TOML, or else plain text.

    >>> parse_setting("reads.depth=6"), parse_setting("reads.coverage=genome")
    (('reads.depth', 6), ('reads.coverage', 'genome'))
    """
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise UsageError(f"--set {text}: expected KEY=VALUE")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def _assign(values: dict[str, Any], key: str, value: Any) -> None:
    # The gate's own keys have dots in them.
    in_gate = re.match(r"(callers\.[^.]+\.)?gate\.", key)
    *sections, name = key.split(".", in_gate[0].count(".") if in_gate else -1)
    for section in sections:
        values = values.setdefault(section, {})
        if not isinstance(values, dict):
            raise UsageError(f"{key}: {section} is a value, not a section")
    values[name] = value


def flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested tables as dotted keys."""
    for key, value in values.items():
        if isinstance(value, dict) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def as_dotted_keys(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A nested table sets the keys that it names, and leaves the rest of its section alone.

    >>> as_dotted_keys({"reads": {"depth": 30}, "noise": {}, "cohort.populations": "A"})
    {'reads.depth': 30, 'cohort.populations': ['A']}
    """
    dotted, defaults = {}, dict(flatten(Scenario().model_dump()))
    for key, value in flatten(plain(overrides)):
        if isinstance(value, str) and isinstance(defaults.get(key), list):
            value = [value]
        elif isinstance(value, float) and value.is_integer() and type(defaults.get(key)) is int:
            value = int(value)
        if value != {} or not any(known.startswith(f"{key}.") for known in defaults):
            dotted[key] = value
    return dotted


def anchored(key: str, value: Any, directory: Path) -> Any:
    """The value, as a full path if the key names a file: a file's paths are relative to that file."""
    if key in FILE_KEYS + _CALLER_FILE_KEYS and isinstance(value, str | Path) and Path(value) != STANDARD_STREAM:
        return str((directory / Path(value).expanduser()).absolute())
    if key == "caller.region" and isinstance(value, list | tuple | str):
        # Only some regions are files.
        return [
            str((directory / str(one)).absolute()) if os.path.isfile(directory / str(one)) else one
            for one in as_list(value)
        ]
    return value


def _known_keys() -> list[str]:
    return [key for key, _ in flatten(Scenario().model_dump())]


def describe_unknown(key: str, known_keys: list[str]) -> str:
    close = difflib.get_close_matches(key, known_keys, 1, 0.75)
    return f"{key}: unknown key" + (f"; did you mean {close[0]}?" if close else "")


def describe_invalid(error: ValidationError, known_keys: list[str], prefix: str = "") -> tuple[str, str]:
    """The key at fault, and one line about it."""
    problem = error.errors()[0]
    key = prefix + ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "value_error":
        return key, str(problem["ctx"]["error"])
    if problem["type"] == "extra_forbidden":
        if isinstance(problem["input"], dict) and problem["input"]:
            key = next(flatten(problem["input"], key + "."))[0]
        return key, describe_unknown(key, known_keys)
    if problem["type"] == "missing":
        return key, f"{key}: must be given"
    return key, f"{key}: {problem['msg'].replace('Input should', 'should')}, not {problem['input']!r}"


def _read(source: Path | str) -> dict[str, Any]:
    path = Path(source)
    if str(source) in preset_names() and not path.is_file():
        return tomllib.loads((_PRESETS / f"{source}.toml").read_text(encoding="utf-8"))
    if not path.exists() and path != STANDARD_STREAM:
        raise DataError(path, f"no such file, and not a preset ({', '.join(preset_names())})")
    values = read_toml(path)
    require_known_format(path, values.get("format_version", 1), SCENARIO_VERSION)
    for key, value in list(flatten(values)):
        if (full := anchored(key, value, path.parent)) is not value:
            _assign(values, key, full)
    return values


@reading_pipes()
def load_scenario(source: Path | str | Scenario = "demo", overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load a scenario, and change some of its keys.

    Args:
        source: A preset's name, a TOML file, or a `Scenario`.
        overrides: New values, under dotted keys or in nested dicts. Keys that it does not name keep their values.

    Returns:
        A `Scenario`.

    Raises:
        DataError: The file is missing, or holds an unknown key or a bad value.
        UsageError: An override has an unknown key or a bad value.

    Example:
        scenario = load_scenario("hard", {"reads.depth": 10, "cohort": {"samples": 2}})
        print(scenario.reads.depth)
    """
    values = source.model_dump(exclude_unset=True) if isinstance(source, Scenario) else _read(source)
    overrides = as_dotted_keys({} if overrides is None else dict(overrides))
    callers = values.get("callers")
    sections = [values, *callers.values()] if isinstance(callers, dict) else [values]
    for section in sections:
        if isinstance(section, dict) and isinstance(section.get("gate"), dict):
            section["gate"] = dict(flatten(section["gate"]))
    for key, value in overrides.items():
        _assign(values, key, anchored(key, value, Path.cwd()))
    try:
        return Scenario.model_validate(values)
    except ValidationError as error:
        key, message = describe_invalid(error, _known_keys())
        from_file = not isinstance(source, Scenario) and (Path(source).is_file() or is_stream(Path(source)))
        overridden = any(key.startswith(name) or name in message for name in overrides)
        failure: RetrobenchError = (
            DataError(str(source), message) if from_file and not overridden else UsageError(message)
        )
        raise failure from error


def reads_identity(scenario: Scenario) -> dict[str, Any]:
    """Everything that decides the reads, with files by content: equal on any machine for the same experiment."""
    values = dict(
        flatten(scenario.model_dump(mode="json", exclude={*HARNESS_SECTIONS, "description", "format_version"}))
    )
    # Users' baselines hold these digests, so their method never changes.
    return values | {key: "sha256:" + content_digest(path, sha256)[:24] for key, path in scenario.files.items()}


def reads_digest(scenario: Scenario) -> str:
    # With a profile, a length that was set differs from the same length left to be learned.
    return digest(
        code_digest("simulate"),
        reads_identity(scenario),
        sorted(scenario.reads.model_fields_set | scenario.noise.model_fields_set) if scenario.reads.profile else None,
    )


def _commented(model: BaseModel) -> Iterator[str]:
    for name, value in model.model_dump(mode="json").items():
        if not isinstance(value, dict):
            yield f"# {type(model).model_fields[name].description}"
            if isinstance(value, list):
                yield f"{name} = [{', '.join(tomli_w.dumps({'v': item})[4:-1] for item in value)}]"
            else:
                yield f'# {name} = "FILE"' if value is None else tomli_w.dumps({name: value}).rstrip()


def scenario_toml(scenario: Scenario) -> str:
    """The scenario with every key, each under a comment that explains it."""
    lines = [f"# A scenario, as resolved by retrobench {version()}.", "", *_commented(scenario)]
    dumped = scenario.model_dump(mode="json")
    for name, value in scenario:
        if isinstance(value, Section):
            lines += ["", f"# {type(value).__doc__}", f"[{name}]", *_commented(value)]
        elif isinstance(value, dict):
            lines += ["", f"# {Scenario.model_fields[name].description}", tomli_w.dumps({name: dumped[name]}).rstrip()]
    return "\n".join(lines) + "\n"
