"""Copies that a test builds from known parts are explained as just those parts."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from retrobench.core.genome.genes import Transcript
from retrobench.core.genome.intervals import Region
from retrobench.sequences.as_call import call_of
from retrobench.sequences.copy_alignment import lay_out_copy, offset_in
from retrobench.sequences.placement import in_standard_form
from tests.support import revcomp
from tests.workbench import GENES, SITE, Workbench, diverged, dna

TAIL = "A" * 30
strands = pytest.mark.parametrize("turn", [str, revcomp], ids=["plus", "minus"])
parents = pytest.mark.parametrize("gene", ["PARENT", "MINUS"])
AT_SITE = Region("chr2", SITE, SITE)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """Its transcripts end in G, and its site is flanked by C and G, so that tails and targets have clear ends."""
    bench = Workbench(tmp_path_factory.mktemp("explained"))
    chr1, chr2 = bench.genome["chr1"], bench.genome["chr2"]
    bench.genome["chr1"] = chr1[:5896] + "GCGGCCCC" + chr1[5904:8996] + "GGGGCCGC" + chr1[9004:]
    bench.genome["chr2"] = chr2[: SITE - 4] + "CCGGCCGG" + chr2[SITE + 4 :]
    bench.engine = bench.explainer()
    return bench


def laid_out(bench, bases, gene="PARENT"):
    (found,) = [candidate for candidate in bench.engine.genes if candidate.name == gene]
    return lay_out_copy(bases, bench.engine.locus(found), bench.engine.repeats)


def unspliced(bench, gene, before=0, after=0):
    """The gene's DNA from 5′ to 3′, with some of its flanks."""
    contig, strand, exons = GENES[gene]
    low, high = (before, after) if strand == "+" else (after, before)
    bases = bench.genome[contig][exons[0][0] - low : exons[-1][1] + high]
    return bases if strand == "+" else revcomp(bases)


def joins(gene):
    sizes = [end - start for start, end in GENES[gene][2]][:: 1 if GENES[gene][1] == "+" else -1]
    return [sum(sizes[:number]) for number in range(1, len(sizes))]


@settings(max_examples=80)
@given(
    st.sampled_from(["PARENT", "MINUS", "SINGLE"]),
    st.sampled_from([0, 30, 230, 420, 700]),
    st.sampled_from([0, 0, 75]),
    st.integers(12, 80),
    st.integers(-300, 300) | st.integers(0, 25),
    st.integers(0, 300),
    st.booleans(),
)
def test_the_parts_are_recovered_however_the_insertion_is_written(bench, gene, start, inverted, tail, tsd, shift, plus):
    mrna, chr2 = bench.mrna(gene), bench.genome["chr2"]
    copy = revcomp(mrna[start : start + inverted]) + mrna[start + inverted :] + "A" * tail
    chromosome = bench.inserted(copy if plus else revcomp(copy), tsd=tsd)["chr2"]
    at, deleted = SITE + min(shift, max(0, tsd)), max(0, -tsd)
    found = bench.engine.explain(chromosome[at : at + len(copy) + max(0, tsd)], Region("chr2", at, at + deleted))
    call = call_of(found, "chr2", at, bench.engine.reference)
    site, structure = call.site, call.structure
    assert chr2[: site.left_end] + site.bases + chr2[site.right_start :] == chromosome and call.passes
    assert ([parent.name for parent in structure.parents], structure.strand == "+") == ([gene], plus)
    assert (structure.identity, structure.inverted, structure.foreign) == (1, inverted > 0, ())
    assert structure.exon_junctions == len([join for join in joins(gene) if join > start])
    # Bases that a flank shares with the copy by chance can be given to either.
    measured = [*structure.kept, structure.tail_length, site.position, site.tsd_length]
    assert measured == pytest.approx([start, len(mrna), tail, SITE, tsd], abs=7)
    assert structure.tsd == (chr2[site.right_start : site.left_end] or None)
    assert site.reference_base == chr2[site.position - 1]


