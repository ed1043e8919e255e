import json
import shlex
import shutil
import subprocess
import sys
from collections import Counter

import pysam
import pytest
import tomli_w

from retrobench.harness import bench
from retrobench.simulate import load_scenario
from tests.support import TINY, needs, read_fasta, read_tsv, read_vcf, set_flags, tiny, visible_files

pytestmark = pytest.mark.xdist_group("extract")

COHORT = {
    "genome.contigs": ["chr1", "chrX"],
    "genome.isoforms": 0.5,
    "genome.pseudogenes": 0.5,
    "cohort.events": 8,
    "cohort.sexes": True,
    "cohort.snp_rate": 0.003,
    "decoys.last_exon_duplication": 3,
    "reads.chimeras": 0.01,
}
# Too much support is asked for, and filtered records count, so there are misses and false calls.
WEAKENED = {"caller.min_pts": 32, "evaluate.require_pass": False}


@pytest.fixture(scope="module")
def benchmark(tmp_path_factory):
    directory = tmp_path_factory.mktemp("bench")
    bench(tiny(COHORT | WEAKENED), directory)
    return directory


def first_row(directory, status, **values):
    rows = read_tsv(directory / "events.tsv")
    return next(row for row in rows if row["status"] == status and values.items() <= row.items())


def extract(run, scored, event, directory):
    outcome = run("extract", scored, "--event", event, "-o", directory).ok()
    return outcome, json.loads((directory / "case.json").read_text())


def rows_of_case(run, case, monkeypatch, *options):
    """As a developer's test would: call the case with these options, and score it."""
    monkeypatch.chdir(case)
    run("call", *sorted(case.glob("*.bam")), "-a", "genes.gtf", "-r", "genome.fa", *options, "-o", "calls.vcf").ok()
    scored = ("--truth", "truth.vcf", "--calls", "calls.vcf", "-r", "genome.fa", "--include-filtered")
    run("evaluate", *scored, "-o", "scored").ok()
    return read_tsv(case / "scored" / "events.tsv")


@pytest.mark.parametrize("status", ["TP", "FN", "FP"])
def test_an_event_keeps_its_outcome_in_a_case_that_has_moved(run, benchmark, tmp_path, monkeypatch, status):
    row = first_row(benchmark, status)
    outcome, case = extract(run, benchmark, row["truth_id"] or row["call_id"], tmp_path / "made")
    assert case["outcome"] == "same" and "The outcome is the same" in outcome.out and "--min-pts=32" in case["command"]
    moved = shutil.move(tmp_path / "made", tmp_path / "moved")
    assert sum(map(len, read_fasta(moved / "genome.fa").values())) < 60_000
    assert not [name for name in visible_files(moved) if str(benchmark).encode() in (moved / name).read_bytes()]
    rows = rows_of_case(run, moved, monkeypatch, "--min-pts=32", "--sexes", "panel.tsv")
    (again,) = [
        other for other in rows if f"{other['contig']}:{other['pos']}" == case["site"] and other["status"] == status
    ]
    same = ("gene", "truth_id", "breakpoint_error", "call_strand", "call_length", "allele_tp", "allele_fp", "allele_fn")
    assert [again[column] for column in same] == [row[column] for column in same]


def test_a_missed_event_can_be_found_in_its_case(run, benchmark, tmp_path, monkeypatch):
    row = first_row(benchmark, "FN")
    extract(run, benchmark, row["truth_id"], tmp_path)
    rows = rows_of_case(run, tmp_path, monkeypatch)
    assert [other["truth_id"] for other in rows if other["status"] in ("TP", "FN")] == [row["truth_id"]]
    assert first_row(tmp_path / "scored", "TP")["breakpoint_error"] == "0"


def test_the_genome_genes_and_truth_are_the_benchmark_s_in_new_coordinates(run, benchmark, tmp_path):
    row = first_row(benchmark, "TP")
    extract(run, benchmark, f"{row['contig']}:{row['pos']}", tmp_path)
    whole, small = read_fasta(benchmark / "genome.fa"), read_fasta(tmp_path / "genome.fa")
    for segment in read_tsv(tmp_path / "segments.tsv"):
        start, end, source_start, source_end = (int(segment[k]) for k in ("start", "end", "source_start", "source_end"))
        assert small[segment["contig"]][start:end] == whole[segment["source_contig"]][source_start:source_end]

    def exons(directory, genome):
        lines = (line.split("\t") for line in (directory / "genes.gtf").read_text().splitlines())
        mine = (f for f in lines if f[2] == "exon" and f'gene_name "{row["gene"]}"' in f[8])
        return Counter((f[6], genome[f[0]][int(f[3]) - 1 : int(f[4])]) for f in mine)

    assert exons(tmp_path, small) == exons(benchmark, whole) != Counter()
    (event,) = (record for record in read_vcf(tmp_path / "truth.vcf") if "DECOY" not in record.info)
    (source,) = (r for r in read_vcf(benchmark / "truth.vcf") if (r.contig, str(r.pos)) == (row["contig"], row["pos"]))
    assert small[event.contig][event.pos - 500 : event.pos + 500] == whole[source.contig][source.pos - 500 :][:1000]
    assert (event.info, event.samples) == (source.info | {"END": str(event.pos)}, source.samples)


