import subprocess

import numpy as np
import pysam
import pytest

from retrobench.caller import call, make_vcf, merge_call, process_sample
from retrobench.caller.long_reads.consensus import consensus_of_each
from retrobench.core import DataError, Workers
from retrobench.core.genome.edit_distance import fewest_edits
from retrobench.evaluate import evaluate
from retrobench.simulate import simulate
from retrobench.simulate.cohort.haplotypes import Stretch
from retrobench.simulate.reads.long_reads import long_reads
from retrobench.simulate.scenario.keys import Reads
from tests.support import needs, passing, revcomp, tiny, vcf_body
from tests.workbench import SITE, Workbench, dna

LONG = {
    "reads.depth": 16,
    "reads.long_length": 6000,
    "cohort.events": 6,
    "decoys.alu": 2,
    "decoys.dispersed_duplication": 1,
}


def test_a_consensus_has_a_small_part_of_its_reads_errors():
    truth, reads = dna(1, 1500), Reads(platform="nanopore", long_length=100_000)
    records = long_reads(np.random.default_rng(1), [Stretch(truth.encode(), 1, 1_200_000)], reads)
    noisy = [record.split(b"\n")[1].decode() for record in records]
    noisy = [min(bases, revcomp(bases), key=lambda turned: fewest_edits(turned[:200], truth)) for bases in noisy]
    assert len(noisy) > 7 and 45 < np.mean([fewest_edits(bases, truth) for bases in noisy]) < 100
    assert fewest_edits(consensus_of_each([noisy, ["ACGT" * 30]])[0], truth) <= 6


@needs("minimap2")
@pytest.mark.parametrize("platform", ["hifi", "nanopore"])
def test_simulated_long_reads_are_called_and_genotyped(tmp_path, platform):
    cohort = simulate(tiny(LONG | {"reads.platform": platform}), tmp_path)
    for name, threads in (("a.vcf", 1), ("b.vcf", 2)):
        call(
            cohort.alignments, cohort.annotation, tmp_path / name, reference=cohort.reference, workers=Workers(threads)
        )
    summary = evaluate(cohort.truth, tmp_path / "a.vcf", reference=cohort.reference).summary
    assert (summary["events"]["tp"], summary["events"]["fp"], summary["strand"]["accuracy"]) == (6, 0, 1)
    assert summary["alleles"]["f1"] > 0.9 and vcf_body(tmp_path / "a.vcf") == vcf_body(tmp_path / "b.vcf")
    with pytest.raises(DataError, match="need the reference"):
        call(cohort.alignments, cohort.annotation, tmp_path / "c.vcf")


def write_reads(bench, name, rows, qualities=True):
    """Each row is a name, a flag, a contig, a start, a CIGAR, bases and an SA tag."""
    header = {"SQ": [{"SN": contig, "LN": len(bases)} for contig, bases in bench.genome.items()]}
    with pysam.AlignmentFile(path := bench.directory / f"{name}.sam", "w", header=header) as file:
        for label, flag, contig, start, cigar, bases, *split in rows:
            fields = (label, flag, contig, start + 1, 60, cigar, "*", 0, 0, bases, "I" * len(bases) * qualities or "*")
            file.write(pysam.AlignedSegment.fromstring("\t".join(map(str, (*fields, *split))), file.header))
    return path


