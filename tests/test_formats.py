"""What a released version stored still opens whole. The files in formats/ are never rewritten."""

import json
import re
import sqlite3
import tomllib
from contextlib import closing

import pytest

from retrobench.caller import annotate, make_vcf, merge_call, process_sample
from retrobench.caller.probability import load_model
from retrobench.caller.store.database import new_database
from retrobench.caller.store.merging import merge_evidence
from retrobench.cli import main
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.genome_index import GenomeIndex
from retrobench.core.formats.reference import Reference
from retrobench.core.inputs import fingerprint
from retrobench.harness import bench, sweep
from retrobench.sequences.explainer import explainer_for
from retrobench.sequences.parent_homologs import reference_homologs
from retrobench.simulate import load_scenario, simulate
from retrobench.simulate.scenario.files import flatten
from tests.support import ROOT, read_fasta, read_vcf, write_vcf
from tests.workbench import rewrite


def versions_with(name):
    """A version's folder holds only the formats that changed in it."""
    folders = sorted(path.parent for path in (ROOT / "tests" / "formats").glob(f"*/{name}"))
    return pytest.mark.parametrize("stored", folders, ids=lambda path: path.name)


@versions_with("database.sql")
@pytest.mark.parametrize("stored_first", [True, False])
def test_a_database_merges_with_a_new_one(stored, tmp_path, stored_first):
    cohort = simulate(load_scenario(ROOT / "tests" / "formats" / "1" / "scenario.toml"), tmp_path / "cohort")
    (bam,) = cohort.alignments
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript((stored / "database.sql").read_text())
        # The same reads, though a BAM's bytes vary with the compressor.
        old.execute("UPDATE source SET path = ?, fingerprint = ?", (str(bam), fingerprint(bam)))
        old.commit()
    twin = rewrite(bam, tmp_path / "twin.bam", header=lambda fields: fields | {"RG": [{"ID": "s1", "SM": "twin"}]})
    process_sample([twin], cohort.annotation, tmp_path / "new.db")
    parts = [tmp_path / "old.db", tmp_path / "new.db"][:: 1 if stored_first else -1]
    merge_call(parts, tmp_path / "both.db", reference=cohort.reference)
    make_vcf(tmp_path / "both.db", tmp_path / "both.vcf")
    assert [(r.pos, r.filter, r.gt("s1"), r.gt("twin")) for r in read_vcf(tmp_path / "both.vcf")] == [
        (r.pos, r.filter, r.gt("s1"), r.gt("s1")) for r in read_vcf(stored / "calls.vcf")
    ]


@versions_with("database.sql")
def test_a_database_gives_its_calls_and_can_be_merged(stored, tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript((stored / "database.sql").read_text())
        links = sorted(old.execute("SELECT * FROM link"))
    make_vcf(tmp_path / "old.db", tmp_path / "calls.vcf")
    for now, then in zip(read_vcf(tmp_path / "calls.vcf"), read_vcf(stored / "calls.vcf"), strict=True):
        assert (now.pos, now.filter, now.gt("s1")) == (then.pos, then.filter, then.gt("s1"))
        assert then.info.items() <= now.info.items()
    with new_database(tmp_path / "new.db", 1000) as new:
        merge_evidence(new, [tmp_path / "old.db"])
        assert sorted(new.execute("SELECT * FROM link")) == links != []


@versions_with("scenario.toml")
def test_a_scenario_keeps_every_value(stored):
    then = dict(flatten(tomllib.loads((stored / "scenario.toml").read_text(encoding="utf-8"))))
    now = dict(flatten(load_scenario(stored / "scenario.toml").model_dump()))
    assert len(then) > 50 and {key: now[key] for key in then} == then


@versions_with("baseline.json")
def test_a_baseline_still_gates(stored, tmp_path):
    weak = load_scenario(stored / "scenario.toml", {"caller.min_support": 500})
    result = bench(weak, tmp_path, baseline=stored / "baseline.json")
    assert result.changes == [f"lost: {label}" for label in json.loads((stored / "baseline.json").read_text())["found"]]
    assert result.regressions and result.changes


def test_a_baseline_with_event_scores_still_gates_each_field(tmp_path):
    stored = ROOT / "tests" / "formats" / "3"
    assert bench(stored / "scenario.toml", tmp_path / "same", baseline=stored / "baseline.json").regressions == []
    calls = tmp_path / "longer.vcf"
    calls.write_text(re.sub(r"SVLEN=(\d+)", r"SVLEN=\g<1>0", (tmp_path / "same" / "calls.vcf").read_text()))
    files = ["--truth", tmp_path / "same" / "truth.vcf", "--calls", calls, "--baseline", stored / "baseline.json"]
    assert main(list(map(str, ["evaluate", *files, "-o", tmp_path / "worse"]))) == 3
    assert "| worse.length | 0 | 2 |" in (tmp_path / "worse" / "summary.md").read_text()


@versions_with("sweep.toml")
def test_a_sweep_file_gives_results_with_every_stored_key(stored, tmp_path):
    then, now = json.loads((stored / "sweep.json").read_text()), sweep(stored / "sweep.toml", tmp_path)
    assert then.keys() <= now.keys() and then["runs"][0].keys() <= now["runs"][0].keys()
    assert (now["cells"], now["failed"]) == (then["cells"], 0)


@versions_with("index")
def test_an_index_still_serves_its_genome(stored, tmp_path, monkeypatch):
    monkeypatch.setenv("RETROBENCH_CACHE", str(tmp_path / "cache"))
    genome = read_fasta(stored / "genome.fa")
    copy = genome["chr1"][950:1100] + genome["chr1"][1500:1800] + "A" * 30
    alleles = {"ref": genome["chr2"][1999], "alt": genome["chr2"][1999] + copy}
    files = {"reference": stored / "genome.fa", "index": stored / "index"}
    variants = write_vcf(tmp_path / "in.vcf", [("chr2", 2000, ".", "", alleles)])
    assert annotate(variants, stored / "genes.gtf", tmp_path / "out.vcf", **files)["retrocopies"] == 1
    reference = Reference(stored / "genome.fa", index=GenomeIndex(stored / "index"))
    (homolog,) = reference_homologs(explainer_for(load_annotation(stored / "genes.gtf"), reference)).homologs
    assert homolog.contig == "chr2" and not (tmp_path / "cache" / "genomes").exists()


@versions_with("model.json")
def test_a_model_keeps_its_coefficients(stored):
    then, now = json.loads((stored / "model.json").read_text()), load_model(stored / "model.json")
    for fit, values in ((now.short_reads, then), (now.whole_sequences, then.get("whole_sequences", then))):
        assert (fit.intercept, dict(fit.coefficients)) == (values["intercept"], values["coefficients"])
