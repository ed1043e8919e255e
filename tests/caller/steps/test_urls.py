"""The commands, with their reads behind a server."""

import multiprocessing
import os
import random
import re
import shutil
import signal
import sqlite3
from itertools import groupby
from pathlib import Path
from types import SimpleNamespace

import pysam
import pytest

from retrobench.caller import genotype
from tests.support import read_tsv, vcf_body
from tests.web_server import WebServer, unreliable
from tests.workbench import rewrite

SECRET = "Signature=s3cr3t//x"


def serve(server, cohort, kind="bam"):
    """The names of the cohort's files on the server."""
    for bam in cohort.alignments:
        path = str(server.folder / f"{bam.stem}.{kind}")
        fasta = shutil.copy(cohort.reference, server.folder)
        layout = "bam" if kind == "bam" else "cram,seqs_per_slice=400"
        pysam.view("-O", layout, "-T", fasta, "-o", path, str(bam), catch_stdout=False)
        pysam.index(path)
    return [f"{bam.stem}.{kind}" for bam in cohort.alignments]


def genome(cohort):
    return "-a", cohort.annotation, "--reference", cohort.reference


def downloads(tmp_path):
    return [path for path in (tmp_path / "cache" / "downloads").rglob("*") if path.is_file()]


@pytest.fixture(scope="module")
def local_genotypes(cohort, cohort_calls, tmp_path_factory):
    path = tmp_path_factory.mktemp("local") / "local.vcf"
    genotype(cohort.alignments, cohort_calls, cohort.annotation, path, reference=cohort.reference)
    return vcf_body(path)


@pytest.mark.parametrize("kind", ["bam", "cram"])
def test_genotypes_through_an_unreliable_server_are_the_local_ones(
    run, server, cohort, cohort_calls, local_genotypes, tmp_path, monkeypatch, kind
):
    server.fault = unreliable
    (tmp_path / "urls.txt").write_text("".join(f"{server.url(name)}\r\n" for name in serve(server, cohort, kind)))
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    run("genotype", "-i", "../urls.txt", "--sites", cohort_calls, *genome(cohort), "-t", 2, "-o", "g.vcf").ok()
    assert vcf_body(Path("g.vcf")) == local_genotypes
    assert os.listdir() == ["g.vcf"] and not downloads(tmp_path) and not server.sent_twice()


@pytest.mark.parametrize("kind", ["bam", "cram"])
def test_a_signed_url_is_called_and_reported_and_its_query_is_written_nowhere(
    run, server, cohort, cohort_calls, tmp_path, kind
):
    server.fault, server.admits = unreliable, lambda name, query: query == SECRET
    urls, out = [server.url(f"{name}?{SECRET}") for name in serve(server, cohort, kind)], tmp_path / "out"
    files = "-o", out / "c.vcf", "--database", out / "c.db", "--report", out / "report", "-l", out / "log"
    outcome = run("call", *urls, *genome(cohort), *files, "-t", 2, "--debug").ok()
    assert vcf_body(out / "c.vcf") == vcf_body(cohort_calls) and not server.sent_twice()
    assert [row["sample"] for row in read_tsv(out / "report" / "samples.tsv") if row["depth"]] == ["s1", "s2", "s3"]
    assert "s3cr3t" not in outcome.err + outcome.out
    assert not [path for path in out.rglob("*") if path.is_file() and b"s3cr3t" in path.read_bytes()]


def test_merge_call_reads_a_stored_url_or_one_that_is_signed_again(run, server, cohort, cohort_calls, tmp_path):
    names = serve(server, cohort)
    run("ps", *(server.url(f"{name}?old") for name in names), *genome(cohort), "-o", tmp_path, "-p", "e").ok()
    stored = sqlite3.connect(tmp_path / "e.db").execute("SELECT path FROM source ORDER BY id").fetchall()
    assert stored == [(server.url(name),) for name in names]
    server.admits = lambda name, query: query == "new" or name.startswith("s1")
    run("mc", tmp_path / "e.db", "-o", tmp_path).refused(server.url("s2.bam"), "denied")
    signed = [word for name in names[1:] for word in ("--alignment-dir", server.url(f"{name}?new"))]
    run("mc", tmp_path / "e.db", "-o", tmp_path, *signed).ok()
    server.fault = lambda *_: 404
    run("vcf", tmp_path / "out.db", "-o", tmp_path).ok()
    assert vcf_body(tmp_path / "out.vcf") == vcf_body(cohort_calls)


