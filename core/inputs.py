"""Input files, which may be pipes. Readers look ahead and read twice, so a pipe is first copied to a file."""

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Literal, Protocol, TypeGuard

from retrobench.core.errors import DataError
from retrobench.core.urls import holds_url, is_url

STANDARD_STREAM = Path("-")
_FINGERPRINT_BYTES = 1 << 18

_copies: ContextVar[tuple[ExitStack, dict[Path, Path]] | None] = ContextVar("copies", default=None)


class Readable(Protocol):
    """A Path, or a file at a URL."""

    @property
    def name(self) -> str: ...

    def open(self, mode: Literal["rb"], /) -> IO[bytes]: ...


def is_stream(path: Readable) -> TypeGuard[Path]:
    """Standard input or output, a pipe, or a device."""
    if not isinstance(path, Path):
        return False
    return path == STANDARD_STREAM or (path.exists() and not path.is_file() and not path.is_dir())


@contextmanager
def reading_pipes() -> Iterator[None]:
    """Keep the copies of pipes until the outermost such block ends. Each public function is wrapped in one."""
    if _copies.get() is not None:
        yield
        return
    with ExitStack() as stack:
        stack.callback(_copies.reset, _copies.set((stack, {})))
        yield


def copy_stream(path: Path, directory: Path) -> Path:
    copy = directory / ("stdin" if path == STANDARD_STREAM else path.name)
    with copy.open("wb") as output, open(os.dup(sys.stdin.fileno()) if path == STANDARD_STREAM else path, "rb") as pipe:
        shutil.copyfileobj(pipe, output)
    return copy


def require_file(path: Path) -> Path:
    """A local file with the contents of `path`. Nothing else is taken, so that htslib never takes a name for a URL."""
    if is_stream(path):
        if (session := _copies.get()) is None:
            raise DataError(path, "is a pipe or device; give a file")
        stack, copies = session
        if path not in copies:
            copies[path] = copy_stream(
                path, Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="retrobench-")))
            )
        return copies[path]
    if path.is_dir():
        raise DataError(path, "is a directory, not a file")
    if not path.exists():
        if is_url(path):
            raise DataError(path, "is a URL, but only alignments are read from one; download it")
        if holds_url(path):
            raise DataError(path, "no such file; to be read as a URL, it must begin with http://, https:// or s3://")
        raise DataError(path, "no such file")
    return path


def fingerprint(path: Readable) -> str:
    """A hash of the file's size and its two ends, by which it is known after a move or a copy."""
    with path.open("rb") as stream:
        head, size = stream.read(_FINGERPRINT_BYTES), stream.seek(0, os.SEEK_END)
        stream.seek(max(0, size - _FINGERPRINT_BYTES))
        return hashlib.sha256(b"%d" % size + head + stream.read(_FINGERPRINT_BYTES)).hexdigest()[:32]
