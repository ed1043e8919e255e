import json
import re

import numpy as np
import pytest
from Bio import SeqIO

from retrobench.core import DataError
from retrobench.core.genome.dna import ALU
from retrobench.harness import confirm
from retrobench.lab.traces import Trace, read_trace
from tests.lab.sanger import write_trace
from tests.support import DATA, needs_data, random_bases, read_tsv, revcomp, write_vcf

UPSTREAM, TARGET, DOWNSTREAM = random_bases(1_500, seed=1), "GCTAGGCATCCG", random_bases(1_500, seed=2)
BODY, OTHER = random_bases(900, seed=3) + "C", random_bases(200, seed=4)
FIVE, THREE = UPSTREAM[-150:] + TARGET, TARGET + DOWNSTREAM[:150]


def confirmed(folder, traces, strand="+", upstream=UPSTREAM, target=TARGET, body=BODY, more=""):
    """Against one call. The arguments read along the copy; on the minus strand the whole genome is turned."""
    turn = str if strand == "+" else revcomp
    position = len(upstream if strand == "+" else DOWNSTREAM)
    (folder / "g.fa").write_text(f">c\n{turn(upstream + target + DOWNSTREAM)}\n")
    (folder / "g.gtf").write_text('c\t.\tCDS\t1\t90\t.\t+\t.\tgene_id "G"; transcript_id "T";\n')
    info = f"PG=G;POLARITY={strand};TSDLEN={len(target)};POLYALEN=30;SEQ={turn(body + 'A' * 30)}{more}"
    write_vcf(folder / "c.vcf", [("c", position, info, "", {"id": "<b>call</b>"})])
    confirm(traces, folder / "c.vcf", folder / "g.gtf", folder / "g.fa", folder / "out")
    return [(row["junction"], row["verdict"], row["trace_base"]) for row in read_tsv(folder / "out" / "traces.tsv")]


@pytest.mark.parametrize("strand", "+-")
@pytest.mark.parametrize(
    ("bases", "junction", "verdict", "place"),
    [
        (FIVE + BODY[:200], "5-prime junction", "confirmed", 162),
        (revcomp(FIVE + BODY[:200]), "5-prime junction", "confirmed", 200),
        (revcomp(BODY[-200:] + "A" * 47 + THREE), "3-prime junction", "confirmed", 162),
        (BODY[-200:] + "A" * 18 + THREE, "3-prime junction", "confirmed", 218),
        (revcomp(OTHER + "A" * 25 + THREE), "3-prime junction", "inconclusive", 162),
        (OTHER + "A" * 25 + THREE, "3-prime junction", "inconclusive", 225),
        (revcomp(BODY[-12:] + "A" * 25 + THREE), "3-prime junction", "inconclusive", 162),
        (revcomp(BODY[-99:] + "A" * 7 + "G" + "A" * 9 + "G" + "A" * 8 + THREE), "3-prime junction", "confirmed", 162),
        (FIVE + DOWNSTREAM[:9] + revcomp(DOWNSTREAM[9]) + DOWNSTREAM[10:22], "empty site", "empty_site", 156),
        (BODY[-200:] + "A" * 25 + "C" + OTHER, "3-prime junction", "inconclusive", 225),
        (FIVE + DOWNSTREAM[:200], "empty site", "empty_site", 156),
        (FIVE + OTHER, "5-prime junction", "contradicted", 162),
        (FIVE + BODY[40:240], "5-prime junction", "contradicted", 162),
        (OTHER + BODY[:200], "5-prime junction", "inconclusive", 200),
        (BODY[-200:] + OTHER, "3-prime junction", "inconclusive", 200),
        (revcomp(OTHER + THREE), "3-prime junction", "contradicted", 162),
        (BODY[300:600], "", "inconclusive", None),
    ],
    ids=lambda value: "bases" if len(str(value)) > 20 else None,
)
def test_generated_traces(tmp_path, strand, bases, junction, verdict, place):
    ((*found, at),) = confirmed(tmp_path, [write_trace(tmp_path / "t.ab1", bases)], strand)
    assert found == [junction, verdict] and (abs(int(at) - place) <= 6 if place else at == "")


def test_poor_ends_are_trimmed_and_so_contradict_nothing(tmp_path):
    trace = write_trace(tmp_path / "t.ab1", OTHER[:30] + FIVE + OTHER, poor={*range(30), *range(192, 392)})
    assert confirmed(tmp_path, [trace]) == [("", "inconclusive", "")]
    (row,) = read_tsv(tmp_path / "out" / "traces.tsv")
    assert (row["trusted_from"], row["trusted_to"]) == ("31", "192")


