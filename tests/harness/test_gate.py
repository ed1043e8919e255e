"""The gate, event by event, on call sets written by hand."""

import copy
import json
from xml.etree import ElementTree

import pytest

from tests.support import random_bases, revcomp, write_vcf

SAMPLES = ["a", "b", "c"]
GENOME = random_bases(30_000, 1)
# A run of A follows the first event's target start, so its tail can be written in more than one way.
GENOME = GENOME[:2000] + "AAAC" + GENOME[2004:]


def event(number, **more):
    position, bases = 2000 * number, random_bases(199, number) + "C" + "A" * 20
    info = {"PG": f"G{number}", "PGID": f"ID{number}", "POLARITY": "+", "TSDLEN": 12, "POLYALEN": 20, "SVLEN": 220}
    info |= {"TSD": GENOME[position : position + 12], "SEQ": bases}
    return {"pos": position, "gt": "0/1 0/0 1/1"} | info | more


TRUTH = [event(1), event(2, INV5=""), event(3, SOMATIC=""), *map(event, range(4, 11))]
FALSE_CALL = event(13)


def changed(events, index, **values):
    """A value of None takes the field out."""
    events = copy.deepcopy(events)
    events[index] = {key: value for key, value in (events[index] | values).items() if value is not None}
    return events


def without(events, *keys):
    return [{key: value for key, value in fields.items() if key not in keys} for fields in events]


def with_breakpoints(events):
    return [fields | {"LEFTBP": fields["pos"] + 12, "RIGHTBP": fields["pos"] + 1} for fields in events]


@pytest.fixture
def gate(run, tmp_path, monkeypatch):
    """Accepts `before` as the baseline, and holds `after` to it."""
    # Drawing the report's plots would be nine tenths of these tests' time.
    monkeypatch.setattr("retrobench.harness.gated_evaluation.write_evaluation_report", lambda *_, **__: None)
    (tmp_path / "genome.fa").write_text(f">chr1\n{GENOME}\n")

    def write(name, events, samples=SAMPLES):
        records = []
        for fields in events:
            info = ";".join(f"{key}={value}".rstrip("=") for key, value in fields.items() if key.isupper())
            records.append(("chr1", fields["pos"], info, " ".join(fields["gt"].split()[: len(samples)])))
        return write_vcf(tmp_path / name, records, samples)

    def gate(
        before,
        after,
        *tolerances,
        reference=(True, True),
        edit=None,
        samples_after=SAMPLES,
        truths=(TRUTH, TRUTH),
        more=(),
    ):
        line = (
            "evaluate",
            "--truth",
            write("truth.vcf", truths[0]),
            "--baseline",
            tmp_path / "b.json",
            "-o",
            tmp_path / "o",
        )
        first, second = (["-r", tmp_path / "genome.fa"] if used else [] for used in reference)
        run(*line, *first, "--calls", write("before.vcf", before), "--accept").ok()
        if edit:
            baseline = json.loads((tmp_path / "b.json").read_text())
            edit(baseline)
            (tmp_path / "b.json").write_text(json.dumps(baseline))
        write("truth.vcf", truths[1])
        stated = [word for tolerance in tolerances for word in ("--tolerance", tolerance)]
        return run(*line, *second, "--calls", write("after.vcf", after, samples_after), *stated, *more)

    return gate


def failed_aspects(outcome):
    lines = [line.split()[2] for line in outcome.err.splitlines() if line.startswith("retrobench: regression: ")]
    assert outcome.code == (3 if lines else 0), outcome.err
    return {line.removeprefix("worse.") for line in lines if line.startswith("worse.")}


WRONG_BASE = TRUTH[4]["SEQ"][:50] + "N" + TRUTH[4]["SEQ"][51:]
FAULTS = [
    (4, {"pos": 10_002, "TSD": GENOME[10_002:10_014]}, {"site", "tsd"}),
    (4, {"pos": 9_999}, {"site"}),
    (4, {"PG": "G5/G6"}, {"parent"}),
    (4, {"PG": "G6"}, {"parent"}),
    (4, {"PGID": "ID6"}, {"parent"}),
    (4, {"POLARITY": "-"}, {"strand"}),
    (4, {"POLARITY": None}, {"strand"}),
    (4, {"TSDLEN": 13}, {"tsd"}),
    (4, {"TSDLEN": None, "TSD": None}, {"tsd"}),
    (4, {"TSD": "G" * 12}, {"tsd"}),
    (4, {"TSD": None}, {"tsd"}),
    (4, {"POLYALEN": 21}, {"tail_length"}),
    (4, {"POLYALEN": None}, {"tail_length"}),
    (4, {"SVLEN": 219}, {"length"}),
    (4, {"SVLEN": None}, {"length"}),
    (4, {"INV5": ""}, {"inversion"}),
    (1, {"INV5": None}, {"inversion"}),
    (4, {"SEQ": WRONG_BASE}, {"sequence"}),
    (4, {"SEQ": None}, {"sequence"}),
    (4, {"SOMATIC": ""}, {"somatic"}),
    (2, {"SOMATIC": None}, {"somatic"}),
    (4, {"gt": "1/1 0/0 1/1"}, {"genotype"}),
    (4, {"gt": "0/0 0/1 1/1"}, {"genotype"}),
    (4, {"gt": "./1 0/0 1/1"}, {"genotype"}),
    (4, {"gt": "1 0/0 1/1"}, {"genotype"}),
    (4, {"gt": "0/1 ./. 1/1"}, {"missing_genotype"}),
    (4, {"gt": "./. ./. ./."}, {"missing_genotype"}),
]


