"""One gene with two isoforms, in each provider's dialect."""

import pytest

from retrobench.core import DataError
from retrobench.core.formats.annotation import load_annotation

LONG, SHORT = [(100, 200), (400, 500), (700, 900)], [(100, 200), (700, 900)]


def load(tmp_path, rows):
    """Each row is source, feature, span and attributes."""
    lines = (f"I\t{source}\t{kind}\t{s + 1}\t{e}\t.\t+\t.\t{text}\n" for source, kind, (s, e), text in rows)
    (path := tmp_path / "genes.txt").write_text("".join(lines))
    return load_annotation(path)


def lines(source, kinds, spans, text):
    return [(source, kind, span, text) for kind in kinds.split() for span in spans]


def models(genes):
    return [(gene.id, gene.name, {t.id: t.exons for t in gene.transcripts}) for gene in genes]


def test_flybase_gtf(tmp_path):
    gene = 'gene_id "FBgn1"; gene_symbol "l(2)gl";'
    pseudogene = 'gene_id "FBgn2"; gene_symbol "CR9"; transcript_id "FBtr3";'
    rows = [("FlyBase", "gene", (100, 900), gene)]
    for name, exons in (("FBtr1", LONG), ("FBtr2", SHORT)):
        transcript = f'{gene} transcript_id "{name}"; transcript_symbol "l(2)gl-RA"; # SO:0000459:a_comment'
        rows += [("FlyBase", "mRNA", (100, 900), transcript), *lines("FlyBase", "exon CDS", exons, transcript)]
    rows += [("FlyBase", "pseudogene", (2000, 2500), pseudogene)]
    loaded = load(tmp_path, rows + lines("FlyBase", "exon", [(2000, 2100), (2300, 2500)], pseudogene))
    assert models(loaded.genes) == [("FBgn1", "l(2)gl", {"FBtr1": LONG, "FBtr2": SHORT})]
    assert loaded.non_coding == []


def test_wormbase_gff3_gives_its_gene_set_alone_under_the_names_in_use(tmp_path):
    rows = []
    for number, names, shift in ((1, "locus=homt-1;sequence_name=Y7.3", 0), (2, "sequence_name=Y7.4", 5000)):
        gene, exons = f"WBGene{number}", [(start + shift, end + shift) for start, end in LONG]
        rows += [
            ("WormBase", "gene", exons[0], f"ID=Gene:{gene};Name={gene};{names};biotype=protein_coding"),
            ("WormBase", "mRNA", exons[0], f"ID=Transcript:T{number};Parent=Gene:{gene};Name=T{number}"),
            *lines("WormBase", "exon CDS", exons, f"Parent=Transcript:T{number}"),
        ]
    rows += lines("history", "CDS", SHORT, "ID=CDS:Y7.3:wp9") + lines("history", "exon", SHORT, "Parent=CDS:Y7.3:wp9")
    rows += [("WormBase_transposon", "mRNA", (100, 900), "ID=Transcript:Tc1;Parent=Gene:WBGene3")]
    loaded = load(tmp_path, rows + lines("WormBase_transposon", "exon CDS", SHORT, "Parent=Transcript:Tc1"))
    assert models(loaded.genes)[0] == ("WBGene1", "homt-1", {"T1": LONG})
    assert [gene.name for gene in loaded.genes] == ["homt-1", "Y7.4"] and loaded.non_coding == []


def test_jgi_gff_is_grouped_by_name(tmp_path):
    rows = lines("JGI", "exon", LONG, 'name "e_gw1.1"; transcriptId 7')
    rows += lines("JGI", "CDS", [(150, 200), (400, 450)], 'name "e_gw1.1"; proteinId 9; exonNumber 1')
    (gene,) = load(tmp_path, [*rows, ("JGI", "stop_codon", (447, 450), 'name "e_gw1.1"')]).genes
    assert models([gene]) == [("e_gw1.1", "e_gw1.1", {"e_gw1.1": LONG})] and gene.coding == [("e_gw1.1", 150, 450)]


@pytest.mark.parametrize(
    ("text", "five", "three"),
    [
        ("Parent=t", "five_prime_UTR", "three_prime_UTR"),
        ('transcript_id "t";', "5UTR", "3UTR"),
        ('transcript_id "t";', "5'-UTR", "3'-UTR"),
    ],
)
def test_without_exon_lines_the_utrs_are_part_of_the_transcript(tmp_path, text, five, three):
    rows = [("x", five, (100, 150), text), *lines("x", "CDS", [(150, 200), (400, 450)], text)]
    rows += [("x", "stop_codon", (450, 453), text), *lines("x", three, [(453, 500), (700, 900)], text)]
    assert load(tmp_path, rows).genes[0].transcripts[0].exons == LONG


@pytest.mark.parametrize("kinds", ["First Internal Terminal", "Einit Exon Eterm"])
def test_coding_exons_may_be_named_for_their_place(tmp_path, kinds):
    rows = [("x", kind, span, "gene_1") for kind, span in zip(kinds.split(), LONG, strict=True)]
    assert models(load(tmp_path, rows).genes) == [("gene_1", "gene_1", {"gene_1": LONG})]


def test_a_protein_is_no_transcript(tmp_path):
    rows = [("TAIR10", "mRNA", (100, 900), "ID=t;Parent=g"), ("TAIR10", "protein", (100, 900), "ID=p;Derives_from=t")]
    assert models(load(tmp_path, rows + lines("TAIR10", "CDS", LONG, "Parent=t,p")).genes) == [("g", "g", {"t": LONG})]


@pytest.mark.parametrize("text", ['transcript_id "{}"', 'transcript_id "{}"; gene_id "";', "{}", "Parent={}", "mRNA"])
def test_isoforms_with_no_gene_id_are_one_gene(tmp_path, text):
    rows = []
    for name, exons in (("T2", SHORT), ("T1", LONG), ("nested", [(250, 350)])):
        if text == "mRNA":
            rows += [("x", "mRNA", (100, 900), f"ID={name};Name=a protein")]
        rows += lines("x", "CDS", exons, ("Parent={}" if text == "mRNA" else text).format(name))
    assert models(load(tmp_path, rows).genes) == [
        ("T1", "T1", {"T1": LONG, "T2": SHORT}),
        ("nested", "nested", {"nested": [(250, 350)]}),
    ]


def test_lines_that_name_no_transcript_are_refused_for_that(tmp_path):
    with pytest.raises(DataError, match="name no transcript"):
        load(tmp_path, lines("x", "exon CDS", LONG, "proteinId 9; exonNumber 1"))
