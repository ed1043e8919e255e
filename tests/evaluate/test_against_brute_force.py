"""The evaluator's answers, each against a slow and plain way of finding it."""

import math
from fractions import Fraction
from itertools import product
from statistics import fmean, median

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chi2

from retrobench.core.formats.reference import Reference
from retrobench.core.formats.vcf_reader import Genotypes
from retrobench.evaluate import MatchCriteria, evaluate
from retrobench.evaluate.callsets.callset import Event
from retrobench.evaluate.populations.disequilibrium import disequilibrium, linked_groups
from retrobench.evaluate.populations.genotype_checks import (
    Families,
    hardy_weinberg_p,
    hardy_weinberg_p_of_likelihoods,
    mendelian_errors,
    population_summary,
)
from retrobench.evaluate.scoring.repeats import measure_repeats
from tests.support import random_bases, revcomp, write_vcf

SAMPLES = ["a", "b", "c"]
RECORDS = st.lists(
    st.fixed_dictionaries(
        {
            "contig": st.sampled_from("112"),
            "pos": st.integers(100, 160),
            "parent": st.sampled_from(["A", "A", "B", "A/B"]),
            "tsd": st.sampled_from([0, 0, 6, -9]),
            "strand": st.sampled_from("+-"),
            "length": st.integers(95, 105),
            "inverted": st.booleans(),
            "genotypes": st.lists(st.sampled_from(["0/0", "0/1", "1/1", "./."]), min_size=3, max_size=3),
            "filter": st.sampled_from(["PASS", "PASS", "PASS", "Low"]),
        }
    ),
    max_size=6,
)


def numbered(records):
    """With a carrier, and a QUAL that tells each from the rest."""
    usable = [record for record in records if "1" in "".join(record["genotypes"])]
    return [record | {"qual": 10 + number} for number, record in enumerate(usable)]


def write(path, records, prefix):
    rows = []
    for r in records:
        info = (
            f"PG={r['parent']};TSDLEN={r['tsd']};POLARITY={r['strand']};SVLEN={r['length']}" + ";INV5" * r["inverted"]
        )
        more = {"id": f"{prefix}{r['qual']}", "qual": r["qual"], "filter": r["filter"]}
        rows.append((r["contig"], r["pos"], info, " ".join(r["genotypes"]), more))
    return write_vcf(path, rows, SAMPLES, {"1": 3000, "2": 1000})


def error_of(true, call):
    return min(abs(call["pos"] - point) for point in range(true["pos"], true["pos"] + abs(true["tsd"]) + 1))


def nearest_first(truth, calls, max_distance):
    """None if two true events have an equal claim to a call."""

    def cost(pair):
        return error_of(*pair), -pair[1]["qual"], abs(pair[1]["pos"] - pair[0]["pos"])

    def fits(true, call):
        related = set(true["parent"].split("/")) & set(call["parent"].split("/"))
        return related and true["contig"] == call["contig"] and error_of(true, call) <= max_distance

    pairs, free = [], sorted((pair for pair in product(truth, calls) if fits(*pair)), key=cost)
    while free:
        if len(free) > 1 and cost(free[0]) == cost(free[1]):
            return None
        pairs.append(free[0])
        free = [(true, call) for true, call in free if true is not pairs[-1][0] and call is not pairs[-1][1]]
    return pairs


def copies(record, column):
    text = record["genotypes"][column] if record else "0/0"
    return None if "." in text else text.count("1")


def allele_counts(pairs, columns):
    counts = np.zeros(3, int)
    for (true, call), column in product(pairs, columns):
        if (expected := copies(true, column)) is not None:
            found = copies(call, column) or 0
            counts += min(expected, found), max(0, found - expected), max(0, expected - found)
    return tuple(counts)


def figures(section, *keys):
    return tuple(section[key] for key in keys or ("tp", "fp", "fn"))


