"""The gate's checks, messages and files, and the comparison of callers, each on a few values."""

import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

from retrobench.core import DataError, RetrobenchError, UsageError
from retrobench.evaluate.scoring.event_scores import EventScore, EventScores
from retrobench.harness.experiments.baselines import criteria_of, gated_part, open_baseline, read_baseline, require_same
from retrobench.harness.experiments.comparison import caller_pairs, events_by_caller
from retrobench.harness.experiments.event_changes import event_changes
from retrobench.harness.experiments.gate import Check, Gate, check_tolerances, compare, extraction_advice
from retrobench.harness.experiments.gate_files import publish_gate


def event(name, status="TP", pos=1000, true="0", called="0", parents=(), **errors):
    return EventScore(
        label=name, id=f"id{name}", status=status, contig="1", pos=pos, parents=parents, errors=errors,
        true_genotypes=true, called_genotypes=called,
    )  # fmt: skip


def scores(*events):
    return EventScores(truth_digest="", samples=["s"], used_reference=False, unreported=[], events=events)


def summary(*events, recall=1.0):
    labels = {key: [e.label for e in events if e.status == status] for key, status in LISTS.items()}
    return labels | {"events": {"recall": recall}, "event_scores": scores(*events).to_json()}


LISTS = {"found": "TP", "missed": "FN", "false_calls": "FP"}


def texts(before, after):
    return [change.text for change in event_changes(scores(*before), scores(*after), 50)]


@pytest.mark.parametrize(
    ("metric", "baseline", "current", "passed"),
    [
        ("events.recall", 0.8, 0.7, True),
        ("events.recall", 0.8, 0.699, False),
        ("events.recall", 0.1, 0.9, True),
        ("breakpoint.mse", 0.7, 0.8, True),
        ("breakpoint.mse", 0.7, 0.801, False),
        ("events.fp", 9, 0, True),
        ("worse.site", 0, 1, False),
        ("events.recall", None, 0, True),
        ("events.recall", 0, None, False),
    ],
)
def test_a_check_passes_up_to_its_tolerance(metric, baseline, current, passed):
    assert Check(metric, baseline, current, 0.1).passed is passed


def test_how_a_check_reads():
    assert str(Check("worse.site", 0, 2, 1, "other")) == "other: worse.site counts 2 (tolerance 1)"
    fall, rise = ("events.recall", 0.5, 0.25, 0), ("events.recall", 0.5, 0.75, 0)
    assert str(Check(*fall)) == "events.recall went from 0.500 to 0.250 (tolerance 0)"
    assert ["to blame" in str(Check(*values, excused=True)) for values in (fall, rise)] == [True, False]


@pytest.mark.parametrize(
    ("before", "after", "text"),
    [
        ({"length": 1}, {"length": 2}, "the length was 1 bp off, and is 2 bp off"),
        ({"length": 7}, {"length": None}, "the length was 7 bp off, and is not reported"),
        ({"parent": 0}, {"parent": 0.5}, "the parent was right, and is named among others"),
        ({"parent": 0.5}, {"parent": None}, "the parent was named among others, and is not reported"),
        ({"breakpoint": 0, "pos": 0}, {"breakpoint": 4, "pos": 9}, "the site was right, and is 4 bp off"),
        ({"length": 0}, {}, None),
    ],
)
def test_how_a_worse_field_reads(before, after, text):
    assert texts([event("A", **before)], [event("A", **after)]) == ([f"worse: A: {text}"] if text else [])


@pytest.mark.parametrize(("true", "best_first"), [("0", "0r.12"), ("1", "1a2.0"), ("2", "21.0"), ("a", "a12.r")])
def test_genotypes_from_best_to_worst(true, best_first):
    for was in best_first.replace(".", ""):
        worse = [now for now in best_first if texts(*([event("A", true=true, called=c)] for c in (was, now)))]
        assert "".join(worse) == best_first.partition(was)[2]
    assert not texts([event("A", true=".")], [event("A", true=".", called="2")])


def test_events_that_share_a_label_are_told_apart_by_their_order():
    found, missed = event("A"), event("A", "FN")
    assert texts([found, missed, found], [found, missed, found]) == []
    assert texts([missed, found, found], [found, found, missed]) == ["lost: A"]
    assert [change.event_id for change in event_changes(scores(found), scores(), 50)] == [None]


@pytest.mark.parametrize(
    ("before", "after", "new"),
    [
        ([1000], [950], []),
        ([1000], [1050], []),
        ([1000], [949], [949]),
        ([1000], [1051], [1051]),
        ([1000], [970, 1020], [970]),
        ([960, 1000], [990, 1040], [1040]),
    ],
)
def test_a_false_call_repeats_the_nearest_one_within_the_tolerance(before, after, new):
    old_calls = [event("old", "FP", at, parents=["A"]) for at in before]
    assert texts(old_calls, [event(str(at), "FP", at) for at in after]) == [f"new false call: {at}" for at in new]


def test_callers_that_fail_come_or_go():
    sound = summary(event("A"))
    gate = compare({"new": sound}, {"failed": sound, "gone": sound}, {"failed": {}, "new": {}}, 50)
    assert [check.name for check in gate.failures] == ["failed: events.recall"] and not gate.changes
    assert [line.split(": ")[:2] for line in gate.not_compared[:2]] == [
        ["gone", "is in the baseline, but did not run"],
        ["failed", "alleles.f1"],
    ]
    assert gate.not_compared[-1].startswith("new: the baseline has no scores")


