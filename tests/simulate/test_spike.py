import numpy as np
import pysam
import pytest

from retrobench.core import DataError
from retrobench.simulate import Scenario, load_scenario, simulate
from tests.workbench import GENES, Workbench, rewrite

BAITS = {
    contig: [exon for c, _, exons in GENES.values() if c == contig for exon in exons] for contig in ("chr1", "chr2")
}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    bench = Workbench(tmp_path_factory.mktemp("spike"))
    bench.whole = bench.sample("host", bench.genome, depth=120, fragment=(220, 18))

    def captured(read):
        start = min(read.reference_start, read.next_reference_start)
        baits = BAITS.get(read.reference_name, ())
        return read if any(min(start + abs(read.template_length), b) - max(start, a) >= 100 for a, b in baits) else None

    bench.exome = rewrite(bench.whole, bench.directory / "exome.bam", captured)
    return bench


def spike(bench, host, directory, row=None, **keys):
    keys = {key.replace("__", "."): value for key, value in keys.items()} | {"spike.bam": host, "cohort.homozygous": 0}
    if row:
        (directory / "e.tsv").write_text(f"gene contig pos length tail_length tsd_length inverted\n{row} 30 12 no\n")
        keys["events.table"] = directory / "e.tsv"
    keys |= {"reference": bench.directory / "genome.fa", "annotation": bench.directory / "genes.gtf"}
    return simulate(load_scenario(Scenario(), keys), directory / "out").alignments[0]


def depth(path, contig, position):
    return pysam.AlignmentFile(path).count(contig, position, position + 1)


def added(path):
    return [read for read in pysam.AlignmentFile(path) if len(read.query_name) > 7 and not read.flag & 0x900]


def test_depth_keeps_its_shape_under_a_bait(bench, tmp_path):
    spiked = spike(bench, bench.exome, tmp_path, "MINUS chr1 4090 900", reads__exome=True)
    for position in (3990, 4040, 4150, 4200):
        assert depth(spiked, "chr1", position) == pytest.approx(depth(bench.exome, "chr1", position), rel=0.25)


def test_a_copy_outside_the_baits_is_as_deep_as_its_parent(bench, tmp_path):
    with pytest.raises(DataError, match=r"set reads\.exome"):
        spike(bench, bench.exome, tmp_path, "PARENT chr2 2000 1400")
    spiked = spike(bench, bench.exome, tmp_path, "PARENT chr2 2000 1400", reads__exome=True)
    assert depth(spiked, "chr1", 5400) / depth(bench.exome, "chr1", 5400) == pytest.approx(1.5, abs=0.2)


def test_a_few_added_pairs_are_proper_and_the_fraction_is_kept(bench, tmp_path):
    reads = added(spike(bench, bench.whole, tmp_path, "SINGLE chr2 2000 700", spike__allele_fraction=0.04))
    inside = [read for read in reads if 150 < abs(read.template_length) < 280]
    assert len(reads) == pytest.approx(0.04 * 920, rel=0.5) and inside and all(read.is_proper_pair for read in inside)


def test_errors_come_from_mismatches_and_not_from_q2_marks(bench, tmp_path):
    def marked(read):
        scores = [40] * 50 + [2] * 70
        read.query_qualities = np.array(scores[::-1] if read.is_reverse else scores, np.uint8)
        return read

    reads = added(spike(bench, rewrite(bench.whole, tmp_path / "q2.bam", marked), tmp_path, "SINGLE chr2 2000 900"))
    assert np.mean([read.get_tag("NM") if read.is_mapped else 40 for read in reads]) < 1


def test_sites_are_drawn_where_the_reads_are(bench, tmp_path, monkeypatch):
    monkeypatch.setattr("retrobench.simulate.events.sites._TRIES", 2)
    small = rewrite(bench.whole, tmp_path / "s.bam", lambda r: r if 21_000 < r.reference_start < 22_100 else None)
    assert added(spike(bench, small, tmp_path, cohort__events=1, events__endonuclease=0, seed=3))