@pytest.mark.parametrize(
    ("point", "along_plus"),
    [(50, -50), (100, 0), (150, 50), (200, 100), (250, 100), (310, 110), (350, 150), (360, 160)],
)
def test_offsets_along_a_transcript(point, along_plus):
    transcript = Transcript("t", [100, 300], [200, 350])
    assert [offset_in(transcript, strand, point) for strand in "+-"] == [along_plus, 150 - along_plus]


@parents
@strands
def test_a_whole_copy_to_the_base(bench, gene, turn):
    mrna = bench.mrna(gene)
    copy = laid_out(bench, turn("N" * 7 + mrna + TAIL + "CCGGCCGGC"), gene)
    assert (copy.kept, copy.tail, copy.past_transcript_end, copy.opposite_tail) == ((0, len(mrna)), 30, 0, 0)
    assert copy.extent == (7, len(mrna) + 37) and copy.extent_as_given == (
        copy.extent if turn is str else (9, len(mrna) + 39)
    )
    assert sorted(copy.introns) == list(copy.transcript.introns) and (copy.retained_introns, copy.unspliced_bases) == (
        0,
        0,
    )
    assert (copy.exonic_bases, copy.inner_insertions) == (len(mrna), [])


@parents
@pytest.mark.parametrize("beyond", [-200, 0, 2500])
def test_an_early_or_late_poly_a_site_is_not_unspliced(bench, gene, beyond):
    mrna = bench.mrna(gene)
    copy = laid_out(bench, (mrna + unspliced(bench, gene, after=2500)[-2500:])[: len(mrna) + beyond] + "NN", gene)
    assert (copy.past_transcript_end, copy.unspliced_bases, copy.tail) == (pytest.approx(beyond, abs=2), 0, 0)


@parents
def test_dna_upstream_and_in_introns_is_unspliced(bench, gene):
    mrna, first = bench.mrna(gene), joins(gene)[0]
    upstream = laid_out(bench, unspliced(bench, gene, before=1500)[:1500] + mrna, gene)
    assert (upstream.kept[0], upstream.unspliced_bases) == (-1500, pytest.approx(1485, abs=3))
    whole = laid_out(bench, unspliced(bench, gene), gene)
    assert (whole.introns, whole.retained_introns) == (set(), len(joins(gene)))
    assert whole.unspliced_bases == len(unspliced(bench, gene)) - len(mrna) - 15
    one_kept = laid_out(bench, unspliced(bench, gene)[: first + 800] + mrna[first:], gene)
    assert (len(one_kept.introns), one_kept.retained_introns) == (len(joins(gene)) - 1, 1)


@parents
@pytest.mark.parametrize(
    ("between", "spliced", "retained"), [(0, 1, 0), (10, 1, 0), (25, 0, 0), (45, 0, 1), (700, 0, 1)]
)
def test_an_intron_that_no_longer_aligns_is_not_spliced_out(bench, gene, between, spliced, retained):
    mrna, (first, second, *_) = bench.mrna(gene), joins(gene)
    copy = laid_out(bench, mrna[:first] + "N" * between + mrna[first:second], gene)
    assert (len(copy.introns), copy.retained_introns) == (spliced, retained)
    assert copy.inner_insertions == [pytest.approx((first, first + between), abs=1)] * (between >= 50)


@parents
def test_errors_at_a_junction_leave_it_spliced_and_a_skipped_exon_or_another_splice_site_does_not(bench, gene):
    mrna, (first, second, *_) = bench.mrna(gene), joins(gene)
    garbled = mrna[: first - 40] + "N" * 80 + mrna[first + 40 : second]
    found = [laid_out(bench, bases, gene) for bases in (garbled, mrna[: first - 30] + mrna[first:second])]
    found.append(laid_out(bench, mrna[:first] + mrna[second : second + 150], gene))
    assert [(len(copy.introns), copy.retained_introns) for copy in found] == [(1, 0), (0, 0), (0, 0)]


