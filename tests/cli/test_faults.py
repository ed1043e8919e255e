"""Interrupts, kills, dead workers and full disks leave nothing that looks complete."""

import json
import os
import resource
import shutil
import signal
import sys

import psutil
import pytest

from retrobench.core.running.provenance import version
from tests.support import TINY, finish, set_flags, spawn, visible_files, wait_until

SLOW = set_flags(TINY | {"reads.coverage": "genome", "reads.depth": 100})
# Short tasks could end before their workers are seen, or between the freezing of one worker and of the next.
WITH_SLOW_STARTS = """
import sys, time
from retrobench.cli import main
from retrobench.core.running import parallel
start = parallel._start_worker
parallel._start_worker = lambda *given: start(*given) or time.sleep(1)
sys.exit(main())
"""


@pytest.fixture
def long_command(cohort, cohort_calls, tmp_path):
    """Command lines that start workers, and write to tmp_path/out."""
    out = tmp_path / "out"
    out.mkdir()
    (tmp_path / "sweep.toml").write_text('seeds = [1, 2]\n[grid]\n"caller.min_pts" = [3]\n')
    shutil.copy(cohort_calls.with_suffix(".db"), out / "earlier.db")
    reads = [*cohort.alignments, "-a", cohort.annotation]
    lines = {
        "simulate": [*SLOW, "-o", out],
        "bench": [*SLOW, "-o", out],
        "sweep": [tmp_path / "sweep.toml", *SLOW, "-o", out],
        "call": [*reads, "-o", out / "calls.vcf"],
        "process-sample": [*reads, "-o", out, "-p", "earlier"],
        "merge-call": ["-I", out / "earlier.db", "-m", 4],
    }
    yield lambda name, **options: spawn(name, *lines[name], "-t", 2, **options)
    assert [name for name in visible_files(out) if not name.endswith(".lock")] == ["earlier.db"]
    assert (out / "earlier.db").read_bytes() == cohort_calls.with_suffix(".db").read_bytes()


def frozen_workers(process):
    """Stop the workers where they are, so that the command cannot finish before the fault."""

    def freeze():
        assert process.poll() is None, process.stderr.read()
        try:
            workers = psutil.Process(process.pid).children()
            if len(workers) < 2:
                return None
            for worker in workers:
                worker.suspend()
            return workers if all(worker.status() != psutil.STATUS_ZOMBIE for worker in workers) else None
        except psutil.NoSuchProcess:
            return None

    return wait_until(freeze, "workers to start")


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("name", ["simulate", "bench", "sweep", "call", "process-sample", "merge-call"])
@pytest.mark.parametrize("fault", ["interrupt", "kill", "dead worker"])
def test_a_fault_leaves_no_output_and_no_process(long_command, name, fault):
    # Tests that are run as a shell's background job would pass on its ignoring of SIGINT.
    process = long_command(
        name,
        program=(sys.executable, "-c", WITH_SLOW_STARTS),
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    workers = frozen_workers(process)
    if fault == "interrupt":
        os.killpg(process.pid, signal.SIGINT)
    elif fault == "kill":
        process.kill()
    else:
        workers[0].kill()
    for worker in workers:
        if not gone(worker):
            os.kill(worker.pid, signal.SIGCONT)
    outcome = finish(process)
    if fault == "interrupt":
        outcome.refused("interrupted", code=130)
    elif fault == "dead worker":
        outcome.refused("worker process died")
    wait_until(lambda: all(map(gone, workers)), "the workers to die")


@pytest.mark.parametrize("name", ["simulate", "bench", "sweep", "call", "process-sample", "merge-call"])
def test_a_full_disk_gives_one_line(long_command, name, tmp_path):
    # A cap on file size fails a write just as a full disk does, and needs no privileges.
    size = 400_000 if name in ("simulate", "bench", "sweep") else 90_000
    outcome = finish(long_command(name, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))))
    outcome.refused(tmp_path / "out")
    if name == "sweep":
        assert json.loads((tmp_path / "out" / "sweep.json").read_text())["failed"] == 2
        for path in (tmp_path / "out").glob("*.*"):
            if path.name != "earlier.db":
                path.unlink()


def test_no_command_overwrites_its_input(run, cohort, cohort_calls, tmp_path):
    def victim(name, source):
        return shutil.copy(source, tmp_path / name)

    genes, bam = ("-a", cohort.annotation), cohort.alignments[0]
    lines = [
        ["call", victim("a.bam", bam), *genes, "-o", tmp_path / "a.bam"],
        ["call", bam, "-a", victim("x.parents.tsv", cohort.annotation), "-o", tmp_path / "x.vcf"],
        ["call", tmp_path / "a.bam", *genes, "-o", tmp_path / "y.vcf", "-l", tmp_path / "a.bam"],
        ["mc", victim("out.db", cohort_calls.with_suffix(".db")), "-o", tmp_path],
        ["evaluate", "--truth", victim("events.tsv", cohort.truth), "--calls", cohort_calls, "-o", tmp_path],
        ["validate", "--calls", cohort_calls, "--against", tmp_path / "events.tsv", "-o", tmp_path],
        ["simulate", victim("scenario.toml", cohort.directory / "scenario.toml"), "-o", tmp_path],
        ["bench", "--set", f"events.table={victim('truth.vcf', cohort.truth)}", "-o", tmp_path],
    ]
    before = {name: (tmp_path / name).read_bytes() for name in visible_files(tmp_path)}
    for line in lines:
        run(*line).refused(tmp_path, code=2)
    assert {name: (tmp_path / name).read_bytes() for name in visible_files(tmp_path)} == before


def test_paths_with_spaces_accents_and_punctuation_and_what_outputs_record(run, tmp_path):
    out = tmp_path / "mes données #1 {x} 50%?"
    run("bench", *set_flags(TINY), "--seed", 77, "-o", out).ok()
    for name in ("summary.json", "simulation.json", "truth.vcf", "scenario.toml", "report.html"):
        text = (out / name).read_text(encoding="utf-8")
        assert version() in text and "77" in text and "depth" in text, name
    assert version() in (out / "calls.vcf").read_text() and '"min_pts": 3' in (out / "calls.vcf").read_text()


@pytest.mark.parametrize("line", ["nothing", "call", "evaluate --truth a", "simulate --set x -o o", "ps -a g.gtf"])
def test_bad_usage_is_one_line_and_exit_2(run, line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(*line.split()).refused(code=2)


def test_a_traceback_shows_only_under_debug(run, tmp_path):
    line = ["evaluate", "--truth", tmp_path / "absent", "--calls", tmp_path / "absent", "-o", tmp_path]
    run(*line).refused("absent: no such file")
    assert "Traceback" in run(*line, "--debug").err
