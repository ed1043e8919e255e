import json
import shutil

import pytest

from retrobench.caller import call
from retrobench.core import DataError
from retrobench.evaluate import linkage, validate
from retrobench.simulate import simulate
from tests.support import DATA, needs_data, open_text, read_tsv, read_vcf, tiny, write_vcf

POPULATIONS = ["ASW", "CEU", "CHB", "CHS", "CLM", "FIN", "GBR", "IBS", "JPT", "LWK", "MXL", "PUR", "TSI", "YRI"]
GRCH37, GRCH38 = {"chr1": 249250621}, {"chr1": 248956422}
# sideRETRO's points on GRCh38, and the populations in which it found each (Miller et al. 2021).
POINTS = [
    ("chr1", 191829594, "SARAF", "CEU FIN GBR PUR TSI"),
    ("chr6", 166920475, "LAPTM4B", "CEU CLM FIN GBR PUR TSI"),
    ("chr11", 108715020, "SKA3", " ".join(POPULATIONS)),
    ("chr12", 125316601, "TDG", " ".join(POPULATIONS)),
    ("chr15", 40561980, "CBX3", " ".join(POPULATIONS)),
]


def published_calls(directory, populations=POPULATIONS, contigs=GRCH38, points=POINTS):
    (directory / "panel").write_text("sample\tpop\n" + "".join(f"one{name}\t{name}\n" for name in populations))
    records = [
        (c, pos, f"PG={gene}", " ".join("0/1" if p in found else "0/0" for p in populations))
        for c, pos, gene, found in points
    ]
    return write_vcf(directory / "calls.vcf", records, [f"one{name}.final" for name in populations], contigs)


def validate_published_calls(run, directory, output):
    calls = published_calls(directory)
    run("validate", "--calls", calls, "--against", "abyzov2013", "--panel", directory / "panel", "-o", output).ok()


def statuses(result):
    return {row["name"]: row["status"] for row in result.tables["events"]}


def test_sideretro_s_five_points_confirm_five_of_the_six_validated_sites(run, tmp_path):
    validate_published_calls(run, tmp_path, tmp_path / "o")
    summary = json.loads((tmp_path / "o" / "validation.json").read_text())
    assert summary["validated_sites"] == {"total": 6, "confirmed": 5, "missed": 1, "not_expected": 0, "unlifted": 0}
    assert [
        row["name"]
        for row in read_tsv(tmp_path / "o" / "events.tsv")
        if row["validated"] == "True" and row["status"] == "missed"
    ] == ["CACNA1B"]
    of_matches = summary["populations"]["of_matches"]
    assert of_matches == {"compared": 70, "agree": 70, "agreement": 1.0} and summary["calls"]["novel"] == 0
    shown = [row["agree"] for row in read_tsv(tmp_path / "o" / "populations.tsv") if row["status"] != "not_expected"]
    assert summary["populations"]["agreement"] == shown.count("True") / (shown.count("True") + shown.count("False")) < 1


def test_an_event_is_missed_only_where_the_cohort_should_have_it(tmp_path):
    found = statuses(validate(published_calls(tmp_path, ["YRI"], points=POINTS[2:]), panel=tmp_path / "panel"))
    assert (found["CBX3"], found["CACNA1B"], found["LAPTM4B"]) == ("confirmed", "missed", "not_expected")
    found = statuses(validate(write_vcf(tmp_path / "c.vcf", [], ["NA12891.final"], GRCH38)))
    assert (found["LAPTM4B"], found["MAPK1"]) == ("missed", "not_expected")


def test_matching_by_parent_alone_by_id_and_not_at_the_wrong_site(tmp_path):
    records = [
        ("chr1", 5000, "PG=PABPC1", "0/1"),
        ("chr1", 9000, "PG=NEWNAME;PGID=ENSG00000162869.12", "0/1"),
        ("chr1", 20_000, "PG=CBX3", "0/1"),
    ]
    result = validate(write_vcf(tmp_path / "c.vcf", records, ["s"], GRCH37))
    assert [name for name, status in statuses(result).items() if status == "confirmed"] == ["KLRAQ1", "PABPC1"]
    assert [row["call_gene"] for row in result.tables["novel"]] == ["CBX3"]


