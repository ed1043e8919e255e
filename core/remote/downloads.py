"""A run's folder of downloads, in the cache. It is deleted when the run succeeds, and kept for the next if it fails."""

import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path

from retrobench.core.errors import TransferError, WorkerLostError
from retrobench.core.running.cache import cache_root
from retrobench.core.running.staging import abandoned_directories, scratch_directories, scratch_directory

# In a file's folder, it holds the name under which the folder is kept.
KEY_FILE = "key"
_SECONDS_KEPT = 7 * 24 * 3600
# Any other failure may come of bytes that arrived wrong, and would recur for as long as they were kept.
_NOT_OF_THE_BYTES = (TransferError, WorkerLostError, KeyboardInterrupt)


class _Run:
    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack

    @cached_property
    def folder(self) -> Path:
        root = cache_root() / "downloads"
        for killed in abandoned_directories(root):
            _keep(killed, with_reads=True)
        for left in (*root.glob("kept-*"), *scratch_directories(root)):
            with suppress(OSError):
                if all(time.time() - path.stat().st_mtime > _SECONDS_KEPT for path in (left, *left.rglob("*"))):
                    shutil.rmtree(left)
        folder = self._stack.enter_context(scratch_directory(root))
        self._stack.enter_context(_kept_on_failure(folder))
        return folder


_run: ContextVar[_Run | None] = ContextVar("downloads", default=None)


@contextmanager
def downloading() -> Iterator[None]:
    """Downloads last until the outermost such block ends. Each public function that takes URLs is wrapped in one."""
    with ExitStack() as stack:
        if _run.get() is None:
            stack.callback(_run.reset, _run.set(_Run(stack)))
        yield


def run_folder() -> Path | None:
    """None outside `downloading`, where a URL can be named but not read."""
    run = _run.get()
    return run.folder if run else None


def _kept_place(folder: Path, key: str) -> Path:
    """`folder` is one file's, within a run's scratch directory."""
    return folder.parents[2] / f"kept-{key}"


def _keep(run: Path, with_reads: bool) -> None:
    from retrobench.core.remote.mirror import Mirror

    for key in list(run.rglob(KEY_FILE)):
        with suppress(OSError):
            if not with_reads:
                Mirror.empty(key.parent)
            key.parent.chmod(0o700)
            key.parent.rename(_kept_place(key.parent, key.read_text()))


@contextmanager
def _kept_on_failure(run: Path) -> Iterator[None]:
    try:
        yield
    except BaseException as failure:
        _keep(run, with_reads=isinstance(failure, _NOT_OF_THE_BYTES))
        raise


def claim_or_make(folder: Path, key: str) -> None:
    """Take over what a failed run has kept of a file. Renaming gives it to one run only, with no lock."""
    try:
        _kept_place(folder, key).rename(folder)
    except OSError:
        folder.mkdir(exist_ok=True)
    (folder / KEY_FILE).write_text(key)
