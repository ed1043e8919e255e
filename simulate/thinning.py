"""A shallower sample, made of some of a deeper one's fragments."""

import errno
from pathlib import Path

import pysam
from pysam.utils import SamtoolsError

from retrobench.core.formats.alignments import index_bam


def write_thinned(deeper: Path, fraction: float, path: Path) -> None:
    """Fragments are chosen by a hash of their names, so those of a smaller fraction are among those of a larger."""
    choice = "--subsample", repr(fraction), "--subsample-seed", "0"
    try:
        pysam.view("--no-PG", "-O", "bam,level=3", *choice, "-o", str(path), str(deeper), catch_stdout=False)
    except SamtoolsError as error:
        raise OSError(errno.EIO, "a BAM could not be thinned; is the disk full?") from error
    index_bam(path)
