"""Which allele each short fragment shows, on reads that are made by hand."""

from dataclasses import astuple, replace
from types import SimpleNamespace

import pytest

from retrobench.caller.alignments.site_reads import SiteRead
from retrobench.caller.genotypes.alleles import AlleleCounts, count_alleles
from retrobench.caller.genotypes.alt_contigs import crossing_fragments
from retrobench.calls.geometry import ASSUMED_TSD, OVERRUN
from retrobench.calls.model import Site, breakpoints_around
from retrobench.core.genome.intervals import Region, RegionSet
from tests.records import record
from tests.support import revcomp
from tests.workbench import dna

GENOME, REACH = dna(1, 5000), 700
# Each end differs from the flank that it stands in for, at every base.
INSERTED = revcomp(GENOME[2015:2055])[::-1] + dna(2, 900) + revcomp(GENOME[1960:2000])[::-1]
sides = pytest.mark.parametrize("side", ["left", "right"])


def site_of(left_end=2015, right_start=2000, bases=INSERTED):
    points = [point for point in (left_end, right_start) if point is not None]
    return Site(
        contig="chr2",
        position=min(points),
        target=(min(points), max(points)),
        breakpoints=breakpoints_around(bases, left_end, right_start, lambda start, end: GENOME[start:end]),
        reference_base="N",
        bases=bases,
        length=len(bases) or None,
        min_length=len(bases) or None,
        linked_sides=2,
        mate_regions=RegionSet([Region("chr1", 100, 900)]),
    )


SITE = site_of()


def read(start, end, name="r", flag=1, mapq=60, clips=(0, 0), bases=None, mate=None):
    bases = bases or "N" * clips[0] + GENOME[start:end] + "N" * clips[1]
    return SiteRead(start, end, flag, bases, *clips, mapq, *(mate or ("chr2", start)), bool(mate), name, 1, REACH)


def pair(start, end, name="p", length=100, **options):
    return [read(start, start + length, name, **options), read(end - length, end, name, flag=17, **options)]


def allele(*reads, site=SITE):
    counts = count_alleles(site, sorted(reads), 20)
    return "ref" * counts.reference + "".join("split" if split else "linked" for _, split in counts.alternate)


def crossing(side, inward, anchored=60, drift=0):
    """With `drift`, the aligner runs that far past the junction."""
    if side == "left":
        bases = GENOME[2015 - anchored : 2015] + inward
        return read(2015 - anchored, 2015 + drift, clips=(0, len(inward) - drift), bases=bases)
    bases = revcomp(inward) + GENOME[2000 : 2000 + anchored]
    return read(2000 - drift, 2000 + anchored, clips=(len(inward) - drift, 0), bases=bases)


def inward_of(side, size, errors=0):
    bases = (INSERTED if side == "left" else revcomp(INSERTED))[:size]
    return (
        "".join(next(b for b in "ACGT" if b not in (base, revcomp(base))) for base in bases[:errors]) + bases[errors:]
    )


@sides
@pytest.mark.parametrize(
    ("size", "errors", "anchored", "drift", "shows"),
    [
        (6, 0, 60, 0, True),
        (5, 0, 60, 0, False),
        (40, 0, 10, 0, True),
        (40, 0, 9, 0, False),
        (24, 4, 60, 0, True),
        (23, 4, 60, 0, False),
        (40, 5, 60, 0, False),
        (40, 0, 60, -30, True),
        (40, 0, 60, -31, False),
        (8, 0, 60, 8, True),
    ],
)
def test_a_read_that_crosses_a_junction(side, size, errors, anchored, drift, shows):
    assert allele(crossing(side, inward_of(side, size, errors), anchored, drift)) == "split" * shows


@sides
@pytest.mark.parametrize(
    ("differing", "drift", "shows"), [(3, 3, True), (2, 3, False), (2, 2, True), (2, -2, True), (2, -3, False)]
)
def test_an_insertion_that_opens_like_the_reference_needs_a_clip_at_the_junction(side, differing, drift, shows):
    reference = GENOME[2015:2039] if side == "left" else revcomp(GENOME[1976:2000])
    inward = inward_of(side, differing) + reference[differing:]
    site = site_of(bases=inward + dna(2, 900) + revcomp(inward))
    assert allele(crossing(side, inward, drift=drift), site=site) == "split" * shows


