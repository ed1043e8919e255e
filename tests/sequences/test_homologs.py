"""The reference's own copies of each gene."""

from types import SimpleNamespace

import pytest

from retrobench.caller import reference_copies
from retrobench.core import Workers
from retrobench.core.genome.intervals import Region
from retrobench.sequences.homology_search import ParentHomolog, _passes, find_homologs
from retrobench.sequences.parent_homologs import (
    _empty_site,
    _FlankedCopy,
    _runs_on_like_the_gene,
    lift,
    reference_homologs,
)
from tests.support import read_tsv, revcomp
from tests.workbench import GENES, SITE, Workbench, diverged, dna

TAIL = "A" * 30
strands = pytest.mark.parametrize("turn", [str, revcomp], ids=["plus", "minus"])


@pytest.fixture
def bench(tmp_path):
    return Workbench(tmp_path)


def forward_exons(bench, gene):
    """Along the reference, with the place of each base."""
    places = [at for start, end in GENES[gene][2] for at in range(start, end)]
    return "".join(bench.genome["chr1"][at] for at in places), places


def test_each_k_mer_of_a_homolog_is_the_gene_s(bench, monkeypatch):
    monkeypatch.setattr("retrobench.sequences.homology_search._BASES_IN_PASS", 2000)
    monkeypatch.setattr("retrobench.sequences.kmer_table._BASES_IN_BLOCK", 1000)
    monkeypatch.setattr("retrobench.sequences.kmer_table._BASES_IN_TASK", 3000)
    single, host = bench.mrna("SINGLE"), bench.mrna("HOST")
    parts = [
        single[:300],
        "N" * 980,
        single[300:600],
        "N" * 984,
        single[600:900],
        revcomp(single[900:1180]),
        host[200:240],
    ]
    bench.genome["chr3"] = "".join(parts) + "N" * 2000 + host[100:136]
    engine = bench.explainer()
    found = list(find_homologs(engine.genes, engine.reference, engine.repeats, 4, Workers()))
    genes = [("SINGLE", False), ("SINGLE", False), ("SINGLE", True), ("HOST", False)]
    assert [(engine.genes[one.gene].name, one.flipped) for one in found] == genes
    edges = [edge for one in found for edge in one.region.span]
    assert edges == pytest.approx([0, 1580, 2564, 2864, 2864, 3144, 3144, 3184], abs=4)
    for one in found:
        of_gene = bench.genome[engine.genes[one.gene].contig]
        for here, there in zip(one.here, one.at_gene, strict=True):
            kmer = bench.genome["chr3"][here : here + 20]
            assert (revcomp(kmer) if one.flipped else kmer) == of_gene[there : there + 20]


@strands
@pytest.mark.parametrize("gene", ["PARENT", "MINUS"])
@pytest.mark.parametrize("too_old_to_find", [False, True])
def test_a_read_of_a_copy_is_lifted_to_where_it_would_start_on_the_gene(bench, turn, gene, too_old_to_find):
    exons, places = forward_exons(bench, gene)
    copy = "".join(revcomp(base) if too_old_to_find and at % 18 == 17 else base for at, base in enumerate(exons))
    bench.genome["chr3"] = dna(7, 1000) + turn(copy) + dna(8, 1000)
    bench.pseudogenes = [(f"{gene}P1", "chr3", 1000, 1000 + len(copy)), ("UNKNOWNP1", "chr3", 0, 500)]
    engine = bench.explainer()
    (homolog,) = reference_homologs(engine).homologs
    assert homolog.flipped is (turn is revcomp) and homolog.region.span == pytest.approx(
        (1000, 1000 + len(copy)), abs=20
    )
    # Each starts well within an exon, and some run on into the next.
    for first, size in [(10, 60), (100, 150), (580, 40), (640, 150), (940, 100)]:
        start = 1000 + (first if turn is str else len(copy) - first - size)
        assert lift(homolog, engine.genes[homolog.gene], (start, start + size)) == places[first]
    beyond = (900, 1020) if turn is str else (980 + len(copy), 1100 + len(copy))
    assert lift(homolog, engine.genes[homolog.gene], beyond) == places[0]


