"""Expected failures. Each reads as one line, and is caught once, at the top of the command."""

import re
from typing import Any

from retrobench.core.urls import without_secrets

# A cause may quote a damaged cell of any length. Few paths are this long.
_LONG_WORD = re.compile(r"(\S{200})\S{20,}(\S{100})")


class RetrobenchError(Exception):
    """A failure that the user can act on."""

    exit_code = 1


class UsageError(RetrobenchError):
    """Options or settings that make no sense."""

    exit_code = 2


class DataError(RetrobenchError):
    """A file that cannot be used, with the cause. `path` may be a URL, or anything else that prints as its name."""

    def __init__(self, path: Any, cause: str, line: int | None = None) -> None:
        super().__init__(path, cause, line)
        self.path, self.cause, self.line = path, cause, line

    def __str__(self) -> str:
        line = "" if self.line is None else f", line {self.line}"
        return f"{without_secrets(self.path)}{line}: " + _LONG_WORD.sub(r"\1…\2", self.cause)


class TransferError(DataError):
    """A URL that could not be read."""


class WorkerLostError(RetrobenchError):
    """A worker process died before it finished its task."""


def some_of(names: list[str], maximum: int = 3) -> str:
    """The first few names, for a message."""
    return ", ".join(names[:maximum]) + (", ..." if len(names) > maximum else "")
