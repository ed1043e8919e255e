"""The API as it is used in a notebook: with DataFrames, numpy's numbers, and one value for a list."""

import json
import re

import numpy as np
import pandas as pd
import pysam
import pytest

from retrobench.caller import CallerSettings, call, genotype, merge_call, process_sample, read_calls
from retrobench.core import DataError, UsageError, Workers, __version__
from retrobench.core.text.contig_aliases import load_aliases
from retrobench.core.text.panel import read_panel, read_pedigree
from retrobench.evaluate import MatchCriteria, evaluate, linkage, validate
from retrobench.harness import bench, read_sweep, sweep
from retrobench.simulate import load_scenario
from tests.evaluate.test_linkage import files
from tests.support import ROOT, TINY, read_tsv, read_vcf, tiny, vcf_body, write_vcf


def cells(frame, *columns):
    return frame[list(columns)].astype(object).where(frame.notna(), None).to_numpy().tolist()


def test_a_frame_saved_as_a_table_keeps_its_filters_kinds_and_flags(tmp_path):
    records = [
        ("c", 1000, "PG=A;INV5;PROB=0.5", "", {"qual": 12.5}),
        ("c", 3000, "PG=B;SOMATIC", "", {"filter": "Weak;Unspliced"}),
        ("c", 5000, "SVTYPE=DEL;END=5400", "", {"alt": "<DEL>"}),
        ("c", 7000, "DECOY=alu", ""),
    ]
    frame = read_calls(write_vcf(tmp_path / "c.vcf", records))
    frame.to_csv(table := tmp_path / "c.tsv", sep="\t", index=False)
    columns = ("pos", "filter", "kind", "decoy", "qual", "probability", "inverted", "somatic")
    assert cells(read_calls(table), *columns) == cells(frame, *columns)
    assert frame["filter"][1] == "Weak;Unspliced" and frame["inverted"][0] and frame["somatic"][1]
    truth = write_vcf(tmp_path / "t.vcf", records[:1])
    assert [evaluate(truth, table).summary["events"][key] for key in ("tp", "fp")] == [1, 0]
    frame[["contig", "pos"]].to_csv(table, sep="\t", index=False)
    assert cells(read_calls(table), "filter", "inverted", "somatic")[1] == ["PASS", None, None]


def test_our_calls_as_a_frame(cohort_calls):
    frame, records = read_calls(cohort_calls), read_vcf(cohort_calls)
    assert cells(frame, "contig", "pos", "parent", "filter", "transcript", "exon_junctions") == [
        [r.contig, r.pos, r.info["PG"], r.filter, r.info["TRANSCRIPT"], r.number("EXONJ")] for r in records
    ]
    assert frame["copies_s2"].fillna(0).tolist() == [r.gt("s2").count("1") for r in records]
    assert frame["allele_frequency"].tolist() == pytest.approx([float(r.info["AF"]) for r in records], abs=1e-3)


def test_any_call_set_as_a_frame(tmp_path):
    records = [
        ("10", 5, "PG=A;SOMATIC;SVLEN=900;INTRONIC=H%3B1", "1 0/1 ./1 ./."),
        ("2", 9, "END=900", "./. ./. ./. ./.", {"alt": "<DEL>", "filter": "Low"}),
    ]
    frame = read_calls(write_vcf(tmp_path / "c.vcf", records, ["pos", "b", "c", "d"]))
    assert cells(
        frame,
        "contig",
        "kind",
        "length",
        "somatic",
        "host_gene",
        "carriers",
        "allele_frequency",
        "copies_pos",
        "copies_d",
    ) == [
        ["2", "deletion", None, False, None, None, None, None, None],
        ["10", "retrocopy", 900, True, "H;1", 3, 2 / 3, 1, None],
    ]
    (tmp_path / "c.bed").write_text("1\t49\t50\tA\n")
    from_bed, empty = read_calls(tmp_path / "c.bed"), read_calls(write_vcf(tmp_path / "none.vcf", []))
    assert cells(from_bed, "pos", "parent") == [[50, "A"]] and str(frame["length"].dtype) == "Int64"
    assert empty.empty and empty.dtypes.equals(from_bed.dtypes)
    with pytest.raises(DataError, match="no such file"):
        read_calls(tmp_path / "absent.vcf")


@pytest.mark.parametrize("options", [{}, {"sep": "\t"}, {"index": False}, {"sep": ";", "decimal": ","}])
def test_a_frame_that_pandas_writes_is_read_back(cohort, cohort_calls, tmp_path, options):
    frame = read_calls(cohort_calls).query("filter == 'PASS'")
    frame.astype({"length": float, "copies_s1": float}).to_csv(path := tmp_path / "calls.csv", **options)
    assert evaluate(cohort_calls, path).summary["length"]["exact"] == 1
    summary = validate(cohort_calls, path).summary
    assert (summary["matches"]["by_site"], summary["genotypes"]["concordance"]) == (len(frame), 1)


