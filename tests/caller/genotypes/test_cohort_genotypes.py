"""From counts of fragments to genotypes, worked by hand."""

import math
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from retrobench.caller import CallerSettings
from retrobench.caller.alignments.libraries import Library
from retrobench.caller.alignments.sources import Source
from retrobench.caller.genotypes.cohort_genotypes import CohortGenotyper, Genotype, read_tumour_pairs
from retrobench.caller.genotypes.likelihood import Depths, allele_weight
from retrobench.caller.genotypes.refinement import posteriors
from retrobench.caller.output.vcf_records import cohort_info
from retrobench.caller.store.catalog import Catalog
from retrobench.calls.fields import Format
from retrobench.calls.model import Phase
from retrobench.core import DataError
from retrobench.core.genome.contigs import NO_ALIASES, ContigMap
from tests.caller.genotypes.test_allele_counts import SITE

GRCH37 = {"chr1": 249250621, "chr2": 243199373, "chrX": 155270560, "chrY": 59373566}
BASIC = [Format.GT, Format.DP2, Format.GL, Format.GQ, Format.VAF]


def source(name="s", read_length=150):
    return Source(Path(f"{name}.bam"), name, None, name, {"": Library(read_length, 400, 700)})


def depths(reference, alternate, flanking=99, weight=1, phase=None):
    return Depths.weighted(reference, alternate, 0, flanking, weight, phase)


def genotyper(samples, contigs=GRCH37, **settings):
    catalog = Catalog(ContigMap(contigs, NO_ALIASES, "reads"), {}, dict(enumerate(map(source, samples))))
    return CohortGenotyper(catalog, CallerSettings(**settings))


def columns(counts, contig="chr2", position=5_000_000, keys=BASIC, **settings):
    called = genotyper(counts, **settings).genotypes(replace(SITE, contig=contig, position=position), counts)
    return {sample: genotype.to_vcf(keys) for sample, genotype in called.items()}


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        (depths(3, 0), "0/0:3,0:-0.00,-0.90,-6.00:9:0"),
        (depths(3, 1), "0/1:3,1:-2.70,-1.20,-6.00:15:0.25"),
        (depths(0, 3, flanking=0), "1/1:0,3:-8.10,-0.90,-0.01:9:1"),
        (depths(20, 36, weight=1.8), "0/1:20,36:-97.18,-15.85,-40.16:99:0.5"),
        (depths(20, 2), "0/0:20,2:-5.42,-6.62,-40.01:12:0.0909"),
        (depths(0, 0), "./.:0,0:.:.:."),
        # Outside the baits, only the copy brings reads.
        (depths(0, 4, flanking=0), "./1:0,4:.:.:."),
        (depths(0, 12, flanking=2), "./1:0,12:.:.:."),
        (depths(0, 12, flanking=3), "1/1:0,12:-32.39,-3.61,-0.05:36:1"),
        (depths(1, 4, flanking=0), "0/1:1,4:-10.80,-1.51,-2.02:5:0.8"),
    ],
)
def test_a_sample_s_column(counts, expected):
    assert columns({"s": counts}) == {"s": expected}


def test_counts_of_several_files_add_up_under_their_own_weights():
    total = Depths.weighted(4, 6, 2, 10, 2, None) + Depths.weighted(3, 4, 1, 7, 1, None) + Depths()
    assert (total.reference, total.alternate, total.split, total.flanking, total.allele_fraction) == (7, 10, 3, 17, 0.5)
    assert total.likelihoods[1] == pytest.approx(math.log10((1 / 3) ** 4 * (2 / 3) ** 6 / 2**7))
    assert Depths().allele_fraction is None


def test_the_weight_of_an_insertion_grows_with_its_junctions_and_its_length():
    assert [allele_weight(replace(SITE, linked_sides=sides), source()) > 1 for sides in (0, 1, 2)] == [
        False,
        False,
        True,
    ]
    weights = [allele_weight(replace(SITE, min_length=size), source(read_length=8000)) for size in (None, 2000, 9000)]
    assert weights == [1, 1.25, 2]


@pytest.fixture
def sexes(tmp_path):
    (tmp_path / "sexes.tsv").write_text("sample\tsex\nhe\tmale\nshe\tfemale\n")
    return tmp_path / "sexes.tsv"


