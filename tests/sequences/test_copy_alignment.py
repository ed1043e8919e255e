"""What follows from a copy's aligned blocks. The blocks are given, so that each limit can be met to the base."""

from types import SimpleNamespace

import numpy as np
import pytest

from retrobench.calls.geometry import SHORTEST_INTRON
from retrobench.core.genome.genes import Gene, Transcript
from retrobench.sequences.chains import AlignedBlock
from retrobench.sequences.copy_alignment import CopyAlignment, GeneLocus, lay_out_copy
from tests.support import revcomp
from tests.workbench import dna

# The gene starts 2,700 bases into its chromosome, and so at 2,000 in its locus. All places below are in the locus.
ORIGIN, LENGTH = 700, 21_000
EXONS = [(2000, 2200), (3000, 3150), (4000, 4180), (5000, 5900)]
BASES = dna(1, 5880) + "CG" * 7 + "CAAAAA" + "AAAAC" + dna(2, LENGTH - ORIGIN - 5905)
NO_REPEATS = SimpleNamespace(mask=lambda bases: np.zeros(len(bases), bool))


@pytest.fixture(params="+-")
def locus(request):
    strand, chromosome = request.param, dna(3, ORIGIN) + BASES
    genome = chromosome if strand == "+" else revcomp(chromosome)

    def in_genome(exons):
        spans = [(ORIGIN + start, ORIGIN + end) for start, end in exons]
        return spans if strand == "+" else [(LENGTH - end, LENGTH - start) for start, end in spans[::-1]]

    def locus(*isoforms):
        models = [in_genome(exons) for exons in (EXONS, *isoforms)]
        transcripts = tuple(Transcript(str(number), *zip(*exons, strict=True)) for number, exons in enumerate(models))
        gene = Gene(0, "id", "G", "c", strand, transcripts, sorted({(*exon, "") for exons in models for exon in exons}))
        return GeneLocus(gene, SimpleNamespace(fetch=lambda _, start, end: genome[start:end]))

    return locus


def copy_of(locus, *parts, inverted=()):
    """Each part is a span of the locus, or bases of no locus. A span's third value is the count of wrong bases."""
    arms = []
    for arm in (inverted, parts):
        bases, blocks = "", []
        for part in arm:
            if not isinstance(part, str):
                start, end, wrong = (*part, 0)[:3]
                blocks.append(AlignedBlock(len(bases), len(bases) + end - start, start, end))
                middle = (start + end) // 2
                part = BASES[start:middle] + "N" * wrong + BASES[middle + wrong : end]
            bases += part
        arms.append((bases, blocks))
    (turned, inverted_blocks), (bases, blocks) = arms

    def moved(blocks, offset):
        return [block._replace(start=block.start + offset, end=block.end + offset) for block in blocks]

    plain = moved(blocks, len(turned))
    return CopyAlignment(locus, revcomp(turned) + bases, "+", plain, moved(inverted_blocks, len(bases)), 0)


def test_a_locus_reads_along_its_gene(locus):
    found = locus([(1999, 2200), (5000, 5800)])
    assert found.bases[1:7000] == BASES[:6999]
    assert found.spliced(found.gene.transcripts[1]) == BASES[1999:2200] + BASES[5000:5800]


@pytest.mark.parametrize(
    ("end", "between", "start", "spliced"),
    [
        (2215, 0, 3015, True),
        (2216, 0, 3016, False),
        (2185, 0, 2985, True),
        (2184, 0, 2984, False),
        (2200, 0, 3015, True),
        (2192, 0, 3008, False),
        (2208, 0, 2992, False),
        (2155, 30, 2985, True),
        (2154, 30, 2984, False),
        (2215, 30, 3045, True),
        (2216, 30, 3046, False),
    ],
)
def test_how_near_to_an_intron_a_jump_must_be(locus, end, between, start, spliced):
    assert len(copy_of(locus(), (2000, end), "N" * between, (start, 3150)).introns) == spliced
    assert len(copy_of(locus(), (5000, 5900), inverted=[(2000, end), "N" * between, (start, 3150)]).introns) == spliced


