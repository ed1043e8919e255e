"""Lay slices of a real library end to end, into a long stretch with invented genes and no retrocopy.

Each tile takes its own random share of the slice's fragments. A mate or split piece on the slice's
chromosome keeps its distance, so the library's local chimeras stay local; one on another keeps its place.
"""

import random
import subprocess
from collections.abc import Iterator, Sequence
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import pysam
from measuring import run

DEPTH = 30
CONTIG_BASES = 25_000_000
# Of the human genome, in the exons of protein-coding transcripts.
EXON_FRACTION = 0.023


class Stretch(NamedTuple):
    bam: Path
    cram: Path
    reference: Path
    genes: Path


class Slice:
    def __init__(self, path: Path, genome: pysam.FastaFile) -> None:
        with pysam.AlignmentFile(str(path)) as file:
            self.lengths = dict(zip(file.references, file.lengths, strict=True))
            reads = list(file)
        self.contig, self.start = reads[0].reference_name, reads[0].reference_start
        self.bases = genome.fetch(self.contig, self.start, max(read.reference_end or 0 for read in reads))
        self.fraction = DEPTH * len(self.bases) / sum(read.reference_length or 0 for read in reads)
        self.records = [read.to_string().split("\t") for read in reads]
        self.names = sorted({record[0] for record in self.records})

    def tile(self, contig: str, origin: int, rng: random.Random) -> Iterator[str]:
        def moved(position: str) -> str:
            return str((int(position) - 1 - self.start + origin) % (CONTIG_BASES - 200) + 1)

        def moved_piece(piece: str) -> str:
            name, position, rest = piece.split(",", 2)
            return f"{contig},{moved(position)},{rest};" if name == self.contig else f"{piece};"

        kept = {name for name in self.names if rng.random() < self.fraction}
        for record in self.records:
            if record[0] in kept:
                name, flag, _, position, mapq, cigar, mate, mate_position, *rest = record
                for index, tag in enumerate(rest[3:], 3):
                    if tag.startswith("SA:Z:"):
                        rest[index] = "SA:Z:" + "".join(map(moved_piece, tag[5:].rstrip(";").split(";")))
                fields = [f"{name}:{contig}:{origin}", flag, contig, moved(position), mapq, cigar, mate]
                yield "\t".join([*fields, moved(mate_position) if mate == "=" else mate_position, *rest]) + "\n"


def _tiles(slices: Sequence[Slice]) -> Iterator[tuple[Slice, int]]:
    origin = 0
    for piece in cycle(slices):
        if origin + len(piece.bases) > CONTIG_BASES - 200:
            return
        yield piece, origin
        origin += len(piece.bases)


def _exon_layout(rng: random.Random) -> list[tuple[int, int]]:
    """Human proportions: about ten exons, short ones inside and a long last one, and introns of median 1.5 kb."""
    inner = [round(rng.lognormvariate(4.85, 0.45)) for _ in range(round(rng.expovariate(1 / 8)))]
    exons, cursor = [], 0
    for size in (round(rng.lognormvariate(5.5, 0.6)), *inner, round(rng.lognormvariate(7.2, 0.8))):
        exons.append((cursor, cursor + size))
        cursor += size + 70 + round(min(100_000, rng.lognormvariate(7.3, 1.6)))
    return exons


def invented_genes(contig: str, rng: random.Random) -> Iterator[str]:
    """GTF lines of genes that do not overlap. Each isoform after the first skips an exon."""
    layouts, exonic = [], 0
    while exonic < EXON_FRACTION * CONTIG_BASES:
        layouts.append(_exon_layout(rng))
        exonic += sum(end - start for start, end in layouts[-1])
    room = CONTIG_BASES - 100_000 - sum(exons[-1][1] for exons in layouts)
    taken = 0
    for number, (exons, gap) in enumerate(zip(layouts, sorted(rng.sample(range(room), len(layouts))), strict=True)):
        origin, span, strand, name = gap + taken, exons[-1][1], rng.choice("+-"), f"{contig}G{number}"
        taken += span
        placed = exons if strand == "+" else [(span - end, span - start) for start, end in reversed(exons)]
        inner = placed[1:-1]
        for isoform, skipped in enumerate([None, *rng.sample(inner, min(3, len(inner)))]):
            attributes = f'gene_id "{name}"; transcript_id "{name}.{isoform}"; transcript_type "protein_coding";'
            for start, end in (exon for exon in placed if exon != skipped):
                yield f"{contig}\tinvented\texon\t{origin + start + 1}\t{origin + end}\t.\t{strand}\t.\t{attributes}\n"


def noisy_stretch(slice_paths: Sequence[Path], genome: Path, contigs: int, work: Path, seed: int) -> Stretch:
    """`contigs` contigs of 25 Mb each, made in `work` unless they are there."""
    work.mkdir(parents=True, exist_ok=True)
    stretch = Stretch(*(work / f"noisy{contigs}-{seed}.{ending}" for ending in ("bam", "cram", "fa", "gtf")))
    if Path(f"{stretch.cram}.crai").exists():
        return stretch
    rng, names = random.Random(seed), [f"tiled{number}" for number in range(1, contigs + 1)]
    slices = [Slice(path, pysam.FastaFile(str(genome))) for path in slice_paths]
    bases = "".join(piece.bases for piece, _ in _tiles(slices)).ljust(CONTIG_BASES, "N")
    stretch.reference.write_text("".join(f">{name}\n{bases}\n" for name in names))
    stretch.genes.write_text("".join(line for name in names for line in invented_genes(name, rng)))
    with subprocess.Popen(["samtools", "view", "-b", "-o", stretch.bam], stdin=subprocess.PIPE, text=True) as packer:
        packer.stdin.write("@HD\tVN:1.6\tSO:coordinate\n")
        packer.stdin.writelines(f"@SQ\tSN:{name}\tLN:{CONTIG_BASES}\n" for name in names)
        # Only mates lie on these. A checksum, though blank, keeps the CRAM writer from asking for their bases.
        packer.stdin.writelines(f"@SQ\tSN:{c}\tLN:{size}\tM5:{'0' * 32}\n" for c, size in slices[0].lengths.items())
        for name in names:
            for piece, origin in _tiles(slices):
                packer.stdin.writelines(piece.tile(name, origin, rng))
    run("samtools", "index", stretch.bam)
    run("samtools", "faidx", stretch.reference)
    run("samtools", "view", "-C", "-T", stretch.reference, "-o", stretch.cram, stretch.bam)
    run("samtools", "index", stretch.cram)
    return stretch
