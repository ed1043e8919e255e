import random

import pytest
from Bio.Seq import Seq

from retrobench.caller import annotate
from retrobench.sequences.reading_frame import compare_frames, translate
from tests.support import random_bases, read_vcf, revcomp, write_vcf

SENSE_CODONS = [a + b + c for a in "ACGT" for b in "ACGT" for c in "ACGT" if a + b + c not in ("TAA", "TAG", "TGA")]
CDS = "ATG" + "".join(random.Random(1).choices(SENSE_CODONS, k=199))
LEADER, TRAILER = random_bases(100, seed=2), "TAA" + random_bases(300, seed=3)
MRNA = LEADER + CDS + TRAILER


def test_translation_agrees_with_biopython():
    bases = random_bases(3_000, seed=4)
    assert translate(bases) == str(Seq(bases).translate())


@pytest.mark.parametrize(
    ("copy", "frame", "codons"),
    [
        (MRNA + "A" * 30, "whole", [None]),
        (LEADER[:90] + LEADER[91:] + CDS + TRAILER, "whole", [None]),
        (LEADER + CDS[:300] + CDS[306:] + TRAILER, "whole", [None]),
        (LEADER + CDS[:300] + "GCTGCT" + CDS[306:] + TRAILER, "whole", [None]),
        (LEADER + CDS[:150] + "TGA" + CDS[153:] + TRAILER, "stop", [51]),
        (LEADER + CDS[:150] + "TGA" + CDS[153:300] + CDS[301:] + TRAILER, "stop", [51]),
        (LEADER + CDS[:300] + CDS[301:] + TRAILER, "frameshift", [101, 102]),
        (LEADER + CDS[:300] + "CC" + CDS[300:] + TRAILER, "frameshift", [101, 102]),
        (LEADER + CDS[:90] + CDS[91:300] + "C" + CDS[300:] + TRAILER, "frameshift", [31, 32]),
        (CDS[200:] + TRAILER, "truncated", [68]),
        (LEADER + "ATA" + CDS[3:] + TRAILER, "truncated", [2]),
        (LEADER + CDS[:400] + "A" * 30, "truncated", [1]),
        (TRAILER[20:], "none", [None]),
    ],
    ids=lambda value: value if len(value) < 12 and isinstance(value, str) else "",
)
def test_worked_cases(copy, frame, codons):
    found = compare_frames(copy, MRNA, (100, 700))
    assert found.frame == frame and found.codon in codons


@pytest.mark.parametrize("strand", "+-")
@pytest.mark.parametrize("with_cds", [True, False])
def test_annotate_reads_the_frame_from_the_cds_or_else_the_longest_one(tmp_path, strand, with_cds):
    gene = MRNA[:400] + "GT" + random_bases(496, seed=6) + "AG" + MRNA[400:]
    genome = random_bases(3_000, seed=7) + (gene if strand == "+" else revcomp(gene)) + random_bases(9_000, seed=8)
    (tmp_path / "g.fa").write_text(f">c\n{genome}\n")
    parts = [("exon", 0, 400), ("exon", 900, len(gene)), *[("CDS", 100, 400), ("CDS", 900, 1_200)] * with_cds]
    with (tmp_path / "g.gtf").open("w") as stream:
        for kind, *span in parts:
            start, end = span if strand == "+" else (len(gene) - span[1], len(gene) - span[0])
            names = 'gene_id "G"; transcript_id "T"; transcript_type "protein_coding";'
            print("c", ".", kind, 3_001 + start, 3_000 + end, ".", strand, ".", names, sep="\t", file=stream)
    copy, base = MRNA[:550] + "TAG" + MRNA[553:] + "A" * 25, genome[10_999]
    write_vcf(tmp_path / "in.vcf", [("c", 11_000, "", "", {"ref": base, "alt": base + revcomp(copy)})])
    annotate(tmp_path / "in.vcf", tmp_path / "g.gtf", tmp_path / "out.vcf", reference=tmp_path / "g.fa")
    info = read_vcf(tmp_path / "out.vcf")[0].info
    assert (info["ORF"], info["ORFCODON"]) == ("stop", "151")
