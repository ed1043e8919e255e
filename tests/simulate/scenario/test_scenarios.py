import gzip
import re
from collections import Counter
from functools import partial

import numpy as np
import pysam
import pytest

from retrobench.core import UsageError
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.simulate import load_scenario, simulate
from retrobench.simulate.events.sites import SitePicker
from tests.support import TINY, read_fasta, read_tsv, read_vcf, set_flags, tiny, visible_files

PRESETS = [
    "ci",
    "demo",
    "exome",
    "genome-load",
    "hard",
    "hifi",
    "low-coverage",
    "mimics",
    "nanopore",
    "negative",
    "noisy",
    "published",
    "realistic",
    "tumour",
]


@pytest.fixture
def truth(tmp_path):
    def truth(overrides):
        return read_vcf(simulate(tiny({"reads.depth": 0.01} | overrides), tmp_path / "out", fastq_only=True).truth)

    return truth


def carriers(record):
    return [sample for sample in record.samples if "1" in record.gt(sample)]


@pytest.mark.parametrize("preset", PRESETS)
def test_a_printed_preset_is_the_preset(run, tmp_path, preset):
    assert [line.split()[0] for line in run("presets").ok().out.splitlines()] == PRESETS
    (tmp_path / "s.toml").write_text(run("presets", preset).ok().out, encoding="utf-8")
    assert load_scenario(tmp_path / "s.toml").model_dump() == load_scenario(preset).model_dump()


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("reads.dept=5", ["reads.dept", "did you mean reads.depth"]),
        ("nothing.here=1", ["nothing.here"]),
        ("reads.depth=-1", ["reads.depth"]),
        ("reads.depth=nan", ["reads.depth"]),
        ("reads.depth=true", ["reads.depth"]),
        ("reads.coverage=some", ["reads.coverage", "targeted"]),
        ("cohort.samples=10000000", ["cohort.samples"]),
        ("cohort.fixed=0.9", ["cohort.fixed"]),
        ("cohort.events=50", ["cohort.events", "genes"]),
        ("events.spacing=200000", ["cohort.events"]),
        ("decoys.alu=500", ["decoys.alu", "no room"]),
        ("genome.genes=5000", ["genome.genes"]),
        ("seed.x=1", ["seed"]),
    ],
)
def test_a_bad_scenario_fails_before_any_reads_and_names_the_key(run, tmp_path, setting, words):
    run("simulate", *set_flags(TINY), "--set", setting, "-o", tmp_path).refused(*words, code=2)
    assert visible_files(tmp_path) == []


def test_a_bad_file_is_named_too(run, tmp_path):
    for content, cause in (
        ("[reads]\nlength = 5", "reads.length"),
        ("format_version = 9", "newer"),
        ("= x", "TOML"),
        ("", "empty"),
    ):
        (tmp_path / "s.toml").write_text(content)
        run("simulate", tmp_path / "s.toml", "-o", tmp_path / "out").refused("s.toml", cause)


def test_too_much_is_refused_by_limit_or_by_disk(run, tmp_path):
    huge = [*set_flags(TINY | {"reads.coverage": "genome", "reads.depth": 100_000}), "-o", tmp_path]
    run("simulate", *huge, "--set", "cohort.samples=50000").refused("beyond the limit", code=2)
    run("simulate", *huge, "--set", "cohort.samples=3000").refused("GB is needed")


def test_the_published_design(tmp_path):
    overrides = {"genome.length": 700_000, "genome.genes": 130, "reads.depth": 0.001}
    records = read_vcf(simulate(load_scenario("published", overrides), tmp_path, fastq_only=True).truth)
    sizes = {
        kind: [len(carriers(r)) for r in records if r.info["CLASS"] == kind]
        for kind in ("fixed", "private", "polymorphic")
    }
    assert sizes["fixed"] == [100] * 25 and sizes["private"] == [1] * 25
    assert len(sizes["polymorphic"]) == 50 and sum(sizes["polymorphic"]) / 50 == pytest.approx(25, abs=2)
    assert sum(r.gt(carriers(r)[0]) == "1|1" for r in records) == 25
    assert {(r.info["SVLEN"], r.info["TSDLEN"], r.info["POLYALEN"]) for r in records} == {("1000", "0", "0")}
    assert len({r.info["PG"] for r in records}) == 100