def test_a_paralog_is_no_homolog_but_a_gene_of_its_own(bench):
    bench.genome["chr3"] = dna(7, 1000) + bench.mrna("SINGLE") + dna(8, 1000)
    bench.genes["TWIN"] = ("chr3", "+", [(1000, 2200)])
    engine = bench.explainer()
    found = reference_homologs(engine)
    assert not found.homologs
    assert [[engine.genes[gene].name for gene in pair] for pair in found.paralogs] == [
        ["SINGLE", "TWIN"],
        ["TWIN", "SINGLE"],
    ]


@strands
@pytest.mark.parametrize(
    ("tsd", "flank", "placed"),
    [(14, 700, True), (-300, 700, True), (14, 90, True), (14, 40, False), (-900, 700, False)],
)
def test_a_copy_on_a_decoy_contig_is_placed_by_its_flanks(bench, turn, tsd, flank, placed):
    copy = bench.mrna("PARENT") + TAIL
    chromosome, start = bench.inserted(copy, tsd=tsd)["chr2"], SITE + max(0, tsd)
    bench.genome["chrUn_decoy"] = turn(chromosome[start - flank : start + len(copy) + flank])
    found = reference_homologs(bench.explainer()).on_alt_contigs
    assert len(found) == placed
    for held, bases, (contig, left, right) in found:
        assert held.span == pytest.approx((flank, flank + len(copy)), abs=5)
        assert bench.genome[contig][:left] + bases + bench.genome[contig][right:] == chromosome


@strands
def test_a_haplotype_of_the_gene_and_a_copy_whose_site_is_repeated_are_not_placed(bench, turn):
    chromosome = bench.inserted(bench.mrna("PARENT") + TAIL)["chr2"]
    bench.genome["chr1_haplotype_alt"] = turn(bench.genome["chr1"][13_500:17_700])
    bench.genome["chrUn_decoy"] = turn(chromosome[2000:6000])
    bench.genome["chr3"] = dna(7, 500) + bench.genome["chr2"][2000:4000]
    found = reference_homologs(bench.explainer())
    assert len(found.homologs) == 2 and not found.on_alt_contigs


def listed(bench, *copies):
    bench.genome["chr3"] = dna(7, 2000) + "".join(copy + dna(8 + n, 2000) for n, copy in enumerate(copies))
    bench.write_genome()
    reference_copies(bench.directory / "genes.gtf", bench.directory / "genome.fa", bench.directory / "c.bed")
    return read_tsv(bench.directory / "c.bed")


@strands
def test_a_reference_copy_s_row(bench, turn):
    mrna, target = bench.mrna("PARENT"), "GCTGACGTCTGCGC"
    copy = revcomp(mrna[250:600]) + mrna[610:1000] + revcomp(mrna[1000]) + mrna[1001:] + TAIL
    (row,) = listed(bench, turn("N" + target + copy + target + "N"))
    names = ["chr3", "PARENT", "999", "+" if turn is str else "-", "id0", "t0", "2", "14", "True"]
    keys = [
        "#contig",
        "parent",
        "score",
        "strand",
        "parent_id",
        "transcript",
        "exon_junctions",
        "tsd_length",
        "inverted",
    ]
    assert [row[key] for key in keys] == names
    assert [int(row[key]) for key in ("start", "end", "tail_length")] == pytest.approx(
        [2015, 2015 + len(copy), 30], abs=3
    )


