"""The options that rule calls out apply alike to short reads, long reads and the copies on decoy contigs."""

import pysam
import pytest

from retrobench.caller import CallerSettings, make_vcf, merge_call, process_sample
from tests.support import read_vcf
from tests.workbench import SITE, Workbench

# On the parent's chromosome, 7,100 bases beyond its end.
NEAR_SITE = 13_000


def long_reads(bench, name, copy):
    bench.write_genome()
    header = {"SQ": [{"SN": contig, "LN": len(bases)} for contig, bases in bench.genome.items()]}
    carrying = bench.inserted(copy, NEAR_SITE, tsd=0, contig="chr1")["chr1"]
    with pysam.AlignmentFile(path := bench.directory / f"{name}.sam", "w", header=header) as file:
        for start in range(NEAR_SITE - 1000, NEAR_SITE - 995):
            bases, cigar = carrying[start : NEAR_SITE + len(copy) + 1000], f"{NEAR_SITE - start}M{len(copy)}I1000M"
            line = f"r{start}\t0\tchr1\t{start + 1}\t60\t{cigar}\t*\t0\t0\t{bases}\t{'I' * len(bases)}"
            file.write(pysam.AlignedSegment.fromstring(line, file.header))
    return path


@pytest.fixture(scope="module", params=["short reads", "long reads", "decoy contig"])
def carrier(request, tmp_path_factory):
    bench = Workbench(tmp_path_factory.mktemp("exclusions"))
    copy = bench.mrna("PARENT") + "A" * 30
    if request.param == "long reads":
        return bench, long_reads(bench, "s", copy)
    carrying = bench.inserted(copy, NEAR_SITE, contig="chr1")
    if request.param == "decoy contig":
        bench.genome["chrUn_1_decoy"] = carrying["chr1"][NEAR_SITE - 500 : NEAR_SITE + len(copy) + 500]
    return bench, bench.sample("s", carrying)


def parents_called(carrier, **settings):
    bench, alignments = carrier
    return [record.info["PG"] for record in bench.call(alignments, **settings) if record.filter == "PASS"]


@pytest.mark.parametrize(
    ("option", "allowing", "excluding"),
    [("blacklist_chr", ("chr2",), ("1",)), ("parental_distance", 7000, 7200), ("region", ("PARENT",), ("MINUS",))],
)
def test_an_option_rules_the_call_out(carrier, option, allowing, excluding):
    assert parents_called(carrier, **{option: allowing}) == ["PARENT"]
    assert parents_called(carrier, **{option: excluding}) == []


def test_a_blacklisted_region_and_its_padding(carrier, tmp_path):
    (bed := tmp_path / "blacklist.bed").write_text(f"chr1\t{NEAR_SITE + 1000}\t{NEAR_SITE + 1100}\n")
    assert parents_called(carrier, blacklist_region=bed) == ["PARENT"]
    assert parents_called(carrier, blacklist_region=bed, blacklist_padding=1100) == []


def test_merge_call_obeys_the_region_of_process_sample(carrier, tmp_path):
    bench, alignments = carrier
    genes, genome = bench.directory / "genes.gtf", bench.directory / "genome.fa"
    process_sample([alignments], genes, tmp_path / "s.db", reference=genome, settings=CallerSettings(region=("MINUS",)))
    merge_call([tmp_path / "s.db"], tmp_path / "calls.db")
    make_vcf(tmp_path / "calls.db", tmp_path / "calls.vcf")
    assert read_vcf(tmp_path / "calls.vcf") == []


def test_a_parent_on_a_blacklisted_contig_and_the_order_of_files(bench):
    copy = bench.mrna("PARENT") + "A" * 30
    carrying = bench.inserted(copy)
    bench.genome["chrUn_1_decoy"] = carrying["chr2"][SITE - 500 : SITE + len(copy) + 500]
    shallow, deep = bench.sample("a", carrying, depth=8), bench.sample("b", carrying, depth=30)
    (record,), (reversed_record,) = bench.call(shallow, deep), bench.call(deep, shallow)
    assert record == reversed_record
    assert bench.call(deep, blacklist_chr=("chr1",)) == []
