"""From a VCF's records to its events, their sites and their rows."""

import pytest

from retrobench.calls.call_rows import call_row
from retrobench.calls.fields import Info
from retrobench.calls.from_vcf import read_call_records
from retrobench.calls.vcf_events import events_in, has_stale_fields
from retrobench.core import DataError
from retrobench.core.genome.contigs import NO_ALIASES, ContigMap
from retrobench.core.genome.genes import Annotation, Gene, Transcript
from tests.calls.variants import variant
from tests.support import random_bases, revcomp, write_vcf

SHORT, LIKE_SHORT, LONG, LIKE_LONG = ("A" + random_bases(size, size) for size in (100, 110, 1000, 1020))
BASES = "G" + random_bases(58, 1) + "G"


def events(*records):
    return [
        (event.alts, "/".join(event.names("PG")), event.genotypes and event.genotypes.dosage([1]).tolist())
        for event in events_in(records)
    ]


def test_alleles_of_one_size_are_one_event_and_lesser_kinds_are_dropped():
    record = variant(f"C,{SHORT},{LONG},{LIKE_SHORT},<DEL>", genotypes="1/5 2/4 3/4 ./.")
    assert events(record) == [([SHORT], "", [0, 2, 1, -1]), ([LONG], "", [0, 0, 1, -1])]


def test_alleles_of_one_parent_are_one_event_and_the_fields_describe_the_first_parent_s():
    info = "PG=G/H;ALTPG=.,G/H,K,G;POLARITY=+;SVLEN=1,2,3,4;INSSEQ=A,C;MINE=5,6,7,8"
    record = variant(f"{LIKE_SHORT},{SHORT},{LIKE_LONG},{LONG}", info, genotypes="1/2 3/4")
    assert events(record) == [([SHORT], "G/H", [1, 1]), ([LIKE_LONG], "K", [0, 1])]
    kept = {"INSSEQ": "A,C", "MINE": "5,6,7,8"}
    assert [event.info for event in events_in([record])] == [
        {"PG": "G/H", "POLARITY": "+", "SVLEN": "2"} | kept,
        {"PG": "K", "SVLEN": "3"} | kept,
    ]


def test_a_record_that_was_split_from_others_keeps_only_its_own_parent():
    assert events(variant(LONG, "PG=G;ALTPG=."), variant(LONG, "PG=G;ALTPG=K", pos=5)) == [
        ([LONG], "", None),
        ([LONG], "K", None),
    ]


@pytest.mark.parametrize(
    ("described", "copies"),
    [
        ("TXSPAN=2001,3000", [LONG]),
        ("TXSPAN=2001,2060;POLYALEN=40", [SHORT]),
        ("TXSPAN=2001,2500;POLYALEN=250;TSDLEN=250", [LONG]),
        ("TXSPAN=2001,3000;TSDLEN=-900", [LONG]),
        ("TXSPAN=2001,2500", [SHORT, LONG]),
        ("TXSPAN=2001", [SHORT, LONG]),
    ],
)
def test_a_parent_is_for_the_alleles_of_the_size_that_is_described(described, copies):
    found = events(variant(f"{SHORT},{LONG}", f"PG=G;{described}", genotypes="1/1 2/2"))
    assert found == [(copies[:1], "G", [2 * (allele in copies) for allele in (SHORT, LONG)])]


@pytest.mark.parametrize(
    ("other", "joined"),
    [
        ({}, True),
        ({"info": "PG=G/H"}, True),
        ({"info": "PG=H/G"}, False),
        ({"alt": "<INS>"}, False),
        ({"pos": 1001}, False),
        ({"contig": "chr2"}, False),
        ({"filters": ["Low"]}, False),
        ({"genotypes": "1/0 0/0"}, False),
        ({"genotypes": ""}, False),
    ],
)
def test_two_records_are_joined_only_if_they_are_haplotypes_of_one_copy(other, joined):
    first, between = variant(LONG, "PG=G", genotypes="1/0 0/0"), variant(SHORT, "PG=K", genotypes="0/0 1/0")
    found = events(between, first, variant(**{"alt": LIKE_LONG, "info": "PG=G", "genotypes": "0/1 0/1"} | other))
    assert (len(found), found[1]) == ((2, ([LONG], "G", [2, 1])) if joined else (3, ([LONG], "G", [1, 0])))


