"""What made an output: version, parameters and seed."""

import dataclasses
import enum
import json
import os
from pathlib import Path
from typing import Any

from retrobench.core.errors import DataError
from retrobench.core.text.lines import read_text
from retrobench.core.version import __version__


def version() -> str:
    return __version__


def _plain(value: object) -> object:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} has no JSON form")


def to_json(value: object, indent: int | None = None) -> str:
    """JSON of settings or results, which may hold dataclasses, enums and paths."""
    return json.dumps(value, default=_plain, indent=indent, allow_nan=False)


def stamp(kind: str, format_version: int, parameters: object, seed: int | None = None) -> dict[str, Any]:
    """The fields that open every JSON document that we write."""
    return {
        "format": kind,
        "format_version": format_version,
        "retrobench_version": version(),
        "parameters": json.loads(to_json(parameters)),
        "seed": seed,
    }


def write_document(path: Path, document: dict[str, Any]) -> None:
    path.write_text(to_json(document, indent=2) + "\n", encoding="utf-8")


def read_document(path: Path, kind: str, newest_version: int) -> dict[str, Any]:
    """Read a JSON document of ours, refusing other kinds and newer formats."""
    try:
        document = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise DataError(path, f"not JSON ({error.msg})", error.lineno) from error
    except (ValueError, RecursionError) as error:
        raise DataError(path, "not JSON that can be read: a number is too long, or it nests too deep") from error
    if not isinstance(document, dict) or document.get("format") != kind:
        raise DataError(path, f"not a {kind} file")
    require_known_format(path, document.get("format_version"), newest_version)
    return document


def require_known_format(path: Path | str, found: object, newest: int) -> None:
    if not isinstance(found, int) or found < 1:
        raise DataError(path, f"format_version must be a whole number from 1, not {found!r}")
    if found > newest:
        raise DataError(path, f"format {found} is newer than this release reads ({newest}); upgrade retrobench")