@pytest.mark.parametrize("kind", ["intergenic", "intronic", "exonic"])
def test_sites_keep_to_their_context(truth, tmp_path, kind):
    records = truth({"events.sites": kind, "cohort.events": 8})
    genes = load_annotation(tmp_path / "out" / "genes.gtf").genes
    for record in records:
        hosts = [g for g in genes if g.contig == record.contig and g.region.start < record.pos <= g.region.end]
        in_exon = any(start < record.pos <= end for gene in hosts for start, end, _ in gene.exons)
        assert ("exonic" if in_exon else "intronic" if hosts else "intergenic") == record.info["CONTEXT"] == kind


def test_sites_in_a_bed_near_the_parent_and_copies_of_one_parent(truth, tmp_path):
    (tmp_path / "r.bed").write_text("2\t20000\t60000\n")
    assert all(r.contig == "chr2" and 20_000 < r.pos <= 60_000 for r in truth({"events.regions": tmp_path / "r.bed"}))
    records = truth({"events.near_parent": 1.0, "events.near_distance": 9000, "events.copies_per_parent": 2})
    genes = {gene.name: gene.region for gene in load_annotation(tmp_path / "out" / "genes.gtf").genes}
    assert list(Counter(record.info["PG"] for record in records).values()) == [2, 2]
    assert all((g := genes[r.info["PG"]]).contig == r.contig and g.start - 9200 < r.pos < g.end + 9200 for r in records)


def test_controls_sexes_populations_and_tumours(truth, tmp_path):
    overrides = {
        "cohort.samples": 4,
        "cohort.controls": 1,
        "cohort.sexes": True,
        "cohort.tumours": True,
        "cohort.events": 8,
        "cohort.populations": ["A", "B"],
        "genome.contigs": ["chrX", "chrY"],
        "decoys.alu": 2,
    }
    records = truth(overrides)
    panel = {row["sample"]: (row["population"], row["sex"]) for row in read_tsv(tmp_path / "out" / "panel.tsv")}
    assert [panel[f"s{n}T"] for n in range(1, 5)] == [("A", "female"), ("B", "female"), ("A", "male"), ("B", "male")]
    assert all(not {"s4N", "s4T"} & set(carriers(record)) for record in records)
    assert all(r.gt("s3N") in "01" and (r.gt("s1N") == ".") == (r.contig == "chrY") for r in records)
    somatic = [carriers(record) for record in records if "SOMATIC" in record.info]
    assert len(somatic) == 2 and all(len(samples) == 1 and samples[0].endswith("T") for samples in somatic)


def test_a_table_and_a_vcf_are_replayed(truth, tmp_path, cohort):
    (tmp_path / "e.csv").write_text(
        'Gene,Chrom,Position,Strand,length,tsd_length,tail_length\nGENE3,1,"50,000",-,400,12,25\n'
    )
    (record,) = truth({"events.table": tmp_path / "e.csv"})
    keys = ("PG", "POLARITY", "SVLEN", "TSDLEN", "POLYALEN")
    assert [record.contig, record.pos, *(record.info[key] for key in keys)] == [
        "chr1",
        50_000,
        "GENE3",
        "-",
        "400",
        "12",
        "25",
    ]

    def essentials(records):
        return [
            (r.pos, [r.info[k] for k in keys], "INV5" in r.info, {s: r.gt(s).count("1") for s in r.samples})
            for r in records
            if "DECOY" not in r.info
        ]

    assert essentials(truth({"events.table": cohort.truth, "seed": 99})) == essentials(read_vcf(cohort.truth))


