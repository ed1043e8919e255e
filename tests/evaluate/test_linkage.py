import shutil
import subprocess
from contextlib import nullcontext

import numpy as np
import pysam
import pytest

from retrobench.core import UsageError
from retrobench.evaluate import linkage, validate
from tests.support import needs, read_tsv, write_vcf

PLINK = "plink1.9" if shutil.which("plink1.9") else "plink"


def files(directory, insertion, snps, contig="1"):
    samples = [f"s{number}" for number in range(len(insertion.split()))]
    calls = write_vcf(directory / "calls.vcf", [(contig, 500, "PG=G", insertion, {"id": "ins"})], samples)
    records = [
        ("1", 1000 + n, "", genotypes, {"id": f"rs{n}", "ref": "A", "alt": "C"}) for n, genotypes in enumerate(snps)
    ]
    write_vcf(directory / "snps.vcf", records, samples, {"1": 99_999})
    return calls, pysam.tabix_index(str(directory / "snps.vcf"), preset="vcf", keep_original=True, force=True)


def test_phased_haplotypes_by_hand(run, tmp_path):
    snps = ["1|0 0|1 0|0 1|0", "1|0 0|0 0|0 0|0", "0|1 1|0 1|0 1|0", "1|1 1|1 1|1 1|1"]
    calls, variants = files(tmp_path, "1|0 0|1 0|0 1|0", snps, contig="chr1")
    run("linkage", "--calls", calls, "--variants", variants, "-o", tmp_path / "o").ok()
    measured = [[float(row[key]) for key in ("d", "d_prime", "r2")] for row in read_tsv(tmp_path / "o" / "pairs.tsv")]
    assert np.allclose(measured, [[15 / 64, 1, 1], [5 / 64, 1, 5 / 21], [-1 / 16, 1 / 3, 1 / 15]])
    assert read_tsv(tmp_path / "o" / "insertions.tsv")[0]["tag_snp"] == "rs0"
    assert [set(row["markers"].split(",")) for row in read_tsv(tmp_path / "o" / "groups.tsv")] == [
        {"ins", "rs0", "rs1"},
        {"rs1", "rs2"},
    ]


def test_haploid_and_missing_genotypes(tmp_path):
    (pair,) = linkage(*files(tmp_path, "1 0 1/1 0/0 ./.", ["1 0 1/1 0/0 0/1"])).tables["pairs"]
    assert (pair["chromosomes"], pair["r2"], pair["d"]) == (6, 1, 0.25)


@needs(PLINK)
@pytest.mark.parametrize("seed", range(4))
def test_hardy_weinberg_and_linkage_agree_with_plink(tmp_path, seed):
    rng = np.random.default_rng(seed)
    insertion = rng.random((120, 2)) < 0.15 + 0.1 * seed
    markers = [insertion]
    for _ in range(30):
        marker = np.where(
            rng.random((120, 2)) < rng.random(),
            insertion ^ (rng.random() < 0.3),
            rng.random((120, 2)) < rng.uniform(0.1, 0.9),
        )
        inbred = rng.random(120) < rng.choice([0, 0.4])
        marker[inbred, 1] = marker[inbred, 0]
        markers.append(marker)
    rows = [
        " ".join("./." if rng.random() < 0.03 else f"{min(a, b):d}/{max(a, b):d}" for a, b in marker.tolist())
        for marker in markers
    ]
    files(tmp_path, rows[0], rows)

    def plink(*options):
        subprocess.run(
            [PLINK, "--vcf", "snps.vcf", "--memory", "256", *options], cwd=tmp_path, check=True, capture_output=True
        )

    plink("--hardy", "--r2", "dprime", "--ld-window", "99", "--ld-window-r2", "0")
    theirs = [float(line.split()[-1]) for line in (tmp_path / "plink.hwe").read_text().splitlines()[1:]]
    ours = [row["hwe_p"] for row in validate(tmp_path / "snps.vcf", tmp_path / "snps.vcf").tables["hardy_weinberg"]]
    assert ours == pytest.approx(theirs, rel=2e-3)
    theirs = [line.split() for line in (tmp_path / "plink.ld").read_text().splitlines() if line.split()[2] == "rs0"]
    pairs = linkage(tmp_path / "calls.vcf", tmp_path / "snps.vcf.gz").tables["pairs"][1:]
    assert len(pairs) == 30
    assert np.allclose(
        [[row["r2"], row["d_prime"]] for row in pairs], [[float(c[-2]), float(c[-1])] for c in theirs], atol=1e-4
    )


