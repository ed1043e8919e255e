"""Chains, tails and repeats, each on sequences whose answer is plain."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from retrobench.core.formats.reference import Reference
from retrobench.sequences.chains import Locus
from retrobench.sequences.parent_specific import in_tandem_repeat, parent_specific
from retrobench.sequences.repeat_mask import Repeats
from retrobench.sequences.tails import tail_evidence, tail_length
from tests.support import revcomp
from tests.workbench import dna

BASES = dna(1, 5000)
LOCUS = Locus(BASES)


def unlike(start, end):
    """Bases that match the locus nowhere along this stretch."""
    return revcomp(BASES[start:end])[::-1]


def spliced(*spans):
    """The locus, changed so that no junction can be drawn elsewhere, and the joined spans."""
    bases = list(BASES)
    for start, end in spans:
        bases[start - 3 : start + 3], bases[end - 3 : end + 3] = "GGGCCC", "AAATTT"
    bases = "".join(bases)
    return Locus(bases), "".join(bases[start:end] for start, end in spans)


@given(st.integers(40, 4000), st.integers(20, 900), st.integers(0, 40), st.integers(0, 40))
def test_a_piece_is_one_block_that_scores_its_length(start, size, before, after):
    query = unlike(start - before, start) + BASES[start : start + size] + unlike(start + size, start + size + after)
    assert LOCUS.chain(query) == ([(before, before + size, start, start + size)], size)


def test_a_window_of_the_query_keeps_the_query_s_offsets():
    assert LOCUS.chain(BASES[1000:2000], 200, 700) == ([(200, 700, 1200, 1700)], 500)
    assert LOCUS.chain(dna(2, 300)) == LOCUS.chain("ACGT") == ([], 0)


@pytest.mark.parametrize(("skipped", "blocks", "cost"), [(6, 1, 3), (30, 1, 15), (31, 2, 18), (3000, 2, 18)])
def test_a_short_deletion_is_bridged_and_a_long_one_is_a_jump(skipped, blocks, cost):
    locus, query = spliced((100, 300), (300 + skipped, 500 + skipped))
    chain = locus.chain(query)
    parted = [(0, 200, 100, 300), (200, 400, 300 + skipped, 500 + skipped)]
    assert chain == (parted if blocks == 2 else [(0, 400, 100, 500 + skipped)], 400 - cost)


@pytest.mark.parametrize(("inserted", "blocks", "cost"), [(20, 1, 13), (40, 2, 24), (2000, 2, 28)])
def test_inserted_bases_cost_no_more_however_many_they_are(inserted, blocks, cost):
    chain = LOCUS.chain(BASES[100:300] + "N" + dna(2, inserted - 2) + "N" + BASES[300:500])
    assert len(chain.blocks) == blocks and chain.score == pytest.approx(400 - cost, abs=2)


def test_bases_that_two_blocks_share_count_once():
    bases = BASES[:2000] + BASES[280:300] + BASES[2020:]
    assert Locus(bases).chain(BASES[100:300] + BASES[2020:2200]).score == pytest.approx(380 - 18, abs=2)
    assert LOCUS.chain(BASES[100:300] + BASES[250:500]).score == pytest.approx(400 - 18, abs=2)


def test_a_chain_keeps_the_locus_s_order_and_leaves_out_what_is_not_worth_a_jump():
    locus, query = spliced((2000, 2100), (100, 400), (1000, 1018))
    assert locus.chain(query) == ([(100, 400, 100, 400)], 300)
    locus, query = spliced((100, 400), (1000, 1019))
    assert len(locus.chain(query).blocks) == 2


@pytest.mark.parametrize(("matching", "extended"), [(3, False), (4, True), (11, True)])
def test_the_ends_are_extended_through_a_mismatch_while_that_pays(matching, extended):
    more = (matching + 1) * extended
    query = (
        BASES[199 - matching : 199] + unlike(199, 200) + BASES[200:400] + unlike(400, 401) + BASES[401 : 401 + matching]
    )
    (block,) = LOCUS.chain("NNNN" + query + "NNNN").blocks
    assert block[2:] == (200 - more, 400 + more) and block[:2] == (5 + matching - more, 205 + matching + more)
    assert Locus(BASES[200:400]).chain(query).blocks == [(matching + 1, matching + 201, 0, 200)]


def test_one_mismatch_costs_nothing_and_a_run_of_them_a_little():
    scores = [LOCUS.chain(BASES[:200] + unlike(200, 200 + n) + BASES[200 + n : 400]).score for n in (1, 2, 20)]
    assert scores == pytest.approx([400, 398 - 0.3, 380 - 3])


@pytest.mark.parametrize(("copies", "found"), [(8, True), (9, False)])
def test_k_mers_that_the_locus_repeats_are_not_used(copies, found):
    locus = Locus("".join(BASES[:40] + dna(n + 2, 30) for n in range(copies)) + "CA" * 8)
    assert bool(locus.chain(BASES[:40]).blocks) == found and not locus.chain("CA" * 8).blocks


@pytest.mark.parametrize(
    ("clip", "tail"),
    [
        ("T" * 6, 6),
        ("T" * 5 + "G", 0),
        ("T" * 8 + "CCC" + "T" * 10, 21),
        ("T" * 8 + "CCCC" + "T" * 30, 8),
        ("C" + "T" * 9, 10),
    ],
)
def test_a_tail_may_hold_a_few_other_bases(clip, tail):
    assert tail_length(clip) == tail


@pytest.mark.parametrize(
    ("tail", "parent", "nearby", "a_fraction", "a_counted", "others"),
    [
        ("A" * 10, "", "", 0.3, 10, 0),
        ("A" * 10, "GC" * 20, "GC" * 20, 0.3, 10, 0),
        ("A" * 10, "CA" * 50 + "A" * 300, "CAAA" * 25, 0.625, 10, 0),
        ("A" * 10, "AAAA" + "GC" * 20, "", 0.3, 6, 0),
        ("A" * 10 + "C" + "A" * 10 + "CC", "", "", 0.3, 20, 1),
        ("ACCC" + "A" * 10, "", "", 0.3, 10, 0),
        ("A" * 10, "", "A" * 50, 0.97, 10, 0),
    ],
)
def test_a_tail_s_evidence_is_its_log_odds_against_the_dna_around(tail, parent, nearby, a_fraction, a_counted, others):
    odds = (0.97 / a_fraction) ** a_counted * (0.03 / (1 - a_fraction)) ** others
    assert tail_evidence(tail, parent, nearby) == pytest.approx(math.log2(odds))


@pytest.mark.parametrize(("period", "marked"), [(40, True), (300, True), (301, False)])
def test_a_tandem_repeat_is_one_that_recurs_nearby(period, marked):
    bases = (
        BASES[:100]
        + "C"
        + BASES[200:220]
        + "C"
        + BASES[300 : 278 + period]
        + "G"
        + BASES[200:220]
        + "G"
        + BASES[900:1000]
    )
    expected = [*range(101, 121), *range(101 + period, 121 + period)]
    assert np.flatnonzero(in_tandem_repeat(bases, 16)).tolist() == expected * marked


@pytest.fixture(scope="module")
def repeats(tmp_path_factory):
    """Two families of 40 members, one of them on both strands, and a family of 39."""
    members = (
        [BASES[1000:1100]] * 20 + [revcomp(BASES[1000:1100])] * 20 + [BASES[1200:1300]] * 40 + [BASES[3000:3100]] * 39
    )
    (path := tmp_path_factory.mktemp("repeats") / "g.fa").write_text(
        ">c\n" + "".join(bases + "N" * 20 for bases in members)
    )
    return Repeats(Reference(path))


def test_a_genome_s_repeats_are_its_large_families_and_its_simple_sequence(repeats):
    query = BASES[1000:1100] + "GC" + revcomp(BASES[1220:1260]) + BASES[3000:3100] + "GG" + "CA" * 20
    marked = set(np.flatnonzero(repeats.mask(query)).tolist())
    assert {*range(100), *range(102, 142), *range(244, 284)} <= marked and marked.isdisjoint(range(146, 238))
    assert repeats.mask("ACGTC").all()


@pytest.mark.parametrize(
    ("repeated", "other", "mostly"), [(50, 49, True), (50, 50, False), (16, 0, True), (15, 0, False)]
)
def test_most_is_more_than_half(repeats, repeated, other, mostly):
    bases = BASES[1010 : 1010 + repeated] + unlike(1010 + repeated, 1010 + repeated + other)
    assert repeats.is_most_of(bases) is mostly
    assert repeats.count_mostly_repeat([BASES[1000:1010] * 2, bases, BASES[:30], bases]) == 2 * mostly


def test_a_large_genome_is_sampled_evenly(tmp_path, monkeypatch):
    for name, value in {"_SAMPLED_BASES": (1, 10**6), "_SAMPLED_PIECE": 1000, "_SAMPLED_FRACTION": 0.25}.items():
        monkeypatch.setattr(f"retrobench.sequences.repeat_mask.{name}", value)
    common, rare = BASES[:50], BASES[100:150]
    pieces = [
        dna(n + 9, 900) + (common if n >= 40 else dna(-n - 1, 50)) + (rare if n < 36 else dna(-n - 99, 50))
        for n in range(80)
    ]
    (tmp_path / "g.fa").write_text(">c\n" + "".join(pieces))
    found = Repeats(Reference(tmp_path / "g.fa"))
    assert (found.is_most_of(common), found.is_most_of(rare)) == (True, False)


def test_short_islands_within_a_repeat_are_not_the_parent_s_own(repeats):
    def specific(island):
        transcript = (
            BASES[:500] + BASES[1000:1100] + unlike(1100, 1100 + island - 20) + unlike(1180, 1200) + BASES[1200:1300]
        )
        return parent_specific(transcript, (400, len(transcript) + 50), [transcript], "", repeats)

    assert specific(99) == (pytest.approx(100, abs=3), 399) and specific(104) == (pytest.approx(204, abs=5), 404)


def test_a_repeat_s_other_unit_may_lie_outside_the_copy():
    transcript = BASES[:600] + unlike(600, 601) + BASES[350:400] + unlike(400, 401) + BASES[700:1000]
    assert parent_specific(transcript, (590, 700), [transcript], "", None) == (pytest.approx(60, abs=2), 110)
    assert parent_specific(transcript, (-50, 400), [transcript], "", None) == (pytest.approx(350, abs=2), 400)
    assert [parent_specific(transcript, (0, end), [transcript], "", None) for end in (15, 16)] == [(0, 0), (16, 16)]


@pytest.mark.parametrize("place", range(5))
def test_the_right_one_of_a_k_mer_s_places_is_chained(place):
    locus = Locus("".join(BASES[:40] + "N" * 40 + dna(n + 2, 60) + dna(n + 9, 500) for n in range(5)))
    start = 640 * place
    assert locus.chain(BASES[:40] + "C" * 40 + dna(place + 2, 60)).blocks == [(0, 140, start, start + 140)]


def test_an_end_is_extended_only_so_far():
    eroded = "".join(revcomp(base) if at % 10 == 0 else base for at, base in enumerate(BASES[:600]))
    ((_, _, start, end),) = LOCUS.chain(eroded[:201] + BASES[201:400] + eroded[400:]).blocks
    assert (start, end) == (161, 440)