@settings(max_examples=120)
@given(RECORDS, RECORDS, st.sampled_from([0, 5, 20]))
def test_scores_agree_with_a_brute_force_matcher(tmp_path_factory, truth, calls, max_distance):
    folder, truth, calls = tmp_path_factory.getbasetemp(), numbered(truth), numbered(calls)
    files = write(folder / "true.vcf", truth, "t"), write(folder / "called.vcf", calls, "c")
    truth, calls = ([record for record in records if record["filter"] == "PASS"] for records in (truth, calls))
    if (found := nearest_first(truth, calls, max_distance)) is None:
        return
    result = evaluate(*files, criteria=MatchCriteria(max_distance=max_distance))
    summary = result.summary
    missed = [(true, None) for true in truth if all(true is not pair[0] for pair in found)]
    false = [(None, call) for call in calls if all(call is not pair[1] for pair in found)]
    matched = {(row["truth_id"], row["call_id"]) for row in result.events if row["status"] == "TP"}
    assert matched == {(f"t{true['qual']}", f"c{call['qual']}") for true, call in found}
    tp, fp, fn = figures(summary["events"])
    assert (tp, fp, fn) == (len(found), len(false), len(missed))
    expected = [
        part / whole if whole else None
        for part, whole in ((tp, len(calls)), (tp, len(truth)), (2 * tp, len(calls) + len(truth)))
    ]
    assert list(figures(summary["events"], "precision", "recall", "f1")) == expected

    pairs = found + missed + false
    assert figures(summary["alleles"]) == allele_counts(pairs, range(3))
    carried = sum(bool(copies(call, column)) for _, call in false for column in range(3))
    assert figures(summary["false_call_rate"], "per_sample", "per_gb") == pytest.approx(
        (carried / 3, carried / 3 / 4e-6)
    )
    for point in summary["curve"]:
        right, wrong = (sum(call["qual"] >= point["min_qual"] for _, call in some) for some in (found, false))
        recall = right / len(truth) if truth else None
        assert figures(point, "tp", "fp", "precision", "recall") == (right, wrong, right / (right + wrong), recall)
    assert len(summary["curve"]) == len(calls)
    for column, row in enumerate(result.samples):
        assert figures(row, "allele_tp", "allele_fp", "allele_fn") == allele_counts(pairs, [column])
        known = [
            (copies(true, column), copies(call, column)) for true, call in pairs if copies(true, column) is not None
        ]
        assert row["genotype_concordance"] == (fmean(true == call for true, call in known) if known else None)
        kinds = [(bool(true), bool(call)) for true, call in known]
        assert figures(row, "event_tp", "event_fp", "event_fn") == tuple(map(kinds.count, [(1, 1), (0, 1), (1, 0)]))
        shared = [(true, call) for true, call in found if copies(true, column) and copies(call, column)]
        assert row["breakpoint_mse"] == (fmean(error_of(*pair) ** 2 for pair in shared) if shared else None)
        assert row["strand_accuracy"] == (
            fmean(true["strand"] == call["strand"] for true, call in shared) if shared else None
        )

    flags = [(true["inverted"], call["inverted"]) for true, call in found]
    assert figures(summary["inversion"]) == tuple(map(flags.count, [(1, 1), (0, 1), (1, 0)]))
    assert summary["strand"]["correct"] == sum(true["strand"] == call["strand"] for true, call in found)
    for name, errors in (
        ("breakpoint", [error_of(*p) for p in found]),
        ("length", [abs(t["length"] - c["length"]) for t, c in found]),
    ):
        if found:
            squares = [error**2 for error in errors]
            expected = (
                fmean(squares),
                median(squares),
                median(errors),
                fmean(e == 0 for e in errors),
                fmean(e <= 3 for e in errors),
            )
            assert figures(summary[name], "mse", "medse", "median_absolute", "exact", "within_3") == expected


def haplotype_table(first, second):
    """The known haplotypes, the double heterozygotes of unknown phase, the chromosomes and the two frequencies."""
    known, ambiguous = [], 0
    for (a, a_phased), (b, b_phased) in zip(first, second, strict=True):
        if -1 in (*a, *b) or len(a) != len(b):
            continue
        if len(set(a)) == len(set(b)) == 2 and not (a_phased and b_phased):
            ambiguous += 1
        else:
            known += zip(a, b, strict=True)
    total = len(known) + 2 * ambiguous
    p, q = ((sum(pair[n] for pair in known) + ambiguous) / max(1, total) for n in (0, 1))
    return known, ambiguous, total, p, q


