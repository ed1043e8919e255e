"""Whole sequences: ordinary variation, foreign parts and the choice of a parent, each on both strands."""

import minibwa
import pytest

from retrobench.caller import reference_copies
from retrobench.core.genome.dna import ALU
from retrobench.sequences.parent_specific import parent_specific
from retrobench.sequences.tails import LIKELY_TAIL, SURE_TAIL, tail_evidence
from tests.sequences.test_sequences import SITE, TAIL, explained, insertion
from tests.support import read_tsv, revcomp
from tests.workbench import Workbench, diverged, dna

L1 = dna(40, 1500)
MINISATELLITE = "".join(diverged(dna(41, 30), 0.04, seed) for seed in range(8))
strands = pytest.mark.parametrize("strand", "+-")


def put(bases, start, new):
    return bases[:start] + new + bases[start + len(new) :]


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "genome").mkdir()
    return Workbench(tmp_path / "genome")


def called(bench, copy, strand="+", tsd=15, contig="chr2"):
    """The INFO that annotate gives the insertion."""
    bench.write_genome()
    bases = bench.genome["chr2"][SITE : SITE + tsd] + (copy if strand == "+" else revcomp(copy))
    found = explained(bench, bench.directory, [insertion(bench, bases, contig)], only_retrocopies=True)
    return found[0].info if found else {}


def with_l1_family(bench):
    bench.genome["repeats"] = "".join(diverged(L1, 0.01, n) + dna(100 + n, 50) for n in range(60))


def test_only_bases_within_the_copy_count():
    transcript = dna(1, 1000)
    assert parent_specific(transcript, (500, 530), [transcript], "", None) == (30, 30)
    assert parent_specific(transcript, (400, 600), [revcomp(transcript[450:520])], "", None) == (70, 70)
    assert parent_specific(transcript, (400, 600), [transcript], transcript[300:550], None) == (50, 200)


@pytest.mark.parametrize("array", ["CAG" * 80, MINISATELLITE], ids=["micro", "mini"])
@pytest.mark.parametrize("contig", ["chr2", "not in the reference"])
def test_a_tandem_repeat_is_not_its_parent_s_even_at_the_transcript_s_end(bench, array, contig):
    assert called(bench, bench.mrna("PARENT")[-150:], tsd=0, contig=contig)["PG"] == "PARENT"
    bench.genome["chr1"] = put(bench.genome["chr1"], 5900 - len(array), array)
    assert called(bench, array[-150:], tsd=0, contig=contig) == {}


@strands
def test_a_new_copy_of_an_old_l1_in_a_utr_is_no_retrocopy(bench, strand):
    with_l1_family(bench)
    old = diverged(L1[-500:], 0.1)
    assert called(bench, bench.genome["chr1"][5100:5600] + TAIL, strand)["PG"] == "PARENT"
    bench.genome["chr1"] = put(bench.genome["chr1"], 5100, old)
    assert called(bench, old + TAIL, strand) == {}
    assert called(bench, old + bench.genome["chr1"][5600:5700] + TAIL, strand) == {}


@pytest.mark.parametrize(("tsd", "passes"), [(6, False), (7, True), (25, True), (26, False), (131, False)])
def test_a_tsd_speaks_for_line_1_only_at_its_lengths(bench, tsd, passes):
    # Neither end may share a base with its flank, which would lengthen the TSD.
    chr1, chr2 = bench.genome["chr1"], bench.genome["chr2"]
    start = next(n for n in range(5100, 5200) if chr1[n] != chr2[SITE + tsd] and chr1[n - 1] != chr2[SITE + tsd - 1])
    end = next(n for n in range(5600, 5700) if chr1[n - 1] != chr2[SITE - 1] and chr1[n] != chr2[SITE])
    assert bool(called(bench, chr1[start:end], tsd=tsd)) == passes


