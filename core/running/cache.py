"""A cache of directories, keyed by what went into them, that several runs can share."""

import functools
import hashlib
import os
from collections.abc import Callable
from importlib import resources
from pathlib import Path

import platformdirs
from filelock import FileLock

from retrobench.core.errors import require_file
from retrobench.core.running.atomic import scratch_directory
from retrobench.core.running.provenance import to_json


def cache_root() -> Path:
    return Path(os.environ.get("RETROBENCH_CACHE") or platformdirs.user_cache_dir("retrobench")).absolute()


def digest(*parts: object) -> str:
    return hashlib.sha256(to_json(parts).encode()).hexdigest()[:24]


def file_identity(path: Path) -> tuple[str, int, int, int]:
    """Cheap to take, and different once the file has been written to."""
    status = require_file(path).stat()
    return str(path.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns


def content_digest(path: Path) -> str:
    """A hash of every byte, remembered for as long as the file is untouched."""

    def compute(directory: Path) -> None:
        with path.open("rb") as stream:
            (directory / "sha256").write_text(hashlib.file_digest(stream, "sha256").hexdigest())

    return (cached_directory(cache_root() / "digests" / digest(file_identity(path)), compute) / "sha256").read_text()


@functools.cache
def code_digest(package: str) -> str:
    """Changes whenever a package's source or that of core does, released or not."""
    folders = [Path(str(resources.files(f"retrobench.{name}"))) for name in ("core", package)]
    sources = (entry for folder in folders for entry in folder.rglob("*") if entry.suffix in (".py", ".sql"))
    return digest(sorted(hashlib.sha256(entry.read_bytes()).hexdigest() for entry in sources))


def cached_directory(entry: Path, build: Callable[[Path], object]) -> Path:
    """Return `entry`, having `build` fill it first if it is absent.

    The entry is renamed into place when whole, so a killed run cannot poison it, and the lock
    makes a second run wait for the first rather than repeat its work.
    """
    if not entry.is_dir():
        entry.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(entry.with_name(entry.name + ".lock")):
            if not entry.is_dir():
                with scratch_directory(entry.parent) as scratch:
                    build(scratch)
                    scratch.rename(entry)
    return entry
