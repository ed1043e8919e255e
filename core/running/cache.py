"""A cache of directories, keyed by what went into them, that several runs can share."""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from importlib import metadata, resources
from pathlib import Path

import platformdirs
from isal import isal_zlib

from retrobench.core.errors import DataError
from retrobench.core.inputs import is_stream, require_file
from retrobench.core.progress import log
from retrobench.core.running.provenance import to_json
from retrobench.core.running.staging import require_writable, scratch_directory

_CHECKSUM_BLOCK_BYTES = 1 << 20
_SOURCE_SUFFIXES = (".py", ".sql", ".json")
# For each package whose results are cached: our packages that it imports, and the libraries that shape those results.
_RESTS_ON = {
    "core": ((), ()),
    "calls": (("core",), ()),
    "sequences": (("calls",), ("minibwa",)),
    "caller": (("sequences",), ("pysam",)),
    "simulate": (("calls",), ("minibwa", "numpy", "pybwa", "pysam")),
}


@functools.cache
def _usable_root(preferred: Path) -> Path:
    try:
        require_writable(preferred)
    except (DataError, OSError):
        spare = Path(tempfile.gettempdir(), f"retrobench-cache-{os.getuid()}")
        spare.mkdir(mode=0o700, exist_ok=True)
        if spare.is_symlink() or spare.stat().st_uid != os.getuid():
            raise DataError(preferred, "cannot be written; set RETROBENCH_CACHE to a folder that can") from None
        log.warning("%s: cannot be written, so %s is the cache; RETROBENCH_CACHE names another", preferred, spare)
        return spare
    return preferred


def cache_root() -> Path:
    if chosen := os.environ.get("RETROBENCH_CACHE"):
        return Path(chosen).absolute()
    return _usable_root(Path(platformdirs.user_cache_dir("retrobench")).absolute())


def digest(*parts: object) -> str:
    return hashlib.sha256(to_json(parts).encode()).hexdigest()[:24]


def file_identity(path: Path) -> tuple[str, int, int, int]:
    """Cheap to take, and different once the file has been written to."""
    path = require_file(path)
    status = path.stat()
    return str(path.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns


def checksum(path: Path) -> str:
    """Of every byte. A CRC of each megabyte is several times as fast as SHA-256, and only accidents are feared."""
    sums = hashlib.sha256()
    with path.open("rb") as stream:
        while block := stream.read(_CHECKSUM_BLOCK_BYTES):
            sums.update(b"%d %d\n" % (len(block), isal_zlib.crc32(block)))
    return sums.hexdigest()


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def content_digest(path: Path, method: Callable[[Path], str] = checksum) -> str:
    """The digest of a file or a pipe. It is remembered for as long as the file is untouched, if the cache allows."""
    local = require_file(path)
    if not is_stream(path) and local.stat().st_size > _CHECKSUM_BLOCK_BYTES:
        with suppress(DataError, OSError):
            entry = cache_root() / "checksums" / digest(method.__name__, file_identity(path))
            return (cached_directory(entry, lambda new: (new / "sum").write_text(method(local))) / "sum").read_text()
    return method(local)


@functools.cache
def code_digest(package: str) -> str:
    """Changes with the source of a package, released or not, and with whatever its results rest on."""
    packages, libraries = _RESTS_ON[package]
    files = Path(str(resources.files(f"retrobench.{package}"))).rglob("*")
    sources = sorted(sha256(entry) for entry in files if entry.suffix in _SOURCE_SUFFIXES)
    return digest(sources, list(map(code_digest, packages)), list(map(metadata.version, libraries)))


def cached_directory(entry: Path, build: Callable[[Path], object]) -> Path:
    """Return `entry`, having `build` fill it first if it is absent.

    The entry is renamed into place when whole, so a killed run cannot poison it. The lock only spares a second
    run the work: where locks do not hold, both build, and the first to finish wins.
    """
    if entry.is_dir():
        return entry
    # Slow to import, and most runs find their entries made.
    from filelock import FileLock

    try:
        require_writable(entry.parent)
    except DataError as error:
        raise DataError(
            entry.parent, "the cache cannot be written; RETROBENCH_CACHE or --cache-dir moves it"
        ) from error
    entry.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        with suppress(NotImplementedError, OSError):
            stack.enter_context(FileLock(entry.with_name(entry.name + ".lock")))
        if not entry.is_dir():
            build(scratch := stack.enter_context(scratch_directory(entry.parent)))
            try:
                scratch.rename(entry)
            except OSError:
                if not entry.is_dir():
                    raise
    return entry