@pytest.mark.parametrize("acceptor", [2991, 2996, 3003])
def test_of_introns_that_differ_by_a_few_bases_the_one_of_the_right_length_is_spliced(locus, acceptor):
    others = ([(2000, 2200), (start, 3150)] for start in (2991, 2996, 3003))
    ((start, end),) = copy_of(locus(*others), (2000, 2200), "NNNNN", (acceptor + 5, 3150)).introns
    assert end - start == acceptor - 2200


@pytest.mark.parametrize(("unaligned", "retained"), [(-1, 0), (0, 2)])
def test_introns_are_retained_where_more_bases_pass_than_the_exons_hold(locus, unaligned, retained):
    between = "N" * (50 + 150 + 20 + SHORTEST_INTRON + unaligned)
    assert copy_of(locus(), (2000, 2150), between, (4020, 4180), (5000, 5900)).retained_introns == retained


@pytest.mark.parametrize(("span", "retained"), [((2199, 3001), 1), ((2200, 3001), 0), ((2199, 3000), 0)])
def test_a_retained_intron_has_exon_on_both_sides(locus, span, retained):
    assert copy_of(locus(), span).retained_introns == retained


@pytest.mark.parametrize(
    ("spans", "unspliced"),
    [
        ([(2000, 2215), (2984, 3150)], 1),
        ([(3500, 3700), (4000, 4180)], 0),
        ([(4000, 4600)], 0),
        ([(4000, 4600), (5000, 5900)], 285),
        ([(4000, 4290)], 0),
        ([(3900, 4600)], 85),
        ([(5500, 7000)], 0),
    ],
)
def test_what_runs_past_another_transcript_s_end_is_a_late_poly_a_site(locus, spans, unspliced):
    assert copy_of(locus([(3000, 3150), (4000, 4300)]), *spans).unspliced_bases == unspliced


@pytest.mark.parametrize(
    ("isoform", "spans", "chosen"),
    [
        ([(5000, 5500)], [(5100, 5699)], "0"),
        ([(5000, 5500)], [(5100, 5510)], "1"),
        ([(5000, 5500)], [(5100, 5550)], "0"),
        ([(5000, 5800)], [(5100, 5400)], "1"),
        ([(4800, 7000)], [(4800, 5900)], "1"),
        ([(4990, 7000)], [(4990, 5900)], "0"),
        ([(3000, 3100), (5000, 5900)], [(3000, 3080), (5000, 5900)], "1"),
        ([(3000, 3100), (5000, 5900)], [(3000, 3150), (4000, 4020), "N" * 300, (5100, 5900)], "0"),
        ([(1000, 1900), (5000, 5900)], [(4900, 6500)], "0"),
    ],
)
def test_the_transcript_that_holds_most_and_ends_nearest_is_chosen(locus, isoform, spans, chosen):
    assert copy_of(locus(isoform), *spans).transcript.id == chosen


@pytest.mark.parametrize(
    ("end", "kept", "tail"), [(5904, 1430, 24), (5901, 1430, 21), (5900, 1430, 20), (5898, 1425, 23)]
)
def test_a_that_the_genome_has_past_the_transcript_is_tail(locus, end, kept, tail):
    copy = copy_of(locus(), (5000, end), "A" * 20)
    assert (copy.kept, copy.tail, copy.extent, copy.edits) == ((530, kept), tail, (0, end - 4980), 0)


def test_a_run_of_a_far_past_the_transcript_is_all_tail(locus):
    at = BASES.index("CAAA", 6000)
    copy = copy_of(locus(), (5000, at + 4), "A" * 20)
    assert (copy.past_transcript_end, copy.tail) == (at + 1 - 5900, 23)
    untailed = copy_of(locus(), (5000, at + 4), "GC")
    assert (untailed.past_transcript_end, untailed.extent) == (at + 4 - 5900, (0, at + 4 - 5000))