def test_insertions_with_no_parent_are_never_joined_and_a_pair_of_breakends_is_one():
    assert len(events(variant(LONG, genotypes="1/0"), variant(LIKE_LONG, genotypes="0/1"))) == 2
    pair = variant(f"]chr1:1000]{BASES}A", pos=986), variant(f"A{BASES}[chr1:986[")
    others = variant("A[chr2:5["), variant("A[chr2:5["), variant(LONG), variant(LONG)
    assert list(events_in([*pair, *others])) == [pair[0], *others]


@pytest.mark.parametrize(
    ("alt", "info", "stale"),
    [
        ("<INS:ME:RTC>", "", False),
        ("<INS:ME:RTC>", "LEFTBP=1020;POLYALEN=30", False),
        ("<INS:ME:RTC>", "LEFTBP=1021;POLYALEN=30", True),
        ("<INS:ME:RTC>", "RIGHTBP=981", False),
        ("<INS:ME:RTC>", "RIGHTBP=980", True),
        ("<INS:ME:RTC>", "LEFTBP=900;RIGHTBP=1100", False),
        ("<INS>", "LEFTBP=1050;POLYALEN=30", False),
        ("<INS>", "LEFTBP=1051;POLYALEN=30", True),
        ("<DEL>", f"END=1100;SVINSSEQ={BASES};LEFTBP=1120", False),
        ("<DUP>", f"END=1100;SVINSSEQ={BASES};LEFTBP=880", False),
        ("<DUP>", f"END=1100;SVINSSEQ={BASES};LEFTBP=879", True),
        ("C,<DEL>", "END=5", True),
    ],
)
def test_fields_that_a_liftover_left_behind(alt, info, stale):
    assert has_stale_fields(variant(alt, info)) is stale


def gene(index, name, strand, exons):
    transcript = Transcript("t", *zip(*exons, strict=True))
    return Gene(index, f"id{name}", name, "chr2", strand, (transcript,), [(*exon, "") for exon in exons])


GENES = Annotation([gene(0, "G", "+", [(5000, 5100), (8000, 8200)]), gene(1, "M", "-", [(20_000, 20_300)])])


@pytest.fixture
def read(tmp_path):
    def read(info, alt="<INS:ME:RTC>", genotypes="", **fields):
        samples = [f"s{n}" for n in range(len(genotypes.split()))]
        path = write_vcf(
            tmp_path / "c.vcf", [("chr1", 1000, info, genotypes, {"ref": "A", "alt": alt} | fields)], samples
        )
        (record,) = read_call_records(path, GENES)[1]
        return record

    return read


@pytest.mark.parametrize(
    ("alt", "info", "junctions", "target", "bases", "length", "sides"),
    [
        ("<INS:ME:RTC>", f"LEFTBP=1012;RIGHTBP=1001;SEQ={BASES}", (1012, 1000), (1000, 1012), BASES, 60, 2),
        ("<INS:ME:RTC>", f"LEFTBP=7012;RIGHTBP=7001;SEQ={BASES}", (1012, 1000), (1000, 1012), BASES, 60, 2),
        ("<INS:ME:RTC>", "RIGHTBP=7001", (None, 1000), (1000, 1000), "", None, 1),
        ("<INS:ME:RTC>", "LEFTBP=1000;SVLEN=80", (1000, None), (1000, 1000), "", 80, 2),
        ("<INS:ME:RTC>", "IMPRECISE;CIPOS=-30,45", (None, None), (970, 1045), "", None, 2),
        ("<INS:ME:RTC>", "IMPRECISE", (None, None), (1000, 1000), "", None, 2),
        ("<INS:ME:RTC>", "TSDLEN=12", (1012, 1000), (1000, 1012), "", None, 2),
        ("<INS:ME:RTC>", "TSDLEN=-7;SVLEN=0", (1000, 1007), (1000, 1007), "", None, 2),
        ("<INS>", "LEFT_SVINSSEQ=ACGT", (1000, 1000), (1000, 1000), "", None, 2),
        ("<DUP>", f"END=1015;SVINSSEQ={BASES}", (1015, 1000), (1000, 1015), BASES, 60, 2),
        ("A" + BASES, "LEFTBP=1005;RIGHTBP=998", (1005, 997), (997, 1005), BASES[5:-3], 52, 2),
        ("A" + BASES, "LEFTBP=998;RIGHTBP=1003", (998, 1002), (998, 1002), BASES, 60, 2),
        ("A" + BASES, "LEFTBP=1005", (1005, None), (1005, 1005), BASES, 60, 2),
        ("A" + BASES, "LEFTBP=1005;RIGHTBP=1001;COPYSEQ=ACGT", (1005, 1000), (1000, 1005), "ACGT", 4, 2),
    ],
)
def test_a_record_s_site(read, alt, info, junctions, target, bases, length, sides):
    site = read(f"PG=G;{info}", alt).site
    assert ((site.left_end, site.right_start), site.target, site.position) == (junctions, target, target[0])
    assert (site.bases, site.length, site.min_length, site.linked_sides) == (bases, length, length, sides)
    assert site.reference_base == ("A" if target[0] == 1000 else "N")


