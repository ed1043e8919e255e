import re
import subprocess
import zlib

import numpy as np
import pytest

from retrobench.caller import CallerSettings, annotate, call, genotype
from retrobench.caller.genotypes.refinement import posteriors
from retrobench.core import Workers
from retrobench.evaluate import evaluate, validate
from retrobench.simulate import simulate
from tests.support import ROOT, needs, passing, read_vcf, tiny, vcf_body, write_vcf
from tests.workbench import SITE, Workbench, rewrite


def genotypes(path, sample):
    return [(record.pos, record.gt(sample)) for record in passing(path)]


@needs("bcftools")
def test_a_sample_added_afterwards_merges_with_its_joint_genotypes(cohort, cohort_calls, tmp_path):
    *first, last = cohort.alignments
    files = {"reference": cohort.reference}
    call(first, cohort.annotation, tmp_path / "first.vcf.gz", **files)
    genotype([last], tmp_path / "first.vcf.gz", cohort.annotation, tmp_path / "last.vcf.gz", **files)
    recipe = re.search(r"^bcftools merge .*", (ROOT / "docs" / "calling.md").read_text(), re.MULTILINE)[0]
    for name, ours in (("cohort.vcf.gz", "first.vcf.gz"), ("s3.vcf.gz", "last.vcf.gz"), ("all.vcf.gz", "merged.vcf")):
        recipe = recipe.replace(name, ours)
    subprocess.run(recipe, shell=True, cwd=tmp_path, check=True)
    for record in passing(tmp_path / "merged.vcf"):
        copies = "".join(map(record.gt, record.samples)).count("1")
        assert float(record.info["AF"]) == pytest.approx(copies / 6, abs=1e-4)
    assert len(read_vcf(tmp_path / "merged.vcf")) == len(read_vcf(tmp_path / "first.vcf.gz"))
    assert len(added := genotypes(tmp_path / "merged.vcf", "s3")) >= 6 and set(added) <= set(
        genotypes(cohort_calls, "s3")
    )


@pytest.mark.parametrize("only", [False, True])
def test_sites_from_annotate_in_either_form(tmp_path, only):
    bench = Workbench(tmp_path)
    chr2, copy = bench.genome["chr2"], bench.mrna("PARENT")[300:] + "A" * 25
    bams = [bench.sample("het", bench.genome, bench.inserted(copy)), bench.sample("none", bench.genome)]
    alleles = {"ref": chr2[SITE - 1], "alt": chr2[SITE - 1 : SITE + 14] + copy}
    genes, files = tmp_path / "genes.gtf", {"reference": tmp_path / "genome.fa"}
    annotate(
        write_vcf(tmp_path / "sv.vcf", [("2", SITE, "", "", alleles)]),
        genes,
        tmp_path / "a.vcf",
        only_retrocopies=only,
        **files,
    )
    for name, threads in (("one.vcf", 1), ("two.vcf", 2)):
        genotype(bams, tmp_path / "a.vcf", genes, tmp_path / name, workers=Workers(threads), **files)
    (record,) = read_vcf(tmp_path / "one.vcf")
    assert (record.contig, record.gt("het"), record.gt("none"), record.number("SR") > 5) == ("chr2", "0/1", "0/0", True)
    assert vcf_body(tmp_path / "one.vcf") == vcf_body(tmp_path / "two.vcf")


@pytest.mark.parametrize("written_after", [0, 5, 14])
def test_ref_is_the_references_base_wherever_the_record_put_the_insertion(bench, written_after):
    chr2, copy, folder = bench.genome["chr2"], bench.mrna("PARENT")[300:] + "A" * 25, bench.directory
    carrying, position = bench.inserted(copy), SITE + written_after
    alleles = {"ref": chr2[position - 1], "alt": carrying["chr2"][position - 1 : position + 14 + len(copy)]}
    bam, genes, files = bench.sample("s", carrying), folder / "genes.gtf", {"reference": folder / "genome.fa"}
    annotate(write_vcf(folder / "sv.vcf", [("chr2", position, "", "", alleles)]), genes, folder / "a.vcf", **files)
    genotype([bam], folder / "a.vcf", genes, folder / "out.vcf", **files)
    _, written_at, _, ref, *_ = vcf_body(folder / "out.vcf")[-1].split("\t")
    assert abs(int(written_at) - SITE) <= 2 and ref == chr2[int(written_at) - 1]


def test_what_cannot_be_genotyped_is_refused(run, cohort, cohort_calls, tmp_path):
    def genotyping(bam, sites):
        return run("genotype", bam, "--sites", sites, "-a", cohort.annotation, "-o", tmp_path / "o.vcf")

    genotyping(rewrite(cohort.alignments[0], tmp_path / "a.bam", index=False), cohort_calls).refused(
        "a.bam", "no index"
    )
    snp = write_vcf(tmp_path / "snp.vcf", [("chr1", 5, "", "", {"ref": "A", "alt": "C"})])
    genotyping(cohort.alignments[0], snp).refused("holds no retrocopy")
    other = write_vcf(tmp_path / "other.vcf", [("chr1", 5000, "PG=GENE1", "")], contigs={"chr1": 7})
    genotyping(cohort.alignments[0], other).refused("another genome build")


