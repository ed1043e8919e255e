"""Check the simulator's statistics against its parameters. Exits with 1 if any is off.

Outputs are read with pysam and plain text, not with retrobench's own readers.
"""

import math
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pysam

from retrobench.simulate import Scenario, load_scenario, simulate

# A sound simulator strays this far in fewer than one check of 10,000.
_MAX_STANDARD_ERRORS = 4
_COMPLEMENT = str.maketrans("ACGT", "TGCA")


class Check(NamedTuple):
    name: str
    expected: float
    observed: float
    standard_error: float


def fraction(name: str, expected: float, hits: Sequence[bool]) -> Check:
    return Check(name, expected, float(np.mean(hits)), math.sqrt(expected * (1 - expected) / len(hits)))


def mean(name: str, expected: float, values: Sequence[float]) -> Check:
    return Check(name, expected, float(np.mean(values)), float(np.std(values)) / math.sqrt(len(values)))


def read_checks(directory: Path) -> Iterator[Check]:
    """With no repeats in the genome, a read's alignment is where it came from."""
    genome = {"genome.contigs": ["1"], "genome.genes": 1, "genome.repeats": 0.0, "genome.pseudogenes": 0.0}
    values = {"cohort.samples": 1, "cohort.events": 0, "reads.coverage": "genome", "reads.error_rate": 0.01}
    scenario = load_scenario(Scenario(), genome | values)
    simulation, settings = simulate(scenario, directory), scenario.reads
    reference = pysam.FastaFile(str(simulation.reference)).fetch("1")
    start, end = 10_000, len(reference) - 10_000
    reads = [read for read in pysam.AlignmentFile(str(simulation.alignments[0])) if not read.flag & 0x904]
    reads = [read for read in reads if start <= read.reference_start < end]
    depth = len(reads) * settings.length / (end - start)
    yield Check("depth", settings.depth, depth, depth / math.sqrt(len(reads) / 2))

    counts = np.histogram([read.reference_start for read in reads if read.is_read1], 500, (start, end))[0]
    yield Check("variance over mean of reads in a window", 1, counts.var() / counts.mean(), math.sqrt(2 / len(counts)))
    yield fraction("first mates on the reverse strand", 0.5, [read.is_reverse for read in reads if read.is_read1])

    def outer_ends(read: pysam.AlignedSegment) -> tuple[int, int]:
        first = read.reference_start - read.query_alignment_start
        return first, first + settings.length

    starts = {read.query_name: outer_ends(read)[0] for read in reads if not read.is_reverse}
    sizes = [outer_ends(r)[1] - starts[r.query_name] for r in reads if r.is_reverse and r.query_name in starts]
    yield mean("fragment length", settings.fragment_mean, sizes)
    deviation = settings.fragment_sd
    yield Check("its standard deviation", deviation, float(np.std(sizes)), deviation / math.sqrt(2 * len(sizes)))

    ungapped = [read for read in reads if set(read.cigarstring or "I").isdisjoint("ID")]
    called = np.frombuffer("".join(read.query_sequence or "" for read in ungapped).encode(), np.uint8)
    true = np.frombuffer("".join(reference[slice(*outer_ends(read))] for read in ungapped).encode(), np.uint8)
    scores = np.concatenate([np.asarray(read.query_qualities) for read in ungapped])
    # Qualities are whole numbers, so their mean error can be set only to within about a hundredth of itself.
    yield Check("errors per base", settings.error_rate, float(np.mean(called != true)), settings.error_rate / 100)
    for score in (10, 15, 20, 25, 30):
        yield fraction(f"errors at Q{score}", 10 ** (-score / 10), (called != true)[scores == score].tolist())


