import json
import sys
from xml.etree import ElementTree

import psutil
import pytest
import tomli_w

from retrobench.harness.experiments.gate import Check
from tests.support import TINY, needs, read_tsv, set_flags, visible_files, wait_until

SMALL = set_flags(TINY)


def test_the_gate(run, tmp_path):
    baseline = ("--baseline", tmp_path / "baseline.json")
    first = run("bench", *SMALL, *baseline, "--accept", "-o", tmp_path / "first").ok()
    assert "Recall" in first.out and str(tmp_path / "first" / "report.html") in first.out
    run("bench", *SMALL, *baseline, "-t", 2, "-o", tmp_path / "same").ok()
    for name in ("summary.json", "calls.vcf"):
        assert (tmp_path / "first" / name).read_bytes() == (tmp_path / "same" / name).read_bytes()
    assert ElementTree.parse(tmp_path / "same" / "junit.xml").getroot().get("failures") == "0"

    weak = ("--set", "caller.min_support=500")
    outcome = run("bench", *SMALL, *weak, *baseline, "-o", tmp_path / "weak")
    lost = json.loads(baseline[1].read_text())["found"]
    assert outcome.code == 3 and "events.recall went from 1.000 to 0.000" in outcome.err
    assert len(lost) == 4 and all(
        label in outcome.err and label in (tmp_path / "weak" / "summary.md").read_text() for label in lost
    )
    assert (
        ElementTree.parse(tmp_path / "weak" / "junit.xml").find("testcase[@name='events.recall']/failure") is not None
    )
    assert (tmp_path / "weak" / "report.html").read_text().count("Missed: ") == 4

    for change, key in (
        (("--seed", 2), "seed"),
        (("--set", "reads.depth=9"), "reads.depth"),
        (("--set", "evaluate.max_distance=9"), "max_distance"),
    ):
        run("bench", *SMALL, *change, *baseline, "-o", tmp_path / "other").refused(
            "baseline.json", "another scenario or seed", key
        )
    run("bench", *SMALL, "--baseline", tmp_path / "first" / "summary.json", "-o", tmp_path / "first").refused(
        "overwritten", code=2
    )
    assert not (tmp_path / "other").exists()


def test_other_events_from_the_same_seed_are_compared_by_metrics_with_a_warning(run, tmp_path):
    """As after a release of numpy that draws differently."""
    line = ("bench", *SMALL, "--baseline", tmp_path / "b.json", "-o", tmp_path / "o")
    run(*line, "--accept").ok()
    baseline = json.loads((tmp_path / "b.json").read_text().replace(" at chr", " at other"))
    (tmp_path / "b.json").write_text(json.dumps(baseline | {"truth_digest": "other"}))
    assert "The simulated events differ" in run(*line).ok().err


@pytest.mark.parametrize(
    ("metric", "baseline", "current", "passed"),
    [
        ("events.recall", 0.95, 0.94, True),
        ("events.recall", 0.95, 0.939, False),
        ("events.recall", 0.9, 1.0, True),
        ("breakpoint.mse", 1.0, 2.0, False),
        ("events.fp", 3, 0, True),
        ("events.precision", 1.0, None, False),
        ("events.precision", None, 0.1, True),
    ],
)
def test_which_changes_count_as_worse(metric, baseline, current, passed):
    assert Check(metric, baseline, current, 0.01).passed == passed


@pytest.mark.parametrize(
    ("setting", "word"),
    [
        ("caller.min_pt=3", "caller.min_pts"),
        ("caller.epsilon=wide", "caller.epsilon"),
        ("gate.events.recal=0.1", "gate.events.recall"),
        ("evaluate.nothing=1", "evaluate.nothing"),
        ('callers.x.command=["a", "{bam}"]', "{bam}"),
        ("callers.x={}", "needs a command"),
    ],
)
def test_harness_keys_are_checked_before_any_work(run, tmp_path, setting, word):
    run("bench", "--set", setting, "-o", tmp_path).refused(word, code=2)
    assert visible_files(tmp_path) == []


def scenario_with(directory, callers):
    (directory / "s.toml").write_text(tomli_w.dumps({"callers": callers}))
    return directory / "s.toml"


def test_outside_callers_stand_side_by_side_and_a_failure_is_never_zero_calls(run, tmp_path):
    python = [sys.executable, "-c"]
    write = (
        "import sys; assert sys.argv[2] == '$(x); {a}' and len(sys.argv) == 5;"
        "open(sys.argv[1], 'w').write('gene,contig,pos\\nG,chr1,5\\n')"
    )
    hang = (
        "import subprocess, time; child = subprocess.Popen(['sleep', '600']);"
        f"open({str(tmp_path / 'pid')!r}, 'w').write(str(child.pid)); time.sleep(600)"
    )
    callers = {
        "table": {
            "command": [*python, write.replace("{a}", "{{a}}"), "{output}", "$(x); {{a}}", "{bams}"],
            "output": "calls.csv",
        },
        "crash": {"command": [*python, "open('calls.vcf', 'w'); raise SystemExit('broken')"]},
        "silent": {"command": [*python, "pass"]},
        "garbage": {"command": [*python, "open('calls.vcf', 'w').write('?')"]},
        "absent": {"command": ["no-such-program"]},
        "slow": {"command": [*python, hang], "time_limit": 3},
    }
    outcome = run("bench", scenario_with(tmp_path, callers), *SMALL, "-o", tmp_path / "out dir")
    rows = {row["caller"]: row for row in read_tsv(tmp_path / "out dir" / "callers.tsv")}
    assert outcome.code == 1 and (rows["retrobench"]["events.tp"], rows["table"]["events.fp"]) == ("4", "1")
    assert float(rows["retrobench"]["seconds"]) > 0 and float(rows["retrobench"]["peak_megabytes"]) > 10
    for name, cause in {
        "crash": "broken",
        "silent": "wrote no",
        "garbage": "cannot be scored",
        "absent": "cannot be run",
        "slow": "time limit",
    }.items():
        assert (rows[name]["status"], rows[name]["events.tp"]) == ("failed", "") and cause in rows[name]["failure"]
    child = int((tmp_path / "pid").read_text())
    wait_until(
        lambda: not psutil.pid_exists(child) or psutil.Process(child).status() == "zombie",
        "the slow caller's child to die",
    )


@needs("sider")
def test_the_ready_made_sideretro(run, tmp_path):
    # It ignores sites within 1 Mb of the parent, which on small contigs is half of them.
    run("bench", scenario_with(tmp_path, {"sider": {}}), *SMALL, "--set", "cohort.events=16", "-o", tmp_path).ok()
    assert int(read_tsv(tmp_path / "callers.tsv")[1]["events.tp"]) >= 3
