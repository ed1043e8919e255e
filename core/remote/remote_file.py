"""A BAM or CRAM at a URL, with its index."""

import hashlib
import io
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Literal
from urllib.parse import unquote

from retrobench.core.errors import DataError
from retrobench.core.inputs import require_file
from retrobench.core.remote.downloads import claim_or_make, run_folder
from retrobench.core.running.cache import digest
from retrobench.core.text.lines import GZIP_MAGIC
from retrobench.core.urls import INDEX_SEPARATOR, is_url, standard_url, without_secrets

if TYPE_CHECKING:
    from retrobench.core.remote.mirror import Mirror

_HEAD_BYTES, _INDEX_HEAD_BYTES = 1 << 16, 1 << 10
_SIZE_FILE, _INDEX_STEM = "size", "index"


def _index_suffixes(is_cram: bool) -> tuple[str, ...]:
    return (".crai",) if is_cram else (".bai", ".csi")


def _index_suffix(head: bytes) -> str | None:
    """By a file's first bytes. A server may send a login page, or the reads themselves, for any name."""
    if head.startswith(b"BAI\1"):
        return ".bai"
    try:
        inflated = zlib.decompressobj(31).decompress(head, 4)
    except zlib.error:
        return None
    return ".csi" if inflated == b"CSI\1" else ".crai" if re.fullmatch(rb"[-\d\t]*", inflated) else None


@dataclass(frozen=True)
class RemoteFile:
    """It prints without its secrets, and has the few methods of a Path that readers use. Safe to send to a worker.

    `folder` holds what has been fetched. The first use fills it, and must not be made by two workers at once.
    """

    url: str = field(repr=False)
    folder: Path | None = field(compare=False)

    def __str__(self) -> str:
        return without_secrets(self.url)

    @property
    def name(self) -> str:
        return unquote(PurePosixPath(str(self)).name)

    @property
    def suffix(self) -> str:
        return PurePosixPath(str(self)).suffix

    @property
    def parent(self) -> PurePosixPath:
        return PurePosixPath(str(self)).parent

    def absolute(self) -> "RemoteFile":
        return self

    def open(self, _mode: Literal["rb"] = "rb", buffering: int = -1) -> "io.BufferedReader[Mirror]":
        """`buffering` is ignored, since a larger buffer would fetch bytes that nobody wants."""
        # The HTTP libraries take a tenth of a second to import, which a local run is spared.
        from retrobench.core.remote.mirror import Mirror
        from retrobench.core.remote.transfer import Transfer

        folder = self.local_folder()
        size = int((folder / _SIZE_FILE).read_text())
        return io.BufferedReader(Mirror(folder, Transfer(self._data_url, size), size))

    @property
    def index(self) -> Path:
        """A local copy."""
        return next(self.local_folder().glob(f"{_INDEX_STEM}.*"))

    @property
    def bytes_held(self) -> int:
        """Of the file and its index."""
        from retrobench.core.remote.mirror import Mirror

        return Mirror.bytes_held(self.local_folder()) + self.index.stat().st_size

    def discard_reads(self) -> None:
        """Free the disk, when no worker needs them any more."""
        from retrobench.core.remote.mirror import Mirror

        Mirror.empty(self.local_folder())

    def local_folder(self) -> Path:
        if self.folder is None:
            raise DataError(self, "is a URL, which this command does not read")
        if not (self.folder / _SIZE_FILE).exists():
            self._connect(self.folder)
        return self.folder

    @property
    def _data_url(self) -> str:
        return self.url.partition(INDEX_SEPARATOR)[0]

    def _connect(self, folder: Path) -> None:
        from retrobench.core.remote.mirror import Mirror
        from retrobench.core.remote.transfer import Transfer

        transfer = Transfer(self._data_url)
        head = b"".join(transfer.chunks(0, _HEAD_BYTES))
        if not head.startswith((b"CRAM", GZIP_MAGIC)):
            raise DataError(self, "is not a BAM or CRAM file, and only those are read by URL")
        claim_or_make(folder, digest(str(self), transfer.size, transfer.version, hashlib.sha256(head).hexdigest()))
        # The index may be what an earlier run failed for, so it is not taken over.
        for kept in (folder / _SIZE_FILE, *folder.glob(f"{_INDEX_STEM}.*")):
            kept.unlink(missing_ok=True)
        with Mirror(folder, transfer, len(head)) as mirror:
            mirror.store(0, iter([head]))
        self._fetch_index(folder, is_cram=head.startswith(b"CRAM"))
        (folder / _SIZE_FILE).write_text(str(transfer.size))

    def _index_urls(self, is_cram: bool) -> Iterator[str]:
        """The one that is named, or else those beside the file, with its query."""
        data_url, _, named = self.url.partition(INDEX_SEPARATOR)
        path, mark, query = data_url.partition("?")
        if named:
            yield standard_url(named)
            return
        for suffix in _index_suffixes(is_cram):
            for stem in dict.fromkeys((path, re.sub(r"\.(bam|cram)$", "", path))):
                yield f"{stem}{suffix}{mark}{query}"

    def _fetch_index(self, folder: Path, is_cram: bool) -> None:
        from retrobench.core.remote.transfer import AbsentError, Transfer

        causes = []
        for url in self._index_urls(is_cram):
            chunks = Transfer(url).chunks(0, None) if is_url(url) else iter([require_file(Path(url)).read_bytes()])
            head = b""
            try:
                while len(head) < _INDEX_HEAD_BYTES and (chunk := next(chunks, b"")):
                    head += chunk
            except AbsentError as error:
                causes.append(str(error))
                continue
            if (suffix := _index_suffix(head)) not in _index_suffixes(is_cram):
                causes.append(f"{without_secrets(url)} is not one")
                continue
            (folder / f"{_INDEX_STEM}{suffix}").write_bytes(b"".join([head, *chunks]))
            return
        raise DataError(self, f"has no index ({causes[0]}); one elsewhere is named as URL{INDEX_SEPARATOR}INDEX")


# Where a file of alignments is.
Location = Path | RemoteFile


def location_of(name: Location | str) -> Location:
    if isinstance(name, RemoteFile):
        return name
    if not is_url(name):
        return Path(name)
    url, downloads = standard_url(name), run_folder()
    return RemoteFile(url, downloads and downloads / digest(url))