@pytest.mark.parametrize(
    ("row", "cause"),
    [("NOPE,1,5000", "not a gene of"), ("GENE1,9,5000", "no contig"), ("GENE1,1,999999", "outside")],
)
def test_a_row_that_cannot_be_replayed(run, tmp_path, row, cause):
    (tmp_path / "e.csv").write_text(f"gene,contig,pos\n{row}\n")
    run("simulate", *set_flags(TINY | {"events.table": tmp_path / "e.csv"}), "-o", tmp_path / "o").refused(
        "e.csv, line 2", cause
    )


def test_a_bgzipped_soft_masked_reference_with_ambiguity_codes(run, cohort, tmp_path):
    genome = read_fasta(cohort.reference)
    (tmp_path / "g.fa").write_text(
        "".join(f">{name} note\nRYKM{bases[4:].lower()}\n" for name, bases in genome.items())
    )
    pysam.tabix_compress(str(tmp_path / "g.fa"), str(tmp_path / "g.fa.gz"))
    options = [*set_flags(TINY), "-a", cohort.annotation, "--fastq-only"]
    run("simulate", *options, "-r", tmp_path / "g.fa.gz", "-o", tmp_path / "a").ok()
    run("simulate", *options, "-r", cohort.reference, "-o", tmp_path / "b").ok()
    assert (tmp_path / "a" / "s1_R1.fastq.gz").read_bytes() == (tmp_path / "b" / "s1_R1.fastq.gz").read_bytes()
    assert not list(tmp_path.glob("g.fa*.fai"))
    (tmp_path / "plain.fa.gz").write_bytes(gzip.compress(b">a\nACGT\n"))
    run("simulate", *options, "-r", tmp_path / "plain.fa.gz", "-o", tmp_path / "c").refused("plain.fa.gz", "bgzip")


def test_a_smaller_run_leaves_none_of_an_earlier_one_s_samples(truth, tmp_path):
    truth({"cohort.samples": 3})
    (tmp_path / "out" / "mine.txt").touch()
    truth({"cohort.samples": 1})
    assert [n for n in visible_files(tmp_path / "out") if "fastq" in n or "mine" in n] == [
        "mine.txt",
        "s1_R1.fastq.gz",
        "s1_R2.fastq.gz",
    ]


@pytest.mark.parametrize(
    ("overrides", "remedies"),
    [
        ({"traits.non_coding": 0.5}, [{"traits.non_coding": 0}]),
        ({"cohort.events": 30}, [{"cohort.events": 20}, {"events.copies_per_parent": 2}]),
        ({"events.min_transcript_length": 90_000}, [{"cohort.events": 0}, {"events.min_transcript_length": 300}]),
    ],
)
def test_each_remedy_for_too_few_parents_helps(tmp_path, overrides, remedies):
    light = {"reads.depth": 0.1, "cohort.samples": 1, "events.spacing": 500} | overrides
    with pytest.raises(UsageError) as refusal:
        simulate(tiny(light), tmp_path, fastq_only=True)
    assert re.findall(r"[a-z]+\.[a-z_]+", str(refusal.value).partition("; ")[2]) == [
        key for fix in remedies for key in fix
    ]
    for remedy in remedies:
        simulate(tiny(light | remedy), tmp_path, fastq_only=True)


def test_a_spike_in_with_no_room_left_is_soon_given_up(cohort):
    reference, asked = Reference(cohort.reference), []
    allowed, settings = RegionSet([Region("chr1", 50_000, 51_000)]), tiny().events
    picker = SitePicker(reference, allowed, settings, lambda *site: not asked.append(site))
    pick = partial(picker.pick, np.random.default_rng(1), "+", 9, nicked=False, parent=None, key="cohort.events")
    pick()
    with pytest.raises(UsageError, match=r"lower cohort\.events or events\.spacing or spike\.min_depth$"):
        pick()
    assert len(asked) < 10_000
