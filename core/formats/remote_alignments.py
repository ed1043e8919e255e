"""Read regions of a remote BAM or CRAM.

htslib is never given the URL. The blocks or containers of a region are fetched, put behind the file's header in a
small local file, and read from that, so that no broken transfer can pass for a region with no reads.
"""

import struct
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pysam

from retrobench.core.errors import DataError
from retrobench.core.formats.bam_blocks import header_blocks, place, record_batches, uncompressed_header
from retrobench.core.formats.indexes import cram_slices, first_offsets
from retrobench.core.genome.intervals import IntervalIndex, Region, Span, merge_spans
from retrobench.core.remote.remote_file import RemoteFile
from retrobench.core.running.parallel import batched
from retrobench.core.text.lines import InflateError

# The empty block that ends a BAM, from the SAM specification.
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
# The length of the empty container that ends a CRAM, by its major version.
_CRAM_END_BYTES = {2: 30, 3: 38}
# Of 10,000 reads each, so some 5 MB.
_CONTAINERS_IN_EXCERPT = 16
# A block that holds reads is about this long, and one more is looked at before the last is read.
_BLOCK_BYTES = 1 << 15
_DAMAGE = (InflateError, zlib.error, struct.error, EOFError, IndexError)


class _CramParts:
    def __init__(self, remote: RemoteFile) -> None:
        self.stream = remote.open()
        slices = cram_slices(remote.index)
        with remote.open() as stream:
            end = stream.seek(-_CRAM_END_BYTES.get(stream.read(5)[4], _CRAM_END_BYTES[3]), 2)
            self._end_mark = stream.read()
        if b"EOF" not in self._end_mark:
            raise DataError(remote, "is truncated: the CRAM end-of-file mark is missing")
        starts = sorted({piece.container for piece in slices})
        self._extents = dict(pairwise([*starts, end]))
        self._placed = IntervalIndex(
            (Region(str(p.contig), p.start - 1, p.start + p.span), p.container) for p in slices if p.contig >= 0
        )
        self._header = self._bytes(0, starts[0] if starts else end)
        self.empty_file = self._header + self._end_mark

    def _bytes(self, start: int, end: int) -> bytes:
        self.stream.raw.fetch(start, end)
        self.stream.seek(start)
        return self.stream.read(end - start)

    def _excerpt(self, containers: Iterable[int]) -> bytes:
        spans = merge_spans((start, self._extents[start]) for start in containers)
        return b"".join([self._header, *(self._bytes(*span) for span in spans), self._end_mark])

    def prefetch(self, contig: int, span: Span) -> None:
        """The containers of a region are known exactly, and are fetched as it is read."""

    def excerpts(self, contig: int, span: Span, _: pysam.AlignmentFile) -> Iterator[bytes]:
        containers = sorted(set(self._placed.find(str(contig), *span)))
        # A reader of a whole contig may want only its first few reads.
        return map(
            self._excerpt, [containers[:1], *batched(containers[1:], _CONTAINERS_IN_EXCERPT)] if containers else []
        )

    def all_excerpts(self, _: pysam.AlignmentFile) -> Iterator[bytes]:
        return (self._excerpt([container]) for container in self._extents)


