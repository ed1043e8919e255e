"""`merge-call` on 100 and 1,000 small samples with chimeras and singletons. Fails if the cohort loses a singleton."""

import sys
from collections.abc import Sequence
from pathlib import Path

from measuring import RETROBENCH, Command, arguments, compare, run

SAMPLES, FEWER = 1000, 100
SETTINGS = (
    "genome.length=100000", "genome.genes=26", f"cohort.samples={SAMPLES}", "cohort.events=24", "cohort.fixed=0.0",
    "cohort.private=1.0", "decoys.alu=0", "decoys.dispersed_duplication=0", "reads.coverage=genome", "reads.depth=10",
    "reads.chimeras=0.01", "align.aligner=minibwa",
)  # fmt: skip
# Run apart, since a child's peak memory counts what this process held when it forked.
_EACH_ALONE = """
import pathlib, sys
from retrobench.caller import process_sample
for bam in pathlib.Path(sys.argv[1]).glob("*.bam"):
    process_sample([bam], bam.parent / "genes.gtf", bam.with_suffix(".db"), reference=bam.parent / "genome.fa")
"""


def carried(vcf: Path) -> set[tuple[str, str, int]]:
    """The sample, contig and position of each carrier of each passing record."""
    header, *rows = (line.split("\t") for line in vcf.read_text().splitlines() if not line.startswith("##"))
    return {
        (sample, row[0], int(row[1]))
        for row in rows
        for sample, cell in zip(header[9:], row[9:], strict=True)
        if row[6] == "PASS" and "1" in cell.partition(":")[0]
    }


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--seed", type=int, default=161)
    options = parser.parse_args()
    work = options.work / f"cohort-{options.seed}"
    if not (work / "simulation.json").exists():
        flags = [word for setting in SETTINGS for word in ("--set", setting)]
        run(*RETROBENCH, "simulate", *flags, "--seed", options.seed, "-t", 2, "-o", work)
    run(sys.executable, "-c", _EACH_ALONE, work)

    def merge(name: str, samples: Sequence[str]) -> list[Command]:
        return [(*RETROBENCH, "merge-call", *(work / f"{s}.db" for s in samples), "-o", work / "out", "-p", name, "-q")]

    def calls(name: str) -> set[tuple[str, str, int]]:
        run(*RETROBENCH, "make-vcf", work / "out" / f"{name}.db", "-o", work / "out", "-p", name, "-q")
        return carried(work / "out" / f"{name}.vcf")

    everyone = [f"s{number}" for number in range(1, SAMPLES + 1)]
    truth = carried(work / "truth.vcf")
    carriers = sorted({sample for sample, *_ in truth})
    with_carriers = (carriers + [sample for sample in everyone if sample not in carriers])[:FEWER]
    jobs = {
        f"{FEWER} samples, with every carrier": merge("carriers", with_carriers),
        f"the first {FEWER}, with {len(set(carriers) & set(everyone[:FEWER]))} carriers": merge(
            "first", everyone[:FEWER]
        ),
        f"{SAMPLES:,} samples": merge("all", everyone),
    }
    compare(f"merge-call; {len(truth)} singletons in all", jobs, options.repeats)

    def true_among(found: set[tuple[str, str, int]]) -> set[tuple[str, str, int]]:
        return {
            event for event in truth if any(call[:2] == event[:2] and abs(call[2] - event[2]) <= 500 for call in found)
        }

    alone = set()
    for sample in carriers:
        run(*merge("alone", [sample])[0])
        alone |= true_among(calls("alone"))
    together = calls("all")
    lost = alone - true_among(together)
    sites = len({call[1:] for call in together})
    print(f"\nFound alone: {len(alone)}. In the cohort: {len(true_among(together))}, among {sites} passing calls.")
    sys.exit(f"Lost in the cohort: {sorted(lost)}" if lost else 0)


if __name__ == "__main__":
    main()
