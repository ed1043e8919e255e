"""`call` against `samtools view -c`, and sideRETRO if it is on PATH. Needs samtools and ART."""

import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from measuring import RETROBENCH, Command, arguments, compare, contig_fasta, run

# Run apart, since a child's peak memory counts what this process held when it forked.
_TO_GENCODE = (
    "import sys, pathlib; from retrobench.core.formats import annotation, gencode;"
    "gencode.write_gencode_gtf(annotation.load_annotation(pathlib.Path(sys.argv[1])), pathlib.Path(sys.argv[2]))"
)


def art_bam(fasta: Path, work: Path) -> Path:
    """ART's own alignments at 30×. With indels, its SAM is malformed."""
    bam, prefix = work / "art.bam", work / "art"
    if not Path(f"{bam}.bai").exists():
        no_indels = ("-ir", 0, "-ir2", 0, "-dr", 0, "-dr2", 0)
        library = ("-ss", "HS25", "-p", "-l", 150, "-f", 30, "-m", 400, "-s", 70, "-rs", 1)
        run("art_illumina", "-i", fasta, *library, *no_indels, "-sam", "-M", "-na", "-q", "-o", prefix)
        run("samtools", "sort", "-o", bam, f"{prefix}.sam")
        run("samtools", "index", bam)
        for ending in (".sam", "1.fq", "2.fq"):
            Path(f"{prefix}{ending}").unlink()
    return bam


def simulated_bams(reference: Path, annotation: Path, directory: Path, *settings: str) -> list[Path]:
    """Samples with events, decoys and chimeras, from a real aligner."""
    if not (directory / "simulation.json").exists():
        flags = [word for setting in ("cohort.events=30", *settings) for word in ("--set", setting)]
        run(*RETROBENCH, "simulate", "realistic", "-r", reference, "-a", annotation, *flags, "-t", 2, "-o", directory)
    return sorted(directory.glob("*.bam"), key=lambda path: int(path.stem[1:]))


def sideretro(bams: Sequence[Path], annotation: Path, work: Path) -> list[Command]:
    run(sys.executable, "-c", _TO_GENCODE, annotation, work / "gencode.gtf")
    return [
        ("sider", "process-sample", "-a", work / "gencode.gtf", "-o", work, "-p", "sider", *bams),
        ("sider", "merge-call", "-I", work / "sider.db"),
        ("sider", "make-vcf", "-o", work, "-p", "sider", work / "sider.db"),
    ]


def main() -> None:
    parser = arguments(__doc__, "reference", "annotation")
    parser.add_argument("--contig", default="20")
    options = parser.parse_args()
    work = options.work

    def call(bams: Sequence[Path]) -> list[Command]:
        return [(*RETROBENCH, "call", *bams, "-a", options.annotation, "-r", options.reference, "-o", work / "c.vcf")]

    fasta = contig_fasta(options.reference, options.contig, work)
    whole = ("cohort.samples=1", "reads.coverage=genome", "reads.depth=10", "align.aligner=minibwa")
    files = {
        "ART's alignments, 30×": art_bam(fasta, work),
        "Events, decoys and 1% chimeras, 10×": simulated_bams(fasta, options.annotation, work / "whole", *whole)[0],
    }
    for title, bam in files.items():
        jobs = {"samtools view -c": [("samtools", "view", "-c", bam)], "retrobench call": call([bam])}
        if shutil.which("sider"):
            jobs["sideRETRO, three steps"] = sideretro([bam], options.annotation, work)
        compare(title, jobs, options.repeats)


if __name__ == "__main__":
    main()
