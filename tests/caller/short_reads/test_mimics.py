"""Things that link an exon to another place, and are not retrocopies."""

import random

import pytest

from retrobench.core.genome.dna import ALU
from tests.support import revcomp
from tests.workbench import LENGTH, SITE, diverged, dna


def filters_at_site(records):
    assert not [record for record in records if record.filter == "PASS"]
    return {name for record in records if abs(record.pos - SITE) < 600 for name in record.filter.split(";")}


@pytest.mark.parametrize(("start", "end"), [(2900, 3300), (4900, 5900), (5100, 6100), (14_900, 16_300)])
def test_a_duplication_with_intron_or_flank(bench, start, end):
    records = bench.call(bench.sample("s", bench.inserted(bench.genome["chr1"][start:end], tsd=0), bench.genome))
    assert filters_at_site(records) & {"Unspliced", "NoRnaMark"}


def test_a_duplication_from_inside_an_exon(bench):
    records = bench.call(bench.sample("s", bench.inserted(bench.genome["chr1"][5100:5700], tsd=0), bench.genome))
    assert filters_at_site(records) == {"NoRnaMark"}


@pytest.mark.parametrize(("short_by", "tail", "verdict"), [(15, 0, "NoRnaMark"), (0, 0, "PASS"), (15, 25, "PASS")])
def test_the_transcript_s_end_is_proof_alone_only_if_exact(bench, short_by, tail, verdict):
    copy = bench.mrna("PARENT")[-500:][: 500 - short_by] + "A" * tail
    records = bench.call(bench.sample("s", bench.inserted(copy, tsd=0), bench.genome))
    assert [record.filter for record in records] == [verdict]


def test_an_alu_that_is_also_in_a_utr(bench):
    records = bench.call(bench.sample("s", bench.inserted(diverged(ALU, 0.01) + "A" * 30), bench.genome))
    assert "MobileElement" in filters_at_site(records)


def test_an_l1_whose_end_is_also_the_end_of_a_transcript(bench):
    element = dna(11, 1200) + bench.mrna("PARENT")[-300:]
    family = "".join(diverged(element[-300:], 0.03, seed) + dna(100 + seed, 20) for seed in range(90))
    bench.genome["chr3"] = dna(12, 1000) + element[:-300] + family + dna(13, 1000)
    assert "MobileElement" in filters_at_site(
        bench.call(bench.sample("s", bench.inserted(element + "A" * 30), bench.genome))
    )


def test_a_reference_pseudogene_whose_allele_is_closer_to_the_parent(bench):
    reference, copy = bench.genome["chr2"], bench.mrna("PARENT")[-800:]
    bench.genome["chr2"] = reference[:SITE] + diverged(copy, 0.08) + reference[SITE:]
    del bench.genes["HOST"]
    haplotype = bench.genome | {"chr2": reference[:SITE] + copy + reference[SITE:]}
    assert "ReferenceCopy" in filters_at_site(bench.call(bench.sample("s", haplotype, haplotype)))


@pytest.mark.parametrize(("start", "end"), [(3100, 5500), (5600, 9300)])
@pytest.mark.parametrize("kind", ["deletion", "tandem duplication"])
def test_a_rearrangement_with_a_breakpoint_in_an_exon(bench, start, end, kind):
    reference = bench.genome["chr1"]
    changed = reference[:start] + reference[end:] if kind == "deletion" else reference[:end] + reference[start:]
    assert all(
        record.filter != "PASS"
        for record in bench.call(bench.sample("s", bench.genome | {"chr1": changed}, bench.genome))
    )


def test_chimeric_pairs_even_when_pcr_has_copied_them(bench):
    rng, (exons, elsewhere) = random.Random(1), (bench.genome["chr1"], bench.genome["chr2"])
    starts = [(rng.randrange(5400, 5700), SITE + offset) for offset in (-250, 100)]
    pairs = [(exons[a : a + LENGTH], elsewhere[b : b + LENGTH]) for a, b in starts]
    pairs[0] = tuple(revcomp(read) if index == 0 else read for index, read in enumerate(pairs[0]))
    bam = bench.sample("s", bench.genome, extra_pairs=pairs * 6)
    assert "LowSupport" in filters_at_site(bench.call(bam, all_candidates=True))
    assert bench.call(bam) == []


def test_a_site_in_duplicated_sequence_is_marked_ambiguous(bench):
    bench.genome["chr3"] = bench.genome["chr2"][:5500]
    records = bench.call(bench.sample("s", bench.inserted(bench.mrna("PARENT") + "A" * 30), bench.genome))
    assert "AmbiguousSite" in filters_at_site(records)
