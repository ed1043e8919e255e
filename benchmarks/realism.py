"""Learn each real library's noise, simulate the same region, and print the statistics of both."""

from itertools import chain
from pathlib import Path

import pysam
from measuring import arguments

from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.simulate import Scenario, load_scenario, simulate
from retrobench.simulate.reads.statistics import ReadStatistics, measure

_SHARES = {
    "clipped": ("clipped", "reads"),
    "split": ("split", "reads"),
    "not properly paired": ("improper", "reads"),
    "through a run: with an indel": ("slipped", "through"),
    "clipped at their end": ("decayed", "through"),
}
_DEPTH = 30


def _row(label: str, found: ReadStatistics) -> str:
    fractions = " | ".join(f"{100 * found.fraction(*keys):.1f}%" for keys in _SHARES.values())
    return f"| {label} | {fractions} | {found.quality_drop:.0f} | {found.counts['through']} |"


def main() -> None:
    parser = arguments(__doc__, "reference", "annotation")
    parser.add_argument("libraries", nargs="+", type=Path, help="small BAM files")
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    print(f"| | {' | '.join(_SHARES)} | last 25 qualities lower by | reads through a run |\n" + "| --- " * 8 + "|")
    for path in options.libraries:
        with pysam.AlignmentFile(str(path)) as file:
            reads = list(file.fetch(until_eof=True))
        placed = (read for read in reads if read.is_proper_pair and read.reference_end)
        covered = RegionSet(Region(r.reference_name or "*", r.reference_start, r.reference_end or 0) for r in placed)
        bed = options.work / "covered.bed"
        bed.write_text("".join(f"{contig}\t{start}\t{end}\n" for contig, start, end in covered))
        keys = {"reference": options.reference, "annotation": options.annotation, "cohort.samples": 1}
        keys |= {"cohort.events": 0, "reads.coverage": "genome", "reads.capture": bed, "reads.depth": _DEPTH}
        keys |= {"reads.profile": path, "reads.learn_noise": True}
        simulated = simulate(load_scenario(Scenario(), keys), options.work / "realism").alignments
        print(_row(path.name, measure(reads)))
        print(_row("simulated", measure(chain(*(pysam.AlignmentFile(str(bam)) for bam in simulated)))), flush=True)


if __name__ == "__main__":
    main()
