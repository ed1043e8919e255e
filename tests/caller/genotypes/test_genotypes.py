import math

import pytest

from retrobench.caller.genotypes.likelihood import log_likelihoods
from tests.support import read_tsv
from tests.workbench import rewrite


@pytest.fixture
def carrying(bench):
    return bench.inserted(bench.mrna("PARENT") + "A" * 30)


def test_genotypes_and_the_counts_derived_from_them(bench, carrying):
    samples = {"het": (carrying, bench.genome), "hom": (carrying, carrying), "none": (bench.genome,)}
    bams = [bench.sample(name, *haplotypes) for name, haplotypes in samples.items()]
    bams.append(bench.sample("unread", {"chr1": bench.genome["chr1"]}))
    (record,) = bench.call(*bams)
    assert [record.gt(name) for name in ("het", "hom", "none", "unread")] == ["0/1", "1/1", "0/0", "./."]
    assert [record.info[key] for key in ("AC", "AN", "AF")] == ["3", "6", "0.5"]
    assert 0.42 < float(record.samples["het"]["VAF"]) < 0.58 and int(record.samples["het"]["GQ"]) == 99
    names = [(row["sample"], row["read_name"]) for row in read_tsv(bench.directory / "reads.tsv")]
    assert len(names) == len(set(names)) == record.number("DP")


def test_fragments_that_step_over_a_short_insertion_are_not_reference(bench):
    short = bench.inserted(bench.mrna("PARENT")[-90:] + "A" * 15)
    (record,) = bench.call(bench.sample("s", short, short))
    assert record.gt("s") == "1/1"


def test_likelihoods_by_hand():
    expected = [3 * math.log10(1 - share) + 5 * math.log10(share) for share in (0.002, 1.8 / 2.8, 0.99)]
    assert log_likelihoods(3, 5, weight=1.8) == pytest.approx(expected)


def test_a_man_is_haploid_on_x_outside_the_pseudoautosomal_regions(bench):
    carrying = bench.inserted(bench.mrna("PARENT") + "A" * 30, contig="chrX")
    bams = bench.sample("he", carrying), bench.sample("she", carrying, bench.genome)
    (sexes := bench.directory / "sexes.csv").write_text("Sample,Sex\nhe,M\nshe,F\n")
    (record,) = bench.call(*bams, sexes=sexes)
    assert (record.gt("he"), record.gt("she"), record.info["AN"]) == ("1", "0/1", "3")
    assert len(record.samples["he"]["GL"].split(",")) == 2
    (par := bench.directory / "par.bed").write_text("X\t0\t4000\n")
    assert bench.call(*bams, sexes=sexes, par=par)[0].gt("he") == "1/1"


@pytest.mark.parametrize(("normal", "somatic"), [("clean", True), ("carrier", False), ("unread", False)])
def test_a_somatic_event_needs_a_normal_that_could_have_shown_it(bench, carrying, normal, somatic):
    tumour = bench.sample("T", carrying, *[bench.genome] * 9, depth=60)
    haplotypes = {
        "clean": [bench.genome],
        "carrier": [carrying, bench.genome],
        "unread": [{"chr1": bench.genome["chr1"]}],
    }
    (pairs := bench.directory / "pairs.tsv").write_text("tumor\tnormal\nT\tN\n")
    (record,) = bench.call(tumour, bench.sample("N", *haplotypes[normal]), tumour_pairs=pairs)
    assert ("SOMATIC" in record.info, record.filter, record.gt("T")) == (somatic, "PASS", "0/1")
    assert float(record.samples["T"]["VAF"]) == pytest.approx(0.1, abs=0.03)


def test_marked_duplicates_count_for_nothing(bench, carrying):
    def mark(read):
        read.is_duplicate = not read.is_proper_pair or read.has_tag("SA")
        return read

    assert bench.call(rewrite(bench.sample("s", carrying), bench.directory / "marked.bam", mark)) == []


@pytest.mark.parametrize("neighbour", ["a copy of the host gene", "a duplication"])
def test_another_variant_beside_the_site_makes_no_carrier(bench, neighbour):
    if neighbour == "a duplication":
        other = bench.inserted(bench.genome["chrX"][1000:2500], 7950, tsd=0)
    else:
        other = bench.inserted(bench.mrna("HOST") + "A" * 30, contig="chrX")
    carrying = bench.inserted(bench.mrna("PARENT") + "A" * 30, 7800)
    records = bench.call(bench.sample("both", carrying, other), bench.sample("other", other, bench.genome))
    (record,) = [record for record in records if record.info["PG"] == "PARENT"]
    assert (record.filter, record.gt("both"), record.gt("other")) == ("PASS", "0/1", "0/0")
