"""Run a scenario, from events to reads."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from retrobench.core.errors import UsageError
from retrobench.core.inputs import reading_pipes
from retrobench.core.limits import require_disk_space
from retrobench.core.python_values import or_default
from retrobench.core.running.cache import digest
from retrobench.core.running.output_folders import SIMULATE, OutputFolder
from retrobench.core.running.parallel import Workers
from retrobench.core.running.provenance import read_document, stamp, write_document
from retrobench.simulate.align.aligner import Aligner
from retrobench.simulate.align.aligner_index import aligner_version, index_prefix, require_program
from retrobench.simulate.cohort.haplotypes import Stretch
from retrobench.simulate.genome.generated_genome import write_genome
from retrobench.simulate.plan import Plan, make_plan
from retrobench.simulate.reads.fastq import write_fastq
from retrobench.simulate.reads.long_reads import long_reads, write_long_fastq
from retrobench.simulate.reads.sequencer import Pairs, Sequencer
from retrobench.simulate.scenario.files import load_scenario, reads_digest, reads_identity, scenario_toml
from retrobench.simulate.scenario.keys import Reads, Scenario
from retrobench.simulate.scenario.randomness import stream
from retrobench.simulate.spike import spike
from retrobench.simulate.thinning import write_thinned
from retrobench.simulate.truth import write_truth

_FORMAT_VERSION = 1
_GENOME, _GENES = "genome.fa", "genes.gtf"
# Bytes on disk for each base: as output, and as the working files of a sample in progress.
_BAM_BYTES, _FASTQ_BYTES, _GZIP_BYTES, _WORKING_BYTES = 0.8, 2.2, 1.0, 5.0


@dataclass(frozen=True)
class Simulation:
    """The files of a finished simulation.

    Attributes:
        directory: The folder that holds them.
        truth: The VCF of the simulated events and decoys.
        reference: The genome's FASTA.
        annotation: The genome's genes.
        alignments: The BAM files, in the order of the samples.
        reads: For each sample, its BAM file or its FASTQ files.
    """

    directory: Path
    reference: Path
    annotation: Path
    reads: dict[str, list[Path]]

    @property
    def truth(self) -> Path:
        return self.directory / "truth.vcf"

    @property
    def alignments(self) -> list[Path]:
        return [path for paths in self.reads.values() for path in paths if path.suffix == ".bam"]


class DeeperReads(NamedTuple):
    """The same scenario at a greater depth, some of whose fragments serve in place of new ones."""

    simulation: Simulation
    depth: float


def open_simulation(directory: Path) -> Simulation:
    manifest = read_document(directory / SIMULATE.marker, SIMULATE.format, _FORMAT_VERSION)
    reads = {sample: [directory / name for name in names] for sample, names in manifest["reads"].items()}
    return Simulation(directory, directory / manifest["reference"], directory / manifest["annotation"], reads)


def _file_names(sample: str, fastq_only: bool, reads: Reads) -> list[str]:
    stem = re.sub(r"[/\\]|^\.", "_", sample)
    mates = [""] if reads.is_long else ["_R1", "_R2"]
    ending = ".fastq.gz" if reads.compress else ".fastq"
    return [f"{stem}{mate}{ending}" for mate in mates] if fastq_only else [f"{stem}.bam"]


def _sequencer(plan: Plan, number: int) -> Sequencer:
    # A host may itself be simulated or spiked, with this seed; its read names must not come again.
    host = [plan.host.path.stat().st_size] if plan.host else []
    rng = stream(plan.scenario.seed, "reads", number, *host)
    return Sequencer(rng, plan.scenario, plan.qualities, plan.reference)


def _stretches(plan: Plan, number: int) -> Iterator[Stretch]:
    sample = plan.people.samples[number]
    stretches = (stretch for window in plan.windows for stretch in plan.haplotypes.stretches(sample, window))
    return chain(stretches, plan.haplotypes.contaminants(sample))


def sample_reads(plan: Plan, number: int) -> Iterator[Pairs]:
    sequencer = _sequencer(plan, number)
    yield from sequencer.sequence(_stretches(plan, number))
    yield from sequencer.sequence_each(list(plan.haplotypes.chimeras(plan.people.samples[number])))


def _aligner_name(scenario: Scenario) -> str:
    return scenario.reads.platform if scenario.reads.is_long else scenario.align.aligner


def alignments_digest(scenario: Scenario) -> str:
    """The same for two scenarios only if they would now give the same alignments."""
    return digest(reads_digest(scenario), aligner_version(_aligner_name(scenario)))


def _aligner_threads(sample: int, samples: int, cores: int) -> int:
    """Samples take the cores in rounds. Those of a last, partial round share out the spare ones.

    >>> [_aligner_threads(sample, 5, 4) for sample in range(5)], [_aligner_threads(sample, 2, 8) for sample in range(2)]
    ([1, 1, 1, 1, 4], [4, 4])
    """
    in_last_round = samples % cores
    return cores // in_last_round if sample >= samples - in_last_round else 1


@dataclass(frozen=True)
class _SampleWriter:
    plan: Plan
    aligner: Aligner | None
    paths: list[list[Path]]
    cores: int

    def __call__(self, number: int) -> None:
        plan, paths = self.plan, self.paths[number]
        aligner = self.aligner and replace(self.aligner, threads=_aligner_threads(number, len(self.paths), self.cores))
        if plan.scenario.reads.is_long:
            reads = long_reads(
                stream(plan.scenario.seed, "reads", number), _stretches(plan, number), plan.scenario.reads
            )
            if aligner is None:
                write_long_fastq(reads, paths[0])
            else:
                aligner.write_long_bam(reads, plan.people.samples[number].name, paths[0])
        elif aligner is None:
            write_fastq(sample_reads(plan, number), paths)
        elif plan.host is not None:
            rng = stream(plan.scenario.seed, "spike")
            sequencer, fraction = _sequencer(plan, number), plan.scenario.spike.allele_fraction
            spike(rng, plan.host, plan.people, plan.carried, sequencer, aligner, fraction, paths[0])
        else:
            aligner.write_bam(sample_reads(plan, number), plan.people.samples[number].name, paths[0])


def _bytes_needed(plan: Plan, fastq_only: bool, threads: int) -> float:
    if plan.host is not None:
        return (1.2 if plan.host.path.suffix == ".bam" else 4) * plan.host.path.stat().st_size
    if fastq_only:
        return plan.total_bases * (_GZIP_BYTES if plan.scenario.reads.compress else _FASTQ_BYTES)
    return plan.total_bases * (_BAM_BYTES + _WORKING_BYTES * min(1, threads / len(plan.people.samples)))


def _write_reads(plan: Plan, paths: list[list[Path]], fastq_only: bool, workers: Workers) -> None:
    scenario, count = plan.scenario, len(paths)
    aligner = None
    if not fastq_only:
        index = index_prefix(_aligner_name(scenario), plan.reference)
        aligner = Aligner(_aligner_name(scenario), index, plan.reference.lengths, scenario.reads, scenario.seed)
        if workers.scheduler is None:
            aligner.preload()
    label = f"Sequencing {'' if fastq_only else 'and aligning '}{count} sample(s)"
    list(
        workers.map(
            _SampleWriter(plan, aligner, paths, 1 if workers.scheduler else workers.threads), range(count), label
        )
    )


@reading_pipes()
def simulate(
    scenario: Scenario | Path | str, directory: Path | str, *, fastq_only: bool = False, workers: Workers | None = None
) -> Simulation:
    """Simulate a cohort with retrocopies, and write its reads and its truth.

    Args:
        scenario: A `Scenario`, a preset's name or a TOML file.
        directory: The folder to write.
        fastq_only: Whether to write FASTQ files and leave them unaligned.
        workers: Where the work runs; by default, in this process.

    Returns:
        A `Simulation`, which names the files.

    Raises:
        DataError: A file that the scenario names is missing or damaged.
        UsageError: The genome cannot hold what the scenario asks for, or an output would replace a file that is not
            ours.

    Example:
        small = load_scenario("demo", {"cohort.samples": 1, "cohort.events": 3, "reads.depth": 10})
        print(simulate(small, "cohort").alignments)
    """
    inputs = [] if isinstance(scenario, Scenario) else [Path(scenario)]
    scenario = load_scenario(scenario)
    folder = OutputFolder(directory, SIMULATE, [*inputs, *scenario.files.values()])
    with folder.staged() as staged:
        write_simulation(scenario, staged, fastq_only, or_default(workers, Workers), folder.check)
    return open_simulation(folder.directory)


def write_simulation(
    scenario: Scenario,
    staged: Path,
    fastq_only: bool,
    workers: Workers,
    check: Callable[[list[str]], None] | None = None,
    deeper: DeeperReads | None = None,
) -> Simulation:
    """Fill an empty folder. `check` is shown the names of the files before any read is made."""
    if fastq_only and scenario.spike.bam:
        raise UsageError("spike.bam gives a BAM, so it cannot be used with --fastq-only")
    if not fastq_only:
        require_program(_aligner_name(scenario))
    fasta, gtf = scenario.reference or staged / _GENOME, scenario.annotation or staged / _GENES
    if scenario.reference is None:
        write_genome(scenario.genome, fasta, gtf)
    plan = make_plan(scenario, fasta, gtf)
    names = {s.name: _file_names(s.name, fastq_only, scenario.reads) for s in plan.people.samples}
    write_truth(plan, staged)
    (staged / "scenario.toml").write_text(scenario_toml(plan.scenario), encoding="utf-8")
    if check is not None:
        coming = (name + ending for files in names.values() for name in files for ending in ("", ".bai"))
        check([*(path.name for path in staged.iterdir()), *coming])
    require_disk_space(staged, _bytes_needed(plan, fastq_only, workers.threads))
    if deeper is None:
        _write_reads(plan, [[staged / name for name in files] for files in names.values()], fastq_only, workers)
    else:
        for path in deeper.simulation.alignments:
            write_thinned(path, scenario.reads.depth / deeper.depth, staged / path.name)
    manifest = stamp(SIMULATE.format, _FORMAT_VERSION, reads_identity(plan.scenario), scenario.seed) | {
        "reference": scenario.reference or _GENOME,
        "annotation": scenario.annotation or _GENES,
        "reads": names,
        "files": sorted(path.name for path in staged.iterdir() if path.is_file()),
    }
    write_document(staged / SIMULATE.marker, manifest)
    return open_simulation(staged)
