"""Where each short-read rule starts and stops objecting. A rule is given only the facts that it asks for."""

from dataclasses import replace
from types import SimpleNamespace as Facts

import pytest

from retrobench.caller import CallerSettings
from retrobench.caller.alignments.site_reads import SiteRead
from retrobench.caller.short_reads.calling import read_rules as rules
from retrobench.caller.short_reads.calling.verdict import is_hopeless, is_worth_reporting, objections, support_of
from retrobench.caller.short_reads.layout.ends import Mate
from retrobench.calls.filters import Filter
from retrobench.calls.geometry import MAX_USUAL_TSD, Side
from retrobench.calls.hallmarks import Hallmarks
from tests.caller.short_reads.test_read_rules import (
    CHR1,
    GENE,
    MIMICS,
    MRNA,
    WHOLE,
    Case,
    with_mates_on_other_chromosomes,
)
from tests.support import revcomp
from tests.workbench import dna

READ = SiteRead(0, 60, 0, dna(9, 60), 0, 0, 60, "chr1", 5100, True, "r", 1, 600)
SPLICED = Hallmarks(exon_junction=True, tsd=True)
USUAL = {
    "settings": CallerSettings(), "gene": GENE, "hallmarks": Hallmarks(), "target": (1000, 1010), "fragments": range(9),
    "has_tail": False, "foreign": False, "near_parent": False, "resolved": 0, "exon_junctions": 0, "duplicated": 0,
    "at_parent": [], "strays": [], "site.repeats": None, "site.bases": dna(8, 2000), "site.splice_sites": [],
    "layout.two_sided": False, "layout.reaches_transcript_end": False, "layout.extent": (1000, 1400),
    "layout.matches": [], "layout.mates": [], "layout.mrna": Facts(start=100, end=1400, bases=MRNA),
    "layout.five_prime.exact": None, "layout.three_prime.exact": None, "layout.three_prime.match": None,
    "layout.three_prime.tail": 0,
}  # fmt: skip


def objects(rule, **facts):
    """A double underscore in a fact's name stands for a dot."""
    observed = Facts()
    for name, value in (USUAL | {name.replace("__", "."): value for name, value in facts.items()}).items():
        *parts, last = name.split(".")
        part = observed
        for step in parts:
            part = vars(part).setdefault(step, Facts())
        setattr(part, last, value)
    return bool(rule(observed))


def match(position=0, hit=True, tail=0, foreign=False):
    return Facts(junction=Facts(position=position), hit=hit, tail=tail, foreign=foreign)


def mate_at(start, length=0, **more):
    return READ._replace(mate_start=start, mate_length=length, **more)


def test_how_many_fragments_and_junctions_are_enough():
    assert [objects(rules.too_few_fragments, fragments=range(n)) for n in (2, 3, 4)] == [1, 0, 0]
    samples = {1: "a", 2: "a", 3: "b"}
    sets = [(1, "x"), (3, "y")], [(1, "x"), (2, "x"), (3, "y")]
    assert [objects(rules.no_sample_shows_it_twice, fragments=found, sample_of=samples) for found in sets] == [1, 0]
    assert [objects(rules.split_reads_alone, resolved=n) for n in (0, 1, 2)] == [1, 1, 0]
    counts = (0, 1), (1, 1), (1, 5), (2, 5), (3, 5)
    assert [objects(rules.nothing_maps_uniquely, well_placed=n, fragments=range(of)) for n, of in counts] == [
        1,
        0,
        1,
        0,
        0,
    ]
    for qualities, objection in (((29, 29, 60), True), ((0, 30, 30), False)):
        support = [READ._replace(mapq=mapq) for mapq in qualities]
        assert objects(rules.one_flank_in_a_repeat, layout__support=support) is objection
        assert not objects(rules.one_flank_in_a_repeat, layout__support=support, layout__two_sided=True)


def test_most_mates_must_show_that_the_site_holds_the_transcript():
    def held(*positions, site=MRNA[:400], **facts):
        mates = [Mate(READ, position, True) for position in positions]
        return objects(rules.site_holds_the_transcript, layout__mates=mates, site__bases=site, **facts)

    assert [held(), held(300), held(300, site=revcomp(MRNA[:400])), held(360), held(900)] == [0, 1, 1, 0, 0]
    assert [held(900, 10, 20), held(10, 900, 950), held(10, 900), held(900, 10)] == [1, 0, 1, 1]
    assert [held(*[10] * 17, *[900] * 13), held(*[10] * 11, *[900] * 19)] == [1, 0]
    deleted = [-MAX_USUAL_TSD - 1, -MAX_USUAL_TSD, 0]
    assert [held(10, layout__matches=[match(), match()], duplicated=size) for size in deleted] == [1, 0, 0]
    assert [held(10, layout__matches=[one]) for one in (match(), match(tail=9), match(hit=False, tail=9))] == [1, 0, 1]


