"""`call` on a noisy real library, from BAM and CRAM, against `samtools view -c`, and sideRETRO if it is on PATH."""

import shutil
import sys
from pathlib import Path

from caller_speed import sideretro
from measuring import RETROBENCH, arguments, compare, run

# Run apart, since a child's peak memory counts what this process held when it forked.
_BUILD = (
    "import pathlib, sys; sys.path.insert(0, sys.argv[1]); from noisy_stretch import noisy_stretch;"
    "genome, work, *slices = map(pathlib.Path, sys.argv[4:]);"
    "noisy_stretch(slices, genome, int(sys.argv[2]), work, int(sys.argv[3]))"
)


def main() -> None:
    parser = arguments(__doc__, "reference")
    parser.add_argument("slices", nargs="+", type=Path, help="BAMs of real reads, each of one stretch of the reference")
    parser.add_argument("--contigs", type=int, default=1, help="how many, of 25 Mb each")
    parser.add_argument("--seed", type=int, default=171)
    options = parser.parse_args()
    work, contigs = options.work, options.contigs
    run(
        sys.executable,
        "-c",
        _BUILD,
        Path(__file__).parent,
        contigs,
        options.seed,
        options.reference,
        work,
        *options.slices,
    )
    bam, cram, fasta, genes = (work / f"noisy{contigs}-{options.seed}.{end}" for end in ("bam", "cram", "fa", "gtf"))
    for path in (bam, cram):
        jobs = {
            "samtools view -c": [("samtools", "view", "-c", "-T", fasta, path)],
            "retrobench call": [(*RETROBENCH, "call", path, "-a", genes, "-r", fasta, "-o", work / "noisy.vcf")],
        }
        if path == bam and contigs == 1 and shutil.which("sider"):
            jobs["sideRETRO, three steps"] = sideretro([bam], genes, work)
        compare(f"{25 * contigs} Mb at 30×, {path.suffix[1:].upper()}", jobs, options.repeats)
        records = [line.split("\t")[6] for line in (work / "noisy.vcf").read_text().splitlines() if line[0] != "#"]
        print(f"\n{len(records)} records, of which {records.count('PASS')} pass")
    run(*RETROBENCH, "process-sample", bam, "-a", genes, "-R", fasta, "-o", work, "-p", "noisy", "-q")
    print(f"The sample's database takes {(work / 'noisy.db').stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
