"""Pipes, the names of outputs, globs, and a home that cannot be written."""

import os
import shlex
import shutil
import subprocess

import pysam
import pytest

from retrobench.core.running import cache
from tests.support import COMMAND, needs, read_tsv, vcf_body, visible_files


@pytest.fixture
def shell(people, tmp_path):
    """Run bash in a copy of the cohort's folder, with `rb` for the command."""
    shutil.copytree(people.directory, tmp_path, dirs_exist_ok=True)

    def shell(script):
        prelude = f'rb() {{ {shlex.join(COMMAND)} "$@"; }}; G="-a genes.gtf -r genome.fa"; '
        done = subprocess.run(
            ["bash", "-euo", "pipefail", "-c", prelude + script], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done

    return shell


def test_the_caller_s_inputs_from_pipes(shell, tmp_path):
    shell(
        """cat s1.bam | rb call - <(cat s2.bam) -a <(gzip < genes.gtf) -r <(cat genome.fa) -o a.vcf \\
            --sexes <(cat panel.tsv)
        ls s?.bam | rb ps -i - -a <(cat genes.gtf) -o - | rb mc - -r genome.fa -o - | rb vcf - -o - > b.vcf"""
    )
    assert vcf_body(tmp_path / "a.vcf") == vcf_body(tmp_path / "b.vcf") == vcf_body(tmp_path / "calls.vcf")


def test_the_other_commands_inputs_from_pipes(shell, tmp_path):
    shell(
        """gzip < truth.vcf | rb evaluate --truth - --calls <(cat calls.vcf) -o e
        rb validate --calls <(cat calls.vcf) --against <(cat truth.vcf) --panel - -o v < panel.tsv
        rb linkage --calls <(cat truth.vcf) --variants variants.vcf.gz -o l
        cat scenario.toml | rb simulate - --set events.table=<(cat truth.vcf) --fastq-only -o s
        cat sweep.toml | rb sweep - --dry-run -o w"""
    )
    assert [row["status"] for row in read_tsv(tmp_path / "e" / "events.tsv")].count("TP") == 4
    assert {row["status"] for row in read_tsv(tmp_path / "v" / "events.tsv")} == {"confirmed"}
    assert len(read_tsv(tmp_path / "l" / "insertions.tsv")) == len(vcf_body(tmp_path / "s" / "truth.vcf")) - 1 == 4


def test_outputs_to_standard_output_a_fifo_and_a_link(shell, tmp_path):
    shell(
        """mkfifo fifo; cat fifo > b.vcf & rb call s?.bam $G -o fifo --insertions - > i.fa; wait; test -p fifo
        rb call s?.bam $G -o - > a.vcf
        echo '##mine' > c.vcf; rb call s?.bam $G -o /dev/stdout >> c.vcf
        touch d.vcf; ln -s d.vcf link.vcf; rb call s?.bam $G -o link.vcf; test -L link.vcf"""
    )
    assert all(vcf_body(tmp_path / f"{name}.vcf") == vcf_body(tmp_path / "calls.vcf") for name in "abcd")
    assert (tmp_path / "c.vcf").read_text().startswith("##mine") and (tmp_path / "i.fa").read_text().startswith(">RTC")
    assert not (tmp_path / "-").exists()


@needs("bcftools")
@pytest.mark.parametrize(("name", "index"), [("c.vcf.gz", ".tbi"), ("c.bcf", ".csi")])
def test_a_compressed_output_is_what_its_name_says_and_is_indexed(run, people, calling, tmp_path, name, index):
    (tmp_path / f"{name}.csi").touch()
    run(*calling, "-o", tmp_path / name).ok()
    assert visible_files(tmp_path) == sorted([name, name + index, "c.parents.tsv"])
    query = ["bcftools", "query", "-r", "chr1,chr2", "-f", "%POS\n", tmp_path / name]
    positions = subprocess.run(query, capture_output=True, text=True, check=True).stdout.split()
    assert positions == [line.split()[1] for line in vcf_body(people.directory / "calls.vcf")[1:]]
    assert pysam.VariantFile(tmp_path / name).is_bcf == name.endswith("bcf")


def test_names_that_cannot_mean_what_they_say(run, people, calling, folder_commands, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for extra in (
        ["-o", "res/"],
        ["-o", "c.vcf", "--read-names", "res/"],
        ["-o", "new.bam"],
        ["-o", "-", "--insertions", "-"],
    ):
        run(*calling, *extra).refused(code=2)
    for line in folder_commands.values():
        run(*line, "-o", "-").refused("standard output", code=2)
    run("evaluate", "--truth", "-", "--calls", "-", "-o", "e").refused("two inputs", code=2)
    run("ps", "-", "-a", people.annotation).refused("pipe")
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("command", ["call", "ps"])
def test_indexes_in_a_glob_are_passed_over(run, people, tmp_path, command):
    run(command, *people.directory.glob("s?.bam*"), "-a", people.annotation, "-o", tmp_path / "out").ok()


def test_a_home_that_cannot_be_written(run, people, tmp_path, monkeypatch):
    # A file in its place stops root too.
    (tmp_path / "home").touch()
    (tmp_path / "tmp").mkdir()
    monkeypatch.delenv("RETROBENCH_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(cache.tempfile, "tempdir", str(tmp_path / "tmp"))
    line = ["call", people.alignments[0], "-a", people.annotation, "-r", shutil.copy(people.reference, tmp_path)]
    assert "RETROBENCH_CACHE" in run(*line, "-o", tmp_path / "c.vcf").ok().err
    monkeypatch.setenv("RETROBENCH_CACHE", str(tmp_path / "home"))
    run(*line, "-o", tmp_path / "c.vcf").refused("RETROBENCH_CACHE")
