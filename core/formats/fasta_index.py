"""Whether the index beside a FASTA still fits it, judged by content."""

import gzip
import os
import struct
import zlib
from bisect import bisect_right
from collections.abc import Callable
from pathlib import Path
from typing import IO

_CONTIGS_CHECKED = 32
_LONGEST_TITLE = 4096


def _zipped_reader(stream: IO[bytes], gzi: Path) -> Callable[[int, int], bytes]:
    blocks = [(0, 0), *struct.iter_unpack("<QQ", gzi.read_bytes()[8:])]

    def read(start: int, count: int) -> bytes:
        packed, plain = blocks[bisect_right(blocks, start, key=lambda block: block[1]) - 1]
        stream.seek(packed)
        return gzip.GzipFile(fileobj=stream).read(start - plain + count)[start - plain :]

    return read


def _fits(read: Callable[[int, int], bytes], entries: list[list[str]]) -> bool:
    """Each checked contig's title ends where its bases are said to start, and a title or the end follows them."""
    for name, *numbers in [*entries[:: len(entries) // _CONTIGS_CHECKED + 1], entries[-1]]:
        length, offset, bases, width = map(int, numbers[:4])
        title = read(max(0, offset - _LONGEST_TITLE), min(offset, _LONGEST_TITLE))
        last = offset + (length - 1) // bases * width + (length - 1) % bases if length else offset - 1
        closing, following = read(last, 1), read(last + 1, _LONGEST_TITLE).lstrip()[:1]
        named = title.endswith(b"\n") and title[:-1].rpartition(b"\n")[2].split()[:1] == [b">" + name.encode()]
        wrapped = length <= bases or read(offset + width - 1, 1) == b"\n"
        if not (named and wrapped and closing and following == (b"" if name == entries[-1][0] else b">")):
            return False
    return True


def has_fitting_index(path: Path, zipped: bool) -> bool:
    try:
        entries = [line.split("\t") for line in Path(f"{path}.fai").read_text().splitlines()]
        with path.open("rb") as stream:
            if zipped:
                return _fits(_zipped_reader(stream, Path(f"{path}.gzi")), entries)
            return _fits(lambda start, count: os.pread(stream.fileno(), count, start), entries)
    except (OSError, EOFError, ValueError, IndexError, ZeroDivisionError, struct.error, zlib.error):
        return False
