"""From the insertions of single reads to sites, their consensus and their calls."""

from dataclasses import replace
from types import SimpleNamespace

import pysam
import pytest

from retrobench.caller import CallerSettings
from retrobench.caller.alignments.cohort_reader import CohortFiles
from retrobench.caller.alignments.libraries import Library
from retrobench.caller.alignments.sources import Source
from retrobench.caller.exclusions import Exclusions
from retrobench.caller.long_reads.consensus import consensus_of_each
from retrobench.caller.long_reads.long_builder import LongReadBuilder, long_sites, window_of
from retrobench.caller.long_reads.long_scan import FLANK
from retrobench.caller.long_reads.stitching import stitch
from retrobench.caller.store.rows import LongInsertion
from retrobench.calls.geometry import MAX_DELETION, MAX_TSD
from retrobench.core.genome.contigs import NO_ALIASES, ContigMap
from tests.records import HEADER, record
from tests.support import revcomp
from tests.workbench import SITE, diverged, dna

CONTIGS = ContigMap({"chr1": 24_000, "chr2": 10_000, "other": 9_000}, NO_ALIASES, "reads")


def insertion(name, left=5000, inserted=1000, right=None, bases="", **fields):
    usual = {"source": 1, "contig": "chr2", "mapq": 60, "assembled": False, "side": None} | fields
    return LongInsertion(
        name=name, left=left, right=left if right is None else right, inserted=inserted, bases=bases, **usual
    )


def sites_of(*insertions, **settings):
    catalog = SimpleNamespace(contigs=CONTIGS, source_rank={1: 0})
    sites = long_sites(insertions, catalog, Exclusions(CallerSettings(**settings), CONTIGS, None))
    return ["".join(read.name for read in site) for site in sites]


@pytest.mark.parametrize(
    ("other", "together"),
    [
        ({"left": 5000 + FLANK}, True),
        ({"left": 5001 + FLANK}, False),
        ({"contig": "2"}, True),
        ({"contig": "other"}, False),
        ({"inserted": 1140}, True),
        ({"inserted": 1141}, False),
        ({"inserted": 700, "left": 5300, "right": 5000}, True),
        ({"inserted": 1300, "right": 5300}, True),
        ({"right": 5300}, False),
    ],
)
def test_reads_of_one_place_and_size_make_a_site(other, together):
    assert sites_of(insertion("b", **other), insertion("a")) == (["ab"] if together else ["a", "b"])


def test_two_alleles_at_one_place_keep_their_own_reads():
    reads = [insertion(name, 5000 + n, 300 if name in "bd" else 1000) for n, name in enumerate("abcd")]
    assert sites_of(*reads, insertion("x", contig="chr1"), blacklist_chr=["chr1"]) == ["ac", "bd"]
    assert window_of([insertion("a", 5000, right=4990), insertion("b", 5003, right=5020)]) == ("chr2", 4990, 5021)


LEFT_FLANK, COPY, RIGHT_FLANK = dna(1, FLANK), dna(2, 2000), dna(3, FLANK)


def from_left(name, length=1200, at=5000, copy=COPY, **fields):
    return insertion(name, at, length, bases=LEFT_FLANK + copy[:length], side="left", **fields)


def from_right(name, length=1200, at=4990, copy=COPY, **fields):
    return insertion(name, at, length, bases=copy[-length:] + RIGHT_FLANK, side="right", **fields)


def stitched(*halves, spanned=()):
    sites = stitch(sorted(halves, key=lambda half: (half.contig, half.left)), spanned)
    return ["".join(read.name for read in site) for site in sites]


def test_the_longest_read_of_each_side_are_joined():
    halves = [from_right("c", 900), from_right("d"), from_left("a", 500), from_left("b", at=5100)]
    ((whole, *others),) = stitch(halves, [])
    assert whole == insertion("b", 5100, 2000, 4990, LEFT_FLANK + COPY + RIGHT_FLANK)
    assert [half.name for half in others] == ["a", "c", "d"]


@pytest.mark.parametrize(
    ("halves", "expected"),
    [
        ([from_left("a", 1030), from_right("b", 1030)], ["ab"]),
        ([from_left("a", 1029), from_right("b", 1030)], []),
        ([from_left("a", 1300, copy=COPY[:1200] + "N" * 100), from_right("b")], ["ab"]),
        ([from_left("a", 1301, copy=COPY[:1200] + "N" * 101), from_right("b")], []),
        ([from_left("a"), from_right("b", at=5000 - MAX_TSD)], ["ab"]),
        ([from_left("a"), from_right("b", at=4999 - MAX_TSD)], []),
        ([from_left("a"), from_right("b", at=5000 + MAX_DELETION)], ["ab"]),
        ([from_left("a"), from_right("b", at=5001 + MAX_DELETION)], []),
        ([from_left("a"), from_right("b", contig="chr1")], []),
        ([from_left("a"), from_left("b", 500, 5101), from_left("c", 500, contig="chr1"), from_right("d")], ["ad"]),
        ([from_left("a"), from_left("b", 500, contig="other"), from_right("d")], ["ad"]),
        ([from_left("a"), from_right("b", at=4600), from_right("c", at=5200)], ["ac"]),
        ([from_left("a"), from_right("b", at=4800), from_right("c", at=5400)], ["ab"]),
        ([from_left("a"), from_right("chimera", copy=dna(9, 2000)), from_right("b", at=5400)], ["ab"]),
    ],
)
def test_which_halves_are_joined(halves, expected):
    assert stitched(*halves) == expected


