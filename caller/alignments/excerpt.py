"""Give random access to a file that has no index, by copying out the reads that will be needed."""

from dataclasses import dataclass
from pathlib import Path

import pysam

from retrobench.caller.alignments.cohort_reader import CohortFiles
from retrobench.core.formats.alignments import open_alignments, sort_and_index
from retrobench.core.genome.intervals import RegionSet
from retrobench.core.remote.remote_file import Location


@dataclass(frozen=True)
class Excerpter:
    cohort: CohortFiles
    regions: RegionSet
    scratch: Path

    def __call__(self, task: tuple[int, Location]) -> Path:
        """A sorted and indexed excerpt of a numbered file, made in one pass."""
        (number, path), cohort = task, self.cohort
        unsorted, excerpt = (self.scratch / f"{number}.{stage}.bam" for stage in ("unsorted", "sorted"))
        with open_alignments(path, cohort.reference, qualities=False) as file:
            spelled = [cohort.contigs.rename(name) for name in file.references]
            with pysam.AlignmentFile(str(unsorted), "wb", template=file, format_options=["level=1"]) as output:
                for read in file.fetch(until_eof=True):
                    end, contig = read.reference_end, read.reference_id
                    if end and contig >= 0 and self.regions.overlaps(spelled[contig], read.reference_start, end):
                        output.write(read)
        sort_and_index(unsorted, excerpt)
        unsorted.unlink()
        return excerpt
