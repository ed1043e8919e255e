"""`call` on a simulated cohort, whose reads lie almost all at events, against sideRETRO if it is on PATH."""

import shutil

from caller_speed import sideretro
from measuring import RETROBENCH, arguments, compare

from retrobench.simulate.simulation import open_simulation


def main() -> None:
    options = arguments(__doc__, "simulation").parse_args()
    work, cohort = options.work, open_simulation(options.simulation)
    work.mkdir(parents=True, exist_ok=True)
    genome = ("-a", cohort.annotation, "-r", cohort.reference, "--non-coding")
    jobs = {"sideRETRO": sideretro(cohort.alignments, cohort.annotation, work)} if shutil.which("sider") else {}
    jobs["samtools view -c"] = [("samtools", "view", "-c", bam) for bam in cohort.alignments]
    jobs["retrobench call"] = [(*RETROBENCH, "call", *cohort.alignments, *genome, "-o", work / "calls.vcf")]
    compare(f"{len(cohort.alignments)} samples of {options.simulation.name}", jobs, options.repeats)


if __name__ == "__main__":
    main()
