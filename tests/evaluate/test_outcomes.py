"""The status and the reason that each record is given, and the rows and strata that follow."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from retrobench.calls.fields import DEPTHS_LINE, SEQUENCED_LINE
from retrobench.calls.variant_kinds import FarEnd, VariantKind
from retrobench.core import DataError, UsageError
from retrobench.core.genome.genes import Annotation, Gene, Transcript
from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.evaluate import MatchCriteria, evaluate
from retrobench.evaluate.callsets.callset import CallSet, Event
from retrobench.evaluate.callsets.general_callers import Genes, site_views
from retrobench.evaluate.callsets.matching import match_events
from retrobench.evaluate.scoring.outcomes import judge
from tests.support import read_tsv, write_vcf

SITE, NOBODY = 100_000, np.zeros(2, np.int8)
TRUE = Event("t", "1", SITE, ("A",), tsd_length=30)


def gene(index, name, strand, *exons):
    transcript = Transcript(name, *zip(*exons, strict=True))
    return Gene(index, f"id{name}", name, "2", strand, (transcript,), [(*exon, "") for exon in exons])


GENES = Genes(Annotation([gene(0, "A", "+", (5000, 5200), (6000, 6400)), gene(1, "B", "-", (9000, 9500))]))


def call(offset=0, parent="A", **fields):
    return Event("c", "1", SITE + offset, (parent,), **fields)


def join(position, far, flipped=False, contig="1", far_contig="2", kind=VariantKind.REARRANGEMENT):
    return Event("j", contig, position, kind=kind, far_end=FarEnd(far_contig, far, flipped))


def judged(truth, calls, regions=None, **criteria):
    sets = CallSet(Path("t"), truth), CallSet(Path("c"), calls)
    outcomes = judge(*sets, MatchCriteria(**criteria), regions, lambda _: None, GENES)
    return sorted(f"{outcome.status} {outcome.reason or ''}".strip() for outcome in outcomes)


@pytest.mark.parametrize(
    ("truth", "calls", "expected"),
    [
        ([TRUE], [call(530)], ["TP"]),
        ([TRUE], [call(-501)], ["FN too_far", "FP too_far"]),
        ([TRUE], [call(10_030)], ["FN too_far", "FP too_far"]),
        ([TRUE], [call(10_031)], ["FN not_called", "FP unexplained"]),
        ([TRUE], [call(900, "B")], ["FN not_called", "FP unexplained"]),
        ([TRUE], [call(900, filters=("x", "y"))], ["FN not_called", "filtered x;y"]),
        ([TRUE], [call(530, "B")], ["FN wrong_parent", "FP wrong_parent"]),
        ([TRUE], [call(0, "B", filters=("x",))], ["FN not_called", "filtered x"]),
        ([TRUE], [call(dosage=NOBODY)], ["FN no_carrier", "no_carrier"]),
        ([TRUE], [call(decoy="alu")], ["FN decoy", "decoy"]),
        ([TRUE], [call(), call(-500)], ["FP duplicate", "TP"]),
        ([TRUE, replace(TRUE, position=SITE + 90)], [call()], ["FN call_matched_another", "TP"]),
        ([replace(TRUE, dosage=NOBODY)], [call()], ["FP no_true_carrier", "no_carrier"]),
        ([replace(TRUE, filters=("x", "y"))], [], ["filtered x;y"]),
        ([replace(TRUE, kind=VariantKind.DELETION)], [call()], ["FP unexplained", "deletion"]),
        ([replace(TRUE, kind=VariantKind.OTHER, decoy="dup")], [call()], ["FP decoy:dup", "decoy dup"]),
        ([replace(TRUE, decoy="alu")], [call(900)], ["FP unexplained", "decoy alu"]),
        ([replace(TRUE, decoy="plasmid")], [call(50_000)], ["FP decoy:cdna", "decoy plasmid"]),
        ([replace(TRUE, decoy="cdna")], [call(50_000, "B")], ["FP unexplained", "decoy cdna"]),
        ([replace(TRUE, parents=())], [call(0, "B")], ["TP"]),
        ([TRUE], [call(400), join(SITE, 5100)], ["TP", "same_event"]),
        ([TRUE], [call(), join(SITE, 20_000)], ["TP", "unrelated rearrangement"]),
        ([], [Event("i", "1", 5, kind=VariantKind.INSERTION)], ["FP unexplained"]),
        ([], [Event("i", "1", 5, kind=VariantKind.INSERTION, bases="ACGT")], ["unrelated insertion"]),
        ([], [call(), join(5, 20_000)], ["FP unexplained", "unrelated rearrangement"]),
    ],
)
def test_each_record_s_status_and_reason(truth, calls, expected):
    assert judged(truth, calls) == expected


@pytest.mark.parametrize(
    ("joins", "false_calls"),
    [
        ([(700, 5100), (1200, 5150)], 1),
        ([(700, 5100), (1201, 5150)], 0),
        ([(700, 5100), (700, 5149)], 0),
        ([(700, 5100), (1100, 5100), (1500, 6100)], 1),
        ([(700, 4951), (700, 6449)], 1),
        ([(700, 4950), (700, 6449)], 0),
        ([(700, 5100), (700, 6450)], 0),
        ([(700, 5100), (700, 9100)], 0),
        ([(700, 5100), (750, 6100), (5700, 5100), (5750, 6100)], 2),
    ],
)
def test_joins_claim_a_copy_if_they_lead_from_one_site_to_two_places_in_a_gene_s_exons(joins, false_calls):
    assert judged([], [join(*ends) for ends in joins]).count("FP unexplained") == false_calls


def test_joins_within_a_gene_claim_no_copy():
    assert set(judged([], [join(5500, far, contig="2") for far in (5100, 6100)])) == {"unrelated rearrangement"}


@pytest.mark.parametrize(
    ("record", "views"),
    [
        (join(700, 5100), [("1", 700, ("A",), "+"), ("2", 5100, (), None)]),
        (join(700, 2000, flipped=True), [("1", 700, ("A",), "-"), ("2", 2000, (), None)]),
        (join(700, 1999), [("1", 700, (), None), ("2", 1999, (), None)]),
        (join(700, 12_499), [("1", 700, ("B",), "-"), ("2", 12_499, (), None)]),
        (join(700, 8000), [("1", 700, ("A", "B"), None), ("2", 8000, (), None)]),
        (join(11_000, 50_000, flipped=True, contig="2"), [("2", 50_000, ("B",), "+")]),
        (join(700, 100_699, far_contig="1"), []),
        (join(700, 100_700, far_contig="1"), [("1", 700, (), None), ("1", 100_700, (), None)]),
        (join(5250, 5950, contig="2", kind=VariantKind.DELETION), []),
    ],
)
def test_a_join_is_a_call_at_each_end_of_the_genes_at_the_other(record, views):
    assert [(view.contig, view.position, view.parents, view.strand) for view in site_views(record, GENES)] == views


@pytest.mark.parametrize(("span", "inside"), [((SITE - 1, SITE), True), ((0, SITE - 1), False), ((SITE, 10**6), False)])
def test_a_site_is_in_a_region_that_holds_the_base_before_it(span, inside):
    regions = RegionSet([Region(TRUE.key, *span)])
    assert judged([TRUE], [], regions) == ["FN not_called" if inside else "outside_regions"]
    assert judged([], [call()], regions) == ["FP unexplained" if inside else "outside_regions"]


def test_the_tolerance_may_be_nothing_but_no_less():
    assert judged([TRUE], [call(10_030)], max_distance=0) == ["FN too_far", "FP too_far"]
    assert judged([TRUE], [call(20_030)], max_distance=1000) == ["FN too_far", "FP too_far"]
    with pytest.raises(UsageError):
        MatchCriteria(max_distance=-1)


@pytest.fixture
def scored(tmp_path):
    truth = [
        ("1", 1000, "PG=A;CLASS=fixed;CONTEXT=intronic;TRAIT=odd;SVLEN=499;TSDLEN=1;POLYALEN=9;INV5", "0/0 1/1 0/1"),
        ("1", 3000, "PG=B;SVLEN=500;TSDLEN=0;POLYALEN=0", "0/1 0/0 0/0"),
        ("1", 5000, "PG=C;SVLEN=4000;TSDLEN=-1", "1/1 1/1 0/0"),
        ("1", 7000, "DECOY=alu", "0/0 0/0 0/0"),
    ]
    calls = [
        ("1", 995, "PG=A/Z;POLARITY=-;SVLEN=490;TSDLEN=3;POLYALEN=8;PROB=1", "0/1 0/1 0/0", {"id": "c", "qual": 7}),
        ("1", 5000, "PG=C;PROB=0.1", "1/1 1/1 0/0", {"filter": "Low"}),
        ("1", 7000, "PG=D;PROB=0.2", "0/0 0/0 1/1", {"id": "false"}),
        ("1", 9000, "PG=E;PROB=0", "./. ./. ./.", {"id": "c"}),
    ]
    paths = [write_vcf(tmp_path / name, rows, "abc", {"1": 10**6}) for name, rows in (("t", truth), ("c", calls))]
    first, rest = paths[0].read_text().split("\n", 1)
    paths[0].write_text(f'{first}\n{DEPTHS_LINE}{{"a": 4.9, "b": 40}}\n{SEQUENCED_LINE}2000\n{rest}')
    return paths


def stated(row):
    return {key: value for key, value in row.items() if value not in (None, "")}


def test_the_rows_of_events(scored, tmp_path):
    result = evaluate(*scored)
    found, missed, *_, false, ungenotyped = map(stated, result.events)
    assert found == {
        "status": "TP", "gene": "A", "contig": "1", "pos": 1000, "call_id": "c", "call_gene": "A/Z", "call_pos": 995,
        "qual": 7, "breakpoint_error": -5, "call_strand": "-", "truth_length": 499, "call_length": 490,
        "truth_tsd_length": 1, "call_tsd_length": 3, "truth_tail_length": 9, "call_tail_length": 8, "class": "fixed",
        "context": "intronic", "first_carrier": "b", "allele_tp": 1, "allele_fp": 1, "allele_fn": 2, "trait": "odd",
        "truth_inverted": True, "carriers": 2, "homozygotes": 1,
    }  # fmt: skip
    assert [missed[key] for key in ("first_carrier", "allele_fn", "carriers", "homozygotes")] == ["a", 1, 1, 0]
    assert (false["first_carrier"], false["allele_fp"], "carriers" in ungenotyped) == ("c", 2, False)
    assert [row["allele_tp"] for row in result.events if row["status"] in ("decoy", "filtered")] == [None, None]
    assert [event["id"] for event in result.summary["event_scores"]["events"][-2:]] == ["false", "1:9000"]
    blind = evaluate(*scored, ignore_genotypes=True)
    assert not {"first_carrier", "carriers", "allele_tp"} & stated(blind.events[0]).keys()
    for written, first_column in ((result, ["a", "b", "c"]), (blind, [])):
        written.write(tmp_path / "out")
        assert [row["sample"] for row in read_tsv(tmp_path / "out" / "samples.tsv")] == first_column


def test_recall_by_stratum(scored):
    assert [
        (*list(row.values())[:2], row["found"], row["total"], row["recall"])
        for row in evaluate(*scored).summary["strata"]
    ] == [
        ("class", "fixed", 1, 1, 1),
        ("context", "intronic", 1, 1, 1),
        ("depth", "0 to under 5", 0, 2, 0),
        ("depth", "40 or more", 1, 2, 0.5),
        ("inversion", "absent", 0, 1, 0),
        ("inversion", "present", 1, 1, 1),
        ("length", "0 to under 500", 1, 1, 1),
        ("length", "500 to under 1000", 0, 1, 0),
        ("length", "4000 or more", 0, 1, 0),
        ("tail", "absent", 0, 1, 0),
        ("tail", "present", 1, 1, 1),
        ("target", "blunt", 0, 1, 0),
        ("target", "deleted", 0, 1, 0),
        ("target", "duplicated", 1, 1, 1),
        ("trait", "odd", 1, 1, 1),
        ("zygosity", "one copy", 0, 2, 0),
        ("zygosity", "two copies", 1, 3, 1 / 3),
    ]


def test_calibration_counts_filtered_records_too(scored):
    rows = [list(row.values())[:5] for row in evaluate(*scored).summary["calibration"]]
    assert rows == [[0, 0.1, 1, 0, 0], [0.1, 0.3, 2, 1, pytest.approx(0.15)], [0.99, 1, 1, 1, 1]]


@pytest.mark.parametrize(("end", "bases"), [(None, 2000), (1500, 1500), (8000, 2000)])
def test_false_calls_are_counted_over_what_was_sequenced_and_scored(scored, tmp_path, end, bases):
    (tmp_path / "r.bed").write_text(f"1\t0\t{end}\n")
    summary = evaluate(*scored, regions=end and tmp_path / "r.bed").summary
    assert summary["false_call_rate"]["sequenced_bases"] == bases


def test_samples_of_one_file_only_are_warned_of(run, scored, tmp_path):
    line = "evaluate", "--truth", scored[0], "--calls", scored[1], "-o", tmp_path / "out"
    assert "only in the truth" not in run(*line).ok().err
    write_vcf(scored[1], [], "a")
    assert "2 samples are only in the truth and 0 only in the calls" in run(*line).ok().err


def test_a_truth_with_no_insertion_is_refused_unless_it_is_the_calls_too(scored, tmp_path):
    snps = write_vcf(tmp_path / "snps.vcf", [("1", 5, "", "", {"ref": "A", "alt": "C"})])
    with pytest.raises(DataError, match="none of its 1 records"):
        evaluate(snps, scored[1])
    assert evaluate(snps, snps).summary["records"]["truth"] == {"read": 1, "small_variant": 1}


@pytest.mark.parametrize(
    ("true", "called", "errors"),
    [
        ("PG=A", "PG=A/B/C", {"breakpoint": 3, "parent": 0.667}),
        ("PGID=x;POLARITY=+", "POLARITY=-", {"breakpoint": 3, "parent_id": None, "strand": 1}),
        ("TSDLEN=0", "", {"breakpoint": 3, "tsd_length": None, "tsdlen": None, "tsd_bases": None}),
        ("TSDLEN=1", "", {"breakpoint": 2, "tsd_length": None, "tsdlen": None}),
        ("TSDLEN=0", "TSDLEN=0", {"breakpoint": 3, "tsd_length": 0, "tsdlen": 0, "target_start": 3, "pos": 3}),
        (
            "TSDLEN=-5",
            "TSD=AC;LEFTBP=1002;RIGHTBP=1002",
            {"breakpoint": 0, "tsd_length": 6, "tsdlen": 7, "target_start": 1, "pos": 3, "tsd_bases": 2},
        ),
        (
            "TSD=C;SVLEN=90",
            "TSDLEN=1;SVLEN=83",
            {
                "breakpoint": 2,
                "tsd_length": 0,
                "tsdlen": 0,
                "target_start": 3,
                "pos": 3,
                "tsd_bases": None,
                "length": 7,
            },
        ),
    ],
)
def test_the_errors_that_a_gate_compares(tmp_path, true, called, errors):
    files = (
        write_vcf(tmp_path / name, [("1", at, info, "")]) for name, at, info in (("t", 1000, true), ("c", 1003, called))
    )
    scores = evaluate(*files, criteria=MatchCriteria(require_parent=False)).summary["event_scores"]
    assert "respelled" not in scores["events"][0]
    assert scores["events"][0]["errors"] == errors and scores["unreported"] == ["inversion", "somatic"]


def test_genotypes_are_kept_as_one_symbol_each(tmp_path):
    samples, genotypes = list("abcdefgh"), "0/0 0/1 1/1 ./. 0 1 ./1 ./0"
    truth = write_vcf(tmp_path / "t", [("1", 1000, "PG=A", genotypes)], samples)
    calls = write_vcf(tmp_path / "c", [("1", 9000, "PG=A", genotypes)], samples[::-1])
    events = evaluate(truth, calls).summary["event_scores"]["events"]
    assert [(event["true_genotypes"], event["called_genotypes"]) for event in events] == [
        ("012.ra+.", "00000000"),
        ("00000000", ".+ar.210"),
    ]


@pytest.mark.parametrize(
    ("winner", "loser"),
    [
        (call(31), call(-2, quality=9)),
        (replace(TRUE, quality=1), call(quality=9)),
        (call(20, quality=9), call(10, quality=5)),
        (call(20, quality=0.5), call(10)),
        (call(10), call(20)),
    ],
)
def test_the_nearest_call_wins_then_one_written_alike_then_the_higher_quality(winner, loser):
    for calls in ([winner, loser], [loser, winner]):
        assert match_events([TRUE], calls, MatchCriteria()) == {TRUE: winner}
