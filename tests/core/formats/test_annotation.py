import re
from collections import defaultdict

import pytest
from hypothesis import given
from hypothesis import strategies as st

from retrobench.core import DataError
from retrobench.core.formats import annotation
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.gencode import write_gencode_gtf, write_whole_gtf
from retrobench.core.genome.contigs import ContigAliases
from retrobench.core.text.gff import attribute_values
from tests.support import DATA, needs_data, open_text

# For each file: how its provider marks a coding transcript. Its exon lines are then counted with plain string tests.
CODING_MARK = {
    "Homo_sapiens.GRCh38.107.chr21.gtf.gz": ("exon", 'transcript_biotype "protein_coding"'),
    "Homo_sapiens.GRCh38.86.chromosome.7.gff3.gz": ("transcript", "biotype=protein_coding"),
    "ensembl_test.GRCh38.111.gtf": ("exon", 'transcript_biotype "protein_coding"'),
    "gencode.v19.annotation.chr20.250k.gtf": ("exon", 'transcript_type "protein_coding"'),
    "gencode.vM22.annotation.small.gff3": ("exon", "transcript_type=protein_coding"),
    "gencode_human.gff3": ("exon", "transcript_type=protein_coding"),
    "gencode_human.gtf.gz": ("exon", 'transcript_type "protein_coding"'),
    "ncbi_refseq_yeast_chrI.gtf": ("exon", 'gbkey "mRNA"'),
    "refseq_ngsbits.gff3.gz": ("exon", "gbkey=mRNA"),
    "refseq_test.GRCh38.p14_genomic.RS_2023_03.gff": ("exon", "gbkey=mRNA"),
    "ucsc_hg19.refGene.chr21.gtf.gz": ("exon", 'transcript_id "NM_'),
    "ucsc_igenomes_hg19_head.gtf": ("exon", 'transcript_id "NM_'),
    "ucsc_tablebrowser_refseq.gtf": ("exon", 'transcript_id "NM_'),
    "../grch37/ensembl75.gtf.gz": ("exon", "\tprotein_coding\texon\t"),
}


@needs_data
@pytest.mark.parametrize("name", CODING_MARK)
def test_every_provider_gives_the_transcripts_that_a_plain_count_gives(name):
    marked_on, mark = CODING_MARK[name]
    exons, coding = defaultdict(set), set()
    with open_text(DATA / "annotations" / name) as stream:
        for line in stream:
            columns = line.split("\t")
            if len(columns) == 9 and columns[2] == "exon":
                transcript = re.search(r'(?:Parent=|transcript_id ")([^";\n]+)', columns[8])[1]
                exons[transcript].add((int(columns[3]) - 1, int(columns[4])))
                coding |= (
                    {transcript} if marked_on == "exon" and mark in line and 'pseudo "true"' not in line else set()
                )
            elif marked_on == "transcript" and "ID=transcript:" in line and mark in line:
                coding.add(re.search("ID=([^;]+)", line)[1])
    expected = sorted((min(exons[t])[0], max(exons[t])[1], sum(e - s for s, e in exons[t])) for t in coding)
    loaded = [t for gene in load_annotation(DATA / "annotations" / name).genes for t in gene.transcripts]
    assert sorted((t.starts[0], t.ends[-1], t.length) for t in loaded) == expected != []


def load(tmp_path, *rows):
    """Each row is contig, feature, start, end and attributes."""
    path = tmp_path / "genes.txt"
    path.write_text("".join(f"{c}\tsrc\t{kind}\t{s}\t{e}\t.\t+\t.\t{text}\n" for c, kind, s, e, text in rows))
    return load_annotation(path)


def test_without_biotypes_a_cds_marks_a_transcript_as_coding(tmp_path):
    genes = load(
        tmp_path,
        ("1", "exon", 11, 20, 'gene_id "my; gene"; transcript_id "t1";'),
        ("1", "CDS", 13, 18, 'gene_id "my; gene"; transcript_id "t1";'),
        ("1", "exon", 51, 60, 'gene_id "rna"; transcript_id "t2";'),
    ).genes
    assert [(gene.name, gene.transcripts[0].exons) for gene in genes] == [("my; gene", [(10, 20)])]


