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


def run(folder, output, line, renamed_file=None):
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
    expected = run(folder, tmp_path / "plain", line)
    assert "PARENT" in expected[1]
    for name in {"man.bam", "genes.gtf", "genome.fa", "calls.vcf"}.intersection(line.split()):
        assert run(folder, tmp_path / name, line, name) == expected, name


def test_sexes_with_no_x_or_y_draw_a_warning_and_aliases_mend_it(folder, tmp_path, capsys):
    inputs = [folder / "renamed" / "man.bam", "-a", folder / "renamed" / "genes.gtf", "--sexes", folder / "sexes.tsv"]
    for more, genotype in (([], "1/1"), (["--contig-aliases", folder / "aliases.tsv"], "1")):
        assert main(["call", *map(str, [*inputs, *more, "-o", tmp_path / "calls.vcf"])]) == 0
        assert [record.gt("man") for record in read_vcf(tmp_path / "calls.vcf")] == [genotype]
        assert ("have no X or Y" in capsys.readouterr().err) == (not more)
