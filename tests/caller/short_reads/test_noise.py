"""Noise is told apart by its cause before any file is opened, and what hides among it survives."""

import random
import sqlite3

import pysam
import pytest

from retrobench.caller.alignments import cohort_reader
from retrobench.caller.alignments.libraries import summarise
from retrobench.caller.alignments.region_reads import RegionReader
from retrobench.caller.short_reads.calling import short_builder
from retrobench.caller.short_reads.calling.short_builder import ShortReadBuilder
from retrobench.core.genome.intervals import Region
from tests.support import read_tsv, revcomp
from tests.workbench import LENGTH, SITE, dna, pair_of, rewrite

TAIL = "A" * 30


@pytest.fixture
def visited(monkeypatch):
    """The windows of the sites whose reads were fetched."""
    windows, visit = [], ShortReadBuilder.__call__

    def recorded(self, visits):
        windows.extend(each.candidate.window for each in visits)
        return visit(self, visits)

    monkeypatch.setattr(ShortReadBuilder, "__call__", recorded)
    return windows


def local_chimeras(bases, count):
    """Ends folded back on themselves, or joined to a piece nearby; every third is duplicated."""
    rng, pairs = random.Random(5), []
    for number in range(count):
        start = rng.randrange(1500, len(bases) - 1000)
        other = start + rng.randrange(-300, 300)
        end = bases[other : other + rng.randrange(35, 60)]
        pairs += [pair_of((revcomp(end) if number % 4 else end) + bases[start : start + 300])] * (1 + (number % 3 == 0))
    return pairs


def test_local_chimeras_and_their_duplicates_cost_no_visit(bench, visited):
    bam = bench.sample("s", bench.genome, extra_pairs=local_chimeras(bench.genome["chr1"], 180))
    with pysam.AlignmentFile(bam) as file:
        assert sum(read.is_supplementary for read in file) > 150
    assert bench.call(bam) == [] and visited == []


@pytest.mark.parametrize("position", [2600, 3400, 4900, 6100, 7600])
@pytest.mark.parametrize("depth", [8, 30])
def test_a_site_in_or_beside_its_parent_survives_that_noise(bench, position, depth):
    haplotype = bench.inserted(bench.mrna("PARENT") + TAIL, position, contig="chr1")
    noise = local_chimeras(bench.genome["chr1"], 6 * depth)
    records = bench.call(bench.sample("s", haplotype, bench.genome, depth=depth, extra_pairs=noise))
    assert [(r.info["PG"], abs(r.pos - position) < 20) for r in records if r.filter == "PASS"] == [("PARENT", True)]


