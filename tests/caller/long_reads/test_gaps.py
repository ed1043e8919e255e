"""Where a long read holds inserted bases, from its CIGAR and from its segments."""

import pysam
import pytest

from retrobench.caller.alignments.libraries import Library
from retrobench.caller.alignments.sources import Source
from retrobench.caller.long_reads.gaps import Gap, gaps_beside_segments, gaps_in_cigar
from retrobench.caller.long_reads.long_scan import FLANK, LongScanner, long_shards
from retrobench.calls.geometry import MAX_DELETION, MAX_TSD, Side
from tests.records import HEADER, record, split_read
from tests.support import revcomp
from tests.workbench import SITE, dna


@pytest.mark.parametrize(
    ("cigar", "gaps"),
    [
        ("100M50I100M", [(1100, 1100, 100, 150)]),
        ("100M49I100M", []),
        ("7H5S100M3I10M4D200I9M", [(1114, 1114, 118, 318)]),
        ("100M300D100M", []),
        # An aligner parts one insertion around a chance match.
        ("100M30I100M20I100M", [(1100, 1200, 100, 250)]),
        ("100M30I101M20I100M", []),
        ("100M40I10M19I100M", []),
        ("100M70I5M25D100M", [(1100, 1130, 100, 175)]),
        ("100M25D5M70I500M60I9M", [(1100, 1130, 100, 175), (1630, 1630, 675, 735)]),
        ("100M60I5M400D50M60I9M", [(1100, 1555, 100, 275)]),
    ],
)
def test_insertions_in_a_cigar(cigar, gaps):
    assert list(gaps_in_cigar(record(1000, cigar, mapq=33))) == [Gap("chr2", *gap, 33) for gap in gaps]


def between(left_end, right_start, inserted=700, strand="+", contig="chr2"):
    """Flanks of 450 bases, which are too short to count alone."""
    segments = [
        ("chr2", left_end - 450, "+", 20, 0, 450),
        (contig, right_start, strand, 50, 450 + inserted, 900 + inserted),
    ]
    return list(gaps_beside_segments(split_read("A" * (900 + inserted), segments, 0)))


@pytest.mark.parametrize("apart", [-MAX_TSD, -14, 0, MAX_DELETION])
def test_two_flanks_may_overlap_or_lie_apart(apart):
    assert between(5000, 5000 + apart) == [Gap("chr2", 5000, 5000 + apart, 450, 1150, 50)]


def test_what_is_no_pair_of_flanks():
    assert between(5000, 4999 - MAX_TSD) == between(5000, 5001 + MAX_DELETION) == []
    assert between(5000, 5000, strand="-") == between(5000, 5000, contig="chrX") == []
    assert between(5000, 5000, inserted=49) == [] != between(5000, 5000, inserted=50)


@pytest.mark.parametrize(("flank", "beyond", "found"), [(500, 300, True), (499, 300, False), (500, 299, False)])
def test_a_read_that_ends_within_an_insertion_needs_enough_on_each_side(flank, beyond, found):
    entering, leaving = record(1000, f"{flank}M{beyond}S", "A" * (flank + beyond)), f"{beyond}S{flank}M"
    end = 1000 + flank
    assert (
        list(gaps_beside_segments(entering))
        == [Gap("chr2", end, end, flank, flank + beyond, 60, False, Side.LEFT)] * found
    )
    from_right = gaps_beside_segments(record(1000, leaving, "A" * (flank + beyond)))
    assert list(from_right) == [Gap("chr2", 1000, 1000, 0, beyond, 60, False, Side.RIGHT)] * found


@pytest.fixture(scope="module")
def scan(shared_bench, tmp_path_factory):
    explainer, path = shared_bench.explainer(), tmp_path_factory.mktemp("scan") / "reads.bam"

    def scan(*reads, parents=range(9), min_mapq=0, indexed=False):
        with pysam.AlignmentFile(path, "wb", header=HEADER) as file:
            for read in reads:
                file.write(read)
        if indexed:
            pysam.index(str(path))
        sources = {7: Source(path, "s", None, "", {"": Library(5000, 0, 0)})}
        shards = long_shards(path, sources, {"chr1": 24_000, "chr2": 10_000}, indexed)
        return [found for shard in shards for found in LongScanner(explainer, set(parents), min_mapq)(shard)]

    return scan


