"""Damaged text is read or is clearly refused, and what is read keeps its reader's promises."""

import gzip

import pysam
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from retrobench.calls.call_rows import call_row
from retrobench.calls.from_vcf import read_call_records
from retrobench.core import DataError
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.vcf_reader import VcfReader
from retrobench.core.text.bed import read_bed
from retrobench.core.text.lines import read_lines
from retrobench.core.text.panel import read_panel, read_pedigree
from retrobench.evaluate import evaluate
from retrobench.evaluate.callsets.reading import read_call_set
from tests.damage import damaged_bytes, damaged_text, result_unless_refused
from tests.support import random_bases

pytestmark = pytest.mark.filterwarnings("ignore:Generating overly large repr")
many = settings(max_examples=150)
NAMES = 'gene_id "g"; transcript_id "t"; gene_name "G"; transcript_type "protein_coding";'
ANNOTATIONS = {
    "gtf": "".join(
        f"c\ts\t{kind}\t{span}\t.\t-\t0\t{NAMES}\n"
        for kind, span in (("exon", "101\t200"), ("CDS", "151\t200"), ("exon", "301\t400"))
    ),
    "gff3": "##gff-version 3\n"
    "c\ts\tgene\t101\t400\t.\t+\t.\tID=g;Name=G\n"
    "c\ts\tmRNA\t101\t400\t.\t+\t.\tID=t;Parent=g\n"
    "c\ts\texon\t101\t200\t.\t+\t.\tParent=t\n"
    "c\ts\tCDS\t151\t200\t.\t+\t0\tParent=t\n"
    "c\ts\texon\t301\t400\t.\t+\t.\tParent=t\n",
    "genePred": "t\tc\t+\t100\t400\t150\t350\t2\t100,300,\t200,400,\t0\tG\n" * 2,
    "bed": "c\t100\t400\tt\t0\t+\t150\t350\t0\t2\t100,100,\t0,200,\n" * 2,
}
TABLES = {
    "events.tsv": (read_call_set, "gene\tcontig\tpos\tstrand\ttsd_length\nG\tc\t1,500\t+\t12\nH\tc\t90\t-\t-3\n"),
    "events.csv": (read_call_set, '"","gene","contig","pos"\n"1","G","c",5e+05\n"2","H, I","c",90\n'),
    "sites.bed": (read_bed, "track name=x\nc\t10\t20\tG\t0\t+\nc 30 40\n"),
    "panel.txt": (read_panel, "sample;population;sex\na;CEU;male\nb;YRI;2\n"),
    "families.ped": (read_pedigree, "f kid dad mum 1 0\nf dad 0 0 1 0\n"),
}
HEADER = '##fileformat=VCFv4.2\n##contig=<ID=c,length=9000>\n##retrobench_depths={"a": 30}\n'
HEADER += "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\n"
RECORDS = {
    "ours": "c\t500\tr\tA\t<INS:ME:RTC>\t9.5\tPASS\tPG=G;TSDLEN=4;LEFTBP=504;RIGHTBP=501;SVLEN=8;SEQ=ACGTAAAA;PROB=0.9;"
    "TXSPAN=1,4;POLYALEN=4;CIPOS=-5,5\tGT:GQ:GL:GP\t0/1:40:-9,-1,-8:0,1,0\t1:7:-9,0:0,1\n",
    "alleles": f"c\t500\t.\tA\tA{random_bases(80, 1)},<DEL>\t.\t.\tPG=G;ALTPG=G,.;SVLEN=80,-90;END=590\tGT\t1|2\t./.\n",
    "joins": "c\t500\tb\tA\tA[c:7000[\t.\tLow\tSVTYPE=BND;PG=G\tGT\t0/1\t0/0\n"
    "c\t900\td\tA\t<DUP>\t.\t.\tEND=990;CHR2=c;SVINSLEN=70\tGT\t0/1\t1/1\n",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@pytest.mark.parametrize("kind", ANNOTATIONS)
@many
@given(data=st.data())
def test_an_annotation(folder, kind, data):
    (path := folder / f"genes.{kind}").write_bytes(data.draw(damaged_text(ANNOTATIONS[kind])))
    if annotation := result_unless_refused(lambda: load_annotation(path), path):
        assert type(annotation).from_json(annotation.to_json()).fingerprint() == annotation.fingerprint()
        for gene in annotation.genes:
            assert gene.strand in ("+", "-") and gene.transcripts and gene.contig
            for edges in ([edge for exon in model.exons for edge in exon] for model in gene.transcripts):
                assert edges[0] >= 0 and edges == sorted(set(edges))


@pytest.mark.parametrize("name", TABLES)
@many
@given(data=st.data())
def test_a_table(folder, name, data):
    read, text = TABLES[name]
    (path := folder / name).write_bytes(data.draw(damaged_text(text)))
    if (found := result_unless_refused(lambda: read(path), path)) and read is read_call_set:
        assert all(event.position >= 0 and event.contig and event.strand in ("+", "-", None) for event in found.events)


@pytest.mark.parametrize("kind", ["header", *RECORDS])
@many
@given(data=st.data())
def test_a_vcf(folder, kind, data):
    header = data.draw(damaged_text(HEADER)) if kind == "header" else HEADER.encode()
    records = RECORDS["ours"].encode() if kind == "header" else data.draw(damaged_text(RECORDS[kind]))
    (path := folder / "calls.vcf").write_bytes(header + records)
    (genes := folder / "sound.gtf").write_text(ANNOTATIONS["gtf"])
    if scored := result_unless_refused(lambda: evaluate(path, path), path):
        assert scored.summary["events"]["fn"] == 0
    if found := result_unless_refused(lambda: read_call_records(path, load_annotation(genes)), path):
        for record in found[1]:
            assert call_row(record, found[0].samples, {}, "").pos >= 0


@many
@given(damaged_text(RECORDS["alleles"] + RECORDS["joins"]))
def test_a_vcf_that_htslib_reads_too_is_read_alike(folder, records):
    definition = '##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n#CHROM'
    (path := folder / "both.vcf").write_bytes(HEADER.replace("#CHROM", definition).encode() + records)
    if not (ours := result_unless_refused(lambda: list(VcfReader(path)), path)) or set(records) & set(b"\0\r#"):
        return
    try:
        with pysam.VariantFile(str(path)) as file:
            theirs = [(r.pos, r.ref, [sample.get("GT") for sample in r.samples.values()]) for r in file]
    except (OSError, ValueError, OverflowError):
        return
    for variant, (position, ref, genotypes) in zip(ours, theirs, strict=True):
        assert (variant.position, variant.ref or ".") == (position, ref)
        if variant.genotypes is not None:
            copies = [max(0, count) for count in variant.genotypes.dosage([1]).tolist()]
            assert copies == [alleles.count(1) for alleles in genotypes] or not variant.alts


ZIPPED = gzip.compress(HEADER.encode(), mtime=0) + gzip.compress(RECORDS["ours"].encode(), mtime=0)


@many
@given(damaged_bytes(ZIPPED, range(2, len(ZIPPED))))
def test_damaged_gzip_gives_no_wrong_line(folder, zipped):
    (path := folder / "text.gz").write_bytes(zipped)
    # A file that is cut between two members is itself sound.
    sound = (None, HEADER.splitlines(), (HEADER + RECORDS["ours"]).splitlines())
    assert result_unless_refused(lambda: list(read_lines(path)), path) in sound


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("g.gtf", 'c\t.\texon\t1\t{0}\t.\t+\t.\tgene_id "g"; transcript_id "t"; transcript_type "protein_coding";'),
        ("g.bed", "c\t0\t{0}\tt\t0\t+\t0\t{0}\t0\t1\t{0}\t0"),
    ],
)
def test_an_exon_of_absurd_length_is_refused(tmp_path, name, row):
    (tmp_path / name).write_text(row.format(1_000_000) + "\n")
    assert len(load_annotation(tmp_path / name).genes) == 1
    (tmp_path / name).write_text(row.format(10_000_001) + "\n")
    with pytest.raises(DataError, match=r"line 1.*10,000,001 bases long"):
        load_annotation(tmp_path / name)
