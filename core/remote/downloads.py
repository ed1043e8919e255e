"""A run's folder of downloads, in the cache. It is deleted when the run succeeds, and kept for the next if it fails."""

import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path

from retrobench.core.running.cache import cache_root
from retrobench.core.running.staging import scratch_directory

# In a file's folder, it holds the name under which the folder is kept.
KEY_FILE = "key"
_SECONDS_KEPT = 7 * 24 * 3600


class _Run:
    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack

    @cached_property
    def folder(self) -> Path:
        root = cache_root() / "downloads"
        folder = self._stack.enter_context(scratch_directory(root))
        for kept in root.glob("kept-*"):
            with suppress(OSError):
                if time.time() - (kept / KEY_FILE).stat().st_mtime > _SECONDS_KEPT:
                    shutil.rmtree(kept)
        self._stack.push(lambda failure, *_: _keep(folder) if failure else None)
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


def _keep(run: Path) -> None:
    for key in run.glob(f"*/{KEY_FILE}"):
        with suppress(OSError):
            key.parent.chmod(0o700)
            key.parent.rename(_kept_place(key.parent, key.read_text()))


def claim_or_make(folder: Path, key: str) -> None:
    """Take over what a failed run has kept of a file. Renaming gives it to one run only, with no lock."""
    try:
        _kept_place(folder, key).rename(folder)
    except OSError:
        folder.mkdir(exist_ok=True)
    (folder / KEY_FILE).write_text(key)