def test_with_no_intron_to_lose_a_copy_needs_a_tail_and_a_second_mark(bench):
    single, target, chr1 = bench.mrna("SINGLE"), "GCTGACGTCTGCGC", bench.genome["chr1"]
    copies = [
        single[-400:] + TAIL,
        target + single[100:500] + TAIL + target,
        single[100:500] + TAIL,
        "N" + target[:8] + single[100:500] + TAIL + target[:8] + "N",
        single[-400:],
        single[-80:] + TAIL,
        chr1[14_800:16_200] + TAIL,
    ]
    assert [(int(row["start"]) + 50) // 2000 for row in listed(bench, *copies)] == [1, 2]


def test_a_copy_is_named_for_the_genes_that_fit_it_best(bench):
    gene = bench.genome["chr1"][2000:5900]
    bench.genome["chr4"] = gene + dna(5, 4000) + diverged(gene, 0.05, 6) + dna(6, 4000)
    for name, origin in (("TWIN", 0), ("COUSIN", 7900)):
        bench.genes[name] = (
            "chr4",
            "+",
            [(start - 2000 + origin, end - 2000 + origin) for start, end in GENES["PARENT"][2]],
        )
    bench.genes["READ_THROUGH"] = ("chr1", "+", [(500, 700), *GENES["PARENT"][2]])
    assert [row["parent"] for row in listed(bench, bench.mrna("PARENT") + TAIL)] == ["PARENT/TWIN"]


def test_genes_are_listed_in_passes_of_a_bounded_size(monkeypatch):
    monkeypatch.setattr("retrobench.sequences.homology_search._BASES_IN_PASS", 1000)
    genes = [SimpleNamespace(exonic=[(1000, 1080), (3000, 3130)])] * 12
    assert [len(genes_in_pass) for genes_in_pass in _passes(genes)] == [3, 4, 4, 1]


@pytest.mark.parametrize(
    ("flipped", "read", "lifted"),
    [
        (False, (495, 595), 1035),
        (False, (500, 600), 1040),
        (False, (400, 500), 1000),
        (False, (590, 690), 2000),
        (False, (699, 799), 2099),
        (False, (900, 999), 2099),
        (True, (430, 530), 1030),
        (True, (520, 620), 2000),
        (True, (510, 610), 1000),
        (True, (400, 510), 1050),
        (True, (300, 400), 1099),
    ],
)
def test_a_lifted_read_starts_within_the_exon_of_its_nearest_k_mer(flipped, read, lifted):
    homolog = ParentHomolog(0, "c", flipped, [500, 600], [1040, 2000])
    assert lift(homolog, SimpleNamespace(exonic=[(1000, 1100), (2000, 2100)]), read) == lifted


GENOME = {"gene": dna(1, 9000), "site": dna(2, 9000)}


def fetcher(**contigs):
    return SimpleNamespace(fetch=lambda name, start, end: (GENOME | contigs)[name][max(0, start) : end])


@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize(
    ("shared", "divergence", "shift", "is_haplotype"),
    [
        ((2000, 2100), 5, 0, True),
        ((2000, 2100), 6, 0, False),
        ((6500, 6600), 0, 0, True),
        ((6500, 6600), 0, 190, True),
        ((6500, 6600), 0, -190, True),
        ((6500, 6600), 0, 420, False),
        ((2000, 2100), 0, -420, False),
        ((2200, 6400), 0, 0, False),
    ],
)
def test_a_haplotype_has_the_gene_s_dna_well_beyond_either_end(flipped, shared, divergence, shift, is_haplotype):
    start, end = shared
    there = 8500 - end + shift if flipped else start + shift
    piece = (revcomp if flipped else str)(GENOME["gene"][there : there + end - start])
    piece = "".join("N" if 50 <= at < 50 + divergence else base for at, base in enumerate(piece))
    places = [3000, 4000, 5500]
    homolog = ParentHomolog(0, "alt", flipped, places, [8500 - at for at in places] if flipped else places)
    reference = fetcher(alt=dna(3, start) + piece + dna(4, 3000))
    assert _runs_on_like_the_gene(homolog, SimpleNamespace(contig="gene"), reference) is is_haplotype


@pytest.mark.parametrize(
    ("deleted", "size", "unlike_left", "unlike_right", "placed"),
    [
        (-500, 900, 0, 0, True),
        (-501, 900, 0, 0, False),
        (450, 901, 0, 0, True),
        (451, 901, 0, 0, False),
        (1000, 3000, 0, 0, True),
        (1001, 3000, 0, 0, False),
        (0, 900, 100, 100, True),
        (0, 900, 101, 0, False),
        (0, 900, 0, 101, False),
    ],
)
def test_half_of_each_flank_must_align_and_the_two_lie_close(deleted, size, unlike_left, unlike_right, placed):
    def flank(start, unlike):
        bases = GENOME["site"][start : start + 200]
        return "".join(revcomp(base) if at in unlike else base for at, base in enumerate(bases))

    left, right = flank(3800, range(200 - unlike_left, 200)), flank(4000 + deleted, range(unlike_right))
    copy = (held := Region("alt", 0, 1), left, "N" * size, right)
    found = _empty_site(SimpleNamespace(reference=fetcher()), Region("site", 3800, 4000), _FlankedCopy(*copy))
    between = left[200 - unlike_left :] + "N" * size + right[:unlike_right]
    assert found == ((held, between, ("site", 4000 - unlike_left, 4000 + deleted + unlike_right)) if placed else None)
