"""FASTQ output against wgsim and ART, all uncompressed, and memory as depth and cohort grow."""

import shutil
import subprocess
import tomllib

from measuring import RETROBENCH, Command, arguments, compare, contig_fasta

_DEPTH, _LENGTH = 10, 150


def main() -> None:
    parser = arguments(__doc__, "reference", "annotation")
    parser.add_argument("--contig", default="20")
    options = parser.parse_args()
    fasta, reads = contig_fasta(options.reference, options.contig, options.work), options.work / "reads"
    with fasta.open() as stream:
        bases = sum(len(line) - 1 - line.upper().count("N") for line in stream if line[0] != ">")
    pairs = bases * _DEPTH // (2 * _LENGTH)

    def simulate(depth: int, samples: int, *more: str) -> list[Command]:
        values = {
            "reads.coverage": "genome",
            "reads.compress": "false",
            "reads.depth": depth,
            "cohort.samples": samples,
        }
        settings = [word for key, value in values.items() for word in ("--set", f"{key}={value}")]
        return [
            (
                *RETROBENCH,
                "simulate",
                "-r",
                fasta,
                "-a",
                options.annotation,
                *settings,
                *more,
                "--fastq-only",
                "-o",
                reads,
            )
        ]

    reads.mkdir(exist_ok=True)
    wgsim = ("wgsim", "-N", pairs, "-1", _LENGTH, "-2", _LENGTH, "-d", 400, "-s", 70, "-e", 0.003, "-S", 1, fasta)
    art = ("art_illumina", "-i", fasta, "-ss", "HS25", "-p", "-l", _LENGTH, "-f", _DEPTH, "-m", 400, "-s", 70, "-na")
    preset = tomllib.loads(subprocess.check_output([*RETROBENCH, "presets", "hard"], text=True))
    noise = [f"--set=noise.{key}={value}" for key, value in preset["noise"].items()]
    jobs = {
        "retrobench": simulate(_DEPTH, 1),
        "retrobench, all noise": simulate(_DEPTH, 1, *noise),
        "wgsim": [(*wgsim, reads / "wgsim1.fq", reads / "wgsim2.fq")],
        "ART": [(*art, "-o", reads / "art")],
    }
    compare(f"{pairs:,} pairs of 2×{_LENGTH}", jobs, options.repeats)
    growing = {"2×, 1 sample": simulate(2, 1), "20×, 1 sample": simulate(20, 1), "2×, 10 samples": simulate(2, 10)}
    compare("Depth and cohort size", growing, 1)
    shutil.rmtree(reads)


if __name__ == "__main__":
    main()
