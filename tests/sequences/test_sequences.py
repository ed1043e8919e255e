"""Sequences that are written out by hand, explained through annotate and reference-copies."""

import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from retrobench.caller import annotate, reference_copies
from retrobench.core.genome.dna import ALU
from retrobench.core.genome.kmers import encode_kmers
from retrobench.evaluate import evaluate
from tests.support import DATA, needs, needs_data, read_tsv, read_vcf, revcomp, vcf_body, write_vcf
from tests.workbench import Workbench, diverged, dna

TAIL, SITE = "A" * 30, 3000


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    bench = Workbench(tmp_path_factory.mktemp("sequences"))
    bench.old_copy = diverged(bench.mrna("PARENT")[100:], 0.07) + "A" * 18
    bench.genome["alus"] = "".join(dna(n, 150) + diverged(ALU, 0.01, n) for n in range(80))
    bench.genome["decoy"] = (
        dna(7, 2000) + revcomp(bench.old_copy) + dna(8, 2000) + diverged(bench.genome["chr1"][8900:11800], 0.03)
    )
    bench.write_genome()
    return bench


def explained(bench, directory, records, **options):
    variants = write_vcf(directory / "in.vcf", records, ["s"])
    options = {"reference": bench.directory / "genome.fa"} | options
    annotate(variants, bench.directory / "genes.gtf", directory / "out.vcf", **options)
    return read_vcf(directory / "out.vcf")


def insertion(bench, bases, contig="chr2", position=SITE, gt="0|1"):
    base = bench.genome.get(contig, "N" * position)[position - 1]
    return contig, position, "SVTYPE=INS;MINE=1", gt, {"ref": base, "alt": base + bases}


@given(st.text("ACGT", max_size=70), st.sampled_from([12, 16, 20]), st.sampled_from([1, 4, 16]))
def test_words_are_numbers_in_base_four(bases, size, step):
    digits = bases.translate(str.maketrans("ACGT", "0123"))
    assert encode_kmers(bases, size, step).tolist() == [
        int(digits[n : n + size], 4) for n in range(0, len(bases) - size + 1, step)
    ]


@pytest.mark.parametrize("strand", "+-")
@pytest.mark.parametrize("target_first", [True, False])
def test_a_copy_is_described_wherever_its_target_is_written(bench, tmp_path, strand, target_first):
    mrna, target = bench.mrna("PARENT"), bench.genome["chr2"][SITE : SITE + 15]
    copy = revcomp(mrna[250:600]) + mrna[610:] + TAIL
    copy = copy if strand == "+" else revcomp(copy)
    record = insertion(bench, target + copy) if target_first else insertion(bench, copy + target, position=SITE + 15)
    (found,) = explained(bench, tmp_path, [record], only_retrocopies=True)
    expected = {"PG": "PARENT", "POLARITY": strand, "INV5": "", "EXONS": "2,4", "EXONJ": "2", "IDENTITY": "1.0000"}
    assert expected.items() <= found.info.items() and found.gt("s") == "0|1"
    assert [found.pos, found.number("TSDLEN"), found.number("POLYALEN")] == pytest.approx([SITE, 15, 30], abs=3)


def test_mimics_are_left_as_they_are(bench, tmp_path):
    chr1 = bench.genome["chr1"]
    mimics = [
        insertion(bench, ALU + TAIL),
        insertion(bench, chr1[2800:4400]),
        insertion(bench, dna(5, 900) + chr1[3900:4300] + TAIL),
        insertion(bench, chr1[5100:5600]),
        insertion(bench, chr1[5400:5900], "chr1", 5900),
        insertion(bench, "CAG" * 90),
    ]
    explained(bench, tmp_path, mimics)
    assert vcf_body(tmp_path / "out.vcf") == vcf_body(tmp_path / "in.vcf")


def test_awkward_copies_and_other_contigs(bench, tmp_path):
    mrna, chr1 = bench.mrna("PARENT"), bench.genome["chr1"]
    copies = [mrna[-80:] + TAIL, mrna + chr1[5900:7900] + TAIL, mrna[:350] + chr1[3500:3620] + mrna[350:] + TAIL]
    records = [insertion(bench, bases) for bases in [*copies, diverged(mrna, 0.1) + TAIL]]
    found = explained(bench, tmp_path, [*records, insertion(bench, mrna + TAIL, "elsewhere")])
    assert [(record.info.get("PG"), record.info["MINE"]) for record in found] == [("PARENT", "1")] * 5
    assert found[1].info["TXSPAN"] in ("1,3430", "1,3429", "1,3428") and "TSDLEN" not in found[4].info


def test_deletions_of_introns_need_no_fasta_and_those_of_copies_are_marked(bench, tmp_path):
    spans = [
        ("chr1", 2204, 3004),
        ("chr1", 2230, 3000),
        ("decoy", 2000, 2000 + len(bench.old_copy)),
        ("chr1", 5000, 5900),
    ]
    records = [(contig, start, f"END={end}", "0/1", {"alt": "<DEL>"}) for contig, start, end in spans]
    assert [r.info.get("INTRONDEL") for r in explained(bench, tmp_path, records, reference=None)] == [
        "PARENT",
        *[None] * 3,
    ]
    assert [r.info.get("REFCOPYDEL") for r in explained(bench, tmp_path, records)] == [None, None, "PARENT", None]


@needs("bcftools")
def test_both_forms_are_valid_and_score_as_the_truth(cohort, tmp_path):
    for name, only in (("all.vcf.gz", False), ("only.bcf", True)):
        annotate(cohort.truth, cohort.annotation, tmp_path / name, reference=cohort.reference, only_retrocopies=only)
        assert subprocess.run(["bcftools", "view", tmp_path / name], capture_output=True, check=True).stderr == b""
    summary = evaluate(cohort.truth, tmp_path / "only.bcf", reference=cohort.reference).summary
    assert (summary["events"]["tp"], summary["alleles"]["f1"], summary["strand"]["accuracy"]) == (8, 1, 1)


def test_reference_copies_lists_the_processed_copy_and_not_the_paralog(bench, tmp_path):
    assert reference_copies(bench.directory / "genes.gtf", bench.directory / "genome.fa", tmp_path / "c.bed") == 1
    (row,) = read_tsv(tmp_path / "c.bed")
    assert [row[key] for key in ("#contig", "parent", "strand", "exon_junctions")] == ["decoy", "PARENT", "-", "3"]
    assert [int(row[key]) for key in ("start", "end", "score")] == pytest.approx([2000, 3348, 930], abs=20)


@needs_data
def test_the_intron_deletions_of_a_real_delly_file(tmp_path):
    genes = DATA / "whole-genome-genes" / "refGene.hg38.genePred.gz"
    annotate(DATA / "variants" / "delly.grch38.vcf.gz", genes, tmp_path / "out.vcf.gz")
    marked = {record.info.get("INTRONDEL") for record in read_vcf(tmp_path / "out.vcf.gz")} - {None}
    assert len(marked) == 12 and {"TDG", "SKA3", "CBX3"} < marked
