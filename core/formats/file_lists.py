"""The many files that one argument names."""

from collections.abc import Iterable
from pathlib import Path

from retrobench.core.errors import UsageError
from retrobench.core.formats.indexes import INDEX_SUFFIXES
from retrobench.core.limits import MAX_SAMPLES
from retrobench.core.progress import log


def distinct_paths(paths: Iterable[Path | str], what: str) -> list[Path]:
    """Without repeats, or the indexes and checksums that a glob catches."""
    listed = [Path(path) for path in paths]
    wanted = [path for path in listed if path.suffix not in (*INDEX_SUFFIXES, ".md5")]
    if len(wanted) < len(listed):
        log.info("Passing over %d index or checksum file(s)", len(listed) - len(wanted))
    distinct = list({path.resolve(): path for path in wanted}.values())
    if not distinct:
        raise UsageError(f"no {what} were given")
    if len(distinct) > MAX_SAMPLES:
        raise UsageError(f"{len(distinct):,} {what} are more than the limit of {MAX_SAMPLES:,}")
    return distinct
