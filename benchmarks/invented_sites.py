"""Genotype invented retrocopies in thinned sets of real reads. Every carrier is a false one."""

import random
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import pysam
from measuring import RETROBENCH, arguments, run

from retrobench.calls.fields import RETROCOPY_ALLELE
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.genes import Annotation

SITES, SAMPLES = 400, 4
HEADER = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"


def thinned(source: Path, target: Path, fraction: float, rng: random.Random) -> Path:
    """A sample of its own, which is named for `target`."""
    with pysam.AlignmentFile(source) as file:
        reads = list(file)
        kept = {name for name in sorted({read.query_name for read in reads}) if rng.random() < fraction}
        with pysam.AlignmentFile(target, "wb", header={"SQ": file.header.to_dict()["SQ"]}) as written:
            for read in (read for read in reads if read.query_name in kept):
                written.write(read)
    pysam.index(str(target))
    return target


def records(
    contig: str, positions: list[int], annotation: Annotation, reference: Reference, rng: random.Random
) -> Iterator[str]:
    """Every other record names its parent alone, as a published one may."""
    for number, position in enumerate(sorted(positions)):
        gene = rng.choice(annotation.genes)
        mrna = reference.spliced(gene.contig, gene.transcripts[0].exons, gene.strand)
        copy = mrna[-rng.randint(100, 4_000) :] + "A" * rng.randint(10, 60)
        bases = rng.choice([copy, reverse_complement(copy)])
        details = f";SVLEN={len(bases)};TSDLEN={rng.randint(7, 20)};SEQ={bases}" if number % 2 else ""
        base = reference.fetch(contig, position - 1, position)
        yield f"{contig}\t{position}\t.\t{base}\t{RETROCOPY_ALLELE}\t.\tPASS\tSVTYPE=INS;PG={gene.name}{details}\n"


def main() -> None:
    parser = arguments(__doc__, "reference", "annotation", "reads")
    parser.add_argument("--region", required=True, help="CONTIG:START-END, which the reads cover")
    parser.add_argument("--fraction", type=float, default=0.25, help="of the reads, for each sample")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    work, reference, rng = options.work, Reference(options.reference), random.Random(options.seed)
    work.mkdir(parents=True, exist_ok=True)
    contig, _, span = options.region.rpartition(":")
    positions = rng.sample(range(*map(int, span.split("-"))), SITES)
    annotation = load_annotation(options.annotation).spelled_as(reference.contigs)
    (work / "sites.vcf").write_text(HEADER + "".join(records(contig, positions, annotation, reference, rng)))
    samples = [thinned(options.reads, work / f"s{n}.bam", options.fraction, rng) for n in range(SAMPLES)]
    genome = ("-r", options.reference, "-a", options.annotation)
    run(*RETROBENCH, "genotype", *samples, "--sites", work / "sites.vcf", *genome, "-o", work / "genotypes.vcf")
    with pysam.VariantFile(str(work / "genotypes.vcf")) as called:
        counts = Counter(sample["GT"] for record in called for sample in record.samples.values())
    print("| genotype | count |\n| --- | --- |")
    for alleles, count in counts.most_common():
        print(f"| {'/'.join('.' if allele is None else str(allele) for allele in alleles)} | {count} |")


if __name__ == "__main__":
    main()