@pytest.mark.parametrize(
    ("info", "regions"),
    [
        ("PG=G;TXSPAN=1,300", [(4500, 5600), (7500, 8700)]),
        ("PG=other;PGID=idG;TXSPAN=1,301", [(4500, 5600), (7500, 11_200)]),
        ("PG=M", [(19_500, 20_800)]),
        ("PG=M;TXSPAN=900,1000", [(17_000, 20_800)]),
    ],
)
def test_mates_are_sought_around_the_exons_and_beyond_a_late_poly_a_site(read, info, regions):
    site = read(info).site_among(ContigMap(["1", "2"], NO_ALIASES, "reads"), None)
    assert (site.contig, site.mate_regions.spans) == ("1", {"2": regions})


def test_a_junction_s_bases_read_inward(read):
    left, right = read(f"PG=G;TSDLEN=5;SEQ={BASES}").site.breakpoints
    assert (left.inserted, right.inserted) == (BASES[:24], revcomp(BASES)[:24])


def test_files_with_nothing_to_read(tmp_path):
    def read(*records, **options):
        path = write_vcf(tmp_path / "c.vcf", [("chr1", 5, info, "", {"alt": alt}) for alt, info in records])
        return read_call_records(path, GENES, **options)[1]

    assert read() == [] and len(read(("<INS>", ""), ("<DEL>", ""), any_insertion=True)) == 1
    assert len(read(("<INS:ME:RTC>", ""))) == 1 and len(read(("<INS>", "PG=G"), ("<INS>", "PG=other"))) == 2
    for records in ([("<INS>", "")], [("<INS>", "PG=G;DECOY=cdna")], [(".", "PG=G")]):
        with pytest.raises(DataError, match="holds no retrocopy"):
            read(*records)
    with pytest.raises(DataError, match="none of its parents"):
        read(("<INS>", "PG=other"))


def test_a_call_as_a_row(read):
    info = "PG=G/M;POLARITY=-;SVLEN=80;TSDLEN=12;POLYALEN=30;OPENTAIL;INV5;EXONJ=2;ORF=stop;PROB=0.25;FOREIGN=internal"
    record = read(info, genotypes="0/1 0/0 1/1 ./. 1 ./1 0/0", id="r", qual=7, filter="A;B")
    row = call_row(record, "abcdefg", {Info.EXONIC: "", Info.INTRONIC: "HOST", Info.NEAR: "N"}, "a set")
    hallmarks = "poly(A) tail of 30 bp or more, TSD of 12 bp, 2 exon junctions, 5′ inversion, other sequence inside"
    assert row[:14] == ("r", "G/M", "chr1", 1000, "-", "HOST", "intronic", 4, 0.5, 80, 12, 30, True, 2)
    assert row[14:] == (hallmarks, "stop", "A;B", 7, 0.25, "a set", "a c e f", False)


def test_a_row_of_little(read):
    row = call_row(read("PG=G;TSDLEN=-1;POLYALEN=9;EXONJ=1;PROB=7"), [], {}, "")
    assert (row.id, row.context, row.carriers, row.allele_frequency) == ("chr1:1000", "intergenic", None, None)
    assert row.hallmarks == "poly(A) tail of 9 bp, target site deletion of 1 bp, 1 exon junction"
    assert (row.filter, row.probability) == ("PASS", None)
    assert call_row(read("PG=G", genotypes="./."), "a", {}, "").allele_frequency is None
    assert call_row(read("PG=G", genotypes="1 0/0"), "ab", {}, "").allele_frequency == 0.3333
    named = [call_row(read("PG=G", genotypes="1 " * n), "x" * n, {}, "").carrier_names for n in (20, 21)]
    assert named[1] == named[0] + " …" == "x " * 20 + "…"


@pytest.mark.parametrize("info", ["LEFTBP=-7;RIGHTBP=1001", "RIGHTBP=0", "LEFTBP=999999999999;RIGHTBP=1001"])
def test_junctions_that_no_insertion_could_have_are_refused(tmp_path, info):
    with pytest.raises(DataError, match=r"line 4.*LEFTBP and RIGHTBP"):
        read_call_records(write_vcf(tmp_path / "c.vcf", [("1", 1000, info, "")]), Annotation([]))