@pytest.mark.parametrize("reference", [True, False])
@pytest.mark.parametrize(("index", "fault", "aspects"), FAULTS)
def test_one_wrong_field_of_one_event_fails_and_mending_it_does_not(gate, index, fault, aspects, reference):
    faulty = changed(TRUTH, index, **fault)
    outcome = gate(TRUTH, faulty, reference=(reference, reference))
    assert failed_aspects(outcome) == aspects and f"worse: G{index + 1} at chr1:{2000 * (index + 1)}: " in outcome.err
    gate(faulty, TRUTH, reference=(reference, reference)).ok()


@pytest.mark.parametrize(
    ("fault", "aspects"),
    [
        ({"pos": 10_002}, {"site"}),
        ({"TSDLEN": 11}, {"tsd"}),
        ({"LEFTBP": 10_013}, {"tsd"}),
        ({"LEFTBP": 10_014, "RIGHTBP": 10_003}, {"site"}),
    ],
)
def test_a_record_that_gives_its_target_twice_must_be_right_twice(gate, fault, aspects):
    calls = with_breakpoints(TRUTH)
    assert failed_aspects(gate(calls, changed(calls, 4, **fault))) == aspects


def test_a_loss_is_not_paid_for_by_a_gain(gate, tmp_path):
    outcome = gate(TRUTH[1:], TRUTH[:-1])
    assert failed_aspects(outcome) == {"missed"} and "lost: G10 at chr1:20000" in outcome.err
    failure = ElementTree.parse(tmp_path / "o" / "junit.xml").find("testcase[@name='worse.missed']/failure")
    assert "lost: G10" in failure.text
    assert failed_aspects(gate([*TRUTH, FALSE_CALL], [*TRUTH, event(14)])) == {"false_call"}
    assert failed_aspects(gate(changed(TRUTH, 4, SVLEN=900), changed(TRUTH, 5, SVLEN=221))) == {"length"}


@pytest.mark.parametrize(("length", "aspects"), [(229, set()), (230, set()), (210, set()), (231, {"length"})])
def test_an_error_may_stay_or_shrink_but_not_grow(gate, length, aspects):
    assert failed_aspects(gate(changed(TRUTH, 4, SVLEN=230), changed(TRUTH, 4, SVLEN=length))) == aspects


@pytest.mark.parametrize("stated", [(), ("strand.accuracy=0", "breakpoint.mse=0", "alleles.f1=0")])
def test_finding_a_hard_event_badly_lowers_averages_but_is_no_regression(gate, stated):
    badly = changed(TRUTH, 9, pos=19_900, POLARITY="-", gt="1/1 1/1 0/1")
    gate(TRUTH[:-1], badly, *stated).ok()


@pytest.mark.parametrize(
    ("before", "after", "worse"),
    [
        ("0/1 0/1 1/1", "0/1 ./. 1/1", False),
        ("0/1 ./. 1/1", "0/1 0/1 1/1", True),
        ("0/1 0/1 1/1", "0/1 1/1 1/1", True),
        ("0/1 0/0 0/0", "0/1 0/0 0/1", False),
        ("0/1 0/0 0/1", "0/1 0/0 ./.", True),
        ("./. ./. ./.", "0/1 0/1 0/0", False),
    ],
)
def test_which_wrong_genotype_is_the_worse(gate, before, after, worse):
    assert bool(failed_aspects(gate(changed(TRUTH, 4, gt=before), changed(TRUTH, 4, gt=after)))) == worse


def test_a_sample_that_is_no_longer_genotyped(gate):
    outcome = gate(TRUTH, TRUTH, samples_after=SAMPLES[:2])
    assert failed_aspects(outcome) == {"missing_genotype"} and "c was called 1/1, and is called ./." in outcome.err


