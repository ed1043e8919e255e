"""Random access to a FASTA file, with nothing written beside it."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import pysam
from isal import isal_zlib

from retrobench.core.errors import DataError
from retrobench.core.formats.fasta_index import has_fitting_index
from retrobench.core.formats.genome_index import GenomeIndex, IndexedFile
from retrobench.core.genome.contigs import NO_ALIASES, ContigAliases, ContigMap
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.intervals import Span
from retrobench.core.inputs import is_stream, require_file
from retrobench.core.running.cache import (
    cache_root,
    cached_directory,
    code_digest,
    content_digest,
    digest,
    file_identity,
)
from retrobench.core.text.lines import GZIP_MAGIC, read_lines

_PLAIN_BASES = bytes(ord(chr(code).upper()) if chr(code) in "ACGTacgt" else ord("N") for code in range(256))
_FAI_PART, _LINK = "fai", "reference.fa"
_BASES_IN_BLOCK = 1 << 22


def _is_zipped(path: Path) -> bool:
    """Refuses a file that cannot be read as a reference."""
    with require_file(path).open("rb") as stream:
        head = stream.read(16)
    zipped = head[:2] == GZIP_MAGIC
    if zipped and head[12:14] != b"BC":
        raise DataError(path, "is compressed with gzip, which allows no random access; use bgzip or plain text")
    if not next(read_lines(path) if zipped else iter([head.decode("latin-1")]), "").startswith(">"):
        raise DataError(path, "is not a FASTA file")
    return zipped


def _copy_fasta_index(fasta: Path, directory: Path) -> None:
    for suffix in (".fai", ".gzi"):
        if Path(f"{fasta}{suffix}").is_file():
            shutil.copyfile(f"{fasta}{suffix}", directory / f"{_LINK}{suffix}")


class Reference:
    """Bases come back in upper case, with every ambiguity code as N. Safe to send to a worker.

    A contig can be fetched under any of its names. An `index` must be of the same bases.
    """

    def __init__(self, path: Path, aliases: ContigAliases = NO_ALIASES, index: GenomeIndex | None = None) -> None:
        self.path, self._index = path, index
        zipped, self._local = _is_zipped(path), require_file(path).absolute()
        self._derived: dict[str, Path] = {}
        self._opened: tuple[int, pysam.FastaFile] | None = None
        self.indexed_path = self._local if has_fitting_index(self._local, zipped) else self._linked_to_fai()
        self.lengths = dict(zip(self._file.references, self._file.lengths, strict=True))
        self.contigs = ContigMap(self.lengths, aliases, path)
        if index is not None and not index.is_of_file(index.reference, self._local):
            index.require_same(index.reference, path, self.described().meaning, "genome")

    def derived(self, name: str, build: Callable[[Path], object]) -> Path:
        """A folder of something that `build` derives from the bases: the index's, or else the cache's.

        `name` must tell it from whatever else may be derived.
        """
        if name not in self._derived:
            self._derived[name] = self._index.part(name) if self._index else self._cached(name, build)
        return self._derived[name]

    def derived_parts(self) -> dict[str, Path]:
        """What has been asked for so far, and the .fai."""
        return self._derived | {_FAI_PART: self._cached(_FAI_PART, partial(_copy_fasta_index, self.indexed_path))}

    def described(self) -> IndexedFile:
        starts = ((name, start) for name, size in self.lengths.items() for start in range(0, size, _BASES_IN_BLOCK))
        sums = [isal_zlib.crc32(self.fetch_bytes(name, start, start + _BASES_IN_BLOCK)) for name, start in starts]
        return IndexedFile(self.path.name, content_digest(self._local), digest(self.lengths, sums))

    def _cached(self, name: str, build: Callable[[Path], object]) -> Path:
        genome = digest(code_digest("sequences"), content_digest(self._local))
        return cached_directory(cache_root() / "genomes" / genome / name, build)

    def _write_fai(self, directory: Path) -> None:
        (directory / _LINK).symlink_to(self._local.resolve())
        try:
            pysam.FastaFile(str(directory / _LINK)).close()
        except (OSError, ValueError) as error:
            raise DataError(self.path, "cannot be indexed: it is truncated, or its lines differ in length") from error
        (directory / _LINK).unlink()

    def _linked_to_fai(self) -> Path:
        """htslib wants the .fai beside the FASTA, so a link to the one joins the other in the cache."""

        def link(directory: Path) -> None:
            index = self._index
            serves = index is not None and index.is_of_file(index.reference, self._local)
            stored = index.part(_FAI_PART) if index and serves else self._cached(_FAI_PART, self._write_fai)
            _copy_fasta_index(stored / _LINK, directory)
            (directory / _LINK).symlink_to(self._local.resolve())

        if is_stream(self.path):
            link(beside := Path(tempfile.mkdtemp(dir=self._local.parent)))
            return beside / _LINK
        return cached_directory(cache_root() / "references" / digest(file_identity(self.path)), link) / _LINK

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
