"""A call's fields, its scores and the standard that it is held to, worked by hand."""

import math
from dataclasses import replace
from types import SimpleNamespace

import pytest

from retrobench.calls.fields import call_info, foreign_places
from retrobench.calls.hallmarks import Hallmarks, ParentSpecific, features_of, is_typical_tsd, quality_of
from retrobench.calls.model import Call, Correlation, Site, Structure, Support, breakpoints_around
from retrobench.calls.standard import nothing_shows_an_rna, too_little_is_the_parents_alone
from retrobench.core.formats.vcf_writer import info_text
from retrobench.core.genome.genes import Gene, Transcript

PARENT = Gene(0, "id;1", "G", "chr2", "-", (Transcript("t 1", [100, 300, 500], [110, 305, 504]),), [])
OTHER = replace(PARENT, index=1, id="id2", name="H")
BASES = "TTTTACGTACGTGGGGGG"
SITE = Site(
    contig="chr1", position=1000, target=(1000, 1003), breakpoints=breakpoints_around(BASES, 1003, 1000),
    reference_base="A", bases=BASES, length=18, min_length=18, linked_sides=2,
)  # fmt: skip
STRUCTURE = Structure(
    parents=(OTHER, PARENT), transcript="t 1", kept=(4, 10), strand="-", inverted=True, exon_junctions=1, tsd="CAT",
    tail_length=4, identity=0.98765, undecided=((5, 6), (8, 11)), foreign=((12, 18),), orf="stop", orf_codon=2,
)  # fmt: skip
SUPPORT = Support(quality=9, filters=(), features=None, correlation=Correlation(-0.5, 0.01))


def test_a_call_that_was_seen_whole():
    assert info_text(call_info(Call(SITE, STRUCTURE, SUPPORT))) == (
        "SVTYPE=INS;END=1000;SVLEN=18;PG=H/G;PGID=id2/id%3B1;PGTYPE=1;POLARITY=-;ORHO=-0.5;LEFTBP=1003;RIGHTBP=1001;"
        "TSDLEN=3;TSD=CAT;POLYALEN=4;INV5;TRANSCRIPT=t%201;TXSPAN=5,10;EXONS=2,3;IDENTITY=0.9877;UNDECIDED=6-6,9-11;"
        f"FOREIGN=5prime;FOREIGNSPAN=13-18;ORF=stop;ORFCODON=2;EXONJ=1;SEQ={BASES}"
    )


def test_a_call_that_no_read_crosses():
    site = replace(SITE, position=1010, target=(990, 1040), breakpoints=(), length=None)
    structure = replace(STRUCTURE, kept=None, tsd=None, tail_length=None, identity=None, orf=None, orf_codon=None)
    assert info_text(call_info(Call(site, structure, replace(SUPPORT, correlation=None)))) == (
        "SVTYPE=INS;END=1010;IMPRECISE;CIPOS=-20,30;PG=H/G;PGID=id2/id%3B1;PGTYPE=1;POLARITY=-;INV5;TRANSCRIPT=t%201;"
        "FOREIGN=5prime;EXONJ=1"
    )


@pytest.mark.parametrize(
    ("kept", "transcript", "exons"), [((3, 9), "t 1", "1,2"), ((-5, 90), "t 1", "1,3"), ((3, 9), "?", None)]
)
def test_exons_count_from_the_five_prime_end(kept, transcript, exons):
    assert call_info(Call(SITE, replace(STRUCTURE, kept=kept, transcript=transcript), SUPPORT))["EXONS"] == exons


def test_the_five_prime_end_is_the_last_on_the_minus_strand():
    places = [[foreign_places([span], 1000, strand) for strand in "+-"] for span in ((0, 300), (1, 999), (700, 1000))]
    assert places == [["5prime", "internal"], ["internal", "internal"], ["internal", "5prime"]]


def hallmarks(names, **values):
    return Hallmarks(**dict.fromkeys(names.split(), True), **values)


@pytest.mark.parametrize(
    ("names", "is_rna", "is_the_mrna"),
    [
        ("", False, False),
        ("poly_a_tail", True, False),
        ("exon_junction", True, False),
        ("poly_a_tail tsd reaches_transcript_end", True, False),
        ("exon_junction inverted", True, True),
        ("exon_junction tsd", True, True),
        ("at_cleavage_site reaches_transcript_end", False, False),
        ("at_cleavage_site reaches_transcript_end both_sides", True, False),
        ("at_cleavage_site reaches_transcript_end poly_a_tail tsd", True, True),
        ("tsd", False, False),
        ("tsd both_sides", True, False),
        ("inverted both_sides reaches_transcript_end", False, False),
    ],
)
def test_what_shows_an_rna_and_that_it_was_the_parent_s(names, is_rna, is_the_mrna):
    assert nothing_shows_an_rna(SimpleNamespace(hallmarks=hallmarks(names))) is not is_rna
    assert hallmarks(names).of_the_parents_mrna is is_the_mrna


@pytest.mark.parametrize(
    ("names", "junctions", "specific", "enough"),
    [
        ("", 1, (40, 80), True),
        ("", 1, (39, 39), False),
        ("", 0, (120, 120), True),
        ("", 0, (119, 119), False),
        ("poly_a_tail", 2, (40, 81), False),
        ("reaches_transcript_end", 2, (40, 81), False),
        ("reaches_transcript_end poly_a_tail", 2, (40, 900), True),
        ("at_cleavage_site", 2, (40, 900), True),
        ("exon_junction", 2, (40, 900), True),
    ],
)
def test_how_much_must_be_the_parent_s_alone(names, junctions, specific, enough):
    seen = hallmarks(names, junctions=junctions, parent_specific=ParentSpecific(*specific))
    assert too_little_is_the_parents_alone(SimpleNamespace(hallmarks=seen)) is not enough


def test_a_typical_tsd_is_of_7_to_25_bases():
    assert [size for size in range(-30, 40) if is_typical_tsd(size)] == list(range(7, 26))


def test_quality_counts_fragments_hallmarks_and_junctions():
    assert quality_of(Hallmarks(), 0, False) == quality_of(hallmarks("tsd inverted"), 0, False) == 0
    seen = hallmarks("poly_a_tail both_sides exon_junction", junctions=1)
    assert (quality_of(seen, 2, False), quality_of(seen, 2, True)) == (60.8, 6.1)


def test_features_keep_the_names_and_scales_of_stored_models():
    seen = hallmarks("poly_a_tail tsd foreign", junctions=1, parent_specific=ParentSpecific(30, 300))
    expected = {"log2_fragments": math.log2(6), "mapping_quality": 0.75, "junctions_resolved": 0.5, "has_tail": 1}
    expected |= {"target_is_duplicated": 1, "has_foreign_end": 1, "parent_specific_bases": 0.25, "divergence": 0.25}
    found = features_of(seen, 5, mapq=45, identity=0.95)
    assert {name: value for name, value in found.items() if value} == pytest.approx(
        expected | {"parent_specific_fraction": 0.1}
    )
    capped = features_of(Hallmarks(parent_specific=ParentSpecific(900, 900)), 0, mapq=255, identity=0.5)
    assert {name for name, value in capped.items() if value} == {name for name, value in capped.items() if value == 1}
    assert "divergence" not in features_of(seen, 5) and not any(list(features_of(Hallmarks(), 0, mapq=0).values()))
