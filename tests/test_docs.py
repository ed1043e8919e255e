"""The manual's examples run, and its reference pages name everything."""

import importlib
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import click
import pytest

from retrobench.calls.fields import Format, Info
from retrobench.calls.filters import Filter
from retrobench.cli import main
from retrobench.cli.entry import COMMANDS, root
from retrobench.harness.experiments.experiment import prepare
from retrobench.harness.sweeps.grid import plan_sweep
from retrobench.simulate import Scenario, load_scenario, simulate
from retrobench.simulate.scenario.files import flatten
from tests.manual import regenerated
from tests.support import ROOT, tiny
from tests.test_project import PUBLIC
from tests.workbench import rewrite

PAGES = {
    path.name: path for path in (ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md")))
}
BLOCK = re.compile(r"^```(sh|python|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
INSTALL = "python3 -m venv .venv && "


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    directory = tmp_path_factory.mktemp("demo")
    assert main(["demo", "-q", "-o", str(directory)]) == 0
    return directory


def stand_in_for_1000_genomes(directory):
    simulation = simulate(tiny({"cohort.samples": 3, "cohort.snp_rate": 0.01, "cohort.sexes": True}), directory)
    (directory / "crams").mkdir()
    for bam in simulation.alignments:
        cram = directory / "crams" / f"{bam.stem}.final.cram"
        rewrite(bam, cram, mode="wc", reference_filename=str(simulation.reference))
    (directory / "families.ped").write_text("f s3 s2 s1 2 0\n")
    for ending in ("", ".tbi"):
        (directory / f"variants.vcf.gz{ending}").rename(directory / f"snps.vcf.gz{ending}")


def stand_in_for_slurm(directory):
    """sbatch starts the first job on this machine, and everything stays on loopback."""
    scripts = {
        "sbatch": 'mkdir started || { echo 0; exit; }\ncp "$1" job\nsetsid bash job >job.log 2>&1 &\necho $!',
        "scancel": '[ "$1" = 0 ] || kill -9 -- "-$1"',
    }
    for name, script in scripts.items():
        (directory / name).write_text(f"#!/bin/bash\n{script}\n")
        (directory / name).chmod(0o755)
    return {
        "DASK_JOBQUEUE__SLURM__SCHEDULER_OPTIONS": '{"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}',
        "DASK_JOBQUEUE__SLURM__WORKER_EXTRA_ARGS": '["--host", "127.0.0.1", "--no-dashboard"]',
    }


@pytest.mark.xdist_group("docs")
@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(text(page))])
def test_the_examples_run(page, demo, tmp_path):
    folders = (tmp_path, Path(sys.executable).parent, os.environ["PATH"])
    environment = os.environ | {"PATH": os.pathsep.join(map(str, folders))}
    if page == "validation.md":
        stand_in_for_1000_genomes(tmp_path)
    elif page == "clusters.md":
        environment |= stand_in_for_slurm(tmp_path)
    shutil.copytree(demo, tmp_path / "retrobench-demo")

    for language, code in BLOCK.findall(text(page)):
        if language == "toml":
            (tmp_path / code.splitlines()[0].removeprefix("# ")).write_text(code, encoding="utf-8")
        elif code.startswith(INSTALL):
            # The demo has run above, and CI runs the test command itself.
            assert code.endswith("retrobench demo\n") or code.strip() in (ROOT / ".ci" / "run").read_text()
        else:
            command = ["bash", "-euc", code] if language == "sh" else [sys.executable, "-c", code]
            done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=400)
            assert done.returncode == 0, f"{code}\n{done.stderr}"
    if page == "clusters.md":
        assert (tmp_path / "swept" / "results.tsv").read_text().count("\tok\t") == 2


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text(page)):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_reference_pages_are_complete():
    commands = [root.get_command(click.Context(root), name) for name in COMMANDS]
    expected = {
        "commands.md": [flag for command in commands for p in command.params for flag in p.opts if flag[0] == "-"],
        "scenarios.md": [f"`{key}`" for key, value in flatten(Scenario().model_dump()) if value != {}],
        "outputs.md": [f"`{key}`" for key in (*Info, *Format, *Filter)],
        "api.md": [f"`{name}" for names in PUBLIC.values() for name in names],
        "README.md": [f"({path.relative_to(ROOT)}" for page, path in PAGES.items() if page != "README.md"],
    }
    assert [(page, name) for page, names in expected.items() for name in names if name not in text(page)] == []


@pytest.mark.parametrize("page", ["commands.md", "outputs.md"])
def test_the_generated_tables_are_up_to_date(page):
    assert "<!-- generated" in text(page)
    assert regenerated(text(page)) == text(page), "run python -m tests.manual"


def test_the_documented_defaults_are_the_real_ones():
    defaults = dict(flatten(Scenario().model_dump()))
    documented = re.findall(r"^\| `([a-z_.\d]+)` \| `(.*?)` \|", text("scenarios.md"), re.MULTILINE)
    assert len(documented) > 50
    assert [key for key, value in documented if tomllib.loads(f"v = {value}")["v"] != defaults[key]] == []


def test_every_example_and_benchmark_loads(monkeypatch):
    files = [path for folder in ("examples", "benchmarks") for path in (ROOT / folder).rglob("*.toml")]
    assert len(files) > 5
    for path in files:
        assert plan_sweep(path, {}).cells if "[grid]" in path.read_text() else prepare(load_scenario(path)).recipes
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    for path in (ROOT / "benchmarks").glob("*.py"):
        assert importlib.import_module(path.stem).__doc__