@pytest.mark.parametrize(("between", "run", "tail"), [(12, 30, 42), (15, 30, 45), (16, 30, 0), (9, 6, 0), (5, 6, 11)])
def test_a_tail_is_longer_than_what_parts_it_from_the_copy(locus, between, run, tail):
    assert copy_of(locus(), (5000, 5890), "C" * between + "A" * run).tail == tail


def test_a_tail_is_judged_against_the_parent_s_dna_and_the_bases_on_both_sides(locus):
    def evidence(end=5890, after=""):
        return copy_of(locus(), (5000, end), "A" * 12 + after).tail_evidence

    assert evidence(5895) == pytest.approx(evidence() / 4)
    assert evidence(after="CCCC" + "CAAA" * 24) < evidence() == evidence(after="C" * 100 + "A" * 300)


ENDS = (3000, 3100, 2), (4000, 4100)


@pytest.mark.parametrize(
    ("parts", "repeated", "strays"),
    [
        ([ENDS[0], (3400, 3600, 13), ENDS[1]], 0, []),
        ([ENDS[0], (3400, 3600, 15), ENDS[1]], 0, [(100, 300)]),
        ([ENDS[0], (3400, 3600, 7), ENDS[1]], 100, []),
        ([ENDS[0], (3400, 3600, 7), ENDS[1]], 101, [(100, 300)]),
        ([ENDS[0], (3400, 3600, 5), ENDS[1]], 200, []),
        ([ENDS[0], (3400, 3600)], 200, [(100, 300)]),
        ([ENDS[0], (3400, 3600)], 0, []),
        ([(2400, 2700), *ENDS], 200, [(0, 300)]),
        ([(2400, 2700, 100)], 0, []),
    ],
)
def test_a_block_outside_the_exons_is_stray_if_it_fits_worse_or_is_a_repeat_at_an_end(locus, parts, repeated, strays):
    places = np.arange(600)
    assert copy_of(locus(), *parts).stray_blocks((places >= 100) & (places < 100 + repeated)) == strays


@pytest.mark.parametrize(("number", "stray"), [(0, True), (1, False), (2, True)])
def test_both_ends_of_an_inverted_arm_are_ends_of_the_copy(locus, number, stray):
    arm = [(2000, 2100), (3000, 3100), (4000, 4100)]
    arm[number] = (arm[number][0] + 400, arm[number][1] + 400)
    found = copy_of(locus(), (5000, 5100), (5200, 5900), inverted=arm).stray_blocks(np.ones(2000, bool))
    assert found == [(200 - 100 * number, 300 - 100 * number)] * stray


@pytest.mark.parametrize(("size", "found"), [(19, False), (20, True)])
def test_an_arm_must_be_longer_than_chance_gives(locus, size, found):
    piece = revcomp(BASES[5099]) + BASES[5100 : 5100 + size] + revcomp(BASES[5100 + size])
    assert bool(lay_out_copy(piece, locus(), NO_REPEATS)) is found
    copy = lay_out_copy(revcomp(piece) + "NNNN" + BASES[5400:5890], locus(), NO_REPEATS)
    assert (bool(copy.inverted), copy.score) == (found, pytest.approx(490 + size * found, abs=2))


def test_the_arm_nearer_the_gene_s_end_is_the_plain_one_however_short(locus):
    bases = revcomp(BASES[5000:5700]) + "N" + BASES[5800:5890]
    assert [lay_out_copy(turn(bases), locus(), NO_REPEATS).strand for turn in (str, revcomp)] == ["+", "-"]
    spliced = revcomp(BASES[3000:3150] + BASES[5700:5890]) + "N" + BASES[5000:5600]
    assert lay_out_copy(spliced, locus(), NO_REPEATS).strand == "-"
    spliced = revcomp(BASES[4000:4180]) + "N" + BASES[3000:3150] + BASES[5000:5600]
    assert lay_out_copy(spliced, locus(), NO_REPEATS).strand == "+"
    # Twin priming never turns the 3′ part.
    assert not lay_out_copy(BASES[5000:5700] + "N" + revcomp(BASES[5800:5890]), locus(), NO_REPEATS).inverted
