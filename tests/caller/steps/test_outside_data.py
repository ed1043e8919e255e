"""Reads that this project did not make. No test here needs the human genome."""

import pysam
import pytest

from retrobench.caller import CallerSettings, call
from retrobench.core import Workers
from retrobench.evaluate import evaluate
from tests.support import DATA, needs_data, passing, vcf_body
from tests.workbench import rewrite

pytestmark = needs_data
GENES, PRACTICE = DATA / "grch37" / "ensembl75.gtf.gz", DATA / "practice"
BAMS = [PRACTICE / f"s{number}.bam" for number in (1, 2, 3)]


def test_the_practice_cohort_in_any_container(tmp_path):
    call(BAMS, GENES, tmp_path / "bam.vcf")
    summary = evaluate(PRACTICE / "truth.vcf", tmp_path / "bam.vcf").summary
    assert summary["events"]["tp"] >= 59 and summary["events"]["fp"] == 0
    assert summary["alleles"]["f1"] >= 0.97 and summary["strand"]["accuracy"] == 1
    assert summary["breakpoint"]["within_3"] >= 0.97 and summary["tsd_length"]["within_3"] >= 0.9

    pysam.sort("-n", "-o", str(tmp_path / "names.bam"), str(BAMS[0]))
    sam = rewrite(BAMS[1], tmp_path / "text.sam", mode="w", index=False)
    cram = rewrite(BAMS[2], tmp_path / "packed.cram", mode="wc", format_options=[b"no_ref=1"], index=False)
    call([cram, sam, tmp_path / "names.bam"], GENES, tmp_path / "mixed.vcf", workers=Workers(2))
    assert vcf_body(tmp_path / "mixed.vcf") == vcf_body(tmp_path / "bam.vcf")


def test_the_paper_s_settings_find_all_that_sideretro_does(tmp_path):
    call(
        BAMS,
        GENES,
        tmp_path / "c.vcf",
        settings=CallerSettings(alignment_frac=0.9, phred_quality=20, epsilon=500, min_pts=10),
    )
    ours, theirs = (
        evaluate(PRACTICE / "truth.vcf", path).summary for path in (tmp_path / "c.vcf", PRACTICE / "sideretro.vcf")
    )
    assert set(ours["found"]) >= set(theirs["found"])


@pytest.mark.parametrize("pattern", ["NA24385*.bam", "NA12878*.bam"])
def test_real_reads_with_no_retrocopy_give_no_call(tmp_path, pattern):
    call(sorted((DATA / "reads").glob(pattern)), GENES, tmp_path / "c.vcf")
    assert passing(tmp_path / "c.vcf") == []


def test_every_conformance_file_is_processed_or_refused_with_its_cause(run, tmp_path):
    specs = DATA / "hts-specs"
    paths = sorted(path for path in specs.rglob("*") if path.suffix in (".sam", ".bam", ".cram"))
    contigs = ["CHROMOSOME_I", "CHROMOSOME_II", "c1", "c2", "ref", "chr1", "xx", "yy", "range", "test"]
    attributes = 'gene_id "{0}"; transcript_id "{0}"; transcript_type "protein_coding";'
    (tmp_path / "g.gtf").write_text(
        "".join(f"{c}\tt\texon\t1\t1150\t.\t+\t.\t{attributes.format(c)}\n" for c in contigs)
    )
    processed = 0
    for path in paths:
        for reference in ([], ["-r", specs / "cram" / "ce.fa"]):
            outcome = run("call", path, "-a", tmp_path / "g.gtf", *reference, "-o", tmp_path / "c.vcf", "-q")
            processed += outcome.code == 0
            if outcome.code:
                outcome.refused(path.name)
    assert len(paths) > 100 and processed > 50
