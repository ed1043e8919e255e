"""Cached work is done afresh when the code, or a library that shaped it, has changed; and only then."""

import shutil
from importlib import metadata, resources
from types import SimpleNamespace

import pytest

from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.reference import Reference
from retrobench.core.running import cache
from retrobench.harness.callers.recipes import bundled_recipe
from retrobench.harness.experiments.experiment import caller_settings
from retrobench.simulate.align import aligner_index
from retrobench.simulate.simulation import alignments_digest
from tests.support import tiny
from tests.workbench import Workbench

PACKAGES = ("core", "calls", "sequences", "caller", "simulate")


@pytest.fixture
def change(tmp_path, monkeypatch):
    """Edits a copy of one of our packages, or raises a library's version."""
    for name in PACKAGES:
        shutil.copytree(resources.files(f"retrobench.{name}"), tmp_path / f"retrobench.{name}")
    versions = {}
    stand_in = SimpleNamespace(version=lambda name: versions.get(name) or metadata.version(name))
    monkeypatch.setattr(cache, "resources", SimpleNamespace(files=tmp_path.joinpath))
    monkeypatch.setattr(cache, "metadata", stand_in)
    monkeypatch.setattr(aligner_index, "metadata", stand_in)
    monkeypatch.setattr("retrobench.core.formats.annotation._SMALLEST_CACHED_FILE", 0)
    monkeypatch.setenv("RETROBENCH_CACHE", str(tmp_path / "cache"))

    def change(name):
        if name in PACKAGES:
            (tmp_path / f"retrobench.{name}" / "__init__.py").write_text("# changed\n")
        versions[name] = "99"
        cache.code_digest.cache_clear()

    yield change
    cache.code_digest.cache_clear()


def entries(folder):
    scenario, reference = tiny(), Reference(folder / "genome.fa")
    load_annotation(folder / "genes.gtf")
    return {
        "genes": sorted((folder / "cache" / "annotations").iterdir()),
        "derived": reference.derived("part", lambda _: None),
        "calls": bundled_recipe(caller_settings(scenario), scenario.cohort).identity(),
        "reads": alignments_digest(scenario),
        "minibwa": aligner_index.index_prefix("minibwa", reference),
    }


@pytest.mark.parametrize(
    ("changed", "afresh"),
    [
        ("core", {"genes", "derived", "calls", "reads"}),
        ("calls", {"derived", "calls", "reads"}),
        ("sequences", {"derived", "calls"}),
        ("caller", {"calls"}),
        ("simulate", {"reads"}),
        ("minibwa", {"derived", "calls", "reads", "minibwa"}),
        ("pybwa", {"reads"}),
        ("jinja2", set()),
    ],
)
def test_what_a_change_starts_afresh(change, tmp_path, changed, afresh):
    Workbench(tmp_path).write_genome()
    before = entries(tmp_path)
    change(changed)
    assert {name for name, entry in entries(tmp_path).items() if entry != before[name]} == afresh


def test_another_aligner_program_starts_the_reads_afresh(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    digests = set()
    for text in ("one", "two", "two"):
        (tmp_path / "minimap2").write_text(text)
        (tmp_path / "minimap2").chmod(0o755)
        digests.add(alignments_digest(tiny({"reads.platform": "hifi"})))
    assert len(digests) == 2
