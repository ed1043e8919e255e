"""Outputs that appear whole or not at all, and never in place of an input."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from retrobench.core.errors import DataError, UsageError

_STAGING_PREFIX = ".retrobench-partial-"
_OWNER_LOCK = ".owner"


def refuse_overwrite(outputs: Iterable[Path], inputs: Iterable[Path | None]) -> None:
    """Raise if an output is one of the inputs, under any name."""
    present = [path for path in inputs if path is not None and path.exists()]
    for output in outputs:
        if output.exists() and any(output.samefile(path) for path in present):
            raise UsageError(f"{output}: is an input, and would be overwritten; choose another output")


def _remove_abandoned(directory: Path) -> None:
    """Delete what killed runs left. A live run holds the lock in its staging directory."""
    for lock in directory.glob(f"{_STAGING_PREFIX}*/{_OWNER_LOCK}"):
        try:
            if (lock.parent / "files").is_dir():
                with FileLock(lock, timeout=0):
                    shutil.rmtree(lock.parent, ignore_errors=True)
        except (Timeout, OSError):
            continue


@contextmanager
def scratch_directory(parent: Path) -> Iterator[Path]:
    """A hidden directory in `parent`, removed on exit, or by the next run if this one is killed."""
    if parent.exists() and not parent.is_dir():
        raise DataError(parent, "is a file, not a directory")
    parent.mkdir(parents=True, exist_ok=True)
    _remove_abandoned(parent)
    root = Path(tempfile.mkdtemp(prefix=_STAGING_PREFIX, dir=parent)).absolute()
    try:
        with FileLock(root / _OWNER_LOCK):
            (root / "files").mkdir()
            yield root / "files"
    except OSError as error:
        # A failed write carries no file name, or a hidden one that means nothing to the user.
        if error.strerror and (error.filename is None or _STAGING_PREFIX in str(error.filename)):
            visible = Path(str(parent).partition(_STAGING_PREFIX)[0])
            raise DataError(visible, f"cannot write here: {error.strerror}") from error
        raise
    finally:
        shutil.rmtree(root, ignore_errors=True)


def _publish(staged: Path, target: Path) -> None:
    with staged.open("rb") as stream:
        os.fsync(stream.fileno())
    staged.replace(target)


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` if the block succeeds."""
    if path.is_dir():
        raise DataError(path, "is a directory, not a file")
    with scratch_directory(path.parent) as scratch:
        yield scratch / path.name
        _publish(scratch / path.name, path)


@contextmanager
def atomic_directory(
    directory: Path, marker: str, inputs: Sequence[Path | None] = (), outdated: Iterable[Path] = ()
) -> Iterator[Path]:
    """Yield a directory whose files move into `directory` if the block succeeds.

    The file named `marker` is removed first and arrives last, so it stands only beside a whole
    set. `outdated` files of an earlier run are removed; any other file is left alone.
    """
    refuse_overwrite([directory / marker], inputs)
    with scratch_directory(directory) as scratch:
        yield scratch
        names = sorted(
            (path.relative_to(scratch) for path in scratch.rglob("*") if path.is_file()),
            key=lambda name: name == Path(marker),
        )
        refuse_overwrite([directory / name for name in names], inputs)
        (directory / marker).unlink(missing_ok=True)
        kept = {path.resolve() for path in inputs if path is not None}
        for path in outdated:
            if path.resolve() not in kept:
                path.unlink(missing_ok=True)
        for name in names:
            (directory / name).parent.mkdir(parents=True, exist_ok=True)
            _publish(scratch / name, directory / name)
