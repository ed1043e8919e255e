import shutil
import subprocess

import pysam
import pytest

from retrobench.caller import call
from retrobench.core.formats.reference import Reference
from retrobench.core.running import memory
from retrobench.evaluate import evaluate
from retrobench.simulate import simulate
from retrobench.simulate.align import aligner_index
from tests.support import TINY, needs, set_flags, tiny

SCENARIO = {"cohort.samples": 1, "cohort.events": 8, "reads.chimeras": 0.02}


@needs("bwa")
def test_pybwa_s_paired_mode_equals_the_bwa_program(tmp_path):
    def records(aligner):
        bam = simulate(tiny(SCENARIO | {"align.aligner": aligner, "noise.poly_g": 0.1}), tmp_path / aligner).alignments[
            0
        ]
        return [
            (*read.to_string().split("\t")[:11], dict(read.get_tags()).get("SA")) for read in pysam.AlignmentFile(bam)
        ]

    ours, theirs = records("pybwa"), records("bwa")
    assert sum(int(record[1]) & 4 > 0 for record in ours) > 20
    assert len(ours) > 5000 and sum(record[-1] is not None for record in ours) > 100
    assert [(r[0], int(r[1]) & ~2, *r[2:]) for r in ours] == [(r[0], int(r[1]) & ~2, *r[2:]) for r in theirs]
    # The proper-pair flag is estimated again here, so a pair right at the bound may differ.
    assert sum(a[1] != b[1] for a, b in zip(ours, theirs, strict=True)) <= len(ours) / 1000


@pytest.mark.parametrize(
    "aligner",
    ["minibwa", pytest.param("minimap2", marks=needs("minimap2")), pytest.param("bwa-mem2", marks=needs("bwa-mem2"))],
)
def test_other_aligners_give_a_sound_bam_and_the_same_events(tmp_path, aligner):
    simulation = simulate(tiny(SCENARIO | {"align.aligner": aligner}), tmp_path)
    primary = {
        (r.query_name, r.is_read1): r for r in pysam.AlignmentFile(simulation.alignments[0]) if not r.flag & 0x900
    }
    for (name, first), read in primary.items():
        mate = primary[name, not first]
        assert (read.next_reference_start, read.mate_is_reverse, read.template_length) == (
            mate.reference_start,
            mate.is_reverse,
            -mate.template_length,
        )
    assert sum(read.is_proper_pair for read in primary.values()) > 0.8 * len(primary)
    call(simulation.alignments, simulation.annotation, tmp_path / "c.vcf", reference=simulation.reference)
    events = evaluate(simulation.truth, tmp_path / "c.vcf").summary["events"]
    assert (events["tp"], events["fp"]) == (8, 0)


@needs("bwa")
def test_an_index_beside_the_fasta_is_used_unless_it_is_of_other_contigs(cohort, tmp_path, monkeypatch):
    fasta = shutil.copy(cohort.reference, tmp_path / "g.fa")
    subprocess.run(["bwa", "index", fasta], check=True, capture_output=True)
    built = []
    monkeypatch.setattr(aligner_index, "_build", lambda *arguments: built.append(arguments))
    prefix = aligner_index.index_prefix("pybwa", Reference(fasta))
    assert prefix.with_suffix(".bwt").resolve() == tmp_path / "g.fa.bwt" and not built
    fasta.write_text(">other\nACGTACGT\n")
    aligner_index.index_prefix("pybwa", Reference(fasta))
    assert built


def test_a_missing_program_is_named(run, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    run("simulate", *set_flags(TINY | {"align.aligner": "bwa-mem2"}), "-o", tmp_path).refused(
        "bwa-mem2", "PATH", code=2
    )


@pytest.mark.parametrize("limit_at", ["job/step", "job"])
def test_minibwa_s_index_is_refused_where_a_job_has_too_little_memory(run, tmp_path, monkeypatch, limit_at):
    (tmp_path / "job" / "step").mkdir(parents=True)
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / limit_at / "memory.max").write_text("1000000\n")
    (tmp_path / "cgroup").write_text("0::/job/step\n")
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CGROUP_LIMITS", {"": (tmp_path, "memory.max")})
    monkeypatch.setenv("RETROBENCH_CACHE", str(tmp_path / "cache"))
    outcome = run("simulate", *set_flags(TINY | {"align.aligner": "minibwa"}), "-o", tmp_path / "out")
    outcome.refused("indexing it for minibwa needs about", "pybwa")
