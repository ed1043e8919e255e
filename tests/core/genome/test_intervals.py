from hypothesis import given
from hypothesis import strategies as st

from retrobench.core.genome.intervals import IntervalIndex, Region, RegionSet

REGION = st.builds(
    lambda c, start, size: Region(c, start, start + size), st.sampled_from("ab"), st.integers(0, 60), st.integers(1, 20)
)
REGIONS = st.lists(REGION, max_size=8)


def bases(regions):
    return {(contig, position) for contig, start, end in regions for position in range(start, end)}


@given(REGIONS, REGIONS, REGION)
def test_region_sets_behave_as_sets_of_bases(first, second, query):
    a, b = RegionSet(first), RegionSet(second)
    assert a.size == len(bases(first))
    assert bases(a.intersection(b)) == bases(first) & bases(second)
    assert bases(a.without(b)) == bases(first) - bases(second)
    assert a.overlaps(*query) == bool(bases(first) & bases([query]))


@given(REGIONS, REGION)
def test_the_index_finds_what_a_scan_finds(regions, query):
    found = IntervalIndex((region, region) for region in regions).find(*query)
    assert sorted(found) == sorted(region for region in regions if bases([region]) & bases([query]))
