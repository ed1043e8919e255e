"""The same calls from every form of the same reads, and one clear line for what cannot be used."""

import itertools
import re
import shutil
import sqlite3
import subprocess

import pysam
import pytest

from retrobench.caller import make_vcf, merge_call, process_sample
from retrobench.simulate import simulate
from tests.support import needs, passing, read_fasta, read_vcf, tiny, vcf_body, visible_files
from tests.workbench import rewrite


def evidence(database):
    with sqlite3.connect(database) as connection:
        tables = ("alignment", "link", "overlapping", "splice_read")
        return {table: connection.execute(f"SELECT * FROM {table}").fetchall() for table in tables}


def converted(bam, directory, form, reference):
    target = directory / bam.name
    if form == "sam":
        return rewrite(bam, target.with_suffix(".sam"), mode="w", index=False)
    if form.endswith("cram"):
        return rewrite(
            bam, target.with_suffix(".cram"), mode="wc", index=form == "cram", reference_filename=str(reference)
        )
    if form == "name-sorted":
        pysam.sort("-n", "-o", str(target), str(bam))
    elif form == "= for matches":
        target.write_bytes(pysam.calmd("-e", "-b", str(bam), str(shutil.copy(reference, directory))))
        pysam.index(str(target))
    elif form == "reblocked":
        # As htsjdk writes them: records run across the compressed blocks.
        with pysam.BGZFile(str(bam), "rb") as source, pysam.BGZFile(str(target), "wb") as copy:
            copy.write(source.read())
        pysam.index(str(target))
    else:
        shutil.copy(bam, target)
        if form == "csi":
            pysam.index("-c", str(target))
    return target


@pytest.fixture
def call(run, cohort, tmp_path):
    def call(*arguments, annotation=cohort.annotation, reference=cohort.reference):
        return run(
            "call",
            *arguments,
            "-a",
            annotation,
            *(["-r", reference] if reference else []),
            "-o",
            tmp_path / "out" / "c.vcf",
        )

    call.output = tmp_path / "out" / "c.vcf"
    return call


@pytest.mark.parametrize(
    "form", ["sam", "cram", "unindexed cram", "name-sorted", "unindexed", "csi", "reblocked", "= for matches"]
)
def test_every_container_gives_the_same_evidence_and_calls(call, cohort, cohort_calls, tmp_path, form):
    files = [converted(bam, tmp_path, form, cohort.reference) for bam in cohort.alignments]
    call(*files, "--database", tmp_path / "e.db", "-t", 2).ok()
    assert evidence(tmp_path / "e.db") == evidence(cohort_calls.with_suffix(".db"))
    assert vcf_body(call.output) == vcf_body(cohort_calls) and len(passing(call.output)) == 8


@pytest.mark.parametrize("form", ["reblocked", "csi", "cram"])
def test_sharding_neither_loses_nor_repeats_a_read(cohort, cohort_calls, tmp_path, monkeypatch, form):
    monkeypatch.setattr("retrobench.caller.short_reads.evidence.exon_scan._MIN_REGIONS_IN_SHARD", 1)
    process_sample(
        [converted(bam, tmp_path, form, cohort.reference) for bam in cohort.alignments],
        cohort.annotation,
        tmp_path / "e.db",
        reference=cohort.reference,
    )
    assert evidence(tmp_path / "e.db") == evidence(cohort_calls.with_suffix(".db"))


def test_blocks_that_an_index_lets_it_pass_over_hold_no_evidence(tmp_path):
    settings = {"cohort.samples": 1, "reads.coverage": "genome", "reads.depth": 40, "reads.chimeras": 0.3}
    deep = simulate(tiny(settings | {"genome.length": 60_000, "genome.genes": 8}), tmp_path / "deep")
    found = []
    for form in ("unindexed", "reblocked", None):
        (folder := tmp_path / str(form)).mkdir()
        bam = converted(deep.alignments[0], folder, form, None) if form else deep.alignments[0]
        process_sample([bam], deep.annotation, folder / "e.db")
        found.append(evidence(folder / "e.db"))
    assert found[0] == found[1] == found[2] and len(found[0]["link"]) > 500


def without_tags(read):
    read.set_tag("MC", None)
    return read


def as_secondary(read):
    if read.is_supplementary:
        read.is_supplementary, read.is_secondary = False, True
    return read


def essentials(path):
    return [(r.pos, r.info["PG"], r.info["POLARITY"], [s["GT"] for s in r.samples.values()]) for r in passing(path)]


