"""Which allele each long read shows. The records are written by hand, so that no aligner's choices come between."""

from dataclasses import replace

import pytest

from retrobench.caller.long_reads.read_alleles import LongReadSorter
from retrobench.calls.geometry import AROUND_EXONS
from retrobench.calls.model import Site, breakpoints_around
from retrobench.core.genome.dna import ALU
from retrobench.core.genome.intervals import Region, RegionSet
from tests.records import record
from tests.support import revcomp
from tests.workbench import diverged, dna

GENOME = {"chr1": dna(1, 6000), "chr2": dna(2, 8000)}
CHR2, BODY, TAIL = GENOME["chr2"], GENOME["chr1"][2000:3000], "A" * 150
LEFT_END, RIGHT_START = 3020, 3000
strands = pytest.mark.parametrize("turn", [str, revcomp], ids=["plus", "minus"])


def site_of(bases=BODY + TAIL, left_end=LEFT_END, right_start=RIGHT_START):
    target = min(left_end, right_start), max(left_end, right_start)
    return Site(
        contig="chr2",
        position=target[0],
        target=target,
        breakpoints=breakpoints_around(bases, left_end, right_start),
        reference_base="N",
        bases=bases,
        length=len(bases) or None,
        min_length=len(bases) or None,
        linked_sides=2,
        mate_regions=RegionSet([Region("chr1", 2000, 3000).padded(AROUND_EXONS)]),
    )


def sort(site, *reads):
    return LongReadSorter(site, lambda place: GENOME[place.contig][place.start : place.end], str).sort(reads, 20)


def allele(site, *reads):
    found = sort(site, *reads)
    return "ref" * len(found.reference) + "alt" * len(found.alternate)


def spanning(inserted, at=LEFT_END, tsd=20, *tags, **options):
    inserted += CHR2[at - tsd : at]
    return record(
        2000, f"{at - 2000}M{len(inserted)}I1000M", CHR2[2000:at] + inserted + CHR2[at : at + 1000], *tags, **options
    )


def plain(start=2000, end=4000, *tags, **options):
    return record(start, f"{end - start}M", CHR2[start:end], *tags, **options)


def entering(bases, side, drift=0):
    """`bases` are the whole insertion, or its end on that side."""
    if side == "left":
        return record(2000, f"{LEFT_END - 2000 + drift}M{len(bases) - drift}S", CHR2[2000:LEFT_END] + bases)
    return record(RIGHT_START - drift, f"{len(bases) - drift}S{1000 + drift}M", bases + CHR2[RIGHT_START:4000])


@strands
@pytest.mark.parametrize(
    ("inserted", "expected"),
    [
        (BODY + TAIL, "alt"),
        (diverged(BODY, 0.12, 5) + TAIL, "alt"),
        (BODY + "A" * 10, "alt"),
        # Another variant inside upsets the size, but not the junction.
        (BODY[:500] + dna(8, 400) + BODY[500:] + TAIL, "alt"),
        (BODY[:300] + BODY[700:] + TAIL, "alt"),
        (dna(8, 400) + BODY + TAIL, ""),
        (BODY[:500] + dna(8, 500) + TAIL, ""),
        (dna(8, 500) + BODY[500:] + TAIL, ""),
        (dna(8, 1000) + TAIL, ""),
    ],
    ids=range(9),
)
def test_a_read_that_spans_an_insertion(turn, inserted, expected):
    assert allele(site_of(turn(BODY + TAIL)), spanning(turn(inserted))) == expected


@pytest.mark.parametrize(
    ("at", "expected"), [(2799, "ref"), (2899, "ref"), (2900, "alt"), (3120, "alt"), (3121, "ref"), (3221, "ref")]
)
def test_the_same_copy_nearby_is_another_insertion(at, expected):
    assert allele(site_of(), spanning(BODY + TAIL, at)) == expected


@pytest.mark.parametrize(("at", "expected"), [(2799, "ref"), (2800, "alt"), (3220, "alt"), (3221, "ref")])
def test_a_copy_of_unknown_length_may_be_drawn_twice_as_far_off(at, expected):
    assert allele(replace(site_of(), length=None), spanning(BODY + TAIL, at)) == expected


@pytest.mark.parametrize(
    ("min_length", "away", "expected"), [(None, 65, "alt"), (None, 70, ""), (500, 265, "alt"), (500, 270, "")]
)
@pytest.mark.parametrize("step", [1, -1])
def test_the_copy_s_bases_are_sought_beyond_a_gap_that_is_too_short_for_them(min_length, away, expected, step):
    gap, beside = "N" * 300, "".join(["N" * away, BODY[:35], "N" * (965 - away)][::step])
    read = record(2020, "1000M300I1000M", "".join(["N" * 1000, gap, beside][::step]))
    assert allele(replace(site_of(), length=None, min_length=min_length), read) == expected


def test_an_insertion_s_size_is_net_of_what_it_replaces():
    site, other_start = site_of(dna(7, 40) + BODY, 3000, 3400), dna(8, 40) + BODY[:-40] + BODY[-40:]
    assert allele(site, record(2000, "1000M1040I400D600M", CHR2[2000:3000] + other_start + CHR2[3400:4000])) == "alt"
    assert allele(site, record(2000, "1000M1040I600M", CHR2[2000:3000] + other_start + CHR2[3000:3600])) == ""