def test_a_field_that_the_baseline_lacks_is_not_demanded(gate):
    bare = without(TRUTH, "POLARITY", "TSDLEN", "TSD", "POLYALEN", "SVLEN", "SEQ", "INV5", "SOMATIC", "PGID")
    gate(bare, bare).ok()
    gate(bare, changed(TRUTH, 4, POLARITY="-", SVLEN=5, TSDLEN=3, SEQ="ACGT", INV5="", SOMATIC="", PGID="X")).ok()
    # With no TSD given, any point of the target is the site.
    gate(bare, changed(bare, 4, pos=10_006)).ok()
    assert failed_aspects(gate(bare, changed(bare, 4, pos=10_013))) == {"site"}


def test_withholding_a_wrong_strand_is_no_worse(gate):
    gate(changed(TRUTH, 4, POLARITY="-"), changed(TRUTH, 4, POLARITY=None)).ok()


def test_another_spelling_of_the_same_chromosome(gate):
    """Two bases of the target, which are A, are given to the tail."""
    first = TRUTH[0]
    moved = {
        "pos": 2002,
        "TSDLEN": 10,
        "TSD": first["TSD"][2:],
        "POLYALEN": 22,
        "SVLEN": 222,
        "SEQ": first["SEQ"] + "AA",
    }
    respelled = changed(TRUTH, 0, **moved)
    gate(TRUTH, respelled).ok()
    gate(with_breakpoints(TRUTH), changed(with_breakpoints(TRUTH), 0, **moved, RIGHTBP=2003)).ok()
    assert failed_aspects(gate(TRUTH, changed(respelled, 0, POLYALEN=25))) == {"tail_length"}
    # One wrong base far from the junctions costs neither spelling more than the other.
    wrong = [changed(calls, 0, SEQ=f"{calls[0]['SEQ'][:99]}N{calls[0]['SEQ'][100:]}") for calls in (TRUTH, respelled)]
    gate(*wrong).ok()
    assert "site" in failed_aspects(gate(TRUTH, respelled, reference=(False, False)))
    for reference in ((True, False), (False, True)):
        gate(respelled, respelled, reference=reference).ok()
        assert "site" in failed_aspects(gate(TRUTH, respelled, reference=reference))


def test_another_spelling_on_the_minus_strand(gate):
    """The target ends in TT, which are given to the tail."""
    end = GENOME.index("TT", 2_100) + 2
    minus = {"pos": end - 12, "POLARITY": "-", "TSD": GENOME[end - 12 : end], "SEQ": revcomp(TRUTH[0]["SEQ"])}
    truth = changed(TRUTH, 0, **minus)
    moved = {"TSDLEN": 10, "TSD": minus["TSD"][:10], "POLYALEN": 22, "SVLEN": 222, "SEQ": "TT" + minus["SEQ"]}
    gate(truth, changed(truth, 0, **moved), truths=(truth, truth)).ok()
    stale_tail = changed(truth, 0, **moved | {"POLYALEN": 20})
    assert failed_aspects(gate(truth, stale_tail, truths=(truth, truth))) == {"tail_length"}


@pytest.mark.parametrize("shift", [-3, -2, -1, 1, 2, 3])
def test_a_site_that_moves_without_its_bases_is_no_other_spelling(gate, shift):
    for index, fields in enumerate(TRUTH):
        assert "site" in failed_aspects(gate(TRUTH, changed(TRUTH, index, pos=fields["pos"] + shift)))


def test_a_false_call_may_move_but_not_multiply_or_spread(gate):
    before = [*TRUTH, FALSE_CALL]
    gate(before, changed(before, 10, pos=26_300, gt="0/1 ./. 0/0")).ok()
    gate(before, TRUTH).ok()
    assert failed_aspects(gate(before, changed(before, 10, pos=26_501))) == {"false_call"}
    assert failed_aspects(gate(before, changed(before, 10, PG="OTHER"))) == {"false_call"}
    assert failed_aspects(gate(before, [*before, FALSE_CALL | {"pos": 26_010}])) == {"false_call"}
    assert failed_aspects(gate(before, changed(before, 10, gt="0/1 0/1 1/1"))) == {"genotype"}