@pytest.mark.parametrize("change", [without_tags, as_secondary, lambda read: None if read.is_supplementary else read])
def test_an_aligner_s_habits_do_not_change_the_calls(call, cohort, cohort_calls, tmp_path, change):
    call(*(rewrite(bam, tmp_path / bam.name, change) for bam in cohort.alignments)).ok()
    assert essentials(call.output) == essentials(cohort_calls)


@needs("bwa")
@pytest.mark.parametrize("mode", ["-M", "-Y", "aln"])
def test_reads_realigned_with_the_bwa_program(call, cohort, cohort_calls, tmp_path, mode):
    def shell(command):
        subprocess.run(command, shell=True, cwd=tmp_path, check=True, capture_output=True)

    shutil.copy(cohort.reference, tmp_path / "g.fa")
    pysam.sort("-n", "-o", str(tmp_path / "n.bam"), str(cohort.alignments[0]))
    pysam.fastq("-1", str(tmp_path / "1.fq"), "-2", str(tmp_path / "2.fq"), str(tmp_path / "n.bam"))
    aln = "bwa aln g.fa 1.fq > 1.sai && bwa aln g.fa 2.fq > 2.sai && bwa sampe g.fa 1.sai 2.sai"
    shell(f"bwa index g.fa && {aln if mode == 'aln' else f'bwa mem {mode} g.fa'} 1.fq 2.fq > s1.sam")
    call(tmp_path / "s1.sam").ok()
    expected = {r.info["PG"]: r for r in passing(cohort_calls) if "1" in r.gt("s1")}
    found = {r.info["PG"]: r for r in passing(call.output)}
    assert found.keys() == expected.keys()
    assert all(abs(found[g].pos - r.pos) < 100 and found[g].gt("s1") == r.gt("s1") for g, r in expected.items())


def test_databases_merge_to_the_same_calls_in_any_order_and_only_once(cohort, cohort_calls, tmp_path):
    parts = [tmp_path / f"{bam.stem}.db" for bam in cohort.alignments]
    for bam, part in zip(cohort.alignments, parts, strict=True):
        process_sample([bam], cohort.annotation, part, reference=cohort.reference)
    for order in (*itertools.permutations(parts), [parts[1], cohort_calls.with_suffix(".db")]):
        merge_call(order, tmp_path / "all.db")
        make_vcf(tmp_path / "all.db", tmp_path / "all.vcf")
        assert vcf_body(tmp_path / "all.vcf") == vcf_body(cohort_calls)


def test_contig_names_may_differ_and_the_output_uses_the_bam_s(call, cohort, cohort_calls, tmp_path):
    (tmp_path / "g.gtf").write_text(re.sub("(?m)^chr", "scaffold_", cohort.annotation.read_text()))
    (tmp_path / "g.fa").write_text(cohort.reference.read_text().replace(">chr", ">"))
    (tmp_path / "aliases.txt").write_text("scaffold_1 1\nscaffold_2 2\n")
    files = {"annotation": tmp_path / "g.gtf", "reference": tmp_path / "g.fa"}
    call(*cohort.alignments, **files).refused("s1.bam", "no contig in common")
    call(*cohort.alignments, "--contig-aliases", tmp_path / "aliases.txt", **files).ok()
    assert vcf_body(call.output) == vcf_body(cohort_calls)


def test_a_wrong_build_matters_only_on_a_contig_with_reads(call, cohort, tmp_path):
    genome = read_fasta(cohort.reference)
    (tmp_path / "g.fa").write_text(f">chr1\n{genome['chr1']}\n>chr2\n{genome['chr2']}ACGT\n")
    call(cohort.alignments[0], reference=tmp_path / "g.fa").refused("chr2", "another genome build")
    only_first = rewrite(
        cohort.alignments[0], tmp_path / "slice.bam", lambda r: r if r.reference_name == "chr1" else None
    )
    call(only_first, "-Q", 20, reference=tmp_path / "g.fa").ok()


def test_several_files_of_one_sample_are_one_sample(call, cohort, cohort_calls, tmp_path):
    first, *others = cohort.alignments
    lanes = [
        rewrite(first, tmp_path / f"lane{n}.bam", lambda r, n=n: r if int(r.query_name, 16) % 2 == n else None)
        for n in (0, 1)
    ]
    call(*lanes, *others).ok()
    assert essentials(call.output) == essentials(cohort_calls)