@pytest.mark.parametrize("cigar", ["700M300D450M700I1000M", "1000M700I450M300D700M"])
def test_an_aligner_may_spread_a_copy_over_its_neighbourhood(cigar):
    bases = (
        CHR2[2300:3000] + BODY + TAIL + CHR2[3000:4000]
        if cigar[0] == "7"
        else CHR2[2000:3000] + BODY + TAIL + CHR2[3000:3700]
    )
    assert allele(site_of(left_end=3000), record(1550 if cigar[0] == "7" else 2000, cigar, bases)) == "alt"


@strands
@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize(("drift", "expected"), [(0, "alt"), (-100, "alt"), (100, "alt"), (-101, "")])
def test_a_read_that_ends_within_the_copy(turn, side, drift, expected):
    copy = turn(BODY + TAIL)
    assert allele(site_of(copy), entering(copy[:300] if side == "left" else copy[-300:], side, drift)) == expected


@strands
@pytest.mark.parametrize("side", ["left", "right"])
def test_a_clip_must_open_with_the_copy_s_own_end(turn, side):
    copy, step = turn(BODY + TAIL), 1 if side == "left" else -1
    clips = [TAIL, copy[400:800], "".join([dna(8, 400), copy][::step]), "".join([dna(8, 150), copy][::step])]
    assert [allele(site_of(copy), entering(clip, side)) for clip in clips] == ["", "", "", "alt"]


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize(("clip", "expected"), [(49, ""), (50, "alt")])
@pytest.mark.parametrize(
    ("start", "on_parent"), [(2200, True), (1400, False), (1401, True), (3499, True), (3500, False)]
)
def test_a_hard_clip_is_judged_by_where_it_aligns(side, clip, expected, start, on_parent):
    tag = f"SA:Z:chrX,2201,+,100M,60,0;chr1,{start + 1},-,30S100M,60,0;"
    place = (LEFT_END - 1000, f"1000M{clip}H") if side == "left" else (RIGHT_START, f"{clip}H1000M")
    assert allele(site_of(), record(*place, "A" * 1000, tag)) == expected * on_parent


@pytest.mark.parametrize("known", ["", ALU + BODY[:200] + TAIL])
@pytest.mark.parametrize("side", ["left", "right", "both"])
def test_a_copy_of_unknown_length_is_told_by_its_parent_s_k_mers(known, side):
    site = replace(site_of(known), length=None)
    inserted = [
        BODY[:35],
        revcomp(BODY[100:200]),
        BODY[:34],
        ALU,
        TAIL,
        GENOME["chr1"][1600:2000],
        GENOME["chr1"][3000:3400],
    ]
    padded = ["N" * 60 + bases + "N" * 60 for bases in inserted]
    reads = [spanning(bases) if side == "both" else entering(bases, side) for bases in padded]
    assert [allele(site, read) for read in reads] == ["alt", "alt", "", "", "", "", ""]


@pytest.mark.parametrize(
    ("read", "expected"),
    [
        (plain(2940, 3080), "ref"),
        (plain(2941, 3080), ""),
        (plain(2940, 3079), ""),
        (plain(mapq=20), "ref"),
        (plain(mapq=19), ""),
        (record(2000, "1000M15D1000M", "A" * 2000), "ref"),
        (record(2000, "1000M16D1000M", "A" * 2000), ""),
        (record(2000, "885M100D1000M", "A" * 1885), "ref"),
        (record(2000, "1035M100D1000M", "A" * 2035), "ref"),
        (spanning(ALU, 2985, 0), "ref"),
        (spanning(ALU, 2986, 0), ""),
        (spanning(ALU, 3034, 0), ""),
        (spanning(ALU, 3035, 0), "ref"),
    ],
    ids=range(13),
)
def test_an_empty_site_must_be_read_whole(read, expected):
    assert allele(site_of(), read) == expected


def test_one_end_of_a_deleted_target_shows_the_reference_and_a_contig_may_start_at_the_site():
    assert allele(site_of(left_end=3000, right_start=7000), plain(2940, 3060)) == "ref"
    assert allele(site_of(left_end=10, right_start=10), plain(0, 500)) == "ref"


def test_a_read_counts_once_within_its_read_group():
    assert allele(site_of(), plain(), spanning(BODY + TAIL), entering(BODY[:300], "left")) == "alt"
    assert allele(site_of(), plain(2000, 4000, "RG:Z:other"), spanning(BODY + TAIL)) == "refalt"


@pytest.mark.parametrize(
    ("alternate", "reference", "phase"),
    [
        ("11", "", (7, 1)),
        ("2", "1", (7, 2)),
        ("1111", "1", (7, 1)),
        ("111", "1", None),
        ("22222", "2", (7, 2)),
        ("1", "", None),
        ("", "11", None),
        ("33", "", None),
    ],
)
def test_the_phase_needs_two_reads_and_four_in_five(alternate, reference, phase):
    reads = [
        spanning(BODY + TAIL, LEFT_END, 20, f"HP:i:{hp}", "PS:i:7", name=f"a{n}") for n, hp in enumerate(alternate)
    ]
    reads += [plain(2000, 4000, f"HP:i:{hp}", "PS:i:7", name=f"r{n}") for n, hp in enumerate(reference)]
    untagged = plain(2000, 4000, "HP:i:1", name="no_phase_set"), plain(5000, 6000, "HP:i:1", "PS:i:7", name="far")
    assert sort(site_of(), *reads, *untagged).phase == phase
