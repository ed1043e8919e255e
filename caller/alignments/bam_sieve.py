"""Find the few clipped or discordant reads of a BAM without making an object for each read.

pysam spends most of a scan in zlib and in building reads that are thrown away. This inflates with
ISA-L, tests the fixed fields with numpy, and hands only the survivors to pysam. It may let through
reads that the caller then rejects, and never the reverse.
"""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pysam
from numpy.typing import NDArray

from retrobench.calls.geometry import SHORTEST_INTRON
from retrobench.core.errors import DataError
from retrobench.core.formats.alignments import UNUSABLE
from retrobench.core.formats.bam_blocks import (
    DAMAGE,
    INDEX_WINDOW_BITS,
    Offsets,
    linear_index,
    place,
    record_batches,
    uncompressed_header,
)
from retrobench.core.formats.remote_alignments import RemoteAlignments
from retrobench.core.genome.cigar import CLIPS, CONSUMES_REFERENCE, DELETION
from retrobench.core.remote.remote_file import Location

# Contig number, start and end.
Target = tuple[int, int, int]

# Starting afresh costs about as much as reading through this many compressed bytes.
_SEEK_BYTES = 40_000
_SA_TAG = b"SAZ"
_CORE = np.dtype(
    [("size", "<i4"), ("contig", "<i4"), ("start", "<i4"), ("name_length", "u1"), ("mapq", "u1"), ("bin", "<u2"),
     ("operations", "<u2"), ("flag", "<u2"), ("length", "<i4"), ("mate_contig", "<i4"), ("mate_start", "<i4")]
)  # fmt: skip
# BAM gives an operation four bits.
_CONSUMES_REFERENCE = np.array([operation in CONSUMES_REFERENCE for operation in range(16)])
_IS_CLIP = np.array([operation in CLIPS for operation in range(16)])


class Sought(NamedTuple):
    """Pairs that start over `max_distance` apart, split and gapped reads, and those clipped within `splice_edges`.

    Those are sorted, disjoint spans of places, in two rows of starts and ends.
    """

    max_distance: int
    splice_edges: NDArray[np.int64]


def _overlap(starts: NDArray[np.int64], ends: NDArray[np.int64], spans: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether each interval overlaps one of some sorted, disjoint spans, given in two rows."""
    return np.asarray(np.searchsorted(spans[1], starts, side="right") < np.searchsorted(spans[0], ends))


def _gather(data: bytes, offsets: Offsets, kind: np.dtype[Any]) -> NDArray[Any]:
    """The value of a kind that lies at each byte offset."""
    everywhere = np.ndarray((len(data) - kind.itemsize + 1,), f"V{kind.itemsize}", data, strides=(1,))
    return everywhere[offsets].view(kind)


def _survivors(data: bytes, starts: Offsets, targets: NDArray[np.int64], floor: int, sought: Sought) -> bytes:
    core = _gather(data, starts, _CORE)
    if (core["size"] < 32 + 3 * core["length"].astype(np.int64) // 2).any() or (core["name_length"] == 0).any():
        raise ValueError
    apart = np.abs(core["start"] - core["mate_start"])
    discordant = (core["contig"] != core["mate_contig"]) | (apart > sought.max_distance)
    usable = (core["flag"] & UNUSABLE == 0) & (core["operations"] > 0)
    chosen = np.flatnonzero(usable & (discordant | (core["operations"] > 1)))
    if not len(chosen):
        return b""
    starts, core, discordant = starts[chosen], core[chosen], discordant[chosen]

    counts = core["operations"].astype(np.int64)
    firsts = np.cumsum(counts) - counts
    places = np.repeat(starts + 36 + core["name_length"] - 4 * firsts, counts) + 4 * np.arange(counts.sum())
    operations = _gather(data, places, np.dtype("<u4"))
    spans = np.add.reduceat((operations >> 4) * _CONSUMES_REFERENCE[operations & 15], firsts).astype(np.int64)
    gapped = np.logical_or.reduceat((operations & 15 == DELETION) & (operations >> 4 >= SHORTEST_INTRON), firsts)
    clipped = np.logical_or.reduceat(_IS_CLIP[operations & 15], firsts)

    position = (core["contig"].astype(np.int64) << 32) + core["start"]
    read_ends = np.stack([position, position + spans])
    at_splice_site = _overlap(read_ends, read_ends + 1, sought.splice_edges).any(axis=0)
    telling = discordant | gapped | (clipped & at_splice_site)
    kept = (telling | clipped) & _overlap(position, position + spans, targets) & (position >= floor)
    rows = zip(starts[kept].tolist(), (starts + 4 + core["size"])[kept].tolist(), telling[kept].tolist(), strict=True)
    return b"".join([data[start:end] for start, end, tells in rows if tells or data.find(_SA_TAG, start, end) >= 0])


def _runs(targets: Sequence[Target], windows: dict[int, NDArray[np.uint64]]) -> Iterator[list[Target]]:
    """Targets that are cheaper to read through than to seek to."""

    def byte_offset(contig: int, position: int) -> int:
        offsets = windows.get(contig, (0,))
        return int(offsets[min(position >> INDEX_WINDOW_BITS, len(offsets) - 1)]) >> 16

    run: list[Target] = []
    for target in targets:
        contig, start, _ = target
        if run and (contig != run[-1][0] or byte_offset(contig, start) > byte_offset(contig, run[-1][2]) + _SEEK_BYTES):
            yield run
            run = []
        run.append(target)
    yield run


def _sifted(
    path: Location, file: pysam.AlignmentFile, bai: Path | None, targets: Sequence[Target], sought: Sought
) -> Iterator[bytes]:
    windows = linear_index(bai, {target[0] for target in targets}) if bai else {}
    floor = 0
    with path.open("rb", buffering=1 << 18) as stream:
        for run in _runs(targets, windows) if bai else [list(targets)]:
            wanted = [(place(contig, start), place(contig, end)) for contig, start, end in run]
            spans = np.array(wanted, np.int64).T.copy()
            contig, window = run[0][0], run[0][1] >> INDEX_WINDOW_BITS
            if bai is None:
                batches = record_batches(stream, file.tell(), None)
            elif window < len(windows.get(contig, ())):
                if isinstance(file, RemoteAlignments):
                    file.prefetch(contig, (run[0][1], run[-1][2]))
                batches = record_batches(stream, int(windows[contig][window]), wanted)
            else:
                continue
            for data, starts in batches:
                yield _survivors(data, starts, spans, floor, sought)
            # A read that starts before this point and reaches a later run was taken in this one.
            floor = wanted[-1][1]


def sieve(
    path: Location,
    file: pysam.AlignmentFile,
    bai: Path | None,
    targets: Sequence[Target],
    sought: Sought,
) -> Iterator[pysam.AlignedSegment]:
    """The sought reads that overlap the sorted `targets`.

    `file` is `path`, freshly opened. Without `bai` the whole file is read, in whatever order it has.
    """
    with tempfile.NamedTemporaryFile(suffix=".bam") as survivors:
        survivors.write(uncompressed_header(file))
        try:
            for records in _sifted(path, file, bai, targets, sought):
                survivors.write(records)
        except DAMAGE as error:
            raise DataError(path, "is truncated or damaged, or its index is stale") from error
        survivors.flush()
        # This file of ours is not compressed, so htslib would warn that its end mark is missing.
        verbosity = pysam.set_verbosity(0)
        try:
            reads = pysam.AlignmentFile(survivors.name)
        finally:
            pysam.set_verbosity(verbosity)
        with reads:
            yield from reads.fetch(until_eof=True)