def log_likelihood(known, ambiguous, p, q, both):
    chance = {(1, 1): both, (1, 0): p - both, (0, 1): q - both, (0, 0): 1 - p - q + both}
    terms = [chance[pair] for pair in known] + [chance[1, 1] * chance[0, 0] + chance[1, 0] * chance[0, 1]] * ambiguous
    return sum(math.log(max(term, 1e-300)) for term in terms)


MARKER = st.tuples(
    st.sampled_from([(0, 0), (0, 1), (1, 0), (0, 1), (1, 0), (1, 1), (0,), (1,), (-1, 1)]), st.booleans()
)


def as_genotypes(marker):
    return Genotypes(
        np.array([[*alleles, -2][:2] for alleles, _ in marker], np.int16), np.array([phased for _, phased in marker])
    )


@settings(max_examples=150)
@given(st.lists(st.tuples(MARKER, MARKER), min_size=4, max_size=14))
def test_linkage_is_that_of_the_likeliest_haplotype_frequency(samples):
    first, second = zip(*samples, strict=True)
    found = disequilibrium([as_genotypes(first)], [as_genotypes(second)])
    (chromosomes, d, d_prime, r2), (known, ambiguous, total, p, q) = (
        (m[0, 0] for m in found),
        haplotype_table(first, second),
    )
    assert chromosomes == total and math.isnan(d) == (not (0 < p < 1 and 0 < q < 1))
    if not math.isnan(d):
        low, high = max(0, p + q - 1), min(p, q)
        best = max(log_likelihood(known, ambiguous, p, q, both) for both in np.linspace(low, high, 201))
        assert (
            low - 1e-9 <= d + p * q <= high + 1e-9 and log_likelihood(known, ambiguous, p, q, d + p * q) >= best - 1e-6
        )
        assert r2 == pytest.approx(d * d / (p * q * (1 - p) * (1 - q)))
        assert d_prime == pytest.approx(d / ((high if d >= 0 else low) - p * q))
        assert found.linked[0, 0] == (round(d_prime, 5) == 1 or round(3 * r2, 5) >= 1)


@given(st.sets(st.tuples(st.integers(0, 5), st.integers(0, 5))))
def test_groups_are_cliques_that_no_marker_could_join(links):
    linked = np.eye(6, dtype=bool)
    for first, second in links:
        linked[first, second] = linked[second, first] = True
    groups = linked_groups(linked)
    assert all(np.flatnonzero(linked[group].all(axis=0)).tolist() == group for group in groups)
    assert set().union(*groups) == set(np.flatnonzero(linked.sum(axis=0) > 1)) and len(set(map(tuple, groups))) == len(
        groups
    )


