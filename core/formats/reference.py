"""Random access to a FASTA file, with nothing written beside it."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

import pysam

from retrobench.core.errors import DataError
from retrobench.core.formats.fasta_index import has_fitting_index
from retrobench.core.genome.contigs import NO_ALIASES, ContigAliases, ContigMap
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.intervals import Span
from retrobench.core.inputs import is_stream, require_file
from retrobench.core.running.cache import cache_root, cached_directory, digest, file_identity
from retrobench.core.text.lines import GZIP_MAGIC, read_lines

_PLAIN_BASES = bytes(ord(chr(code).upper()) if chr(code) in "ACGTacgt" else ord("N") for code in range(256))


def _with_index(path: Path) -> Path:
    """`path` if an index that fits it lies beside it, else a link to it in the cache, with an index."""
    local = require_file(path)
    with local.open("rb") as stream:
        head = stream.read(16)
    zipped = head[:2] == GZIP_MAGIC
    if zipped and head[12:14] != b"BC":
        raise DataError(path, "is compressed with gzip, which allows no random access; use bgzip or plain text")
    if not next(read_lines(path) if zipped else iter([head.decode("latin-1")]), "").startswith(">"):
        raise DataError(path, "is not a FASTA file")
    if has_fitting_index(local, zipped):
        return local.absolute()

    def build(directory: Path) -> None:
        (directory / "reference.fa").symlink_to(local.resolve())
        try:
            pysam.FastaFile(str(directory / "reference.fa")).close()
        except (OSError, ValueError) as error:
            raise DataError(path, "cannot be indexed: it is truncated, or its lines differ in length") from error

    if is_stream(path):
        build(beside := Path(tempfile.mkdtemp(dir=local.parent)))
        return beside / "reference.fa"
    return cached_directory(cache_root() / "references" / digest(file_identity(path)), build) / "reference.fa"


class Reference:
    """Bases come back in upper case, with every ambiguity code as N. Safe to send to a worker.

    A contig can be fetched under any of its names.
    """

    def __init__(self, path: Path, aliases: ContigAliases = NO_ALIASES) -> None:
        self.path = path
        self.indexed_path = _with_index(path)
        self._opened: tuple[int, pysam.FastaFile] | None = None
        self.lengths = dict(zip(self._file.references, self._file.lengths, strict=True))
        self.contigs = ContigMap(self.lengths, aliases, path)

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_opened": None}

    @property
    def _file(self) -> pysam.FastaFile:
        # A forked worker must not share its parent's file offset.
        if self._opened is None or self._opened[0] != os.getpid():
            try:
                self._opened = (os.getpid(), pysam.FastaFile(str(self.indexed_path)))
            except (OSError, ValueError) as error:
                raise DataError(self.path, "its .fai index cannot be read; remove it or make it again") from error
        return self._opened[1]

    def fetch_bytes(self, contig: str, start: int, end: int) -> bytes:
        """The bases of a span, cut at the ends of the contig."""
        contig = self.contigs.rename(contig)
        start, end = max(0, start), min(end, self.lengths[contig])
        if start >= end:
            return b""
        try:
            bases = self._file.fetch(contig, start, end).encode()
        except (OSError, ValueError) as error:
            raise DataError(self.path, f"cannot read {contig}: the file is truncated or its index is stale") from error
        return bases.translate(_PLAIN_BASES)

    def fetch(self, contig: str, start: int, end: int) -> str:
        return self.fetch_bytes(contig, start, end).decode()

    def spliced(self, contig: str, exons: Iterable[Span], strand: str) -> str:
        bases = "".join(self.fetch(contig, *exon) for exon in exons)
        return bases if strand == "+" else reverse_complement(bases)