@pytest.mark.parametrize(
    ("contig", "position", "expected"),
    [
        ("chr2", 5_000_000, "1/1 1/1 1/1"),
        ("X", 5_000_000, "1 1/1 1/1"),
        ("chrY", 5_000_000, "1 . 1/1"),
        # The first pseudoautosomal region of GRCh37 is bases 60,001 to 2,699,520.
        ("chrX", 60_000, "1 1/1 1/1"),
        ("chrX", 60_001, "1/1 1/1 1/1"),
        ("chrX", 2_699_520, "1/1 1/1 1/1"),
        ("chrX", 2_699_521, "1 1/1 1/1"),
    ],
)
def test_ploidy(sexes, contig, position, expected):
    found = columns(dict.fromkeys(["he", "she", "unknown"], depths(0, 9)), contig, position, sexes=sexes)
    assert " ".join(column.split(":")[0] for column in found.values()) == expected


def test_a_haploid_genotype_has_two_likelihoods_and_needs_no_flank(sexes):
    counts = [depths(2, 0), depths(0, 4, flanking=0), depths(0, 0)]
    assert [columns({"he": one}, "chrX", sexes=sexes)["he"] for one in counts] == [
        "0:2,0:-0.00,-4.00:40:0",
        "1:0,4:-10.80,-0.02:99:1",
        ".:0,0:.:.:.",
    ]


@pytest.mark.parametrize(
    ("contigs", "samples", "warning"),
    [
        (["1"], ["he"], "no X or Y"),
        (["X"], ["he"], None),
        (["Y"], ["he"], None),
        (["X"], ["it"], "none of the samples"),
    ],
)
def test_sexes_that_can_have_no_effect_are_named(sexes, caplog, contigs, samples, warning):
    sexes.write_text(sexes.read_text() + "it\t0\n")
    with_sexes = genotyper(samples, contigs, sexes=sexes)
    caplog.clear()
    genotyper(samples, contigs).warn_if_sexes_are_idle()
    with_sexes.warn_if_sexes_are_idle()
    assert [warning in message for message in caplog.messages] == ([True] if warning else [])


def test_only_a_diploid_heterozygote_is_phased():
    counts = {"a": depths(5, 5, phase=Phase(7, 1)), "b": depths(5, 5, phase=Phase(8, 2))}
    counts |= {"c": depths(0, 9, phase=Phase(7, 1)), "d": depths(0, 9, 0, phase=Phase(7, 1)), "e": depths(5, 5)}
    found = [column.split(":") for column in columns(counts, keys=[*BASIC, Format.PS]).values()]
    assert [(cells[0], cells[-1]) for cells in found] == [
        ("1|0", "7"),
        ("0|1", "8"),
        ("1/1", "."),
        ("./1", "."),
        ("0/1", "."),
    ]


def test_a_cohort_s_totals(sexes):
    counts = {"he": depths(0, 9), "she": Depths.weighted(5, 6, 4, 99, 1, None), "a": depths(0, 9, 0), "b": depths(9, 0)}
    cohort = genotyper([*counts, "unread"], sexes=sexes)
    info = cohort_info(cohort, cohort.genotypes(replace(SITE, contig="chrX"), counts))
    assert info == {"DP": 24, "SR": 4, "AC": 3, "AN": 6, "AF": "0.5", "SOMATIC": False}
    assert cohort_info(cohort, cohort.genotypes(SITE, {}))["AF"] is None


@pytest.mark.parametrize(
    ("tumour", "normal", "other", "genotype", "somatic"),
    [
        ((60, 3), (6, 0), (9, 0), (1, 0), True),
        ((60, 2), (6, 0), (9, 0), (0, 99), False),
        ((60, 3), (5, 0), (9, 0), (1, 0), False),
        ((60, 3), (6, 0), (5, 5), (1, 0), False),
        ((60, 3), (6, 0), (60, 3), (1, 0), True),
        ((20, 20), (19, 1), (9, 0), (1, 99), True),
        ((20, 20), (18, 1), (9, 0), (1, 99), False),
        ((0, 40), (19, 2), (9, 0), (2, 99), True),
        ((0, 9, 0), (18, 1), (9, 0), (1, None), True),
    ],
)
def test_a_tumour_s_few_fragments_count_and_its_normal_must_be_clean(
    tmp_path, tumour, normal, other, genotype, somatic
):
    (tmp_path / "pairs.tsv").write_text("T\tN\n")
    cohort = genotyper("TNO", tumour_pairs=tmp_path / "pairs.tsv")
    called = cohort.genotypes(SITE, {"T": depths(*tumour), "N": depths(*normal), "O": depths(*other)})
    assert (called["T"].copies, called["T"].quality) == genotype and cohort.is_somatic(called) is somatic


