"""Progress as log lines, which read as well in a CI log as in a terminal."""

import logging
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

log = logging.getLogger("retrobench")
_SECONDS_BETWEEN_REPORTS = 5.0


def progress(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    log.info("%s", label)
    started = reported = time.monotonic()
    for done, item in enumerate(items, 1):
        now = time.monotonic()
        if done < total and now - reported >= _SECONDS_BETWEEN_REPORTS:
            reported = now
            log.info("%s: %d of %d, about %.0f s left", label, done, total, (now - started) / done * (total - done))
        yield item


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back the progress of a step that is itself one item of a longer job."""
    level = log.level
    log.setLevel(max(level, logging.WARNING) if level != logging.DEBUG else level)
    try:
        yield
    finally:
        log.setLevel(level)


@contextmanager
def libraries_silenced() -> Iterator[None]:
    """Both aligner libraries narrate on standard error, from C."""
    saved = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