@pytest.mark.parametrize("same_events", [True, False])
def test_the_first_caller_s_first_change_is_the_example(same_events):
    then = summary(event("A"), event("B"), event("old", "FP"))
    now = summary(event("A"), event("B", "FN"), event("old", "FP"), event("F", "FP", 9000), recall=0.5)
    gate = compare(*({"x": one, "y": one} for one in (now, then, {})), 50, same_events=same_events)
    assert gate.changes == ["x: lost: B", "x: new false call: F", "y: lost: B", "y: new false call: F"]
    assert gate.example == ("x", "idB") and any("worse" in check.metric for check in gate.checks) is same_events


def test_advice_can_be_pasted_into_a_shell():
    assert extraction_advice(Path("-a b"), "1:5").endswith("retrobench extract './-a b' --event 1:5 -o case")
    assert "extract out --event" in extraction_advice(Path("out"), "e")


def test_an_unknown_tolerance_is_refused_with_the_nearest():
    check_tolerances({"worse.site": 1, "events.fp": 1})
    with pytest.raises(UsageError, match=r"gate\.events\.recal\b.*gate\.events\.recall"):
        check_tolerances({"events.recal": 1})


@pytest.mark.parametrize("seed", [7, None])
def test_the_gate_s_files(tmp_path, seed):
    checks = [Check("events.fp", 0, 3, 1), Check("events.fn", 1, 1, 0), Check("events.tp", 1, 1, 0)]
    publish_gate(Gate(checks, ["lost: <b>\x07\nA"], ["x: did not run"], advice="Look."), seed, tmp_path)
    suite = ElementTree.parse(tmp_path / "junit.xml").getroot()
    assert [suite.get(key) for key in ("tests", "failures", "skipped")] == ["4", "1", "1"]
    cases = {case.get("name"): [(part.tag, part.text) for part in case] for case in suite.iter("testcase")}
    assert cases == {
        "events.fp": [("failure", "lost: <b>?\nA\nLook.")],
        "events.fn": [],
        "events.tp": [],
        "x": [("skipped", None)],
    }
    assert suite.find("properties/property[@name='seed']").get("value") == str(seed)
    lines = (tmp_path / "summary.md").read_text().splitlines()
    assert lines[0] == "## retrobench: regression" and lines[-1].endswith(", seed 7") is bool(seed)
    assert lines[4:6] == ["| events.fp | 0 | 3 | 1 | **worse** |", "| events.fn | 1 | 1 | 0 | ok |"]
    assert lines[8:11] == [r"- lost: \<b\>? A", "- Look.", "- x: did not run"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"callers": []}, "not a whole summary"),
        ({"callers": {"x": 5}}, "not a whole summary"),
        ({"found": None}, "not a whole summary"),
        ({"events": {"recall": "high"}}, "not a number"),
        ({"event_scores": scores().to_json() | {"samples": 3}}, r"event_scores\.samples is damaged"),
    ],
)
def test_a_baseline_that_is_refused(tmp_path, change, cause):
    whole = summary(event("A")) | {"format": "retrobench summary", "format_version": 1}
    (path := tmp_path / "b.json").write_text(json.dumps(whole))
    assert read_baseline(path) == whole
    path.write_text(json.dumps(whole | change))
    with pytest.raises(DataError, match=cause):
        read_baseline(path)


def test_accepting_needs_a_file_that_is_ours_to_replace(tmp_path):
    assert open_baseline(None, False, []) is open_baseline(tmp_path / "new.json", True, []) is None
    with pytest.raises(UsageError, match="needs --baseline"):
        open_baseline(None, True, [])
    (tmp_path / "notes.json").write_text("{}")
    with pytest.raises(RetrobenchError, match=r"notes\.json"):
        open_baseline(tmp_path / "notes.json", True, [])


def test_other_criteria_are_named():
    then = criteria_of({"scenario": {"evaluate.max_distance": 9}, "parameters": {"criteria": {"max_distance": 1}}})
    require_same(Path("b"), "other criteria", then, {"max_distance": 9})
    for now in (8, 10):
        with pytest.raises(DataError, match=f"max_distance was 9, and is {now}"):
            require_same(Path("b"), "other criteria", then, {"max_distance": now})


def test_callers_are_compared_on_the_events_that_only_one_finds():
    found = {"few": "ab", "many": "bcdefghijk", "most": "abcdefghijk"}
    summaries = {
        name: {"found": [*hits], "missed": sorted(set("abcdefghijkl") - set(hits))} for name, hits in found.items()
    }
    assert caller_pairs(summaries) == [
        ("few", "many", 1, 1, 9, 1, pytest.approx(22 / 1024), "many finds more"),
        ("few", "most", 2, 0, 9, 1, pytest.approx(2 / 512), "most finds more"),
        ("many", "most", 10, 0, 1, 1, 1, "within the noise"),
    ]
    assert caller_pairs(dict(reversed(summaries.items())))[1].conclusion == "most finds more"
    rows = events_by_caller(summaries)
    assert [row["true event"] for row in rows] == list("lcdefghijkab")
    assert rows[-2] == {"true event": "a", "found by": 2, "few": "found", "many": "missed", "most": "found"}


def test_a_baseline_keeps_of_a_later_caller_only_what_is_gated():
    gated = ["found", "false_calls", "events", "alleles", "breakpoint", "strand", "tsd_length", "genotypes"]
    gated += ["false_call_rate", "event_scores", "miss_patterns"]
    assert list(gated_part(dict.fromkeys(["curve", "strata", *gated]))) == gated
