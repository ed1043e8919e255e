"""A damaged BAM or index gives the sound file's evidence, or is clearly refused."""

import gzip
import struct
import tracemalloc

import pysam
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from retrobench.caller import index, process_sample
from retrobench.core.formats.genome_index import GenomeIndex
from tests.caller.alignments.test_inputs import evidence
from tests.damage import damaged_bytes, damaged_text, result_unless_refused
from tests.support import finish, spawn
from tests.workbench import Workbench, dna, rewrite

pytestmark = [
    pytest.mark.xdist_group("damaged alignments"),
    pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning"),
]
some = settings(max_examples=40)


class Sound:
    def __init__(self, folder):
        bench = Workbench(folder)
        # Genes in three windows of the index.
        bench.genome["chr1"] += dna(9, 16_000)
        bench.genes["FAR"] = ("chr1", "+", [(36_000, 36_200), (37_000, 37_600)])
        copies = bench.mrna("FAR") + bench.mrna("WITH_ALU") + bench.mrna("PARENT")
        self.folder, self.bam = folder, bench.sample("s", bench.inserted(copies), depth=4)
        self.evidence = self.evidence_of(self.bam)
        pysam.index("-c", "-o", str(folder / "sound.csi"), str(self.bam))

    def evidence_of(self, bam):
        process_sample([bam], self.folder / "genes.gtf", self.folder / "e.db")
        return evidence(self.folder / "e.db")

    def check(self, bam, suffix=".bai", index=None):
        """`index` is by default the sound file's."""
        (path := self.folder / f"damaged{suffix}.bam").write_bytes(bam)
        beside = path.with_name(path.name + suffix)
        if suffix != ".none":
            beside.write_bytes(self.bam.with_suffix(".bam.bai").read_bytes() if index is None else index)
        assert result_unless_refused(lambda: self.evidence_of(path), path) in (None, self.evidence)

    def zipped(self, data):
        with pysam.BGZFile(str(self.folder / "zipped"), "wb") as file:
            file.write(data)
        return (self.folder / "zipped").read_bytes()


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    sound = Sound(tmp_path_factory.mktemp("sound"))
    assert len(sound.evidence["link"]) > 5
    return sound


def block_starts(bam):
    starts = [0]
    while starts[-1] < len(bam):
        starts.append(starts[-1] + struct.unpack_from("<H", bam, starts[-1] + 16)[0] + 1)
    return starts[:-1]


@some
@given(data=st.data())
def test_compressed_blocks(sound, data):
    bam = sound.bam.read_bytes()
    at_headers = [start + offset for start in block_starts(bam) for offset in range(-8, 24) if start + offset >= 0]
    sound.check(
        data.draw(damaged_bytes(bam) | damaged_bytes(bam, at_headers)), data.draw(st.sampled_from([".bai", ".none"]))
    )


@pytest.mark.parametrize("what", ["header", "index"])
def test_the_command_says_it_in_one_line(sound, tmp_path, what):
    bam, bai = sound.bam.read_bytes(), sound.bam.with_suffix(".bam.bai").read_bytes()
    end = block_starts(bam)[1]
    (tmp_path / "s.bam").write_bytes(bam[: end - 8] + b"\0" * 4 + bam[end - 4 :] if what == "header" else bam)
    (tmp_path / "s.bam.bai").write_bytes(bai[:18] if what == "index" else bai)
    outcome = finish(spawn("call", tmp_path / "s.bam", "-a", sound.folder / "genes.gtf", "-o", tmp_path / "c.vcf"))
    outcome.refused("s.bam", "damaged")
    assert len(outcome.err.splitlines()) == 1


def record_starts(data):
    cursor = 8 + struct.unpack_from("<i", data, 4)[0]
    (contigs,), cursor = struct.unpack_from("<i", data, cursor), cursor + 4
    for _ in range(contigs):
        cursor += 8 + struct.unpack_from("<i", data, cursor)[0]
    while cursor < len(data):
        yield cursor
        cursor += 4 + struct.unpack_from("<i", data, cursor)[0]


@some
@given(data=st.data())
def test_the_size_of_a_record_that_no_other_check_reads(sound, data, monkeypatch):
    monkeypatch.setattr("retrobench.caller.alignments.sources._measure", lambda *_: {})
    monkeypatch.setattr("retrobench.caller.alignments.sources._READS_INSPECTED", 1)
    plain = gzip.decompress(sound.bam.read_bytes())
    start = data.draw(st.sampled_from(list(record_starts(plain))[2:]))
    size = data.draw(st.integers(0, 150) | st.integers(1 << 25, (1 << 32) - 1))
    (path := sound.folder / "sizes.bam").write_bytes(
        sound.zipped(plain[:start] + struct.pack("<I", size) + plain[start + 4 :])
    )
    assert result_unless_refused(lambda: sound.evidence_of(path), path) is None


