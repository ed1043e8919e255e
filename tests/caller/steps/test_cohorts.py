"""Adding people never removes a call, and costs no more than they bring."""

import os
import random
import shutil
import sqlite3

import pysam
import pytest

from retrobench.caller import CallerSettings, make_vcf, merge_call, process_sample
from tests.support import TINY, passing, vcf_body
from tests.workbench import LENGTH, SITE

TAIL = "A" * 30


def strays(bench, genes, people, pairs, site):
    """One file of many people, each with some chimeric pairs from an exon to near the site."""
    rng, (contig, position) = random.Random(pairs), site
    lines = [f"@SQ\tSN:{name}\tLN:{len(bases)}" for name, bases in bench.genome.items()]
    lines += [f"@RG\tID:p{person}\tSM:p{person}" for person in range(people)]
    for person in range(people):
        gene_contig, _, exons = bench.genes[genes[person % len(genes)]]
        for pair in range(pairs):
            start, end = max(exons, key=lambda exon: exon[1] - exon[0])
            here, there = (
                (gene_contig, rng.randrange(start, end - LENGTH)),
                (contig, position + rng.randrange(-900, 900)),
            )
            for flag, place, mate in zip(
                rng.choice([(97, 145), (81, 161), (65, 129)]), (here, there), (there, here), strict=True
            ):
                bases = bench.genome[place[0]][place[1] : place[1] + LENGTH]
                fields = (
                    f"x{pair}.{person}",
                    flag,
                    place[0],
                    place[1] + 1,
                    0,
                    f"{LENGTH}M",
                    mate[0],
                    mate[1] + 1,
                    0,
                    bases,
                )
                lines.append("\t".join(map(str, (*fields, "*", f"RG:Z:p{person}"))))
    (bench.directory / "strays.sam").write_text("\n".join(lines) + "\n")
    pysam.sort("--write-index", "-o", str(bench.directory / "strays.bam"), str(bench.directory / "strays.sam"))
    return bench.directory / "strays.bam"


@pytest.mark.parametrize("site", [("chr2", SITE), ("chr1", 7600)])
@pytest.mark.parametrize(
    ("genes", "pairs"), [(["PARENT"], 1), (["MINUS", "SINGLE", "WITH_ALU"], 1), (["MINUS", "SINGLE", "WITH_ALU"], 3)]
)
@pytest.mark.parametrize("depth", [5, 30])
def test_other_people_s_strays_leave_a_call_as_it_was(bench, site, genes, pairs, depth):
    haplotype = bench.inserted(bench.mrna("PARENT") + TAIL, site[1], contig=site[0])
    carrier = bench.sample("carrier", haplotype, bench.genome, depth=depth)

    def calls(*bams):
        return [(r.pos, r.info["PG"], r.gt("carrier")) for r in bench.call(*bams) if r.filter == "PASS"]

    assert calls(carrier, strays(bench, genes, 150, pairs, site)) == calls(carrier) != []


def test_clusters_of_one_chimera_from_each_person_are_not_stored(bench):
    bench.sample("unused", bench.genome, depth=1)
    bam = strays(bench, ["PARENT"], 50, 1, ("chr2", SITE))
    for everything in (False, True):
        assert bool(bench.call(bam, all_candidates=everything)) == everything
        with sqlite3.connect(bench.directory / "calls.db") as database:
            assert database.execute("SELECT count(*) FROM cluster").fetchone() == (everything,)


def test_a_sample_s_database_spells_out_only_the_genes_that_it_names(cohort, cohort_calls, tmp_path):
    def genes(path):
        with sqlite3.connect(path) as database:
            assert database.execute("PRAGMA foreign_key_check").fetchall() == []
            return [set(database.execute(query)) for query in ("SELECT id, name FROM gene", "SELECT * FROM exon")]

    process_sample(cohort.alignments[:1], cohort.annotation, tmp_path / "one.db")
    for few, every in zip(genes(tmp_path / "one.db"), genes(cohort_calls.with_suffix(".db")), strict=True):
        assert set() < few < every
    assert len(genes(cohort_calls.with_suffix(".db"))[0]) == TINY["genome.genes"]


def test_a_folder_of_moved_files_is_walked_once(cohort, cohort_calls, tmp_path, monkeypatch):
    shutil.copytree(cohort.directory, tmp_path / "old")
    process_sample(
        sorted((tmp_path / "old").glob("*.bam")), cohort.annotation, tmp_path / "e.db", reference=cohort.reference
    )
    (tmp_path / "old").rename(tmp_path / "new")
    walked, walk = [], os.walk
    monkeypatch.setattr(os, "walk", lambda top: walked.append(top) or walk(top))
    merge_call([tmp_path / "e.db"], tmp_path / "all.db", alignment_dirs=[tmp_path / "new"])
    make_vcf(tmp_path / "all.db", tmp_path / "all.vcf")
    assert walked == [tmp_path / "new"] and vcf_body(tmp_path / "all.vcf") == vcf_body(cohort_calls)


class TestRegion:
    @pytest.fixture
    def parents(self, bench):
        haplotypes = [bench.inserted(bench.mrna(name) + TAIL, at) for name, at in (("PARENT", SITE), ("MINUS", 7800))]
        bam = bench.sample("s", *haplotypes)
        return lambda *regions: {r.info["PG"]: r.info.get("INTRONIC") for r in bench.call(bam, region=regions)}

    def test_each_form_picks_its_parents_and_hosts_are_still_named(self, bench, parents):
        (bed := bench.directory / "some.bed").write_text("1\t9000\t9001\n")
        assert parents("chr1") == parents("PARENT", "1:9,001-") == {"PARENT": None, "MINUS": "HOST"}
        assert parents("chr1:1-2001") == parents("id0") == {"PARENT": None}
        assert parents(str(bed)) == {"MINUS": "HOST"}

    @pytest.mark.parametrize(("region", "code"), [("chr1:1-20", 1), ("chr9", 1), ("absent.bed", 1), ("chr1:9-2", 2)])
    def test_one_with_no_gene_is_an_error(self, run, cohort, tmp_path, region, code):
        line = ["call", *cohort.alignments, "-a", cohort.annotation, "-o", tmp_path / "c.vcf"]
        run(*line, "--region", region).refused(region, code=code)

    def test_a_trial_run_cannot_stand_in_for_the_whole_file(self, run, cohort, cohort_calls, tmp_path):
        trial = CallerSettings(region=(passing(cohort_calls)[0].info["PG"],))
        process_sample(cohort.alignments[:1], cohort.annotation, tmp_path / "trial.db", settings=trial)
        run("mc", tmp_path / "trial.db", cohort_calls.with_suffix(".db"), "-o", tmp_path).refused("--region")
