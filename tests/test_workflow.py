"""The example workflow, on a simulated cohort behind a server."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.caller.steps.test_urls import serve
from tests.support import ROOT, needs, passing, read_vcf


@needs("bcftools")
def test_the_workflow_resumes_and_its_merged_counts_are_right(server, cohort, cohort_calls, tmp_path):
    (work := tmp_path / "my work").mkdir()
    names = serve(server, cohort, "cram")
    listed = [*reversed(names), "s0.cram"]
    (work / "samples.tsv").write_text("".join(f"{name[:2]}\t{server.url(name)}\n" for name in listed))
    files = {"reference": cohort.reference, "annotation": cohort.annotation, "panel": cohort.directory / "panel.tsv"}
    config = {"discover": ["s1", "s2"], "exclude": ["s0"], "batch_size": 2, "against": [str(cohort.truth)]}
    (work / "config.json").write_text(json.dumps(config | files, default=str))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "XDG_CACHE_HOME": str(tmp_path), "RETROBENCH_NETWORK_TIMEOUT": "5"}

    def snakemake():
        options = "-s", ROOT / "examples" / "1000-genomes" / "Snakefile", "--configfile", "config.json", "-c2", "-k"
        line = [sys.executable, "-m", "snakemake", *options]
        return subprocess.run(line, cwd=work, env=environment, capture_output=True, text=True)

    server.fault = lambda name, number, start: 404 if name.startswith("s3") else None
    failed = snakemake()
    assert failed.returncode and "s3.cram: the server has no such file" in failed.stderr, failed.stderr
    server.fault, server.requests = lambda *_: None, []
    resumed = snakemake()
    assert resumed.returncode == 0, resumed.stderr
    assert not [request for request in server.requests if request.startswith("/s1")]

    merged = read_vcf(work / "results" / "calls.vcf.gz")
    joint = {record.pos: record for record in passing(cohort_calls)}
    batches = [{r.pos: r for r in read_vcf(work / "results" / "batches" / f"{n}.vcf.gz")} for n in (0, 1)]
    assert len(merged) >= 6 and [r.info["AF"] for r in merged] != [r.info["AF"] for r in batches[0].values()]
    for record in merged:
        genotypes = [record.gt(sample) for sample in ("s1", "s2", "s3")]
        assert genotypes == [joint[record.pos].gt(sample) for sample in ("s1", "s2", "s3")]
        copies = "".join(genotypes).count("1")
        assert [record.number("AC"), record.number("AN")] == [copies, 6]
        assert float(record.info["AF"]) == pytest.approx(copies / 6, abs=1e-4)
        assert record.number("DP") == sum(int(values["DP2"].split(",")[1]) for values in record.samples.values())
        assert record.number("SR") == sum(batch[record.pos].number("SR") for batch in batches)
    assert (work / "results" / "validated" / "report.html").exists()
