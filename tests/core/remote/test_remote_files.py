"""A file behind a URL reads as the local one does, whatever the server gets up to."""

import logging
import os
import random
import shutil
import time
from urllib.parse import parse_qs

import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

from retrobench.core import DataError, UsageError
from retrobench.core.formats.alignments import open_alignments
from retrobench.core.formats.reference import Reference
from retrobench.core.remote import s3
from retrobench.core.remote.downloads import downloading
from retrobench.core.remote.mirror import Mirror
from retrobench.core.remote.remote_file import location_of
from retrobench.core.remote.transfer import Transfer
from retrobench.core.running.cache import cache_root
from tests.support import random_bases
from tests.web_server import unreliable

LENGTHS = {"first": 300_000, "empty": 5_000, "last": 90_000}
DATA = random.Random(1).randbytes(200_000)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Reads of very different spans, with gaps in their coverage, and unmapped ones with and without a place."""
    folder, rng = tmp_path_factory.mktemp("files"), random.Random(2)
    genome = {name: random_bases(length, len(name)) for name, length in LENGTHS.items()}
    (folder / "genome.fa").write_text("".join(f">{name}\n{bases}\n" for name, bases in genome.items()))
    lines = [f"@SQ\tSN:{name}\tLN:{length}" for name, length in LENGTHS.items()]
    for contig, low, high in (("first", 20_000, 120_000), ("first", 200_000, 240_000), ("last", 0, 40_000)):
        for start in sorted(rng.choices(range(low, high), k=2_000)):
            flag, cigar = rng.choices([(0, "100M"), (0, "50M40000N50M"), (4, "*")], [200, 1, 5])[0]
            bases, qualities = genome[contig][start : start + 100], "".join(rng.choices("5:?DI", k=100))
            lines.append(f"r{len(lines)}\t{flag}\t{contig}\t{start + 1}\t0\t{cigar}\t*\t0\t0\t{bases}\t{qualities}")
    (folder / "a.sam").write_text("\n".join([*lines, "nowhere\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII\n"]))
    formats = {"bai.bam": "bam", "csi.bam": "bam", "a.cram": "cram,seqs_per_slice=300", "old.cram": "cram,version=2.1"}
    for name, kind in formats.items():
        arguments = "--no-PG", "-O", kind, "-T", str(folder / "genome.fa"), "-o", str(folder / name)
        pysam.view(*arguments, str(folder / "a.sam"), catch_stdout=False)
        pysam.index(*(["-c", "-m", "12"] if name == "csi.bam" else []), str(folder / name))
    return folder


@pytest.mark.parametrize("name", ["bai.bam", "csi.bam", "a.cram", "old.cram"])
def test_any_region_has_the_reads_that_htslib_finds_locally(files, server, name):
    server.folder, server.fault, rng = files, unreliable, random.Random(3)
    reference = Reference(files / "genome.fa")
    regions = [(), ("last",), ("empty", 0, 100), ("first", 290_000, 300_000), ("first", 0, 10)]
    for contig in rng.choices(["first", "last"], k=25):
        start = rng.randrange(LENGTHS[contig])
        regions.insert(0, (contig, start, start + rng.choice([1, 1, 300, 20_000])))
    with downloading(), open_alignments(location_of(server.url(name)), reference) as remote:
        for region in regions:
            with open_alignments(files / name, reference) as local:
                expected = [read.to_string() for read in local.fetch(*region, until_eof=not region)]
            assert [read.to_string() for read in remote.fetch(*region)] == expected, region
    assert not server.sent_twice()


@pytest.mark.parametrize("name", ["bai.bam", "csi.bam", "a.cram"])
def test_a_read_counts_from_its_first_base_to_its_last(files, server, name):
    server.folder = files
    with downloading(), open_alignments(location_of(server.url(name)), Reference(files / "genome.fa")) as remote:
        read = next(read for read in remote.fetch("first", 210_000, 211_000) if read.cigarstring == "100M")
        points = read.reference_start - 1, read.reference_start, read.reference_end - 1, read.reference_end
        found = [read.query_name in {other.query_name for other in remote.fetch("first", p, p + 1)} for p in points]
    assert found == [False, True, True, False]


class Recorded:
    def __init__(self):
        self.fetched = []

    def chunks(self, start, end):
        self.fetched += range(start, end)
        yield DATA[start:end]


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 60), st.integers(1, 30)), max_size=12))
def test_two_workers_fetch_each_byte_once(tmp_path_factory, requests):
    folder, transfer = tmp_path_factory.mktemp("mirror"), Recorded()
    with Mirror(folder, transfer, 70) as first, Mirror(folder, transfer, 70) as second:
        for is_first, start, size in requests:
            mirror = first if is_first else second
            mirror.fetch(start, start + size)
            mirror.seek(start)
            assert mirror.read(size) == DATA[start : min(70, start + size)]
    wanted = {at for _, start, size in requests for at in range(start, min(70, start + size))}
    assert sorted(transfer.fetched) == sorted(wanted)


def fetched(server, url=None, size=None):
    (server.folder / "data").write_bytes(DATA)
    return b"".join(Transfer(url or server.url("data"), size).chunks(100, 150_000))


@pytest.mark.parametrize("fault", ["cut", "cut silently", "stall", 503, 500, 429])
def test_a_transfer_goes_on_from_where_it_failed(server, fault):
    server.fault = lambda name, number, start: fault if number < 3 else None
    assert fetched(server) == DATA[100:150_000] and not server.sent_twice()


def test_failures_that_each_bring_bytes_do_not_add_up(server):
    server.fault = lambda name, number, start: 503 if number % 4 else "cut" if number < 24 else None
    assert fetched(server) == DATA[100:150_000] and len(server.requests) == 24


@pytest.mark.parametrize(
    ("fault", "words", "requests"),
    [(503, "answered 503", 10), (404, "no such file", 1), (403, "denied", 1)]
    + [(fault, "does not send parts", 1) for fault in ("whole", "shifted")],
)
def test_only_what_may_pass_is_tried_again(server, fault, words, requests):
    server.fault = lambda *_: fault
    with pytest.raises(DataError, match=words):
        fetched(server)
    assert len(server.requests) == requests


def test_a_whole_file_may_come_as_a_whole(server):
    server.fault = lambda *_: "whole"
    (server.folder / "data").write_bytes(DATA)
    assert b"".join(Transfer(server.url("data")).chunks(0, None)) == DATA


def test_what_is_left_for_a_week_is_deleted_whoever_left_it(server):
    root, week_ago = cache_root() / "downloads", time.time() - 7.1 * 24 * 3600
    left = [
        root / name for name in ("kept-a", ".retrobench-partial-elsewhere-1-a", ".retrobench-partial-elsewhere-2-a")
    ]
    for folder in left:
        folder.mkdir(parents=True)
        (folder / "data").touch()
    for path in (*left, left[0] / "data", left[1] / "data"):
        os.utime(path, (week_ago, week_ago))
    with downloading():
        location_of(server.url("a.bam"))
    assert list(root.iterdir()) == left[2:]


def test_waits_grow(server, monkeypatch):
    waits = []
    monkeypatch.setattr("retrobench.core.remote.transfer.time.sleep", waits.append)
    server.fault = lambda name, number, start: 503 if number < 6 else None
    fetched(server)
    assert waits == sorted(waits) and waits[-1] > 8 * waits[0] > 0


def test_a_file_that_changes_is_not_pieced_together(server):
    with pytest.raises(DataError, match="has changed"):
        fetched(server, size=len(DATA) + 1)


def test_a_timeout_must_be_a_number(server, monkeypatch):
    monkeypatch.setenv("RETROBENCH_NETWORK_TIMEOUT", "soon")
    with pytest.raises(UsageError, match="RETROBENCH_NETWORK_TIMEOUT"):
        fetched(server)


def test_no_library_logs_a_query(server, caplog):
    with caplog.at_level(logging.DEBUG):
        fetched(server, server.url("data?Signature=SECRET"))
    assert "/data" in caplog.text and "SECRET" not in caplog.text


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("scheme", ["s3", "s3+http"])
def test_s3_is_signed_only_with_credentials(server, monkeypatch, tmp_path, signed, scheme):
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_PROFILE", "HTS_S3_HOST", "AWS_ENDPOINT_URL_S3"):
        monkeypatch.delenv(name, raising=False)
    settings = {"AWS_CONFIG_FILE": tmp_path / "none", "AWS_SHARED_CREDENTIALS_FILE": tmp_path / "none"}
    settings |= {"AWS_EC2_METADATA_SERVICE_ENDPOINT": server.url("metadata/")}
    settings |= {"AWS_ENDPOINT_URL": server.url("")} if scheme == "s3" else {"HTS_S3_HOST": server.host}
    settings |= {"AWS_ACCESS_KEY_ID": "me", "AWS_SECRET_ACCESS_KEY": "secret"} if signed else {}
    for name, value in settings.items():
        monkeypatch.setenv(name, str(value))
    s3._client.cache_clear()
    (server.folder / "bucket").mkdir()
    (server.folder / "bucket" / "a b").write_bytes(DATA)
    assert fetched(server, f"{scheme}://bucket/a b") == DATA[100:150_000]
    (request,) = server.requests
    assert ("X-Amz-Signature" in parse_qs(request.partition("?")[2])) == signed
    server.fault = lambda name, number, start: "other region" if number == 2 else None
    assert fetched(server, f"{scheme}://bucket/a b") == DATA[100:150_000]
    assert ("eu-west-2" in server.requests[-1]) == signed
    with pytest.raises(DataError, match="takes no query"):
        fetched(server, f"{scheme}://bucket/a b?versionId=1")


@pytest.mark.parametrize("name", ["bai.bam", "a.cram"])
def test_a_truncated_file_is_named(files, server, name):
    shutil.copytree(files, server.folder, dirs_exist_ok=True)
    (server.folder / name).write_bytes((files / name).read_bytes()[:-500])
    with downloading(), pytest.raises(DataError, match="is truncated"), open_alignments(location_of(server.url(name))):
        pass
