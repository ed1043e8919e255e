import pytest
from hypothesis import given
from hypothesis import strategies as st

from retrobench.core import DataError
from retrobench.core.genome.builds import infer_build, pseudoautosomal_regions
from retrobench.core.genome.contigs import NO_ALIASES, ContigAliases, ContigMap

SPELLINGS_OF_X = ["X", "chrX", "NC_000023.11", "NC_060947.1", "CP068255.2", "GRCh38#0#chrX", "CHM13#0#X"]


def contigs(lengths, aliases=NO_ALIASES, source="a.bam"):
    return ContigMap(lengths, aliases, source)


@pytest.mark.parametrize("in_file", SPELLINGS_OF_X)
def test_a_contig_is_found_under_each_of_its_names(in_file):
    found = contigs(["chr1", in_file, "chrY"])
    assert {found.find(name) for name in SPELLINGS_OF_X} == {in_file}


@pytest.mark.parametrize(
    ("accession", "name"),
    [("NC_060925.1", "1"), ("NC_060946.1", "22"), ("NC_060948.1", "Y"), ("CP068277.2", "1"), ("CP068256.2", "22")],
)
def test_the_ends_of_the_t2t_accession_ranges(accession, name):
    assert NO_ALIASES.key(accession) == name


def test_the_haplotypes_of_an_assembly_stay_apart():
    assert contigs(["HG002#1#chr1", "chr1"]).find("HG002#2#chr1") is None


@given(st.permutations([["a", "b"], ["c", "chrX"], ["b", "c"], ["d", "e"]]))
def test_aliases_join_up_in_any_order(groups):
    aliases = ContigAliases(groups)
    assert [aliases.key(name) for name in "abcde"] == ["X", "X", "X", "d", "d"]


@given(st.permutations([{"chr1": 9, "chr2": 5}, {"1": 9, "3": 4, "2": 5}, {"chr2": 5}]))
def test_the_names_of_a_cohort_do_not_depend_on_the_order_of_its_files(headers):
    assert list(ContigMap.of_files(headers, NO_ALIASES, "the alignments")) == ["1", "chr2", "3"]


def test_two_builds_are_refused_only_over_a_contig_that_is_used():
    ours, theirs = contigs({"chr1": 100, "chrM": 16_571}), contigs({"1": 100, "MT": 16_569}, source="b.fa")
    ours.require_same_genome(theirs, lambda name: name == "chr1")
    with pytest.raises(DataError, match=r"a.bam: contig chrM is 16,571 bases, but 16,569 in b.fa"):
        ours.require_same_genome(theirs)
    with pytest.raises(DataError, match=r"no contig in common with b.fa.*--contig-aliases"):
        contigs({"scaffold": 100}).require_same_genome(theirs)


@pytest.mark.parametrize(
    ("length", "build", "end_of_par1"),
    [(155_270_560, "GRCh37", 2_699_520), (156_040_895, "GRCh38", 2_781_479), (154_259_566, "T2T-CHM13", 2_394_410)],
)
def test_pseudoautosomal_regions_follow_the_build_and_the_name_of_x(length, build, end_of_par1):
    genome = contigs({"sex": length}, ContigAliases([["sex", "chrX"]]))
    regions = pseudoautosomal_regions(genome)
    assert infer_build(genome) == build
    assert regions.overlaps("sex", end_of_par1 - 1, end_of_par1)
    assert not regions.overlaps("sex", end_of_par1, 150_000_000)