@sides
@pytest.mark.parametrize(("site", "base"), [(SITE, "N"), (site_of(bases=""), "C"), (site_of(bases="CCCCC"), "G")])
@pytest.mark.parametrize(("size", "drift", "shows"), [(6, 0, True), (5, 0, False), (30, 2, True), (30, 3, False)])
def test_where_bases_are_unknown_a_clip_at_the_junction_is_enough(side, site, base, size, drift, shows):
    assert allele(crossing(side, base * size, drift=drift), site=site) == "split" * shows


@pytest.mark.parametrize(
    ("anchor", "mate", "shows"),
    [
        ((1700, 1800, 1), ("chr1", 100), True),
        ((1700, 1800, 1), ("chr1", 99), False),
        ((1700, 1800, 1), ("chr1", 899), True),
        ((1700, 1800, 1), ("chr1", 900), False),
        ((1700, 1800, 1), ("chrX", 500), False),
        ((1700, 1800, 17), ("chr1", 500), False),
        ((2200, 2300, 17), ("chr1", 500), True),
        ((1700, 1800, 2049), ("chr1", 500), False),
        ((2000 - REACH, 1400, 1), ("chr1", 500), True),
        ((1999 - REACH, 1400, 1), ("chr1", 500), False),
        ((1995, 2015 + OVERRUN, 1), ("chr1", 500), True),
        ((1995, 2016 + OVERRUN, 1), ("chr1", 500), False),
    ],
)
def test_a_pair_links_the_site_to_the_parent(anchor, mate, shows):
    assert allele(read(*anchor[:2], flag=anchor[2], mate=mate, mapq=0)) == "linked" * shows


@pytest.mark.parametrize(
    ("site", "start", "end"),
    [
        (SITE, 1990, 2025),
        (site_of(2000, 2000), 1990, 2010),
        # Either edge of a deleted target will do, and the first is taken.
        (site_of(2000, 2600), 1990, 2010),
        (site_of(2015, None), 2005 - ASSUMED_TSD, 2025),
        (site_of(None, 2000), 1990, 2010 + ASSUMED_TSD),
    ],
)
def test_the_reference_allele_needs_bases_on_both_sides_of_the_target(site, start, end):
    spans = [(start, end), (start + 1, end), (start, end - 1)]
    assert [allele(read(*span), site=site) for span in spans] == ["ref", "", ""]
    spans = [(start - 10, end + 10), (start - 9, end + 10), (start - 10, end + 9)]
    assert [allele(*pair(*span, length=8), site=site) for span in spans] == ["ref", "", ""]


@sides
@pytest.mark.parametrize(("differing", "shows"), [(4, True), (3, False)])
def test_a_read_s_own_error_counts_against_the_insertion(side, differing, shows):
    reference = GENOME[2015:2039] if side == "left" else revcomp(GENOME[1976:2000])
    inward = inward_of(side, differing) + reference[differing:]
    site = site_of(bases=inward[:-1] + revcomp(inward[-1]) + dna(2, 900) + revcomp(inward[:-1] + revcomp(inward[-1])))
    assert allele(crossing(side, inward, drift=3), site=site) == "split" * shows


def test_a_reference_fragment_needs_one_well_placed_read_and_reads_that_face_each_other():
    forward, reverse = pair(1800, 2200)
    assert allele(forward._replace(mapq=0), reverse._replace(mapq=20)) == "ref"
    assert allele(*pair(1800, 2200, mapq=19)) == allele(forward, reverse._replace(flag=1)) == ""
    assert allele(forward._replace(flag=17), reverse._replace(flag=1)) == allele(forward) == ""
    assert allele(forward, reverse, read(2300, 2400, "p", flag=17)) == ""
    assert allele(forward, reverse, read(1500, 1540, "p", flag=2049)) == "ref"


