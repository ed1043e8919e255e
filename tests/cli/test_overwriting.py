"""No command replaces a file that is not its own, and it says so before any work."""

import shutil

import pysam
import pytest

from retrobench.cli.entry import COMMANDS
from retrobench.core import UsageError
from retrobench.evaluate import evaluate
from tests.support import read_vcf, visible_files

WORK = ("Sequencing", "Reading the exons", "Merging", "Simulating", "Measuring", "Extracting")
VICTIMS = {
    "simulate": ["genome.fa", "genes.gtf", "s1.bam", "s1.bam.bai", "panel.tsv"],
    "bench": ["genome.fa", "s1.bam", "calls.vcf", "summary.json", "report.html"],
    "demo": ["s3.bam"],
    "index": ["index.json", "genes", "repeats"],
    "extract": ["genome.fa", "s1.bam", "truth.vcf"],
    "sweep": ["results.tsv", "sweep.json"],
    "evaluate": ["samples.tsv", "summary.json"],
    "validate": ["populations.tsv", "report.html"],
    "linkage": ["pairs.tsv"],
    "confirm": ["traces.tsv"],
    "report": ["calls.tsv", "evidence.bam"],
}


def contents(directory):
    return {name: (directory / name).read_bytes() for name in visible_files(directory)}


def refused_untouched(outcome, directory, before, *words):
    outcome.refused(*words, code=2)
    assert contents(directory) == before and not any(word in outcome.err for word in WORK)


def test_every_command_is_covered_here():
    assert set(COMMANDS) == {
        *VICTIMS,
        "presets",
        "call",
        "process-sample",
        "merge-call",
        "make-vcf",
        "annotate",
        "reference-copies",
        "fit-model",
        "genotype",
        "primers",
    }


@pytest.mark.parametrize(("command", "name"), [(command, name) for command in VICTIMS for name in VICTIMS[command]])
def test_a_user_s_file_in_the_output_folder(run, folder_commands, tmp_path, command, name):
    (tmp_path / name).write_text("mine")
    refused_untouched(run(*folder_commands[command], "-o", tmp_path), tmp_path, {name: b"mine"}, name)


@pytest.mark.parametrize("command", ["simulate", "bench", "sweep", "evaluate", "validate", "linkage"])
def test_a_run_replaces_an_earlier_one_unless_that_was_edited(run, folder_commands, tmp_path, command):
    line, edited = [*folder_commands[command], "-o", tmp_path], tmp_path / VICTIMS[command][0]
    edited.touch()
    (tmp_path / "notes.txt").write_text("mine")
    run(*line).ok()
    # As the first release left its folders.
    (tmp_path / f".retrobench-{command}.json").unlink()
    (tmp_path / "retrobench_scores_mqc.json").unlink(missing_ok=True)
    run(*line).ok()
    edited.write_text("edited")
    before = contents(tmp_path)
    refused_untouched(run(*line), tmp_path, before, edited.name, "changed")
    assert before["notes.txt"] == b"mine"


def test_no_command_leaves_another_s_set_mixed(run, folder_commands, calling, tmp_path):
    run(*folder_commands["simulate"], "--set", "cohort.samples=2", "-o", tmp_path).ok()
    run(*folder_commands["evaluate"], "-o", tmp_path).ok()
    run(*folder_commands["bench"], "-o", tmp_path).ok()
    before = contents(tmp_path)
    assert "s1.bam" in before and "s2.bam" not in before
    for command in ("simulate", "evaluate", "validate", "linkage", "sweep"):
        refused_untouched(run(*folder_commands[command], "-o", tmp_path), tmp_path, before, "results of bench")
    refused_untouched(run(*calling, "-o", tmp_path / "calls.vcf"), tmp_path, before, "results of bench")


def test_the_api_s_write_is_as_careful(people, tmp_path):
    (tmp_path / "events.tsv").write_text("mine")
    with pytest.raises(UsageError, match=r"events\.tsv"):
        evaluate(people.truth, people.truth).write(tmp_path)


@pytest.mark.parametrize(
    ("line", "victim"),
    [
        ("call -o {v}", "a.bam"),
        ("call -o {v}", "notes.vcf"),
        ("call -o {d}/c.vcf", "c.parents.tsv"),
        ("call -o {d}/c.vcf.gz", "c.vcf.gz.tbi"),
        ("call -o {d}/c.vcf --database {v}", "a.db"),
        ("call -o {d}/c.vcf --read-names {v}", "a.tsv"),
        ("call -o {d}/c.vcf --insertions {v}", "a.fa"),
        ("call -o {d}/c.vcf -l {v}", "a.bam"),
        ("annotate -o {v}", "notes.vcf"),
        ("reference-copies -o {v}", "baits.bed"),
        ("fit-model -o {v}", "mine.json"),
        ("primers -o {v}", "orders.tsv"),
        ("call -o {d}/c.vcf --copy-variants {v}", "notes.vcf"),
        ("genotype -o {v}", "a.bam"),
        ("ps -o {d}", "out.db"),
        ("mc -o {d}", "out.db"),
        ("vcf -o {d}", "out.vcf"),
        ("vcf -o {d} --insertions {v}", "a.fa"),
        ("bench -o {d}/out --accept --baseline {v}", "a.json"),
    ],
)
def test_a_named_output_of_another_kind(run, people, calling, tmp_path, line, victim):
    command, *rest = line.format(v=tmp_path / victim, d=tmp_path).split()
    by_command = {"call": calling[1:], "ps": calling[1:-2], "bench": [], "reference-copies": calling[-4:]}
    by_command |= {"annotate": [people.truth, *calling[-4:]], "fit-model": [people.directory]}
    by_command |= {"genotype": [*calling[1:], "--sites", people.truth]}
    by_command |= {"primers": ["--calls", people.truth, *calling[-4:]]}
    inputs = by_command.get(command, [people.directory / "calls.db"])
    shutil.copy(people.alignments[0], tmp_path / victim)
    before = contents(tmp_path)
    refused_untouched(run(command, *inputs, *rest), tmp_path, before, victim)


def test_named_outputs_of_their_own_kind_are_replaced_but_a_reference_is_not(run, people, calling, tmp_path):
    (tmp_path / "c.vcf").write_text("##fileformat=VCFv4.1\n")
    (tmp_path / "job.log").write_text("started\n")
    extras = ["--database", tmp_path / "d", "--read-names", tmp_path / "r", "--insertions", tmp_path / "i.fa"]
    for _ in range(2):
        run(*calling, "-o", tmp_path / "c.vcf", *extras, "-l", tmp_path / "job.log").ok()
    assert len(read_vcf(tmp_path / "c.vcf")) >= 4 and (tmp_path / "job.log").read_text().startswith("started")
    pysam.faidx(str(tmp_path / "i.fa"))
    run(*calling, "-o", tmp_path / "c.vcf", *extras).refused("i.fa", code=2)