@pytest.mark.parametrize(
    ("columns", "cells", "site"),
    [
        ("pos,start,end", "150,100,200", (100, 200)),
        ("pos,start,end", "150,,", (150, 150)),
        ("start", "100", (100, 100)),
    ],
)
def test_a_set_s_interval_comes_before_its_point(tmp_path, columns, cells, site):
    (tmp_path / "set.csv").write_text(f"gene,contig,{columns}\nTDG,chr1,{cells}\n")
    (event,) = validate(published_calls(tmp_path), tmp_path / "set.csv").tables["events"]
    assert (event["start"], event["end"]) == site


def test_builds_must_agree_or_be_lifted(run, tmp_path):
    calls, out = published_calls(tmp_path), ("-o", tmp_path / "o")
    (tmp_path / "set.csv").write_text("Gene,Site (hg19)\nTMEM66,chr1:191798663-191798721\nLOST,chr1:500-600\n")
    against = ("--against", tmp_path / "set.csv")
    run("validate", "--calls", calls, *against, *out).refused("set.csv", "GRCh37", "--chain")
    run("validate", "--calls", calls, "--against", "abyzov2013", "--build", "GRCh37", *out).refused(
        "calls.vcf", "GRCh38"
    )
    header = "chain 1 chr1 {} + 191790000 191800000 chr1 {} + 191820870 191830870 1\n10000\n\n"
    (tmp_path / "chain").write_text(header.format(GRCH38["chr1"], GRCH37["chr1"]))
    run("validate", "--calls", calls, *against, "--chain", tmp_path / "chain", *out).refused(
        "chain", "must lead from GRCh37"
    )
    (tmp_path / "chain").write_text(header.format(GRCH37["chr1"], GRCH38["chr1"]))
    events = validate(calls, tmp_path / "set.csv", chain=tmp_path / "chain").tables["events"]
    assert [(row["status"], row["start"], row["end"]) for row in events] == [
        ("confirmed", 191829533, 191829591),
        ("unlifted", None, None),
    ]
    run("validate", "--calls", published_calls(tmp_path, contigs=None), "--against", "abyzov2013", *out).refused(
        "--build"
    )


@pytest.mark.parametrize("founders", ["f dad 0 0 1 0\nf mum 0 0 2 0\n", ""])
def test_mendelian_errors_by_hand(tmp_path, founders):
    cases = {
        "0/1 0/0 0/1": 0,
        "0/1 0/0 0/0": 1,
        "1/1 0/1 0/0": 1,
        "0/0 1/1 0/1": 1,
        "0/1 1/1 1/1": 1,
        "1/1 ./. 0/1": 0,
        "0/0 ./. 1/1": 1,
    }
    records = [("1", 1000 * n, f"PG=G{n}", genotypes) for n, genotypes in enumerate(cases, 1)]
    records += [
        ("X", 1000, "PG=FromMother", "1 0 0/1"),
        ("X", 2000, "PG=FromFather", "1 1 0/0"),
        ("X", 3000, "PG=NotPassedOn", "0 1 0/0"),
    ]
    calls = write_vcf(tmp_path / "c.vcf", records, ["kid", "dad", "mum"])
    (tmp_path / "f.ped").write_text("f kid dad mum 1 0\n" + founders)
    result = validate(calls, calls, pedigree=tmp_path / "f.ped")
    expected = [f"G{n}" for n, error in enumerate(cases.values(), 1) if error]
    assert [row["call"].split()[0] for row in result.tables["mendelian"]] == [*expected, "FromFather"]
    assert result.summary["mendelian"]["tested"] == 10


