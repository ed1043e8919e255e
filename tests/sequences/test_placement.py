"""Which of the bases beside a copy are handed back to the flanks. The copy's own extent is given."""

from types import SimpleNamespace

import pytest

from retrobench.calls.geometry import MAX_TSD
from retrobench.core.genome.intervals import Region
from retrobench.sequences.placement import in_standard_form, place
from tests.support import revcomp
from tests.workbench import dna

GENOME, SITE, COPY = dna(1, 30_000), 15_001, "N" * 100
REFERENCE = SimpleNamespace(fetch=lambda _, start, end: GENOME[start:end])


def placed(before, after, deleted=0, copy=COPY, strand="+", tail=0):
    """The bases handed back on each side, and how far each junction has moved into the other flank."""
    extent = SimpleNamespace(extent_as_given=(len(before), len(before) + len(copy)), strand=strand, tail=tail)
    bases = before + copy + after
    start, end, (_, low, high), in_flank = place(extent, bases, Region("c", SITE, SITE + deleted), REFERENCE)
    return (start, low - SITE), (len(bases) - end, SITE + deleted - high), in_flank


def n(count):
    return "N" * count


# From the flank, read toward the copy: what lies beside the copy, the bases deleted, and what is handed back.
CASES = {
    "a short target": (lambda f: f[:7], 0, (7, 7)),
    "untemplated bases": (lambda f: f[:7] + n(2), 0, (7, 7)),
    "an error in a short target": (lambda f: f[:3] + "N" + f[4:12], 0, (3, 3)),
    "an error before a whole k-mer": (lambda f: f[:2] + "N" + f[3:15], 0, (15, 15)),
    "an error, and untemplated bases": (lambda f: f[:3] + "N" + f[4:41] + n(7), 0, (41, 41)),
    "a fifth wrong": (lambda f: f[:3] + n(7) + f[10:35], 0, (35, 35)),
    "over a fifth wrong": (lambda f: f[:3] + n(8) + f[11:35], 0, (3, 3)),
    "bases too many": (lambda f: f[:5] + n(6) + f[5:37], 0, (37, 37)),
    "bases too few": (lambda f: f[:5] + f[8:43], 0, (40, 40)),
    "no whole k-mer near the copy": (lambda f: f[:21] + "N" + f[22:30] + "N" + f[31:37] + "N" + f[38:45], 0, (21, 21)),
    "an element in the target": (lambda f: f[:9] + n(300) + f[9:33], 0, (333, 33)),
    "an element between long parts": (lambda f: f[:80] + n(300) + f[80:130], 0, (430, 130)),
    "too little after the element": (lambda f: f[:9] + n(300) + f[9:32], 0, (9, 9)),
    "an element, and untemplated bases": (lambda f: f[:9] + n(300) + f[9:70] + n(20), 0, (370, 70)),
    "too many untemplated bases": (lambda f: f[:9] + n(300) + f[9:70] + n(21), 0, (9, 9)),
    "far more untemplated bases": (lambda f: f[:60] + n(65), 0, (60, 60)),
    "the shortest interruption": (lambda f: n(20) + f[:30], 0, (50, 30)),
    "too short for an interruption": (lambda f: n(19) + f[:30], 0, (0, 0)),
    "a deletion beside the copy": (lambda f: f[701:762], 701, (61, 762)),
    "a deletion, and a little more": (lambda f: f[717:778], 701, (61, 778)),
    "the same bases, from too far": (lambda f: "N" + f[782:842], 701, (0, 0)),
    "a deletion, written with a target": (lambda f: f[15:76], -100, (61, 76)),
    "a target of the greatest length": (lambda f: n(90) + f[:MAX_TSD], 0, (90 + MAX_TSD, MAX_TSD)),
}


@pytest.mark.parametrize("case", CASES)
def test_the_bases_beside_a_copy_on_either_side(case):
    beside, deleted, expected = CASES[case]
    assert placed(beside(GENOME[SITE:]), "", deleted) == (expected, (0, 0), 0)
    assert placed("", beside(GENOME[: SITE + deleted][::-1])[::-1], deleted) == ((0, 0), expected, 0)


@pytest.mark.parametrize(("tail", "given_up"), [(0, 0), (6, 0), (11, 5), (40, 12)])
def test_a_flank_that_goes_on_as_the_copy_does_takes_a_few_of_its_bases(tail, given_up):
    before, after = GENOME[SITE : SITE + 305], GENOME[SITE - 303 : SITE]
    copy = GENOME[SITE + 305 : SITE + 345] + GENOME[SITE - 343 : SITE - 303]
    assert placed(before, after, 0, copy, "+", tail) == ((317, 317), (303 + given_up,) * 2, given_up)
    assert placed(before, after, 0, copy, "-", tail) == ((305 + given_up,) * 2, (315, 315), given_up)
    before, after = before + revcomp(copy[0]), revcomp(copy[-1]) + after
    assert placed(before, after, 0, copy, "+", tail) == ((305, 305), (303, 303), 0)


@pytest.mark.parametrize(("strand", "shift"), [("+", 300), ("-", -300)])
def test_a_tandem_duplication_is_shifted_by_its_own_length_at_most(strand, shift):
    unit = GENOME[SITE - 300 : SITE]
    repeat = SimpleNamespace(fetch=lambda _, start, end: (unit * 20)[start:end])
    assert in_standard_form(unit, Region("c", 3000, 3000), strand, repeat) == (unit, ("c", 3000 + shift, 3000 + shift))


@pytest.mark.parametrize("length", range(13, 50))
def test_an_error_does_not_hide_a_target_of_any_length(length):
    target = GENOME[SITE : SITE + length]
    assert placed(revcomp(target[0]) + target[1:], "")[0] == (length, length)
