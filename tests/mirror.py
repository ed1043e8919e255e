"""Reverse-complement a genome, with its annotation and its alignments."""

import re

import pysam

from tests.support import read_fasta, revcomp


def _turned_cigar(text):
    return "".join(re.findall(r"\d+\D", text)[::-1])


def _span(text):
    return sum(int(size) for size in re.findall(r"(\d+)[MDN=X]", text))


def _mirror_read(read, lengths):
    placed = read.reference_id >= 0
    own_span = 1 if read.is_unmapped else read.reference_length
    mate_span = _span(read.get_tag("MC")) if read.has_tag("MC") else None
    if read.next_reference_id >= 0:
        read.next_reference_start = (
            lengths[read.next_reference_name] - read.next_reference_start - (mate_span or own_span)
        )
        read.mate_is_reverse = not read.mate_is_reverse and not read.mate_is_unmapped
    if placed:
        read.reference_start = (
            lengths[read.reference_name] - read.reference_start - (own_span if not read.is_unmapped else mate_span or 1)
        )
    if not read.is_unmapped:
        qualities, read.query_sequence = read.query_qualities, revcomp(read.query_sequence or "")
        read.query_qualities = qualities and qualities[::-1]
        read.cigartuples, read.is_reverse = read.cigartuples[::-1], not read.is_reverse
    read.template_length = -read.template_length
    if mate_span:
        read.set_tag("MC", _turned_cigar(read.get_tag("MC")))
    if read.has_tag("SA"):
        entries = (entry.split(",") for entry in read.get_tag("SA").split(";")[:-1])
        turned = (
            f"{c},{lengths[c] - int(at) - _span(cigar) + 2},{'+-'[strand == '+']},{_turned_cigar(cigar)},{mapq},{nm};"
            for c, at, strand, cigar, mapq, nm in entries
        )
        read.set_tag("SA", "".join(turned))
    read.set_tag("MD", None)
    read.set_tag("XA", None)
    return read


def mirror(reference, annotation, bams, directory):
    """Write genome.fa, genes.gtf and the BAMs in `directory`. Returns each contig's length."""
    directory.mkdir()
    genome = read_fasta(reference)
    lengths = {name: len(bases) for name, bases in genome.items()}
    (directory / "genome.fa").write_text("".join(f">{name}\n{revcomp(bases)}\n" for name, bases in genome.items()))
    with (directory / "genes.gtf").open("w") as stream:
        for f in (line.split("\t") for line in annotation.read_text().splitlines(True)):
            start, end = (str(lengths[f[0]] - int(f[column]) + 1) for column in (4, 3))
            stream.write("\t".join([*f[:3], start, end, f[5], "+-"[f[6] == "+"], *f[7:]]))
    for bam in bams:
        with pysam.AlignmentFile(bam) as file, pysam.AlignmentFile(directory / "unsorted", "wbu", template=file) as out:
            for read in file.fetch(until_eof=True):
                out.write(_mirror_read(read, lengths))
        pysam.sort("-o", str(directory / bam.name), str(directory / "unsorted"))
        pysam.index(str(directory / bam.name))
    return lengths