@pytest.mark.parametrize(
    ("spanned_at", "joined"), [(3500, True), (4400, False), (5000, False), (5600, False), (6500, True)]
)
def test_a_site_that_a_read_spans_is_not_stitched_too(spanned_at, joined):
    far = [from_left("c", at=90_000), from_right("d", at=90_000)]
    found = stitched(from_left("a"), from_right("b"), *far, spanned=[[insertion("s", spanned_at)]])
    assert found == ["ab"] * joined + ["cd"]


TRUE = dna(4, 600)
EDITS = {
    "mismatch": lambda bases: bases[:300] + revcomp(bases[300]) + bases[301:],
    "deletion": lambda bases: bases[:300] + bases[304:],
    "insertion": lambda bases: bases[:300] + "GATTC" + bases[300:],
}


@pytest.mark.parametrize("edit", EDITS)
def test_the_majority_mends_a_draft_and_the_draft_breaks_a_tie(edit):
    # Each read is true or wrong, and the first is the draft.
    winners = {"wtt": "t", "wwt": "w", "wt": "w", "twwt": "t", "wttw": "w", "twwwt": "w"}
    bases = {reads: {"t": dna(reads, 600), "w": EDITS[edit](dna(reads, 600))} for reads in winners}
    groups = [[bases[reads][read] for read in reads] for reads in winners]
    assert consensus_of_each(groups) == [bases[reads][winner] for reads, winner in winners.items()]


def test_reads_vote_only_where_they_align_and_only_in_their_own_group():
    partial = [dna(7, 80) + TRUE[200:], TRUE[:450] + dna(8, 80), TRUE[:150] + "N" * 150]
    other = dna(5, 500)
    groups = [[other, other, *[TRUE] * 3], [EDITS["deletion"](TRUE), *partial, dna(6, 400)]]
    assert consensus_of_each(groups) == [other, TRUE] and consensus_of_each([]) == []


def test_an_insertion_takes_the_length_that_most_reads_reach():
    def with_tail(size):
        return TRUE[:300] + "C" + "A" * size + "C" + TRUE[300:]

    assert consensus_of_each([list(map(with_tail, (10, 19, 14, 12, 25)))]) == [with_tail(14)]


@pytest.fixture(scope="module")
def build(shared_bench, tmp_path_factory):
    explainer, path = shared_bench.explainer(), tmp_path_factory.mktemp("built") / "reads.bam"

    def build(site, in_file=(), **settings):
        with pysam.AlignmentFile(path, "wb", header=HEADER) as file:
            for read in in_file:
                file.write(read)
        pysam.index(str(path))
        cohort = CohortFiles({1: Source(path, "s", None, "", {"": Library(5000, 0, 0)})}, CONTIGS, explainer.reference)
        return [found.call for found in LongReadBuilder(cohort, explainer, CallerSettings(**settings))([site])]

    return build


@pytest.fixture
def carrier(shared_bench):
    def carrier(name, copy=None, tsd=14, drawn_left_by=0, **fields):
        """An aligner may draw the gap into the flank."""
        copy, start = copy or shared_bench.mrna("PARENT") + "A" * 30, SITE - drawn_left_by
        chromosome = shared_bench.inserted(copy, tsd=tsd)["chr2"]
        inserted, right = len(copy) + max(tsd, 0), start + max(-tsd, 0)
        return insertion(name, start, inserted, right, chromosome[start - FLANK : start + inserted + FLANK], **fields)

    return carrier


@pytest.mark.parametrize(
    ("tsd", "drawn_left_by"), [(14, 0), (14, 60), (14, -14), (0, 0), (-900, 0), (300, -40), (300, -290)]
)
def test_the_junctions_are_found_afresh_in_the_consensus(shared_bench, build, carrier, tsd, drawn_left_by):
    (call,) = build([carrier(name, tsd=tsd, drawn_left_by=drawn_left_by) for name in "ab"])
    chr2, site = shared_bench.genome["chr2"], call.site
    rebuilt = chr2[: site.left_end] + site.bases + chr2[site.right_start :]
    assert rebuilt == shared_bench.inserted(shared_bench.mrna("PARENT") + "A" * 30, tsd=tsd)["chr2"]
    assert call.passes and site.tsd_length == pytest.approx(tsd, abs=4)