def test_mixed_peaks_are_reported_by_their_ratio_but_not_after_a_tail(tmp_path):
    bases = revcomp(BODY[-100:] + "A" * 25 + THREE)
    mixed = {index: (revcomp(bases[index]), ratio) for index, ratio in ((50, 0.2), (150, 0.8), (230, 0.9))}
    confirmed(tmp_path, [write_trace(tmp_path / "t.ab1", bases, mixed)])
    peaks = [list(row.values()) for row in read_tsv(tmp_path / "out" / "mixed_peaks.tsv")]
    assert peaks == [["t.ab1", "151", f"{bases[150]}/{revcomp(bases[150])}", "0.8"]]
    page = (tmp_path / "out" / "report.html").read_text()
    assert page.count("<polyline") == 4 and page.count("<circle") == 1 and "<b>call" not in page


@needs_data
def test_a_call_built_around_a_real_trace_is_confirmed(tmp_path):
    trace = DATA / "traces" / "PVT1.ab1"
    bases = str(SeqIO.read(trace, "abi").seq).replace("N", "A")
    rows = confirmed(tmp_path, [trace], upstream=UPSTREAM + bases[:188], target=bases[188:200], body=bases[200:] + BODY)
    assert rows == [("5-prime junction", "confirmed", "200")]


@pytest.mark.parametrize("kept", [0, 3, 100, 5_000, -20])
def test_a_cut_trace_is_refused_by_name(tmp_path, kept):
    trace = write_trace(tmp_path / "t.ab1", FIVE + BODY[:200])
    trace.write_bytes(trace.read_bytes()[:kept])
    with pytest.raises(DataError, match=r"t\.ab1"):
        confirmed(tmp_path, [trace])
    assert not (tmp_path / "out").exists()


def test_traces_that_fit_no_call_are_an_error_only_if_all_do(tmp_path):
    stranger = write_trace(tmp_path / "other.ab1", OTHER)
    with pytest.raises(DataError, match="no trace fits"):
        confirmed(tmp_path, [stranger])
    rows = confirmed(tmp_path, [stranger, write_trace(tmp_path / "t.ab1", FIVE + BODY[:200])])
    assert [verdict for _, verdict, _ in rows] == ["unmatched", "confirmed"]


@pytest.mark.parametrize("turn", [str, revcomp])
def test_a_mixed_template_contradicts_nothing(tmp_path, turn):
    bases = turn(FIVE + OTHER)
    other_peaks = {at: (revcomp(bases[at]), 0.8) for at in (range(162, 362) if turn is str else range(200))}
    ((junction, verdict, _),) = confirmed(tmp_path, [write_trace(tmp_path / "t.ab1", bases, other_peaks)])
    assert (junction, verdict) == ("5-prime junction", "inconclusive")


@pytest.mark.parametrize("strand", "+-")
@pytest.mark.parametrize(("length", "verdict"), [(150, "inconclusive"), (240, "confirmed")])
def test_a_mobile_element_at_the_junction_is_not_the_parent_s_sequence(tmp_path, strand, length, verdict):
    body, span = OTHER + BODY, "1-200" if strand == "+" else "932-1131"
    trace = write_trace(tmp_path / "t.ab1", FIVE + body[:length])
    assert confirmed(tmp_path, [trace], strand, body=body, more=f";FOREIGNSPAN={span}")[0][1] == verdict


@pytest.mark.parametrize("strand", "+-")
@pytest.mark.parametrize("turn", [str, revcomp])
@pytest.mark.parametrize(("length", "verdict"), [(200, "inconclusive"), (340, "confirmed")])
def test_an_alu_in_the_parent_s_own_transcript_confirms_nothing(tmp_path, strand, turn, length, verdict):
    body = ALU[40:] + BODY
    trace = write_trace(tmp_path / "t.ab1", turn(FIVE + body[:length]))
    assert confirmed(tmp_path, [trace], strand, body=body)[0][1] == verdict


def test_a_copy_that_is_all_repeat_cannot_be_confirmed(tmp_path):
    trace = write_trace(tmp_path / "t.ab1", FIVE + ALU[:250])
    assert confirmed(tmp_path, [trace], body=ALU[:270])[0][1] == "inconclusive"


