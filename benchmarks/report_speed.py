"""A report of 1,000 calls with genotypes of 3,000 samples, against samtools reading the one BAM."""

import random

from measuring import RETROBENCH, arguments, compare

from retrobench.simulate import Scenario, load_scenario, simulate

_CALLS, _SAMPLES = 1_000, 3_000


def main() -> None:
    options = arguments(__doc__).parse_args()
    cohort, calls, page = options.work / "report-cohort", options.work / "report.vcf", options.work / "report"
    if not (cohort / "simulation.json").exists():
        keys = {"genome.length": 2_500_000, "genome.genes": 250, "cohort.samples": 1, "cohort.events": _CALLS}
        keys |= {"events.copies_per_parent": 5, "events.spacing": 1_500, "reads.depth": 30}
        simulate(load_scenario(Scenario(), {**keys, "align.aligner": "minibwa"}), cohort)
    rng, others = random.Random(1), range(2, _SAMPLES + 1)
    with calls.open("w") as stream:
        for line in (cohort / "truth.vcf").read_text().splitlines():
            more = [f"s{n}" for n in others] if line[:2] == "#C" else rng.choices(("0/0", "0/1", "1/1"), k=len(others))
            print(line, *([] if line[:2] == "##" else more), sep="\t", file=stream)
    inputs = (cohort / "s1.bam", "--calls", calls, "-a", cohort / "genes.gtf", "-r", cohort / "genome.fa")
    jobs = {
        "samtools view": [("samtools", "view", cohort / "s1.bam")],
        "report": [(*RETROBENCH, "report", *inputs, "-o", page)],
    }
    compare(f"{_CALLS:,} calls", jobs, options.repeats)
    print(*(f"\n{name}: {(page / name).stat().st_size / 1e6:.1f} MB" for name in ("report.html", "evidence.bam")))


if __name__ == "__main__":
    main()