def test_a_site_that_the_reference_lacks_keeps_the_reads_own_bases(shared_bench, build, carrier):
    (call,) = build([carrier(name, tsd=0, contig="other") for name in "ab"])
    assert (call.site.contig, call.site.position, call.site.breakpoints) == ("other", SITE, ())
    assert call.site.bases == shared_bench.mrna("PARENT") + "A" * 30


def test_the_draft_is_a_read_of_the_usual_size_with_both_flanks(shared_bench, build, carrier, monkeypatch):
    monkeypatch.setattr("retrobench.caller.long_reads.long_builder._MAX_READS", 1)
    reads = {tail: carrier(str(tail), shared_bench.mrna("PARENT") + "A" * tail + "GC") for tail in (20, 31, 36, 39, 60)}
    half = reads[36]._replace(side="left")
    cut_short = reads[36]._replace(bases=reads[36].bases[:-100])
    assert build([half, *reads.values()])[0].structure.tail_length == 36
    assert build([half, *(reads | {36: cut_short}).values()])[0].structure.tail_length == 39


def test_what_gives_no_call(shared_bench, build, carrier):
    piece_of_dna = [carrier(name, shared_bench.genome["chr1"][4700:5600], tsd=0) for name in "ab"]
    assert build(piece_of_dna) == [] and build(piece_of_dna, all_candidates=True)[0].support.filters
    assert build([carrier("a", dna(9, 900))]) == build([carrier("a")._replace(left=8000, right=8000)]) == []
    assert build([insertion("a", SITE, 30, bases=shared_bench.genome["chr2"][SITE - FLANK : SITE + FLANK])]) == []


def filters(calls):
    return [str(name) for call in calls for name in call.support.filters]


@pytest.mark.parametrize(
    ("names", "halves", "min_support", "low"),
    [("a", "", 3, True), ("a", "b", 3, False), ("ab", "", 4, False), ("ab", "", 5, True), ("aa", "", 4, False)],
)
def test_a_spanning_read_counts_twice(build, carrier, names, halves, min_support, low):
    site = [*map(carrier, names), *(carrier(name, side="left") for name in halves)]
    assert filters(build(site, min_support=min_support)) == ["LowSupport"] * low


def test_reads_that_were_not_stored_add_their_support(shared_bench, build, carrier):
    entering = record(
        2000, "1014M250S", shared_bench.inserted(shared_bench.mrna("PARENT"))["chr2"][2000:3264], name="b"
    )
    assert filters(build([carrier("a")], [entering])) == []


@pytest.mark.parametrize(("others", "low"), [(0, False), (3, False), (4, True)])
def test_one_contig_is_enough_unless_it_is_one_of_many(shared_bench, build, carrier, others, low):
    empty = [record(2000, "2000M", shared_bench.genome["chr2"][2000:4000], name=f"e{n}") for n in range(others)]
    own = record(2000, "1014M250S", shared_bench.inserted(shared_bench.mrna("PARENT"))["chr2"][2000:3264], name="a")
    assert filters(build([carrier("a", assembled=True)], [own, *empty])) == ["LowSupport"] * low


@pytest.mark.parametrize("side", ["left", "right"])
def test_a_junction_may_lie_well_within_what_the_aligner_took_for_the_insertion(shared_bench, build, carrier, side):
    copy = shared_bench.mrna("PARENT") + "A" * 30
    chromosome, (before, after) = shared_bench.inserted(copy, tsd=0)["chr2"], (200, 0) if side == "left" else (0, 200)
    bases = chromosome[SITE - before - FLANK : SITE + len(copy) + after + FLANK]
    (call,) = build([insertion(name, SITE - before, len(copy) + 200, SITE + after, bases) for name in "ab"])
    (plain,) = build([carrier(name, tsd=0) for name in "ab"])
    assert (call.site.target, call.site.bases) == (plain.site.target, plain.site.bases)


@pytest.mark.parametrize(("best", "ambiguous"), [(19, True), (20, False)])
def test_one_read_must_be_sure_of_its_place(build, carrier, best, ambiguous):
    site = [carrier("a", mapq=0), carrier("b", mapq=best)]
    assert filters(build(site, phred_quality=20)) == ["AmbiguousSite"] * ambiguous


def test_noisy_reads_give_the_true_copy(shared_bench, build, carrier):
    reads = [carrier(name) for name in "abcde"]
    (call,) = build([read._replace(bases=diverged(read.bases, 0.03, 70 + n)) for n, read in enumerate(reads)])
    assert call.site == replace(build(reads)[0].site, mate_regions=call.site.mate_regions)