@pytest.mark.parametrize(
    ("start", "end", "clips", "expected"),
    [
        (1890, 1990, (0, 4), ""),
        (1890, 1990, (0, 3), "ref"),
        (1890, 1989, (0, 4), "ref"),
        (1890, 1990, (4, 0), "ref"),
        (2025, 2125, (4, 0), ""),
        (2025, 2125, (3, 0), "ref"),
        (2026, 2125, (4, 0), "ref"),
        (1990, 2020, (4, 0), ""),
        (1995, 2025, (0, 4), ""),
    ],
)
def test_a_pair_that_is_clipped_at_the_site_shows_no_reference(start, end, clips, expected):
    assert allele(*pair(1700, 2300), read(start, end, "p", flag=2049, clips=clips)) == expected


@pytest.mark.parametrize(("others", "longest"), [(0, 600), (8, 600), (9, 390), (20, 390)])
def test_a_fragment_with_room_for_a_short_insertion_shows_no_reference(others, longest):
    # With the one across the site, their median is 300, and their median deviation 20.
    sizes = [280, 320] * (others // 2) + [320] * (others % 2)
    beside = [read for n, size in enumerate(sizes) for read in pair(1000, 1000 + size, f"b{n}")]
    across = pair(1860, 1860 + (280 if others % 2 else 300))
    room = longest - (across[1].end - across[0].start)
    found = [allele(*beside, *across, site=replace(SITE, min_length=size)) for size in (room, room + 1, None)]
    assert found == ["", "ref", "ref"]


def test_each_fragment_counts_once_and_ordinary_pairs_are_counted_beside_the_site():
    split = [crossing("left", inward_of("left", 30))._replace(name="b"), read(2300, 2400, "b", flag=17)]
    linked = [read(1700, 1800, name, mate=("chr1", 500)) for name in "ab"]
    others = [*pair(1000, 1300, "beside"), *pair(1900, 2100, "across", 150), *pair(3000, 4900, "far", mate=("chr2", 9))]
    counts = count_alleles(SITE, sorted([*split, linked[0], linked[1]._replace(flag=2049), *others]), 20)
    assert counts == (1, [("a", False), ("b", True)], 2, None)
    assert astuple(AlleleCounts(1, counts.alternate, 5).depths(2))[:4] == (1, 2, 1, 5)


@pytest.mark.parametrize(
    ("tsd", "at_edges", "reference"), [(400, 6, 0), (400, 7, 1), (400, 12, 4), (121, 12, 4), (120, 12, 0)]
)
def test_a_long_duplication_is_judged_by_the_excess_of_reads_at_its_edges(tsd, at_edges, reference):
    edges = [(2000, 2000 + tsd)[n % 2] for n in range(at_edges)]
    reads = [read(edge - 40, edge + 40, f"e{n}") for n, edge in enumerate(edges)]
    reads += [read(1700, 1800, f"a{n}", mate=("chr1", 500)) for n in range(4)]
    assert count_alleles(site_of(2000 + tsd, 2000), sorted(reads), 20).reference == reference


@pytest.mark.parametrize("junction", [1000, 3000])
@pytest.mark.parametrize(
    ("before", "length", "template", "flag", "found"),
    [
        (20, 40, 0, 1, True),
        (19, 100, 300, 3, None),
        (20, 39, 39, 3, None),
        (300, 100, 320, 3, False),
        (300, 100, 319, 3, None),
        (300, 100, 320, 1, None),
    ],
)
def test_fragments_over_a_junction_of_a_copy_on_an_alt_contig(junction, before, length, template, flag, found):
    one = record(junction - before, f"{length}M", flag=flag, mate=("=", junction, template))

    def records(_, region):
        return [(1, one)] if one.reference_start < region.end and one.reference_end > region.start else []

    reader = SimpleNamespace(records=records, cohort=SimpleNamespace(reach=lambda _: 400))
    assert crossing_fragments(Region("chr2", 1000, 3000), reader, 1).get("r") is found
