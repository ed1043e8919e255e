"""The manual's examples run and print what it shows, and its references follow the code."""

import importlib
import inspect
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE, STDOUT

import click
import pysam
import pytest

from retrobench.calls.fields import Format, Info
from retrobench.calls.filters import Filter
from retrobench.cli import main
from retrobench.cli.entry import COMMANDS, root
from retrobench.harness.experiments.experiment import prepare
from retrobench.harness.sweeps.grid import plan_sweep
from retrobench.simulate import Scenario, load_scenario, simulate
from retrobench.simulate.scenario.files import flatten
from tests.lab.sanger import write_trace
from tests.support import ROOT, tiny
from tests.test_project import PUBLIC
from tests.workbench import rewrite

PAGES = {
    path.name: path for path in (ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md")))
}
BLOCK = re.compile(r"^```(sh|python|toml|output)\n(.*?)^```", re.MULTILINE | re.DOTALL)
INSTALL = "python3 -m venv .venv && "
GENERATE = runpy.run_path(str(ROOT / "docs" / "generate.py"))


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def command(name):
    return root.get_command(click.Context(root), name)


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


def stand_in_for_a_trace(demo, path):
    with pysam.VariantFile(demo / "calls.vcf") as calls, pysam.FastaFile(demo / "genome.fa") as genome:
        call = next(call for call in calls if "PASS" in call.filter and "SEQ" in call.info)
        write_trace(path, genome.fetch(call.chrom, call.pos - 150, call.pos).upper() + call.info["SEQ"][:200])


def lines_not_printed(shown, printed):
    """The lines must come in order; spacing is free, and "…" stands for anything."""
    remaining = (" ".join(line.split()) for line in printed.splitlines())
    lines = [" ".join(line.split()) for line in shown.splitlines() if line.strip() not in ("", "…")]
    assert lines
    patterns = {line: ".*".join(map(re.escape, line.split("…"))) for line in lines}
    return [line for line in lines if not any(re.fullmatch(patterns[line], other) for other in remaining)]


@pytest.mark.xdist_group("docs")
@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(text(page))])
def test_the_examples_run(page, demo, tmp_path):
    folders = (tmp_path, Path(sys.executable).parent, os.environ["PATH"])
    environment = os.environ | {"PATH": os.pathsep.join(map(str, folders))}
    blocks = BLOCK.findall(text(page))
    if page == "validation.md":
        stand_in_for_1000_genomes(tmp_path)
    elif page == "clusters.md":
        environment |= stand_in_for_slurm(tmp_path)
    elif page == "api.md":
        stand_in_for_a_trace(demo, tmp_path / "junction.ab1")
        blocks = [("python", "".join(code for _, code in blocks))]
    shutil.copytree(demo, tmp_path / "retrobench-demo")

    printed = ""
    for language, code in blocks:
        if language == "toml":
            (tmp_path / code.splitlines()[0].removeprefix("# ")).write_text(code, encoding="utf-8")
        elif language == "output":
            assert lines_not_printed(code, printed) == [], printed
        elif code.startswith(INSTALL):
            # The demo has run above, and CI runs the test command itself.
            assert code.endswith("retrobench demo\n") or code.strip() in (ROOT / ".ci" / "run").read_text()
        else:
            line = ["bash", "-euc", code] if language == "sh" else [sys.executable, "-c", code]
            done = subprocess.run(
                line, cwd=tmp_path, env=environment, stdout=PIPE, stderr=STDOUT, text=True, timeout=400
            )
            printed = done.stdout
            assert done.returncode == 0, f"{code}\n{printed}"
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


def test_the_readme_and_the_site_list_every_page():
    pages = [page for page in PAGES if page != "README.md"]
    assert [page for page in pages if f"({PAGES[page].relative_to(ROOT)}" not in text("README.md")] == []
    assert [page for page in pages if page.lower() not in (ROOT / "mkdocs.yml").read_text()] == []


@pytest.mark.parametrize("page", ["api.md", "commands.md", "outputs.md", "scenarios.md"])
def test_the_generated_references_are_up_to_date(page):
    assert "<!-- generated" in text(page)
    assert GENERATE["regenerated"](text(page)) == text(page), "run python docs/generate.py"


def test_the_references_leave_nothing_out():
    expected = {
        "commands.md": [flag for name in COMMANDS for p in command(name).params for flag in p.opts if flag[0] == "-"],
        "scenarios.md": [f"`{key}`" for key, value in flatten(Scenario().model_dump()) if value != {}],
        "outputs.md": [f"`{key}`" for key in (*Info, *Format, *Filter)],
        "api.md": [f"### {name}\n" for names in PUBLIC.values() for name in names - {"__version__"}],
    }
    assert [(page, name) for page, names in expected.items() for name in names if name not in text(page)] == []


@pytest.mark.parametrize("package", PUBLIC)
def test_each_public_function_documents_its_parameters_result_and_errors(package):
    module = importlib.import_module(f"retrobench.{package}")
    for function in filter(inspect.isfunction, (getattr(module, name) for name in PUBLIC[package])):
        sections, signature = GENERATE["docstring_sections"](function), inspect.signature(function)
        assert [name for name, _ in GENERATE["entries"](sections["Args"])] == list(signature.parameters)
        assert "Returns" in sections and ("Raises" in sections or function is main), function
        assert f"{function.__name__}(" in sections["Example"]


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_ends_with_an_example_that_the_command_accepts(name, capsys):
    assert main([name, "--help"]) == 0
    *_, heading, example = capsys.readouterr().out.splitlines()
    assert heading == "Example:" and shlex.split(example)[:2] == ["retrobench", name]
    command(name).make_context(name, shlex.split(example)[2:])


def test_the_help_of_call_sets_the_tuning_flags_apart(capsys):
    assert main(["call", "--help"]) == 0
    _, *parts = re.split(r"^(\S.*):\n", capsys.readouterr().out, flags=re.MULTILINE)
    flags = {
        heading: re.findall(r"^  (?:-\w, )?(--[a-z-]+)", body, re.MULTILINE)
        for heading, body in zip(parts[::2], parts[1::2], strict=True)
    }
    [tuning] = [names for heading, names in flags.items() if "sideRETRO" in heading]
    assert {"--epsilon", "--min-pts"} <= set(tuning) and not {"--reference", "--threads"} & set(tuning)
    assert all(len(names) <= 10 for names in flags.values() if names is not tuning)


def test_what_a_user_reads_uses_the_terms_of_the_field():
    """They are k-mer, fraction, minimum and mismatch. The help and the VCF header are in the generated pages."""
    paths = [*PAGES.values(), *ROOT.glob("reports/templates/*"), *ROOT.glob("simulate/scenario/presets/*.toml")]
    ours = re.compile(
        r"(?<![\w./-])(words?|(the|a|its|their|that|this) shares?|shares? of|(?<!at )least|faults?)\b", re.I
    )
    found = [(path.name, match[0]) for path in paths for match in ours.finditer(path.read_text(encoding="utf-8"))]
    assert len(paths) > len(PAGES) + 10 and found == []


def test_every_example_and_benchmark_loads(monkeypatch):
    files = [path for folder in ("examples", "benchmarks") for path in (ROOT / folder).rglob("*.toml")]
    assert len(files) > 5
    for path in files:
        assert plan_sweep(path, {}).cells if "[grid]" in path.read_text() else prepare(load_scenario(path)).recipes
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    for path in (ROOT / "benchmarks").glob("*.py"):
        assert importlib.import_module(path.stem).__doc__
