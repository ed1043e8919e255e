"""Open SAM, BAM and CRAM files, with htslib's failures put in plain words."""

import errno
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from pathlib import Path
from typing import NamedTuple

import pysam
from pysam.utils import SamtoolsError

from retrobench.core.errors import DataError
from retrobench.core.formats.indexes import find_index, require_fitting_index, require_sound_index
from retrobench.core.formats.reference import Reference
from retrobench.core.formats.remote_alignments import open_remote
from retrobench.core.inputs import require_file
from retrobench.core.remote.remote_file import Location, RemoteFile

PAIRED, PROPER_PAIR, UNMAPPED, MATE_UNMAPPED = 0x1, 0x2, 0x4, 0x8
REVERSE, MATE_REVERSE, FIRST, LAST = 0x10, 0x20, 0x40, 0x80
SECONDARY, QC_FAIL, DUPLICATE, SUPPLEMENTARY = 0x100, 0x200, 0x400, 0x800
UNUSABLE = UNMAPPED | QC_FAIL | DUPLICATE
NOT_PRIMARY = SECONDARY | SUPPLEMENTARY

_CRAM_END_MARK = b"EOF"
# Every SAM field but QUAL (0x400), and no MD or NM made afresh: qualities are a third of the cost of decoding a CRAM.
_CRAM_WITHOUT_QUALITIES = ["required_fields=0x1BFF", "decode_md=0"]


def _stay_offline() -> None:
    """Left unset, REF_PATH makes older htslib ask a server for CRAM references."""
    if not os.environ.get("REF_PATH"):
        os.environ["REF_PATH"] = os.path.join(os.devnull, "%s")


def _open(path: Location, reference: Reference | None) -> pysam.AlignmentFile:
    fasta = str(reference.indexed_path) if reference else None
    if isinstance(path, RemoteFile):
        return open_remote(path, fasta)
    local = require_file(path)
    with local.open("rb") as stream:
        head = stream.read(6)
        if head.startswith(b"CRAM") and head[4] >= 3:
            stream.seek(-min(38, local.stat().st_size), os.SEEK_END)
            if _CRAM_END_MARK not in stream.read():
                raise DataError(path, "is truncated: the CRAM end-of-file mark is missing")
    if not head:
        raise DataError(path, "is empty")
    try:
        # pysam prints a traceback of its own when it cannot close a file that it failed to open.
        with redirect_stderr(io.StringIO()):
            return pysam.AlignmentFile(str(local.absolute()), check_sq=False, reference_filename=fasta)
    except (OSError, ValueError, NotImplementedError) as error:
        if "truncated" in str(error):
            raise DataError(path, "is truncated: the BGZF end-of-file mark is missing") from error
        raise DataError(path, "is not a SAM, BAM or CRAM file, or its header is damaged") from error


@contextmanager
def decoding(path: Location, file: pysam.AlignmentFile, reference: Reference | None) -> Iterator[None]:
    """Turn a failure to decode `file` inside the block into a DataError."""
    try:
        yield
    except UnicodeDecodeError as error:
        raise DataError(path, "holds text that is not valid in SAM") from error
    except OSError as error:
        # Failures of the system, such as a full disk, carry a number; htslib's do not.
        if error.errno is not None and error.errno > 0:
            raise
        raise DataError(path, _decoding_failure(file, reference)) from error


@contextmanager
def open_alignments(
    path: Location, reference: Reference | None = None, *, qualities: bool = True
) -> Iterator[pysam.AlignmentFile]:
    _stay_offline()
    file = _open(path, reference)
    try:
        if not (file.is_sam or file.is_bam or file.is_cram):
            raise DataError(path, "is not a SAM, BAM or CRAM file")
        if not file.nreferences:
            raise DataError(path, "has no @SQ lines, so its reads are not aligned")
        if file.is_cram and not qualities:
            file.add_hts_options(_CRAM_WITHOUT_QUALITIES)
        with decoding(path, file, reference):
            yield file
    finally:
        with suppress(OSError):
            file.close()


def _decoding_failure(file: pysam.AlignmentFile, reference: Reference | None) -> str:
    if not file.is_cram:
        return "is truncated, holds a malformed record, or has a stale index"
    if reference is None:
        return "this CRAM cannot be decoded without its reference; name it with --reference"
    return f"cannot be decoded against {reference.path}: a different reference, or a damaged file"


def alignment_index(path: Location, file: pysam.AlignmentFile) -> Path | None:
    """The index that htslib has loaded, if any."""
    if isinstance(path, RemoteFile):
        return path.index
    return find_index(path, ".crai" if file.is_cram else ".bai") if file.has_index() else None


@contextmanager
def open_and_check_index(
    path: Location, reference: Reference | None, *, qualities: bool = True
) -> Iterator[pysam.AlignmentFile]:
    """For the first opening of a file. A stale index would hide reads without any error."""
    require_sound_index(path, path.index if isinstance(path, RemoteFile) else find_index(path, ".bai"))
    with open_alignments(path, reference, qualities=qualities) as file:
        if not file.is_sam:
            require_fitting_index(path, alignment_index(path, file), file.tell() if file.is_bam else None)
        yield file


class ReadGroup(NamedTuple):
    sample: str | None
    library: str | None
    platform: str | None = None


def read_groups(file: pysam.AlignmentFile) -> dict[str, ReadGroup]:
    groups = {}
    for line in str(file.header).splitlines():
        if line.startswith("@RG\t"):
            tags = {field[:2]: field[3:] for field in line.split("\t")[1:]}
            groups[tags.get("ID", "")] = ReadGroup(
                tags.get("SM") or None, tags.get("LB") or None, tags.get("PL") or None
            )
    return groups


def index_bam(path: Path) -> None:
    """Write a BAI, or a CSI if a contig is too long for one."""
    with pysam.AlignmentFile(str(path)) as file:
        longest = max(file.lengths)
    try:
        pysam.index("-b" if longest < 2**29 else "-c", str(path))
    except SamtoolsError as error:
        raise OSError(errno.EIO, "a BAM could not be indexed; is the disk full?") from error


def sort_and_index(unsorted: Path, path: Path) -> None:
    try:
        pysam.sort("--no-PG", "-l", "3", "-m", "256M", "-T", str(unsorted), "-o", str(path), str(unsorted))
    except SamtoolsError as error:
        raise OSError(errno.EIO, "a BAM could not be sorted; is the disk full?") from error
    index_bam(path)
