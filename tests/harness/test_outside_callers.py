import json
import sys
from xml.etree import ElementTree

import pytest
import tomli_w

from retrobench.harness import sweep
from retrobench.harness.experiments.comparison import caller_pairs
from retrobench.harness.sweeps.conclusions import conclude
from retrobench.simulate import simulate
from tests.support import TINY, needs, read_fastq, read_tsv, set_flags, tiny

SMALL = set_flags(TINY | {"reads.depth": 12})
# Copies the first records of the truth, which lies beside the BAMs.
ORACLE = """import pathlib, sys
lines = (pathlib.Path(sys.argv[3]).parent / "truth.vcf").read_text().splitlines(True)
start = sum(line[0] == "#" for line in lines)
open(sys.argv[1], "w").writelines(lines[: start + int(sys.argv[2])])
"""


def oracle(events, **more):
    return {"command": [sys.executable, "-c", ORACLE, "{output}", "{n}", "{bams}"], "parameters": {"n": events}} | more


def scenario(directory, **values):
    (directory / "s.toml").write_text(tomli_w.dumps(values))
    return directory / "s.toml"


def test_each_caller_is_gated_by_its_own_tolerances(run, tmp_path):
    lenient = dict.fromkeys(("events.recall", "alleles.f1"), 0.6)
    path = scenario(tmp_path, bundled_caller=False, callers={"a": oracle(4, gate=lenient), "b": oracle(3)})
    line = ("bench", path, *SMALL, "--baseline", tmp_path / "b.json", "-o", tmp_path / "o")
    run(*line, "--accept").ok()
    assert [row["found by"] for row in read_tsv(tmp_path / "o" / "comparison.tsv")] == ["1", "2", "2", "2"]
    run(*line, "--set", "callers.a.parameters.n=3").ok()
    outcome = run(*line, "--set", "callers.b.parameters.n=2")
    assert outcome.code == 3 and "b: events.recall went from 0.750 to 0.500" in outcome.err and "b: lost" in outcome.err
    assert run(*line, "--set", "callers.b.parameters.n=crash").code == 3
    run(*line, "--set", "callers.b.gate.events.recal=1").refused("callers.b.gate.events.recall", code=2)


def test_a_baseline_with_no_outside_scores_says_what_it_cannot_compare(run, tmp_path):
    tail = (*SMALL, "--baseline", tmp_path / "b.json", "-o", tmp_path / "o")
    run("bench", scenario(tmp_path, seed=1), *tail, "--accept").ok()
    assert "Not compared: a:" in run("bench", scenario(tmp_path, callers={"a": oracle(0)}), *tail).ok().err
    assert ElementTree.parse(tmp_path / "o" / "junit.xml").getroot().get("skipped") == "1"
    run("bench", tmp_path / "s.toml", "--set", "bundled_caller=false", *tail).refused("none of this scenario's callers")


def test_the_log_of_a_lone_caller_that_fails_is_kept(run, tmp_path):
    path = scenario(tmp_path, bundled_caller=False, callers={"a": oracle("many")})
    run("bench", path, *SMALL, "-o", tmp_path / "o").refused("caller a failed", "caller.log")
    assert "Traceback" in (tmp_path / "o" / "callers" / "a" / "caller.log").read_text()
    assert not (tmp_path / "o" / "summary.json").exists()


def test_evaluate_holds_calls_to_a_baseline(run, cohort, cohort_calls, tmp_path):
    (fewer := tmp_path / "fewer.vcf").write_text(cohort_calls.read_text().replace("\tPASS\t", "\tLow\t", 1))
    line = ("evaluate", "--baseline", tmp_path / "b.json", "-o", tmp_path / "o", "--truth")
    run(*line, cohort.truth, "--calls", cohort_calls, "--accept").ok()
    run(*line, cohort.truth, "--calls", cohort_calls).ok()
    outcome = run(*line, cohort.truth, "--calls", fewer)
    assert outcome.code == 3 and "lost: " in outcome.err
    run(*line, cohort.truth, "--calls", fewer, "--tolerance", "events.recall=0.2", "--tolerance", "alleles.f1=.5").ok()
    run(*line, fewer, "--calls", fewer).refused("another truth")
    run(*line, cohort.truth, "--calls", fewer, "--max-distance", 5).refused("max_distance")