def test_mismatched_or_unindexed_variants_are_refused(run, tmp_path):
    calls, variants = files(tmp_path, "0/1 0/0", ["0/1 0/0"])
    out = ("-o", tmp_path / "o")
    run("linkage", "--calls", calls, "--variants", tmp_path / "snps.vcf", *out).refused("snps.vcf", "index")
    write_vcf(calls, [("1", 5, "", "0/1")], ["stranger"])
    run("linkage", "--calls", calls, "--variants", variants, *out).refused("no sample in common")
    write_vcf(calls, [("7", 5, "", "0/1")], ["s0"])
    run("linkage", "--calls", calls, "--variants", variants, *out).refused("no variants on any contig")


def test_which_snps_are_measured_and_which_is_the_tag(tmp_path):
    same, rare, common = "0|1 0|1 0|0 0|0 1|1", "1|0 0|0 0|0 0|0 0|0", "1|1 1|1 1|1 1|1 1|0"
    records = [
        (899, same, {"id": "too far"}),
        (900, same, {"id": "farthest"}),
        (960, same, {"id": "filtered", "filter": "Low"}),
        (961, same, {"id": "indel", "alt": "AC"}),
        (962, same, {"id": "triallelic", "alt": "C,G"}),
        (963, rare, {"id": "rare"}),
        (964, common, {"id": "common"}),
        (970, "0|1 0|0 0|0 0|0 0|1", {"id": "nearest"}),
        (1040, same, {"id": "."}),
        (1100, "0|1 1|0 ./1 0|0 0|0", {"id": "last"}),
        (1101, same, {"id": "beyond"}),
    ]
    rows = [("1", at, "", genotypes, {"ref": "A", "alt": "c"} | more) for at, genotypes, more in records]
    write_vcf(tmp_path / "snps.vcf", rows, "abcde", {"1": 9999})
    variants = pysam.tabix_index(str(tmp_path / "snps.vcf"), preset="vcf")
    backward = " ".join(["1|1", *same.split()[::-1]])
    calls = [
        ("1", 1000, "PG=A/B", backward, {"id": "ins"}),
        ("1", 1001, "DECOY=alu", backward),
        ("1", 1002, "", backward, {"filter": "Low"}),
        ("2", 1000, "", backward),
    ]
    result = linkage(write_vcf(tmp_path / "c.vcf", calls, "zedcba"), variants, window=100, min_frequency=0.2)
    assert [
        (row["snp"], row["distance"], row["snp_frequency"], row["chromosomes"]) for row in result.tables["pairs"]
    ] == [
        ("farthest", -100, 0.4, 10),
        ("nearest", -30, 0.2, 10),
        ("1:1040", 40, 0.4, 10),
        ("last", 100, 0.25, 8),
    ]
    assert [tuple(row.values()) for row in result.tables["insertions"]] == [
        (
            "ins",
            "A/B",
            "1",
            1000,
            0.4,
            4,
            3,
            "1:1040",
            1040,
            pytest.approx(1),
            pytest.approx(1),
            "1:1040",
            pytest.approx(1),
        ),
        ("2:1000", "", "2", 1000, 0.4, 0, 0, None, None, None, None, None, None),
    ]
    assert [(row["group"], row["has_insertion"], row["size"]) for row in result.tables["groups"]] == [(1, True, 4)]
    assert [result.summary[key] for key in ("samples", "insertions", "measured", "tagged_r2_0.8")] == [5, 2, 1, 1]


@pytest.mark.parametrize(
    ("window", "min_frequency", "usable"), [(1, 0, 1), (1, 0.5, 1), (0, 0, 0), (1, 0.51, 0), (1, -0.1, 0)]
)
def test_the_bounds_of_the_options(tmp_path, window, min_frequency, usable):
    paths = files(tmp_path, "0/1 0/0", ["0/1 0/0"])
    with nullcontext() if usable else pytest.raises(UsageError):
        assert linkage(*paths, window=window, min_frequency=min_frequency).summary["measured"] == 0


@pytest.mark.parametrize(("extra", "r2", "is_tag"), [(1, 0.8, True), (2, 21 / 33, False), (8, 1 / 17, False)])
def test_the_best_snp_is_a_tag_only_if_it_can_stand_in_for_the_insertion(tmp_path, extra, r2, is_tag):
    result = linkage(*files(tmp_path, "1 " * 9 + "0 " * 9, ["1 " * (9 + extra) + "0 " * (9 - extra)]))
    (row,) = result.tables["insertions"]
    assert (row["best_snp"], row["best_r2"]) == ("rs0", pytest.approx(r2))
    assert (row["tag_snp"] is not None, result.summary["tagged_r2_0.8"], result.summary["measured"]) == (
        is_tag,
        is_tag,
        1,
    )
