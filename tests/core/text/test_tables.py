import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from retrobench.core import DataError
from retrobench.core.text import lines
from retrobench.core.text.bed import read_bed
from retrobench.core.text.contig_aliases import load_aliases
from retrobench.core.text.lines import read_path_list
from retrobench.core.text.panel import read_panel, read_pedigree
from retrobench.core.text.tables import parse_integer, read_table, write_table
from retrobench.evaluate.callsets.reading import read_call_set
from retrobench.harness.sweeps.grid import plan_sweep
from retrobench.simulate import load_scenario

ENCODINGS = {
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf16": lambda t: t.encode("utf-16"),
    "utf16 big-endian": lambda t: ("\ufeff" + t).encode("utf-16-be"),
    "utf16 unmarked": lambda t: t.encode("utf-16-le"),
    "crlf": lambda t: t.replace("\n", "\r\n").encode(),
    "cr": lambda t: t.replace("\n", "\r").encode(),
    "blank rows": lambda t: ("\n" + t.replace("\n", "\n\n")).encode(),
    "no final newline": lambda t: t.rstrip("\n").encode(),
    "comment": lambda t: ("# made by a script\n" + t).encode(),
    "gzip": lambda t: gzip.compress(t.encode()),
}
LAYOUTS = {
    "commas": lambda t: t.replace("\t", ","),
    "semicolons": lambda t: t.replace("\t", ";"),
    "spaces": lambda t: t.replace("\t", "   "),
    "padded": lambda t: t.replace("\t", " , "),
    "quoted": lambda t: "".join('"' + line.replace("\t", '","') + '"\n' for line in t.splitlines()),
    "empty cells": lambda t: t.replace("\n", "\t\t\n") + "\t\t\t\n",
    "title": lambda t: "Results\n\n" + t,
    "wordy title": lambda t: "The insertions that we found in May, by hand\n" + t,
    "title of column names": lambda t: "Sample population gene contig pos\n" + t if t[:4] in ("gene", "samp") else t,
    "spreadsheet title": lambda t: "My results;;;\n" + t.replace("\t", ";"),
    "separator hint": lambda t: "sep=;\n" + t.replace("\t", ";"),
    "track line": lambda t: 'browser position chr1\ntrack name="a b"\n' + t,
    "upper-case header": lambda t: t.replace("gene\tcontig\tpos", "Gene\tCONTIG\tPos").replace(
        "sample\tpop", "Sample\tPOP"
    ),
    "thousands": lambda t: t.replace("1234567", "1,234,567"),
    "quoted thousands": lambda t: t.replace("\t", ",").replace("1234567", '"1,234,567"'),
    "european thousands": lambda t: t.replace("\t", ";").replace("1234567", "1.234.567"),
    "every digit in scientific notation": lambda t: t.replace("1234567", "1.234567E+06"),
    "notes with line breaks": lambda t: t.replace("\n", '\t"seen\nin ""May"""\n'),
    "code fence": lambda t: f"```\n{t}```\n",
    "total": lambda t: t + "Total\t\t2\n",
    "row names from R": lambda t: (
        "".join(f'"{n}"\t' * bool(n) + line + "\n" for n, line in enumerate(t.splitlines()))
        if t[:4] in ("gene", "samp")
        else t
    ),
    "decimal zero": lambda t: t.replace("1234567", "1234567.0"),
}
TABLES = {
    "events": (
        "gene\tcontig\tpos\tstrand\nTDG\tchr1\t1234567\t-\nSKA3\tchr2\t55\t+\n",
        lambda path: [(e.parents, e.contig, e.position, e.strand) for e in read_call_set(path).events],
        [(("TDG",), "chr1", 1234567, "-"), (("SKA3",), "chr2", 55, "+")],
    ),
    "bed": (
        "chr1\t10\t1234567\nchrX\t0\t5\n",
        lambda path: [tuple(region) for region, _ in read_bed(path)],
        [("chr1", 10, 1234567), ("chrX", 0, 5)],
    ),
    "panel": (
        "sample\tpop\tgender\nJosé\tCLM\tmale\nNA1\tCEU\tfemale\n",
        lambda path: [(p.name, p.population, p.sex.value) for p in read_panel(path).values()],
        [("José", "CLM", "male"), ("NA1", "CEU", "female")],
    ),
    "ped": (
        "f1\tkid\tdad\tmum\t1\t0\nf1\tdad\t0\t0\t1\t0\n",
        lambda path: [(p.name, p.father, p.mother) for p in read_pedigree(path).values()],
        [("kid", "dad", "mum"), ("dad", None, None)],
    ),
}


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("form", [*ENCODINGS, *LAYOUTS])
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, kind, form):
    clean, read, expected = TABLES[kind]
    path = tmp_path / "table été.txt"
    path.write_bytes(ENCODINGS[form](clean) if form in ENCODINGS else LAYOUTS[form](clean).encode())
    assert read(path) == expected


