"""One index serves every command, anywhere, and only for its own genome and genes."""

import gzip
import json
import os
import re
import shutil
from pathlib import Path

import pysam
import pytest

from retrobench.caller import index
from retrobench.core import Workers
from tests.support import read_fasta, vcf_body

BUILDING = ("done once", "Searching")


@pytest.fixture(scope="module")
def prepared(cohort, tmp_path_factory):
    index(cohort.reference, cohort.annotation, folder := tmp_path_factory.mktemp("index"))
    return folder


@pytest.fixture
def node(cohort, prepared, tmp_path, monkeypatch):
    """A working folder with copies of the files, no .fai, and an empty cache."""
    monkeypatch.setenv("RETROBENCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    shutil.copy(cohort.reference, "copy.fa")
    shutil.copy(cohort.annotation, "copy.gtf")
    shutil.copytree(prepared, "index")
    return "--reference", "copy.fa", "-a", "copy.gtf", "--index", "index"


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_every_command_uses_it_and_builds_nothing(run, node, cohort, cohort_calls, prepared):
    lines = [
        ["call", *cohort.alignments, *node, "-o", "calls.vcf", "--report", "report"],
        ["ps", *cohort.alignments, *node, "-p", "evidence"],
        ["mc", "evidence.db", "--index", "index"],
        ["genotype", *cohort.alignments, *node, "--sites", "calls.vcf", "-o", "genotypes.vcf"],
        ["annotate", cohort.truth, *node, "-o", "marked.vcf"],
        ["primers", "--calls", "calls.vcf", *node, "-o", "primers.tsv"],
    ]
    for line in lines:
        assert not any(words in run(*line).ok().err for words in BUILDING), line
    assert "done once" not in run("reference-copies", *node, "-o", "copies.bed").ok().err
    assert vcf_body(Path("calls.vcf")) == vcf_body(cohort_calls)
    assert not Path("cache/genomes").exists() and contents("index") == contents(prepared)


def test_it_is_the_same_with_any_workers_and_may_be_made_again(node, prepared, monkeypatch):
    monkeypatch.setattr("retrobench.sequences.kmer_table._BASES_IN_BLOCK", 16_000)
    monkeypatch.setattr("retrobench.sequences.kmer_table._BASES_IN_TASK", 40_000)
    index("copy.fa", "copy.gtf", "index", workers=Workers(2))
    made, expected = (json.loads(contents(folder)["index.json"]) for folder in ("index", prepared))
    assert made["parts"] == expected["parts"]


def test_without_it_the_first_run_speaks_and_a_copy_is_recognised(run, node, cohort):
    line = "ps", cohort.alignments[0], "-a", "copy.gtf", "--reference"
    first = run(*line, "copy.fa").ok().err
    assert 0 <= first.find("Searching copy.fa") < first.find("Reading the exons")
    os.rename("copy.fa", "moved.fa")
    os.utime("moved.fa", (1, 1))
    assert not any(words in run(*line, "moved.fa").ok().err for words in BUILDING)
    change_a_base(Path("moved.fa"))
    assert "Searching" in run(*line, "moved.fa").ok().err


def change_a_base(fasta):
    text = fasta.read_text()
    at = next(at for at in range(len(text) // 3, len(text)) if text[at] == "A")
    fasta.write_text(f"{text[:at]}C{text[at + 1 :]}")


def test_the_same_bases_and_genes_in_another_form_are_accepted(run, node, cohort):
    genome = read_fasta(Path("copy.fa"))
    Path("other.fa").write_text("".join(f">{name} a title\n{bases.lower()}\n" for name, bases in genome.items()))
    pysam.tabix_compress("other.fa", "copy.fa", force=True)
    Path("copy.gtf").write_bytes(gzip.compress(b"# A comment\n" + Path("copy.gtf").read_bytes()))
    assert not any(words in run("ps", cohort.alignments[0], *node).ok().err for words in BUILDING)


def drop_a_gene(path):
    lines = path.read_text().splitlines(keepends=True)
    gene = re.search(r'gene_id "[^"]*"', next(line for line in lines if "\tCDS\t" in line or "protein_coding" in line))[
        0
    ]
    path.write_text("".join(line for line in lines if gene not in line))


def newer(path):
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 2'))


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("copy.fa", change_a_base, "another genome"),
        ("copy.gtf", drop_a_gene, "another annotation"),
        ("index/index.json", Path.unlink, "is not an index"),
        ("index/index.json", newer, "newer than this release"),
        ("index/genes/genes.json", lambda path: path.write_bytes(path.read_bytes()[:-9]), "missing or damaged"),
        ("index/fai/reference.fa.fai", Path.unlink, "missing or damaged"),
    ],
)
def test_a_misfit_is_refused(run, node, cohort, name, change, words):
    change(Path(name))
    run("call", cohort.alignments[0], *node, "-o", "calls.vcf").refused("index", words)


def test_damage_to_any_file_is_found_before_the_reads_are_read(run, node, cohort):
    for path in sorted(Path("index").glob("*/*")):
        path.chmod(0o600)
        path.write_bytes((sound := path.read_bytes()) + b"x")
        outcome = run("ps", cohort.alignments[0], *node)
        outcome.refused(path.name, "damaged")
        assert "Reading the exons" not in outcome.err
        path.write_bytes(sound)


def test_merge_call_refuses_the_index_of_another_annotation(run, node, cohort):
    drop_a_gene(Path("copy.gtf"))
    run("ps", cohort.alignments[0], *node[:4], "-p", "evidence").ok()
    run("mc", "evidence.db", "--index", "index").refused("another annotation")


def test_non_coding_parents_need_an_index_that_was_made_for_them(run, node, cohort):
    exons = (f"chr1\tt\texon\t{start}\t{start + 200}\t.\t+\t.\t" for start in (1000, 2000))
    with open("copy.gtf", "a") as genes:
        genes.writelines(f'{exon}gene_id "L"; transcript_id "L1"; transcript_type "lncRNA";\n' for exon in exons)
    line = "ps", cohort.alignments[0], *node
    run("index", *node[:4], "-o", "index").ok()
    run(*line, "--non-coding").refused("without --non-coding")
    run("index", *node[:4], "-o", "index", "--non-coding").ok()
    assert run(*line, "--non-coding").code == run(*line).code == 0


def test_it_needs_the_reference(run, node, cohort):
    run("call", cohort.alignments[0], *node[2:], "-o", "calls.vcf").refused("--index needs the reference", code=2)
