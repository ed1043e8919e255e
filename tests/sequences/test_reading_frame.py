import random
from types import SimpleNamespace

import pytest
from Bio.Seq import Seq

from retrobench.caller import annotate
from retrobench.core.genome.genes import Gene, Transcript
from retrobench.sequences.reading_frame import compare_frames, reading_frame, translate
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


def frame_of(copy, transcripts, coding, named="T", guess=False):
    """Of a gene whose genome is MRNA. `transcripts` and `coding` give spans by name."""
    models = tuple(Transcript(name, [start], [end]) for name, (start, end) in transcripts.items())
    gene = Gene(0, "G", "G", "c", "+", models, [], coding=[(name, *span) for name, span in coding.items()])
    reference = SimpleNamespace(spliced=lambda _, exons, strand: "".join(MRNA[start:end] for start, end in exons))
    return reading_frame(copy, "+", named, gene, reference, guess)


@pytest.mark.parametrize("phase", [0, 1, 2])
def test_a_cds_that_is_incomplete_at_its_start_is_read_in_its_own_phase(phase):
    start = 130 - phase
    stopped = MRNA[start:400] + "TAA" + MRNA[403:]
    assert frame_of(stopped, {"T": (start, 1000)}, {"T": (start, 700)}) == ("stop", 91)


def test_a_copy_is_held_to_its_own_transcript_s_protein_or_else_to_the_longest():
    stopped = MRNA[:400] + "TAA" + MRNA[403:]
    transcripts = {"short": (0, 1000), "long": (50, 1000), "non-coding": (0, 1003)}
    coding = {"short": (250, 700), "long": (100, 700)}
    assert [frame_of(stopped, transcripts, coding, name).codon for name in transcripts] == [51, 101, 101]
    assert frame_of(stopped, transcripts, {}) is None


@pytest.mark.parametrize(("end", "guessed"), [(400, True), (399, False)])
def test_a_frame_is_guessed_only_if_it_is_longer_than_chance_gives(end, guessed):
    assert frame_of(MRNA[:end], {"T": (1, end)}, {}, guess=True) == (("whole", None) if guessed else None)


def with_codons(changes):
    codons = [changes.get(number, CDS[3 * number : 3 * number + 3]) for number in range(200)]
    return LEADER + "".join(codons) + TRAILER


@pytest.mark.parametrize(("changed", "frame"), [(7, ("whole", None)), (8, ("frameshift", 61))])
def test_a_few_changed_residues_are_no_frameshift(changed, frame):
    others = {n: "TGG" if CDS[3 * n : 3 * n + 3] != "TGG" else "ATG" for n in range(60, 60 + changed)}
    assert compare_frames(with_codons(others), MRNA, (100, 700)) == frame


@pytest.mark.parametrize("codon", [2, 5, 100, 198, 200])
def test_a_stop_is_numbered_wherever_it_lies(codon):
    assert compare_frames(with_codons({codon - 1: "TAA"}), MRNA, (100, 700)) == ("stop", codon)


@pytest.mark.parametrize(("start", "first_codon"), [(100, None), (101, 2), (103, 2), (104, 3), (400, 101)])
def test_a_truncated_copy_s_first_whole_codon(start, first_codon):
    assert compare_frames(MRNA[start:], MRNA, (100, 700)).codon == first_codon
    stopped = with_codons({150: "TAA"})
    assert compare_frames(stopped[start:], MRNA, (100, 700)) == ("stop", 151)


def test_a_copy_of_either_untranslated_end_has_no_frame():
    frames = [compare_frames(copy, MRNA, (100, 700)).frame for copy in (MRNA[:100], MRNA[700:], MRNA[:700], MRNA[:699])]
    assert frames == ["none", "none", "whole", "truncated"]


@pytest.mark.parametrize("codon", ["GTG", "GCG"])
def test_a_copy_whose_start_codon_has_changed_starts_at_the_second(codon):
    assert compare_frames(with_codons({0: codon}), MRNA, (100, 700)) == ("truncated", 2)


def test_a_truncated_copy_that_opens_with_a_methionine_is_still_truncated():
    mrna = with_codons({50: "ATG"})
    assert compare_frames(mrna[250:], mrna, (100, 700)) == ("truncated", 51)


@pytest.mark.parametrize(("damaged", "frame"), [({}, ("whole", None)), ({180: "TAA"}, ("stop", 181))])
def test_a_copy_in_several_blocks_is_read_from_its_first_to_its_last(damaged, frame):
    mrna = with_codons(damaged)
    assert compare_frames(mrna[:250] + mrna[310:450] + mrna[510:], MRNA, (100, 700)) == frame
    assert compare_frames(mrna[220:340] + mrna[400:], MRNA, (100, 700)) == (frame if damaged else ("truncated", 41))


@pytest.mark.parametrize("shift", [0, 1, 2])
def test_the_longest_open_frame_is_guessed_in_any_phase(shift):
    stopped = MRNA[:400] + "TAA" + MRNA[403:]
    assert frame_of(stopped, {"T": (shift, 1003)}, {}, guess=True) == ("stop", 101)


@pytest.mark.parametrize("codon", [60, 61])
def test_a_frameshift_is_numbered_from_its_first_changed_residue(codon):
    others = {n: "TGG" if CDS[3 * n : 3 * n + 3] != "TGG" else "ATG" for n in range(codon, codon + 12)}
    assert compare_frames(with_codons(others)[130:], MRNA, (100, 700)) == ("frameshift", codon + 1)


@pytest.mark.parametrize("longer_first", [True, False])
def test_of_two_open_frames_the_longer_is_guessed(longer_first):
    shorter = "ATG" + "".join(random.Random(9).choices(SENSE_CODONS, k=120))
    mrna = "TAACTAACTAA".join([CDS, shorter][:: 1 if longer_first else -1]) + "TAA"
    gene = Gene(0, "G", "G", "c", "+", (Transcript("T", [0], [len(mrna)]),), [])
    reference = SimpleNamespace(spliced=lambda *_: mrna)
    assert [reading_frame(copy, "+", "T", gene, reference, True).frame for copy in (CDS, shorter)] == ["whole", "none"]