@pytest.mark.parametrize(("between", "tail"), [("", 30), ("TG" * 6, 42), ("TG" * 8, 0)])
def test_a_few_bases_may_part_a_tail_from_its_copy(bench, between, tail):
    mrna = bench.mrna("PARENT")
    body = mrna[mrna.index("GGG") + 3 :]
    assert laid_out(bench, body + between + TAIL).tail == tail
    assert laid_out(bench, revcomp(TAIL) + "C" * len(between) + body).opposite_tail == tail


@strands
def test_identity_counts_each_edit_once_in_both_arms(bench, turn):
    mrna = bench.mrna("PARENT")
    edited = mrna[:650] + revcomp(mrna[650]) + mrna[651:1000] + mrna[1003:1200] + "GG" + mrna[1200:]
    copy = laid_out(bench, turn(revcomp(edited[600:800]) + edited[830:] + TAIL))
    assert (copy.edits, copy.aligned_bases) == (6, pytest.approx(799, abs=4))
    assert copy.identity == 1 - 6 / copy.aligned_bases and copy.kept == (pytest.approx(600, abs=2), 1430)


@strands
@pytest.mark.parametrize("strand", "+-")
def test_a_perfect_copy_has_an_identity_of_one_though_its_blocks_are_not_exact(tmp_path, turn, strand):
    bench = Workbench(tmp_path)
    bench.genes["PARENT"] = ("chr1", strand, [(2000, 2400), (2425, 2800), (5000, 5900)])
    bench.engine, mrna = bench.explainer(), bench.mrna("PARENT")
    # The bases before a truncated copy match the parent by chance, but for the nearest.
    by_chance = mrna[90:99] + revcomp(mrna[99]) + mrna[100:]
    copies = [laid_out(bench, turn(bases + TAIL)) for bases in (mrna, by_chance)]
    assert [(copy.edits > 0, copy.identity) for copy in copies] == [(True, 1), (True, 1)]


def test_the_transcript_is_chosen_by_its_junctions_then_by_its_end(tmp_path):
    bench = Workbench(tmp_path)
    isoforms = {
        "early": [(2000, 2200), (3000, 3150), (4000, 4180), (5000, 5500)],
        "skipping": [(2000, 2200), (4000, 4180), (5000, 5900)],
    }
    isoforms["longer exon"] = [(2000, 2200), (3000, 3150), (4000, 4180), (4800, 5900)]
    bench.non_coding = [("PARENT", "chr1", exons) for exons in isoforms.values()]
    bench.engine, chr1 = bench.explainer(), bench.genome["chr1"]
    mrnas = [bench.mrna("PARENT"), *("".join(chr1[start:end] for start, end in exons) for exons in isoforms.values())]
    assert [laid_out(bench, mrna + TAIL).transcript.id for mrna in mrnas] == ["t0", "n0", "n1", "n2"]
    assert [laid_out(bench, chr1[start:end]).transcript.id for start, end in [(5100, 5500), (4850, 5900)]] == [
        "n0",
        "n2",
    ]


@strands
@pytest.mark.parametrize(("size", "marked"), [(45, False), (300, True)])
def test_foreign_bases_are_marked_along_the_forward_strand(bench, turn, size, marked):
    mrna, target = bench.mrna("PARENT"), bench.genome["chr2"][SITE : SITE + 15]
    copy = dna(8, size) + mrna[600:1000] + dna(9, size) + mrna[1000:] + TAIL
    found = bench.engine.explain(target + turn(copy), AT_SITE)
    spans = [(0, size), (size + 400, 2 * size + 400)]
    spans = spans if turn is str else [(len(copy) - end, len(copy) - start) for start, end in spans[::-1]]
    assert list(found.foreign) == [pytest.approx(span, abs=4) for span in spans if marked] and not found.filters