@pytest.mark.parametrize(
    ("copied", "position", "held"), [(0, 900, True), (0, 1100, False), (1300, 400, True), (1300, 300, False)]
)
@pytest.mark.parametrize("turn", [str, revcomp])
def test_a_read_at_the_site_is_of_a_copy_if_it_lies_near_its_mate_on_the_transcript(copied, position, held, turn):
    mate = Mate(READ._replace(bases=turn(MRNA[copied : copied + 60])), position, True)
    assert objects(rules.site_holds_the_transcript, layout__mates=[mate]) is held


def test_every_mate_must_be_on_one_pseudogene():
    def drawn(*places):
        mates = [Mate(READ._replace(real_mate=place and ("7", place)), 0, True) for place in places]
        return objects(rules.a_pseudogene_draws_every_mate, layout__mates=mates)

    assert [drawn(), drawn(900), drawn(900, 50_901), drawn(900, 50_902), drawn(900, None)] == [0, 1, 1, 0, 0]


TAILED = {"has_tail": True, "layout__three_prime__match": match(foreign=True)}
TO_THE_END = {"layout__reaches_transcript_end": True, "layout__three_prime__exact": 1400}


@pytest.mark.parametrize(
    ("facts", "excused"),
    [
        (TAILED, False),
        ({"has_tail": True}, False),
        (TAILED | {"layout__three_prime__match": match()}, True),
        (TAILED | {"layout__reaches_transcript_end": True}, True),
        (TAILED | {"layout__five_prime__exact": 5, "resolved": 1}, True),
        (TAILED | {"layout__five_prime__exact": 5}, False),
        (TAILED | {"resolved": 1}, False),
        (TO_THE_END, False),
        (TO_THE_END | {"hallmarks": SPLICED}, True),
        ({"layout__reaches_transcript_end": True, "hallmarks": SPLICED}, False),
        ({"layout__three_prime__exact": 900, "hallmarks": SPLICED}, False),
    ],
)
def test_other_sequence_is_excused_in_what_is_surely_an_rna(facts, excused):
    assert objects(rules.junction_leaves_the_transcript, foreign=True, **facts) is not excused
    assert objects(rules.mates_lie_in_introns, at_parent=[mate_at(4500)], **facts) is not excused


@pytest.mark.parametrize(
    ("anchors", "objection"),
    [
        ([mate_at(4985), mate_at(5914), mate_at(5815, 100), mate_at(5815, 200, real_mate=("7", 1))], False),
        ([mate_at(4984)], True),
        ([mate_at(5915)], True),
        ([mate_at(5816, 100)], True),
        ([mate_at(4500)] * 3 + [READ] * 22, True),
        ([mate_at(4500)] * 3 + [READ] * 23, False),
        ([], False),
    ],
)
def test_how_far_outside_the_exons_and_how_many_mates_may_lie(anchors, objection):
    assert objects(rules.mates_lie_in_introns, at_parent=anchors) is objection


@pytest.mark.parametrize(
    ("facts", "excused"),
    [
        ({}, []),
        (TO_THE_END, [99, 1400, 1500]),
        ({"exon_junctions": 1}, [1400, 1500]),
        ({"hallmarks": Hallmarks(tsd=True)}, [1400, 1500]),
        ({"layout__three_prime__tail": 9, "layout__three_prime__exact": 150}, [101, 1399, 1400, 1500]),
        ({"layout__three_prime__tail": 9}, []),
        ({"layout__three_prime__exact": 150}, []),
    ],
)
def test_which_mates_beyond_the_transcript_s_ends_are_excused(facts, excused):
    def objection(position):
        mates = [Mate(anchor := mate_at(4500, 50), position, True)]
        return objects(
            rules.mates_lie_in_introns,
            at_parent=[anchor],
            layout__mates=mates,
            layout__three_prime__mates=mates,
            **facts,
        )

    assert [position for position in (99, 100, 101, 1399, 1400, 1500) if not objection(position)] == excused


STRAYS = [mate_at(start, mate_contig="7") for start in (0, 50_002, 100_004)]
BOTH_ENDS = {"layout__reaches_transcript_end": True, "layout__two_sided": True}


@pytest.mark.parametrize(
    ("facts", "objection"),
    [
        ({}, True),
        ({"strays": [*STRAYS, mate_at(0)]}, True),
        ({"strays": [*STRAYS[:2], mate_at(100_003, mate_contig="7")]}, False),
        ({"at_parent": [READ] * 2}, True),
        ({"at_parent": [READ] * 3}, False),
        ({"at_parent": [READ] * 4}, False),
        ({"exon_junctions": 1}, False),
        ({"hallmarks": SPLICED}, True),
        ({"site__repeats": object()}, True),
        ({"hallmarks": SPLICED, "site__repeats": object()}, False),
        (BOTH_ENDS | {"layout__extent": (1000, 1351)}, False),
        (BOTH_ENDS | {"layout__extent": (1000, 1350)}, True),
        (BOTH_ENDS | {"layout__extent": (10, 500)}, False),
        (BOTH_ENDS | {"foreign": True}, True),
        ({"layout__two_sided": True}, True),
        ({"layout__reaches_transcript_end": True}, True),
    ],
)
def test_when_scattered_mates_mean_a_repeat(facts, objection):
    assert objects(rules.mates_scatter_over_the_genome, **{"strays": STRAYS} | facts) is objection