class _BamParts:
    def __init__(self, remote: RemoteFile) -> None:
        self.stream, self._remote = remote.open(), remote
        self.stream.seek(-len(_BGZF_END), 2)
        if self.stream.read() != _BGZF_END:
            raise DataError(remote, "is truncated: the BGZF end-of-file mark is missing")
        if not (header := header_blocks(self.stream)):
            raise DataError(remote, "is not a BAM or CRAM file, and only those are read by URL")
        self.empty_file = header + _BGZF_END
        self._first_offsets = first_offsets(remote.index)

    def _first_offset(self, contig: int, position: int) -> int:
        positions, offsets = self._first_offsets[contig]
        return int(offsets[max(0, int(np.searchsorted(positions, position, "right")) - 1)])

    def prefetch(self, contig: int, span: Span) -> None:
        """In one request, as far as the span would reach if depth were even. The rest comes as it is read."""
        if contig in self._first_offsets:
            positions, offsets = self._first_offsets[contig]
            end = int(np.interp(span[1], positions, offsets >> np.uint64(16))) + _BLOCK_BYTES
            self.stream.raw.fetch(self._first_offset(contig, span[0]) >> 16, end)

    def _from(self, offset: int, wanted: Sequence[Span] | None, file: pysam.AlignmentFile) -> Iterator[bytes]:
        header = uncompressed_header(file)
        with self._remote.open() as stream:
            yield from (header + records for records, _ in record_batches(stream, offset, wanted))

    def excerpts(self, contig: int, span: Span, file: pysam.AlignmentFile) -> Iterator[bytes]:
        if contig not in self._first_offsets:
            return iter(())
        # Any read before the span may reach into it, so none is passed over.
        return self._from(self._first_offset(contig, span[0]), [(place(contig, 0), place(contig, span[1]))], file)

    def all_excerpts(self, file: pysam.AlignmentFile) -> Iterator[bytes]:
        return self._from(file.tell(), None, file)


@contextmanager
def _as_file(contents: bytes, remote: RemoteFile) -> Iterator[str]:
    """Under the remote file's name, after which htslib names the reads of a CRAM that has dropped their names."""
    with tempfile.TemporaryDirectory(dir=remote.local_folder()) as folder:
        (path := Path(folder, remote.name.replace("/", "_"))).write_bytes(contents)
        # These files have no index, and some have no end mark.
        verbosity = pysam.set_verbosity(0)
        try:
            yield str(path)
        finally:
            pysam.set_verbosity(verbosity)


class RemoteAlignments(pysam.AlignmentFile):
    """The file's header alone, whose `fetch` gives the reads of the remote file. Make one with `open_remote`."""

    remote: RemoteFile
    fasta: str | None
    parts: _BamParts | _CramParts
    _options: tuple[str, ...] = ()

    def has_index(self) -> bool:
        return True

    def add_hts_options(self, format_options: Any = None) -> None:
        self._options += tuple(format_options or ())

    def close(self) -> None:
        self.parts.stream.close()
        super().close()

    def prefetch(self, contig: int, span: Span) -> None:
        self.parts.prefetch(contig, span)

    def fetch(self, contig: Any = None, start: Any = None, stop: Any = None, *_: Any, **__: Any) -> Any:
        """The reads that overlap a region, or with no `contig` all reads."""
        if contig is None:
            return self._reads(self.parts.all_excerpts(self), [])
        number = self.get_tid(contig)
        span = start or 0, self.lengths[number] if stop is None else stop
        if stop is not None:
            self.prefetch(number, span)
        overlapping = f"refid == {number} && pos <= {span[1]} && endpos > {span[0]}"
        return self._reads(self.parts.excerpts(number, span, self), [overlapping])

    def _reads(self, excerpts: Iterator[bytes], conditions: list[str]) -> Iterator[pysam.AlignedSegment]:
        options = [option for option in self._options if not option.startswith("filter=")]
        conditions += [f"({option.removeprefix('filter=')})" for option in self._options if option not in options]
        options += [f"filter={' && '.join(conditions)}"] if conditions else []
        with _damage_named(self.remote):
            for contents in excerpts:
                with _as_file(contents, self.remote) as path:
                    excerpt = pysam.AlignmentFile(path, reference_filename=self.fasta)
                try:
                    excerpt.add_hts_options(options)
                    yield from excerpt.fetch(until_eof=True)
                finally:
                    with suppress(OSError):
                        excerpt.close()


@contextmanager
def _damage_named(remote: RemoteFile) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise DataError(remote, "is damaged, or its index is stale") from error


def open_remote(remote: RemoteFile, fasta: str | None) -> RemoteAlignments:
    with _damage_named(remote):
        parts = _CramParts(remote) if remote.index.suffix == ".crai" else _BamParts(remote)
    with _as_file(parts.empty_file, remote) as path:
        try:
            file = RemoteAlignments(path, check_sq=False, reference_filename=fasta)
        except (OSError, ValueError) as error:
            raise DataError(remote, "has a damaged header") from error
    file.remote, file.fasta, file.parts = remote, fasta, parts
    return file
