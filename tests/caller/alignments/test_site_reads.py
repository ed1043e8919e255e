"""Which of a site's reads count."""

from hypothesis import given
from hypothesis import strategies as st

from retrobench.caller.alignments.site_reads import SiteRead, without_duplicates


def pair(name, start, end, clip=0, trimmed=0):
    """A fragment's two reads. The first may be clipped at its 5′ end, and trimmed at its 3′ end."""
    common = {"mapq": 60, "mate_contig": "c", "discordant": False, "name": name, "source": 1, "reach": 700}
    return [
        SiteRead(start + clip, start + 100 - trimmed, 99, "A" * 100, clip, 0, mate_start=end - 100, **common),
        SiteRead(end - 100, end, 147, "A" * 100, 0, 0, mate_start=start + clip, **common),
    ]


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(300, 303), st.sampled_from([0, 7]), st.sampled_from([0, 20]))))
def test_one_whole_fragment_is_kept_of_those_with_the_same_ends(fragments):
    reads = sorted(read for number, fragment in enumerate(fragments) for read in pair(str(number), *fragment))
    kept = without_duplicates(reads)
    names = {read.name for read in kept}
    assert sorted(fragments[int(name)][:2] for name in names) == sorted({fragment[:2] for fragment in fragments})
    assert kept == [read for read in reads if read.name in names]
