"""Write a case: its genome, genes, reads and truth, all in the coordinates of the cut."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pysam

from retrobench.calls.fields import SEQUENCED_LINE, Info
from retrobench.core.formats.alignments import open_alignments
from retrobench.core.formats.gencode import write_whole_gtf
from retrobench.core.formats.vcf_writer import write_vcf_lines
from retrobench.core.genome.genes import Annotation, Gene, Transcript
from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.core.text.lines import read_lines
from retrobench.core.text.tables import write_table
from retrobench.harness.extraction.case_reads import write_bam
from retrobench.harness.extraction.cut import Cut
from retrobench.harness.extraction.selection import Selection, SimulationFiles

GENOME, GENES, TRUTH, SEGMENTS = "genome.fa", "genes.gtf", "truth.vcf", "segments.tsv"
_LINE_LENGTH = 60


def _write_genome(source: SimulationFiles, cut: Cut, path: Path) -> None:
    contigs = dict.fromkeys(cut.lengths, "")
    for segment in cut.segments:
        contigs[segment.contig] = contigs[segment.contig].ljust(segment.start, "N") + source.reference.fetch(
            *segment.source
        )
    with path.open("w", encoding="utf-8") as stream:
        for name, bases in contigs.items():
            stream.write(f">{name}\n")
            stream.writelines(bases[at : at + _LINE_LENGTH] + "\n" for at in range(0, len(bases), _LINE_LENGTH))
    pysam.FastaFile(str(path)).close()  # Writes the .fai.


def _lifted_gene(gene: Gene, cut: Cut) -> Gene:
    def point(position: int) -> int:
        return cut.lift_kept(Region(gene.contig, position, position)).start

    def lifted(transcript: Transcript) -> Transcript:
        return Transcript(transcript.id, list(map(point, transcript.starts)), list(map(point, transcript.ends)))

    return replace(
        gene,
        contig=cut.lift_kept(Region(gene.contig, *gene.exonic[0])).contig,
        transcripts=tuple(map(lifted, gene.transcripts)),
        isoforms=tuple(map(lifted, gene.isoforms)),
        exons=[(point(start), point(end), name) for start, end, name in gene.exons],
        coding=[(name, point(start), point(end)) for name, start, end in gene.coding],
    )


def _lifted_annotation(annotation: Annotation, cut: Cut) -> Annotation:
    pseudogenes = []
    for copy in annotation.pseudogenes:
        contig, start, end = cut.lift_kept(copy.region)
        pseudogenes.append(copy._replace(contig=contig, start=start, end=end))
    coding = [_lifted_gene(gene, cut) for gene in annotation.genes]
    return Annotation(coding, (), [_lifted_gene(gene, cut) for gene in annotation.non_coding], pseudogenes)


def _lifted_record(line: str, cut: Cut, sites: RegionSet) -> str | None:
    """A true event is kept only with all the reads of its site. A decoy is kept wherever it lies whole in the cut."""
    columns = line.split("\t")
    contig, position = columns[0], int(columns[1])
    info = dict(field.partition("=")[::2] for field in columns[7].split(";"))
    place = cut.lift(Region(contig, position, int(info[Info.END])))
    if place is None or not (Info.DECOY in info or sites.overlaps(contig, position - 1, position)):
        return None
    columns[:2] = place.contig, str(place.start)
    columns[7] = re.sub(rf"(^|;){Info.END}=\d+", rf"\g<1>{Info.END}={place.end}", columns[7])
    return "\t".join(columns)


def _truth_lines(truth: Path, cut: Cut, sites: RegionSet) -> Iterator[str]:
    records = []
    for line in read_lines(truth):
        if line.startswith("#CHROM"):
            yield from (f"##contig=<ID={contig},length={length}>" for contig, length in cut.lengths.items())
            yield f"{SEQUENCED_LINE}0"
            yield line
        elif not line.startswith("#"):
            records.append(_lifted_record(line, cut, sites))
        elif not line.startswith(("##contig=", SEQUENCED_LINE)):
            yield line
    yield from filter(None, records)


def write_case(source: SimulationFiles, selection: Selection, cut: Cut, directory: Path) -> None:
    _write_genome(source, cut, directory / GENOME)
    write_whole_gtf(_lifted_annotation(selection.genes, cut), directory / GENES)
    write_vcf_lines(directory / TRUTH, _truth_lines(source.simulation.truth, cut, selection.sites))
    for sample, (path,) in source.simulation.reads.items():
        with open_alignments(path) as file:
            write_bam(selection.fragments[sample], file.header, cut, directory / path.name)
    write_table(
        directory / SEGMENTS,
        ("contig", "start", "end", "source_contig", "source_start", "source_end"),
        ((segment.contig, segment.start, segment.end, *segment.source) for segment in cut.segments),
    )
