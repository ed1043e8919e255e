"""SAM lets a read have = for each base that is the reference's, as `samtools calmd -e` writes it."""

import pysam

from retrobench.core.errors import DataError
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.cigar import ALIGNED, walk
from retrobench.core.remote.remote_file import Location


def spell_out(read: pysam.AlignedSegment, path: Location, reference: Reference | None) -> pysam.AlignedSegment:
    """Put the reference's base in place of each =, or N where that has none."""
    if "=" not in (stored := read.query_sequence or ""):
        return read
    if reference is None:
        raise DataError(path, "its reads have = in place of the reference's bases; name that with --reference")
    bases, contig = list(stored), read.reference_name or "*"
    for step in walk(read.cigartuples or (), read.reference_start):
        if step.operation in ALIGNED and contig in reference.contigs:
            for at, base in enumerate(
                reference.fetch(contig, step.reference, step.reference + step.length), step.query
            ):
                bases[at] = base if bases[at] == "=" else bases[at]
    qualities = read.query_qualities
    read.query_sequence = "".join(bases).replace("=", "N")
    # Setting the bases clears them.
    read.query_qualities = qualities
    return read