@pytest.mark.parametrize("strand", "+-")
def test_reads_that_are_split_to_the_parent_mix_with_short_ones(tmp_path, strand):
    bench = Workbench(tmp_path)
    copy = bench.mrna("PARENT")[530:] + "A" * 30
    turn, flag, clips = (str, 0, (2014, 2086)) if strand == "+" else (revcomp, 16, (2056, 2044))
    short = bench.sample("short", bench.genome, haplotype := bench.inserted(turn(copy)))
    bases, rows = haplotype["chr2"][1000:6000], []
    flanks = [(1000, "2014M2986S"), (SITE, "2944S2056M")]
    for n in range(4):
        segments = "SA:Z:" + "".join(f"chr2,{start + 1},+,{cigar},60,0;" for start, cigar in flanks)
        rows.append((f"r{n}", flag, "chr1", 5000, "{}S900M{}S".format(*clips), turn(bases), segments))
        rows += [(f"r{n}", 2048, "chr2", start, cigar, bases) for start, cigar in flanks]
    (alone,) = bench.call(long := write_reads(bench, "long", rows))
    assert (alone.filter, alone.info["PG"], alone.info["POLARITY"], alone.gt("long")) == (
        "PASS",
        "PARENT",
        strand,
        "1/1",
    )
    assert turn(copy[4:-4]) in alone.info["SEQ"]
    for path in (short, long):
        process_sample([path], tmp_path / "genes.gtf", path.with_suffix(".db"), reference=tmp_path / "genome.fa")
    merge_call([tmp_path / "short.db", tmp_path / "long.db"], tmp_path / "both.db")
    make_vcf(tmp_path / "both.db", tmp_path / "both.vcf")
    assert [(record.gt("long"), record.gt("short")) for record in passing(tmp_path / "both.vcf")] == [("1/1", "0/1")]


def test_a_segment_on_a_nearby_parent_is_not_the_flank_of_a_deletion(tmp_path):
    bench = Workbench(tmp_path)
    bench.write_genome()
    chr1, site = bench.genome["chr1"], 13_000
    copy = chr1[9200:9600] + revcomp(chr1[9000:9200]) + "A" * 60
    spanning, entering = (
        chr1[site - 1000 : site + 14] + copy + chr1[site : site + 1000],
        copy + chr1[site : site + 1000],
    )
    rows = [(f"s{n}", 0, "chr1", site - 1000, "1014M674I986M", spanning) for n in range(3)]
    rows += [(f"e{n}", 0, "chr1", site, "660S1000M", entering, "SA:Z:chr1,9201,+,400M1260S,60,0;") for n in range(6)]
    (found,) = bench.call(write_reads(bench, "long", rows))
    assert [found.pos, found.number("TSDLEN")] == pytest.approx([site, 14], abs=3)


@needs("minimap2")
def test_one_contig_of_an_assembly_is_enough_where_one_read_is_not(tmp_path):
    bench = Workbench(tmp_path)
    bench.write_genome()
    carrying = bench.inserted(revcomp(bench.mrna("MINUS") + "A" * 25))["chr2"]
    (tmp_path / "asm.fa").write_text(f">h1\n{carrying}\n>h2\n{revcomp(bench.genome['chr2'])}\n")
    (tmp_path / "one.fq").write_text(f"@r\n{carrying}\n+\n{'I' * len(carrying)}\n")
    for name in ("asm.fa", "one.fq"):
        subprocess.run(
            ["minimap2", "-ax", "asm5", "-o", f"{name[:3]}.sam", "genome.fa", name], cwd=tmp_path, check=True
        )
    assert [(r.filter, r.info["PG"], r.gt("asm")) for r in bench.call(tmp_path / "asm.sam")] == [
        ("PASS", "MINUS", "0/1")
    ]
    assert [record.filter for record in bench.call(tmp_path / "one.sam")] == ["LowSupport"]


def test_an_insertion_that_no_read_spans_is_stitched(tmp_path):
    bench = Workbench(tmp_path)
    bench.write_genome()
    copy = bench.mrna("PARENT") + "A" * 30
    chromosome = bench.inserted(copy)["chr2"]
    rows = [(f"l{n}", 0, "chr2", 1000, f"2014M{900 + n}S", chromosome[1000 : 3914 + n]) for n in range(2)]
    rows += [(f"r{n}", 0, "chr2", SITE, "900S2000M", chromosome[3574:6474]) for n in range(2)]
    (found,) = bench.call(write_reads(bench, "halves", rows))
    assert (found.filter, found.number("SVLEN") + found.number("TSDLEN")) == ("PASS", len(copy) + 14)
