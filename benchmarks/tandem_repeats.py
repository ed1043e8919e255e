"""Lengthen every microsatellite and minisatellite of a genome's exons, and count the calls that pass."""

import subprocess
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from measuring import RETROBENCH, arguments, run

from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.simulate.genome.tandem_repeats import expansion, tandem_repeats

# Neighbouring repeats go to different people, so that no allele hides another.
PEOPLE = 3


def write_alleles(path: Path, alleles: Sequence[tuple[str, int, str]], reference: Reference, prefix: str = "") -> None:
    """With a `prefix`, the records lie on contigs that the reference lacks, and so have no flanks."""
    with path.open("w") as stream:
        stream.write("##fileformat=VCFv4.2\n")
        stream.writelines(f"##contig=<ID={start}{name}>\n" for name in reference.lengths for start in {"", prefix})
        stream.write('##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n')
        columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"] + [
            f"p{n}" for n in range(PEOPLE)
        ]
        stream.write("\t".join(columns) + "\n")
        for number, (contig, position, bases) in enumerate(alleles):
            base = reference.fetch(contig, position - 1, position)
            genotypes = ["0|1" if person == number % PEOPLE else "0|0" for person in range(PEOPLE)]
            fields = [prefix + contig, str(position), ".", base, base + bases, ".", "PASS", ".", "GT", *genotypes]
            stream.write("\t".join(fields) + "\n")


def passing(path: Path) -> int:
    shown = subprocess.run(["bcftools", "view", "-H", "-f", "PASS", path], capture_output=True, check=True)
    return len(shown.stdout.splitlines())


def main() -> None:
    parser = arguments(__doc__, "reference", "annotation")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    work, reference, rng = options.work, Reference(options.reference), np.random.default_rng(options.seed)
    work.mkdir(parents=True, exist_ok=True)
    exons = RegionSet(load_annotation(options.annotation).spelled_as(reference.contigs).exonic_regions())
    repeats = list(tandem_repeats(reference, exons))
    alleles = sorted((repeat.region.contig, *expansion(rng, reference, repeat)) for repeat in repeats)
    write_alleles(work / "alleles.vcf", alleles, reference)
    write_alleles(work / "no-flanks.vcf", alleles, reference, prefix="other_")
    baits = RegionSet(Region(contig, position, position).padded(100) for contig, position, _ in alleles)
    (work / "baits.bed").write_text("".join(f"{contig}\t{start}\t{end}\n" for contig, start, end in baits))

    genome = ("-r", options.reference, "-a", options.annotation)
    keys = {
        "cohort.samples": PEOPLE,
        "cohort.events": 0,
        "cohort.variants": work / "alleles.vcf",
        "decoys.alu": 0,
        "decoys.dispersed_duplication": 0,
        "reads.depth": 30,
        "reads.coverage": "genome",
        "reads.capture": work / "baits.bed",
    }
    settings = (word for key, value in keys.items() for word in ("--set", f"{key}={value}"))
    run(*RETROBENCH, "simulate", "demo", *genome, *settings, "--seed", options.seed, "-o", work / "reads")
    run(*RETROBENCH, "call", *sorted((work / "reads").glob("*.bam")), *genome, "-o", work / "reads.vcf")
    print(f"{len(repeats)} repeats\n\n| input | passing calls |\n| --- | --- |")
    print(f"| reads | {passing(work / 'reads.vcf')} |")
    for name in ("alleles", "no-flanks"):
        marked = work / f"{name}.marked.vcf"
        run(*RETROBENCH, "annotate", work / f"{name}.vcf", *genome, "--only-retrocopies", "-o", marked)
        print(f"| {name}.vcf | {passing(marked)} |")


if __name__ == "__main__":
    main()