@pytest.mark.parametrize(
    ("text", "cause"), [("T1\tN1\nT1\tN2\n", "twice"), ("T1\tN3\n", "N3 is not"), ("tumour\tnormal\n", "no tumour")]
)
def test_pairs_that_make_no_sense_are_refused(tmp_path, text, cause):
    (path := tmp_path / "pairs.tsv").write_text(text)
    with pytest.raises(DataError, match=cause):
        read_tumour_pairs(path, ["T1", "N1", "N2"])
    path.write_text("T1\tN3\nT1\tN3\n")
    assert read_tumour_pairs(path, None) == {"T1": "N3"}


def test_refinement_changes_the_genotypes_that_rest_on_few_reads(tmp_path):
    sure = {f"rare{n}": depths(12, 0) for n in range(30)} | {f"fixed{n}": depths(0, 12) for n in range(30)}
    counts = sure | {"rare?": depths(0, 2), "fixed?": depths(1, 0), "rareT": depths(60, 3), "rare.": depths(0, 0)}
    (panel := tmp_path / "panel.tsv").write_text("sample\tpopulation\n" + "".join(f"{n}\t{n[0]}\n" for n in counts))
    (pairs := tmp_path / "pairs.tsv").write_text("rareT\trare0\n")
    plain = columns(counts, tumour_pairs=pairs)
    refined = columns(counts, keys=[*BASIC, Format.GP], refine=True, panel=panel, tumour_pairs=pairs)
    changed = {name: (plain[name][:3], column[:3]) for name, column in refined.items() if column[:3] != plain[name][:3]}
    assert changed == {"rare?": ("1/1", "0/1"), "fixed?": ("0/0", "0/1")}
    assert [refined[name].rsplit(":", 1) for name in ("rareT", "rare.")] == [
        [plain["rareT"], "."],
        [plain["rare."], "."],
    ]


@pytest.mark.parametrize(
    ("chances", "copies", "quality"), [([0.1, 0.7, 0.2], 1, 5), ([0.001, 0, 0.999], 2, 30), ([1, 0, 0], 0, 99)]
)
def test_a_refined_quality_is_the_ratio_of_the_two_best_posteriors(chances, copies, quality):
    refined = Genotype(2, depths(1, 1)).refined(chances)
    assert (refined.copies, refined.quality) == (copies, quality)


def hardy_weinberg(frequency, ploidy):
    return [math.comb(ploidy, n) * frequency**n * (1 - frequency) ** (ploidy - n) for n in range(ploidy + 1)]


def likeliest_frequency(samples, prior, chromosomes):
    def cost(frequency):
        chances = (zip(hardy_weinberg(frequency, len(logs) - 1), logs, strict=True) for logs in samples)
        of_prior = chromosomes * (prior * math.log(frequency) + (1 - prior) * math.log(1 - frequency))
        return -of_prior - sum(math.log(sum(chance * 10**log for chance, log in terms)) for terms in chances)

    return minimize_scalar(cost, bounds=(1e-9, 1 - 1e-9), options={"xatol": 1e-9}).x


@given(
    st.lists(
        st.tuples(st.integers(0, 4), st.integers(1, 4), st.booleans(), st.sampled_from(["A", "B", None])), max_size=9
    )
)
def test_posteriors_are_those_at_the_likeliest_frequency(samples):
    logs, groups = {}, {}
    for name, (first, second, haploid, group) in enumerate(samples):
        likelihoods = depths(*(first, second)[:: 1 if name % 2 else -1]).likelihoods
        logs[name], groups[name] = likelihoods[:: 2 if haploid else 1], group
    found, overall = posteriors(logs, groups), likeliest_frequency(logs.values(), 0.5, 1)
    assert found.keys() == logs.keys()
    for name in logs:
        frequency = likeliest_frequency([logs[other] for other in logs if groups[other] == groups[name]], overall, 4)
        priors = hardy_weinberg(frequency, len(logs[name]) - 1)
        weights = [prior * 10**log for prior, log in zip(priors, logs[name], strict=True)]
        assert found[name] == pytest.approx([weight / sum(weights) for weight in weights], abs=1e-4)