def test_mates_that_all_start_at_an_exon_s_edge_are_still_several_molecules(bench):
    haplotype = bench.inserted(bench.mrna("PARENT")[150:] + TAIL)["chr2"]
    junction = SITE + 14
    pairs = [pair_of(haplotype[junction - back : junction + 150 + back // 20]) for back in (130, 170, 210)]
    pairs.append(pair_of(haplotype[junction - 70 : junction + 145]))
    assert [r.info["PG"] for r in bench.call(bench.sample("s", bench.genome, extra_pairs=pairs))] == ["PARENT"]


def test_poly_g_mates_cost_no_visit(bench, visited):
    bench.genome["chr3"] = dna(4, 500) + "G" * 400 + dna(5, 500)
    exon = bench.genome["chr1"][5000:5900]
    pairs = [(exon[start : start + LENGTH], "G" * LENGTH) for start in range(0, 700, 50)]
    assert bench.call(bench.sample("s", bench.genome, extra_pairs=pairs)) == [] and visited == []


def test_a_local_rearrangement_is_built_and_written_only_on_request(bench, monkeypatch):
    built, predict = [], short_builder.predict_insertion
    monkeypatch.setattr(short_builder, "predict_insertion", lambda *given: built.append(1) or predict(*given))
    reference = bench.genome["chr1"]
    bam = bench.sample("s", bench.genome | {"chr1": reference[:5600] + reference[8000:]}, bench.genome)
    assert bench.call(bam) == [] and not built
    assert ["NoRnaMark" in record.filter for record in bench.call(bam, all_candidates=True)] == [True]


def test_a_cap_on_reads_keeps_the_allele_fraction(bench, monkeypatch):
    bam = bench.sample("s", bench.inserted(bench.mrna("PARENT") + TAIL), bench.genome, depth=240)
    (whole,) = bench.call(bam)
    monkeypatch.setattr(cohort_reader, "MAX_READS", 1200)
    (capped,) = bench.call(bam)
    assert capped.number("DP") < 0.6 * whole.number("DP") and (capped.pos, capped.gt("s")) == (whole.pos, "0/1")
    assert float(capped.samples["s"]["VAF"]) == pytest.approx(float(whole.samples["s"]["VAF"]), abs=0.07)


@pytest.mark.parametrize(("mean", "sd"), [(200, 30), (400, 70), (1500, 200)])
def test_the_longest_fragment_is_five_deviations_out_whatever_the_chimeras(mean, sd):
    rng = random.Random(mean)
    sizes = [round(rng.gauss(mean, sd)) for _ in range(5000)] + [rng.randrange(10**7) for _ in range(300)]
    assert mean + 4.7 * sd <= summarise([(size, 100) for size in sizes]).longest <= mean + 5.7 * sd + 50


def all_proper(read):
    read.is_proper_pair = True
    return read


def test_the_proper_pair_flag_decides_nothing(bench):
    bam = bench.sample("s", bench.inserted(bench.mrna("PARENT") + TAIL, 7600, contig="chr1"), bench.genome)
    assert bench.call(bam) == bench.call(rewrite(bam, bench.directory / "picard.bam", all_proper)) != []


def test_each_library_of_a_sample_has_its_own_sizes(bench):
    haplotypes = bench.inserted(bench.mrna("PARENT") + TAIL), bench.genome

    def library(name, fragment):
        def header(fields):
            return fields | {"RG": [{"ID": name, "SM": "s", "LB": name}]}

        bam = bench.sample(name, *haplotypes, fragment=fragment)
        return str(rewrite(bam, bench.directory / f"{name}.own.bam", header=header))

    both = bench.directory / "both.bam"
    pysam.merge("-o", str(both), library("short", (300, 30)), library("long", (1400, 100)))
    (record,) = bench.call(both)
    assert (record.filter, record.gt("s")) == ("PASS", "0/1")
    assert read_tsv(bench.directory / "calls.parents.tsv") == []
    with sqlite3.connect(bench.directory / "calls.db") as database:
        longest = dict(database.execute("SELECT read_group, longest_fragment FROM library"))
        far = database.execute("SELECT count(*) FROM alignment WHERE type & 1 AND abs(pos - pos_next) < 1500")
        assert 400 <= longest["short"] <= 500 and 1800 <= longest["long"] <= 2100 and far.fetchone()[0] < 40
    assert sum(row["evidence"] == "pair" for row in read_tsv(bench.directory / "reads.tsv")) > 60


def test_no_container_of_a_cram_is_in_two_runs(bench):
    options = {"reference_filename": str(bench.directory / "genome.fa"), "format_options": [b"seqs_per_slice=300"]}
    cram = rewrite(bench.sample("s", bench.genome), bench.directory / "s.cram", mode="wc", **options)
    regions = [Region("chr1", start, start + 50) for start in (100, 400, 5000, 5300, 5600, 15_000, 22_000)]
    with pysam.AlignmentFile(cram, **options) as file:
        reader = RegionReader(cram, file)
        # Containers hold 300 reads each, in order, so a read's rank tells its container.
        reads = list(file.fetch("chr1"))
        used = [
            {n // 300 for n, read in enumerate(reads) if read.get_overlap(run[0].start, run[-1].end)}
            for run in reader.runs(regions)
        ]
        assert len(used) >= 4 and sum(map(len, used)) == len(set().union(*used))
        wanted = [read.to_string() for read in reads if any(read.get_overlap(*region[1:]) for region in regions)]
        assert [read.to_string() for read in reader.reads(regions)] == wanted
