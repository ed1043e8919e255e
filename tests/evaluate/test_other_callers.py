"""Records as other callers write them, after each caller's own documentation."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from retrobench.core import DataError
from retrobench.evaluate import MatchCriteria, evaluate
from tests.support import random_bases, revcomp, write_vcf

ANYWHERE = MatchCriteria(require_parent=False)


COPY = random_bases(300, 1) + "A" * 20
GENOME = random_bases(997, 2) + "CTGCCGTCAGCAAAC" + random_bases(988, 3)
TRUE = ("1", 1000, f"PG=ALPHA;POLARITY=+;TSDLEN=8;SVLEN=320;POLYALEN=20;SEQ={COPY}", "0/1")


@pytest.fixture
def score(tmp_path):
    exons = [("2", "ALPHA", 5001, 5200), ("2", "ALPHA", 6001, 6400), ("3", "BETA", 5001, 5600)]
    (tmp_path / "genes.gtf").write_text(
        "".join(
            f'{contig}\tx\texon\t{start}\t{end}\t.\t+\t.\tgene_id "{gene}"; transcript_id "{gene}.1"; '
            f'gene_name "{gene}"; transcript_type "protein_coding";\n'
            for contig, gene, start, end in exons
        )
    )
    (tmp_path / "genome.fa").write_text(f">1\n{GENOME}\n")
    truth = write_vcf(tmp_path / "truth.vcf", [TRUE], ["s"], {"1": 2000, "2": 998_000, "3": 1_000_000})

    def score(calls, annotation=True, **options):
        if isinstance(calls, list):
            calls = write_vcf(tmp_path / "calls.vcf", calls, ["s"])
        return evaluate(truth, calls, annotation=tmp_path / "genes.gtf" if annotation else None, **options).summary

    return score


def record(contig, pos, alt, info="", gt="0/1", ref="A"):
    return contig, pos, info, gt, {"alt": alt, "ref": ref}


@pytest.mark.parametrize(
    ("alt", "ref", "info", "kind"),
    [
        ("G", "A", "PG=ALPHA", "small_variant"),
        ("AGGT", "A", "", "small_variant"),
        ("A", "A" + "CT" * 10, "", "small_variant"),
        ("<INS>", "A", "SVLEN=30", "small_variant"),
        ("<INS:ME:ALU>", "A", "SVTYPE=ALU", "mobile_element"),
        ("<INS:MT>", "A", "", "mobile_element"),
        ("<CN2>", "A", "SVTYPE=CNV;END=1500", "other_variant"),
        ("<DEL>", "A", "END=1500", "unrelated"),
        ("<CN0>", "A", "SVTYPE=DEL_ALU;END=1300", "unrelated"),
        ("A", "A" + random_bases(80, 5), "", "unrelated"),
    ],
)
def test_what_is_no_insertion_finds_nothing_and_is_not_false(score, alt, ref, info, kind):
    summary = score([record("1", 1000, alt, info, ref=ref)], criteria=ANYWHERE)
    assert summary["records"]["calls"] == {"read": 1, kind: 1} and summary["events"]["fn"] == 1


def test_the_joins_of_one_event_count_once_from_either_end(score):
    calls = [
        record("1", 1008, "A[2:6101["),
        record("2", 6101, "]1:1008]A"),
        record("2", 6400, "A[1:1001[", "INV5"),
        record("2", 5200, "<DEL>", "END=6000"),
        record("1", 1900, "A[3:5100["),
    ]
    summary = score(calls)
    assert summary["records"]["calls"] == {"read": 5, "tp": 1, "same_event": 2, "intron_deletion": 1, "unrelated": 1}
    assert summary["breakpoint"]["exact"] == summary["strand"]["accuracy"] == 1 and summary["inversion"]["fp"] == 0
    assert score([record("1", 1008, "A]2:6101]")])["strand"]["accuracy"] == 0
    assert score([record("1", 1008, "A[3:5100[")])["reasons"]["fn"] == {"wrong_parent": 1}
    with pytest.raises(DataError, match="pass -a to name the genes"):
        score(calls, annotation=False)
    assert score(calls[1:2], annotation=False, criteria=ANYWHERE)["events"]["tp"] == 1


def test_two_joins_from_one_site_to_a_genes_exons_are_one_false_call(score):
    summary = score([record("2", 500_000, "A[3:5100["), record("3", 5600, "A[2:499990[")])
    assert summary["records"]["calls"] == {"read": 2, "fp": 1, "same_event": 1}
    assert summary["false_call_rate"] == {"per_sample": 1, "per_gb": 500, "sequenced_bases": 2_000_000}


@pytest.mark.parametrize(
    ("call", "found"),
    [
        (record("1", 1008, "A" + COPY), 1),
        (record("1", 1008, "A" + random_bases(280, 9) + "A" * 40), 0),
        (record("1", 1008, f"A{COPY[:90]}.", gt="."), 1),
        (record("1", 1008, "<INS>", f"LEFT_SVINSSEQ={COPY[:80]};RIGHT_SVINSSEQ={COPY[-80:]}"), 1),
    ],
)
def test_an_insertion_is_known_by_its_bases(score, call, found):
    summary = score([call, record("3", 900, "A" + random_bases(200, 7), gt=call[3])])
    assert (summary["events"]["tp"], summary["events"]["fp"]) == (found, 0)


@pytest.mark.parametrize(
    "call",
    [
        record("1", 1004, "<INS:ME:RTC>", "PG=ALPHA;POLARITY=+;LBKP=1008;RBKP=1001;POLYA=20"),
        record("1", 1000, "<INS:PSDGN>", "SVTYPE=INS:PSDGN;STRAND=+;TSD=+CCGTCAGC;TSDLEN=8;SVLEN=0"),
        record("1", 1000, "<INS:ME>", "MEINFO=X,1,300,+;TSD=CCGTCAGC"),
    ],
)
def test_other_names_for_strand_and_target(score, call):
    summary = score([call], criteria=ANYWHERE)
    assert summary["strand"]["accuracy"] == summary["tsd_length"]["exact"] == 1


@pytest.mark.parametrize(
    ("name", "text", "criteria", "strand"),
    [
        ("sites.tsv", "chrom\tpos\n1\t1000\n", ANYWHERE, 0),
        ("calls.bed", "chr1\t999\t1000\tALPHA\t0\t+\n", None, 1),
        ("calls.txt", "1\t990\t1010\n", ANYWHERE, 0),
        ("grips.tsv", "Chrom\tLeft_Break\tRight_Break\tIns_Strand\tGene_Name\tGene_Strand\tTSD\n"
         "1\t1008\t1000\t-\tALPHA\t-\tNA\n", None, 1),
    ],
)  # fmt: skip
def test_tables_and_beds(score, tmp_path, name, text, criteria, strand):
    (tmp_path / name).write_text(text)
    summary = score(tmp_path / name, criteria=criteria)
    assert (summary["events"]["tp"], summary["breakpoint"]["exact"], summary["strand"]["correct"]) == (1, 1, strand)


def test_a_beds_names_that_are_no_parents_are_not_scored_as_wrong_ones(score, tmp_path):
    (tmp_path / "calls.bed").write_text("1\t999\t1000\tcall_1\n")
    with pytest.raises(DataError, match="--any-parent"):
        score(tmp_path / "calls.bed")


@pytest.mark.parametrize(
    ("call", "exact"),
    [
        (record("1", 1003, "<INS:ME:RTC>", "PG=ALPHA;TSDLEN=5;SVLEN=323;POLYALEN=23"), 0),
        (record("1", 1000, "<INS:ME:RTC>", "PG=ALPHA;TSDLEN=6;SVLEN=322;POLYALEN=20"), 1),
        (record("1", 1000, "<INS:ME:RTC>", "PG=ALPHA;TSDLEN=6;SVLEN=321;POLYALEN=20"), 0),
        (record("1", 1000, GENOME[999:1008] + COPY, ref=GENOME[999]), 1),
        (record("1", 1008, GENOME[1007] + COPY + GENOME[1000:1008], ref=GENOME[1007]), 1),
        (record("1", 1008, GENOME[1007] + COPY, ref=GENOME[1007]), 0),
    ],
)
def test_a_call_is_exact_if_it_rebuilds_the_chromosome(score, tmp_path, call, exact):
    assert score([call], reference=tmp_path / "genome.fa")["tsd_length"]["exact"] == exact


@pytest.mark.parametrize("strand", "+-")
def test_a_tail_may_take_the_flanks_own_run(tmp_path, strand):
    genome = GENOME[:1000] + "AAACGTCC" + GENOME[1008:]
    genome, copy = (genome, COPY) if strand == "+" else (revcomp(genome), revcomp(COPY))
    true_at, called_at = (1000, 1003) if strand == "+" else (992, 992)
    (tmp_path / "g.fa").write_text(f">1\n{genome}\n")
    common = f"PG=A;POLARITY={strand}"
    truth = write_vcf(tmp_path / "t.vcf", [("1", true_at, f"{common};TSDLEN=8;SVLEN=320;POLYALEN=20;SEQ={copy}", "")])
    calls = write_vcf(tmp_path / "c.vcf", [("1", called_at, f"{common};TSDLEN=5;SVLEN=323;POLYALEN=23", "")])
    summary = evaluate(truth, calls, reference=tmp_path / "g.fa").summary
    assert [summary[key]["exact"] for key in ("breakpoint", "length", "tsd_length", "tail_length")] == [1] * 4


@given(
    st.lists(
        st.tuples(st.integers(1000, 1030), st.sampled_from(["A", "B", "A/B"]), st.integers(-20, 20), st.integers(1, 99),
                  st.sampled_from(["PASS", "Low"]), st.sampled_from(["0/1", "1/1", "0/0", "./."])),
        min_size=1, max_size=8,
    )
)  # fmt: skip
def test_a_call_set_against_itself_is_perfect(tmp_path_factory, rows):
    records = [
        ("1", pos, f"PG={gene};TSDLEN={tsd};SVLEN={100 + n}", gt, {"id": f"r{n}", "qual": qual, "filter": verdict})
        for n, (pos, gene, tsd, qual, verdict, gt) in enumerate(rows)
    ]
    path = write_vcf(tmp_path_factory.mktemp("self") / "calls.vcf", records, ["s"])
    summary = evaluate(path, path).summary
    assert [summary[level][kind] for level in ("events", "alleles") for kind in ("fp", "fn")] == [0] * 4
    assert summary["length"]["exact"] in (1, None)