@pytest.mark.parametrize(
    ("after", "tolerance", "passes"),
    [
        (TRUTH[1:], "events.recall=0.1", True),
        (TRUTH[2:], "events.recall=0.1", False),
        (TRUTH[1:], "events.fp=5", False),
        (TRUTH[1:], "worse.missed=1", True),
        (TRUTH[2:], "worse.missed=1", False),
        ([*TRUTH, FALSE_CALL], "events.fp=1", True),
        ([*TRUTH, FALSE_CALL], "events.recall=0.5", False),
        (changed(TRUTH, 4, pos=9_990), "breakpoint.within_3=0.1", True),
        (changed(TRUTH, 4, POLARITY="-"), "strand.accuracy=0.1", True),
        (changed(TRUTH, 4, TSDLEN=30), "tsd_length.within_3=0.1", True),
        (changed(TRUTH, 4, TSD="G" * 12), "tsd_length.within_3=0.1", False),
        (changed(TRUTH, 4, SVLEN=9), "worse.length=1", True),
        (changed(TRUTH, 4, SVLEN=9), "worse.sequence=1", False),
        (changed(TRUTH, 4, gt="1/1 0/0 1/1"), "alleles.f1=0.05", True),
        (changed(TRUTH, 4, gt="1/1 0/0 1/1"), "alleles.precision=0.05", True),
        (changed(TRUTH, 4, gt="1/1 0/0 1/1"), "alleles.recall=0.05", False),
        (changed(TRUTH, 4, gt="./. 0/0 1/1"), "alleles.recall=0.05", True),
        (changed(TRUTH, 4, gt="0/1 ./. 1/1"), "alleles.f1=0.05", False),
        (changed(TRUTH, 4, gt="0/1 ./. 1/1"), "genotypes.concordance=0.05", True),
    ],
)
def test_a_tolerance_allows_what_it_names_and_nothing_else(gate, after, tolerance, passes):
    assert gate(TRUTH, after, tolerance).code == (0 if passes else 3)


def test_a_tolerated_change_is_not_blamed_for_another_metric(gate):
    after = changed(changed(TRUTH, 9, POLARITY="-"), 4, POLYALEN=25)
    gate(TRUTH[:-1], after, "strand.accuracy=0.01", "worse.tail_length=1").ok()
    assert "alleles.f1 went" in gate(TRUTH, TRUTH[1:], "alleles.f1=0.01", "worse.missed=1").err


def test_the_changes_that_fail_come_first(gate):
    outcome = gate(TRUTH, changed(TRUTH, 4, POLARITY="-")[1:], "worse.missed=1")
    assert [line.strip() for line in outcome.err.splitlines()[-2:]] == [
        "worse: G5 at chr1:10000: the strand was right, and is wrong",
        "lost: G1 at chr1:2000 (tolerated)",
    ]


@pytest.mark.parametrize("edit", [{"gt": "1/1 0/0 1/1"}, {"POLYALEN": 40}, {"POLARITY": "-"}, {"SEQ": WRONG_BASE}])
def test_a_baseline_of_a_truth_that_has_changed_is_refused(gate, edit):
    gate(TRUTH, TRUTH, truths=(TRUTH, changed(TRUTH, 4, **edit))).refused("b.json", "another truth")


def test_genotypes_cannot_be_ignored_against_a_baseline_that_has_them(gate):
    gate(TRUTH, TRUTH, more=["--ignore-genotypes"]).refused("b.json", "--ignore-genotypes")


def test_a_tolerance_of_zero_loosens_nothing(gate):
    assert failed_aspects(gate(TRUTH[1:], TRUTH[:-1], "events.recall=0")) == {"missed"}
    assert failed_aspects(gate(TRUTH[1:], TRUTH[:-1], "events.recall=0.5", "worse.missed=0")) == {"missed"}


def test_a_released_baseline_is_compared_by_its_metrics_alone(gate):
    def as_released(baseline):
        del baseline["event_scores"]

    gate(TRUTH[1:], changed(TRUTH[:-1], 4, SVLEN=5, SEQ=None, gt="0/1 ./. 1/1"), edit=as_released).ok()
    outcome = gate(TRUTH[:-1], changed(TRUTH, 9, POLARITY="-"), "worse.strand=5", edit=as_released)
    assert outcome.code == 3 and "strand.accuracy went from 1.000 to 0.900" in outcome.err
    assert "Not compared: worse.strand" in outcome.err


@pytest.mark.parametrize(
    "damage",
    [
        lambda baseline: baseline.update(event_scores=[]),
        lambda baseline: baseline["event_scores"]["events"].pop(),
        lambda baseline: baseline["event_scores"]["samples"].pop(),
        lambda baseline: baseline["event_scores"]["samples"].append("d"),
        lambda baseline: baseline["event_scores"]["events"][0].update(true_genotypes="0"),
        lambda baseline: baseline["event_scores"]["events"][0].update(true_genotypes="0000"),
        lambda baseline: baseline["event_scores"]["events"][0]["errors"].update(length="short"),
        lambda baseline: baseline["event_scores"]["events"][0].update(called_genotypes="xyz"),
    ],
)
def test_a_damaged_baseline_is_refused(gate, damage):
    gate(TRUTH, TRUTH, edit=damage).refused("b.json", "event_scores")
