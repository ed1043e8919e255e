import statistics
from collections import Counter

import numpy as np
import pysam
import pytest

from retrobench.caller import call
from retrobench.core import Workers
from retrobench.evaluate import evaluate
from retrobench.simulate import load_scenario, simulate
from tests.support import read_fasta, read_fastq, read_vcf, revcomp, tiny, visible_files

ONE = {"cohort.samples": 1, "cohort.events": 2}


def fastq(directory, overrides):
    return [read_fastq(path) for path in simulate(tiny(ONE | overrides), directory, fastq_only=True).reads["s1"]]


@pytest.mark.parametrize("samples", [1, 3])
def test_the_same_seed_gives_the_same_bytes_with_any_number_of_workers(tmp_path, samples):
    scenario = tiny({"cohort.samples": samples, "cohort.snp_rate": 0.004, "reads.chimeras": 0.02, "reads.depth": 8})
    simulate(scenario, tmp_path / "1")
    simulate(tmp_path / "1" / "scenario.toml", tmp_path / "2", workers=Workers(2))
    names = visible_files(tmp_path / "1")
    assert "s1.bam.bai" in names and names == visible_files(tmp_path / "2")
    assert [
        name for name in names if (tmp_path / "1" / name).read_bytes() != (tmp_path / "2" / name).read_bytes()
    ] == []
    assert read_vcf(simulate(load_scenario(scenario, {"seed": 2}), tmp_path / "3", fastq_only=True).truth) != read_vcf(
        tmp_path / "1" / "truth.vcf"
    )


def test_errors_follow_the_qualities(tmp_path):
    overrides = {
        "cohort.events": 0,
        "reads.coverage": "genome",
        "reads.depth": 6,
        "reads.error_rate": 0.02,
        "reads.adapters": False,
    }
    simulation = simulate(tiny(ONE | overrides), tmp_path)
    genome, seen, wrong = read_fasta(simulation.reference), Counter(), Counter()
    for read in pysam.AlignmentFile(simulation.alignments[0]):
        if read.mapping_quality == 60 and set(read.cigarstring) <= set("0123456789MS"):
            start = read.reference_start - read.query_alignment_start
            for base, true, quality in zip(
                read.query_sequence,
                genome[read.reference_name][start : start + 150],
                read.query_qualities,
                strict=False,
            ):
                seen[quality] += 1
                wrong[quality] += base != true
    assert wrong.total() / seen.total() == pytest.approx(0.02, rel=0.08)
    common = [quality for quality in seen if wrong[quality] > 600]
    assert len(common) > 5 and all(wrong[q] / seen[q] == pytest.approx(10 ** (-q / 10), rel=0.15) for q in common)


def test_names_are_unique_and_say_nothing_of_place(cohort):
    reads = [read for read in pysam.AlignmentFile(cohort.alignments[0]) if read.flag & 0x940 == 0x40]
    assert len({read.query_name for read in reads}) == len(reads)
    assert abs(np.corrcoef([int(read.query_name, 16) for read in reads], range(len(reads)))[0, 1]) < 0.06


def test_short_fragments_read_into_the_adapter(tmp_path):
    first, second = fastq(tmp_path, {"reads.fragment_mean": 100, "reads.fragment_sd": 0, "reads.error_rate": 0.0})
    assert first and all(
        a[1][:100] == revcomp(b[1][:100]) and a[1][100:113] == b[1][100:113] == "AGATCGGAAGAGC"
        for a, b in zip(first, second, strict=True)
    )


def test_duplicates_and_chimeras_come_at_their_rates(tmp_path):
    first, second = fastq(tmp_path / "d", {"reads.duplicates": 0.3, "reads.error_rate": 0.0})
    assert 1 - len({(a[1], b[1]) for a, b in zip(first, second, strict=True)}) / len(first) == pytest.approx(
        0.3, abs=0.04
    )
    bam = simulate(
        tiny(ONE | {"cohort.events": 0, "reads.background": 30, "reads.chimeras": 0.2}), tmp_path / "c"
    ).alignments[0]
    reads = list(pysam.AlignmentFile(bam))
    joined = {read.query_name for read in reads if not read.is_proper_pair or read.has_tag("SA")}
    # A join within 30 bases of either end leaves too little to align elsewhere.
    assert len(joined) / len({read.query_name for read in reads}) == pytest.approx(0.2 * 340 / 400, abs=0.03)