@pytest.mark.parametrize(("errors", "explained"), [(6, True), (4, False)])
def test_a_sequence_that_is_too_unlike_its_parent_is_no_copy(bench, errors, explained):
    # Intact stretches chain it, and one base in so many of the rest is right.
    mrna = bench.mrna("PARENT")
    kept = (base if at % 100 < 25 or at % errors else revcomp(base) for at, base in enumerate(mrna[530:1330]))
    bases = "".join(base if at % 100 < 25 or at % (2 * errors) != 1 else revcomp(base) for at, base in enumerate(kept))
    assert bool(bench.engine.explain(bases + mrna[1330:] + TAIL)) is explained


def test_what_is_too_short_too_long_or_of_an_unwanted_gene_has_no_candidate(bench, monkeypatch):
    mrna = bench.mrna("PARENT")
    assert [len(bench.engine.candidates(mrna[600 : 600 + size])) for size in (39, 60)] == [0, 1]
    assert [len(bench.engine.candidates(mrna.ljust(size, "N"))) for size in (30_000, 30_001)] == [1, 0]
    monkeypatch.setattr(bench.engine, "parents", {1})
    assert [gene.name for gene in bench.engine.candidates(mrna + bench.mrna("MINUS"))] == ["MINUS"]


@pytest.mark.parametrize(
    ("replaced", "first", "tandem"),
    [
        (("chr1", 6429, 6429), 930, True),
        (("chr1", 6440, 6440), 930, False),
        (("chr1", 4880, 4880), 930, True),
        (("chr1", 4860, 4860), 930, False),
        (("chr2", 5900, 5900), 930, False),
        (("chr1", 5500, 5500), 0, False),
        (("chr1", 2000, 5900), 0, True),
        (("chr1", 5900, 8900), 0, False),
        (("chr1", 5000, 5900), 0, False),
    ],
)
def test_an_unspliced_piece_beside_its_source_and_exons_in_place_of_their_gene_are_no_copy(
    bench, replaced, first, tandem
):
    found = bench.engine.explain("N" + bench.mrna("PARENT")[first:] + TAIL, Region(*replaced))
    assert found.filters == ("ReferenceCopy",) * tandem


@strands
@pytest.mark.parametrize(
    ("like_the_pseudogene", "held", "is_its_duplicate"),
    [(0, False, False), (12, False, True), (12, True, False), (7, False, False)],
)
def test_a_sequence_that_is_nearer_a_pseudogene_is_its_duplicate(
    tmp_path, turn, like_the_pseudogene, held, is_its_duplicate
):
    bench = Workbench(tmp_path)

    def with_differences(count):
        places = range(50, 50 + 100 * count, 100)
        return "".join(revcomp(base) if at in places else base for at, base in enumerate(bench.mrna("PARENT"))) + TAIL

    bench.genome["chr3"] = dna(7, 1000) + turn(with_differences(12)) + dna(8, 1000)
    bench.pseudogenes = [("PARENTP1", "chr3", 1300, 2100)]
    found = bench.explainer().explain(with_differences(like_the_pseudogene), AT_SITE, held=held)
    assert found.filters == ("ReferenceCopy",) * is_its_duplicate


def test_a_piece_that_the_site_itself_has_more_nearly_is_a_duplication(tmp_path):
    bench = Workbench(tmp_path)
    old = diverged(bench.mrna("PARENT")[-800:], 0.05, 3) + TAIL
    bench.genome["chr2"] = bench.genome["chr2"][:SITE] + old + bench.genome["chr2"][SITE:]
    engine = bench.explainer()
    at_its_end, far = (Region("chr2", SITE + offset, SITE + offset) for offset in (len(old), 4000))
    assert [engine.explain(old, site).filters for site in (at_its_end, far)] == [("ReferenceCopy",), ()]