def test_the_reads_are_whole_fragments_that_still_fit_the_genome(run, benchmark, tmp_path):
    row = first_row(benchmark, "TP")
    extract(run, benchmark, row["truth_id"], tmp_path)
    bam = f"{row['first_carrier']}.bam"
    genome = read_fasta(tmp_path / "genome.fa")
    with pysam.AlignmentFile(tmp_path / bam) as file:
        reads = list(file.fetch())
    with pysam.AlignmentFile(benchmark / bam) as file:
        original = {(read.query_name, read.flag): read for read in file}
    primary = {(read.query_name, read.is_read1): read for read in reads if not read.is_supplementary}
    places = {(read.query_name, read.reference_name, read.reference_start + 1) for read in reads}
    assert len(reads) > 300 and any(read.has_tag("SA") for read in reads)
    assert any(read.reference_id != read.next_reference_id for read in reads)
    for read in (read for read in reads if not read.is_unmapped):
        before, mate = original[read.query_name, read.flag], primary[read.query_name, not read.is_read1]
        assert (read.query_sequence, read.query_qualities) == (before.query_sequence, before.query_qualities)
        assert (
            read.get_reference_sequence().upper()
            == genome[read.reference_name][read.reference_start : read.reference_end]
        )
        assert (read.next_reference_id, read.next_reference_start) == (mate.reference_id, mate.reference_start)
        if read.is_proper_pair and not read.is_supplementary:
            assert read.template_length == before.template_length
        assert read.has_tag("SA") == before.has_tag("SA")
        for entry in dict(read.get_tags()).get("SA", "").split(";")[:-1]:
            contig, position = entry.split(",")[:2]
            assert (read.query_name, contig, int(position)) in places


def test_options_that_name_places_move_with_the_cut(run, benchmark, tmp_path):
    row = first_row(benchmark, "TP", contig="chrX")
    (tmp_path / "banned.bed").write_text(f"X\t{int(row['pos']) - 10}\t{int(row['pos']) + 10}\n")
    (tmp_path / "par.bed").write_text("chrX\t0\t150000\n")
    options = {"caller.blacklist_region": tmp_path / "banned.bed", "caller.par": tmp_path / "par.bed"}
    bench(tiny(COHORT | options | {"caller.blacklist_padding": 300, "caller.region": ["chr1", "chrX"]}), tmp_path / "b")
    assert first_row(tmp_path / "b", "FN", truth_id=row["truth_id"])
    _, case = extract(run, tmp_path / "b", row["truth_id"], tmp_path / "case")
    position = int(case["site"].partition(":")[2])
    assert (tmp_path / "case" / "blacklist.bed").read_text() == f"chrX\t{position - 310}\t{position + 310}\n"
    assert (case["outcome"], case["widened"]) == ("same", 0) and "--par=par.bed" in case["command"]


def test_the_cut_is_widened_when_the_outcome_rests_on_a_distance(run, tmp_path):
    near = {"events.near_parent": 1.0, "events.near_distance": 40_000, "caller.parental_distance": 12_000}
    bench(tiny(near | {"cohort.samples": 1, "cohort.events": 6}), tmp_path / "b")
    gtf = [line.split("\t") for line in (tmp_path / "b" / "genes.gtf").read_text().splitlines()]
    found = (row for row in read_tsv(tmp_path / "b" / "events.tsv") if row["status"] == "TP")
    row = next(r for r in found if any(f[0] == r["contig"] and f'"{r["gene"]}"' in f[8] for f in gtf))
    outcome, case = extract(run, tmp_path / "b", row["truth_id"], tmp_path / "case")
    assert case["outcome"] == "same" and case["widened"] == 2
    assert outcome.err.count("the cut is widened") == 2 and "after the cut was widened" in outcome.out


def test_an_outcome_that_no_cut_gives_is_reported(run, benchmark, tmp_path):
    changed = shutil.copytree(benchmark, tmp_path / "b")
    scenario = changed / "scenario.toml"
    scenario.write_text(scenario.read_text().replace("min_pts = 32", "min_pts = 3"))
    outcome, case = extract(run, changed, first_row(changed, "FN")["truth_id"], tmp_path / "case")
    assert case["outcome"] == "different" and "warning: The outcome is not the same" in outcome.err