@given(st.integers(0, 12), st.integers(0, 12), st.integers(0, 12))
def test_hardy_weinberg_is_the_exact_test(common, het, rare):
    people, alleles = common + het + rare, het + 2 * rare
    ways = {
        hets: math.comb(people, hets) * math.comb(people - hets, (alleles - hets) // 2) * 2**hets
        for hets in range(alleles % 2, min(alleles, people) + 1, 2)
    }
    expected = Fraction(sum(count for count in ways.values() if count <= ways[het]), math.comb(2 * people, alleles))
    assert hardy_weinberg_p(common, het, rare) == (pytest.approx(float(expected)) if people else None)


@given(st.integers(1, 30), st.integers(1, 30), st.integers(1, 30))
def test_sure_likelihoods_give_the_g_test(common, het, rare):
    counts, people = (common, het, rare), common + het + rare
    frequency = (het + 2 * rare) / (2 * people)
    expected = [people * math.comb(2, n) * frequency**n * (1 - frequency) ** (2 - n) for n in range(3)]
    statistic = 2 * sum(count * math.log(count / other) for count, other in zip(counts, expected, strict=True))
    logs = np.repeat(np.where(np.eye(3), -400.0, -440.0), counts, axis=0)
    unknown = np.array([[np.nan] * 3])
    assert hardy_weinberg_p_of_likelihoods(np.vstack([logs, unknown])) == pytest.approx(chi2.sf(statistic, 1), abs=1e-5)
    assert hardy_weinberg_p_of_likelihoods(unknown) is None


def test_a_sample_with_one_read_counts_as_its_likelihoods_say():
    sure = np.repeat(np.where(np.eye(3), 0, -40.0), [12, 2, 6], axis=0)
    logs = np.vstack([sure, np.tile([-2.7, -0.3, 0], (8, 1))])

    def fit(fractions):
        return np.log(10**logs @ np.array(fractions)).sum()

    grid = np.linspace(0.002, 0.998, 167)
    free = max(fit([a, b, 1 - a - b]) for a in grid for b in grid[:40] if a + b < 1)
    bound = max(fit([(1 - f) ** 2, 2 * f * (1 - f), f * f]) for f in grid)
    assert hardy_weinberg_p_of_likelihoods(logs) == pytest.approx(chi2.sf(2 * (free - bound), 1), rel=0.02)


def test_a_population_s_counts():
    dosage, haploid = np.array([2, 0, 1, 1, 2, 2, 2, -1, 1, 0], np.int8), np.arange(10) >= 7
    assert population_summary(dosage, haploid, np.arange(1, 10)) == (
        9,
        6,
        9,
        14,
        9 / 14,
        1,
        2,
        3,
        hardy_weinberg_p(1, 2, 3),
    )
    assert population_summary(dosage, None, np.array([1, 7, 9]))[:8] == (3, 0, 0, 4, 0, 2, 0, 0)


@pytest.mark.parametrize(
    ("contig", "ploidies", "gives"),
    [
        ("1", (2, 2, 2), "FM"),
        ("X", (2, 1, 2), "FM"),
        ("X", (1, 1, 2), "M"),
        ("chrY", (1, 1, 2), "F"),
        ("Z", (1, 2, 2), "M"),
    ],
)
def test_a_mendelian_error_is_a_child_that_no_inheritance_gives(contig, ploidies, gives):
    families = Families([], np.array([[0, 1, 2], [0, -1, 2], [0, 1, -1]]))
    for dosages in product(*(range(-1, ploidy + 1) for ploidy in ploidies)):
        haploid = np.array(ploidies) == 1 if contig != "1" else None
        tested, errors = mendelian_errors(
            Event("", contig, 1, dosage=np.array(dosages, np.int8), haploid=haploid), families
        )
        for family, absent in enumerate(("", "F", "M")):
            parents = [
                (-1 if name == absent else dosages[n], ploidies[n]) for n, name in ((1, "F"), (2, "M")) if name in gives
            ]
            gametes = [[0, 1] if count < 0 else [1] * count + [0] * (ploidy - count) for count, ploidy in parents]
            testable = dosages[0] >= 0 and any(count >= 0 for count, _ in parents)
            assert (tested[family], errors[family]) == (
                testable,
                testable and dosages[0] not in map(sum, product(*gametes)),
            )


@settings(max_examples=25)
@given(st.integers(0, 900), st.integers(70, 500), st.integers(0, 31), st.booleans(), st.integers(0, 1200))
def test_a_site_s_repeated_bases_are_those_in_a_k_mer_found_elsewhere(
    tmp_path_factory, start, size, shift, turned, site
):
    own = random_bases(700, 1) + "NN" + random_bases(798, 2)
    other = random_bases(shift, 3) + (revcomp if turned else str)(own[start : start + size]) + random_bases(40, 4)
    (path := tmp_path_factory.mktemp("repeats") / "g.fa").write_text(f">a\n{own}\n>b\n{other}\n")
    sampled = {
        kmer for at in range(0, len(other) - 63, 32) for kmer in (other[at : at + 64], revcomp(other[at : at + 64]))
    }
    starts = [at for at in range(max(0, site - 300), site + 300 - 63) if "N" not in own[at : at + 64]]
    known, repeated = (
        {at + n for at in starts if wanted(own[at : at + 64]) for n in range(64)}
        for wanted in (bool, sampled.__contains__)
    )
    events = Event("", "a", site), Event("", "elsewhere", 5)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("retrobench.evaluate.scoring.repeats._SCAN_BLOCK", 96)
        found = measure_repeats(events, Reference(path), None)
    assert [found[event].site for event in events] == [round(len(repeated) / len(known), 3), None]
