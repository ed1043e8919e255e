import importlib.util
import re

import pytest

from retrobench.caller import primers
from retrobench.lab.pcr import Bindings
from tests.support import passing, random_bases, read_fasta, read_tsv, read_vcf, revcomp, write_vcf


def products(template, row):
    """By plain search for the last 15 bases of each primer."""
    pair = (row["forward"], row["reverse"])
    starts = [m.end() - len(p) for p in pair for m in re.finditer(p[-15:], template)]
    ends = [m.start() + len(p) for p in pair for m in re.finditer(revcomp(p[-15:]), template)]
    return [end - start for start in starts for end in ends if 0 < end - start < 10_000]


def test_each_pair_amplifies_its_allele_and_nothing_else(cohort, cohort_calls, tmp_path):
    counts = primers(cohort_calls, cohort.annotation, cohort.reference, tmp_path / "p.tsv")
    genome, rows = read_fasta(cohort.reference), read_tsv(tmp_path / "p.tsv")
    calls = {f"RTC{number}": record for number, record in enumerate(read_vcf(cohort_calls), 1)}
    designed = [row for row in rows if row["forward"] and "SEQ" in calls[row["id"]].info]
    assert len(rows) == 3 * counts["calls"] and len(designed) >= 0.8 * 3 * len(passing(cohort_calls))
    for row in designed:
        record = calls[row["id"]]
        contig_bases = genome[record.contig]
        with_copy = (
            contig_bases[: record.number("LEFTBP")] + record.info["SEQ"] + contig_bases[record.number("RIGHTBP") - 1 :]
        )
        assert products(with_copy, row) == [int(row["product_with_copy"])]
        in_reference = [size for bases in genome.values() for size in products(bases, row)]
        assert in_reference == ([int(row["product_without_copy"])] if row["assay"] == "empty site" else [])
        assert not re.search("A{5}|T{5}", row["forward"] + " " + row["reverse"])
        if row["assay"] != "empty site":
            at_left = (row["assay"] == "5-prime junction") == (record.info["POLARITY"] == "+")
            assert (row["forward"] in contig_bases and revcomp(row["reverse"]) in record.info["SEQ"]) == at_left


def test_no_pair_is_given_where_the_reference_repeats_the_site_or_the_call_has_no_sequence(cohort, tmp_path):
    site, gene = random_bases(3_000, seed=1), read_vcf(cohort.truth)[0].info["PG"]
    (tmp_path / "g.fa").write_text(f">c\n{site}\n>d\n{random_bases(5_000, seed=2)}{revcomp(site)}\n")
    write_vcf(tmp_path / "c.vcf", [("c", 1_500, f"PG={gene}", "")])
    primers(tmp_path / "c.vcf", cohort.annotation, tmp_path / "g.fa", tmp_path / "p.tsv")
    notes = [row["note"] for row in read_tsv(tmp_path / "p.tsv") if not row["forward"]]
    assert notes == [*["the call lacks a junction or its sequence"] * 2, "every pair would amplify another place too"]


def test_no_pair_is_given_that_would_make_a_second_product_from_the_copy(cohort, tmp_path):
    flanks, gene = random_bases(3_000, seed=1), read_vcf(cohort.truth)[0].info["PG"]
    (tmp_path / "g.fa").write_text(f">c\n{flanks}\n")
    unit, notes = random_bases(1_100, seed=2), []
    for bases in (unit, unit * 2):
        write_vcf(tmp_path / "c.vcf", [("c", 1_500, f"PG={gene};POLARITY=+;SEQ={bases}", "")])
        primers(tmp_path / "c.vcf", cohort.annotation, tmp_path / "g.fa", tmp_path / "p.tsv")
        notes.append([row["note"] for row in read_tsv(tmp_path / "p.tsv")])
    assert notes == [["", "", ""], [*["every pair would amplify another place too"] * 2, ""]]


def test_a_primer_binds_through_mismatches_but_not_at_its_end():
    template = random_bases(600, seed=3)
    forward, reverse = template[100:120], revcomp(template[480:500])
    pairs = {"NN" + forward[2:]: [400], forward[:-1] + revcomp(forward[-1]): []}
    for primer, sizes in pairs.items():
        bindings = Bindings([primer, reverse])
        bindings.scan("c", template)
        assert list(bindings.products([primer, reverse])) == sizes


@pytest.mark.parametrize(("shared", "is_repeat"), [(12, False), (20, True)])
def test_chance_matches_of_a_large_genome_make_no_repeat_of_a_primer(shared, is_repeat):
    primer = random_bases(20, seed=4)
    bindings = Bindings([primer])
    bindings.scan("c", "".join(random_bases(30, seed) + primer[-shared:] for seed in range(1_000)))
    assert bindings.is_repeat(primer) == is_repeat


def test_a_loose_match_still_gives_a_product_but_not_across_contigs():
    template = random_bases(600, seed=3)
    pair = "NNNN" + template[104:120], revcomp(template[480:500])
    whole, parted = Bindings(pair), Bindings(pair)
    whole.scan("c", template)
    parted.scan("c", template[:300])
    parted.scan("d", template[300:], 300)
    assert (list(whole.products(pair)), list(parted.products(pair))) == ([400], [])


@pytest.mark.parametrize(("command", "package"), [(["primers"], "primer3-py"), (["confirm", "t.ab1"], "Biopython")])
def test_a_missing_extra_is_named(run, monkeypatch, cohort, tmp_path, command, package):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    inputs = ["--calls", cohort.truth, "-a", cohort.annotation, "-r", cohort.reference, "-o", tmp_path / "out"]
    run(*command, *inputs).refused(package, "retrobench[lab]", code=2)


def test_each_row_gives_its_call_s_site_and_says_if_it_is_filtered(run, cohort, tmp_path):
    (tmp_path / "g.fa").write_text(f">c\n{random_bases(9_000, seed=1)}\n")
    info = f"PG={read_vcf(cohort.truth)[0].info['PG']}"
    write_vcf(tmp_path / "c.vcf", [("c", 2_000, info, ""), ("c", 6_000, info, "", {"filter": "A;B", "id": "doubted"})])
    files = "--calls", tmp_path / "c.vcf", "-a", cohort.annotation, "-r", tmp_path / "g.fa", "-o", tmp_path / "p.tsv"
    assert "1 of the calls did not pass (doubted)" in run("primers", *files).ok().err
    rows = [
        (row["contig"], row["pos"], row["filter"], "filtered as A;B" in row["note"])
        for row in read_tsv(tmp_path / "p.tsv")
    ]
    assert rows == [("c", "2000", "PASS", False)] * 3 + [("c", "6000", "A;B", True)] * 3
