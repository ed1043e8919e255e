"""Text files as people save them: gzipped or not, UTF-8 or UTF-16, with any line ending."""

import codecs
import gzip
import io
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, cast

from isal import igzip
from isal.igzip_lib import IsalError

from retrobench.core.errors import DataError
from retrobench.core.inputs import require_file
from retrobench.core.limits import MAX_LINE_CHARACTERS
from retrobench.core.urls import is_url

GZIP_MAGIC = b"\x1f\x8b"
# isal's stubs declare the class as an instance.
InflateError = cast(type[Exception], IsalError)
_BLOCK_CHARACTERS = 1 << 17
_FOREIGN_MAGIC = {
    b"PK\x03\x04": "a zip archive or a workbook; save it as CSV or tab-separated text",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV or tab-separated text",
    b"BZh9": "compressed with bzip2; use gzip or plain text",
    b"\xfd7zX": "compressed with xz; use gzip or plain text",
}


def _encoding(path: Path, head: bytes) -> str:
    if head[:4] in _FOREIGN_MAGIC:
        raise DataError(path, f"is {_FOREIGN_MAGIC[head[:4]]}")
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" not in head:
        return "utf-8-sig"
    # UTF-16 with no mark shows as a zero in every other byte.
    for zeros, text, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in text:
            return encoding
    raise DataError(path, "is a binary file, not text")


def read_lines(path: Path, *, replace_bad_bytes: bool = False) -> Iterator[str]:
    """The file's lines, without their endings. Pipes are read too."""
    number = 0
    try:
        with require_file(path).open("rb") as raw:
            unzipped: Any = igzip.open(raw) if raw.peek(2)[:2] == GZIP_MAGIC else raw
            encoding = _encoding(path, unzipped.peek(256)[:256])
            stream: IO[str] = io.TextIOWrapper(unzipped, encoding, errors="replace" if replace_bad_bytes else "strict")
            unfinished = ""
            while block := stream.read(_BLOCK_CHARACTERS):
                lines = (unfinished + block).split("\n")
                if len(longest := max(lines, key=len)) > MAX_LINE_CHARACTERS:
                    cause = f"longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
                    raise DataError(path, cause, number + lines.index(longest) + 1)
                unfinished = lines.pop()
                number += len(lines)
                yield from lines
            if unfinished:
                yield unfinished
    except UnicodeError as error:
        raise DataError(path, "is in a legacy code page, which cannot be told for sure; save it as UTF-8") from error
    except (EOFError, gzip.BadGzipFile, InflateError) as error:
        raise DataError(path, "the gzip data is truncated or damaged") from error


def read_text(path: Path) -> str:
    return "".join(line + "\n" for line in read_lines(path))


def read_toml(path: Path) -> dict[str, Any]:
    if not (text := read_text(path)).strip():
        raise DataError(path, "is empty")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise DataError(path, f"not valid TOML: {error}") from error


def read_path_list(path: Path) -> list[Path | str]:
    """One path or URL a line. A relative path is sought in the working directory, then beside the list."""
    paths: list[Path | str] = []
    for line in read_lines(path):
        entry = line.strip().rstrip(",;\t")
        if len(entry) > 1 and entry[0] == entry[-1] and entry[0] in "\"'":
            entry = entry[1:-1]
        if is_url(entry):
            paths.append(entry)
        elif entry and not entry.startswith("#"):
            listed = Path(entry).expanduser()
            beside = path.parent / listed
            paths.append(beside if beside.exists() and not listed.exists() else listed)
    return paths
