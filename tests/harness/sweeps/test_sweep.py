import json
import os
import signal
import subprocess
import sys

import pysam
import pytest

from retrobench.caller import CallerSettings, call
from retrobench.core import Workers
from retrobench.harness import sweep
from retrobench.harness.sweeps.grid import plan_sweep
from retrobench.simulate import load_scenario, simulate
from retrobench.simulate.simulation import open_simulation
from tests.support import TINY, finish, read_tsv, set_flags, spawn, tiny, vcf_body, visible_files, wait_until

SWEEP = """
scenario = "demo"
seeds = [1, 2]

[set]
cohort.samples = 1
cohort.events = 6
reads.background = 0
reads.parents = "copied"

[grid]
reads.depth = [3, 6, 12]
"caller.min_support" = [3, 8, 20]
"""
pytestmark = pytest.mark.xdist_group("sweep")


def metrics(directory):
    return [
        {k: v for k, v in row.items() if k not in ("seconds", "peak_megabytes")}
        for row in read_tsv(directory / "results.tsv")
    ]


def entries(directory, stage):
    return {path.name: path.stat().st_mtime_ns for path in (directory / "cache" / stage).glob("[!.]*") if path.is_dir()}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    directory = tmp_path_factory.mktemp("sweep")
    (directory / "sweep.toml").write_text(SWEEP)
    sweep(directory / "sweep.toml", directory / "out", workers=Workers(2))
    return directory / "sweep.toml", directory / "out"


def test_cells_that_differ_only_in_caller_options_share_a_cohort(swept):
    rows = metrics(swept[1])
    assert (len(rows), len(entries(swept[1], "simulations")), len(entries(swept[1], "calls"))) == (18, 6, 18)
    pooled = {(row["reads.depth"], row["caller.min_support"]): row for row in read_tsv(swept[1] / "pooled.tsv")}
    best, worst = pooled["12", "3"], pooled["3", "20"]
    assert int(best["events.tp"]) + int(best["events.fn"]) == 12
    assert float(worst["events.recall.high"]) < float(best["events.recall.low"])


def test_cells_share_the_earlier_steps_and_have_the_calls_of_one_step(tmp_path):
    grid = '[grid]\n"caller.min_support" = [3, 30]\n"caller.near-gene-dist" = [0, 900000]\n'
    (tmp_path / "s.toml").write_text(f'[set]\n"caller.phred_quality" = 30\n"cohort.sexes" = true\n{grid}')
    settings = TINY | {"genome.contigs": ["chr1", "chrX"]}
    runs = sweep(tmp_path / "s.toml", tmp_path, overrides=settings)["runs"]
    assert [len(entries(tmp_path, stage)) for stage in ("evidence", "merged", "calls")] == [1, 2, 4]
    (simulation,) = (open_simulation(tmp_path / "cache" / "simulations" / n) for n in entries(tmp_path, "simulations"))
    expected = set()
    for run in runs:
        options = {"min_support": run["caller.min_support"], "near_gene_dist": run["caller.near-gene-dist"]}
        options |= {"phred_quality": 30, "sexes": simulation.directory / "panel.tsv"}
        files = simulation.alignments, simulation.annotation, tmp_path / "c.vcf"
        call(*files, reference=simulation.reference, settings=CallerSettings(**options))
        expected.add(tuple(vcf_body(tmp_path / "c.vcf")))
    assert {tuple(vcf_body(path)) for path in tmp_path.glob("cache/calls/*/calls.vcf")} == expected
    assert len(expected) == 4
    steps = [json.loads(path.read_text())["seconds"] for path in tmp_path.glob("cache/*/*/run.json")]
    assert min(run["seconds"] for run in runs) > min(steps) > 0


def test_a_failed_early_step_fails_each_of_its_cells(run, tmp_path):
    (tmp_path / "s.toml").write_text('[set]\n"caller.region" = ["NOSUCH"]\n[grid]\n"caller.min_support" = [3, 4]\n')
    run("sweep", tmp_path / "s.toml", *set_flags(TINY), "-o", tmp_path).refused("2 of 2 runs failed", "NOSUCH")


def test_nested_depths_are_parts_of_the_deepest_reads(tmp_path):
    (tmp_path / "s.toml").write_text('nested_depths = true\n[grid]\n"reads.depth" = [3, 12, 6]\n')
    settings = {key: value for key, value in TINY.items() if key != "reads.depth"} | {"cohort.samples": 1}
    sweep(tmp_path / "s.toml", tmp_path, overrides=settings)
    reads, truths = {}, set()
    for folder in (tmp_path / "cache" / "simulations" / name for name in entries(tmp_path, "simulations")):
        with pysam.AlignmentFile(folder / "s1.bam") as file:
            reads[load_scenario(folder / "scenario.toml").reads.depth] = {read.to_string() for read in file.fetch()}
        truths.add(tuple(vcf_body(folder / "truth.vcf")))
    assert reads[3] < reads[6] < reads[12] and len(truths) == 1
    assert [len(reads[depth]) / len(reads[12]) for depth in (3, 6)] == pytest.approx([0.25, 0.5], abs=0.03)
    assert not {line.split()[0] for line in reads[3]} & {line.split()[0] for line in reads[12] - reads[3]}
    # The deepest cohort is the one of a plain sweep, and the others are not.
    (tmp_path / "s.toml").write_text('[grid]\n"reads.depth" = [3, 12, 6]\n')
    assert sweep(tmp_path / "s.toml", tmp_path, overrides=settings, dry_run=True)["simulations_cached"] == 1


