"""No result depends on which file's spelling of a contig is used."""

import re

import click
import pytest

from retrobench.cli import main
from retrobench.cli.entry import COMMANDS, root
from tests.support import read_vcf
from tests.workbench import Workbench, rewrite

# These read one file at most, or only what an earlier command of ours has already reconciled.
WITHOUT_ALIASES = {"demo", "presets", "extract", "fit-model"}
NAMES = {"chr1": "alpha", "chr2": "beta", "chrX": "gamma"}


def test_every_command_that_reads_two_files_takes_aliases():
    commands = {name: root.get_command(click.Context(root), name) for name in COMMANDS}
    lacking = {name for name, command in commands.items() if "contig_aliases" not in {p.name for p in command.params}}
    assert lacking == WITHOUT_ALIASES


def renamed(text):
    return re.sub(r"chr[12X]", lambda found: NAMES[found[0]], text)


def renamed_header(header):
    return header | {"SQ": [line | {"SN": NAMES[line["SN"]]} for line in header["SQ"]]}


def renamed_tags(read):
    if read.has_tag("SA"):
        read.set_tag("SA", renamed(read.get_tag("SA")))
    return read


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A man with a copy on X. Each file is there under the plain names, and under those of NAMES."""
    bench = Workbench(directory := tmp_path_factory.mktemp("aliases"))
    bam = bench.sample("man", bench.inserted(bench.mrna("PARENT") + "A" * 30, contig="chrX"))
    (directory / "renamed").mkdir()
    rewrite(bam, directory / "renamed" / "man.bam", renamed_tags, renamed_header)
    bench.call(bam)
    for name in ("genome.fa", "genes.gtf", "calls.vcf"):
        (directory / "renamed" / name).write_text(renamed((directory / name).read_text()))
    (directory / "aliases.tsv").write_text("".join(f"{alias}\t{name}\n" for name, alias in NAMES.items()))
    (directory / "sexes.tsv").write_text("sample\tsex\nman\tmale\n")
    return directory


COMMAND_LINES = {
    "call": "call man.bam -a genes.gtf -r genome.fa --sexes sexes.tsv -o OUT/out.txt --report OUT/page",
    "genotype": "genotype man.bam --sites calls.vcf -a genes.gtf -r genome.fa --sexes sexes.tsv -o OUT/out.txt",
    "annotate": "annotate calls.vcf -a genes.gtf -r genome.fa --only-retrocopies -o OUT/out.txt",
    "report": "report man.bam --calls calls.vcf -a genes.gtf -r genome.fa -o OUT/page",
}


def outputs_of(folder, output, line, renamed_file=None):
    words = []
    for word in [*line.split(), "--contig-aliases", "aliases.tsv", "-q"]:
        if word == renamed_file:
            word = folder / "renamed" / word
        elif (folder / word).is_file():
            word = folder / word
        words.append(str(word).replace("OUT/", f"{output}/"))
    output.mkdir()
    assert main(words) == 0
    texts = [path.read_text() for path in (output / "out.txt", output / "page" / "calls.tsv") if path.exists()]
    return [renamed(line) for text in texts for line in text.splitlines() if not line.startswith("##")]


@pytest.mark.parametrize("command", COMMAND_LINES)
def test_any_one_file_may_spell_the_contigs_otherwise(folder, tmp_path, command):
    line = COMMAND_LINES[command]
    expected = outputs_of(folder, tmp_path / "plain", line)
    assert "PARENT" in expected[1]
    for name in {"man.bam", "genes.gtf", "genome.fa", "calls.vcf"}.intersection(line.split()):
        assert outputs_of(folder, tmp_path / name, line, name) == expected, name


def test_sexes_with_no_x_or_y_draw_a_warning_and_aliases_mend_it(folder, tmp_path, capsys):
    inputs = [folder / "renamed" / "man.bam", "-a", folder / "renamed" / "genes.gtf", "--sexes", folder / "sexes.tsv"]
    for more, genotype in (([], "1/1"), (["--contig-aliases", folder / "aliases.tsv"], "1")):
        assert main(["call", *map(str, [*inputs, *more, "-o", tmp_path / "calls.vcf"])]) == 0
        assert [record.gt("man") for record in read_vcf(tmp_path / "calls.vcf")] == [genotype]
        assert ("have no X or Y" in capsys.readouterr().err) == (not more)


def test_sexes_that_are_all_unknown_draw_a_warning(folder, tmp_path, run):
    (tmp_path / "sexes.tsv").write_text("sample\tsex\nman\tunknown\n")
    inputs = [folder / "man.bam", "--sites", folder / "calls.vcf", "-a", folder / "genes.gtf"]
    assert "sex of none" in run("genotype", *inputs, "--sexes", tmp_path / "sexes.tsv", "-o", tmp_path / "o.vcf").err


def second_sample(folder, path, contig=lambda line: line):
    def header(fields):
        return fields | {"SQ": list(map(contig, fields["SQ"])), "RG": [g | {"SM": "other"} for g in fields["RG"]]}

    return rewrite(folder / "man.bam", path, header=header)


def arguments(command, folder, bams, output):
    more = {"call": [], "genotype": ["--sites", folder / "calls.vcf"], "report": ["--calls", folder / "calls.vcf"]}
    return [command, *bams, *more[command], "-a", folder / "genes.gtf", "-o", output]


@pytest.mark.parametrize("command", ["call", "genotype", "report"])
def test_each_file_of_a_cohort_is_held_to_the_others_and_to_the_annotation(folder, tmp_path, run, command):
    longer = second_sample(folder, tmp_path / "longer.bam", lambda line: line | {"LN": line["LN"] + 1})
    for odd, cause in ((longer, "another genome build"), (folder / "renamed" / "man.bam", "no contig in common")):
        for bams in ([folder / "man.bam", odd], [odd, folder / "man.bam"]):
            run(*arguments(command, folder, bams, tmp_path / "out")).refused(odd.name, cause)


@pytest.mark.parametrize("command", ["call", "genotype"])
def test_the_spelling_of_the_output_does_not_follow_the_order_of_the_files(folder, tmp_path, run, command):
    bare = second_sample(folder, tmp_path / "bare.bam", lambda line: line | {"SN": line["SN"].removeprefix("chr")})
    for bams in ([folder / "man.bam", bare], [bare, folder / "man.bam"]):
        run(*arguments(command, folder, bams, tmp_path / "out.vcf"))
        assert [record.contig for record in read_vcf(tmp_path / "out.vcf")] == ["X"]
