"""What would mislead is refused or warned of, before the long work."""

import os
import shutil

import pysam
import pytest

from retrobench.core.formats.fasta_index import has_fitting_index
from tests.support import TINY, passing, read_fasta, set_flags, vcf_body
from tests.workbench import rewrite


@pytest.mark.parametrize(
    ("option", "content", "cause"),
    [
        ("--tumour-pairs", "tumour\tnormal\nS1\ts2\n", "S1 is not one of the samples"),
        ("--sexes", "sample\tsex\nnobody\tM\n", "names none of the samples"),
        ("--sexes", "sample\tsex\ns1\tyes\n", "neither male nor female"),
        ("--par", "chr9\t1\t5\n", "no contig in common"),
        ("--blacklist-region", "chr9\t1\t5\n", "no contig in common"),
        ("--blacklist-region", "chr1\t5\tx\n", "not a whole number"),
    ],
)
def test_a_bad_table_stops_call_before_the_scan(run, calling, tmp_path, option, content, cause):
    (tmp_path / "t").write_text(content)
    outcome = run(*calling, option, tmp_path / "t", "-o", tmp_path / "c.vcf")
    outcome.refused(cause)
    assert "Reading the exons" not in outcome.err


def test_and_stops_the_other_long_commands_before_theirs(run, people, folder_commands, tmp_path):
    (bad := tmp_path / "t.bed").write_text("chr1\t5\tx\n")
    lines = [[*folder_commands[name], "--set", f"caller.blacklist_region={bad}"] for name in ("bench", "sweep")]
    merging = ["mc", people.directory / "calls.db"]
    for line in (*lines, [*merging, "-B", bad], [*merging, "-r", bad], [*merging, "--alignment-dir", bad]):
        outcome = run(*line, "-o", tmp_path / "out")
        outcome.refused("t.bed")
        assert len(outcome.err.splitlines()) == 1


def test_an_output_that_cannot_be_written_stops_every_command_at_once(run, people, calling, folder_commands, tmp_path):
    (tmp_path / "file").touch()
    database = people.directory / "calls.db"
    for line in (*folder_commands.values(), calling, ["ps", *calling[1:-2]], ["mc", database], ["vcf", database]):
        outcome = run(*line, "-o", tmp_path / "file" / "out")
        outcome.refused("not a directory")
        assert len(outcome.err.splitlines()) == 1


def test_samples_and_names_that_find_no_partner_are_warned_of_once(run, people, calling, folder_commands, tmp_path):
    (table := tmp_path / "t").write_text("sample\tsex\tpop\tfather\tmother\ns1\tM\tA\ts2\t0\nS2\tF\tA\t0\t0\n")
    lines = [[*calling, "--sexes"], ["vcf", people.directory / "calls.db", "--sexes"]]
    lines += [[*folder_commands["validate"], option] for option in ("--panel", "--ped")]
    for number, line in enumerate(lines):
        warnings = run(*line, table, "-o", tmp_path / str(number)).ok().err
        assert warnings.count("leaves out 1 of the samples (s2)") == warnings.count("match no sample (S2)") == 1


