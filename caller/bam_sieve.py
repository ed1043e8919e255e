"""Find the few clipped or discordant reads of a BAM without making an object for each read.

pysam spends most of a scan in zlib and in building reads that are thrown away. This inflates with
ISA-L, tests the fixed fields with numpy, and hands only the survivors to pysam. It may let through
reads that the caller then rejects, and never the reverse.
"""

import struct
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np
import pysam
from isal import isal_zlib
from numpy.typing import NDArray

from retrobench.core.alignments import PROPER_PAIR, UNUSABLE
from retrobench.core.errors import DataError
from retrobench.core.text import InflateError

# Contig number, start and end.
Target = tuple[int, int, int]

_INDEX_WINDOW_BITS = 14
_BATCH_BYTES = 1 << 22
# Starting afresh costs about as much as reading through this many compressed bytes.
_SEEK_BYTES = 40_000
_CORE = np.dtype(
    [("size", "<i4"), ("contig", "<i4"), ("start", "<i4"), ("name_length", "u1"), ("mapq", "u1"), ("bin", "<u2"),
     ("operations", "<u2"), ("flag", "<u2"), ("length", "<i4"), ("mate_contig", "<i4"), ("mate_start", "<i4")]
)  # fmt: skip
_CONSUMES_REFERENCE = np.array([operation in "MDN=X" for operation in "MIDNSHP=X-------"])
_IS_CLIP = np.array([operation in "SH" for operation in "MIDNSHP=X-------"])
_read_int = struct.Struct("<I").unpack_from
_read_place = struct.Struct("<ii").unpack_from


def find_bai(path: Path) -> Path | None:
    return next((index for index in (Path(f"{path}.bai"), path.with_suffix(".bai")) if index.is_file()), None)


def is_bgzf_bam(file: pysam.AlignmentFile) -> bool:
    return bool(file.is_bam) and file.compression == "BGZF"


def _linear_index(bai: Path, wanted: set[int]) -> dict[int, NDArray[np.uint64]]:
    """For each 16 kb window of the wanted contigs, the offset of the first read that overlaps it."""
    data = bai.read_bytes()
    windows = {}
    cursor = 8
    for contig in range(min(_read_int(data, 4)[0], max(wanted) + 1)):
        (bins,) = _read_int(data, cursor)
        cursor += 4
        for _ in range(bins):
            cursor += 8 + 16 * _read_int(data, cursor + 4)[0]
        (count,) = _read_int(data, cursor)
        offsets = np.frombuffer(data, "<u8", count, cursor + 4)
        cursor += 4 + 8 * count
        if contig in wanted and offsets.any():
            # Some indexers leave a zero for a window that no read touches.
            windows[contig] = np.maximum(np.maximum.accumulate(offsets), offsets[offsets > 0][0])
    return windows


def _blocks(stream: IO[bytes], virtual_offset: int) -> Iterator[bytes]:
    stream.seek(virtual_offset >> 16)
    skip = virtual_offset & 0xFFFF
    while header := stream.read(18):
        block = header + stream.read(int.from_bytes(header[16:18], "little") - 17)
        yield isal_zlib.decompress(block, 31, 1 << 16)[skip:]
        skip = 0


def _batches(stream: IO[bytes], offset: int, stop: tuple[int, int] | None) -> Iterator[tuple[bytes, list[int]]]:
    """Inflated data and the offsets of the whole records in it, up to a contig and position."""
    pieces: list[bytes] = []
    starts: list[int] = []
    held = 0
    rest = b""
    for block in _blocks(stream, offset):
        data = rest + block
        cursor, size, last = 0, len(data), -1
        while cursor + 4 <= size and (following := cursor + 4 + _read_int(data, cursor)[0]) <= size:
            starts.append(held + cursor)
            last, cursor = cursor, following
        pieces.append(data[:cursor])
        rest = data[cursor:]
        held += cursor
        if stop is not None and last >= 0:
            place = _read_place(data, last + 4)
            if place >= stop or place[0] < 0:
                break
        if held >= _BATCH_BYTES:
            yield b"".join(pieces), starts
            pieces, starts, held = [], [], 0
    else:
        if rest:
            raise EOFError
    if starts:
        yield b"".join(pieces), starts


