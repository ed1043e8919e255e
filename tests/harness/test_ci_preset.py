"""The preset ci keeps its teeth. benchmarks/planted_faults.py tries every fault; these are the quick parts."""

import importlib

from retrobench.caller import CallerSettings, call
from retrobench.caller.short_reads.calling.read_rules import READ_RULES
from retrobench.evaluate import evaluate
from retrobench.simulate import load_scenario, simulate
from retrobench.simulate.scenario.files import reads_identity
from tests.support import ROOT, vcf_body


def test_each_filter_alone_stops_a_false_call_and_each_field_has_a_call_to_spoil(tmp_path, monkeypatch):
    cohort = simulate("ci", tmp_path)
    settings = CallerSettings(sexes=tmp_path / "panel.tsv", tumour_pairs=tmp_path / "pairs.tsv")
    call(cohort.alignments, cohort.annotation, tmp_path / "calls.vcf", reference=cohort.reference, settings=settings)
    (scored := evaluate(cohort.truth, tmp_path / "calls.vcf")).write(tmp_path / "scored")
    sound = scored.summary
    assert 0.7 < sound["events"]["recall"] < 1
    for name in READ_RULES:
        (tmp_path / "off.vcf").write_text((tmp_path / "calls.vcf").read_text().replace(f"\t{name}\t", "\tPASS\t"))
        assert evaluate(cohort.truth, tmp_path / "off.vcf").summary["events"]["fp"] > sound["events"]["fp"], name
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    planting = importlib.import_module("planted_faults")
    for fault in (fault for fault in planting.all_faults() if isinstance(fault.change, planting.FieldEdit)):
        calls = planting.best_calls(tmp_path / "scored")
        planting.edit_one_record(tmp_path / "calls.vcf", calls, fault.change, tmp_path / "off.vcf")
        assert vcf_body(tmp_path / "off.vcf") != vcf_body(tmp_path / "calls.vcf"), fault.name


def test_the_example_is_the_preset():
    assert reads_identity(load_scenario(ROOT / "examples" / "ci" / "scenario.toml")) == reads_identity(
        load_scenario("ci")
    )


def test_each_planted_edit_still_fits_the_code(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    faults = importlib.import_module("faults")
    edits = [fault.change for fault in faults.all_faults() if isinstance(fault.change, faults.CodeEdit)]
    assert len(edits) >= 10
    for edit in edits:
        function, faulty = edit.compiled()
        assert function.__code__.co_freevars == faulty.__code__.co_freevars
