import json

import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

from retrobench.evaluate import MatchCriteria, evaluate
from retrobench.evaluate.scoring.metrics import wilson_interval
from tests.support import DATA, needs_data, read_tsv, revcomp, write_vcf
from tests.workbench import dna

TRUTH = [
    ("1", 1000, "PG=A;POLARITY=+;TSDLEN=10;SVLEN=900;POLYALEN=20", "0/1 1/1"),
    ("1", 5000, "PG=B;POLARITY=-;TSDLEN=-20;SVLEN=400;POLYALEN=0", "0|1 0|0"),
    ("1", 9000, "PG=FILTERED", "0/1 0/0"),
    ("1", 50_000, "PG=FAR", "1/1 0/0"),
    ("1", 90_000, "PG=RIGHT", "0/0 0/1"),
    ("2", 1000, "DECOY=alu", "0/1 0/1"),
]
CALLS = [
    ("chr1", 1008, "PG=X/A;POLARITY=+;TSDLEN=12;SVLEN=900", "0/1 0/1 0/1", {"qual": 90}),
    ("chr1", 1300, "PG=A", "0/0 0/1 0/0", {"qual": 95}),
    ("chr1", 5024, "PG=B,Y", "./. 1/1 0/0", {"qual": 50}),
    ("chr1", 9000, "PG=FILTERED", "0/0 0/1 0/0", {"filter": "Low"}),
    ("chr1", 50_501, "PG=FAR", "0/0 0/1 0/0", {"qual": 10}),
    ("chr1", 90_000, "PG=WRONG", "0/1 0/0 0/0", {"qual": 10}),
    ("chr2", 1000, "PG=Z", "0/0 0/1 0/0", {"qual": 10}),
    ("chr2", 70_000, "PG=NOBODY", "0/0 ./. 0/0"),
]


@pytest.fixture
def files(tmp_path):
    return write_vcf(tmp_path / "t.vcf", TRUTH, ["a", "b"]), write_vcf(tmp_path / "c.vcf", CALLS, ["b", "a", "extra"])


def counts(section):
    return section["tp"], section["fp"], section["fn"]


def test_a_case_worked_by_hand(files):
    result = evaluate(*files)
    summary = result.summary
    assert counts(summary["events"]) == (2, 4, 3)
    assert counts(summary["alleles"]) == (3, 5, 5)
    assert (summary["breakpoint"]["mse"], summary["breakpoint"]["medse"]) == (8, 8)
    assert (summary["strand"]["correct"], summary["strand"]["accuracy"]) == (1, 0.5)
    assert (summary["tsd_length"]["mse"], summary["tsd_length"]["within_3"], summary["tsd_length"]["not_reported"]) == (
        4,
        0.5,
        1,
    )
    assert summary["genotypes"]["confusion"][:3] == [[7, 4, 0, 1], [2, 1, 1, 0], [1, 1, 0, 0]]
    assert summary["samples"] == {"paired": 2, "truth_only": [], "calls_only": ["extra"]}
    assert summary["reasons"] == {
        "fn": {"filtered": 1, "too_far": 1, "wrong_parent": 1},
        "fp": {"duplicate": 1, "too_far": 1, "wrong_parent": 1, "decoy:alu": 1},
    }
    assert [(p["min_qual"], p["tp"], p["fp"]) for p in summary["curve"]] == [
        (95, 0, 1),
        (90, 1, 1),
        (50, 2, 1),
        (10, 2, 4),
    ]
    assert [(s["sample"], s["allele_tp"], s["allele_fp"], s["allele_fn"]) for s in result.samples] == [
        ("a", 2, 4, 3),
        ("b", 1, 1, 2),
    ]
    strata = {(row["stratum"], row["level"]): (row["found"], row["total"]) for row in summary["strata"]}
    assert (strata["zygosity", "two copies"], strata["target", "deleted"], strata["tail", "absent"]) == (
        (1, 2),
        (1, 1),
        (1, 1),
    )


@pytest.mark.parametrize(
    ("criteria", "expected"),
    [
        ({"max_distance": 501}, (3, 3, 2)),
        ({"max_distance": 3}, (1, 5, 4)),
        ({"require_parent": False}, (3, 3, 2)),
        ({"require_pass": False}, (3, 4, 2)),
        ({"require_carrier": False}, (2, 5, 3)),
    ],
)
def test_each_criterion_is_an_option(files, criteria, expected):
    assert counts(evaluate(*files, criteria=MatchCriteria(**criteria)).summary["events"]) == expected


def test_regions_keep_a_pair_together_across_their_edge(files, tmp_path):
    (tmp_path / "r.bed").write_text("chr1\t0\t1004\n")
    summary = evaluate(*files, regions=tmp_path / "r.bed").summary
    assert counts(summary["events"]) == (1, 0, 0) and summary["records"]["truth"]["outside_regions"] == 4


RECORD = st.tuples(
    st.just("1"),
    st.integers(1, 2500),
    st.sampled_from(["PG=A", "PG=B;TSDLEN=15", "PG=A/B;POLARITY=+", "PG=A;DECOY=l1"]),
    st.sampled_from(["0/0", "0/1", "1/1", "./."]),
    st.sampled_from([{}, {"qual": 5}, {"filter": "Bad"}]),
)


