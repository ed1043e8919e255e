"""A small seeded genome, with the features that make calling hard."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, islice, pairwise
from pathlib import Path

import numpy as np
import pysam
from numpy.random import Generator

from retrobench.core.errors import UsageError
from retrobench.core.genome.dna import ALU, reverse_complement
from retrobench.core.genome.intervals import Span
from retrobench.simulate.genome.mobile_elements import old_repeat
from retrobench.simulate.genome.tandem_repeats import random_unit
from retrobench.simulate.scenario.keys import Genome
from retrobench.simulate.scenario.randomness import between, mutate, random_bases, stream

_MEAN_REPEAT = 360
_MIN_GAP = 1_000
_ASSEMBLY_GAP = 2_000
_OWN_EXON = 110
# A duplication is longer than any fragment, and so alike that most reads fit both of its copies.
_DUPLICATION_LENGTH, _MAX_DUPLICATION_DIVERGENCE = 3_000, 0.005
_DUPLICATION_DISTANCES = (10_000, 400_000)
# The members of a young Alu subfamily share a few diagnostic bases, and are otherwise alike.
_DIAGNOSTIC_BASES, _ALU_TAIL = 3, "A" * 15
# The Alu lies clear of the last exon's start and of the poly(A) signal.
_CLEAR_OF_EXON_ENDS = 100
# An exon's tandem repeat has at least this many bases and units. Its like in an intron is longer, and so draws reads.
_EXONIC_ARRAY, _EXONIC_UNITS, _INTRONIC_ARRAY = 20, 4, 140


@dataclass(frozen=True)
class _GeneModel:
    """A gene or pseudogene, 5′ to 3′, with the exons of each transcript."""

    name: str
    biotype: str
    bases: str
    transcripts: list[list[Span]]
    isoform: list[Span] | None = None


def _non_coding(rng: Generator, length: int, repeats: float) -> str:
    bases = bytearray(random_bases(rng, length).encode())
    for _ in range(rng.poisson(repeats * length / _MEAN_REPEAT)):
        repeat = old_repeat(rng).encode()
        if len(repeat) < length:
            start = between(rng, 0, length - len(repeat))
            bases[start : start + len(repeat)] = repeat
    return bases.decode()


def _gene(rng: Generator, name: str, repeats: float) -> _GeneModel:
    exon_count = 1 if rng.random() < 0.07 else between(rng, 2, 9)
    bases, exons = "", []
    for number in range(1, exon_count + 1):
        if number < exon_count:
            exon = random_bases(rng, between(rng, 70, 260), gc=0.52)
        else:
            utr = _non_coding(rng, between(rng, 700, 1600), repeats / 2)
            exon = utr + "AATAAA" + random_bases(rng, 18)
        exons.append((len(bases), len(bases) + len(exon)))
        bases += exon
        if number < exon_count:
            bases += "GT" + _non_coding(rng, between(rng, 150, 1500), repeats) + "AG"
    transcripts = [exons]
    if exon_count > 3 and rng.random() < 0.5:
        skipped = between(rng, 1, exon_count - 2)
        transcripts.append(exons[:skipped] + exons[skipped + 1 :])
    return _GeneModel(name, "protein_coding", bases, transcripts)


def _family(rng: Generator, gene: _GeneModel) -> Iterator[_GeneModel]:
    spliced = "".join(gene.bases[start:end] for start, end in gene.transcripts[0])
    for number in range(2, 2 + between(rng, 3, 10)):
        bases = mutate(rng, spliced[between(rng, 0, len(spliced) // 3) :], rng.uniform(0.003, 0.03))
        yield _GeneModel(f"{gene.name}P{number}", "processed_pseudogene", bases + "A" * 20, [[(0, len(bases))]])


def _with_isoform(gene: _GeneModel) -> _GeneModel:
    """Its own exon lies in the middle of the longest intron. Like many that are annotated, it is not whole."""
    gaps = [(after[0] - before[1], before, after) for before, after in pairwise(gene.transcripts[0])]
    if not gaps or max(gaps)[0] < 4 * _OWN_EXON:
        return gene
    size, before, after = max(gaps)
    start = before[1] + (size - _OWN_EXON) // 2
    return replace(gene, isoform=[before, (start, start + _OWN_EXON), after])


def _young_alu(rng: Generator, substitutions: int) -> str:
    alu = list(ALU)
    for position in rng.choice(len(ALU), substitutions, replace=False):
        alu[position] = mutate(rng, alu[position], 1.0)
    return "".join(alu) + _ALU_TAIL


def _with_utr_alu(rng: Generator, gene: _GeneModel, subfamily: str) -> _GeneModel:
    """Half are of one subfamily, and the others have one substitution of their own."""
    element = subfamily if rng.random() < 0.5 else _young_alu(rng, 1)
    exon_start, exon_end = gene.transcripts[0][-1]
    start = between(rng, exon_start + _CLEAR_OF_EXON_ENDS, exon_end - _CLEAR_OF_EXON_ENDS - len(element))
    return _overwritten(gene, start, element)


def _overwritten(gene: _GeneModel, start: int, bases: str) -> _GeneModel:
    return replace(gene, bases=gene.bases[:start] + bases + gene.bases[start + len(bases) :])


def _with_tandem_repeats(rng: Generator, genes: list[_GeneModel], fraction: float) -> list[_GeneModel]:
    genes = list(genes)
    hosts = [index for index, gene in enumerate(genes) if len(gene.transcripts[0]) > 1]
    for index in (index for index in range(len(genes)) if rng.random() < fraction):
        unit, (exon_start, exon_end) = random_unit(rng), genes[index].transcripts[0][-1]
        array = unit * max(_EXONIC_UNITS, _EXONIC_ARRAY // len(unit))
        start = between(rng, exon_start + _CLEAR_OF_EXON_ENDS, exon_end - _CLEAR_OF_EXON_ENDS - len(array))
        genes[index] = _overwritten(genes[index], start, array)
        if hosts:
            host = hosts[rng.integers(len(hosts))]
            (_, intron_start), (intron_end, _) = genes[host].transcripts[0][:2]
            longer = unit * (_INTRONIC_ARRAY // len(unit))
            genes[host] = _overwritten(genes[host], (intron_start + intron_end - len(longer)) // 2, longer)
    return genes


def _with_duplications(rng: Generator, bases: str, intergenic: list[Span], count: int) -> str:
    """Overwrite `count` stretches between genes, each with a copy of another such stretch nearby."""
    step = _DUPLICATION_LENGTH + _MIN_GAP
    starts = [start for low, high in intergenic for start in range(low + _MIN_GAP, high - step + 1, step)]
    free = rng.permutation(starts).tolist()
    edited = bytearray(bases.encode())
    nearest, farthest = _DUPLICATION_DISTANCES
    while count and free:
        source = free.pop()
        target = next((start for start in free if nearest <= abs(start - source) <= farthest), None)
        if target is not None:
            free.remove(target)
            divergence = rng.uniform(0, _MAX_DUPLICATION_DIVERGENCE)
            copy = mutate(rng, bases[source : source + _DUPLICATION_LENGTH], divergence)
            edited[target : target + _DUPLICATION_LENGTH] = copy.encode()
            count -= 1
    if count:
        raise UsageError("genome.duplications: so many do not fit between the genes; raise genome.length")
    return edited.decode()


def _features(rng: Generator, genome: Genome) -> list[_GeneModel]:
    genes: list[_GeneModel] = []
    pseudogenes = []
    for number in range(1, genome.genes + 1):
        name = f"GENE{number}"
        if genes and rng.random() < genome.paralogs:
            original = genes[rng.integers(len(genes))]
            genes.append(replace(original, name=name, bases=mutate(rng, original.bases, rng.uniform(0.02, 0.08))))
        else:
            genes.append(_gene(rng, name, genome.repeats))
        if rng.random() < genome.pseudogenes:
            spliced = "".join(genes[-1].bases[start:end] for start, end in genes[-1].transcripts[0])
            bases = mutate(rng, spliced[between(rng, 0, len(spliced) // 3) :] + "A" * 20, rng.uniform(0.02, 0.1))
            pseudogenes.append(_GeneModel(f"{name}P1", "processed_pseudogene", bases, [[(0, len(bases) - 20)]]))
    extra = stream(genome.seed, "more features")
    pseudogenes += [copy for gene in genes if extra.random() < genome.families for copy in _family(extra, gene)]
    genes = [_with_isoform(gene) if extra.random() < genome.isoforms else gene for gene in genes]
    alus = stream(genome.seed, "UTR Alus")
    subfamily = _young_alu(alus, _DIAGNOSTIC_BASES)
    genes = [_with_utr_alu(alus, gene, subfamily) if alus.random() < genome.utr_alus else gene for gene in genes]
    genes = _with_tandem_repeats(stream(genome.seed, "tandem repeats"), genes, genome.tandem_repeats)
    others = (_gene(extra, f"LINC{number}", genome.repeats) for number in count(1))
    spliced_others = (replace(gene, biotype="lncRNA") for gene in others if len(gene.transcripts[0]) > 1)
    features = [*genes, *pseudogenes, *islice(spliced_others, genome.non_coding)]
    return [features[index] for index in rng.permutation(len(features))]


def _gtf_lines(feature: _GeneModel, contig: str, offset: int, strand: str) -> Iterator[str]:
    def line(kind: str, span: Span, attributes: str) -> str:
        start, end = span if strand == "+" else (len(feature.bases) - span[1], len(feature.bases) - span[0])
        return f"{contig}\tretrobench\t{kind}\t{offset + start + 1}\t{offset + end}\t.\t{strand}\t.\t{attributes}\n"

    gene = f'gene_id "ID_{feature.name}"; gene_name "{feature.name}"; gene_type "{feature.biotype}";'
    whole = (0, feature.transcripts[0][-1][1])
    yield line("gene", whole, gene)
    for number, exons in enumerate(feature.transcripts, 1):
        transcript = f'{gene} transcript_id "{feature.name}-{number}"; transcript_type "{feature.biotype}";'
        yield line("transcript", whole, transcript)
        for exon in exons:
            yield line(
                "exon", exon, f'{transcript} exon_id "{feature.name}_E{feature.transcripts[0].index(exon) + 1}";'
            )
    for exon in feature.isoform or ():
        yield line("exon", exon, f'{gene} transcript_id "{feature.name}-nc"; transcript_type "processed_transcript";')


def write_genome(genome: Genome, fasta: Path, gtf: Path) -> None:
    rng = stream(genome.seed, "genome")
    features = _features(rng, genome)
    with fasta.open("w") as sequence_file, gtf.open("w") as annotation_file:
        for index, contig in enumerate(genome.contigs):
            on_contig = features[index :: len(genome.contigs)]
            spare = (
                genome.length - _ASSEMBLY_GAP - sum(len(f.bases) for f in on_contig) - _MIN_GAP * (len(on_contig) + 1)
            )
            if spare < 0:
                raise UsageError(f"genome.genes: {genome.genes} genes do not fit; raise genome.length")
            gaps = _MIN_GAP + rng.multinomial(spare, rng.dirichlet(np.full(len(on_contig) + 1, 2.0)))
            pieces = ["N" * _ASSEMBLY_GAP, _non_coding(rng, gaps[0], genome.repeats)]
            offset = _ASSEMBLY_GAP + gaps[0]
            intergenic = [(_ASSEMBLY_GAP, offset)]
            for feature, gap in zip(on_contig, gaps[1:], strict=True):
                strand = "+" if rng.random() < 0.5 else "-"
                annotation_file.writelines(_gtf_lines(feature, contig, offset, strand))
                pieces.append(feature.bases if strand == "+" else reverse_complement(feature.bases))
                pieces.append(_non_coding(rng, gap, genome.repeats))
                offset += len(feature.bases) + gap
                intergenic.append((offset - gap, offset))
            bases = "".join(pieces)
            if duplications := len(range(index, genome.duplications, len(genome.contigs))):
                bases = _with_duplications(stream(genome.seed, "duplications", index), bases, intergenic, duplications)
            sequence_file.write(f">{contig}\n")
            sequence_file.writelines(bases[start : start + 60] + "\n" for start in range(0, len(bases), 60))
    pysam.FastaFile(str(fasta)).close()  # Writes the .fai.