@pytest.mark.parametrize("columns", [None, ["ucsc", "ensembl"]])
@pytest.mark.parametrize("index", [True, False])
def test_the_row_numbers_that_pandas_writes_are_no_aliases(tmp_path, columns, index):
    pd.DataFrame([["chrA", "a"], ["chrB", "b"]], columns=columns).to_csv(tmp_path / "a.csv", index=index)
    key = load_aliases(tmp_path / "a.csv").key
    assert key("chrB") == key("b") and len({key(name) for name in ("0", "1", "a", "b")}) == 4


def test_people_as_pandas_writes_them(tmp_path):
    people = {"sample": ["kid", "dad"], "father": ["dad", None], "mother": None, "sex": [None, 1], "population": "P"}
    pd.DataFrame(people).to_csv(path := tmp_path / "people.csv")
    assert [person.sex and person.sex.value for person in read_panel(path).values()] == [None, "male"]
    assert (read_pedigree(path)["kid"].father, read_pedigree(path)["kid"].mother) == ("dad", None)


@pytest.mark.parametrize(
    "text",
    [
        "Approved symbol\tPrevious symbols\tStatus\nKMT2A\tMLL1A, MLL, TDG\tApproved\nTDG\t\tApproved\n",
        'hgnc_id\tsymbol\tname\talias_symbol\tprev_symbol\nHGNC:1\tKMT2A\tnot APPROVED\t"TRX1|TDG"\tMLL\n'
        "HGNC:2\tTDG\tx\t\t\n",
        ",gene,aliases\n0,KMT2A,\"['MLL1A', 'MLL']\"\n",
        "KMT2A MLL\n",
    ],
)
def test_gene_aliases_as_hgnc_and_pandas_write_them(tmp_path, text):
    for name, content in {"aliases": text, "set": "gene\nTDG\nAPPROVED\nMLL\n", "empty": "A\nB\n"}.items():
        (tmp_path / name).write_text(content)
    calls = write_vcf(tmp_path / "c.vcf", [("1", position, "PG=KMT2A", "") for position in (5, 50_000)])
    events = validate(calls, tmp_path / "set", gene_aliases=tmp_path / "aliases").to_frame()
    assert events.query("status == 'confirmed'")["name"].tolist() == ["MLL"]
    with pytest.raises(DataError, match="no row gives two names"):
        validate(calls, tmp_path / "set", gene_aliases=tmp_path / "empty")


def test_each_table_of_a_result_is_a_frame_with_its_file_s_columns(cohort, cohort_calls, tmp_path):
    results = evaluate(cohort.truth, cohort_calls), validate(cohort_calls, cohort.truth)
    for number, result in enumerate([*results, linkage(*files(tmp_path, "0/1 0/0", ["0/1 0/0"]))]):
        result.write(folder := tmp_path / str(number))
        for table in folder.glob("*.tsv"):
            frame, written = result.to_frame(table.stem), pd.read_csv(table, sep="\t")
            assert (list(frame.columns), len(frame)) == (list(written.columns), len(written))
    assert results[0].to_frame()["status"].tolist() == [row["status"] for row in results[0].events]
    with pytest.raises(UsageError, match="the tables are events, samples"):
        results[0].to_frame("event")


def test_a_benchmark_and_a_sweep_as_frames(tmp_path):
    (tmp_path / "s.toml").write_text("seeds = [1, 2]\n[grid]\ncaller.min_support = [500]\n")
    nested = {"genome": {"length": np.int64(150_000), "genes": 24}, "cohort": {"samples": 1, "events": 2}}
    sweep(tmp_path / "s.toml", tmp_path / "swept", overrides=nested | {"reads": {"background": 0, "depth": 5}})
    for name, pooled, missed in (("results", False, [2, 2]), ("pooled", True, [4])):
        frame = read_sweep(tmp_path / "swept", pooled=pooled)
        assert list(frame.columns) == list(read_tsv(tmp_path / "swept" / f"{name}.tsv")[0])
        assert frame["events.fn"].tolist() == missed and set(frame["caller.min_support"]) == {500}
    scenario = tiny({"cohort.samples": 1, "caller.blacklist_chr": "chr21", "caller.min_pts": np.int32(3)})
    assert cells(bench(scenario, tmp_path / "b").to_frame(), "caller", "events.tp") == [
        ["retrobench", TINY["cohort.events"]]
    ]