def event_checks(directory: Path) -> Iterator[Check]:
    genome = {"genome.length": 6_000_000, "genome.genes": 400, "genome.repeats": 0.0, "events.spacing": 200}
    cohort = {"cohort.samples": 60, "cohort.events": 4_000, "cohort.model": "hardy-weinberg", "reads.depth": 0.001}
    scenario = load_scenario(Scenario(), genome | cohort | {"events.copies_per_parent": 12})
    simulation, settings = simulate(scenario, directory, fastq_only=True), scenario.events
    records = list(pysam.VariantFile(str(simulation.truth)))
    infos = [record.info for record in records]
    tails = [info["POLYALEN"] for info in infos if info["POLYALEN"]]
    targets = [info["TSDLEN"] for info in infos]

    yield fraction("plus strand", 0.5, [info["POLARITY"] == "+" for info in infos])
    yield fraction("on the first of two equal contigs", 0.5, [record.contig == "chr1" for record in records])
    yield fraction("5′ truncation", settings.truncation, [info["TXSPAN"][0] > 1 for info in infos])
    yield fraction("5′ inversion", settings.inversion, ["INV5" in info for info in infos])
    yield fraction("tail", settings.tail, [info["POLYALEN"] > 0 for info in infos])
    yield mean("log tail length", math.log(settings.tail_median), np.log(tails).tolist())
    yield fraction("duplicated target", settings.duplicated_target, [length > 0 for length in targets])
    yield fraction("duplications of 7 to 20 bases", 0.9, [7 <= length <= 20 for length in targets if length > 0])
    yield fraction("deleted target", settings.deleted_target, [length < 0 for length in targets])

    sense = [info["SEQ"] if info["POLARITY"] == "+" else info["SEQ"].translate(_COMPLEMENT)[::-1] for info in infos]
    tail_bases = "".join(bases[len(bases) - info["POLYALEN"] :] for bases, info in zip(sense, infos, strict=True))
    yield fraction("tail bases that are not A", settings.tail_impurity, [base != "A" for base in tail_bases])

    # A site drawn toward the motif weighs each matching base by e squared; the genome is 29% A and 29% T.
    fasta, pulled = pysam.FastaFile(str(simulation.reference)), 0.29 * math.e**2 / (0.29 * math.e**2 + 0.71)
    nicks = [(r.contig, r.pos + max(0, -r.info["TSDLEN"])) for r in records if r.info["POLARITY"] == "+"]
    matches = [sum(map(str.__eq__, fasta.fetch(contig, nick - 2, nick + 4), "TTAAAA")) / 6 for contig, nick in nicks]
    expected = settings.endonuclease * pulled + (1 - settings.endonuclease) * 0.29
    # The pull is toward the best of 300 nearby places, which falls a little short of that ideal.
    yield Check("bases that match TT/AAAA", expected, float(np.mean(matches)), 0.015)

    for kind in ("fixed", "private"):
        yield fraction(f"{kind} events", getattr(scenario.cohort, kind), [info["CLASS"] == kind for info in infos])
    polymorphic = [record for record in records if record.info["CLASS"] == "polymorphic"]
    copies = np.array([[sum(sample["GT"]) for sample in record.samples.values()] for record in polymorphic])
    frequencies, chromosomes = copies.mean(axis=1) / 2, 2 * copies.shape[1]
    middle = (scenario.cohort.min_frequency + scenario.cohort.max_frequency) / 2
    yield mean("allele frequency", middle, frequencies.tolist())
    expected_hets = 2 * frequencies * (1 - frequencies) * chromosomes / (chromosomes - 1)
    yield mean("heterozygotes beyond Hardy-Weinberg", 0, ((copies == 1).mean(axis=1) - expected_hets).tolist())


def main() -> int:
    with tempfile.TemporaryDirectory() as work:
        checks = [*read_checks(Path(work, "reads")), *event_checks(Path(work, "events"))]
    failures = 0
    print("| | expected | observed | standard errors apart | |\n| --- | --- | --- | --- | --- |")
    for name, expected, observed, standard_error in checks:
        apart = abs(observed - expected) / standard_error
        if apart > _MAX_STANDARD_ERRORS:
            failures += 1
        verdict = "OFF" if apart > _MAX_STANDARD_ERRORS else "ok"
        print(f"| {name} | {expected:.4g} | {observed:.4g} | {apart:.1f} | {verdict} |")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