def test_one_file_of_several_samples_is_several_samples(call, cohort, cohort_calls, tmp_path):
    pysam.merge("-o", str(tmp_path / "all.bam"), *map(str, cohort.alignments))
    call(tmp_path / "all.bam").ok()
    assert vcf_body(call.output) == vcf_body(cohort_calls)


def test_files_that_share_a_name_and_have_no_read_group_stay_apart(call, cohort, tmp_path):
    files = []
    for folder, bam in zip("ab", cohort.alignments, strict=False):
        (tmp_path / folder).mkdir()
        files.append(rewrite(bam, tmp_path / folder / "reads.bam", header=lambda h: {"HD": h["HD"], "SQ": h["SQ"]}))
    call(*files).ok()
    assert list(read_vcf(call.output)[0].samples) == ["a_reads", "b_reads"]
    call(files[0], files[0]).ok()
    assert list(read_vcf(call.output)[0].samples) == ["reads"]


def test_moved_alignments_are_found_again(run, cohort, tmp_path):
    (old := tmp_path / "old").mkdir()
    run("ps", rewrite(cohort.alignments[0], old / "s.bam"), "-a", cohort.annotation, "-o", tmp_path).ok()
    (tmp_path / "archive").mkdir()
    old.rename(tmp_path / "archive" / "deep")
    run("mc", "-I", tmp_path / "out.db").refused("s.bam", "--alignment-dir")
    run("mc", "-I", tmp_path / "out.db", "--alignment-dir", tmp_path / "archive").ok()
    run("mc", "-I", tmp_path / "out.db").ok()


def single_end(read):
    read.flag &= 0x10
    return read


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda bam, bad: rewrite(bam, bad, single_end), "single-end"),
        (lambda bam, bad: rewrite(bam, bad, lambda read: None), "holds no reads"),
        (lambda bam, bad: bad.write_bytes(bam.read_bytes()[:-5000]), "truncated"),
        (lambda bam, bad: bad.write_bytes(bam.read_bytes()[:-5000] + bam.read_bytes()[-28:]), "truncated"),
        (lambda bam, bad: bad.write_text("not a BAM\n"), "not a SAM, BAM or CRAM"),
        (lambda bam, bad: bad.touch(), "empty"),
        (lambda bam, bad: None, "no such file"),
    ],
)
def test_unusable_alignments(call, cohort, tmp_path, damage, cause):
    damage(cohort.alignments[0], tmp_path / "bad.bam")
    call(cohort.alignments[1], tmp_path / "bad.bam").refused("bad.bam", cause)
    assert visible_files(tmp_path / "out") == []


def test_reads_with_no_matching_bases_of_their_own_need_the_reference(call, cohort, tmp_path):
    bam = converted(cohort.alignments[0], tmp_path, "= for matches", cohort.reference)
    call(bam, reference=None).refused(bam.name, "= in place of", "--reference")


def test_a_cram_without_its_reference(call, cohort, tmp_path):
    shutil.copy(cohort.reference, tmp_path / "gone.fa")
    cram = converted(cohort.alignments[0], tmp_path, "cram", tmp_path / "gone.fa")
    (tmp_path / "gone.fa").unlink()
    call(cram, reference=None).refused("s1.cram", "without its reference")


def test_databases_that_cannot_be_used(run, cohort, cohort_calls, tmp_path):
    good, out = cohort_calls.with_suffix(".db"), ("-o", tmp_path / "out")
    (tmp_path / "text.db").write_text("hello" * 100)
    run("mc", tmp_path / "text.db", *out).refused("text.db", "not a retrobench database")
    with sqlite3.connect(tmp_path / "other.db") as other:
        other.execute("CREATE TABLE schema (major_version, minor_version)")
    run("vcf", tmp_path / "other.db", *out).refused("other.db", "not a retrobench database")
    with sqlite3.connect(shutil.copy(good, tmp_path / "new.db")) as newer:
        newer.execute("UPDATE schema SET major_version = 99")
    run("mc", tmp_path / "new.db", *out).refused("new.db", "newer")
    (tmp_path / "g.gtf").write_text(cohort.annotation.read_text().replace('"GENE2"', '"RENAMED"'))
    run("ps", cohort.alignments[0], "-a", tmp_path / "g.gtf", "-o", tmp_path, "-p", "renamed").ok()
    run("mc", good, tmp_path / "renamed.db", *out).refused("renamed.db", "another annotation")
    run("vcf", tmp_path / "renamed.db", *out).refused("run merge-call")
    assert visible_files(tmp_path / "out") == []