@pytest.mark.parametrize("primary", [0, 1, 2], ids=["left flank", "parent", "right flank"])
@pytest.mark.parametrize("copy_strand", "+-")
@pytest.mark.parametrize("read_strand", "+-")
def test_a_split_read_gives_the_bases_of_the_site_s_strand(shared_bench, scan, primary, copy_strand, read_strand):
    copy = shared_bench.genome["chr1"][5000:5900]
    bases = shared_bench.inserted(copy if copy_strand == "+" else revcomp(copy))["chr2"][SITE - 986 : SITE + 1714]
    segments = [("chr2", SITE - 986, "+", 60, 0, 1000), ("chr1", 5000, copy_strand, 60, 1000, 1900)]
    segments.append(("chr2", SITE, "+", 60, 1900, 2700))
    if read_strand == "-":
        other = {"+": "-", "-": "+"}
        segments = [(c, at, other[strand], q, 2700 - last, 2700 - first) for c, at, strand, q, first, last in segments]
    (found,) = scan(split_read(bases if read_strand == "+" else revcomp(bases), segments, primary))
    assert found == (7, "r", "chr2", SITE + 14, SITE, 60, 900, bases[1000 - FLANK : 1900 + FLANK], True, None)


@pytest.fixture
def spanning(shared_bench):
    def spanning(inserted=None, start=2000, **options):
        inserted, chr2 = inserted or shared_bench.mrna("PARENT"), shared_bench.genome["chr2"]
        bases = chr2[start:SITE] + inserted + chr2[SITE:4000]
        return record(start, f"{SITE - start}M{len(inserted)}I1000M", bases, **options)

    return spanning


def test_which_reads_are_kept(scan, spanning):
    assert len(scan(spanning(mapq=9), min_mapq=9)) == len(scan(spanning(flag=2048))) == 1
    assert scan(spanning(mapq=8), min_mapq=9) == scan(spanning(), parents=[1, 2]) == scan(spanning(dna(5, 900))) == []
    assert [scan(spanning(flag=flag)) for flag in (256, 512, 1024)] == [[]] * 3
    assert scan(record(2000, "1000M900I1000M")) == []


def test_a_short_flank_is_kept_whole_and_qualities_tell_a_read_from_a_contig(scan, spanning):
    read = spanning(start=SITE - 100, qualities="I" * 2530)
    (found,) = scan(read)
    assert (found.bases, found.assembled) == (read.query_sequence[: 1530 + FLANK], False)


def test_each_read_is_met_once_however_the_genome_is_cut(scan, spanning, monkeypatch):
    monkeypatch.setattr("retrobench.caller.long_reads.long_scan._BASES_IN_SHARD", 500)
    reads = [spanning(start=start, name=f"r{start}") for start in (0, 499, 500, 1999, 2000, 2001)]
    assert [found.name for found in scan(*reads, indexed=True)] == [read.query_name for read in reads]


def test_only_a_record_with_all_its_bases_speaks_for_its_clips(shared_bench, scan):
    bases = shared_bench.genome["chr2"][2000:SITE] + shared_bench.mrna("PARENT")[:800]
    assert [found.side for found in scan(record(2000, "1000M800S", bases))] == ["left"]
    assert scan(record(2000, "5H1000M800S", bases)) == scan(record(2000, "1000M800S", bases, flag=2048)) == []


@pytest.mark.parametrize(("end", "kept"), [(5900, False), (5999, False), (6000, True), (4901, False), (4900, True)])
def test_a_clip_at_the_parent_s_own_exon_is_its_copy_s_read(shared_bench, scan, end, kept):
    bases = shared_bench.genome["chr1"][end - 600 : end] + shared_bench.mrna("PARENT")[:500]
    assert len(scan(record(end - 600, "600M500S", bases, contig="chr1"))) == kept


@pytest.mark.parametrize(("deleted", "kept"), [(0, True), (50, True), (51, False)])
def test_a_copy_may_lie_in_its_parent_s_exon_but_not_in_place_of_it(shared_bench, scan, deleted, kept):
    cigar = f"400M500I{deleted}D400M".replace("I0D", "I")
    bases = dna(5, 400) + shared_bench.mrna("PARENT")[:500] + dna(6, 400)
    assert len(scan(record(5000, cigar, bases, contig="chr1"))) == kept


def test_bases_that_are_written_as_the_reference_s_are_spelled_out(shared_bench, scan, spanning):
    read = spanning(qualities="I" * 3430)
    abridged = record(
        2000, read.cigarstring, "=" * 1000 + shared_bench.mrna("PARENT") + "=" * 1000, qualities="I" * 3430
    )
    assert scan(abridged) == scan(read) != []


@pytest.mark.parametrize("flank", [600, 3000])
def test_a_clip_is_half_an_insertion_by_its_own_length(flank):
    clips = range(20, 3100, 20)
    halves = [
        clip for clip in clips if list(gaps_beside_segments(record(9000, f"{flank}M{clip}S", "A" * (flank + clip))))
    ]
    assert halves == [clip for clip in clips if clip >= halves[0]] and halves[0] < 600