@strands
@pytest.mark.parametrize("side", ["before", "after"])
@pytest.mark.parametrize(
    ("edit", "tsd"),
    [
        (lambda target: target[:40] + revcomp(target[40]) + target[41:], 100),
        (lambda target: target[:40] + target[43:], 100),
        (lambda target: target[:40] + "GAT" + target[40:], 100),
        (lambda target: target[:15] + revcomp(target[15]) + target[16:40], 40),
        (lambda target: target[:15] + "G" + target[15:40], 40),
        (lambda target: target[:15] + target[16:40], 40),
        (lambda target: target[:30] + "N" * 4, 30),
        (lambda target: target[:8] + "N" * 3, 8),
        (lambda target: target[:20] + dna(7, 300) + target[20:], 100),
    ],
    ids=range(9),
)
def test_a_duplicated_target_is_found_through_its_differences(bench, turn, side, edit, tsd):
    chr2, copy = bench.genome["chr2"], turn("N" + bench.mrna("PARENT") + TAIL + "G" * 4)
    if side == "before":
        bases, flanks = edit(chr2[SITE : SITE + 100]) + copy, (SITE + tsd, SITE)
    else:
        bases, flanks = copy + edit(chr2[SITE - 100 : SITE][::-1])[::-1], (SITE, SITE - tsd)
    assert bench.engine.explain(bases, AT_SITE).replaced.span == pytest.approx(flanks, abs=2)


@strands
@pytest.mark.parametrize(("tail", "left_of_it"), [(30, 20), (12, 6)])
def test_a_tail_gives_the_flank_its_own_a_but_keeps_some(tmp_path, turn, tail, left_of_it):
    bench = Workbench(tmp_path)
    chr2, body = bench.genome["chr2"], bench.mrna("PARENT")[:-1] + "G"
    bench.genome["chr2"] = chr2[: SITE - 11] + turn("C" + "A" * 10 + "C" * 11) + chr2[SITE + 11 :]
    bench.genome["chr1"] = bench.genome["chr1"][:5899] + "GCC" + bench.genome["chr1"][5902:]
    found = bench.explainer().explain(turn("N" + body + "A" * tail), AT_SITE)
    assert (found.tail, found.replaced.start - found.replaced.end) == (left_of_it, tail - left_of_it)


@given(
    st.text("ACGT", min_size=30, max_size=30),
    st.integers(-12, 12),
    st.integers(0, 10),
    st.integers(0, 10),
    st.sampled_from("+-"),
)
def test_every_spelling_of_an_insertion_has_one_standard_form(bench, inserted, tsd, before, after, strand):
    chr2, reference = bench.genome["chr2"], bench.engine.reference
    inserted, left, right = f"N{inserted}N", SITE + max(0, tsd), SITE + max(0, -tsd)
    bases, (_, start, end) = standard = in_standard_form(inserted, Region("chr2", left, right), strand, reference)
    assert chr2[:start] + bases + chr2[end:] == chr2[:left] + inserted + chr2[right:]
    padded = chr2[left - before : left] + inserted + chr2[right : right + after]
    assert in_standard_form(padded, Region("chr2", left - before, right + after), strand, reference) == standard
    assert (bases[0] if strand == "+" else bases[-1]) == "N"


@pytest.mark.parametrize(
    ("reads", "site", "near"), [(0, AT_SITE, 0), (3, Region("chr1", 13_000, 13_000), 1), (3, None, 0)]
)
def test_a_whole_sequence_s_features(bench, reads, site, near):
    call = call_of(
        bench.engine.explain(bench.mrna("PARENT") + TAIL, site),
        site.contig if site else "c",
        77,
        bench.engine.reference,
        reads,
        30,
    )
    features = call.support.features
    assert (2 ** features["log2_fragments"], features["near_parent"]) == pytest.approx((1 + 2 * reads, near))
    assert (features["mapping_quality"], features["divergence"], call.site.linked_sides) == (0.5, 0, 2)
    assert call.site.position == (pytest.approx(site.start, abs=5) if site else 77)
