"""The folder that `retrobench index` writes: the cache's entries for one reference and annotation, made portable."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from retrobench.core.errors import DataError, UsageError
from retrobench.core.running.cache import checksum, content_digest
from retrobench.core.running.output_folders import GENOME_INDEX
from retrobench.core.running.provenance import read_document, stamp, write_document

FORMAT_VERSION = 1
_REMEDY = "delete the index, and copy or make it again"


class IndexedFile(NamedTuple):
    """`checksum` is of the file's bytes, and `meaning` of what they say, which compression or wrapping leaves alone."""

    name: str
    checksum: str
    meaning: str


class GenomeIndex:
    """It is only ever read. Safe to send to a worker."""

    def __init__(self, directory: Path | str) -> None:
        self._name, self._directory = directory, Path(directory).absolute()
        if not (self._directory / GENOME_INDEX.marker).is_file():
            raise DataError(directory, "is not an index; retrobench index makes one")
        manifest = read_document(Path(directory, GENOME_INDEX.marker), GENOME_INDEX.format, FORMAT_VERSION)
        try:
            self.reference, self.annotation = (IndexedFile(**manifest[key]) for key in ("reference", "annotation"))
            self._checksums = {part: dict(files) for part, files in dict(manifest["parts"]).items()}
        except (KeyError, TypeError, ValueError) as error:
            raise DataError(directory, f"its {GENOME_INDEX.marker} is damaged; {_REMEDY}") from error
        for part, files in self._checksums.items():
            for file, expected in files.items():
                if not (path := self._directory / part / file).is_file() or checksum(path) != expected:
                    raise DataError(directory, f"its file {part}/{file} is missing or damaged; {_REMEDY}")

    def part(self, name: str) -> Path:
        """The folder of one entry."""
        if name not in self._checksums:
            cause = "was made from another annotation, with other contig aliases, or without --non-coding"
            raise DataError(self._name, f"{cause}; make it again with this run's")
        return self._directory / name

    @staticmethod
    def is_of_file(indexed: IndexedFile, path: Path) -> bool:
        return content_digest(path) == indexed.checksum

    def require_same(self, indexed: IndexedFile, path: Path, meaning: str, kind: str) -> None:
        if meaning != indexed.meaning:
            raise DataError(self._name, f"was made from another {kind} ({indexed.name}) than {path}")


def require_reference_with(index: object, reference: object) -> None:
    if index is not None and not reference:
        raise UsageError("--index needs the reference too, since it does not hold the bases; name it with --reference")


def open_index(directory: Path | str | None, reference: Path | str | None) -> GenomeIndex | None:
    require_reference_with(directory, reference)
    return None if directory is None else GenomeIndex(directory)


def write_index(
    directory: Path, parts: Mapping[str, Path], reference: IndexedFile, annotation: IndexedFile, parameters: object
) -> None:
    """`parts` are folders, by name."""
    checksums = {}
    for name, folder in sorted(parts.items()):
        copied = Path(shutil.copytree(folder, directory / name, copy_function=shutil.copyfile))
        checksums[name] = {path.name: checksum(path) for path in sorted(copied.iterdir())}
    described = {"reference": reference._asdict(), "annotation": annotation._asdict(), "parts": checksums}
    write_document(directory / GENOME_INDEX.marker, stamp(GENOME_INDEX.format, FORMAT_VERSION, parameters) | described)