VALUE = st.one_of(st.text("ab ;=", max_size=4).map('"{}"'.format), st.sampled_from(["2", "x y", '"a\\"b"']))


@given(st.lists(st.tuples(st.sampled_from(["gene_id", "tag", "level"]), VALUE), min_size=1, max_size=5))
def test_the_quick_reading_of_gtf_attributes_gives_each_key_s_first_value(pairs):
    text = " ".join(f"{key} {value};" for key, value in pairs)
    unquoted = [(key, value[1:-1].replace('\\"', '"') if value[0] == '"' else value) for key, value in pairs]
    assert attribute_values(text) == dict(reversed(unquoted))


def test_one_name_at_several_loci_is_several_genes(tmp_path):
    places = [("chrX", 100), ("chrY", 100), ("chrX", 900_000)]
    rows = [(c, k, p, p + 50, f'gene_id "G"; transcript_id "t{p}";') for c, p in places for k in ("exon", "CDS")]
    assert [(g.name, g.contig, g.region.start) for g in load(tmp_path, *rows).genes] == [
        ("G", "chrX", 99),
        ("G", "chrX", 899_999),
        ("G", "chrY", 99),
    ]


def test_gff3_with_escapes_shared_exons_children_first_and_region_lines(tmp_path):
    loaded = load(
        tmp_path,
        ("NC_9.1", "region", 1, 999, "ID=r;chromosome=IV;genome=chromosome"),
        ("NW_5.1", "region", 1, 999, "ID=p;chromosome=IV;genome=genomic"),
        ("NC_9.1", "exon", 11, 20, "Parent=a,b"),
        ("NC_9.1", "exon", 31, 40, "Parent=b"),
        ("NC_9.1", "mRNA", 11, 20, "ID=a;Parent=g"),
        ("NC_9.1", "mRNA", 11, 40, "ID=b;Parent=g"),
        ("NC_9.1", "gene", 11, 40, "ID=g;Name=A%3BB c;gene_biotype=protein_coding"),
    )
    (gene,) = loaded.genes
    assert (gene.name, [t.exons for t in gene.transcripts]) == ("A;B c", [[(10, 20)], [(10, 20), (30, 40)]])
    names = ContigAliases(loaded.contig_aliases)
    assert names.key("NC_9.1") == names.key("chrIV") != names.key("NW_5.1")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (("1", "exon", 1, 9, 'gene_id "g"; transcript_id "t"; transcript_type "lncRNA";'), "no exons"),
        (("1", "exon", 9, 1, 'gene_id "g"; transcript_id "t";'), "line 1.*not an interval"),
    ],
)
def test_unusable_annotations(tmp_path, row, cause):
    with pytest.raises(DataError, match=cause):
        load(tmp_path, row)


def test_the_cache_gives_the_same_genes_and_notices_an_edit(cohort, tmp_path, monkeypatch):
    path = tmp_path / "genes.gtf"
    path.write_text(cohort.annotation.read_text())
    expected = load_annotation(path).fingerprint()
    monkeypatch.setattr(annotation, "_SMALLEST_CACHED_FILE", 0)
    load_annotation(path)
    with monkeypatch.context() as patch:
        patch.setattr(annotation, "_parse", None)
        assert load_annotation(path).fingerprint() == expected
    path.write_text(path.read_text().replace("GENE1", "GENEx"))
    assert load_annotation(path).fingerprint() != expected


def test_genes_survive_the_gencode_dialect(cohort, tmp_path):
    original = load_annotation(cohort.annotation)
    write_gencode_gtf(original, tmp_path / "out.gtf")
    assert load_annotation(tmp_path / "out.gtf").fingerprint() == original.fingerprint()


GENE_PRED = "NM_1\tchr1\t-\t100\t900\t150\t850\t2\t100,700,\t200,900,"


