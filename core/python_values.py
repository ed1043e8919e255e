"""What Python users pass to the public functions, in the plain forms that the code expects."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from retrobench.core.errors import UsageError

Options = TypeVar("Options")


def as_list(values: Any) -> list[Any]:
    """One string or path is a list of one, and not of its letters.

    >>> as_list("chr21"), as_list(("a", "b"))
    (['chr21'], ['a', 'b'])
    """
    is_one = isinstance(values, str | os.PathLike) or not isinstance(values, Iterable)
    return [values] if is_one else list(values)


def plain(value: Any) -> Any:
    """With Python's own numbers and lists for those of numpy and pandas, at any depth."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def whole_number(name: str, value: Any) -> int:
    """A column of pandas that has a gap holds its whole numbers as floats.

    >>> whole_number("n", 3.0)
    3
    """
    number = plain(value)
    if not isinstance(number, int | float) or number % 1 != 0:
        raise UsageError(f"{name} must be a whole number, not {value!r}")
    return int(number)


def real_number(name: str, value: Any) -> float:
    if not isinstance(number := plain(value), int | float):
        raise UsageError(f"{name} must be a number, not {value!r}")
    return number


def or_default(value: Options | None, kind: type[Options]) -> Options:
    """A number or a dict in place of the class would otherwise fail far from here."""
    if value and isinstance(value, int | str | Mapping):
        argument = "**{...}" if isinstance(value, Mapping) else repr(value)
        raise UsageError(f"pass {kind.__name__}({argument}), and not a bare {type(value).__name__}")
    return value or kind()
