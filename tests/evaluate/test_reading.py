"""What the evaluator takes from each way of writing an event."""

import numpy as np
import pytest

from retrobench.core import DataError
from retrobench.evaluate.callsets.reading import read_call_set
from tests.support import random_bases, write_vcf

BASES = random_bases(80, 1)


def read(folder, info, alt="<INS:ME:RTC>", genotypes="", keys="GT", min_quality=0):
    samples = [f"s{number}" for number, _ in enumerate(genotypes.split())]
    path = write_vcf(folder / "c.vcf", [("1", 1000, info, genotypes, {"alt": alt, "ref": "A"})], samples)
    path.write_text(path.read_text().replace("\tGT\t", f"\t{keys}\t"))
    return read_call_set(path, min_quality).events[0]


@pytest.mark.parametrize(
    ("info", "alt", "expected"),
    [
        ("", None, {"id": "", "position": 1000, "tsd_length": None, "length": None, "strand": None, "decoy": None}),
        ("TSDLEN=-7,3;SVLEN=+300", None, {"target": (1000, 1007), "length": 300}),
        ("TSD=acgtn", None, {"tsd": "ACGTN", "tsd_length": 5}),
        ("TSD=ACGT;TSDLEN=9", None, {"tsd_length": 9, "stated_target": None}),
        ("TSD=NULL;TSDLEN=-1", None, {"tsd": None, "tsd_length": None}),
        ("TSD=not_found;TSDLEN=3", None, {"tsd": None, "tsd_length": 3}),
        ("LEFTBP=1011;RIGHTBP=1002;TSDLEN=4", None, {"position": 1001, "tsd_length": 10, "stated_target": (1000, 4)}),
        ("LEFTBP=997;RIGHTBP=1009", None, {"position": 997, "tsd_length": -11}),
        ("LBKP=1005;RBKP=1001;LEFTBP=1009;RIGHTBP=1001", None, {"tsd_length": 5}),
        ("LBKP=1005;LEFTBP=1009;RIGHTBP=1001", None, {"tsd_length": 9}),
        ("LEFTBP=1009", None, {"tsd_length": None}),
        ("LEFTBP=91011;RIGHTBP=91002;TSDLEN=10", None, {"position": 1000, "stated_target": None}),
        ("POLYA=12", None, {"tail_length": 12}),
        ("POLYA=left", None, {"tail_length": None}),
        ("POLYA=12;POLYALEN=0", None, {"tail_length": 0}),
        ("PROB=0.25", None, {"probability": 0.25}),
        ("PROB=nan", None, {"probability": None}),
        ("POLARITY=.;SOMATIC;INV5", None, {"strand": None, "somatic": True, "inverted": True}),
        ("MEINFO=X,1,300,-", None, {"strand": "-"}),
        ("STRAND=-", None, {"strand": "-"}),
        ("STRAND=-;POLARITY=+", None, {"strand": "+"}),
        ("STRAND=-", "A" + BASES, {"strand": None, "length": 80, "spelled_over": (1000, 1000)}),
        ("LEFTBP=1007;RIGHTBP=1001", "A" + BASES, {"length": 73}),
        ("LEFTBP=1000;RIGHTBP=1008", "A" + BASES, {"length": 80}),
        (f"END=1009;SVINSSEQ={BASES}", "<DUP:TANDEM>", {"length": 89}),
        ("SVLEN=500", "A" + BASES, {"length": 80}),
        (f"COPYSEQ={BASES[:60]};SVLEN=80", "A" + BASES, {"length": 60, "bases": BASES[:60], "spelled_over": None}),
        (f"COPYSEQ={BASES};LEFTBP=1011;RIGHTBP=1002", "A" + BASES, {"tsd_length": 10, "stated_target": None}),
        ("STRAND=-;SVLEN=500;INV5;END=1500", "<DEL>", {"strand": None, "length": None, "inverted": False}),
        ("DECOY;SVLEN=500;END=1500", "<DUP>", {"decoy": "decoy", "length": 500}),
        ("CLASS=fixed;OTHER=x", None, {"labels": {"CLASS": "fixed"}}),
    ],
)
def test_a_record_s_fields(tmp_path, info, alt, expected):
    event = read(tmp_path, info, alt or "<INS:ME:RTC>")
    assert {name: getattr(event, name) for name in expected} == expected