def test_a_field_that_differs_is_reported_though_the_status_is_kept(run, benchmark, tmp_path):
    changed = shutil.copytree(benchmark, tmp_path / "b")
    summary = json.loads((changed / "summary.json").read_text())
    event = next(event for event in summary["event_scores"]["events"] if event["status"] == "TP")
    event["errors"]["length"] = 999
    (changed / "summary.json").write_text(json.dumps(summary))
    outcome, case = extract(run, changed, event["id"], tmp_path / "case")
    assert (case["outcome"], case["widened"]) == ("same status", 0) and "but a field or a reason differs" in outcome.err


def test_scores_of_a_simulation_that_was_made_again_are_refused(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = ("simulate", *set_flags(TINY | {"reads.depth": 1}), "-o", "cohort")
    run(*line).ok()
    run("evaluate", "--truth", "cohort/truth.vcf", "--calls", "cohort/truth.vcf", "-o", "scored").ok()
    run(*line, "--seed", 2).ok()
    monkeypatch.chdir("cohort")
    run("extract", "../scored", "--event", "e1", "-o", "../case").refused("truth.vcf", "has changed")


def test_a_red_gate_names_a_command_that_works_for_any_caller(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = "import sys; open(sys.argv[1], 'w').write('gene,contig,pos\\n' + sys.argv[2])"
    caller = {"command": [sys.executable, "-c", table, "{output}", "{rows}"], "output": "calls.csv"}
    (tmp_path / "s.toml").write_text(tomli_w.dumps({"callers": {"mine": caller | {"parameters": {"rows": ""}}}}))
    line = ("bench", "s.toml", *set_flags(TINY), "--baseline", "b.json", "-o", "./-my out")
    run(*line, "--accept").ok()
    for setting, checked in (
        ("caller.min_support=500", "same"),
        ("callers.mine.parameters.rows=GENE1,chr2,9000", "not checked"),
    ):
        red = run(*line, "--set", setting)
        command = shlex.split(red.err.splitlines()[-1].partition(": retrobench ")[2])
        assert red.code == 3 and "retrobench extract" in (tmp_path / "-my out" / "summary.md").read_text()
        run(*command).ok()
        assert json.loads((tmp_path / "case" / "case.json").read_text())["outcome"] == checked
    assert command[:4] == ["extract", "./-my out/callers/mine", "--event", "chr2:9000"]


def test_calls_that_were_scored_apart(run, cohort, cohort_calls, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fewer.vcf").write_text(cohort_calls.read_text().replace("\tPASS\t", "\tLow\t", 1))
    line = ("evaluate", "--truth", cohort.truth, "--baseline", "b.json", "-o", "o", "--calls")
    run(*line, cohort_calls, "--accept").ok()
    command = shlex.split(run(*line, "fewer.vcf").err.splitlines()[-1].partition(": retrobench ")[2])
    assert "was not checked" in run(*command).ok().out
    assert {"s1.bam", "s3.bam.bai", "genome.fa", "genes.gtf", "truth.vcf"} <= set(visible_files(tmp_path / "case"))


@needs("minimap2", "samtools")
def test_long_reads_and_a_non_coding_parent(run, tmp_path):
    long = {"reads.platform": "hifi", "reads.long_length": 4000, "reads.depth": 10, "cohort.samples": 1}
    parent = {"genome.non_coding": 3, "traits.non_coding": 0.5, "caller.non_coding": True, "cohort.events": 2}
    bench(load_scenario(tiny(long | parent)), tmp_path / "b")
    _, case = extract(
        run, tmp_path / "b", first_row(tmp_path / "b", "TP", trait="non_coding")["call_id"], tmp_path / "c"
    )
    assert case["outcome"] == "same"
    subprocess.run(["samtools", "quickcheck", tmp_path / "c" / "s1.bam"], check=True)


def test_bad_requests(run, benchmark, cohort, tmp_path):
    run("extract", benchmark, "--event", "e999", "-o", tmp_path / "o").refused("e999", "events.tsv", code=2)
    run("extract", cohort.directory, "--event", "e1", "-o", tmp_path / "o").refused("summary.json")
    run("extract", benchmark, "--event", "e1", "-o", benchmark).refused("overwritten", code=2)
    for name in ("summary.json", "events.tsv"):
        shutil.copy(benchmark / name, tmp_path)
    run("extract", tmp_path, "--event", "e1", "-o", tmp_path / "o").refused("reads cannot be found")
    assert not (tmp_path / "o").exists()