@pytest.mark.parametrize(
    ("row", "name"),
    [
        (GENE_PRED, "NM_1"),
        (f"{GENE_PRED}\tP12345\tuc001", "NM_1"),
        (f"585\t{GENE_PRED}\t0\tTDG\tcmpl\tcmpl\t0,1,", "TDG"),
        (f"TDG\t{GENE_PRED}", "TDG"),
        ("chr1\t100\t900\tNM_1\t0\t-\t150\t850\t0\t2\t100,200,\t0,600,", "NM_1"),
    ],
)
def test_ucsc_s_tables(tmp_path, row, name):
    non_coding = row.replace("150\t850", "900\t900").replace("NM_1", "NR_2")
    (tmp_path / "genes.txt").write_text(f"#header\n{row}\n{non_coding}\n")
    (gene,) = load_annotation(tmp_path / "genes.txt").genes
    assert (gene.name, gene.contig, gene.strand) == (name, "chr1", "-")
    assert [(t.id, t.exons) for t in gene.transcripts] == [("NM_1", [(100, 200), (700, 900)])]
    (tmp_path / "genes.txt").write_text(f"{row}\n{row[:-25]}\n" if name == "NM_1" else f"{row}\nbroken\n")
    with pytest.raises(DataError, match="line 2"):
        load_annotation(tmp_path / "genes.txt")


def test_unnamed_transcripts_are_one_gene_only_if_they_share_an_exon(tmp_path):
    rows = [("a", "100,700,", "200,900,"), ("b", "750,", "950,"), ("nested", "300,", "400,")]
    (tmp_path / "t").write_text("".join(f"{n}\tchr1\t+\t0\t999\t0\t999\t1\t{s}\t{e}\n" for n, s, e in rows))
    assert {g.name: len(g.transcripts) for g in load_annotation(tmp_path / "t").genes} == {"a": 2, "nested": 1}


@needs_data
@pytest.mark.parametrize("name", CODING_MARK)
def test_a_whole_gtf_reads_back_as_the_genes_that_it_was_written_from(name, tmp_path):
    def model(gene):
        transcripts, isoforms = (sorted((t.id, t.exons) for t in group) for group in (gene.transcripts, gene.isoforms))
        # One excerpt ends within a gene, whose CDS then outruns its exons.
        coding = [(name, max(start, gene.region.start), min(end, gene.region.end)) for name, start, end in gene.coding]
        return gene.id, gene.name, gene.contig, gene.strand, transcripts, isoforms, coding

    def models(annotation):
        return sorted(map(model, annotation.genes)), sorted(map(model, annotation.non_coding)), annotation.pseudogenes

    original = load_annotation(DATA / "annotations" / name)
    write_whole_gtf(original, tmp_path / "genes.gtf")
    assert models(load_annotation(tmp_path / "genes.gtf")) == models(original)


@needs_data
def test_refseq_for_a_whole_genome():
    genes = load_annotation(DATA / "whole-genome-genes" / "refGene.hg19.genePred.gz").genes
    (tdg,) = [gene for gene in genes if gene.name == "TDG"]
    assert 19_000 < len({gene.name for gene in genes}) < 20_000
    assert (tdg.contig, tdg.strand, max(len(t.exons) for t in tdg.transcripts)) == ("chr12", "+", 10)


def test_non_coding_transcripts_and_pseudogenes_are_kept_apart(tmp_path):
    transcripts = [
        ("A", "protein_coding", [(100, 200), (900, 1000)]),
        ("A", "processed_transcript", [(100, 200), (500, 560)]),
        ("A", "retained_intron", [(100, 950), (970, 1000)]),
        ("LINC", "lncRNA", [(2000, 2100), (2500, 2600)]),
        ("MIR", "miRNA", [(3000, 3080)]),
        ("AP7", "processed_pseudogene", [(4000, 4200)]),
        ("AP8", "unprocessed_pseudogene", [(5000, 5100), (5800, 5900)]),
    ]
    (path := tmp_path / "genes.gtf").write_text(
        "".join(
            f'1\tx\texon\t{start + 1}\t{end}\t.\t+\t.\tgene_id "{gene}"; transcript_id "t{n}"; '
            f'transcript_type "{kind}";\n'
            for n, (gene, kind, exons) in enumerate(transcripts)
            for start, end in exons
        )
    )
    parsed = load_annotation(path)
    for found in (parsed, type(parsed).from_json(parsed.to_json())):
        assert [gene.name for gene in found.with_non_coding().genes] == ["A", "LINC"]
        assert found.genes[0].exonic == [(100, 200), (500, 560), (900, 1000)]
        assert found.without_isoforms().genes[0].introns == [(200, 900)]
        assert [(copy.name, copy.parent_name) for copy in found.pseudogenes] == [("AP7", "A")]
