"""Run a program with a time limit, and measure it."""

import os
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

import psutil

from retrobench.core.running.parallel import die_with_parent

_SECONDS_BETWEEN_SAMPLES = 0.03


class Measured(NamedTuple):
    """`status` is None if the time ran out. Memory is the largest sampled sum over the program and its children."""

    status: int | None
    seconds: float
    peak_bytes: int


def _resident_bytes(process: psutil.Process) -> int:
    total = 0
    with suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            with suppress(psutil.Error):
                total += member.memory_info().rss
    return total


def run_measured(
    command: Sequence[str], directory: Path, output: IO[bytes], time_limit: float | None = None
) -> Measured:
    started, peak, status = time.monotonic(), 0, None
    with subprocess.Popen(
        command, cwd=directory, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.STDOUT,
        start_new_session=True, preexec_fn=die_with_parent,
    ) as process:  # fmt: skip
        try:
            watched = psutil.Process(process.pid)
            while status is None and (time_limit is None or time.monotonic() - started < time_limit):
                peak = max(peak, _resident_bytes(watched))
                with suppress(subprocess.TimeoutExpired):
                    status = process.wait(_SECONDS_BETWEEN_SAMPLES)
        finally:
            # The whole group, so that nothing that it started outlives it.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
    return Measured(status, time.monotonic() - started, peak)
