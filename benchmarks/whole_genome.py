"""Run each command once on a genome of full size, and print its processor time and memory."""

import os
import shutil
from pathlib import Path

from measuring import RETROBENCH, Command, arguments, measure


def main() -> None:
    parser = arguments(__doc__, "reference", "annotation", "truth")
    parser.add_argument("alignments", nargs="+", type=Path)
    parser.add_argument("--only", nargs="+", help="the rows to measure; the earlier ones must have been run")
    options = parser.parse_args()
    work, bams = options.work, options.alignments
    work.mkdir(parents=True, exist_ok=True)
    # As on a node of a cluster: a copy of the FASTA with no .fai, and an empty cache for each command.
    if not (fasta := work / "copy.fa").exists():
        shutil.copyfile(options.reference, fasta)
    os.environ["RETROBENCH_CACHE"] = str(cache := work / "cache")
    genes, index = ("-a", options.annotation), ("--index", work / "index")
    genome, calls = ("--reference", fasta, *genes), work / "calls.vcf"
    commands: dict[str, Command] = {
        "index": ("-r", options.reference, *genes, "-o", work / "index"),
        "process-sample": (bams[0], *genome, *index, "-o", work, "-p", "evidence"),
        "merge-call": (work / "evidence.db", *index, "-o", work, "-p", "merged"),
        "make-vcf": (work / "merged.db", "-r", options.reference, "-o", work, "-p", "merged"),
        "call": (*bams, *genome, *index, "-o", calls),
        "genotype": (*bams, *genome, *index, "--sites", calls, "-o", work / "genotypes.vcf"),
        "report": (*bams, *genome, *index, "--calls", calls, "-o", work / "report"),
        "annotate": (calls, *genome, *index, "-o", work / "annotated.vcf"),
        "primers": ("--calls", calls, *genome, *index, "-o", work / "primers.tsv"),
        "evaluate": (
            "--truth",
            options.truth,
            "--calls",
            calls,
            "-r",
            options.reference,
            *genes,
            "-o",
            work / "scored",
        ),
        "validate": ("--calls", calls, "--against", options.truth, *genes, "-o", work / "validated"),
        "simulate": ("hard", "-r", options.reference, *genes, "--fastq-only", "-o", work / "simulated"),
        "reference-copies": (*genome, *index, "-o", work / "copies.bed"),
    }
    peer = measure(("samtools", "faidx", options.reference, "--fai-idx", work / "peer.fai"))
    print("| command | processor seconds | times samtools faidx | peak MB |\n| --- | --- | --- | --- |")
    print(f"| samtools faidx | {peer.processor_seconds:.1f} | 1 | {peer.megabytes:.0f} |")
    for name in options.only or commands:
        shutil.rmtree(cache, ignore_errors=True)
        cost = measure((*RETROBENCH, name, *commands[name]))
        ratio = cost.processor_seconds / peer.processor_seconds
        print(f"| {name} | {cost.processor_seconds:.1f} | {ratio:.2f} | {cost.megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    main()