def test_fastq_holds_the_reads_that_were_sequenced(run, tmp_path):
    copy = "import shutil, sys; shutil.copy(open(sys.argv[1]).readline().split()[2], sys.argv[2]); print(len(sys.argv))"
    command = [sys.executable, "-c", copy, "{fastq_list}", str(tmp_path / "r2.fastq.gz"), "{fastqs}"]
    run("bench", scenario(tmp_path, bundled_caller=False, callers={"a": {"command": command}}), *SMALL, "-o", tmp_path)
    assert (tmp_path / "callers" / "a" / "caller.log").read_text() == "7\n"
    sequenced = simulate(tiny({"reads.depth": 12}), tmp_path / "fq", fastq_only=True).reads["s1"][1]
    ours, theirs = ([read[1:] for read in read_fastq(path)] for path in (tmp_path / "r2.fastq.gz", sequenced))
    assert sorted(ours) == sorted(theirs)


@pytest.mark.parametrize(("version", "runs"), [("", 2), ("1.0", 1)])
def test_a_sweep_reuses_an_outside_callers_results_only_if_it_has_a_version(tmp_path, version, runs):
    counting = oracle(1, version=version)
    counting["command"][2] += f"open({str(tmp_path)!r} + '/count', 'a').write('x')"
    scenario(tmp_path, bundled_caller=False, callers={"a": counting})
    grid = {"callers.a.parameters.n": [2, "bad"], "evaluate.max_distance": [5, 50]}
    (tmp_path / "w.toml").write_text(tomli_w.dumps({"scenario": "s.toml", "set": TINY, "grid": grid}))
    for _ in range(2):
        rows = sweep(tmp_path / "w.toml", tmp_path / "o")["runs"]
    assert (tmp_path / "count").read_text() == "x" * runs and [row["events.tp"] for row in rows] == [2, 2, None, None]
    assert "invalid literal" in (tmp_path / "o" / rows[2]["log"]).read_text()


def test_a_parameter_that_fills_nothing_is_refused(run, tmp_path):
    run("bench", "--set", "callers.delly.parameters.mapq=3", "-o", tmp_path).refused("has no {mapq}", code=2)


@needs("delly")
def test_delly_is_gated_and_swept(run, tmp_path):
    path = scenario(tmp_path, bundled_caller=False, callers={"delly": {}})
    line = ("bench", path, *set_flags(TINY), "--baseline", tmp_path / "b.json", "-o", tmp_path / "o")
    run(*line, "--accept").ok()
    assert json.loads((tmp_path / "b.json").read_text())["events"]["tp"] >= 3
    assert run(*line, "--set", "callers.delly.parameters.min_clique_size=500").code == 3
    grid = {"callers.delly.parameters.min_clique_size": [500, 2]}
    (tmp_path / "w.toml").write_text(tomli_w.dumps({"scenario": "s.toml", "set": TINY, "grid": grid}))
    assert "min_clique_size = 2 (event F1" in run("sweep", tmp_path / "w.toml", "-o", tmp_path / "w").ok().out


def scores(found):
    return {"found": list(map(str, range(found))), "missed": list(map(str, range(found, 20))), "false_calls": []}


def test_conclusions_tell_a_difference_from_noise():
    runs = [
        ({"caller": "retrobench", "seed": 1, "caller.x": x, "reads.depth": depth}, scores(found))
        for x, depth, found in ((1, 5, 19), (2, 5, 20), (3, 5, 14), (1, 9, 20), (2, 9, 3))
    ]
    low, high = conclude(runs, ["caller.x", "reads.depth"])
    assert (low.best, low.within_noise, low.worse) == ({"caller.x": 2}, [{"caller.x": 1}], [{"caller.x": 3}])
    assert (high.conditions, high.best, high.within_noise) == ({"reads.depth": 9}, {"caller.x": 1}, [])
    pairs = caller_pairs({"a": scores(18), "b": scores(12), "c": scores(17)})
    assert pairs[0][2:] == (12, 6, 0, 2, 2 / 2**6, "a finds more") and pairs[1].conclusion == "within the noise"


def test_a_step_can_run_for_each_sample(run, tmp_path):
    echo = [sys.executable, "-c", "import os, sys; print(*map(os.path.basename, sys.argv[1:]))"]
    steps = [[*echo, "{each_bam}", "{each_sample}.part"], [*echo, "{samples}.part"]]
    run("bench", scenario(tmp_path, bundled_caller=False, callers={"a": {"steps": steps}}), *SMALL, "-o", tmp_path)
    assert (
        tmp_path / "callers" / "a" / "caller.log"
    ).read_text() == "s1.bam s1.part\ns2.bam s2.part\ns1.part s2.part\n"


@needs("sniffles", "minimap2")
def test_the_ready_made_sniffles(run, tmp_path):
    long = set_flags(TINY | {"reads.platform": "hifi", "reads.long_length": 6000})
    run("bench", scenario(tmp_path, callers={"sniffles": {}}), *long, "-o", tmp_path).ok()
    assert [int(row["events.tp"]) >= 2 for row in read_tsv(tmp_path / "callers.tsv")] == [True, True]
