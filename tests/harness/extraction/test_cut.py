from hypothesis import given
from hypothesis import strategies as st

from retrobench.core.genome.intervals import Region
from retrobench.harness.extraction.cut import Cut, Spacing

SITE = Region("X", 500_000, 500_010)
AT_SITE = SITE.padded(1_000)


def test_neighbours_share_a_contig_and_distant_places_do_not():
    regions = [AT_SITE, Region("X", 502_000, 503_000), Region("X", 550_000, 551_000), Region("X", 1_000, 2_000)]
    cut = Cut([*regions, Region("2", 0, 100)], [], SITE, Spacing(2_000))
    assert cut.lengths == {"2_1": 100, "X_1001": 1_000, "X": 4_000 + 2_000 + 1_000}
    assert cut.lift(SITE) == ("X", 1_000, 1_010)
    assert cut.lift(Region("X", 550_000, 550_005)) == ("X", 6_000, 6_005)
    assert cut.lift(Region("X", 502_990, 503_001)) is None
    assert list(cut.lift_parts(Region("X", 502_990, 550_020))) == [("X", 3_990, 4_000), ("X", 6_000, 6_020)]


def test_a_gene_stays_on_one_contig_however_long_its_introns():
    exon = Region("X", 900_000, 900_200)
    assert Cut([AT_SITE, exon], [Region("X", 499_500, 900_200)], SITE, Spacing(2_000)).lengths == {"X": 4_210}


def test_places_within_a_caller_s_own_distance_stay_on_one_contig_but_not_as_neighbours():
    cut = Cut([AT_SITE, Region("X", 900_000, 900_200)], [], SITE, Spacing(2_000, same_contig=1_000_000))
    assert cut.lengths == {"X": 2_010 + 100_000 + 200}


@given(st.lists(st.tuples(st.sampled_from("1X"), st.integers(0, 700_000), st.integers(1, 5_000)), max_size=12))
def test_every_region_is_kept_whole_and_no_two_bases_share_a_place(spans):
    regions = [AT_SITE, *(Region(contig, start, start + length) for contig, start, length in spans)]
    cut = Cut(regions, [], SITE, Spacing(2_000))
    for region in regions:
        lifted = cut.lift(region)
        assert lifted.end - lifted.start == region.end - region.start and lifted.end <= cut.lengths[lifted.contig]
    ends = {(region.contig, at) for region in regions for at in (region.start, region.end - 1)}
    assert len({cut.lift(Region(contig, at, at + 1)) for contig, at in ends}) == len(ends)
