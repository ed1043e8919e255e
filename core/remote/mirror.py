"""The parts of a remote file that have been fetched, in a sparse local file that a run's workers share."""

import fcntl
import io
import os
import struct
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from retrobench.core.genome.intervals import merge_spans
from retrobench.core.remote.transfer import Transfer

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_RANGE = struct.Struct("<QQ")
# A request costs about as much time as this many bytes. One that continues a long read asks for more, up to the limit.
_MIN_REQUEST_BYTES, _MAX_READ_AHEAD = 1 << 15, 1 << 22
_DATA, _RANGES = "data", "ranges"


class Mirror(io.RawIOBase):
    """Reads as the remote file does, and fetches what is missing. A range is listed only once its bytes are stored."""

    def __init__(self, folder: Path, transfer: Transfer, size: int) -> None:
        self._transfer, self._size = transfer, size
        self._data = os.open(folder / _DATA, os.O_RDWR | os.O_CREAT, 0o600)
        self._ranges = os.open(folder / _RANGES, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o600)
        # The starts and ends of the held ranges in turn, so that an odd rank among them lies within one.
        self._edges: list[int] = []
        self._bytes_listed = self._position = self._last_seek = 0

    @staticmethod
    def bytes_held(folder: Path) -> int:
        listed = (folder / _RANGES).read_bytes() if (folder / _RANGES).exists() else b""
        return sum(end - start for start, end in merge_spans(_RANGE.iter_unpack(listed)))

    @staticmethod
    def empty(folder: Path) -> None:
        for name in (_RANGES, _DATA):
            (folder / name).unlink(missing_ok=True)

    def close(self) -> None:
        if not self.closed:
            os.close(self._data)
            os.close(self._ranges)
        super().close()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        if position != self._position:
            self._position = self._last_seek = position
        return position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        start, view = self._position, memoryview(buffer).cast("B")
        if start >= self._size:
            return 0
        self._read_list()
        if self._held_until(start) == start:
            ahead = min(_MAX_READ_AHEAD, (start - self._last_seek) // 4)
            self.fetch(start, start + max(len(view), ahead, _MIN_REQUEST_BYTES))
        data = os.pread(self._data, min(len(view), self._held_until(start) - start), start)
        view[: len(data)] = data
        self._position += len(data)
        return len(data)

    def fetch(self, start: int, end: int) -> None:
        """Fetch what is missing of a range, unless another worker is at it."""
        end = min(end, self._size)
        if self._held_until(start) >= end:
            return
        with self._locked(start, end):
            self._read_list()
            while (start := self._held_until(start)) < end:
                following = bisect_right(self._edges, start)
                self.store(start, self._transfer.chunks(start, min([end, *self._edges[following : following + 1]])))

    def store(self, start: int, chunks: Iterator[bytes]) -> None:
        """What arrives before a failure is kept too."""
        end = start
        try:
            for chunk in chunks:
                while chunk:
                    written = os.pwrite(self._data, chunk, end)
                    chunk, end = chunk[written:], end + written
        finally:
            if end > start:
                os.write(self._ranges, _RANGE.pack(start, end))
                self._add(start, end)

    @contextmanager
    def _locked(self, start: int, end: int) -> Iterator[None]:
        """Where locks do not hold, two workers may fetch the same bytes, and no harm is done."""
        with suppress(OSError):
            fcntl.lockf(self._data, fcntl.LOCK_EX, end - start, start)
        try:
            yield
        finally:
            with suppress(OSError):
                fcntl.lockf(self._data, fcntl.LOCK_UN, end - start, start)

    def _held_until(self, position: int) -> int:
        rank = bisect_right(self._edges, position)
        return self._edges[rank] if rank % 2 else position

    def _add(self, start: int, end: int) -> None:
        first, last = bisect_left(self._edges, start), bisect_right(self._edges, end)
        self._edges[first:last] = [edge for edge, rank in ((start, first), (end, last)) if rank % 2 == 0]

    def _read_list(self) -> None:
        unread = os.fstat(self._ranges).st_size - self._bytes_listed
        listed = os.pread(self._ranges, unread - unread % _RANGE.size, self._bytes_listed)
        self._bytes_listed += len(listed)
        for start, end in _RANGE.iter_unpack(listed):
            self._add(start, end)