class TestIndexes:
    @pytest.fixture(params=["bai", "csi", "crai"])
    def rewritten(self, request, people, tmp_path):
        """Write a file with some reads and index it; then write it again with others, and keep that index."""
        path = tmp_path / ("s.cram" if request.param == "crai" else "s.bam")
        options = {"mode": "wc", "reference_filename": str(people.reference)} if request.param == "crai" else {}

        def rewritten(first, second):
            rewrite(people.alignments[0], path, lambda read: read if first(read) else None, index=False, **options)
            pysam.index(*["-c"] * (request.param == "csi"), str(path))
            rewrite(people.alignments[0], path, lambda read: read if second(read) else None, index=False, **options)
            os.utime(f"{path}.{request.param}")
            return path

        return rewritten

    @pytest.mark.parametrize(("then", "now"), [("chr1", "chr1 chr2"), ("chr2", "chr1 chr2"), ("chr1 chr2", "chr1")])
    def test_a_stale_one_is_refused_whatever_its_date(self, run, people, rewritten, tmp_path, then, now):
        path = rewritten(lambda read: str(read.reference_name) in then, lambda read: str(read.reference_name) in now)
        genome = ["-a", people.annotation, "--reference", people.reference, "-o", tmp_path / "out"]
        for line in (["call", path], ["ps", path], ["simulate", "--set", f"spike.bam={path}"]):
            run(*line, *genome).refused("stale index")

    def test_an_old_one_that_fits_is_used_and_htslib_s_warning_is_passed_on(self, run, people, tmp_path):
        bam = shutil.copy(people.alignments[0], tmp_path)
        os.utime(shutil.copy(f"{people.alignments[0]}.bai", tmp_path), (0, 0))
        outcome = run("call", bam, "-a", people.annotation, "-t", 2, "-o", tmp_path / "c.vcf").ok()
        assert outcome.err.count("retrobench: warning: htslib: The index file is older") == 1
        assert outcome.err.count("warning") == 1 and "[W::" not in outcome.err and passing(tmp_path / "c.vcf")

    def test_a_fresh_csi_is_preferred_to_a_stale_bai(self, run, people, tmp_path):
        shutil.copy(f"{people.alignments[1]}.bai", tmp_path / "s1.bam.bai")
        pysam.index("-c", shutil.copy(people.alignments[0], str(tmp_path)))
        run(
            "call",
            tmp_path / "s1.bam",
            people.alignments[1],
            "-a",
            people.annotation,
            "-r",
            people.reference,
            "-o",
            tmp_path / "c.vcf",
        ).ok()
        assert vcf_body(tmp_path / "c.vcf") == vcf_body(people.directory / "calls.vcf")

    def test_merge_call_checks_again(self, run, people, tmp_path):
        run("ps", shutil.copy(people.alignments[0], tmp_path), "-a", people.annotation, "-o", tmp_path).ok()
        shutil.copy(f"{people.alignments[1]}.bai", tmp_path / "s1.bam.bai")
        run("mc", "-I", tmp_path / "out.db").refused("stale index")

    def test_that_of_the_snps(self, run, people, tmp_path):
        lines = pysam.BGZFile(str(people.directory / "variants.vcf.gz")).read().splitlines(keepends=True)
        with pysam.BGZFile(str(tmp_path / "v.vcf.gz"), "wb") as output:
            output.write(b"".join(line for line in lines if not line.startswith(b"chr2")))
        pysam.tabix_index(str(tmp_path / "v.vcf.gz"), preset="vcf")
        shutil.copy(people.directory / "variants.vcf.gz", tmp_path / "v.vcf.gz")
        run("linkage", "--calls", people.truth, "--variants", tmp_path / "v.vcf.gz", "-o", tmp_path).refused(
            "stale index"
        )

    @pytest.mark.parametrize("zipped", [False, True])
    def test_that_of_the_reference_is_made_afresh(self, run, people, calling, tmp_path, zipped):
        def write(width):
            genome = read_fasta(people.reference).items()
            lines = [
                line
                for name, bases in genome
                for line in (f">{name}", *(bases[n : n + width] for n in range(0, len(bases), width)))
            ]
            with (pysam.BGZFile if zipped else open)(str(tmp_path / "g.fa"), "wb") as output:
                output.write("\n".join(lines).encode() + b"\n")

        write(60)
        pysam.faidx(str(tmp_path / "g.fa"))
        assert has_fitting_index(tmp_path / "g.fa", zipped)
        write(70)
        run(*calling[:-1], tmp_path / "g.fa", "-o", tmp_path / "c.vcf").ok()
        assert vcf_body(tmp_path / "c.vcf") == vcf_body(people.directory / "calls.vcf")


def spliced(read):
    if read.cigarstring == "150M" and read.reference_start % 5 == 0:
        read.cigarstring = "70M300N80M"
    return read


def outward(read):
    read.flag ^= 0x30
    return read


def every_way(read):
    read.flag ^= (0, 0x30, *((0x10, 0x20) if read.is_read1 else (0x20, 0x10)))[int(read.query_name, 16) % 4]
    return read


def converted(read):
    read.query_sequence = read.query_sequence.replace(*("CT", "GA")[int(read.query_name, 16) % 2])
    return read


@pytest.mark.parametrize("command", ["call", "ps"])
@pytest.mark.parametrize(
    ("change", "name"), [(spliced, "RNA-seq"), (outward, "mate-pair"), (every_way, "Hi-C"), (converted, "bisulfite")]
)
def test_a_library_that_breaks_our_assumptions_is_refused_by_name(run, people, tmp_path, command, change, name):
    line = [
        command,
        rewrite(people.alignments[0], tmp_path / "s.bam", change),
        "-a",
        people.annotation,
        "-o",
        tmp_path / "o",
    ]
    run(*line).refused("s.bam", name, "--any-library")
    assert name in run(*line, "--any-library").ok().err


@pytest.mark.parametrize(
    ("arguments", "refused"), [("hisat2 -x g", True), ("hisat2 --no-spliced-alignment -x g", False)]
)
def test_the_header_tells_of_rna_seq_too(run, people, tmp_path, arguments, refused):
    program = {"PG": [{"ID": "hisat2", "PN": "hisat2", "CL": arguments}]}
    bam = rewrite(people.alignments[0], tmp_path / "s.bam", header=lambda fields: fields | program)
    assert run("ps", bam, "-a", people.annotation, "-o", tmp_path).code == refused


def test_a_sample_name_is_never_garbled(run, people, tmp_path):
    (tmp_path / "c.vcf").write_bytes(people.truth.read_bytes().replace(b"\ts1\t", b"\tJos\xe9\t"))
    for line in (
        ["evaluate", "--truth", people.truth, "--calls", tmp_path / "c.vcf"],
        ["validate", "--against", people.truth, "--calls", tmp_path / "c.vcf"],
        ["simulate", *set_flags(TINY | {"events.table": tmp_path / "c.vcf"})],
        ["ps", shutil.copy(people.alignments[0], tmp_path / os.fsdecode(b"Jos\xe9.bam")), "-a", people.annotation],
    ):
        run(*line, "-o", tmp_path / "out").refused("UTF-8")