def test_outside_the_baits_a_carriers_copy_number_is_unknown(tmp_path):
    bench = Workbench(tmp_path)
    whole = bench.sample("s", bench.genome, bench.inserted(bench.mrna("PARENT") + "A" * 25), depth=60)
    exome = rewrite(
        whole, tmp_path / "e.bam", lambda r: r if "chr1" in (r.reference_name, r.next_reference_name) else None
    )
    (record,) = bench.call(exome)
    assert (record.gt("s"), record.info["AC"], record.info["AN"]) == ("./1", "1", "1")


def test_posteriors_follow_each_populations_frequency():
    sure = {f"a{n}": [0, -9, -20] for n in range(20)} | {f"b{n}": [-20, -9, 0] for n in range(20)}
    one_read = {"a?": [0, -0.45, -2], "b?": [-2.7, -0.19, 0], "b man": [-2.7, 0]}
    found = posteriors(sure | one_read, {name: name[0] for name in sure | one_read})
    assert found["a?"][0] > 0.95 and found["b?"][2] > 0.9 and found["b man"][1] > 0.99
    assert [sum(chances) for chances in found.values()] == pytest.approx([1] * 43)


def one_fragment_in_five(read):
    return None if zlib.crc32(read.query_name.encode()) % 5 else read


def test_trios_of_three_populations_keep_their_frequencies_and_mendel(tmp_path):
    keys = {"cohort.samples": 27, "cohort.trios": True, "cohort.populations": ["AFR", "EAS", "EUR"], "cohort.events": 6}
    keys |= {"cohort.model": "hardy-weinberg", "cohort.fixed": 0, "cohort.private": 0, "cohort.min_frequency": 0.3}
    keys |= {"reads.depth": 10, "reads.parents": "copied", "events.keep_last": 600, "align.aligner": "minibwa"}
    cohort, panel = simulate(tiny(keys), tmp_path / "cohort"), tmp_path / "cohort" / "panel.tsv"
    call(cohort.alignments[:18], cohort.annotation, tmp_path / "sites.vcf", reference=cohort.reference)
    for name, settings in (("plain.vcf", CallerSettings()), ("refined.vcf", CallerSettings(refine=True, panel=panel))):
        files = tmp_path / "sites.vcf", cohort.annotation, tmp_path / name
        genotype(cohort.alignments, *files, reference=cohort.reference, settings=settings)
        result = validate(
            tmp_path / name, cohort.truth, panel=panel, pedigree=panel.with_name("families.tsv"), min_gq=20
        )
        rows = result.tables["populations"]
        assert result.summary["published"]["confirmed"] == 6 and len(rows) == 18
        assert np.mean([abs(row["allele_frequency"] - row["published_frequency"]) for row in rows]) < 0.03
        assert result.summary["mendelian"]["tested"] > 30 and result.summary["mendelian"]["errors"] == 0
    plain, refined = (
        [[s["GL"] for s in r.samples.values()] for r in read_vcf(tmp_path / n)] for n in ("plain.vcf", "refined.vcf")
    )
    assert plain == refined and "GP" in read_vcf(tmp_path / "refined.vcf")[0].samples["s1"]

    thinned = [rewrite(bam, tmp_path / bam.name, one_fragment_in_five) for bam in cohort.alignments]
    wrong = []
    for settings in (CallerSettings(), CallerSettings(refine=True, panel=panel)):
        genotype(thinned, tmp_path / "sites.vcf", cohort.annotation, tmp_path / "thin.vcf", settings=settings)
        scores = evaluate(cohort.truth, tmp_path / "thin.vcf").summary["alleles"]
        wrong.append(scores["fp"] + scores["fn"])
    assert wrong[1] < wrong[0]


def test_the_sites_own_filters_keep_their_header_lines(cohort, cohort_calls, tmp_path):
    first, rest = cohort_calls.read_text().split("\n", 1)
    theirs = '##FILTER=<ID=Theirs,Description="Of another caller">'
    (tmp_path / "sites.vcf").write_text(f"{first}\n{theirs}\n##source=theirs\n{rest}")
    genotype(cohort.alignments[:1], tmp_path / "sites.vcf", cohort.annotation, tmp_path / "g.vcf")
    header = [line for line in (tmp_path / "g.vcf").read_text().splitlines() if line.startswith("#")]
    assert header[-2] == theirs and "##source=theirs" not in header and len(set(header)) == len(header)