def test_one_string_or_path_stands_for_a_list(cohort, cohort_calls, tmp_path):
    bam, genes = cohort.alignments[0], cohort.annotation
    call([bam], genes, tmp_path / "listed.vcf")
    call(str(bam), genes, tmp_path / "one.vcf", settings=CallerSettings(blacklist_chr="chr21"))
    assert vcf_body(tmp_path / "one.vcf") == vcf_body(tmp_path / "listed.vcf")
    process_sample(bam, genes, tmp_path / "e.db", settings=CallerSettings(region="chr1"))
    merge_call(tmp_path / "e.db", tmp_path / "m.db", alignment_dirs=str(bam.parent))
    assert genotype(pd.Series([str(bam)]), cohort_calls, genes, tmp_path / "g.vcf")["carried"]
    assert CallerSettings(blacklist_chr=np.array([1, 2])) == CallerSettings(blacklist_chr=("1", "2"))


def test_numpy_s_numbers_are_numbers(cohort, cohort_calls, tmp_path):
    settings = CallerSettings(min_pts=np.int64(4), epsilon=400.0, exon_frac=np.float32(0.5), refine=np.True_)
    assert json.dumps(settings.recorded()) == json.dumps(
        CallerSettings(min_pts=4, epsilon=400, exon_frac=0.5, refine=True).recorded()
    )
    assert type(Workers(np.int8(2)).threads) is int
    criteria = MatchCriteria(max_distance=np.int8(100), require_pass=np.False_)
    evaluate(cohort.truth, cohort_calls, criteria=criteria).write(tmp_path / "e")
    validate(cohort_calls, np.array([str(cohort.truth)]), max_distance=np.uint8(9), min_gq=np.float64(5)).write(
        tmp_path / "v"
    )
    assert linkage(*files(tmp_path, "0/1 0/0", ["0/1 0/0"]), window=np.int16(900), min_frequency=np.float32(0)).summary[
        "measured"
    ]
    for wrong in ({"min_pts": 2.5}, {"min_pts": "3"}, {"min_pts": np.nan}, {"exon_frac": "half"}):
        with pytest.raises(UsageError, match="must be a"):
            CallerSettings(**wrong)


@pytest.mark.parametrize(
    ("passed", "dotted"),
    [
        ({"reads": {"depth": 7}, "noise": {}}, {"reads.depth": 7}),
        (
            {"seed": np.int64(4), "cohort": {"samples": 2.0, "sexes": np.True_}},
            {"seed": 4, "cohort.samples": 2, "cohort.sexes": True},
        ),
        (
            {"cohort.populations": "A", "genome.contigs": ("a", "b")},
            {"cohort.populations": ["A"], "genome.contigs": ["a", "b"]},
        ),
        (
            {"gate": {"events": {"recall": 0.1}}, "callers": {"delly": {}}},
            {"gate.events.recall": 0.1, "callers.delly": {}},
        ),
    ],
)
def test_an_override_changes_only_the_keys_that_it_names(passed, dotted):
    scenario = load_scenario("hard", passed)
    assert scenario == load_scenario("hard", dotted) != load_scenario("hard") and scenario.reads.chimeras == 0.01


def test_everything_gives_one_version(run, cohort, cohort_calls):
    assert run("--version").ok().out == f"retrobench {__version__}\n" and __version__ != "0.1.0"
    assert re.search(r"^version: (.*)", (ROOT / "CITATION.cff").read_text(), re.MULTILINE)[1] == __version__
    for path in (cohort_calls, cohort.truth, cohort.directory / "scenario.toml", cohort.directory / "simulation.json"):
        assert __version__ in path.read_text()
    assert __version__.encode() in cohort_calls.with_suffix(".db").read_bytes()
    assert f"VN:{__version__}" in str(pysam.AlignmentFile(cohort.alignments[0]).header)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [({"workers": 2}, r"pass Workers\(2\)"), ({"settings": {"min_support": 2}}, r"pass CallerSettings\(\*\*")],
)
def test_a_number_or_dict_for_a_class_is_answered_with_the_right_form(cohort, tmp_path, options, remedy):
    with pytest.raises(UsageError, match=remedy):
        call(cohort.alignments, cohort.annotation, tmp_path / "c.vcf", **options)


def test_a_row_of_a_frame_serves_as_overrides():
    scenario = load_scenario("demo", pd.Series({"reads.depth": 7.5, "cohort.samples": 2}))
    assert (scenario.reads.depth, scenario.cohort.samples) == (7.5, 2)


def test_a_result_does_not_flood_a_notebook(cohort, cohort_calls):
    for result in (evaluate(cohort.truth, cohort_calls), validate(cohort_calls, cohort.truth)):
        assert len(repr(result)) < 200 and f"events ({len(result.to_frame())})" in repr(result)
