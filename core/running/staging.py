"""Hidden folders in which outputs are built. They rest on no file lock, since a cluster's may hold only in one node."""

import functools
import hashlib
import os
import shutil
import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from retrobench.core.errors import DataError

_PREFIX = ".retrobench-partial-"
_TURN = f"{_PREFIX}turn"
# Moving a set of files into place takes moments, so a turn this old was left by a killed run.
_LONGEST_TURN_SECONDS = 60


@functools.cache
def _machine() -> str:
    """The same only for processes that can see each other's ids: one boot of one host, and one container."""
    marks = [socket.gethostname()]
    with suppress(OSError):
        marks += [Path("/proc/sys/kernel/random/boot_id").read_text(), os.readlink("/proc/self/ns/pid")]
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:12]


def scratch_directories(directory: Path) -> list[Path]:
    """Those of every run, alive or not."""
    return list(directory.glob(f"{_PREFIX}*"))


def abandoned_directories(directory: Path) -> Iterator[Path]:
    """What killed runs on this machine left. Whether another node's run is alive cannot be known."""
    for folder in directory.glob(f"{_PREFIX}{_machine()}-*"):
        try:
            os.kill(int(folder.name.removeprefix(_PREFIX).split("-")[1]), 0)
        except ProcessLookupError:
            yield folder
        except (PermissionError, ValueError):
            continue


def require_writable(directory: Path) -> None:
    """Refuse a folder that could not be made or written in, without making it."""
    existing = next(path for path in (directory, *directory.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise DataError(existing, "is a file, not a directory")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise DataError(directory, "cannot write here: Permission denied")


@contextmanager
def scratch_directory(parent: Path) -> Iterator[Path]:
    """A hidden directory in `parent`, removed on exit, or by the next run if this one is killed."""
    require_writable(parent)
    parent.mkdir(parents=True, exist_ok=True)
    for abandoned in abandoned_directories(parent):
        shutil.rmtree(abandoned, ignore_errors=True)
    root = Path(tempfile.mkdtemp(prefix=f"{_PREFIX}{_machine()}-{os.getpid()}-", dir=parent)).absolute()
    try:
        (root / "files").mkdir()
        yield root / "files"
    except OSError as error:
        # A failed write carries no file name, or a hidden one that means nothing to the user.
        if error.strerror and (error.filename is None or _PREFIX in str(error.filename)):
            if isinstance(error, BrokenPipeError):
                raise
            raise DataError(Path(str(parent).partition(_PREFIX)[0]), f"cannot write here: {error.strerror}") from error
        raise
    finally:
        shutil.rmtree(root, ignore_errors=True)


@contextmanager
def turn_at(directory: Path) -> Iterator[None]:
    """Let one run at a time publish in a folder. Making a directory is atomic on every file system."""
    turn, deadline = directory / _TURN, time.monotonic() + _LONGEST_TURN_SECONDS
    while time.monotonic() < deadline:
        with suppress(FileExistsError):
            turn.mkdir()
            break
        time.sleep(0.05)
    try:
        yield
    finally:
        with suppress(OSError):
            turn.rmdir()


def publish(staged: Path, target: Path) -> None:
    with staged.open("rb") as stream:
        os.fsync(stream.fileno())
    staged.replace(target)