def test_a_record_of_absurd_size_is_not_gathered(sound, monkeypatch):
    monkeypatch.setattr("retrobench.caller.alignments.sources._measure", lambda *_: {})
    monkeypatch.setattr("retrobench.caller.alignments.sources._READS_INSPECTED", 1)
    plain = gzip.decompress(sound.bam.read_bytes())
    start = list(record_starts(plain))[5]
    (path := sound.folder / "huge.bam").write_bytes(
        sound.zipped(plain[:start] + b"\xff" * 4 + plain[start + 4 :] + bytes(20 << 20))
    )
    tracemalloc.start()
    try:
        assert result_unless_refused(lambda: sound.evidence_of(path), path) is None
        assert tracemalloc.get_traced_memory()[1] < 10 << 20
    finally:
        tracemalloc.stop()


@settings(max_examples=120)
@given(data=st.data())
def test_a_bai(sound, data):
    sound.check(sound.bam.read_bytes(), index=data.draw(damaged_bytes(sound.bam.with_suffix(".bam.bai").read_bytes())))


@some
@given(data=st.data())
def test_a_csi(sound, data):
    sound.check(sound.bam.read_bytes(), ".csi", data.draw(damaged_bytes((sound.folder / "sound.csi").read_bytes())))


@pytest.fixture(scope="module")
def genome_index(sound):
    index(sound.folder / "genome.fa", sound.folder / "genes.gtf", sound.folder / "index")
    return sound.folder / "index"


@settings(max_examples=150)
@given(data=st.data())
def test_the_index_of_a_genome(genome_index, data):
    path = data.draw(
        st.sampled_from(sorted(path for path in genome_index.rglob("*") if path.is_file() and path.name[0] != "."))
    )
    path = data.draw(st.sampled_from([path, genome_index / "index.json"]))
    original = path.read_bytes()
    damaged = data.draw(damaged_text(original.decode()) if path.name == "index.json" else damaged_bytes(original))
    try:
        path.write_bytes(damaged)
        opened = result_unless_refused(lambda: GenomeIndex(genome_index), genome_index)
    finally:
        path.write_bytes(original)
    assert opened is None or damaged == original or path.name == "index.json"


def bai_fields(bai):
    """The offsets of the first contig's bin numbers, and of its linear index."""
    cursor, bins = 12, []
    for _ in range(struct.unpack_from("<i", bai, 8)[0]):
        number, chunks = struct.unpack_from("<Ii", bai, cursor)
        bins += [cursor] * (number != 37450)
        cursor += 8 + 16 * chunks
    return bins, [cursor + 4 + 8 * window for window in range(struct.unpack_from("<i", bai, cursor)[0])]


def test_a_bai_whose_bins_or_windows_are_out_of_order_is_refused(sound, tmp_path):
    deep = Workbench(tmp_path)
    deep.genome["chr1"] = dna(9, 70_000)
    bai = (index := (bam := deep.sample("deep", deep.genome, depth=25)).with_suffix(".bam.bai")).read_bytes()
    bins, windows = bai_fields(bai)
    first = next(at for at in bins if struct.unpack_from("<I", bai, at)[0] == 4681)
    moved = bai[:first] + struct.pack("<I", 4681 + 1024) + bai[first + 4 :]
    late = bai[: windows[0]] + bai[windows[-1] :][:8] * len(windows) + bai[windows[-1] + 8 :]
    for damaged in (moved, late):
        index.write_bytes(damaged)
        assert result_unless_refused(lambda: sound.evidence_of(bam), bam) is None


@pytest.mark.parametrize(
    "tag",
    [
        ("SA", f"chr2,{'9' * 30},+,60S60M,60,0;"),
        ("SA", f"chr2,9,+,60S{'9' * 30}M,{'9' * 30},0;"),
        ("MC", "9" * 30 + "M"),
    ],
)
def test_a_tag_with_an_absurd_number_is_not_believed(sound, tmp_path, tag):
    bam = rewrite(sound.bam, tmp_path / "tagged.bam", lambda read: read.set_tag(*tag) or read)
    assert len(sound.evidence_of(bam)["link"]) > 5
