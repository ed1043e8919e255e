"""Find the index that htslib would use, and check it against its file by content, since copying changes dates."""

import gzip
import os
import struct
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple

from retrobench.core.errors import DataError

INDEX_SUFFIXES = (".csi", ".bai", ".crai", ".tbi")
# A changed file shifts every later offset, so a few places, with the very last, are as good as all.
_PLACES_CHECKED = 16
_BGZF_HEADER = 18
_CRAM_END_BYTES, _LONGEST_CONTAINER_HEADER = 38, 4096
_read_int = struct.Struct("<i").unpack_from


class CramSlice(NamedTuple):
    contig: int
    start: int
    span: int
    container: int


def find_index(path: Path, *suffixes: str) -> Path | None:
    """In htslib's order: a CSI before any other kind, and NAME.bam.bai before NAME.bai."""
    names = (name for suffix in (".csi", *suffixes) for name in (Path(f"{path}{suffix}"), path.with_suffix(suffix)))
    return next(filter(Path.is_file, names), None)


def cram_slices(index: Path) -> list[CramSlice]:
    try:
        return [CramSlice(*map(int, line.split()[:4])) for line in gzip.decompress(index.read_bytes()).splitlines()]
    except (OSError, EOFError, ValueError, TypeError, zlib.error) as error:
        raise DataError(index, "is not a CRAM index; make it again with samtools index") from error


def _extents(index: Path) -> Iterator[tuple[int, int, int]]:
    """From a BAI, CSI or TBI: each contig's number, and the virtual offsets at which its records start and end."""
    data = index.read_bytes()
    data = data if data.startswith(b"BAI") else gzip.decompress(data)
    is_csi, depth, cursor = data.startswith(b"CSI"), 5, 8
    if is_csi:
        depth, cursor = _read_int(data, 8)[0], 20 + _read_int(data, 12)[0]
    elif data.startswith(b"TBI"):
        cursor = 36 + _read_int(data, 32)[0]
    real_bins, bin_head = ((1 << 3 * (depth + 1)) - 1) // 7, 16 if is_csi else 8
    for contig in range(_read_int(data, cursor - 4 if is_csi else 4)[0]):
        offsets: list[int] = []
        (bins,), cursor = _read_int(data, cursor), cursor + 4
        for _ in range(bins):
            number, chunks = _read_int(data, cursor)[0], _read_int(data, cursor + bin_head - 4)[0]
            if number < real_bins:
                offsets += struct.unpack_from(f"<{2 * chunks}Q", data, cursor + bin_head)
            cursor += bin_head + 16 * chunks
        cursor += 0 if is_csi else 4 + 8 * _read_int(data, cursor)[0]
        if offsets:
            yield contig, min(offsets), max(offsets)


def _inflated(stream: IO[bytes], virtual_offset: int, count: int) -> bytes:
    """Up to `count` bytes from a place in a BGZF file. Raises if there is no such place."""
    if virtual_offset >> 16 > stream.seek(0, os.SEEK_END):
        raise EOFError
    stream.seek(virtual_offset >> 16)
    data, skip = b"", virtual_offset & 0xFFFF
    while len(data) < skip + count and (header := stream.read(_BGZF_HEADER)):
        data += zlib.decompress(header + stream.read(int.from_bytes(header[16:], "little") + 1 - _BGZF_HEADER), 31)
    if len(data) < skip:
        raise EOFError
    return data[skip : skip + count]


def _some(items: Sequence[object]) -> list[int]:
    return sorted({*range(0, len(items), len(items) // _PLACES_CHECKED + 1), len(items) - 1}) if items else []


def _fits_bgzf(stream: IO[bytes], index: Path, first_read: int | None) -> bool:
    extents = list(_extents(index))
    for contig, start, _ in (extents[n] for n in _some(extents)):
        opening = _inflated(stream, start, 8)
        if len(opening) < 8 or (first_read is not None and _read_int(opening, 4)[0] != contig):
            return False
    end = max((end for *_, end in extents), default=first_read)
    beyond = b"" if end is None else _inflated(stream, end, 8)
    # Only reads with no place may follow the last that the index knows.
    return not beyond.strip() if first_read is None else not beyond or _read_int(beyond, 4)[0] < 0


def _container_end(stream: IO[bytes], offset: int) -> int | None:
    """Where the CRAM container at `offset` ends; None if none starts there. Its header closes with its own CRC."""
    stream.seek(offset)
    head, checksum = stream.read(_LONGEST_CONTAINER_HEADER), 0
    for size in range(1, len(head) - 3):
        checksum = zlib.crc32(head[size - 1 : size], checksum)
        if size > 4 and checksum == int.from_bytes(head[size : size + 4], "little"):
            return offset + size + 4 + int(_read_int(head)[0])
    return None


def _fits_cram(stream: IO[bytes], index: Path) -> bool:
    # CRAM 2 has no checksums to know a container by.
    if stream.read(5)[4] < 3:
        return True
    # The container of the SAM header follows the 26 bytes that open the file.
    offsets = [26, *sorted({piece.container for piece in cram_slices(index)})]
    ends = [_container_end(stream, offsets[n]) for n in _some(offsets)]
    return None not in ends and ends[-1] == stream.seek(0, os.SEEK_END) - _CRAM_END_BYTES


def require_fitting_index(path: Path, index: Path | None, first_read: int | None = None) -> None:
    """`first_read` is given for a BAM: the virtual offset at which its header ends."""
    if index is None:
        return
    try:
        with path.open("rb") as stream:
            fits = _fits_cram(stream, index) if index.suffix == ".crai" else _fits_bgzf(stream, index, first_read)
    except (EOFError, struct.error, zlib.error, gzip.BadGzipFile):
        fits = False
    if not fits:
        raise DataError(index, f"is a stale index: it does not fit {path.name} as that is now; make it again")