@strands
def test_a_run_of_a_that_the_gene_has_is_no_tail(bench, strand):
    piece = bench.genome["chr1"][5100:5500] + "C"
    assert called(bench, piece + "A" * 20, strand, tsd=0)["PG"] == "PARENT"
    bench.genome["chr1"] = put(bench.genome["chr1"], 5500, "C" + "A" * 20 + "C")
    assert called(bench, piece + "A" * 20, strand, tsd=0) == {}
    assert called(bench, piece + "A" * 40, strand, tsd=0)["PG"] == "PARENT"


def test_a_tail_counts_for_less_in_at_rich_dna():
    balanced, at_rich = "GCTA" * 25, "TAATA" * 20
    assert tail_evidence("A" * 6, balanced, balanced) >= LIKELY_TAIL > tail_evidence("A" * 5, balanced, balanced)
    assert (
        tail_evidence("A" * 10, balanced, balanced)
        >= SURE_TAIL
        > LIKELY_TAIL
        > tail_evidence("A" * 10, at_rich, at_rich)
    )


@strands
@pytest.mark.parametrize("l1_strand", "+-")
def test_a_template_switch_is_marked_though_an_intron_has_an_l1_too(bench, strand, l1_strand):
    with_l1_family(bench)
    bench.genome["chr1"] = put(bench.genome["chr1"], 2250, diverged(L1[:700], 0.03))
    element = L1[:700] if l1_strand == "+" else revcomp(L1[:700])
    info = called(bench, element + bench.mrna("PARENT")[400:] + TAIL, strand)
    first, last = map(int, info["FOREIGNSPAN"].split("-"))
    assert (info["FOREIGN"], info["EXONJ"], info["POLARITY"], "INV5" in info) == ("5prime", "1", strand, False)
    assert (first, last) == pytest.approx((1, 700) if strand == "+" else (1061, 1760), abs=4)
    assert int(info["TXSPAN"].split(",")[0]) == pytest.approx(401, abs=4)


@strands
@pytest.mark.parametrize("at", [700, 1385])
def test_an_alu_within_a_copy_is_marked(bench, strand, at):
    mrna = bench.mrna("PARENT")
    info = called(bench, mrna[:at] + ALU + TAIL + mrna[at - 12 :] + TAIL, strand)
    first, last = map(int, info["FOREIGNSPAN"].split("-"))
    assert (info["FOREIGN"], info["TXSPAN"].split(",")[1], info["IDENTITY"]) == ("internal", "1430", "1.0000")
    assert last + 1 - first == pytest.approx(len(ALU + TAIL), abs=5)
    assert (first if strand == "+" else int(info["SVLEN"]) + 1 - last) == pytest.approx(at + 1, abs=4)


@strands
@pytest.mark.parametrize("where", ["first", "at the turn"])
def test_an_alu_that_would_open_the_transcript_is_no_minor_isoform_s_exon(bench, strand, where):
    bench.genome["chr1"] = put(bench.genome["chr1"], 2400, diverged(ALU, 0.1))
    bench.non_coding = [("PARENT", "chr1", [(2000, 2200), (2400, 2400 + len(ALU)), (3000, 3150)])]
    mrna = bench.mrna("PARENT")
    opening = ALU + mrna[600:900]
    info = called(bench, (opening if where == "first" else revcomp(opening)) + mrna[900:] + TAIL, strand)
    assert (info["FOREIGN"], info["IDENTITY"]) == ("5prime" if where == "first" else "internal", "1.0000")
    assert int(info["TXSPAN"].split(",")[0]) == pytest.approx(601, abs=4)


@strands
@pytest.mark.parametrize("from_end", [10, 50])
def test_an_alu_in_or_near_the_tail_is_marked(bench, strand, from_end):
    copy = bench.mrna("PARENT") + TAIL
    info = called(bench, copy[:-from_end] + ALU + TAIL + copy[-from_end - 8 :], strand)
    assert (info["PG"], info["POLARITY"], info["FOREIGN"]) == ("PARENT", strand, "internal")


@strands
def test_after_a_switch_between_two_mrnas_the_parent_is_the_gene_with_the_tail(bench, strand):
    info = called(bench, bench.mrna("MINUS")[100:800] + bench.mrna("PARENT")[-300:] + TAIL, strand)
    assert (info["PG"], info["POLARITY"], info["FOREIGN"]) == ("PARENT", strand, "5prime")


