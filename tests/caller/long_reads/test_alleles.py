"""Long reads count for the allele that their bases show. minimap2 aligns reads that a test cuts from haplotypes."""

import logging
import re
import subprocess

import pysam
import pytest

from retrobench.caller import genotype
from retrobench.caller.alignments.read_kinds import ReadKinds
from retrobench.caller.genotypes.likelihood import Depths
from retrobench.calls.model import Phase
from retrobench.core import DataError
from retrobench.core.formats.alignments import ReadGroup
from retrobench.core.genome.dna import ALU
from tests.support import needs, read_tsv, read_vcf, revcomp
from tests.workbench import SITE, diverged, dna, rewrite

pytestmark = needs("minimap2")
TAIL = "A" * 30


def aligned(bench, name, reads, sample=None, options=()):
    """`reads` are bases, or names with bases."""
    bench.write_genome()
    named = (read if isinstance(read, tuple) else (f"r{n}", read) for n, read in enumerate(reads))
    fastq = "".join(f"@{label}\n{bases}\n+\n{'I' * len(bases)}\n" for label, bases in named)
    group, path = f"@RG\\tID:{name}\\tSM:{sample or name}", bench.directory / f"{name}.bam"
    command = ["minimap2", "-ax", "map-ont", *options, "-R", group, bench.directory / "genome.fa", "-"]
    sam = subprocess.run(command, input=fastq, capture_output=True, text=True, check=True).stdout
    path.with_suffix(".sam").write_text(sam)
    pysam.sort("-o", str(path), str(path.with_suffix(".sam")))
    pysam.index(str(path))
    return path


def spanning(chromosome, count=5):
    reads = [diverged(chromosome[100 * n : len(chromosome) - 100 * n], 0.02, 50 + n) for n in range(count)]
    return [revcomp(bases) if n % 2 else bases for n, bases in enumerate(reads)]


def carrier(bench):
    return bench.inserted(bench.mrna("PARENT") + TAIL)["chr2"]


def merged(bench, *bams):
    pysam.merge("-f", str(path := bench.directory / "merged.bam"), *map(str, bams))
    pysam.index(str(path))
    return path


@pytest.mark.parametrize("sequence", ["given", "not given"])
def test_another_variant_at_the_site_makes_no_carrier(bench, sequence):
    chr2, same_size = bench.genome["chr2"], dna(9, 1460)
    others = {
        "there": spanning(bench.inserted(same_size)["chr2"]),
        "beside": spanning(bench.inserted(same_size, SITE + 150)["chr2"]),
        "alu": spanning(bench.inserted(ALU + TAIL)["chr2"]),
        "other_gene": spanning(bench.inserted(bench.mrna("SINGLE") + TAIL)["chr2"]),
        "clipped": [chr2[100 * n : SITE] + same_size for n in range(3)] + [same_size + chr2[SITE:]],
        "deleted": spanning(chr2[: SITE - 200] + chr2[SITE + 300 :]),
    }
    bams = [aligned(bench, name, reads) for name, reads in others.items()]
    (found,) = bench.call(aligned(bench, "carrier", spanning(carrier(bench)) + spanning(chr2)), region=["PARENT"])
    sites = bench.directory / "calls.vcf"
    if sequence == "not given":
        sites.write_text(re.sub(r";SEQ=\w+", "", sites.read_text()))
    d = bench.directory
    genotype([d / "carrier.bam", *bams], sites, d / "genes.gtf", d / "g.vcf", reference=d / "genome.fa")
    (again,) = read_vcf(d / "g.vcf")
    counts = {name: values["DP2"] for name, values in again.samples.items()}
    assert counts == dict.fromkeys(others, "0,0") | {"beside": "5,0", "carrier": "5,5"} and found.gt("carrier") == "0/1"


@pytest.mark.parametrize("options", [(), ("-Y",)], ids=["hard clips", "soft clips"])
def test_a_read_that_ends_within_the_copy_shows_it(bench, options):
    chromosome = carrier(bench)
    # The second of each side aligns mostly to the parent, so its record at the site is a supplementary one.
    halves = [chromosome[: SITE + 600], chromosome[SITE - 300 : SITE + 1400], chromosome[SITE + 900 :]]
    halves += [chromosome[SITE + 50 : SITE + 1800]]
    (found,) = bench.call(aligned(bench, "s", spanning(chromosome, 2) + halves, options=options))
    assert found.samples["s"]["DP2"] == "0,6"