def _survivors(
    data: bytes, record_starts: list[int], targets: NDArray[np.int64], floor: int, max_distance: int
) -> bytes:
    raw = np.frombuffer(data, np.uint8)
    starts = np.array(record_starts)
    core = np.lib.stride_tricks.sliding_window_view(raw, _CORE.itemsize)[starts].view(_CORE)[:, 0]
    discordant = (
        (core["flag"] & PROPER_PAIR == 0)
        | (core["contig"] != core["mate_contig"])
        | (np.abs(core["start"] - core["mate_start"]) > max_distance)
    )
    usable = (core["flag"] & UNUSABLE == 0) & (core["operations"] > 0)
    chosen = np.flatnonzero(usable & (discordant | (core["operations"] > 1)))
    if not len(chosen):
        return b""
    starts, core, discordant = starts[chosen], core[chosen], discordant[chosen]

    counts = core["operations"].astype(np.int64)
    firsts = np.cumsum(counts) - counts
    places = np.repeat(starts + 36 + core["name_length"] - 4 * firsts, counts) + 4 * np.arange(counts.sum())
    operations = np.lib.stride_tricks.sliding_window_view(raw, 4)[places].view("<u4")[:, 0]
    spans = np.add.reduceat((operations >> 4) * _CONSUMES_REFERENCE[operations & 15], firsts).astype(np.int64)
    clipped = np.logical_or.reduceat(_IS_CLIP[operations & 15], firsts)

    position = (core["contig"].astype(np.int64) << 32) + core["start"]
    following = np.searchsorted(targets[:, 1], position, side="right")
    overlaps = (following < len(targets)) & (targets[np.minimum(following, len(targets) - 1), 0] < position + spans)
    kept = overlaps & (discordant | clipped) & (position >= floor)
    return b"".join(
        data[start : start + 4 + size]
        for start, size in zip(starts[kept].tolist(), core["size"][kept].tolist(), strict=True)
    )


def _runs(targets: Sequence[Target], windows: dict[int, NDArray[np.uint64]]) -> Iterator[list[Target]]:
    """Targets that are cheaper to read through than to seek to."""

    def byte_offset(contig: int, position: int) -> int:
        offsets = windows.get(contig, (0,))
        return int(offsets[min(position >> _INDEX_WINDOW_BITS, len(offsets) - 1)]) >> 16

    run: list[Target] = []
    for target in targets:
        contig, start, _ = target
        if run and (contig != run[-1][0] or byte_offset(contig, start) > byte_offset(contig, run[-1][2]) + _SEEK_BYTES):
            yield run
            run = []
        run.append(target)
    yield run


def _sifted(
    path: Path, first_record: int, bai: Path | None, targets: Sequence[Target], after: Target | None, max_distance: int
) -> Iterator[bytes]:
    windows = _linear_index(bai, {target[0] for target in targets}) if bai else {}
    floor = (after[0] << 32) + after[2] if after else 0
    with path.open("rb", buffering=1 << 18) as stream:
        for run in _runs(targets, windows) if bai else [list(targets)]:
            spans = np.array([((contig << 32) + start, (contig << 32) + end) for contig, start, end in run], np.int64)
            contig, window = run[0][0], run[0][1] >> _INDEX_WINDOW_BITS
            if bai is None:
                batches = _batches(stream, first_record, None)
            elif window < len(windows.get(contig, ())):
                batches = _batches(stream, int(windows[contig][window]), (contig, run[-1][2]))
            else:
                continue
            for data, starts in batches:
                yield _survivors(data, starts, spans, floor, max_distance)
            # A read that starts before this point and reaches a later run was taken in this one.
            floor = int(spans[-1, 1])


def _uncompressed_header(file: pysam.AlignmentFile) -> bytes:
    contigs = b"".join(
        struct.pack("<i", len(name.encode()) + 1) + name.encode() + struct.pack("<xI", length)
        for name, length in zip(file.references, file.lengths, strict=True)
    )
    return b"BAM\1" + struct.pack("<ii", 0, file.nreferences) + contigs


def sieve(
    path: Path,
    file: pysam.AlignmentFile,
    bai: Path | None,
    targets: Sequence[Target],
    after: Target | None,
    max_distance: int,
) -> Iterator[pysam.AlignedSegment]:
    """Clipped and discordant reads that overlap the sorted `targets` but not the one they come `after`.

    `file` is `path`, freshly opened. Without `bai` the whole file is read, in whatever order it has.
    """
    with tempfile.NamedTemporaryFile(suffix=".bam") as survivors:
        survivors.write(_uncompressed_header(file))
        try:
            for records in _sifted(path, file.tell(), bai, targets, after, max_distance):
                survivors.write(records)
        except (InflateError, struct.error, EOFError, IndexError, ValueError) as error:
            raise DataError(path, "is truncated or damaged, or its index is stale") from error
        survivors.flush()
        with pysam.AlignmentFile(survivors.name) as reads:
            yield from reads.fetch(until_eof=True)
