"""Expected failures. Each reads as one line, and is caught once, at the top of the command."""

import re
from typing import Any

from retrobench.core.urls import without_secrets

# A cause may quote a damaged cell of any length. Few paths are this long.
_LONG_WORD = re.compile(r"(\S{200})\S{20,}(\S{100})")


class RetrobenchError(Exception):
    """Any failure that a user can act on. Its text is one line, and `exit_code` is that of the command."""

    exit_code = 1


class UsageError(RetrobenchError):
    """A `RetrobenchError` for an option, argument or scenario key that makes no sense."""

    exit_code = 2


class DataError(RetrobenchError):
    """A `RetrobenchError` for a file that cannot be used.

    Attributes:
        path: The file or URL.
        cause: What is wrong with it.
        line: The number of the line, if the cause lies in one.
    """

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