def test_a_simulated_cohort_s_frequencies_and_tag_snps_are_recovered(tmp_path):
    overrides = {
        "cohort.samples": 24,
        "cohort.events": 5,
        "cohort.model": "hardy-weinberg",
        "cohort.fixed": 0.0,
        "cohort.private": 0.0,
        "cohort.min_frequency": 0.3,
        "cohort.populations": ["A", "B", "C"],
        "cohort.snp_rate": 0.01,
        "reads.parents": "copied",
    }
    simulation = simulate(tiny(overrides), tmp_path)
    call(simulation.alignments, simulation.annotation, tmp_path / "c.vcf", reference=simulation.reference)
    result = validate(tmp_path / "c.vcf", simulation.truth, panel=tmp_path / "panel.tsv")
    assert result.summary["published"]["confirmed"] == 5 and result.summary["genotypes"]["concordance"] > 0.97
    population = {row["sample"]: row["population"] for row in read_tsv(tmp_path / "panel.tsv")}
    truth = {f"e{number}": record for number, record in enumerate(read_vcf(simulation.truth), 1)}
    assert len(result.tables["populations"]) == 15
    for row in result.tables["populations"]:
        copies = sum(truth[row["name"]].gt(s).count("1") for s in population if population[s] == row["population"])
        assert row["published_frequency"] == copies / 16 and row["allele_frequency"] == pytest.approx(
            copies / 16, abs=0.07
        )
    called, true = (
        [row["best_r2"] for row in linkage(path, tmp_path / "variants.vcf.gz").tables["insertions"]]
        for path in (tmp_path / "c.vcf", simulation.truth)
    )
    assert called == pytest.approx(true, abs=0.1) and len(called) == 5


@needs_data
class TestRealSets:
    SETS = DATA / "callsets"

    def test_the_phase_3_excerpt_has_no_retrocopy_until_its_elements_are_unnamed(self, tmp_path):
        excerpt = self.SETS / "1kg_phase3_SV_excerpt.vcf.gz"
        with pytest.raises(DataError, match="none of its 931 passing records"):
            validate(shutil.copy(excerpt, tmp_path), excerpt)
        with open_text(excerpt) as stream:
            (unnamed := tmp_path / "a.vcf").write_text(
                stream.read().replace("<INS:ME:ALU>", "<INS>").replace("=ALU;", "=INS;")
            )
        summary = validate(unnamed, unnamed).summary
        assert summary["published"]["confirmed"] == summary["published"]["total"] == 128
        assert summary["genotypes"]["concordance"] == 1

    def test_the_supplement_as_it_is_agrees_with_the_bundled_table(self, tmp_path):
        calls = published_calls(tmp_path, contigs=GRCH37, points=[("chr1", 191798700, "SARAF", "CEU FIN")])

        def facts(against):
            tables = validate(calls, against, panel=tmp_path / "panel").tables
            return sorted(
                repr((r["name"], r["site"], r["status"], r["population"], r["published"]))
                for r in tables["populations"]
            )

        assert facts(self.SETS / "Abyzov-Genome-Res-2013-supp3.csv") == facts("abyzov2013")
        assert len(facts("abyzov2013")) == 148 * 14

    @pytest.mark.parametrize("panel", ["igsr_samples.tsv", "integrated_call_samples_v3.20130502.ALL.panel"])
    def test_both_sample_tables(self, tmp_path, panel):
        calls = write_vcf(
            tmp_path / "c.vcf", [("chr15", 40561980, "PG=CBX3", "1/1 0/1")], ["NA12878.final", "HG00096"], GRCH38
        )
        rows = [row for row in validate(calls, panel=self.SETS / panel).tables["populations"] if row["name"] == "CBX3"]
        assert {row["population"]: row["allele_frequency"] for row in rows} == {"CEU": 1.0, "GBR": 0.5}