@given(st.lists(RECORD, max_size=8), st.lists(RECORD, max_size=8), st.randoms(use_true_random=False))
def test_record_order_never_matters_and_the_counts_add_up(tmp_path_factory, truth, calls, rng):
    directory = tmp_path_factory.mktemp("e")

    def score():
        return evaluate(
            *(
                write_vcf(directory / name, rng.sample(rows, len(rows)), ["s"])
                for name, rows in (("t", truth), ("c", calls))
            )
        )

    result = score()
    assert result == score()
    for accounts, rows in zip(result.summary["records"].values(), (truth, calls), strict=True):
        assert accounts.pop("read") == len(rows) == sum(accounts.values())


@given(st.integers(1, 300), st.floats(0, 1))
def test_wilson_intervals_agree_with_scipy(trials, share):
    successes = round(share * trials)
    assert wilson_interval(successes, trials) == pytest.approx(
        tuple(binomtest(successes, trials).proportion_ci(method="wilson"))
    )


def test_no_calls_is_a_result_with_null_ratios(run, files, tmp_path):
    run(
        "evaluate", "--truth", files[0], "--calls", write_vcf(tmp_path / "none.vcf", [], ["a"]), "-o", tmp_path / "o"
    ).ok()
    summary = json.loads((tmp_path / "o" / "summary.json").read_text())
    assert (summary["events"]["precision"], summary["events"]["recall"], summary["breakpoint"]["mse"]) == (
        None,
        0,
        None,
    )
    assert summary["format_version"] == 1 and len(read_tsv(tmp_path / "o" / "events.tsv")) == 6


@pytest.mark.parametrize(
    ("records", "samples", "contigs", "cause"),
    [
        ([("scaffold9", 5, "PG=A", "0/1")], ["a"], None, "no contig in common"),
        ([("1", 5, "PG=A", "0/1")], ["stranger"], None, "no sample name in common"),
        ([("1", 5, "PG=A", "0/1")], ["a"], {"chr1": 248956422}, "another genome build"),
        ([("1", 5, "SVTYPE=INS", "0/1")], ["a"], None, "--any-parent"),
    ],
)
def test_mismatched_inputs_are_an_error(run, tmp_path, records, samples, contigs, cause):
    truth = write_vcf(tmp_path / "t.vcf", TRUTH, ["a", "b"], {"1": 249250621})
    calls = write_vcf(tmp_path / "c.vcf", records, samples, contigs)
    run("evaluate", "--truth", truth, "--calls", calls, "-o", tmp_path / "o").refused("c.vcf", cause)
    assert not (tmp_path / "o").exists()


def test_repeats_are_measured_on_both_strands_and_explain_a_miss(tmp_path):
    bases = dna(1, 20_000)
    (tmp_path / "g.fa").write_text(f">1\n{bases}\n>2\n{dna(2, 507)}{revcomp(bases[4000:6000])}{bases[15_000:17_000]}\n")
    attributes = 'gene_id "{0}"; transcript_id "{0}"; transcript_type "protein_coding";'
    (tmp_path / "g.gtf").write_text(
        "".join(
            f"1\tt\texon\t{s}\t{s + 900}\t.\t+\t.\t{attributes.format(g)}\n"
            for g, s in (("ONCE", 12_000), ("TWICE", 15_500))
        )
    )
    truth = write_vcf(
        tmp_path / "t.vcf", [("1", 2000, "PG=ONCE", ""), ("1", 5000, "PG=ONCE", ""), ("1", 9000, "PG=TWICE", "")]
    )
    events = evaluate(
        truth, write_vcf(tmp_path / "c.vcf", []), reference=tmp_path / "g.fa", annotation=tmp_path / "g.gtf"
    ).events
    assert [row["reason"] for row in events] == ["not_called", "repeated_site", "repeated_parent"]
    assert events[0]["site_repeat"] == events[0]["parent_repeat"] == 0 and events[1]["site_repeat"] > 0.9


def test_repeats_are_measured_afresh_in_a_reference_that_has_changed(tmp_path):
    bases, truth = dna(1, 5_000), write_vcf(tmp_path / "t.vcf", [("1", 2000, "PG=A", "")])
    fractions = []
    for second_contig in (dna(2, 5_000), bases, dna(3, 5_000)):
        (tmp_path / "g.fa").write_text(f">1\n{bases}\n>2\n{second_contig}\n")
        pysam.faidx(str(tmp_path / "g.fa"))
        fractions.append(round(evaluate(truth, truth, reference=tmp_path / "g.fa").events[0]["site_repeat"]))
    assert fractions == [0, 1, 0]


@needs_data
def test_the_published_figures_are_reproduced():
    summary = evaluate(DATA / "published-simulation" / "truth.tsv", DATA / "published-simulation" / "calls.tsv").summary
    assert counts(summary["events"]) == (79, 0, 21) and summary["strand"]["correct"] == 78
    assert (round(summary["breakpoint"]["mse"], 2), summary["breakpoint"]["medse"]) == (128.06, 1)
    summary = evaluate(DATA / "practice" / "truth.vcf", DATA / "practice" / "sideretro.vcf").summary
    assert (counts(summary["events"]), counts(summary["alleles"])) == ((56, 6, 4), (116, 14, 27))
