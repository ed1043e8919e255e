"""Awkward biology, and what real reads have shown, each built from its description."""

import pysam
import pytest

from retrobench.core.genome.dna import ALU
from tests.support import read_tsv, revcomp
from tests.workbench import SITE, Workbench, diverged, dna, pair_of, rewrite

TAIL = "A" * 30


@pytest.fixture
def bench(tmp_path):
    return Workbench(tmp_path)


def only_call(records):
    (record,) = [record for record in records if record.filter == "PASS"]
    return record


def parents(bench):
    return read_tsv(bench.directory / "calls.parents.tsv")


def test_a_poly_a_site_far_past_the_annotated_end(bench):
    copy = bench.mrna("PARENT")[600:] + bench.genome["chr1"][5900:8300] + TAIL
    record = only_call(bench.call(bench.sample("s", bench.genome, bench.inserted(copy))))
    assert record.number("SVLEN") == pytest.approx(len(copy), abs=3) and record.gt("s") == "0/1"


@pytest.mark.parametrize("target", [-6000, -1500, 150, 400])
def test_a_long_target_is_one_record_with_its_size(bench, target):
    bench.genome["chrX"] += dna(9, 5000)
    carrying = bench.inserted(bench.mrna("MINUS") + TAIL, 2000, target, "chrX")
    record = only_call(bench.call(bench.sample("het", bench.genome, carrying), bench.sample("hom", carrying)))
    assert record.number("TSDLEN") == pytest.approx(target, abs=3) and (record.gt("het"), record.gt("hom")) == (
        "0/1",
        "1/1",
    )


def test_two_copies_side_by_side_are_not_one_deletion(bench):
    first, second = bench.mrna("PARENT")[500:] + TAIL, bench.mrna("PARENT")[700:] + TAIL
    chr2 = bench.genome["chr2"]
    both = bench.genome | {"chr2": chr2[:1514] + first + chr2[1500:4514] + second + chr2[4500:]}
    assert [abs(record.number("TSDLEN") - 14) <= 3 for record in bench.call(bench.sample("s", both))] == [True, True]


@pytest.mark.parametrize(("tail", "open_tail"), [(30, False), (200, True)])
def test_a_length_is_marked_where_it_is_only_a_lower_bound(bench, tail, open_tail):
    record = only_call(bench.call(bench.sample("s", bench.inserted(bench.mrna("PARENT") + "A" * tail))))
    assert ("OPENTAIL" in record.info) == open_tail and record.number("POLYALEN") <= tail + 2


def test_a_non_coding_parent_needs_the_flag(bench):
    bench.non_coding = [("LINC", "chrX", [(1000, 1300), (2500, 3200)])]
    copy = bench.genome["chrX"][1000:1300] + bench.genome["chrX"][2500:3200] + TAIL
    bam = bench.sample("s", bench.inserted(copy))
    assert bench.call(bam) == [] and only_call(bench.call(bam, non_coding=True)).info["PG"] == "LINC"


def test_a_young_alu_is_not_a_copy_of_a_transcript_that_ends_in_one(bench):
    chr1 = bench.genome["chr1"]
    bench.genome["chr1"] = chr1[: 16200 - len(ALU)] + diverged(ALU, 0.02) + chr1[16200:]
    bench.genome["chr1"] = bench.genome["chr1"].replace(ALU, dna(4, len(ALU)))
    records = bench.call(bench.sample("s", bench.genome, bench.inserted(ALU + TAIL)))
    assert [record.filter for record in records] == ["MobileElement"]


def test_mates_that_land_on_the_parents_pseudogenes(bench):
    copy = bench.mrna("PARENT") + TAIL
    bench.genome["copies"] = "".join(dna(n, 1500) + (revcomp(copy) if n % 2 else copy) for n in range(20, 36)) + dna(
        3, 900
    )
    record = only_call(bench.call(bench.sample("s", bench.genome, bench.inserted(copy), depth=10)))
    assert (record.info["PG"], record.info["POLARITY"], record.gt("s")) == ("PARENT", "+", "0/1")


@pytest.mark.parametrize(("flank", "turn"), [(150, str), (2000, str), (600, revcomp)])
def test_a_copy_that_a_decoy_contig_holds(bench, flank, turn):
    people, copy = dict(bench.genome), bench.mrna("PARENT") + TAIL
    carrying = bench.inserted(copy)
    bench.genome["chrUn_1_decoy"] = turn(carrying["chr2"][SITE - flank : SITE + 14 + len(copy) + flank])
    bams = [bench.sample(*both) for both in (("het", people, carrying), ("hom", carrying), ("none", people))]
    record = only_call(bench.call(*bams))
    assert (record.contig, [record.gt(name) for name in ("het", "hom", "none")]) == ("chr2", ["0/1", "1/1", "0/0"])
    assert abs(record.pos - SITE) <= 3 and bench.call(bams[2]) == []


def test_an_exon_that_only_a_non_coding_isoform_has(bench):
    bench.non_coding = [("PARENT", "chr1", [(3000, 3150), (3500, 3590), (4003, 4180)])]
    chr1, mrna = bench.genome["chr1"], bench.mrna("PARENT")
    copy = mrna[:350] + chr1[3500:3590] + mrna[350:] + TAIL
    bench.non_coding.append(("PARENT", "chr1", [(3500, 3590), (4000, 4180), (5003, 5200)]))
    record = only_call(bench.call(bench.sample("s", bench.inserted(copy))))
    assert (record.number("EXONJ"), record.number("SVLEN")) == (4, pytest.approx(len(copy), abs=3))
    bench.call(bench.sample("cdna", bench.genome, {"cdna": copy}))
    assert [row["introns"] for row in parents(bench)] == ["2201-3000,3151-3500,3591-4000,4181-5000"]


@pytest.mark.parametrize("ending", ["bam", "cram"])
def test_an_intron_written_as_a_deletion(bench, ending):
    def realigned(read):
        if read.reference_name == "chr1" and 2090 < read.reference_start < 2190 and read.cigarstring == "120M":
            before = 2200 - read.reference_start
            read.query_sequence = bench.mrna("PARENT")[200 - before :][:120]
            read.cigarstring = f"{before}M800D{120 - before}M"
        return read

    options = {"mode": "wc", "reference_filename": str(bench.directory / "genome.fa")} if ending == "cram" else {}
    path = rewrite(bench.sample("s", bench.genome), bench.directory / f"r.{ending}", realigned, **options)
    gapped = sum("D" in (read.cigarstring or "") for read in pysam.AlignmentFile(path, **options | {"mode": "r"}))
    bench.call(path)
    assert [(row["introns"], int(row["clips"])) for row in parents(bench)] == [("2201-3000", gapped)]


def test_long_but_normal_fragments_list_no_parent(bench):
    chr1 = bench.genome["chr1"]
    spanning = [pair_of(chr1[start:end]) for start, end in ((2060, 3140), (3010, 4150), (4040, 5140), (2050, 3130))]
    bench.call(bench.sample("s", bench.genome, extra_pairs=spanning))
    assert parents(bench) == []


def test_a_plasmid_does_not_pass(bench):
    plasmid = dna(5, 900) + bench.genome["chr2"][2000:3200] + "GCCACC" + bench.mrna("PARENT")[100:900] + dna(6, 900)
    records = bench.call(bench.sample("s", bench.genome, {"plasmid": plasmid}))
    assert [record.filter for record in records] == ["OneJunction"] and parents(bench)[0]["gene"] == "PARENT"
