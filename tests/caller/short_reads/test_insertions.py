"""The structure that the caller reports, on insertions that are written out by hand."""

import pysam
import pytest

from tests.support import read_fasta, read_tsv, revcomp
from tests.workbench import SITE, diverged, dna, rewrite

TAIL = "A" * 30


def only_call(records):
    (record,) = records
    assert record.filter == "PASS"
    return record


def edited(bench, record):
    """The chromosome that a record and its FASTA entry describe."""
    (bases,) = read_fasta(bench.directory / "inserted.fa").values()
    return bench.inserted(bases, record.pos, record.number("TSDLEN"), record.contig)


@pytest.mark.parametrize("parent", ["PARENT", "MINUS", "SINGLE"])
@pytest.mark.parametrize("strand", "+-")
@pytest.mark.parametrize(("tsd", "tail"), [(14, TAIL), (0, ""), (-20, TAIL)])
def test_the_record_rebuilds_the_haplotype(bench, parent, strand, tsd, tail):
    copy = bench.mrna(parent)[100:] + tail
    haplotype = bench.inserted(copy if strand == "+" else revcomp(copy), tsd=tsd)
    record = only_call(bench.call(bench.sample("s", haplotype, bench.genome)))
    assert (record.info["PG"], record.info["POLARITY"], record.gt("s"), "INV5" in record.info) == (
        parent,
        strand,
        "0/1",
        False,
    )
    assert abs(record.pos - SITE) <= 3 and abs(record.number("TSDLEN") - tsd) <= 3
    assert abs(record.number("POLYALEN") - len(tail)) <= 3 and abs(record.number("SVLEN") - len(copy)) <= 4
    assert record.ref == bench.genome["chr2"][record.pos - 1]
    assert edited(bench, record) == haplotype


@pytest.mark.parametrize("strand", "+-")
@pytest.mark.parametrize("tail", [TAIL, ""])
@pytest.mark.parametrize("turn", [160, 700])
def test_strand_and_sequence_survive_an_inversion(bench, strand, tail, turn):
    mrna = bench.mrna("PARENT")
    copy = revcomp(mrna[100:turn]) + mrna[turn + 9 :] + tail
    haplotype = bench.inserted(copy if strand == "+" else revcomp(copy))
    record = only_call(bench.call(bench.sample("s", haplotype, bench.genome)))
    assert record.info["POLARITY"] == strand and "INV5" in record.info
    assert edited(bench, record) == haplotype


def test_without_a_reference_the_reads_supply_the_transcript(bench):
    bam = bench.sample("s", bench.inserted(bench.mrna("MINUS") + TAIL), bench.genome)
    assert bench.call(bam, reference=False) == bench.call(bam) != []


def test_an_aligner_s_run_through_a_mismatch_is_undone(bench):
    reference, mrna = bench.genome["chr2"], bench.mrna("PARENT")[300:]
    lookalike = {"A": "C"}.get(mrna[0], "A") + mrna[1:8]
    bench.genome["chr2"] = reference[: SITE + 14] + lookalike + reference[SITE + 22 :]
    record = only_call(bench.call(bench.sample("s", bench.inserted(mrna + TAIL), bench.genome)))
    assert record.number("LEFTBP") == SITE + 14


class TestRealReads:
    """A homozygous copy with a 17-base duplication, as seen in a public genome aligned with bwa mem -M."""

    @pytest.fixture
    def case(self, bench):
        mrna = bench.mrna("PARENT")
        # Two identical old pseudogenes. They hold the exon junctions and a tail, and so draw those reads at MAPQ 0.
        pseudogene = diverged(mrna[:-400], 0.01) + mrna[-400:] + "A" * 40
        bench.genome["chr3"] = dna(7, 2000) + pseudogene + dna(8, 2000) + pseudogene + dna(9, 2000)
        haplotype = bench.inserted(revcomp(bench.genome["chr1"][1980:2000] + mrna + "A" * 35), tsd=17)
        aligned = bench.sample("s", haplotype, haplotype)
        bam = rewrite(aligned, bench.directory / "primary.bam", lambda read: None if read.is_supplementary else read)
        with pysam.AlignmentFile(bam) as file:
            at_site = list(file.fetch("chr2", SITE - 400, SITE + 400))
        return only_call(bench.call(bam)), at_site

    def test_soft_clips_alone_place_it(self, case):
        record, reads = case
        assert not any(read.is_supplementary or read.is_secondary for read in reads)
        assert "IMPRECISE" not in record.info and abs(record.pos - SITE) <= 1 and abs(record.number("TSDLEN") - 17) <= 2

    def test_clips_whose_sa_tags_point_at_pseudogenes_are_read_against_the_transcript(self, case):
        record, reads = case
        pieces = [
            read.get_tag("SA").split(",") for read in reads if read.has_tag("SA") and read.reference_start < SITE - 20
        ]
        assert pieces and all(piece[0] == "chr3" and int(piece[4]) < 10 for piece in pieces)
        assert record.info["POLARITY"] == "-" and abs(record.number("POLYALEN") - 35) <= 2

    def test_mates_on_pseudogenes_support_the_one_record(self, bench, case):
        record, reads = case
        strays = {read.query_name for read in reads if read.next_reference_name == "chr3"}
        supporting = {row["read_name"] for row in read_tsv(bench.directory / "reads.tsv")}
        assert len(strays) >= len(supporting) / 4 and strays <= supporting
        assert record.info["PG"] == "PARENT"

    def test_a_start_upstream_of_the_transcript_is_reported(self, case):
        assert abs(int(case[0].info["TXSPAN"].split(",")[0]) + 19) <= 2

    def test_reads_that_end_in_the_duplication_are_not_reference(self, case):
        record, reads = case
        assert any(SITE < read.reference_end <= SITE + 17 and "S" not in read.cigarstring for read in reads)
        assert record.gt("s") == "1/1" and record.samples["s"]["DP2"].startswith("0,")


