"""What a released version stored still opens whole. The files in formats/ are never rewritten."""

import json
import sqlite3
import tomllib
from contextlib import closing

import pytest

from retrobench.caller import make_vcf
from retrobench.caller.database import new_database
from retrobench.caller.merging import merge_evidence
from retrobench.harness import bench, sweep
from retrobench.simulate import load_scenario
from retrobench.simulate.scenario_files import flatten
from tests.support import ROOT, read_vcf

pytestmark = pytest.mark.parametrize("stored", sorted((ROOT / "tests" / "formats").iterdir()), ids=lambda p: p.name)


def test_a_database_gives_its_calls_and_can_be_merged(stored, tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript((stored / "database.sql").read_text())
        links = old.execute("SELECT * FROM link").fetchall()
    make_vcf(tmp_path / "old.db", tmp_path / "calls.vcf")
    for now, then in zip(read_vcf(tmp_path / "calls.vcf"), read_vcf(stored / "calls.vcf"), strict=True):
        assert (now.pos, now.filter, now.gt("s1")) == (then.pos, then.filter, then.gt("s1"))
        assert then.info.items() <= now.info.items()
    with new_database(tmp_path / "new.db", 1000) as new:
        merge_evidence(new, [tmp_path / "old.db"])
        assert new.execute("SELECT * FROM link").fetchall() == links != []


def test_a_scenario_keeps_every_value(stored):
    then = dict(flatten(tomllib.loads((stored / "scenario.toml").read_text(encoding="utf-8"))))
    now = dict(flatten(load_scenario(stored / "scenario.toml").model_dump()))
    assert len(then) > 50 and {key: now[key] for key in then} == then


def test_a_baseline_still_gates(stored, tmp_path):
    weak = load_scenario(stored / "scenario.toml", {"caller.min_support": 500})
    result = bench(weak, tmp_path, baseline=stored / "baseline.json")
    assert result.changes == [f"lost: {label}" for label in json.loads((stored / "baseline.json").read_text())["found"]]
    assert result.regressions and result.changes


def test_a_sweep_file_gives_results_with_every_stored_key(stored, tmp_path):
    then, now = json.loads((stored / "sweep.json").read_text()), sweep(stored / "sweep.toml", tmp_path)
    assert then.keys() <= now.keys() and then["runs"][0].keys() <= now["runs"][0].keys()
    assert (now["cells"], now["failed"]) == (then["cells"], 0)