@pytest.mark.parametrize("change", [-300, -40, 40, 300])
@pytest.mark.parametrize("distance", [-300, 80])
def test_an_indel_in_the_flank_does_not_move_the_call(bench, change, distance):
    chromosome = carrier(bench)
    (plain,) = bench.call(aligned(bench, "s", [chromosome] * 3))
    start = SITE + distance + (1474 if distance > 0 else min(change, 0))
    varied = chromosome[:start] + dna(7, max(change, 0)) + chromosome[start + max(-change, 0) :]
    (found,) = bench.call(aligned(bench, "s", [varied] * 3))
    same = ("LEFTBP", "RIGHTBP", "SEQ")
    assert [*map(found.info.get, same), found.gt("s")] == [*map(plain.info.get, same), "1/1"]


def test_an_even_heterozygote_has_a_vaf_near_a_half(bench):
    (found,) = bench.call(aligned(bench, "s", spanning(carrier(bench), 10) + spanning(bench.genome["chr2"], 10)))
    assert float(found.samples["s"]["VAF"]) == pytest.approx(0.5, abs=0.05)


def test_reads_that_enter_a_long_copy_from_either_side_are_weighted(bench):
    def tiled(chromosome):
        return [chromosome[start : start + 1600] for start in range(800, len(chromosome) - 3600, 100)]

    (found,) = bench.call(aligned(bench, "s", tiled(carrier(bench)) + tiled(bench.genome["chr2"])))
    reference, alternate = map(int, found.samples["s"]["DP2"].split(","))
    assert alternate > 1.6 * reference and float(found.samples["s"]["VAF"]) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(("distance", "change"), [(25, -30), (30, -300), (40, 300)])
def test_an_indel_beside_the_empty_site_leaves_a_heterozygote(bench, distance, change):
    chr2, start = bench.genome["chr2"], SITE + 14 + distance
    empty = chr2[:start] + dna(7, max(change, 0)) + chr2[start + max(-change, 0) :]
    (found,) = bench.call(aligned(bench, "s", [carrier(bench)] * 4 + [empty] * 4))
    assert found.samples["s"]["DP2"] == "4,4"


def test_a_read_needs_both_ends_of_the_copy_and_an_empty_site_needs_a_sure_place(bench):
    def misplaced(read):
        read.mapping_quality = 0
        return read

    copy = bench.mrna("PARENT")
    half = aligned(bench, "half", [bench.inserted(copy[:700] + dna(9, 760))["chr2"]] * 3)
    unsure = rewrite(aligned(bench, "unsure", [bench.genome["chr2"]] * 3), bench.directory / "u.bam", misplaced)
    bench.call(carrying := aligned(bench, "s", [carrier(bench)] * 3))
    d = bench.directory
    genotype([carrying, half, unsure], d / "calls.vcf", d / "genes.gtf", d / "g.vcf", reference=d / "genome.fa")
    (found,) = read_vcf(d / "g.vcf")
    assert [found.samples[name]["DP2"] for name in ("s", "half", "unsure")] == ["0,3", "0,0", "0,0"]


@pytest.mark.parametrize("strand", "+-")
def test_another_copy_of_the_parent_is_another_allele(bench, strand):
    def with_copy(bases, position=SITE):
        return [bench.inserted(bases if strand == "+" else revcomp(bases), position)["chr2"]] * 3

    copy, d = bench.mrna("PARENT")[-500:] + TAIL, bench.directory
    others = {"longer": with_copy(bench.mrna("PARENT") + TAIL), "nearby": with_copy(copy, SITE + 170)}
    bams = [aligned(bench, name, reads) for name, reads in {"s": with_copy(copy), **others}.items()]
    bench.call(bams[0])
    genotype(bams, d / "calls.vcf", d / "genes.gtf", d / "g.vcf", reference=d / "genome.fa")
    (found,) = read_vcf(d / "g.vcf")
    assert [found.samples[name]["DP2"] for name in ("s", "longer", "nearby")] == ["0,3", "0,0", "3,0"]


def test_two_reads_of_one_name_are_enough_support(bench):
    bams = [aligned(bench, name, [("a", carrier(bench))], "s") for name in ("h1", "h2")]
    assert [record.filter for record in bench.call(merged(bench, *bams))] == ["PASS"]


