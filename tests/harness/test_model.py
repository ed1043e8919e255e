import json
import math

import pytest

from retrobench.evaluate import evaluate
from retrobench.simulate import simulate
from tests.support import read_vcf, tiny, write_vcf


def test_a_fitted_model_parts_true_calls_from_mimics(run, cohort, tmp_path):
    keys = {
        "cohort.samples": 1,
        "cohort.events": 12,
        "decoys.dispersed_duplication": 30,
        "decoys.last_exon_duplication": 10,
        "reads.depth": 14,
    }
    training, model = simulate(tiny(keys | {"seed": 5}), tmp_path / "training"), tmp_path / "model.json"
    run("fit-model", training.directory, "-o", model).ok()
    calling = ("call", *cohort.alignments, "-a", cohort.annotation, "-r", cohort.reference, "-o", tmp_path / "c.vcf")
    run(*calling, "--model", model).ok()
    records = read_vcf(tmp_path / "c.vcf")
    assert {(r.filter == "PASS", float(r.info["PROB"]) > 0.5) for r in records} == {(True, True), (False, False)}

    model.write_text(json.dumps(json.loads(model.read_text()) | {"intercept": -1, "coefficients": {"has_tail": 2}}))
    run(*calling, "--model", model).ok()
    for record in (record for record in read_vcf(tmp_path / "c.vcf") if record.filter == "PASS"):
        logit = -1 + 2 * (record.number("POLYALEN") > 0)
        assert float(record.info["PROB"]) == pytest.approx(1 / (1 + math.exp(-logit)), abs=0.001)
    model.write_text(model.read_text().replace("has_tail", "has_tale"))
    run(*calling, "--model", model).refused("has_tale")
    run("fit-model", cohort.directory, "-o", tmp_path / "m.json").refused("10 of each", code=2)


def test_calibration_counts_filtered_records_too(tmp_path):
    truth = write_vcf(tmp_path / "t.vcf", [("1", at, "PG=A", "") for at in (1000, 5000)])
    stated = [(1000, 0.95, "PASS"), (3000, 0.91, "PASS"), (5000, 0.2, "Low")]
    calls = write_vcf(tmp_path / "c.vcf", [("1", at, f"PG=A;PROB={p}", "", {"filter": f}) for at, p, f in stated])
    bins = evaluate(truth, calls).summary["calibration"]
    assert [(row["low"], row["calls"], row["true"]) for row in bins] == [(0.1, 1, 1), (0.9, 2, 1)]