@pytest.mark.parametrize("strand", "+-")
@pytest.mark.parametrize("turn", [str, revcomp])
@pytest.mark.parametrize(
    ("bases", "verdict", "difference"),
    [
        (FIVE + "TTTTT" + BODY[:200], "confirmed", 5),
        (FIVE + BODY[10:200], "confirmed", 10),
        (FIVE[:-8] + BODY[:200], "confirmed", 8),
        (FIVE + BODY[40:240], "contradicted", 40),
        (FIVE + BODY[300:700], "contradicted", 300),
        (FIVE + BODY[600:700], "contradicted", 600),
    ],
    ids=lambda value: "bases" if len(str(value)) > 20 else None,
)
def test_the_retrocopy_with_another_junction_is_noted(tmp_path, caplog, strand, turn, bases, verdict, difference):
    ((junction, found, _),) = confirmed(tmp_path, [write_trace(tmp_path / "t.ab1", turn(bases))], strand)
    assert (junction, found) == ("5-prime junction", verdict)
    (trace,), (call,) = (read_tsv(tmp_path / "out" / name) for name in ("traces.tsv", "verdicts.tsv"))
    # Bases at the edge may match either side by chance.
    assert int(re.search(r"about (\d+) bp", trace["detail"])[1]) == pytest.approx(difference, abs=3)
    assert "another junction" in call["note"] and call["note"] in caplog.text


@pytest.mark.parametrize("inner", [BODY[40:240], BODY[:3] + OTHER[:8] + BODY[11:200]], ids=["shifted", "changed"])
def test_another_junction_under_poor_peaks_is_inconclusive(tmp_path, inner):
    bases = FIVE + inner
    second_peaks = {at: (revcomp(bases[at]), 0.8) for at in range(160, 175)}
    assert confirmed(tmp_path, [write_trace(tmp_path / "t.ab1", bases, second_peaks)])[0][1] == "inconclusive"


def test_a_trace_with_no_trusted_bases_is_blamed_and_not_the_calls(tmp_path):
    with pytest.raises(DataError, match=r"t\.ab1: has 0 trusted bases"):
        confirmed(tmp_path, [write_trace(tmp_path / "t.ab1", FIVE, poor=range(len(FIVE)))])


@pytest.mark.parametrize(
    ("traces", "expected"),
    [
        ("empty", "inconclusive untested untested 1 0 1"),
        ("empty tail", "inconclusive untested inconclusive 1 0 2"),
        ("empty other", "contradicted contradicted untested 1 1 2"),
        ("other five tail", "confirmed confirmed inconclusive 0 1 3"),
    ],
)
def test_each_call_has_one_verdict(tmp_path, traces, expected):
    bases = {"empty": FIVE + DOWNSTREAM[:200], "tail": OTHER + "A" * 25 + THREE, "other": FIVE + OTHER}
    bases["five"] = FIVE + BODY[:200]
    confirmed(tmp_path, [write_trace(tmp_path / f"{name}.ab1", bases[name]) for name in traces.split()])
    (row,) = read_tsv(tmp_path / "out" / "verdicts.tsv")
    assert list(row.values())[4:-1] == expected.split()
    assert row["note"] == ("Its traces conflict." if "five" in traces else "")
    counts = json.loads((tmp_path / "out" / "confirmation.json").read_text())["calls"]
    assert {verdict: count for verdict, count in counts.items() if count} == {row["verdict"]: 1}


@pytest.mark.parametrize(("turn", "sides"), [(str, ("flank", "insert")), (revcomp, ("insert", "flank"))])
@pytest.mark.parametrize("strand", "+-")
def test_the_sides_of_a_junction_are_named_as_they_were_read(tmp_path, strand, turn, sides):
    confirmed(tmp_path, [write_trace(tmp_path / "t.ab1", turn(FIVE + BODY[:200]))], strand)
    (row,) = read_tsv(tmp_path / "out" / "traces.tsv")
    assert (row["before"], row["after"]) == sides


@pytest.mark.parametrize("neighbour", "AG")
def test_the_slope_of_a_tall_neighbour_is_no_second_peak_but_a_shoulder_on_it_is(neighbour):
    scans, bases = np.arange(200), "CTCT" + neighbour + "CTCTC"
    peaks = 20 + 12 * np.arange(len(bases))

    def mixed(*others):
        signal = np.zeros((4, 200))
        for index, base, height in [*((n, base, 1200 if n == 4 else 500) for n, base in enumerate(bases)), *others]:
            signal["ACGT".index(base)] += height * np.exp(
                -(((scans - peaks[index]) / (10 if height > 999 else 5)) ** 2)
            )
        trace = Trace("t", bases, np.full(len(bases), 50, np.uint8), peaks, signal.astype(np.int64))
        return [(peak.offset, set(peak.bases)) for peak in trace.mixed_peaks()]

    assert mixed() == [] and mixed((5, neighbour, 480)) == [(5, {"C", "/", neighbour})]


@needs_data
def test_a_real_trace_has_one_mixed_base_where_it_was_edited():
    assert [peak[:2] for peak in read_trace(DATA / "traces" / "PVT1.ab1").mixed_peaks()] == [(98, "C/T")]
