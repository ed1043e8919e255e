"""A file that the user names. It appears whole, and replaces only an empty file or one of its own kind."""

import gzip
import os
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from retrobench.core.errors import DataError, UsageError
from retrobench.core.inputs import STANDARD_STREAM, Readable, is_stream
from retrobench.core.running.output_folders import refuse_overwrite, set_that_holds
from retrobench.core.running.staging import publish, require_writable, scratch_directory
from retrobench.core.text.lines import GZIP_MAGIC

_HEAD_BYTES = 4096
_ALIGNMENT_SUFFIXES = (".bam", ".cram", ".sam")


class FileKind(NamedTuple):
    """`fits` is given a file's path and its first bytes, unzipped."""

    name: str
    fits: Callable[[Path, bytes], bool]


def opening_with(name: str, pattern: bytes) -> FileKind:
    return FileKind(name, lambda _, head: re.match(pattern, head, re.DOTALL) is not None)


def table_with(name: str, columns: Sequence[str]) -> FileKind:
    """Later releases add columns, so the first three tell the kind."""
    return opening_with(name, re.escape("\t".join(columns[:3]).encode()))


VCF = opening_with("a VCF", rb"##fileformat=VCF|BCF")
INDEX = opening_with("an index", rb"(TBI|CSI|BAI)\x01")
# One with an index beside it is somebody's reference.
FASTA = FileKind("a FASTA of insertions", lambda path, head: head.startswith(b">") and not Path(f"{path}.fai").exists())


def _head(path: Path) -> bytes:
    with path.open("rb") as stream:
        if stream.peek(2)[:2] != GZIP_MAGIC:
            return stream.read(_HEAD_BYTES)
        try:
            return gzip.GzipFile(fileobj=stream).read(_HEAD_BYTES)
        except (OSError, EOFError, zlib.error):
            return GZIP_MAGIC


def file_path(name: Path | str) -> Path:
    """Path would drop a closing slash, and the file would then take the folder's name."""
    if isinstance(name, str) and name.endswith(("/", os.sep)):
        raise UsageError(f"{name}: names a folder, but the output is a file; add its name")
    return Path(name)


def check_outputs(outputs: Iterable[tuple[Path, FileKind]], inputs: Iterable[Readable | None] = ()) -> None:
    """Raise unless every one may be written. Call it before the work."""
    outputs = list(outputs)
    if len({path.resolve() for path, _ in outputs}) < len(outputs):
        raise UsageError("two outputs have the same path")
    files = [(path, kind) for path, kind in outputs if not is_written_through(path)]
    refuse_overwrite([path for path, _ in files], inputs)
    for path, kind in files:
        if path.is_dir():
            raise DataError(path, "is a directory, not a file")
        require_writable(path.resolve().parent if path.is_symlink() else path.parent)
        if path.exists() and path.stat().st_size and not kind.fits(path, _head(path)):
            raise UsageError(f"{path}: exists and is not {kind.name}, so it is not overwritten; choose another output")
        if path.suffix.lower() in _ALIGNMENT_SUFFIXES:
            raise UsageError(f"{path}: is the name of an alignment file, but the output is {kind.name}")
        if results := set_that_holds(path):
            raise UsageError(f"{path}: is part of the results of {results.command} there; choose another output")


def working_folder(output: Path) -> Path:
    """Where to build an output: beside it, so that it moves into place at once."""
    return Path(tempfile.gettempdir()) if is_written_through(output) else output.resolve().parent


def is_written_through(path: Path) -> bool:
    # /dev/stdout may lead to a plain file that the shell has opened, and that must not be swapped for another.
    return is_stream(path) or path.parent in (Path("/dev/fd"), Path("/proc/self/fd")) or path == Path("/dev/stdout")


@contextmanager
def atomic_file(path: Path, kind: FileKind) -> Iterator[Path]:
    """Yield a path to write to. If the block succeeds it takes the place of `path`, or is poured into that pipe."""
    check_outputs([(path, kind)])
    with scratch_directory(working_folder(path)) as scratch:
        yield (staged := scratch / path.name)
        if not is_written_through(path):
            publish(staged, path.resolve())
            return
        sys.stdout.flush()
        with staged.open("rb") as source, open(os.dup(1) if path == STANDARD_STREAM else path, "ab") as stream:
            shutil.copyfileobj(source, stream)
