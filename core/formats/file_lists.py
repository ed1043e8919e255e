"""The many files that one argument names."""

from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

from retrobench.core.errors import UsageError
from retrobench.core.formats.indexes import INDEX_SUFFIXES
from retrobench.core.limits import MAX_SAMPLES
from retrobench.core.progress import log
from retrobench.core.python_values import as_list
from retrobench.core.remote.remote_file import Location, location_of

_File = TypeVar("_File", bound=Location)


def distinct_paths(paths: Iterable[Path | str] | Path | str, what: str) -> list[Path]:
    return _distinct([Path(path) for path in as_list(paths)], what)


def distinct_alignments(names: Iterable[Location | str] | Location | str) -> list[Location]:
    """Each may be a URL."""
    return _distinct(list(map(location_of, as_list(names))), "alignment files")


def _distinct(listed: list[_File], what: str) -> list[_File]:
    """Without repeats, or the indexes and checksums that a glob catches."""
    wanted = [path for path in listed if path.suffix not in (*INDEX_SUFFIXES, ".md5")]
    if len(wanted) < len(listed):
        log.info("Passing over %d index or checksum file(s)", len(listed) - len(wanted))
    distinct = list({path.resolve() if isinstance(path, Path) else path: path for path in wanted}.values())
    if not distinct:
        raise UsageError(f"no {what} were given")
    if len(distinct) > MAX_SAMPLES:
        raise UsageError(f"{len(distinct):,} {what} are more than the limit of {MAX_SAMPLES:,}")
    return distinct
