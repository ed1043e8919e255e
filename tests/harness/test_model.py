import json
import math

import pytest

from retrobench.caller.probability import load_model
from retrobench.calls.hallmarks import Hallmarks, ParentSpecific, features_of
from retrobench.core import DataError
from retrobench.evaluate import evaluate
from retrobench.harness import fit_model
from retrobench.simulate import simulate
from tests.support import needs, read_vcf, tiny, write_vcf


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


def write_model(path, **fits):
    path.write_text(json.dumps({"format": "retrobench model", "format_version": 2} | fits))
    return load_model(path)


def test_whole_sequences_have_a_fit_of_their_own(tmp_path):
    second = {"intercept": 0, "coefficients": {"divergence": -math.log(81)}}
    model = write_model(tmp_path / "m.json", intercept=math.log(3), coefficients={}, whole_sequences=second)
    assert model.probability(features_of(Hallmarks(), 5)) == pytest.approx(0.75)
    assert model.probability(features_of(Hallmarks(), 5, identity=0.9)) == pytest.approx(0.1)


@pytest.mark.parametrize(
    "coefficients",
    [{"has_tail": math.nan}, {"has_tail": "inf"}, {"log2_fragments": 1e308}, {"has_tail": 10**400}, {"divergence": 1}],
)
def test_a_model_that_could_give_no_probability_is_refused(tmp_path, coefficients):
    with pytest.raises(DataError):
        write_model(tmp_path / "m.json", intercept=0, coefficients=coefficients)


@pytest.mark.parametrize("identity", [None, 0.998])
def test_the_bundled_model_sees_what_a_retrocopy_must_show(identity):
    def probability(**changes):
        sound = Hallmarks(True, True, True, True, True, False, True, 2, ParentSpecific(400, 400))
        return load_model(None).probability(features_of(sound._replace(**changes), 30, identity=identity))

    no_rna = dict.fromkeys(("poly_a_tail", "exon_junction", "reaches_transcript_end", "at_cleavage_site", "tsd"), False)
    assert probability() > 0.95 > probability(**no_rna)
    assert probability() > probability(parent_specific=ParentSpecific(0, 30))


@needs("minimap2")
def test_long_reads_refit_only_their_own_part(tmp_path):
    keys = {"reads.platform": "hifi", "reads.depth": 8, "reads.long_length": 3000, "cohort.samples": 1}
    training = simulate(tiny(keys | {"cohort.events": 14, "decoys.dispersed_duplication": 20}), tmp_path / "training")
    fit_model([training.directory], tmp_path / "m.json")
    fitted, bundled = load_model(tmp_path / "m.json"), load_model(None)
    assert fitted.short_reads == bundled.short_reads and fitted.whole_sequences != bundled.whole_sequences
    assert "divergence" in fitted.whole_sequences.coefficients
    assert "both_sides_linked" not in fitted.whole_sequences.coefficients
