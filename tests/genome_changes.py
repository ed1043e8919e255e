"""Rewrite a genome, and all that lies on it, in a way that should change no call."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import pysam
from hypothesis import strategies as st

from tests.support import random_bases, read_fasta, revcomp

OTHER_STRAND = {"+": "-", "-": "+"}


def _span(start, cigar):
    return start, start + sum(int(size) for size, letter in re.findall(r"(\d+)(\D)", cigar) if letter in "MDN=X")


def _backward(cigar):
    return "".join(reversed(re.findall(r"\d+\D", cigar))) or cigar


@dataclass
class GenomeChange:
    """Each contig may be reverse-complemented, then `shifted` behind some new bases, and renamed."""

    genome: dict = field(repr=False)
    flipped: frozenset = frozenset()
    shifted: int = 0
    prefix: str = ""
    reordered: bool = False

    def name(self, contig):
        return contig if contig in "*=" else self.prefix + contig

    def span(self, contig, start, end):
        if contig in self.flipped:
            start, end = len(self.genome[contig]) - end, len(self.genome[contig]) - start
        return start + self.shifted, end + self.shifted

    def strand(self, contig, strand):
        return OTHER_STRAND[strand] if contig in self.flipped else strand

    def bases(self, contig, bases):
        return revcomp(bases) if contig in self.flipped else bases

    def cigar(self, contig, cigar):
        return _backward(cigar) if contig in self.flipped else cigar

    @property
    def contigs(self):
        pairs = list(self.genome.items())[:: -1 if self.reordered else 1]
        return {self.name(name): random_bases(self.shifted, name) + self.bases(name, bases) for name, bases in pairs}

    def write_genome(self, annotation, folder):
        (folder / "genome.fa").write_text("".join(f">{name}\n{bases}\n" for name, bases in self.contigs.items()))
        rows = [line.split("\t") for line in Path(annotation).read_text().splitlines() if line[0] != "#"]
        with (folder / "genes.gtf").open("w") as stream:
            for contig, source, kind, start, end, score, strand, *rest in rows[:: -1 if self.reordered else 1]:
                start, end = self.span(contig, int(start) - 1, int(end))
                place = start + 1, end, score, self.strand(contig, strand)
                print(self.name(contig), source, kind, *place, *rest, sep="\t", file=stream)
        return folder / "genome.fa", folder / "genes.gtf"

    def _segment(self, entry):
        contig, position, strand, cigar, *rest = entry.split(",")
        start, _ = self.span(contig, *_span(int(position) - 1, cigar))
        return ",".join(
            [self.name(contig), str(start + 1), self.strand(contig, strand), self.cigar(contig, cigar), *rest]
        )

    def _read(self, read, cigars, header):
        """An unmapped read lies where its mate does."""
        name, flag, contig, _, mapq, cigar, _, _, size, bases, qualities, *_ = read.to_string().split("\t")
        mate_contig, flag = read.next_reference_name or "*", int(flag)
        own, of_mate = (cigars.get((name, first), "*") for first in (read.is_read1, not read.is_read1))
        own = of_mate if read.is_unmapped else cigar
        start, _ = self.span(contig, *_span(read.reference_start, own))
        mate_start, _ = self.span(mate_contig, *_span(read.next_reference_start, own if of_mate == "*" else of_mate))
        if contig in self.flipped:
            flag, size, qualities = flag ^ 16, -int(size), qualities[::-1]
        tags = [f"RG:Z:{read.get_tag('RG')}"]
        if read.has_tag("MC"):
            tags.append(f"MC:Z:{self.cigar(mate_contig, read.get_tag('MC'))}")
        if read.has_tag("MQ"):
            tags.append(f"MQ:i:{read.get_tag('MQ')}")
        if read.has_tag("SA"):
            tags.append("SA:Z:" + "".join(f"{self._segment(entry)};" for entry in read.get_tag("SA").split(";")[:-1]))
        fields = [name, flag ^ 32 if mate_contig in self.flipped else flag, self.name(contig), start + 1, mapq]
        fields += [self.cigar(contig, cigar), self.name(mate_contig), mate_start + 1 if mate_contig != "*" else 0, size]
        fields += [bases if bases == "*" else self.bases(contig, bases), qualities, *tags]
        return pysam.AlignedSegment.fromstring("\t".join(map(str, fields)), header)

    def write_bam(self, source, folder):
        with pysam.AlignmentFile(source) as file:
            contigs = [{"SN": name, "LN": len(bases)} for name, bases in self.contigs.items()]
            header = pysam.AlignmentHeader.from_dict(file.header.to_dict() | {"SQ": contigs})
            reads = list(file.fetch())
        cigars = {(read.query_name, read.is_read1): read.cigarstring or "*" for read in reads if not read.flag & 0x900}
        moved = [self._read(read, cigars, header) for read in reads]
        with pysam.AlignmentFile(path := folder / Path(source).name, "wb0", header=header) as file:
            for read in sorted(moved, key=lambda read: (read.reference_id, read.reference_start)):
                file.write(read)
        pysam.index(str(path))
        return path

    def described(self, record):
        """What a call of the old genome should be on the new one."""
        contig, info = record.contig, record.info
        flanks = int(info.get("LEFTBP", -1)), int(info.get("RIGHTBP", 0)) - 1
        # Each is the edge of a flank, and a flip swaps the two.
        moved = [None if point < 0 else self.span(contig, point, point)[0] for point in flanks]
        same = ("PG", "TRANSCRIPT", "TXSPAN", "EXONJ", "POLYALEN", "INV5", "IDENTITY", "ORF", "FOREIGN")
        return {
            "contig": self.name(contig),
            "flanks": moved[:: -1 if contig in self.flipped else 1],
            "strand": self.strand(contig, info["POLARITY"]),
            "bases": self.bases(contig, info.get("SEQ", "")),
            "filter": record.filter,
            "genotypes": {sample: record.gt(sample) for sample in record.samples},
        } | {key: info.get(key) for key in same}


def as_found(record):
    return GenomeChange({}).described(record)


def in_any_order(described):
    return sorted(described, key=lambda call: (call["PG"], call["contig"], repr(call["flanks"])))


def changes_of(fasta):
    genome = read_fasta(fasta)
    return st.builds(
        GenomeChange,
        st.just(genome),
        st.frozensets(st.sampled_from(sorted(genome))),
        st.integers(0, 20_000),
        st.sampled_from(["", "scaffold_"]),
        st.booleans(),
    )
