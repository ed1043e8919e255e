"""The reads of a simulation as FASTQ, for callers that align for themselves."""

from pathlib import Path

import pysam

from retrobench.simulate.simulation import Simulation


def write_fastqs(simulation: Simulation, directory: Path) -> dict[str, list[Path]]:
    """Each sample's files, in an order of reads that says nothing of where they came from."""
    files = {}
    for number, (sample, (bam,)) in enumerate(simulation.reads.items(), 1):
        with pysam.AlignmentFile(str(bam)) as reads:
            paired = all(read.is_paired for read in reads.head(1))
        mates = {"-1": "_R1", "-2": "_R2"} if paired else {"-0": ""}
        files[sample] = [directory / f"{bam.stem}{mate}.fastq.gz" for mate in mates.values()]
        collated = directory / f"collated{number}.bam"
        pysam.collate("-l", "1", "-o", str(collated), str(bam), str(directory / "collating"))
        outputs = [word for flag, path in zip(mates, files[sample], strict=True) for word in (flag, str(path))]
        unpaired = ["-0", "/dev/null", "-s", "/dev/null"] if paired else []
        pysam.fastq(*outputs, *unpaired, "-n", str(collated))
        collated.unlink()
    return files