def test_one_mark_of_its_mrna_does_not_excuse_a_foreign_end(bench):
    spliced = bench.mrna("PARENT")[400:900]
    assert called(bench, L1[:500] + spliced, tsd=0) == {}
    assert called(bench, L1[:500] + spliced + TAIL, tsd=0)["FOREIGN"] == "5prime"


@pytest.mark.parametrize(("short_by", "passes"), [(12, True), (60, False)])
def test_a_copy_that_is_mostly_a_repeat_must_end_near_its_transcript_s_end(bench, short_by, passes):
    with_l1_family(bench)
    bench.genome["chr1"] = put(bench.genome["chr1"], 5300, L1[:420])
    assert bool(called(bench, bench.genome["chr1"][5300 : 5900 - short_by] + TAIL)) == passes


@pytest.mark.parametrize(("divergence", "foreign"), [(0, None), (0.04, "internal")])
def test_an_intron_s_alu_may_be_an_exon_but_its_relative_is_foreign(bench, divergence, foreign):
    bench.genome["chr1"], mrna = put(bench.genome["chr1"], 3400, ALU), bench.mrna("PARENT")
    assert called(bench, mrna[:350] + diverged(ALU, divergence) + mrna[350:] + TAIL).get("FOREIGN") == foreign


@pytest.mark.parametrize("side", ["left", "right"])
def test_an_alu_in_the_flank_is_no_part_of_the_copy(bench, side):
    bench.write_genome()
    chr2, copy = bench.genome["chr2"], bench.mrna("PARENT") + TAIL
    if side == "left":
        start, end, bases = SITE - 80, SITE, ALU + chr2[SITE - 80 : SITE + 15] + copy
    else:
        start, end, bases = SITE, SITE + 80, chr2[SITE : SITE + 15] + copy + chr2[SITE : SITE + 80] + ALU
    record = ("chr2", start, "SVTYPE=INS", "0|1", {"ref": chr2[start - 1 : end], "alt": chr2[start - 1] + bases})
    (found,) = explained(bench, bench.directory, [record], only_retrocopies=True)
    assert [found.pos, found.number("TSDLEN"), found.number("SVLEN")] == pytest.approx([SITE, 15, len(copy)], abs=3)
    assert "FOREIGN" not in found.info


def test_intronless_relatives_do_not_crowd_the_parent_out(bench):
    mrna = bench.mrna("PARENT")
    bench.non_coding = [
        ("PARENT", "chr1", [(2000, 2200), (3000, 3700)]),
        ("PARENT", "chr1", [(3000, 3150), (4000, 4700)]),
    ]
    bench.genome["relatives"] = "".join(diverged(mrna, 0.03, n) + dna(n, 70) for n in range(20))
    bench.genes |= {f"RETROGENE{n}": ("relatives", "+", [(1500 * n, 1500 * n + 1430)]) for n in range(10)}
    assert called(bench, mrna[:800] + TAIL)["PG"] == "PARENT"


def with_pseudogene(bench):
    old = diverged(bench.mrna("PARENT"), 0.015)
    bench.genome["old"] = dna(50, 500) + old + dna(51, 500)
    bench.pseudogenes = [("PARENTP1", "old", 500, 500 + len(old))]
    return old


@strands
def test_a_duplicated_pseudogene_is_no_new_copy_of_its_parent(bench, strand):
    old = with_pseudogene(bench)
    assert called(bench, old + TAIL, strand) == {}
    assert called(bench, bench.mrna("PARENT") + TAIL, strand)["PG"] == "PARENT"
    bench.pseudogenes = []
    assert called(bench, old + TAIL, strand)["PG"] == "PARENT"


