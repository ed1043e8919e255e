import json
import random
import sys

import pytest
import tomli_w
from scipy.stats import binomtest

from retrobench.harness.experiments.miss_patterns import miss_patterns
from retrobench.harness.sweeps.conclusions import pooled_miss_patterns
from tests.support import TINY, read_vcf, set_flags


def events(seed, count, is_missed):
    """Rows of events.tsv, with features that are independent of each other."""
    rng, rows = random.Random(seed), []
    for _ in range(count):
        row = {
            "truth_strand": rng.choice("+-"),
            "truth_tail_length": rng.choice([0, 15, 30, 100]),
            "truth_length": rng.choice([150, 400, 800, 1500, 3000]),
            "truth_inverted": rng.random() < 0.2,
            "truth_tsd_length": rng.choice([-8, 0, 12, 15, 70]),
            "site_repeat": rng.choice([0.0, 0.0, 0.9]),
            "parent_repeat": rng.choice([None, 0.0, 0.9]),
            "carriers": rng.choice([1, 3]),
            "homozygotes": rng.choice([0, 1]),
            "class": rng.choice(["fixed", "somatic", None]),
            "context": rng.choice(["exonic", "intronic", "intergenic"]),
            "trait": rng.choice([None, None, "long_tail", "short_copy"]),
            "contig": rng.choice(["1", "2", "X"]),
        }
        rows.append(row | {"status": "FN" if is_missed(row, rng) else "TP"})
    return rows


def minus_and_tailless(row, _rng=None):
    return row["truth_strand"] == "-" and row["truth_tail_length"] == 0


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("weakness", "description"),
    [
        (minus_and_tailless, "minus strand and no poly(A) tail"),
        (lambda row: row["truth_length"] < 200, "under 200 bp"),
        (lambda row: row["contig"] == "X" and row["homozygotes"] == 0, "no homozygous carrier and on X"),
        (lambda row: row["truth_inverted"], "5′ inversion"),
    ],
)
def test_a_weakness_is_named_among_random_misses(weakness, description, seed):
    rows = events(seed, 200, lambda row, rng: weakness(row) or rng.random() < 0.04)
    pattern = miss_patterns(rows)[0]
    others = [row["status"] for row in rows if not weakness(row)]
    assert pattern[:5] == (description, 0, 200 - len(others), others.count("TP"), len(others))


def test_two_weaknesses_are_both_named():
    rows = events(1, 300, lambda row, _: minus_and_tailless(row) or row["truth_length"] < 200)
    first, second = miss_patterns(rows)
    assert {first.description, second.description} == {"minus strand and no poly(A) tail", "under 200 bp"}
    assert first.total + second.total == sum(row["status"] == "FN" for row in rows)
    assert str(second).startswith("of the rest, ") and second.others_found == second.others_total


def test_the_sentence_has_the_counts_and_their_interval():
    rows = events(2, 300, lambda row, rng: row["truth_inverted"] and rng.random() < 0.7)
    inverted = [row["status"] for row in rows if row["truth_inverted"]]
    found, total = inverted.count("TP"), len(inverted)
    low, high = binomtest(found, total).proportion_ci(method="wilson")
    assert str(miss_patterns([*rows, {"status": "FP"}])[0]) == (
        f"5′ inversion: {found} of {total} found (95% interval {low:.0%} to {high:.0%}), "
        f"against {300 - total} of {300 - total} other events"
    )


@pytest.mark.parametrize(("count", "rate"), [(30, 0.3), (80, 0.1), (80, 0.5), (400, 0.2), (50, 1.0), (0, 0.5)])
def test_random_misses_give_no_finding(count, rate):
    for seed in range(25):
        assert miss_patterns(events(seed, count, lambda _, rng: rng.random() < rate)) == []


def test_too_few_misses_give_no_finding_however_alike():
    rows = events(3, 16, minus_and_tailless)
    assert 1 <= sum(row["status"] == "FN" for row in rows) <= 3 and miss_patterns(rows) == []


def test_a_finding_must_be_surer_where_many_call_sets_are_searched():
    rows = events(1, 80, minus_and_tailless)
    (alone,) = miss_patterns(rows)
    assert miss_patterns(rows, searches=int(0.009 / alone.p_value))[0].p_value == pytest.approx(0.009, rel=0.01)
    assert miss_patterns(rows, searches=int(0.011 / alone.p_value)) == []


def test_a_sweep_pools_its_seeds_but_does_not_count_the_same_events_again():
    def run(seed, depth):
        return {"caller": "x", "seed": seed, "reads.depth": depth}, events(seed, 16, minus_and_tailless)

    assert pooled_miss_patterns([run(3, depth) for depth in range(10)], ["reads.depth"]) == []
    assert pooled_miss_patterns([run(3, 5)] * 10, ["reads.depth"]) == []
    (pattern,) = pooled_miss_patterns([run(seed, 5) for seed in range(10)], ["reads.depth"])
    assert pattern["text"].startswith("Misses of x at reads.depth = 5: minus strand and no poly(A) tail: 0 of ")


# Copies the truth, which lies beside the BAMs, but for the copies that it is blind to.
BLIND = """import pathlib, sys
lines = (pathlib.Path(sys.argv[2]).parent / "truth.vcf").read_text().splitlines(True)
open(sys.argv[1], "w").writelines(line for line in lines if not ("POLARITY=-" in line and "POLYALEN=0;" in line))
"""


def test_bench_and_sweep_report_a_caller_s_weakness(run, tmp_path):
    caller = {"command": [sys.executable, "-c", BLIND, "{output}", "{bams}"]}
    (tmp_path / "s.toml").write_text(tomli_w.dumps({"bundled_caller": False, "callers": {"blind": caller}}))
    values = TINY | {"cohort.events": 48, "events.copies_per_parent": 3, "events.tail": 0.5, "reads.depth": 0.3}
    bench = run("bench", tmp_path / "s.toml", *set_flags(values), "-o", tmp_path / "b").ok()
    truth = read_vcf(tmp_path / "b" / "truth.vcf")
    blind = sum(event.info["POLARITY"] == "-" and event.info["POLYALEN"] == "0" for event in truth)
    sentence = f"minus strand and no poly(A) tail: 0 of {blind} found"
    assert sentence in bench.out and sentence in (tmp_path / "b" / "report.html").read_text()
    assert json.loads((tmp_path / "b" / "summary.json").read_text())["miss_patterns"][0]["total"] == blind

    (tmp_path / "w.toml").write_text(
        tomli_w.dumps({"scenario": "s.toml", "set": values, "grid": {"reads.depth": [0.3]}})
    )
    sweep = run("sweep", tmp_path / "w.toml", "-o", tmp_path / "w").ok()
    assert sentence in sweep.out and sentence in (tmp_path / "w" / "report.html").read_text()
