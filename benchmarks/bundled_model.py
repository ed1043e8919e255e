"""Make the bundled model of PROB: simulate cohorts and spike-ins, and fit it to their calls."""

from pathlib import Path

from measuring import RETROBENCH, arguments, run

_MODEL = Path(__file__).parent.parent / "caller" / "data" / "model.json"


def main() -> None:
    parser = arguments(__doc__, "reference", "annotation", "elements")
    parser.add_argument("hosts", nargs="+", type=Path, help="real BAM files to spike events into")
    options = parser.parse_args()
    real = ("--set", f"decoys.elements={options.elements}")
    cohorts = {
        "hard2": ("hard", "--seed", 2, *real),
        "hard3": ("hard", "--seed", 3, *real),
        "shallow": ("hard", "--seed", 4, "--set", "reads.depth=5", *real),
        "mimics": ("mimics", "--seed", 1, *real),
        "hifi": ("hifi", "--seed", 5, *real),
        "nanopore": ("nanopore", "--seed", 6, "--set", "reads.depth=8", *real),
        "long-mimics": ("mimics", "--seed", 7, "--set", "reads.platform=hifi", "--set", "reads.depth=8", *real),
    }
    for number, host in enumerate(options.hosts, 1):
        spiked = ("--set", f"spike.bam={host}", "--set", "cohort.events=3", "--set", "spike.allele_fraction=0.2")
        cohorts[f"spiked{number}"] = ("demo", "--seed", number, *spiked, "--set", "events.spacing=2000", *real)
    cohorts = {
        name: (*scenario, "-r", options.reference, "-a", options.annotation) for name, scenario in cohorts.items()
    }
    # These have a generated genome, and a mimic for each filter.
    cohorts |= {f"ci{seed}": ("ci", "--seed", seed) for seed in (101, 102, 103)}
    for name, scenario in cohorts.items():
        if not (options.work / name / "simulation.json").exists():
            run(*RETROBENCH, "simulate", *scenario, "-o", options.work / name)
    run(*RETROBENCH, "fit-model", *(options.work / name for name in cohorts), "--non-coding", "-o", _MODEL)


if __name__ == "__main__":
    main()