def test_each_index_is_loaded_once_however_many_insertions_there_are(bench, monkeypatch):
    with_pseudogene(bench)
    bench.write_genome()
    loaded, load = [], minibwa.Index.load
    monkeypatch.setattr(minibwa.Index, "load", lambda prefix: loaded.append(prefix) or load(prefix))
    records = [insertion(bench, bench.mrna("PARENT") + TAIL, position=SITE + 1000 * n) for n in range(3)]
    assert len(explained(bench, bench.directory, records, only_retrocopies=True)) == 3
    assert len(loaded) <= 2


def test_a_tail_and_a_transcript_s_end_outrank_a_gene_on_the_other_strand(bench):
    bench.genes = {"ANTISENSE": ("chr1", "-", [(5200, 6500), (7000, 7200)])} | bench.genes
    info = called(bench, bench.mrna("PARENT")[-500:] + TAIL)
    assert (info["PG"], info["POLARITY"]) == ("PARENT", "+")


def test_a_gene_that_reads_the_same_bases_backward_is_not_named(bench):
    bench.genes["ANTISENSE"] = ("chr1", "-", [(5200, 6500), (7000, 7200)])
    assert called(bench, bench.mrna("PARENT")[-500:])["PG"] == "PARENT"


def test_of_two_paralogs_that_fit_the_nearer_comes_first(bench):
    locus, (_, _, exons) = bench.genome["chr1"][:6500], bench.genes["PARENT"]
    bench.genome["twin"] = put(locus, 5400, "A" if locus[5400] != "A" else "C")
    bench.genes["TWIN"] = ("twin", "+", [(2100, 2200), *exons[1:]])
    assert called(bench, bench.mrna("PARENT")[250:] + TAIL)["PG"] == "PARENT/TWIN"


def test_paralogs_that_fit_equally_are_all_named_and_a_read_through_gene_comes_last(bench):
    locus, exons = bench.genome["chr1"][:6500], bench.genes["PARENT"][2]
    bench.genome |= {"twin": locus, "cousin": diverged(locus, 0.03)}
    others = {"TWIN": ("twin", "+", exons), "COUSIN": ("cousin", "+", exons)}
    bench.genes = {"A-THROUGH": ("chr1", "+", [(500, 700), *exons[1:]])} | bench.genes | others
    copy = bench.mrna("PARENT")[250:] + TAIL
    assert called(bench, copy)["PG"] == "PARENT/TWIN/A-THROUGH"
    assert listed(bench, copy) == ["PARENT/TWIN"]


def listed(bench, copy, after=""):
    bench.genome["holder"] = dna(50, 1500) + copy + (after or dna(51, 1500))
    bench.write_genome()
    reference_copies(bench.directory / "genes.gtf", bench.directory / "genome.fa", bench.directory / "c.bed")
    return [row["parent"] for row in read_tsv(bench.directory / "c.bed")]


@pytest.mark.parametrize("introns_align", [True, False])
def test_a_paralog_that_has_lost_one_intron_is_no_reference_copy(bench, introns_align):
    chr1 = bench.genome["chr1"]
    introns = [chr1[2200:3000], chr1[3150:4000]] if introns_align else [dna(60, 120), dna(61, 90)]
    exons = [chr1[start:end] for start, end in bench.genes["PARENT"][2]]
    assert listed(bench, diverged(exons[0] + introns[0] + exons[1] + introns[1] + exons[2] + exons[3], 0.03)) == []
    assert listed(bench, diverged(exons[0] + introns[0] + "".join(exons[1:]), 0.03)) == []
    assert listed(bench, diverged("".join(exons), 0.03)) == ["PARENT"]


def test_an_intronless_gene_s_copy_needs_a_tail_that_its_surroundings_do_not_explain(bench):
    copy, at_rich = diverged(bench.mrna("SINGLE")[:-20], 0.03) + bench.mrna("SINGLE")[-20:], "TTAATATTAA" * 30
    assert listed(bench, copy + "A" * 12) == ["SINGLE"]
    assert listed(bench, copy[:-300] + "A" * 12) == []
    bench.genome["chr1"] = put(bench.genome["chr1"], 16200, at_rich)
    assert listed(bench, copy + "A" * 12, at_rich) == []
