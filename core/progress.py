"""Progress: a bar at a terminal, and elsewhere log lines, which read well in a CI log."""

import logging
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate
from typing import TextIO, TypeVar

Item = TypeVar("Item")

log = logging.getLogger("retrobench")
_SECONDS_BETWEEN_REPORTS = 5.0
# Three thirds of a file are a whole one.
_ROUNDING = 1e-6


def _terminal() -> TextIO | None:
    if not log.isEnabledFor(logging.INFO):
        return None
    for handler in log.handlers:
        if type(handler) is logging.StreamHandler and handler.level <= logging.INFO and handler.stream.isatty():
            stream: TextIO = handler.stream
            return stream
    return None


def _with_bar(items: Iterable[Item], totals: Sequence[int], terminal: TextIO) -> Iterator[Item]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    # With no thread of its own, since workers are forked meanwhile.
    columns = BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left"
    with Progress(
        *columns, console=Console(file=terminal), auto_refresh=False, transient=True, redirect_stdout=False,
        redirect_stderr=False, speed_estimate_period=3600,
    ) as bar:  # fmt: skip
        task = bar.add_task("", total=totals[-1])
        for item, done in zip(items, totals, strict=False):
            bar.update(task, completed=done, refresh=True)
            yield item


def progress(items: Iterable[Item], sizes: Sequence[float] | int, label: str) -> Iterator[Item]:
    """`sizes` say how many of the things that `label` names each item stands for; a number of items, if each is one."""
    log.info("%s", label)
    totals = range(1, sizes + 1) if isinstance(sizes, int) else [int(total + _ROUNDING) for total in accumulate(sizes)]
    if len(totals) > 1 and (terminal := _terminal()):
        yield from _with_bar(items, totals, terminal)
        return
    started = reported = time.monotonic()
    for done, item in enumerate(items, 1):
        now = time.monotonic()
        if done < len(totals) and now - reported >= _SECONDS_BETWEEN_REPORTS:
            reported = now
            left = (now - started) / done * (len(totals) - done)
            log.info("%s: %d of %d done, about %.0f s left", label, totals[done - 1], totals[-1], left)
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