@pytest.fixture
def deep(padded_cohort, monkeypatch):
    """A library is measured on few reads, so that most of these small files lies beyond them."""
    monkeypatch.setattr("retrobench.caller.alignments.libraries._ENOUGH_PAIRS", 100)
    monkeypatch.setattr("retrobench.caller.alignments.sources._READS_INSPECTED", 200)
    return padded_cohort


@pytest.fixture(scope="module")
def padded_cohort(cohort, cohort_calls, tmp_path_factory):
    """Two samples whose reads are padded, so that the files are large, and a VCF of one site in the middle."""
    folder, rng = tmp_path_factory.mktemp("deep"), random.Random(1)

    def padded(read):
        read.set_tag("XX", rng.randbytes(200).hex())
        return read

    lines = cohort_calls.read_text().splitlines(keepends=True)
    with pysam.AlignmentFile(cohort.alignments[0]) as file:
        reads = list(file)
    middle = reads[len(reads) // 2]
    records = [line for line in lines if line.startswith(f"{middle.reference_name}\t")]
    record = min(records, key=lambda line: abs(int(line.split()[1]) - middle.reference_start))
    (folder / "site.vcf").write_text("".join(line for line in lines if line[0] == "#") + record)
    bams = [folder / bam.name for bam in cohort.alignments[:2]]
    for source, target in zip(cohort.alignments, bams, strict=False):
        rewrite(source, target, padded)
    files = {"annotation": cohort.annotation, "reference": cohort.reference, "truth": folder / "site.vcf"}
    return SimpleNamespace(alignments=bams, **files)


@pytest.mark.parametrize("kind", ["bam", "cram"])
def test_only_the_sites_are_fetched_and_a_failure_costs_no_other_file(run, server, deep, tmp_path, kind):
    names = first, second = serve(server, deep, kind)
    line = "genotype", "--sites", deep.truth, *genome(deep), "-o"
    run(*line, tmp_path / "local.vcf", *deep.alignments).ok()
    logged = run(*line, tmp_path / "sound.vcf", *map(server.url, names)).ok().err
    opening, per_site = map(float, re.search(r"Fetched (.*) MB .* and (.*) kB", logged).groups())
    assert per_site and 2e6 * opening + 2e3 * per_site == pytest.approx(
        sum(map(server.bytes_sent, server.sent)), abs=1e5
    )
    assert server.bytes_sent(first) < 0.6 * (server.folder / first).stat().st_size
    needed = {name: server.sent.pop(name) for name in names}

    # Its last request is for a site, after both files have been opened.
    server.fault = lambda name, number, start: 503 if (name, start) == (first, needed[first][-1][0]) else None
    run(*line, tmp_path / "g.vcf", *map(server.url, names)).refused(server.url(first), "503", "1 other file")
    assert not (tmp_path / "g.vcf").exists() and server.sent.pop(second) == needed[second]

    server.fault, server.sent[first] = lambda *_: None, []
    run(*line, tmp_path / "g.vcf", *map(server.url, names)).ok()
    assert [start for start, _ in server.sent[first]] == [0, needed[first][-1][0]]
    assert needed[second][-1] not in server.sent[second]
    assert vcf_body(tmp_path / "g.vcf") == vcf_body(tmp_path / "local.vcf") and not downloads(tmp_path)


def fail_at_the_site(run, server, line, fault):
    """A sound run, and one with the fault in each request for s1's site. Returns its genotypes and that failure."""
    asked = []
    server.fault = lambda name, number, start: asked.append((name, start))
    run(*line).ok()
    sound = vcf_body(line[line.index("-o") + 1])
    # Both files are opened, and then each is read at the site.
    at_site = [list(requests) for _, requests in groupby(asked, key=lambda request: request[0])][-2]
    server.fault = lambda name, number, start: fault if (name, start) in at_site else None
    outcome = run(*line)
    server.fault = lambda *_: None
    return sound, outcome


@pytest.mark.parametrize("change", ["sites", "mapq", "file"])
def test_kept_genotypes_serve_only_the_same_work(run, server, deep, cohort_calls, tmp_path, change):
    names = serve(server, deep)
    line = "genotype", *genome(deep), "-o", tmp_path / "g.vcf", "--sites", deep.truth
    _, outcome = fail_at_the_site(run, server, [*line, *map(server.url, names)], 404)
    outcome.refused("1 other file")
    assert len([path for path in downloads(tmp_path) if path.name == "data"]) == 1
    more = {"sites": ["--sites", cohort_calls], "mapq": ["-Q", 61], "file": []}[change]
    if change == "file":
        rewrite(deep.alignments[1], server.folder / names[1], lambda read: read if read.query_name[-1] < "5" else None)
    assert "earlier run" not in run(*line, *more, *map(server.url, names)).ok().err
    by_url = vcf_body(tmp_path / "g.vcf")
    run(*line, *more, *(server.folder / name for name in names)).ok()
    assert by_url == vcf_body(tmp_path / "g.vcf")


@pytest.mark.parametrize("kind", ["bam", "cram"])
def test_bytes_that_arrived_wrong_are_named_and_fetched_again(run, server, deep, tmp_path, kind):
    urls = list(map(server.url, serve(server, deep, kind)))
    line = ["genotype", *genome(deep), "-o", tmp_path / "g.vcf", "--sites", deep.truth, *urls]
    sound, outcome = fail_at_the_site(run, server, line, "zeros")
    outcome.refused(urls[0], "1 other file")
    assert "1 file(s) were genotyped" in run(*line).ok().err and vcf_body(tmp_path / "g.vcf") == sound


def test_a_killed_run_s_genotypes_serve_the_next(run, server, deep, tmp_path):
    line = ["genotype", *genome(deep), "-o", tmp_path / "g.vcf", "--sites", deep.truth]
    line += map(server.url, serve(server, deep))
    run(*line).ok()
    sound, last = vcf_body(tmp_path / "g.vcf"), server.sent["s2.bam"][-1][0]
    child = multiprocessing.get_context("fork").Process(target=run, args=line)
    server.fault = lambda name, number, start: child.kill() if (name, start) == ("s2.bam", last) else None
    child.start()
    child.join()
    server.fault = lambda *_: None
    assert child.exitcode == -signal.SIGKILL
    assert "1 file(s) were genotyped" in run(*line).ok().err and vcf_body(tmp_path / "g.vcf") == sound


@pytest.mark.parametrize(
    "slip", ["s1\t{url}", " {url}", "{bam}##idx##{url}", "ftp://{host}/a.bam?s3cr3t", "http://me:s3cr3t/x@{host}/a.bam"]
)
def test_a_mistyped_url_gives_away_no_secret(run, server, cohort, tmp_path, slip):
    name = slip.format(url=server.url(f"s1.bam?{SECRET}"), bam=cohort.alignments[0], host=server.host)
    for files in ([name], [cohort.alignments[0], "--index", name]):
        outcome = run("call", *files, *genome(cohort), "-o", tmp_path / "c.vcf", "-l", tmp_path / "log")
        outcome.refused(server.host)
        assert "s3cr3t" not in outcome.err + (tmp_path / "log").read_text()


def test_a_server_that_stays_down_gives_one_line(run, server, cohort, cohort_calls, tmp_path):
    with WebServer(tmp_path) as closed:
        url = closed.url("s1.bam").replace("//", "//me:s3cr3t@") + f"?{SECRET}"
    line = "genotype", url, "--sites", cohort_calls, *genome(cohort), "-o", tmp_path / "g.vcf"
    run(*line).refused(f"{closed.url('s1.bam')}: no connection")
    assert "s3cr3t" not in run(*line, "--debug").err and not (tmp_path / "g.vcf").exists()


def test_an_index_must_be_there_and_fit(run, server, cohort, cohort_calls, tmp_path):
    serve(server, cohort)
    line = "genotype", "--sites", cohort_calls, *genome(cohort), "-o", tmp_path / "g.vcf"
    (server.folder / "s1.bam.bai").rename(server.folder / "elsewhere")
    run(*line, server.url("s1.bam")).refused("s1.bam: has no index")
    run(*line, f"{server.url('s1.bam')}##idx##{server.url('s2.bam.bai')}").refused("s1.bam", "stale")
    run(*line, f"{server.url('s1.bam')}##idx##{server.url('elsewhere')}").ok()
    for other in ("genome.fa", "s2.bam"):
        run(*line, f"{server.url('s1.bam')}##idx##{server.url(other)}").refused("s1.bam: has no", f"{other} is not one")
    run(*line, server.url("genome.fa")).refused("is not a BAM or CRAM")


def test_no_other_input_is_fetched(run, server, cohort, tmp_path):
    outcome = run("call", *cohort.alignments, "-a", server.url(f"genes.gtf?{SECRET}"), "-o", tmp_path / "c.vcf")
    outcome.refused(f"{server.url('genes.gtf')}: is a URL")
    assert not server.requests
