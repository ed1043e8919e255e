"""Find the index that htslib would use, and check it against its file by content, since copying changes dates."""

import functools
import gzip
import os
import struct
import zlib
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.core.errors import DataError
from retrobench.core.formats.bam_blocks import DAMAGE, INDEX_WINDOW_BITS, linear_index
from retrobench.core.genome.intervals import Span
from retrobench.core.inputs import Readable
from retrobench.core.running.cache import file_identity

INDEX_SUFFIXES = (".csi", ".bai", ".crai", ".tbi")
# A changed file shifts every later offset, so a few places, with the very last, are as good as all.
_PLACES_CHECKED = 16
_BGZF_HEADER = 18
_CRAM_END_BYTES, _LONGEST_CONTAINER_HEADER = 38, 4096
_BIN_OF_NO_POSITION = (1 << 29) - (1 << 17), 1 << 29
_read_int, _read_count = struct.Struct("<i").unpack_from, struct.Struct("<I").unpack_from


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


class _Bin(NamedTuple):
    """`first_overlap` is the virtual offset of the first record that overlaps `start`; only a CSI states it."""

    start: int
    end: int
    first_overlap: int
    chunk_edges: Sequence[int]


def _bin_spans(min_shift: int, depth: int) -> Callable[[int], Span | None]:
    """Gives the positions of a bin, by its number; None for the bin that holds counts of records."""
    firsts = [((1 << 3 * level) - 1) // 7 for level in range(depth + 2)]

    def span_of(number: int) -> Span | None:
        if (level := bisect_right(firsts, number) - 1) > depth:
            return None
        size = 1 << min_shift + 3 * (depth - level)
        return (number - firsts[level]) * size, (number - firsts[level] + 1) * size

    return span_of


def _check_order(bins: Sequence[_Bin]) -> None:
    """In a sorted file, a bin's records come after those of every bin that ends before it starts."""
    # Old indexers put a record that has a contig but no position in the last bin of 128 kb.
    rows = [(one.start, one.end, min(one.chunk_edges)) for one in bins if one[:2] != _BIN_OF_NO_POSITION]
    starts, ends, firsts = np.array(rows, np.uint64).reshape(-1, 3).T
    by_end = np.argsort(ends)
    latest = np.maximum.accumulate(np.concatenate([np.zeros(1, np.uint64), firsts[by_end]]))
    if (latest[np.searchsorted(ends[by_end], starts, "right")] > firsts).any():
        raise ValueError


def _check_windows(offsets: NDArray[np.uint64], bins: Sequence[_Bin]) -> None:
    """A linear index never falls, and never leads past a bin that starts in its window. Empty windows may hold zero."""
    stated = offsets[offsets > 0]
    last = max((max(one.chunk_edges) for one in bins), default=None)
    if last is not None and ((stated[1:] < stated[:-1]).any() or (stated > last).any()):
        raise ValueError
    windows = offsets.tolist()
    for one in (one for one in bins if one[:2] != _BIN_OF_NO_POSITION):
        if (window := one.start >> INDEX_WINDOW_BITS) < len(windows) and windows[window] > max(one.chunk_edges):
            raise ValueError


def _bins(index: Path) -> Iterator[tuple[int, list[_Bin]]]:
    """From a BAI, CSI or TBI: the number of each contig that has records, and its bins. Raises if it is damaged."""
    data = index.read_bytes()
    data = data if data.startswith(b"BAI\1") else gzip.decompress(data)
    is_csi, min_shift, depth, cursor = data.startswith(b"CSI"), INDEX_WINDOW_BITS, 5, 8
    if is_csi:
        min_shift, depth, cursor = _read_count(data, 4)[0], _read_count(data, 8)[0], 20 + _read_count(data, 12)[0]
    elif data.startswith(b"TBI"):
        cursor = 36 + _read_count(data, 32)[0]
    if min_shift + 3 * depth >= 63:
        raise ValueError
    span_of, bin_head = _bin_spans(min_shift, depth), struct.Struct("<IQI" if is_csi else "<II")
    for contig in range(_read_count(data, cursor - 4 if is_csi else 4)[0]):
        bins = []
        (count,), cursor = _read_count(data, cursor), cursor + 4
        for _ in range(count):
            number, *first_overlap, chunks = bin_head.unpack_from(data, cursor)
            if (span := span_of(number)) is not None and chunks:
                edges = struct.unpack_from(f"<{2 * chunks}Q", data, cursor + bin_head.size)
                bins.append(_Bin(*span, max(first_overlap, default=0), edges))
            cursor += bin_head.size + 16 * chunks
        if not is_csi:
            _check_windows(windows := np.frombuffer(data, "<u8", _read_count(data, cursor)[0], cursor + 4), bins)
            cursor += 4 + windows.nbytes
        if bins:
            _check_order(bins)
            yield contig, bins
    # The count of records with no place may close it.
    if len(data) - cursor not in (0, 8):
        raise ValueError


@functools.lru_cache(maxsize=1)
def _extents(index: Path, _identity: object) -> list[tuple[int, int, int]]:
    """Each contig's number, and the virtual offsets at which its records start and end."""
    edges = {contig: [edge for one in bins for edge in one.chunk_edges] for contig, bins in _bins(index)}
    return [(contig, min(offsets), max(offsets)) for contig, offsets in edges.items()]


def require_sound_index(path: Readable, index: Path | None) -> None:
    """To be asked before htslib opens the file, since it may crash on an index that is cut short."""
    try:
        if index is not None and index.suffix != ".crai":
            _extents(index, file_identity(index))
    except (*DAMAGE, gzip.BadGzipFile) as error:
        if not isinstance(path, Path):
            raise DataError(path, "has an index that is truncated or damaged") from error
        raise DataError(index, "is truncated or damaged; make it again") from error


def first_offsets(index: Path) -> dict[int, tuple[NDArray[np.int64], NDArray[np.uint64]]]:
    """For each contig of a BAM: rising positions, and for each an offset that no read that ends beyond it precedes."""
    if index.suffix == ".bai":
        windows = linear_index(index, None)
        return {contig: (np.arange(len(found)) << INDEX_WINDOW_BITS, found) for contig, found in windows.items()}
    found = {}
    for contig, bins in _bins(index):
        first = min(min(one.chunk_edges) for one in bins)
        positions, offsets = zip(*sorted((one.start, max(first, one.first_overlap)) for one in bins), strict=True)
        found[contig] = np.array(positions), np.array(offsets, np.uint64)
    return found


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
    extents = _extents(index, file_identity(index))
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


def require_fitting_index(path: Readable, index: Path | None, first_read: int | None = None) -> None:
    """`first_read` is given for a BAM: the virtual offset at which its header ends."""
    if index is None:
        return
    try:
        with path.open("rb") as stream:
            fits = _fits_cram(stream, index) if index.suffix == ".crai" else _fits_bgzf(stream, index, first_read)
    except DAMAGE:
        fits = False
    if not fits:
        if not isinstance(path, Path):
            raise DataError(path, "has a stale index, which does not fit the file as that is now")
        raise DataError(index, f"is a stale index: it does not fit {path.name} as that is now; make it again")
