"""Pass on what htslib writes to standard error from C, as log lines of ours and once each."""

import logging
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr
from typing import IO

from retrobench.core.progress import log

_MESSAGE = re.compile(r"\[([EWID])::\w+\] (.*)")
# A file with no index is read from end to end, which the manual allows.
_EXPECTED = re.compile(r"Could not retrieve index file|Failed to open .*\.(crai|fai)")


class _Relay(logging.Filter):
    """Empties the captured text ahead of each log line, and drops a warning that was given already."""

    def __init__(self, captured: IO[bytes]) -> None:
        super().__init__()
        self._captured, self._offset, self._owner = captured, 0, os.getpid()
        self._warned: set[str] = set()
        self.errors: list[str] = []

    def drain(self) -> None:
        if os.getpid() != self._owner:
            return
        descriptor = self._captured.fileno()
        text = os.pread(descriptor, os.fstat(descriptor).st_size - self._offset, self._offset)
        self._offset += len(text)
        for line in text.decode(errors="replace").splitlines():
            if not (found := _MESSAGE.match(line)):
                print(line, file=sys.stderr)
            elif found[1] == "W":
                log.warning("htslib: %s", found[2])
            elif not _EXPECTED.match(found[2]):
                log.debug("htslib: %s", found[2])
                self.errors.append(found[2])

    def filter(self, record: logging.LogRecord) -> bool:
        self.drain()
        repeated = record.levelno == logging.WARNING and record.getMessage() in self._warned
        if record.levelno == logging.WARNING:
            self._warned.add(record.getMessage())
        return not repeated


@contextmanager
def library_messages_relayed() -> Iterator[list[str]]:
    """Yields htslib's errors, which are held back: if the command fails, our own line gives the cause."""
    with ExitStack() as stack:
        captured = stack.enter_context(tempfile.TemporaryFile("a+b"))
        terminal = stack.enter_context(open(os.dup(2), "w", buffering=1, errors="backslashreplace"))
        if sys.stderr is sys.__stderr__:
            stack.enter_context(redirect_stderr(terminal))
        handlers = [h for h in log.handlers if type(h) is logging.StreamHandler and h.stream is sys.__stderr__]
        for handler in handlers:
            stack.callback(handler.setStream, handler.setStream(terminal))
        os.dup2(captured.fileno(), 2)
        stack.callback(os.dup2, terminal.fileno(), 2)
        log.addFilter(relay := _Relay(captured))
        stack.callback(log.removeFilter, relay)
        stack.callback(relay.drain)
        yield relay.errors
