import pytest

from retrobench.core import DataError
from retrobench.core.genome.dna import ALU
from retrobench.core.text.panel import thousand_genomes
from retrobench.evaluate import validate
from tests.support import DATA, needs_data, read_tsv, write_vcf
from tests.workbench import dna

GRCH38 = {"chr12": 133275309}
TDG = ("chr12", 125316601, "PG=TDG;PGID=ENSG00000139372;SVLEN=3100")


@pytest.fixture
def calls(tmp_path):
    return write_vcf(tmp_path / "calls.vcf", [(*TDG, "1/1 0/1")], ["HG00733", "HG002"], GRCH38)


@pytest.mark.parametrize(
    ("alleles", "info", "status"),
    [
        ({"alt": "<INS>"}, "", ["confirmed"]),
        ({"alt": "N" + dna(1, 3000)}, "", ["confirmed"]),
        ({"alt": "<INS>"}, "SVLEN=300", ["not_expected"]),
        ({"alt": "N" + ALU + "A" * 20}, "", []),
        ({"alt": "<INS:ME:LINE1>"}, "SVLEN=3000", []),
        ({"alt": "<CN0>"}, "END=125320000", []),
        ({"ref": "A", "alt": "G"}, "", []),
        ({"alt": "<DEL>"}, "END=125320000;INTRONDEL=TDG", ["introns_deleted"]),
    ],
)
def test_only_an_insertion_confirms_an_insertion(calls, tmp_path, alleles, info, status):
    records = [("chr12", 5000, "", "", {"alt": "<INS>"}), ("chr12", 125316590, info, "", alleles)]
    result = validate(calls, write_vcf(tmp_path / "set.vcf", records))
    assert [row["status"] for row in result.tables["events"][1:]] == status


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("gene\tscaffold\tstart\nTDG\t12\t5\n", "start, scaffold"),
        ("gene\tbreakpoint\nTDG\tchr12_125316601\n", "breakpoint"),
        ("gene\tfirst\tsecond\nTDG\tchr1:5-9\tchr12:125316601\n", "first or in second"),
    ],
)
def test_site_columns_that_are_not_understood_are_named(calls, tmp_path, text, named):
    (tmp_path / "set.tsv").write_text(text)
    with pytest.raises(DataError, match=named):
        validate(calls, tmp_path / "set.tsv")


def test_several_bundled_sets_and_the_bundled_panel_give_one_report(run, calls, tmp_path):
    sets = [word for name in ("abyzov2013", "zhang2017", "assemblies") for word in ("--against", name)]
    assert "No population is known (HG002)" in run("validate", "--calls", calls, *sets, "-o", tmp_path).ok().err
    events = read_tsv(tmp_path / "events.tsv")
    confirmed = [(row["set"], row["matched_on"]) for row in events if row["status"] == "confirmed"]
    assert confirmed == [("abyzov2013", "site and parent"), ("zhang2017", "parent"), ("assemblies", "site and parent")]
    assert sum(row["status"] == "missed" for row in events if row["set"] == "assemblies") == 8
    assert sum(bool(row["contig"]) for row in events if row["set"] == "abyzov2013") == 37
    assert [row["concordant"] for row in read_tsv(tmp_path / "concordance.tsv")] == ["1", "1"]
    assert {row["population"] for row in read_tsv(tmp_path / "populations.tsv")} == {"PUR"}


@needs_data
def test_the_bundled_panel_agrees_with_that_of_phase_3():
    people = thousand_genomes()
    rows = read_tsv(DATA / "callsets" / "integrated_call_samples_v3.20130502.ALL.panel")
    assert [
        row
        for row in rows
        if (people[row["sample"]].population, people[row["sample"]].sex.value) != (row["pop"], row["gender"])
    ] == []


def test_refined_genotypes_cannot_hide_an_excess_of_heterozygotes(tmp_path):
    names = [f"s{n}" for n in range(40)]
    written = " ".join(f"{gt}:-3,0,-3:.3,.4,.3" for gt in ("0/0", "0/1", "0/1", "1/1") * 10)
    path = write_vcf(tmp_path / "c.vcf", [(*TDG, written)], names, GRCH38)
    path.write_text(path.read_text().replace("\tGT\t", "\tGT:GL:GP\t"))
    assert validate(path).tables["hardy_weinberg"][0]["hwe_p"] < 1e-9