def test_nested_depths_fail_with_their_deepest(run, tmp_path):
    (tmp_path / "s.toml").write_text('nested_depths = true\n[grid]\n"reads.depth" = [3, 6]\n')
    settings = {key: value for key, value in TINY.items() if key != "reads.depth"} | {"cohort.events": 60}
    run("sweep", tmp_path / "s.toml", *set_flags(settings), "-o", tmp_path).refused("2 of 2", "cohort.events")


def test_a_real_file_s_depth_cannot_be_nested(run, cohort, tmp_path):
    (tmp_path / "s.toml").write_text('nested_depths = true\n[grid]\n"reads.depth" = [3, 6]\n')
    files = ["-r", cohort.reference, "-a", cohort.annotation, "--set", f"spike.bam={cohort.alignments[0]}"]
    run("sweep", tmp_path / "s.toml", *files, "--dry-run", "-o", tmp_path / "o").refused("s.toml", "spike.bam")


def test_a_region_s_file_lies_beside_the_sweep_file(tmp_path):
    (tmp_path / "r.bed").write_text("chr1\t0\t100\n")
    (tmp_path / "s.toml").write_text('[grid]\n"caller.region" = [["r.bed", "chr1:5-9"]]\n')
    (cell,) = plan_sweep(tmp_path / "s.toml", {}).cells
    assert cell.experiment.scenario.caller["region"] == [str(tmp_path / "r.bed"), "chr1:5-9"]


def test_a_dry_run_prints_the_size_and_writes_nothing(run, swept, tmp_path):
    assert "18 cells: 6 simulations" in run("sweep", swept[0], "--dry-run", "-o", tmp_path / "o").ok().out
    assert not (tmp_path / "o").exists()


def test_a_killed_sweep_resumes_to_the_same_metrics(swept, tmp_path):
    process = spawn("sweep", swept[0], "-t", 2, "-o", tmp_path)
    wait_until(lambda: len(entries(tmp_path, "calls")) >= 4, "some cells to finish")
    process.kill()
    finish(process)
    done = entries(tmp_path, "simulations") | entries(tmp_path, "calls")
    assert not (tmp_path / "results.tsv").exists() and len(done) < 24
    # Two at once, on the one cache.
    twins = [spawn("sweep", swept[0], "--cache-dir", tmp_path / "cache", "-o", tmp_path / name) for name in "ab"]
    assert all(finish(twin).ok() for twin in twins)
    assert metrics(tmp_path / "a") == metrics(tmp_path / "b") == metrics(swept[1])
    assert done.items() <= (entries(tmp_path, "simulations") | entries(tmp_path, "calls")).items()


def test_a_failed_cell_is_recorded_and_the_rest_go_on(run, tmp_path):
    (tmp_path / "s.toml").write_text('[grid]\n"cohort.events" = [60, 2]\n')
    settings = {key: value for key, value in TINY.items() if key != "cohort.events"}
    run("sweep", tmp_path / "s.toml", *set_flags(settings), "-o", tmp_path).refused(
        "1 of 2 runs failed", "cohort.events"
    )
    assert [(row["status"], row["events.tp"]) for row in metrics(tmp_path)] == [("failed", ""), ("ok", "2")]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('[grid]\n"reads.depth" = [5, -1]', "reads.depth"),
        ('[grid]\n"caller.nope" = [1]', "caller.nope"),
        ("[grid]\nreads.depth = 5", "list"),
        ("seeds = [1]", "grid"),
        ('nested_depths = true\n[grid]\n"caller.min_pts" = [1]', "needs reads.depth"),
        ('[grid]\n"reads.depth" = [4, 4.0]', "listed twice"),
        ("format_version = 2", "newer"),
        (f"seeds = {list(range(400))}\n[grid]\nreads.depth = {list(range(1, 400))}", "limit"),
    ],
)
def test_a_bad_sweep_fails_before_any_work(run, tmp_path, content, cause):
    (tmp_path / "s.toml").write_text(content)
    run("sweep", tmp_path / "s.toml", "-o", tmp_path / "o").refused("s.toml", cause)
    assert visible_files(tmp_path) == ["s.toml"]


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler on loopback, and two workers that nothing restarts."""
    distributed = pytest.importorskip("distributed")
    local = {"n_workers": 0, "host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**local) as scheduler, distributed.Client(scheduler) as client:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            scheduler.scheduler_address,
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--local-directory",
            tmp_path / "dask",
        ]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            yield scheduler.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_dask_cluster_gives_the_same_results_even_when_a_worker_is_killed(swept, cluster, tmp_path):
    address, workers = cluster
    outputs = []
    for name, where in (("local", Workers()), ("cluster", Workers(scheduler=address))):
        simulation = simulate(tiny(), tmp_path / name, workers=where)
        call(
            simulation.alignments,
            simulation.annotation,
            tmp_path / "c.vcf",
            reference=simulation.reference,
            workers=where,
        )
        outputs.append((simulation.alignments[1].read_bytes(), vcf_body(tmp_path / "c.vcf")))
    assert outputs[0] == outputs[1]

    process = spawn("sweep", swept[0], "--scheduler", address, "-o", tmp_path / "out")
    wait_until(lambda: len(entries(tmp_path / "out", "calls")) >= 10, "some cells to finish")
    os.kill(workers[0].pid, signal.SIGKILL)
    assert process.poll() is None
    finish(process).ok()
    assert metrics(tmp_path / "out") == metrics(swept[1])


def test_a_sweep_file_is_read_from_a_pipe(tmp_path):
    (tmp_path / "sweep.toml").write_text(SWEEP)
    read_end, write_end = os.pipe()
    with os.fdopen(write_end, "w") as pipe:
        pipe.write(SWEEP)
    with os.fdopen(read_end):
        piped = sweep(f"/dev/fd/{read_end}", tmp_path / "o", dry_run=True)
    assert piped == sweep(tmp_path / "sweep.toml", tmp_path / "o", dry_run=True)
