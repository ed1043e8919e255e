"""A call that draws its junctions elsewhere is exact only if it still gives the true chromosome."""

from dataclasses import replace
from itertools import product

import pytest

from retrobench.core.formats.reference import Reference
from retrobench.evaluate.callsets.callset import Event, StatedTarget
from retrobench.evaluate.scoring.spelling import Speller
from tests.support import random_bases, revcomp

LENGTH, TAIL = 3000, 20


class Site:
    """The copy's first three bases are also the flank's, and its tail ends within a run of five A."""

    def __init__(self, folder, tsd, strand):
        self.strand, self.left, self.right = strand, 1400 + max(tsd, 0), 1400 + max(-tsd, 0)
        genome = random_bases(LENGTH, 1)
        self.genome = genome[: self.right - 4] + "CAAAAAC" + genome[self.right + 3 :]
        opening = self.genome[self.left : self.left + 3] + revcomp(self.genome[self.left + 3])
        self.copy = opening + random_bases(200, 2) + "C" + "A" * TAIL
        self.reference = self.genome if strand == "+" else revcomp(self.genome)
        (folder / "genome.fa").write_text(f">c\n{self.reference}\n")
        self.speller, self.truth = Speller(Reference(folder / "genome.fa")), self.spelled(0, 0)

    def spelled(self, at_start, at_tail):
        """With the copy given this many bases of the flank at each of its ends."""
        left, right = self.left - at_start, self.right + at_tail
        chromosome = self.genome[: self.left] + self.copy + self.genome[self.right :]
        bases = chromosome[left : len(chromosome) - (LENGTH - right)]
        if self.strand == "-":
            left, right, bases = LENGTH - right, LENGTH - left, revcomp(bases)
        start, tsd = min(left, right), left - right
        return Event(
            "", "c", start, strand=self.strand, length=len(bases), tsd_length=tsd, tail_length=TAIL + at_tail,
            bases=bases, tsd=self.reference[start : start + tsd] or None, stated_target=StatedTarget(start, tsd),
        )  # fmt: skip


@pytest.fixture(params=list(product([14, -15], "+-")), ids=str)
def site(request, tmp_path):
    return Site(tmp_path, *request.param)


def shape(event):
    return event.position, event.tsd_length, event.length, event.tail_length


def test_without_bases_a_junction_moves_only_over_what_could_be_either_s(site):
    for at_start, at_tail in product([-4, -3, -1, 0, 1, 8, 9], [-4, -3, 0, 1, 2, 3]):
        call = replace(site.spelled(at_start, at_tail), bases=None)
        expected = site.spelled(0 if -3 <= at_start <= 8 else at_start, 0 if -3 <= at_tail <= 2 else at_tail)
        assert shape(site.speller.as_the_truth(site.truth, call)) == shape(expected), (at_start, at_tail)


def test_a_flank_s_bases_are_the_copy_s_only_if_its_length_counts_them(site):
    call = replace(site.spelled(5, 0), bases=None)
    for length in (None, call.length - 1, call.length + 1):
        unsure = replace(call, length=length, tail_length=None)
        assert shape(site.speller.as_the_truth(site.truth, unsure)) == shape(unsure)


def test_with_no_tail_either_end_may_share_bases_by_chance(site):
    truth, call = replace(site.truth, tail_length=0), replace(site.spelled(0, 6), bases=None, tail_length=0)
    assert shape(site.speller.as_the_truth(truth, call)) == shape(truth)
    for true_tail, called_tail in ((0, 6), (TAIL, 0)):
        tailed = replace(call, tail_length=called_tail)
        assert shape(site.speller.as_the_truth(replace(truth, tail_length=true_tail), tailed)) == shape(tailed)


@pytest.mark.parametrize(("at_start", "at_tail"), [(0, 2), (11, 0), (-3, -2), (30, 7)])
def test_bases_that_rebuild_the_chromosome_are_exact(site, at_start, at_tail):
    call, truth = site.spelled(at_start, at_tail), site.truth
    assert shape(site.speller.as_the_truth(truth, replace(call, length=1, tail_length=None))) == shape(truth)
    restated = site.speller.restated(truth, call)
    assert shape(restated) == shape(truth) and restated.bases == truth.bases
    assert restated.stated_target == truth.stated_target and restated.tsd == (call.tsd and truth.tsd)


def test_a_restated_call_keeps_its_mistakes(site):
    call, (position, tsd, length, _) = site.spelled(4, 2), shape(site.truth)
    stated = StatedTarget(call.position + 7, call.tsd_length - 5)
    wrong = replace(call, length=call.length + 3, tail_length=1, stated_target=stated, tsd="GG")
    restated = site.speller.restated(site.truth, wrong)
    assert shape(restated) == (position, tsd, length + 3, 0)
    assert (restated.stated_target, restated.tsd) == ((position + 7, tsd - 5), "GG")
    silent = replace(call, length=None, tail_length=None, stated_target=StatedTarget(call.position, None))
    restated = site.speller.restated(site.truth, silent)
    assert shape(restated) == (position, tsd, None, None) and restated.stated_target == (position, None)


@pytest.mark.parametrize(("at_start", "at_tail"), [(5, 2), (-3, 1), (2, -3)])
def test_a_wrong_base_stays_the_only_error_when_the_junctions_move(site, at_start, at_tail):
    call = site.spelled(at_start, at_tail)
    restated = site.speller.restated(site.truth, replace(call, bases=f"{call.bases[:99]}N{call.bases[100:]}"))
    assert shape(restated) == shape(site.truth)
    assert [base for base, true in zip(restated.bases, site.truth.bases, strict=True) if base != true] == ["N"]


def test_the_true_bases_at_other_junctions_are_no_other_spelling(site):
    call = replace(site.spelled(0, 2), bases=site.truth.bases)
    assert site.speller.restated(site.truth, call).position == call.position
    assert site.speller.restated(site.truth, call).tsd_length == call.tsd_length


def test_a_call_is_left_alone_where_the_chromosome_cannot_be_built(site):
    call = replace(site.spelled(1, 1), bases=None)
    for truth, other in (
        (replace(site.truth, bases=None), call),
        (replace(site.truth, contig="elsewhere"), call),
        (replace(site.truth, tsd_length=None), call),
        (site.truth, replace(call, tsd_length=None)),
        (site.truth, replace(call, spelled_over=(5, 5))),
    ):
        assert site.speller.as_the_truth(truth, other) is other
