"""The compressed blocks of a BAM: which to inflate, and where the records in them start."""

import struct
import zlib
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from pathlib import Path
from typing import IO

import numpy as np
import pysam
from isal import isal_zlib
from numpy.typing import NDArray

from retrobench.core.genome.intervals import Span
from retrobench.core.text.lines import GZIP_MAGIC, InflateError

Offsets = NDArray[np.int64]

INDEX_WINDOW_BITS = 14
_BATCH_BYTES = 1 << 20
# No alignment of a DNA read covers more of the reference than its length and this, or than the minimum reach.
_LONGEST_GAPS, _MIN_REACH = 200, 500
# Far above what a record's tags and CIGAR take.
_MAX_BYTES_PER_BASE, _MAX_BYTES_WITHOUT_BASES = 32, 1 << 24
_read_int = struct.Struct("<I").unpack_from
_read_place = struct.Struct("<ii").unpack_from
# A record's size, contig, start, name length, number of CIGAR operations and read length.
_RECORD_HEAD = struct.Struct("<IiiB3xH2xI")
DAMAGE = (InflateError, zlib.error, struct.error, EOFError, IndexError, ValueError)


def place(contig: int, position: int) -> int:
    """One number that sorts as a sorted BAM does."""
    return (contig << 32) + position


def is_bgzf_bam(file: pysam.AlignmentFile) -> bool:
    return bool(file.is_bam) and file.compression == "BGZF"


def linear_index(bai: Path, wanted: set[int] | None) -> dict[int, NDArray[np.uint64]]:
    """For each 16 kb window of the wanted contigs, or of all, the offset of the first read that overlaps it."""
    data = bai.read_bytes()
    windows = {}
    cursor = 8
    contigs = _read_int(data, 4)[0]
    for contig in range(contigs if wanted is None else min(contigs, max(wanted) + 1)):
        (bins,) = _read_int(data, cursor)
        cursor += 4
        for _ in range(bins):
            cursor += 8 + 16 * _read_int(data, cursor + 4)[0]
        (count,) = _read_int(data, cursor)
        offsets = np.frombuffer(data, "<u8", count, cursor + 4)
        cursor += 4 + 8 * count
        if (wanted is None or contig in wanted) and offsets.any():
            # Some indexers leave a zero for a window that no read touches.
            windows[contig] = np.maximum(np.maximum.accumulate(offsets), offsets[offsets > 0][0])
    return windows


def _compressed_blocks(stream: IO[bytes]) -> Iterator[bytes]:
    while header := stream.read(18):
        if not header.startswith(GZIP_MAGIC) or (size := int.from_bytes(header[16:], "little") + 1) < len(header):
            raise zlib.error
        yield header + stream.read(size - len(header))


def uncompressed_header(file: pysam.AlignmentFile) -> bytes:
    contigs = b"".join(
        struct.pack("<i", len(name.encode()) + 1) + name.encode() + struct.pack("<xI", length)
        for name, length in zip(file.references, file.lengths, strict=True)
    )
    return b"BAM\1" + struct.pack("<ii", 0, file.nreferences) + contigs


def _holds_whole_header(data: bytes) -> bool:
    try:
        cursor = 8 + _read_int(data, 4)[0]
        (contigs,), cursor = _read_int(data, cursor), cursor + 4
        for _ in range(contigs):
            cursor += 8 + _read_int(data, cursor)[0]
    except struct.error:
        return False
    return bool(cursor <= len(data))


def header_blocks(stream: IO[bytes]) -> bytes:
    """The first blocks of a BAM, up to the one in which its header ends. Empty if it is no BAM."""
    stream.seek(0)
    blocks, data = b"", b""
    for block in _compressed_blocks(stream):
        blocks, data = blocks + block, data + zlib.decompress(block, 31)
        if not data.startswith(b"BAM\1"):
            break
        if _holds_whole_header(data):
            return blocks
    return b""


def _opening_record(block: bytes) -> tuple[int, int] | None:
    """The place and length of the read that a block opens with, inflating only that much.

    htslib starts each block with a record. Other writers do not, and their bytes then fail this test.
    """
    # zlib stops when it has these few bytes; ISA-L would fill its buffer first.
    head = zlib.decompressobj(31).decompress(block[:1024], _RECORD_HEAD.size)
    if len(head) < _RECORD_HEAD.size:
        return None
    size, contig, start, name_length, operations, length = _RECORD_HEAD.unpack(head)
    sound = name_length and length and 32 + name_length + 4 * operations + 3 * length // 2 <= size < 1 << 16
    return (place(contig, start), length) if sound else None


def _record_starts(data: bytes) -> tuple[list[int], int]:
    """Where each whole record starts, and where the last one ends. This loop meets every read, so it is bare."""
    starts, cursor, limit, read_int = [], 0, len(data) - 3, _read_int
    while cursor < limit:
        starts.append(cursor)
        cursor += 4 + read_int(data, cursor)[0]
    if cursor > len(data):
        cursor = starts.pop()
    return starts, cursor


def _check_size(record: bytes) -> None:
    """Before the rest of a record is gathered, which a damaged size would make take all the file."""
    size, *_, length = _RECORD_HEAD.unpack_from(record)
    if size > _MAX_BYTES_PER_BASE * length + _MAX_BYTES_WITHOUT_BASES:
        raise ValueError


def record_batches(
    stream: IO[bytes], virtual_offset: int, wanted: Sequence[Span] | None
) -> Iterator[tuple[bytes, Offsets]]:
    """Inflated data, and the offsets of the whole records in it. A damaged file raises one of `DAMAGE`.

    `wanted` are sorted spans of places on one contig of a sorted file; blocks that cannot reach one are passed over.
    """
    stream.seek(virtual_offset >> 16)
    pieces: list[bytes] = []
    offsets: list[Offsets] = []
    held, rest, skip = 0, b"", virtual_offset & 0xFFFF
    ends, reached = [end for _, end in wanted or ()], wanted[0][0] >> 32 << 32 if wanted else 0
    for block, following in pairwise(chain(_compressed_blocks(stream), [b""])):
        goal = wanted[bisect_right(ends, reached)][0] if wanted else 0
        opening = _opening_record(following) if not rest and reached < goal - _MIN_REACH else None
        if opening and reached <= opening[0] < goal - max(_MIN_REACH, opening[1] + _LONGEST_GAPS):
            reached, skip = opening[0], 0
            continue
        data, skip = rest + isal_zlib.decompress(block, 31, 1 << 16)[skip:], 0
        starts, end = _record_starts(data)
        rest = data[end:]
        if len(rest) >= _RECORD_HEAD.size:
            _check_size(rest)
        if not starts:
            continue
        pieces.append(data[:end])
        offsets.append(np.frombuffer(struct.pack(f"{len(starts)}q", *starts), np.int64) + held)
        held += end
        reached = place(*_read_place(data, starts[-1] + 4))
        # Reads with no place come last, and have a negative one.
        if wanted and not 0 <= reached < ends[-1]:
            break
        if held >= _BATCH_BYTES:
            yield b"".join(pieces), np.concatenate(offsets)
            pieces, offsets, held = [], [], 0
    else:
        if rest:
            raise EOFError
    if pieces:
        yield b"".join(pieces), np.concatenate(offsets)
