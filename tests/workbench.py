"""A hand-built genome, and samples whose haplotypes a test writes out as strings. BWA aligns their reads."""

import random

import numpy as np
import pysam

from retrobench.caller import CallerSettings, call
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import ALU
from retrobench.sequences.explainer import explainer_for
from retrobench.simulate.align.aligner import Aligner
from retrobench.simulate.align.aligner_index import index_prefix
from retrobench.simulate.reads.sequencer import Pairs
from retrobench.simulate.scenario.keys import Reads
from tests.support import random_bases, read_vcf, revcomp

LENGTH = 120
GENES = {
    "PARENT": ("chr1", "+", [(2000, 2200), (3000, 3150), (4000, 4180), (5000, 5900)]),
    "MINUS": ("chr1", "-", [(9000, 9700), (10500, 10700), (11500, 11650)]),
    "SINGLE": ("chr1", "+", [(15000, 16200)]),
    "WITH_ALU": ("chr1", "+", [(18000, 18200), (19000, 20200)]),
    "HOST": ("chr2", "+", [(6000, 7500), (8200, 8500)]),
}
SITE = 3000


def dna(seed, length):
    return random_bases(length, seed)


def diverged(bases, rate, seed=0):
    rng = random.Random(seed)
    return "".join(rng.choice([b for b in "ACGT" if b != base]) if rng.random() < rate else base for base in bases)


def pair_of(fragment):
    return fragment[:LENGTH], revcomp(fragment[-LENGTH:])


class Workbench:
    def __init__(self, directory):
        self.directory = directory
        first = dna(1, 24_000)
        self.genome = {
            "chr1": first[:19_400] + ALU + first[19_400 + len(ALU) :],
            "chr2": dna(2, 10_000),
            "chrX": dna(3, 6000),
        }
        self.genes = dict(GENES)
        # Transcripts on the plus strand, as gene, contig and exons.
        self.non_coding = []
        # As name, contig, start and end.
        self.pseudogenes = []

    def mrna(self, name):
        contig, strand, exons = self.genes[name]
        bases = "".join(self.genome[contig][start:end] for start, end in exons)
        return bases if strand == "+" else revcomp(bases)

    def inserted(self, bases, position=SITE, tsd=14, contig="chr2"):
        """One haplotype: the genome with `bases` put in."""
        reference = self.genome[contig]
        return self.genome | {
            contig: reference[: position + max(tsd, 0)] + bases + reference[position + max(-tsd, 0) :]
        }

    def sample(self, name, *haplotypes, depth=30, extra_pairs=(), fragment=(350, 35)):
        """Each haplotype is read to an equal share of the depth, with no errors."""
        self.write_genome()
        rng, pairs = random.Random(name), list(extra_pairs)
        for haplotype in haplotypes:
            for bases in haplotype.values():
                for start in range(0, len(bases) - fragment[0] - 150, round(2 * LENGTH * len(haplotypes) / depth)):
                    pairs.append(pair_of(bases[start : start + round(rng.gauss(*fragment))])[:: rng.choice([1, -1])])
        rng.shuffle(pairs)

        def matrix(rows):
            return np.frombuffer("".join(rows).encode(), np.uint8).reshape(len(pairs), -1)

        batch = Pairs(
            matrix(f"r{n:06}" for n in range(len(pairs))),
            [matrix(mate) for mate in zip(*pairs, strict=True)],
            [matrix("I" * LENGTH for _ in pairs)] * 2,
        )
        reference, path = Reference(self.directory / "genome.fa"), self.directory / f"{name}.bam"
        reads = Reads() if fragment[0] < 500 else Reads(fragment_mean=fragment[0], fragment_sd=fragment[1])
        Aligner("pybwa", index_prefix("pybwa", reference), reference.lengths, reads, 0).write_bam([batch], name, path)
        return path

    def write_genome(self):
        ids = {name: f"id{index}" for index, name in enumerate(self.genes)}
        (self.directory / "genome.fa").write_text("".join(f">{name}\n{bases}\n" for name, bases in self.genome.items()))
        (self.directory / "genes.gtf").write_text(
            "".join(
                f'{contig}\tt\texon\t{start + 1}\t{end}\t.\t{strand}\t.\tgene_id "id{index}"; gene_name "{name}"; '
                f'transcript_id "t{index}"; transcript_type "protein_coding";\n'
                for index, (name, (contig, strand, exons)) in enumerate(self.genes.items())
                for start, end in exons
            )
            + "".join(
                f'{contig}\tt\texon\t{start + 1}\t{end}\t.\t+\t.\tgene_id "{ids.get(name, name)}"; gene_name "{name}"; '
                f'transcript_id "n{index}"; transcript_type "lncRNA";\n'
                for index, (name, contig, exons) in enumerate(self.non_coding)
                for start, end in exons
            )
            + "".join(
                f'{contig}\tt\texon\t{start + 1}\t{end}\t.\t+\t.\tgene_id "{name}"; gene_name "{name}"; '
                f'transcript_id "{name}.1"; gene_type "processed_pseudogene"; transcript_type "processed_pseudogene";\n'
                for name, contig, start, end in self.pseudogenes
            )
        )

    def explainer(self):
        self.write_genome()
        return explainer_for(load_annotation(self.directory / "genes.gtf"), Reference(self.directory / "genome.fa"))

    def call(self, *bams, reference=True, **settings):
        d = self.directory
        call(
            bams,
            d / "genes.gtf",
            d / "calls.vcf",
            reference=d / "genome.fa" if reference else None,
            database=d / "calls.db",
            read_names=d / "reads.tsv",
            insertions=d / "inserted.fa",
            settings=CallerSettings(**settings),
        )
        return read_vcf(d / "calls.vcf")


def rewrite(source, target, change=lambda read: read, header=lambda fields: fields, mode="wb", index=True, **options):
    """Copy a BAM, changing its header and each read; a read changed to None is dropped."""
    with pysam.AlignmentFile(source) as file:
        reads = [changed for read in file.fetch(until_eof=True) if (changed := change(read)) is not None]
        with pysam.AlignmentFile(target, mode, header=header(file.header.to_dict()), **options) as output:
            for read in reads:
                output.write(read)
    if index:
        pysam.index(str(target))
    return target