def test_a_read_group_whose_kind_is_a_guess_is_named(bench, monkeypatch, caplog):
    monkeypatch.setattr("retrobench.caller.alignments.read_kinds._MAX_BASES", 10_000)
    monkeypatch.setattr("retrobench.caller.alignments.sources._READS_INSPECTED", 100)
    late = aligned(bench, "late", [bench.genome["chrX"]], "s")
    bench.call(merged(bench, bench.sample("s", bench.genome, depth=4), late))
    assert "read group late is not among the first reads and has no PL" in caplog.text


def test_files_that_disagree_on_the_phase_give_none():
    first, second = (Depths(phase=Phase(7, haplotype)) for haplotype in (1, 2))
    assert [(first + other).phase for other in (Depths(), first, second)] == [first.phase, first.phase, None]


@pytest.mark.parametrize(("platform", "is_long"), [("ONT", True), ("PacBio", True), ("ILLUMINA", False)])
def test_a_read_group_with_no_early_read_is_judged_by_its_platform(platform, is_long):
    assert ReadKinds({"late": ReadGroup("s", None, platform)}).is_long("late") == is_long


def test_names_need_be_unique_only_within_a_read_group(bench):
    haplotypes = {"h1": carrier(bench), "h2": bench.genome["chr2"], "h3": carrier(bench)}
    bams = [aligned(bench, name, [("a", bases), ("b", bases)], "s") for name, bases in haplotypes.items()]
    (found,) = bench.call(merged(bench, *bams))
    assert found.samples["s"]["DP2"] == "2,4"
    assert [row["read_name"] for row in read_tsv(bench.directory / "reads.tsv")] == ["a", "a", "b", "b"]


@pytest.mark.parametrize(
    ("alternate", "reference", "expected"),
    [
        ("11111", "22222", "1|0"),
        ("22...", ".....", "0|1"),
        ("11122", "22111", "0/1"),
        ("1....", ".....", "0/1"),
        (".....", "11...", "0|1"),
    ],
)
def test_haplotagged_reads_phase_a_heterozygote(bench, alternate, reference, expected):
    def tagged(read):
        if (haplotype := (alternate + reference)[int(read.query_name[1:])]) != ".":
            read.set_tags([*read.get_tags(), ("HP", int(haplotype)), ("PS", 1234)])
        return read

    bam = aligned(bench, "s", spanning(carrier(bench)) + spanning(bench.genome["chr2"]))
    (found,) = bench.call(bam := rewrite(bam, bench.directory / "tagged.bam", tagged))
    assert (found.gt("s"), found.samples["s"]["PS"]) == (expected, "1234" if "|" in expected else ".")
    d = bench.directory
    genotype([bam], d / "calls.vcf", d / "genes.gtf", d / "g.vcf", reference=d / "genome.fa")
    assert read_vcf(d / "g.vcf")[0].samples == found.samples


def test_one_file_may_mix_short_pairs_and_long_reads(bench):
    pairs = bench.sample("s", bench.genome, bench.inserted(bench.mrna("PARENT") + TAIL))
    second = bench.inserted(bench.mrna("SINGLE") + TAIL, contig="chrX")["chrX"]
    long = aligned(bench, "long", spanning(carrier(bench), 3) + spanning(second, 3), "s")
    apart = bench.call(pairs, long)
    assert [record.info["PG"] for record in apart] == ["PARENT", "SINGLE"]
    assert bench.call(merged(bench, pairs, long)) == apart


def test_unpaired_short_reads_are_named(bench, caplog):
    chromosome = carrier(bench)
    singles = [chromosome[start : start + 300] for start in range(0, 9000, 20)]
    single_end = aligned(bench, "single", [*singles, chromosome[:1100]], "s")
    with pytest.raises(DataError, match="short single-end"):
        bench.call(single_end)
    with caplog.at_level(logging.WARNING):
        bench.call(merged(bench, bench.sample("s", bench.genome, depth=4), single_end))
        singles = [chromosome[start : start + 150] for start in range(2000, 5000, 100)]
        bench.call(aligned(bench, "mixed", [*singles, *[bench.genome["chr2"]] * 3]))
    assert "read group mixed has unpaired short reads" in caplog.text
    assert "of read group single are short and unpaired" in caplog.text
