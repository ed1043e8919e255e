"""`evaluate` on 10,000 events by 2,500 samples, against bcftools reading the same two files."""

import random
from pathlib import Path

from measuring import RETROBENCH, arguments, compare

_EVENTS, _SAMPLES = 10_000, 2_500
_GENOTYPES, _WEIGHTS = ("0/0", "0/1", "1/1"), (85, 12, 3)
_HEADER = """##fileformat=VCFv4.2
##contig=<ID=1,length=249250621>
##INFO=<ID=PG,Number=1,Type=String,Description="Parent">
##INFO=<ID=POLARITY,Number=1,Type=String,Description="Strand">
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
##FORMAT=<ID=DP2,Number=2,Type=Integer,Description="Depths">
##FORMAT=<ID=GL,Number=G,Type=Float,Description="Likelihoods">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t"""


def _write(truth: Path, calls: Path) -> None:
    """One call in twenty is too far from its event, and one genotype in a hundred is drawn again."""
    rng = random.Random(1)
    header = _HEADER + "\t".join(f"s{number}" for number in range(_SAMPLES)) + "\n"
    with truth.open("w") as true_file, calls.open("w") as call_file:
        true_file.write(header)
        call_file.write(header)
        for number in range(1, _EVENTS + 1):
            genotypes = rng.choices(_GENOTYPES, _WEIGHTS, k=_SAMPLES)
            rest = f"N\t<INS:ME:RTC>\t{rng.randrange(200)}\tPASS\tPG=G{number};POLARITY=+"
            true_file.write(f"1\t{20_000 * number}\t.\t{rest}\tGT\t" + "\t".join(genotypes) + "\n")
            for sample in rng.sample(range(_SAMPLES), _SAMPLES // 100):
                genotypes[sample] = rng.choice(_GENOTYPES)
            position = 20_000 * number + (2_000 if number % 20 == 0 else rng.randrange(5))
            cells = "\t".join(f"{genotype}:12,9:-24.30,-6.02,-18.75" for genotype in genotypes)
            call_file.write(f"1\t{position}\t.\t{rest}\tGT:DP2:GL\t{cells}\n")


def main() -> None:
    options = arguments(__doc__).parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    truth, calls = options.work / "truth.vcf", options.work / "calls.vcf"
    _write(truth, calls)
    jobs = {
        "bcftools view": [("bcftools", "view", "-Ou", path) for path in (truth, calls)],
        "retrobench evaluate": [
            (*RETROBENCH, "evaluate", "--truth", truth, "--calls", calls, "-o", options.work / "out")
        ],
    }
    compare(f"{_EVENTS:,} events by {_SAMPLES:,} samples", jobs, options.repeats)


if __name__ == "__main__":
    main()