@pytest.mark.parametrize("form", ENCODINGS)
def test_lists_scenarios_and_sweeps_read_the_same_however_they_were_saved(tmp_path, form):
    def saved(content):
        (tmp_path / "file").write_bytes(ENCODINGS[form](content))
        return tmp_path / "file"

    assert list(map(str, read_path_list(saved('/a/x y.bam\n"/b/é.bam"\n')))) == ["/a/x y.bam", "/b/é.bam"]
    assert load_scenario(saved("seed = 7\n[reads]\ndepth = 6\n")).reads.depth == 6
    assert len(plan_sweep(saved('seeds = [1, 2]\n[grid]\n"reads.depth" = [5, 9]\n'), {}).cells) == 4


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("gene\tcontig\tpos\nJos\xe9\t1\t5\n".encode("latin-1"), "UTF-8"),
        (b"gene,contig,pos\nA,1,1,234,567\n", "line 2: 5 cells under 3 headers"),
        (b"gene\tcontig\tpos\nA\t1\t1.23E+08\n", "scientific notation"),
        (b"gene\tcontig\tpos\nA\t1\t12.5\n", "not a whole number"),
        (b"gene\tcontig\tpos\nA\t1\t12.000\n", "thousands separator"),
        (b"gene\tcontig\tpos\nA\t1\n", "pos is empty"),
        (b"gene\tcontig\tpos\tPOS\nA\t1\t2\t3\n", "same header"),
        (b'gene\tcontig\tpos\n"A\t1\t2\nB\t1\t3\n', "line 2: a quote opens"),
        (b"gene\tcontig\tpos\nA\t1\t1.25E+08\n", "scientific notation"),
        (b"gene\tcontig\tpos\nA\t1\t1.23457e+08\n", "scientific notation"),
        (b"A\t1\t5\ngene\tcontig\tpos\nZ\t1\t6\n", "line 1: a row stands above the header"),
        (b"contig,pos,gene\n1,12,345,A\n2,12,345,B\n", "4 cells under 3 headers"),
        (b"a\tb\n", "no header line names"),
        (b"PK\x03\x04rest", "workbook"),
        (bytes(range(256)), "binary"),
        (gzip.compress(b"gene\tcontig\tpos\n" + b"A\t1\t5\n" * 9000)[:-20], "truncated"),
    ],
)
def test_an_ambiguous_or_broken_table_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "t").write_bytes(content)
    with pytest.raises(DataError, match=cause):
        read_call_set(tmp_path / "t")


@pytest.mark.parametrize("first", ["chr1\t10\tend", "chr1\t10", "chr1\t\t20", "chr1 10 20", "chr1"])
def test_a_bad_first_row_of_a_bed_is_not_taken_for_a_title(tmp_path, first):
    (tmp_path / "a.bed").write_text(f"{first}\nchr1\t20\t30\n")
    with pytest.raises(DataError, match="line 1"):
        read_bed(tmp_path / "a.bed")


@pytest.mark.parametrize("name", ["track", "browser", "#N/A"])
def test_a_row_is_not_taken_for_a_comment(tmp_path, name):
    (tmp_path / "t").write_text(f"sample\tpop\n{name}\tCEU\n")
    assert list(read_panel(tmp_path / "t")) == [name]


@pytest.mark.parametrize(("text", "number"), [("5e+05", 500_000), ("1.2e+07", 12_000_000), ("1e+05", 100_000)])
def test_the_exact_scientific_notation_of_r(text, number):
    assert parse_integer(text) == number


@pytest.mark.parametrize(
    "content",
    [
        "sampleID fatherID motherID sex\nkid dad mum 1\n",
        "FamilyID SampleID FatherID MotherID Sex Population\nf kid dad mum 1 CEU\n",
        "Family ID\tIndividual ID\tPaternal ID\tMaternal ID\tGender\nf\tkid\tdad\tmum\t1\n",
    ],
)
def test_a_pedigree_is_read_by_its_header(tmp_path, content):
    (tmp_path / "t").write_text(content)
    assert [(p.name, p.father, p.mother) for p in read_pedigree(tmp_path / "t").values()] == [("kid", "dad", "mum")]


def test_a_pedigree_with_no_header_and_no_family_is_refused(tmp_path):
    (tmp_path / "t").write_text("dad 0 0 1\nkid dad mum 2\n")
    with pytest.raises(DataError, match="family, sample"):
        read_pedigree(tmp_path / "t")


def test_an_overlong_line_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(lines, "MAX_LINE_CHARACTERS", 50)
    (tmp_path / "t").write_text("short\n" + "x" * 60)
    with pytest.raises(DataError, match="line 2: longer than the limit"):
        list(lines.read_lines(tmp_path / "t"))


@given(st.integers(10**6, 10**12), st.sampled_from(",. '\u00a0"))
def test_grouped_digits(number, separator):
    assert parse_integer(f"{number:,}".replace(",", separator)) == number


@pytest.mark.parametrize("name", ["=1+1", "+cmd", "-2+3", "@SUM(A1)"])
def test_a_formula_is_written_as_text_and_reads_back(tmp_path, name):
    write_table(tmp_path / "t", ["gene", "strand", "n"], [[name, "-", -3]])
    assert (tmp_path / "t").read_text().splitlines()[1] == f"'{name}\t-\t-3"
    assert read_table(tmp_path / "t", {"gene": ()}, ["gene"])[0].text("gene") == name


def test_the_authority_column_of_an_alias_table_joins_no_contigs(tmp_path):
    (tmp_path / "t").write_text("NC_1\tchrI\trefseq\nNC_2\tchrII\trefseq\n")
    assert load_aliases(tmp_path / "t").groups == [("NC_1", "chrI"), ("NC_2", "chrII")]