def test_capture_keeps_only_fragments_on_its_regions(tmp_path):
    (tmp_path / "baits.bed").write_text("chr1\t30000\t30500\n")
    scenario = tiny(
        ONE
        | {"cohort.events": 0, "reads.capture": tmp_path / "baits.bed", "reads.coverage": "genome", "reads.depth": 200}
    )
    file = pysam.AlignmentFile(simulate(scenario, tmp_path).alignments[0])
    pairs = [read for read in file if read.template_length > 0 and read.mapping_quality > 30]
    assert all(
        r.reference_name == "chr1" and r.reference_start < 30_500 and r.reference_start + r.template_length > 30_000
        for r in pairs
    )
    assert np.sum(file.count_coverage("chr1", 30_100, 30_400, quality_threshold=0)) / 300 == pytest.approx(
        200, rel=0.12
    )


def test_a_profile_supplies_qualities_and_unset_lengths(tmp_path, cohort):
    (tmp_path / "p.fastq").write_text(f"@r\n{'A' * 60}\n+\n{'I' * 30}{'5' * 30}\n" * 10)
    assert {read[2] for read in fastq(tmp_path / "a", {"reads.profile": tmp_path / "p.fastq"})[0]} == {
        "I" * 30 + "5" * 30
    }
    fastq(tmp_path / "b", {"reads.profile": cohort.alignments[0], "reads.length": 90})
    learned = load_scenario(tmp_path / "b" / "scenario.toml").reads
    assert (learned.length, learned.fragment_mean, learned.fragment_sd) == (
        90,
        pytest.approx(400, abs=10),
        pytest.approx(70, abs=8),
    )


def test_targeted_and_whole_genome_coverage_give_the_same_evidence(tmp_path):
    support = []
    for coverage in ("targeted", "genome"):
        overrides = {
            "cohort.samples": 1,
            "cohort.events": 20,
            "cohort.homozygous": 0.0,
            "reads.depth": 40,
            "reads.coverage": coverage,
        }
        simulation = simulate(tiny(overrides), tmp_path / coverage)
        call(simulation.alignments, simulation.annotation, tmp_path / "c.vcf", reference=simulation.reference)
        records = [record for record in read_vcf(tmp_path / "c.vcf") if record.filter == "PASS"]
        assert len(records) == 20
        support.append(np.array([record.samples["s1"]["DP2"].split(",") for record in records], int).sum(axis=0))
    # Counts are Poisson, so the difference has a variance of their sum.
    assert (np.abs(support[0] - support[1]) < 3 * np.sqrt(support[0] + support[1])).all()


def test_a_somatic_event_has_its_allele_fraction(tmp_path):
    overrides = {
        "cohort.samples": 1,
        "cohort.events": 8,
        "cohort.fixed": 0.0,
        "cohort.private": 1.0,
        "cohort.tumours": True,
        "cohort.allele_fraction": 0.2,
        "reads.depth": 60,
        "reads.parents": "copied",
    }
    simulation = simulate(tiny(overrides), tmp_path)
    call(simulation.alignments, simulation.annotation, tmp_path / "c.vcf", reference=simulation.reference)
    records = [record for record in read_vcf(tmp_path / "c.vcf") if record.filter == "PASS"]
    assert statistics.fmean(float(record.samples["s1T"]["VAF"]) for record in records) == pytest.approx(0.2, abs=0.04)
    assert len(records) == 8 and {record.gt("s1N") for record in records} == {"0/0"}


def test_events_spiked_into_a_bam_are_called_with_their_genotypes(tmp_path):
    overrides = {
        "cohort.events": 0,
        "reads.coverage": "genome",
        "reads.length": 100,
        "reads.fragment_mean": 320,
        "reads.depth": 24,
    }
    host = simulate(tiny(ONE | overrides), tmp_path / "host")
    before = host.alignments[0].read_bytes()
    settings = {
        "reference": host.reference,
        "annotation": host.annotation,
        "spike.bam": host.alignments[0],
        "cohort.events": 8,
        "cohort.homozygous": 0.5,
    }
    spiked = simulate(tiny(settings), tmp_path / "spiked")
    call(spiked.alignments, host.annotation, tmp_path / "c.vcf", reference=host.reference)
    assert evaluate(spiked.truth, tmp_path / "c.vcf").summary["genotypes"]["confusion"][1:3] == [
        [0, 4, 0, 0],
        [0, 0, 4, 0],
    ]
    reads = list(pysam.AlignmentFile(spiked.alignments[0]))
    assert {(read.infer_read_length() or 100, read.get_tag("RG")) for read in reads} == {(100, "s1")}
    assert set(Counter(read.query_name for read in reads if not read.flag & 0x900).values()) == {2}
    assert host.alignments[0].read_bytes() == before
