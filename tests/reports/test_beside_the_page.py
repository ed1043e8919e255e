import json
import os
import pty
import subprocess
from xml.etree import ElementTree

import pysam
import pytest

from retrobench.core import __version__
from retrobench.core.genome.genes import Gene, Transcript
from retrobench.harness import report
from retrobench.reports.read_panels import _joins_exons
from retrobench.reports.sample_quality import SampleRow, with_outliers
from tests.support import COMMAND, TINY, needs, read_tsv, read_vcf, set_flags, visible_files
from tests.workbench import rewrite


@pytest.fixture(scope="module")
def reported(cohort, cohort_calls, tmp_path_factory):
    directory = tmp_path_factory.mktemp("report")
    report(cohort.alignments, cohort_calls, cohort.annotation, directory, reference=cohort.reference)
    return directory


def test_the_tables_and_the_evidence_agree_with_the_calls(reported, cohort_calls):
    rows, records = read_tsv(reported / "calls.tsv"), read_vcf(cohort_calls)
    carriers = [" ".join(name for name in record.samples if "1" in record.gt(name)) for record in records]
    assert [(row["parent"], row["carrier_names"]) for row in rows] == [
        (r.info["PG"], c) for r, c in zip(records, carriers, strict=True)
    ]
    evidence = pysam.AlignmentFile(reported / "evidence.bam")
    assert all(evidence.count(record.contig, record.pos - 400, record.pos + 400) > 3 for record in records)
    assert len(ElementTree.parse(reported / "igv_session.xml").findall("Regions/Region")) == len(records)
    for row in read_tsv(reported / "samples.tsv"):
        assert (float(row["median_fragment"]), float(row["depth"])) == (
            pytest.approx(400, abs=15),
            pytest.approx(22, abs=8),
        )
        assert 0.005 < float(row["chimeric_share"]) < 0.2 and row["outlier"] == ""


def test_the_files_for_other_programs_give_the_version(reported):
    assert f"VN:{__version__}" in str(pysam.AlignmentFile(reported / "evidence.bam").header)
    (table,) = reported.glob("*_mqc.json")
    assert __version__ in json.loads(table.read_text())["description"]


@pytest.mark.parametrize(
    ("start", "flag", "mate", "joins"),
    [
        (1_000, 0x21, 5_000, True),
        (5_000, 0x11, 1_000, True),
        (1_000, 0x11, 5_000, False),
        (1_000, 0x01, 5_000, False),
        (1_000, 0x21, 3_000, False),
    ],
    ids=["first", "second", "outward", "one strand", "intron"],
)
def test_only_a_pair_that_faces_inward_from_two_exons_skips_an_intron(start, flag, mate, joins):
    exons = [(1_000, 1_200, ""), (5_000, 5_200, "")]
    gene = Gene(0, "g", "G", "c", "+", (Transcript("t", [1_000, 5_000], [1_200, 5_200]),), exons)
    header = pysam.AlignmentHeader.from_references(["c"], [9_000])
    line = f"r\t{flag}\tc\t{start + 1}\t60\t50M\t=\t{mate + 1}\t0\t{'A' * 50}\t*"
    assert _joins_exons(pysam.AlignedSegment.fromstring(line, header), gene) == joins


def test_outliers_are_named():
    rows = [SampleRow(f"s{n}", 30 + n, 150, 400, 750, 0.03, 0.01) for n in range(6)]
    rows[1], rows[2] = rows[1]._replace(depth=4), rows[2]._replace(clipped_share=0.22)
    notes = [row.outlier for row in with_outliers(rows, {"s3": 40, "s4": 2}, {})]
    assert [note.split(",")[0] for note in notes] == [
        "",
        "depth 4",
        "fraction of clipped reads 0.22",
        "40 parents with no site",
        "",
        "",
    ]


@needs("multiqc")
def test_multiqc_reads_the_samples_and_the_scores(run, reported, tmp_path):
    run("bench", *set_flags(TINY), "-o", tmp_path / "bench").ok()
    subprocess.run(
        ["multiqc", "--no-version-check", "--no-ai", "-q", "-o", tmp_path, reported, tmp_path / "bench"], check=True
    )
    tables = json.loads((tmp_path / "multiqc_data" / "multiqc_data.json").read_text())["report_saved_raw_data"]
    found = {name: row for table in tables.values() for name, row in table.items()}
    assert found["s2"]["read_length"] == 150 and found["retrobench"]["events_tp"] == 4


def test_a_report_that_cannot_be_made_is_refused_before_the_calling(run, cohort, tmp_path):
    line = ("call", rewrite(cohort.alignments[0], tmp_path / "a.bam", index=False), "-a", cohort.annotation)
    run(*line, "-o", tmp_path / "c.vcf", "--report", tmp_path / "r").refused("a.bam", "no index")
    run(*line, "-o", "-", "--report", tmp_path / "r").refused("must be a file", code=2)
    assert visible_files(tmp_path) == ["a.bam"]


def test_a_terminal_gets_a_bar_and_a_last_word(cohort, tmp_path):
    ours, theirs = pty.openpty()
    line = [*COMMAND, "call", *cohort.alignments, "-a", cohort.annotation, "-o", tmp_path / "c.vcf"]
    subprocess.run(line, stderr=theirs, check=True, env=os.environ | {"TERM": "xterm", "NO_COLOR": "1"}, timeout=200)
    shown = os.read(ours, 1 << 16).decode()
    assert "3/3" in shown and " left" in shown and f"Wrote {tmp_path / 'c.vcf'}" in shown
