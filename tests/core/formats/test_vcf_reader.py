import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

from retrobench.core import DataError
from retrobench.core.formats.vcf_reader import VcfReader
from retrobench.evaluate import evaluate, validate
from tests.support import DATA, needs_data, write_vcf

ALLELE = st.sampled_from([".", "0", "1", "2", "11"])
GENOTYPE = st.one_of(ALLELE, st.tuples(ALLELE, st.sampled_from("/|"), ALLELE).map("".join))


@given(st.lists(GENOTYPE, min_size=1, max_size=6))
def test_genotypes_agree_with_htslib(tmp_path_factory, genotypes):
    path = tmp_path_factory.mktemp("vcf") / "a.vcf"
    alts = ",".join("A" + "C" * n for n in range(1, 12))
    write_vcf(
        path,
        [("1", 5, "", " ".join(genotypes), {"ref": "A", "alt": alts})],
        [f"s{n}" for n in range(len(genotypes))],
        {"1": 9},
    )
    (ours,), (theirs,) = VcfReader(path), pysam.VariantFile(path)
    expected = [
        [-1 if allele is None else allele for allele in (*sample["GT"], -2)][:2] for sample in theirs.samples.values()
    ]
    assert ours.genotypes.alleles.tolist() == expected


def test_bcf_and_bgzip_score_like_plain_text(cohort, cohort_calls, tmp_path):
    for name, mode in (("calls.bcf", "wb"), ("calls.vcf.gz", "wz")):
        with (
            pysam.VariantFile(cohort_calls) as source,
            pysam.VariantFile(tmp_path / name, mode, header=source.header) as copy,
        ):
            for record in source:
                copy.write(record)
        assert evaluate(cohort.truth, tmp_path / name).samples == evaluate(cohort.truth, cohort_calls).samples


def test_a_record_cut_short_is_refused(tmp_path):
    path = write_vcf(tmp_path / "a.vcf", [("1", 5, "", "0/1")], ["a", "b"])
    with pytest.raises(DataError, match="line 4: 1 genotypes for 2 samples"):
        list(VcfReader(path))


@needs_data
def test_every_valid_vcf_of_the_specification_is_read_or_refused_for_its_ploidy():
    paths = sorted((DATA / "hts-specs" / "vcf").rglob("*.vcf"))
    assert len(paths) > 50
    for path in paths:
        try:
            records = evaluate(path, path).summary["records"]["calls"]["read"]
            validate(path, path) if records else None
        except DataError as error:
            assert "more than two alleles" in error.cause or "holds no events" in error.cause, error
        else:
            assert records == sum(line[:1] not in b"#" for line in path.read_bytes().splitlines()), path