def test_a_site_in_another_gene_s_exon_is_one_record(bench):
    record = only_call(bench.call(bench.sample("s", bench.inserted(bench.mrna("PARENT") + TAIL, 6800), bench.genome)))
    assert (record.info["PG"], record.info["EXONIC"]) == ("PARENT", "HOST")


@pytest.mark.parametrize(("position", "key"), [(7800, "INTRONIC"), (SITE, "NEAR")])
def test_host_genes(bench, position, key):
    record = only_call(
        bench.call(bench.sample("s", bench.inserted(bench.mrna("PARENT") + TAIL, position), bench.genome))
    )
    assert {name: record.info.get(name) for name in ("EXONIC", "INTRONIC", "NEAR") if name in record.info} == {
        key: "HOST"
    }


def test_an_insertion_beside_its_parent_is_found_unless_a_distance_is_asked_for(bench):
    bam = bench.sample("s", bench.inserted(bench.mrna("PARENT") + TAIL, 7600, contig="chr1"), bench.genome)
    assert abs(only_call(bench.call(bam)).pos - 7600) <= 3
    assert bench.call(bam, parental_distance=1_000_000) == []


def test_exon_junctions_choose_between_overlapping_parents(bench):
    bench.genes["OTHER"] = ("chr1", "+", [(2000, 2200), (3500, 3700), (5000, 5900)])
    record = only_call(bench.call(bench.sample("s", bench.inserted(bench.mrna("OTHER") + TAIL), bench.genome)))
    assert (record.info["PG"], record.info["PGTYPE"], record.info["EXONJ"]) == ("OTHER", "2", "2")


def test_parents_that_the_reads_cannot_tell_apart_are_both_named(bench):
    bench.genome["chr3"] = bench.genome["chr1"][:7000]
    bench.genes["TWIN"] = ("chr3", *bench.genes["PARENT"][1:])
    record = only_call(bench.call(bench.sample("s", bench.inserted(bench.mrna("PARENT") + TAIL), bench.genome)))
    assert set(record.info["PG"].split("/")) == {"PARENT", "TWIN"}


def test_an_identical_paralog_is_named_however_few_reads_fell_on_it(bench):
    bench.genome["chr3"] = bench.genome["chr1"][:7000]
    bench.genes["TWIN"] = ("chr3", *bench.genes["PARENT"][1:])
    bam = bench.sample("s", bench.inserted(bench.mrna("PARENT") + TAIL), bench.genome)

    def thinned(read):
        on_twin = "chr3" in (read.reference_name, read.next_reference_name)
        return None if on_twin and int(read.query_name[1:]) % 5 else read

    record = only_call(bench.call(rewrite(bam, bench.directory / "thin.bam", thinned)))
    assert set(record.info["PG"].split("/")) == {"PARENT", "TWIN"}


def test_two_parents_at_one_site_are_a_hotspot(bench):
    first = bench.sample("a", bench.inserted(bench.mrna("PARENT") + TAIL), bench.genome)
    second = bench.sample("b", bench.inserted(bench.mrna("HOST") + TAIL, SITE + 60), bench.genome)
    found = {
        r.info["PG"]: (r.info["PGTYPE"], r.gt("a"), r.gt("b")) for r in bench.call(first, second) if r.filter == "PASS"
    }
    assert found == {"PARENT": ("8", "0/1", "0/0"), "HOST": ("8", "0/0", "0/1")}


def test_pairs_alone_give_an_imprecise_call_that_brackets_the_site(bench):
    bam = bench.sample("s", bench.inserted(bench.mrna("PARENT") + TAIL, tsd=0), bench.genome)
    unclipped = rewrite(bam, bench.directory / "aln.bam", lambda read: read if read.cigarstring == "120M" else None)
    record = only_call(bench.call(unclipped))
    low, high = (record.pos + int(bound) for bound in record.info["CIPOS"].split(","))
    assert "IMPRECISE" in record.info and low - 3 <= SITE <= high + 3 and high - low < 100
    assert (record.info["POLARITY"], record.gt("s")) == ("+", "0/1")


def test_a_parent_with_junctions_and_no_site_is_tabled(bench):
    contaminated = bench.sample("cdna", bench.genome | {"cDNA": bench.mrna("PARENT")}, bench.genome)
    carrier = bench.sample("carrier", bench.inserted(bench.mrna("MINUS") + TAIL), bench.genome)
    assert only_call(bench.call(contaminated, carrier)).info["PG"] == "MINUS"
    (row,) = read_tsv(bench.directory / "calls.parents.tsv")
    assert (row["gene"], row["sample"], row["introns"]) == ("PARENT", "cdna", "2201-3000,3151-4000,4181-5000")
    assert int(row["clips"]) > 10 and int(row["pairs"]) > 5


def test_a_gene_s_odd_name_stays_one_value(bench):
    bench.genes["a;b=c /d'"] = bench.genes.pop("PARENT")
    bench.call(bench.sample("s", bench.inserted(bench.mrna("a;b=c /d'") + TAIL), bench.genome))
    (record,) = pysam.VariantFile(bench.directory / "calls.vcf")
    assert record.info["PG"] == "a%3Bb%3Dc%20%2Fd'"
