"""The rules of the code base, and its doctests."""

import ast
import doctest
import importlib
import pkgutil
import re
import subprocess
import sys
import tomllib
from collections import Counter

import pytest

from tests.support import ROOT

# The simulator, the caller and the evaluator meet only through files, whose fields `calls` defines.
MAY_IMPORT = {
    "core": set(),
    "calls": {"core"},
    "sequences": {"core", "calls"},
    "caller": {"core", "calls", "sequences"},
    "simulate": {"core", "calls"},
    "evaluate": {"core", "calls"},
    "lab": {"core", "calls", "sequences"},
    "reports": {"core", "calls", "caller", "simulate", "evaluate", "lab"},
    "harness": {"core", "calls", "caller", "simulate", "evaluate", "lab", "reports"},
    "cli": {"core", "caller", "simulate", "evaluate", "lab", "reports", "harness"},
}
# Released names are never withdrawn, so each one here is a decision.
PUBLIC = {
    "core": {"DataError", "RetrobenchError", "UsageError", "Workers", "__version__"},
    "simulate": {"Scenario", "Simulation", "load_scenario", "simulate"},
    "caller": {
        "annotate",
        "genotype",
        "index",
        "reference_copies",
        "CallerSettings",
        "call",
        "make_vcf",
        "merge_call",
        "primers",
        "process_sample",
        "read_calls",
    },
    "evaluate": {"Evaluation", "Linkage", "MatchCriteria", "Validation", "evaluate", "linkage", "validate"},
    "harness": {"Benchmark", "bench", "confirm", "fit_model", "read_sweep", "report", "sweep"},
    "cli": {"main"},
}


# A stage imports only those before it. "" is the files at the top of the package.
STAGES = {
    "core": ["", "genome", "text", "running", "remote", "formats"],
    "caller": ["alignments", "", "store", "short_reads", "long_reads", "genotypes", "copy_variants", "output", "steps"],
    "simulate": ["scenario", "genome", "events", "cohort", "reads", "align", ""],
    "evaluate": ["callsets", "scoring", "populations", "published", ""],
    "harness": ["callers", "experiments", "extraction", "sweeps", ""],
}
# These offer names from every stage to other packages.
FRONT_DOORS = ("__init__.py", "interface.py")


def imports_of(path):
    """Each of our names that a file imports, as its parts after `retrobench`."""
    imported = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            imported |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
    return [name.split(".")[1:] for name in imported if name.startswith("retrobench.")]


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_the_layers_below_it(package):
    # A package's own __init__.py may offer a released name that has moved elsewhere.
    paths = set((ROOT / package).rglob("*.py")) - {ROOT / package / "__init__.py"}
    ours = {parts[0] for path in paths for parts in imports_of(path)}
    assert ours and ours <= MAY_IMPORT[package] | {package}


@pytest.mark.parametrize("package", STAGES)
def test_a_stage_imports_only_the_stages_before_it(package):
    stages, backward = STAGES[package], []
    for path in set((ROOT / package).rglob("*.py")) - {ROOT / package / name for name in FRONT_DOORS}:
        folder = path.relative_to(ROOT / package).parts[0]
        stage = stages.index(folder if folder in stages else "")
        for parts in (parts for parts in imports_of(path) if parts[0] == package):
            if stages.index(parts[1] if parts[1] in stages else "") > stage:
                backward.append((path.name, ".".join(parts)))
    assert backward == []


def source_files(*packages):
    return [path for package in packages or MAY_IMPORT for path in (ROOT / package).rglob("*.py")]


def test_other_packages_use_only_the_callers_front_doors():
    used = {
        parts[1]
        for path in source_files("harness", "reports", "cli")
        for parts in imports_of(path)
        if parts[0] == "caller"
    }
    assert {"settings", "interface"} <= used <= {"settings", "interface", *PUBLIC["caller"]}


def test_only_the_store_speaks_to_sqlite():
    sql = re.compile(r"\.execute(many|script)?\(|sqlite3\.connect|store\.database import .*\binsert\b")
    speaking = {path.parent for path in source_files() if sql.search(path.read_text(encoding="utf-8"))}
    assert speaking == {ROOT / "caller" / "store"}


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in source_files())
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_every_folder_is_packaged():
    folders = [
        path.parent.relative_to(ROOT) for package in MAY_IMPORT for path in (ROOT / package).rglob("__init__.py")
    ]
    packaged = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    assert sorted(packaged) == sorted(".".join(("retrobench", *folder.parts)) for folder in folders)


@pytest.mark.parametrize("package", PUBLIC)
def test_public_names(package):
    module = importlib.import_module(f"retrobench.{package}")
    assert set(module.__all__) == PUBLIC[package]
    assert all(getattr(module, name).__doc__ for name in module.__all__)


def test_doctests():
    results = [
        doctest.testmod(importlib.import_module(found.name))
        for package in MAY_IMPORT
        for found in pkgutil.walk_packages(
            importlib.import_module(f"retrobench.{package}").__path__, f"retrobench.{package}."
        )
        if not found.name.endswith("__main__")
    ]
    assert sum(result.attempted for result in results) > 15
    assert sum(result.failed for result in results) == 0


def test_help_loads_no_heavy_library():
    script = "import sys; from retrobench.cli import main; main(['--help']); print(*sys.modules, file=sys.stderr)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr.split()
    assert "click" in loaded
    assert not {"numpy", "pandas", "pysam", "matplotlib", "pydantic", "scipy"}.intersection(loaded)
