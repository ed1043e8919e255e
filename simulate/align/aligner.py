"""Align a sample's reads against the whole reference, into a sorted and indexed BAM."""

import subprocess
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pysam

from retrobench.core.formats.alignments import sort_and_index
from retrobench.core.running.parallel import die_with_parent
from retrobench.core.running.provenance import version
from retrobench.core.running.staging import scratch_directory
from retrobench.simulate.align.aligner_index import MINIMAP2_PRESETS, program_failure, program_of
from retrobench.simulate.reads.fastq import write_fastq
from retrobench.simulate.reads.long_reads import write_long_fastq
from retrobench.simulate.reads.sequencer import Pairs
from retrobench.simulate.scenario.keys import Reads

_PLATFORMS = {"illumina": "ILLUMINA", "hifi": "PACBIO", "nanopore": "ONT"}


def program_line(seed: int) -> dict[str, str]:
    return {"ID": "retrobench", "PN": "retrobench", "VN": version(), "DS": f"seed {seed}; parameters in scenario.toml"}


@dataclass(frozen=True)
class Aligner:
    name: str
    index: Path
    lengths: dict[str, int]
    reads: Reads
    seed: int
    threads: int = 1

    def preload(self) -> None:
        """Load the index before workers are forked, so that they share one copy."""
        if self.name == "pybwa":
            from retrobench.simulate.align import bwa_library

            bwa_library.load_index(self.index)
        elif self.name == "minibwa":
            from retrobench.simulate.align import minibwa_library

            minibwa_library.load_index(self.index)

    def _run_program(self, mates: list[Path], scratch: Path) -> Iterator[pysam.AlignedSegment]:
        output = scratch / "aligned.sam"
        # A fixed -K makes the output the same for any number of threads.
        options = ["-a", "-x", MINIMAP2_PRESETS[self.name]] if self.name in MINIMAP2_PRESETS else ["mem"]
        command = [
            program_of(self.name),
            *options,
            "-K",
            "10000000",
            "-t",
            str(self.threads),
            str(self.index),
            *map(str, mates),
        ]
        with output.open("wb") as stream:
            done = subprocess.run(command, stdout=stream, stderr=subprocess.PIPE, text=True, preexec_fn=die_with_parent)
        if done.returncode:
            raise program_failure(self.name, done.returncode, done.stderr)
        with pysam.AlignmentFile(str(output)) as file:
            yield from file.fetch(until_eof=True)

    def _records(
        self, batches: Iterable[Pairs], header: pysam.AlignmentHeader, scratch: Path
    ) -> Iterator[pysam.AlignedSegment]:
        if self.name == "pybwa":
            from retrobench.simulate.align.bwa_library import align_with_bwa

            return align_with_bwa(batches, self.index, self.threads)
        if self.name == "minibwa":
            from retrobench.simulate.align.minibwa_library import align_with_minibwa

            return align_with_minibwa(batches, self.index, self.reads, header)
        write_fastq(batches, mates := [scratch / "1.fastq", scratch / "2.fastq"])
        return self._run_program(mates, scratch)

    def write_bam(self, batches: Iterable[Pairs], sample: str, path: Path) -> None:
        self._write(lambda header, scratch: self._records(batches, header, scratch), sample, path)

    def write_long_bam(self, reads: Iterable[bytes], sample: str, path: Path) -> None:
        def records(_header: pysam.AlignmentHeader, scratch: Path) -> Iterator[pysam.AlignedSegment]:
            write_long_fastq(reads, scratch / "reads.fastq")
            return self._run_program([scratch / "reads.fastq"], scratch)

        self._write(records, sample, path)

    def _write(
        self, records: Callable[[pysam.AlignmentHeader, Path], Iterator[pysam.AlignedSegment]], sample: str, path: Path
    ) -> None:
        fields: dict[str, Any] = {
            "HD": {"VN": "1.6"},
            "SQ": [{"SN": name, "LN": length} for name, length in self.lengths.items()],
            "RG": [{"ID": sample, "SM": sample, "PL": _PLATFORMS[self.reads.platform]}],
            "PG": [program_line(self.seed)],
        }
        header = pysam.AlignmentHeader.from_dict(fields)
        with scratch_directory(path.parent) as scratch:
            with pysam.AlignmentFile(str(scratch / "unsorted.bam"), "wbu", header=header) as unsorted:
                for record in records(header, scratch):
                    record.set_tag("RG", sample, "Z", replace=False)
                    unsorted.write(record)
            sort_and_index(scratch / "unsorted.bam", path)