@pytest.mark.parametrize(
    "excuse",
    [
        {"exon_junctions": 1},
        {"layout__reaches_transcript_end": True},
        {"site__repeats": object()},
        {"has_tail": False},
        {"layout__extent": (0, 351)},
    ],
)
def test_what_tells_a_short_copy_from_an_alu(excuse):
    alu = {"has_tail": True, "layout__extent": (500, 800)}
    assert [objects(rules.short_and_tailed_in_mid_transcript, **facts) for facts in (alu, alu | excuse)] == [1, 0]


def test_beside_its_parent_an_untailed_copy_needs_both_ends_and_a_site_outside_the_exons():
    def objection(exon=(), at_end=True, two_sided=True):
        mrna = Facts(locate=dict.fromkeys(exon, 0).get)
        facts = {"layout__mrna": mrna, "ends_within": lambda _: at_end, "layout__two_sided": two_sided}
        return objects(rules.untailed_beside_the_parent, near_parent=True, **facts)

    assert [objection(), objection([1010]), objection(at_end=False), objection(two_sided=False)] == [0, 1, 1, 1]


def test_every_junction_must_be_at_a_splice_site():
    def objection(*matches, **facts):
        return objects(
            rules.junctions_are_splice_sites, layout__matches=matches, site__splice_sites=[100, 900], **facts
        )

    assert [objection(match(at)) for at in (94, 95, 100, 105, 106)] == [0, 1, 1, 1, 0]
    assert [objection(match(100), other) for other in (match(900), match(500), match(500, hit=False))] == [1, 0, 1]
    assert not objection() and not objection(match(100), has_tail=True)


@pytest.mark.parametrize(("side", "beyond", "touching"), [(Side.RIGHT, 1011, 1010), (Side.LEFT, 939, 940)])
def test_the_other_flank_must_have_been_sequenced_to_show_nothing(side, beyond, touching):
    def objection(reads=8, start=beyond, at_flank=None, **facts):
        ends = [Facts(linked=True), Facts(linked=False, side=side, match=at_flank)]
        flank = [READ._replace(start=start, end=start + 60)] * reads
        return objects(rules.other_flank_shows_nothing, layout__ends=ends, site__reads=flank, **facts)

    assert objection(fragments=range(8)) and objection(20, beyond + 50 * (beyond - touching))
    excuses = {"reads": 7}, {"start": touching}, {"start": 990}, {"fragments": range(7)}, {"at_flank": match()}
    excuses += {"has_tail": True}, {"layout__two_sided": True}, {"layout__reaches_transcript_end": True}
    assert not any(objection(**excuse) for excuse in excuses)


@pytest.mark.parametrize(
    ("filters", "near_parent", "reported"),
    [
        ("", True, True),
        ("LOW_SUPPORT", True, True),
        ("LOW_SUPPORT UNSPLICED", False, False),
        ("NO_RNA_MARK UNSPLICED", False, True),
        ("NO_RNA_MARK", True, False),
        ("NO_RNA_MARK AMBIGUOUS_SITE", False, False),
        ("NO_RNA_MARK REFERENCE_COPY", False, False),
        ("REFERENCE_COPY AMBIGUOUS_SITE", True, True),
    ],
)
def test_which_filtered_calls_are_reported(filters, near_parent, reported):
    assert is_worth_reporting([Filter[name] for name in filters.split()], near_parent) is reported


@pytest.mark.parametrize(
    ("case", "hopeless"),
    [
        (WHOLE, False),
        (MIMICS["too_few_fragments"], False),
        (replace(MIMICS["too_few_fragments"], mapq=0), True),
        (Case(CHR1[5100:5600], tsd=0), False),
        (Case(CHR1[5100:5600], tsd=0, mapq=0), True),
        (Case(CHR1[5100:5600], tsd=0, mapq=0, spliced=True), False),
        (MIMICS["untailed_beside_the_parent"], True),
    ],
)
def test_a_site_is_given_up_only_if_no_reads_at_the_parent_could_save_it(case, hopeless):
    assert is_hopeless(case.observations()) is hopeless


def test_a_call_s_support():
    observed = replace(WHOLE, mapq=45, edit=with_mates_on_other_chromosomes).observations()
    passing, filtered = support_of(observed, objections(observed)), support_of(observed, (Filter.UNSPLICED,))
    assert passing.filters == () and filtered.quality == pytest.approx(passing.quality / 10, abs=0.1)
    assert (passing.features["share_of_stray_mates"], passing.features["mapping_quality"]) == (2 / 3, 0.75)
    assert support_of(replace(WHOLE, pairs=(0, 0)).observations(), ()).features["share_of_stray_mates"] == 0