def test_a_number_that_is_none_is_refused_with_its_line(tmp_path):
    with pytest.raises(DataError, match=r"line 4.*TSDLEN=1\.5 is not a whole number"):
        read(tmp_path, "TSDLEN=1.5")


def test_genotypes_that_are_half_called_or_of_low_quality_are_doubtful(tmp_path):
    genotypes = "0/1:20 1/1:19 1:. ./1:99 1/.:99 0/.:99 ./.:99"
    assert read(tmp_path, "", genotypes=genotypes, keys="GT:GQ").sure_dosage.tolist() == [1, 2, 1, -1, -1, -1, -1]
    event = read(tmp_path, "", genotypes=genotypes, keys="GT:GQ", min_quality=20)
    assert event.sure_dosage.tolist() == [1, -1, -1, -1, -1, -1, -1]
    assert event.dosage.tolist() == [1, 2, 1, 1, 1, -1, -1] and np.flatnonzero(event.haploid).tolist() == [2]
    assert read(tmp_path, "", genotypes="0/1 1/1", min_quality=20).sure_dosage.tolist() == [1, 2]


def test_likelihoods_are_read_only_beside_posteriors(tmp_path):
    genotypes = "0/1:-2.5,0,-9:0,1,0 1:-3,0:0,1 ./."
    assert read(tmp_path, "", genotypes=genotypes, keys="GT:GL:XX").likelihoods is None
    assert read(tmp_path, "", genotypes=genotypes, keys="GT:XX:GP").likelihoods is None
    likelihoods = read(tmp_path, "", genotypes=genotypes, keys="GT:GL:GP").likelihoods
    assert likelihoods[0].tolist() == [-2.5, 0, -9] and np.isnan(likelihoods[1:]).all()


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("t.csv", "id,chrom,pos,gene,length,tail_length\nx,1,50,A; B,300,9", {"id": "x", "parents": ("A", "B")}),
        ("t.csv", "chrom,pos,tsd\n1,50,acg", {"tsd": "ACG", "tsd_length": 3, "id": ""}),
        ("t.csv", "chrom,pos,tsd,tsd_length\n1,50,acg,0", {"tsd_length": 0}),
        ("t.csv", "chrom,left break,right break\n1,50,42", {"position": 42}),
        ("t.csv", "chrom,pos,ins_strand,gene_strand\n1,50,+,-", {"strand": "-"}),
        ("t.csv", "chrom,pos,ins_strand,gene_strand\n1,50,-,+", {"strand": "-"}),
        ("t.csv", "chrom,pos,ins_strand,gene_strand\n1,50,+,+", {"strand": "+"}),
        ("t.csv", "chrom,pos,ins_strand,gene_strand\n1,50,+,?", {"strand": None}),
        ("t.csv", "chrom,pos,strand,ins_strand,gene_strand\n1,50,-,+,+", {"strand": "-"}),
        ("t.bed", "1\t49\t50\tA", {"position": 50, "id": "A", "parents": ("A",)}),
        ("t.bed", "1\t50\t50", {"position": 50, "id": ""}),
        ("t.bed", "1\t40\t61", {"position": 51}),
    ],
)
def test_a_row_s_fields(tmp_path, name, text, expected):
    (tmp_path / name).write_text(text + "\n")
    (event,) = read_call_set(tmp_path / name).events
    assert {name: getattr(event, name) for name in expected} == expected


@pytest.mark.parametrize(("name", "cause"), [("t.BED", "line 1"), ("t.tsv", "contig")])
def test_a_file_that_is_neither_is_refused_as_what_its_name_says(tmp_path, name, cause):
    (tmp_path / name).write_text("1\tx\ty\n2\tx\ty\n")
    with pytest.raises(DataError, match=cause):
        read_call_set(tmp_path / name)


def test_what_a_header_says(tmp_path):
    path = write_vcf(tmp_path / "c.vcf", [("1", 5, "SOMATIC", "./."), ("1", 9, "", "./.")], ["s"])
    calls = read_call_set(path)
    assert (calls.flags, calls.samples, calls.depths, calls.sequenced_bases) == ({"SOMATIC"}, [], {}, None)
    first, rest = path.read_text().split("\n", 1)
    path.write_text(f'{first}\n##INFO=<ID=INV5,Number=0,Type=Flag,Description="">\n{rest}')
    assert read_call_set(path).flags == {"SOMATIC", "INV5"}
    assert read_call_set(write_vcf(path, [], ["s"])).samples == ["s"]
