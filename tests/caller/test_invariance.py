"""Properties that need no known answer: the calls follow the genome, and ignore how the reads are filed."""

import random
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import pysam
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from retrobench.caller import annotate, call, genotype
from retrobench.simulate import simulate
from tests.genome_changes import GenomeChange, as_found, changes_of, in_any_order
from tests.support import needs, passing, read_fasta, read_vcf, revcomp, tiny, vcf_body, write_vcf
from tests.workbench import Workbench, diverged, dna, rewrite

pytestmark = pytest.mark.xdist_group("invariance")
few = settings(max_examples=3, phases=[Phase.explicit, Phase.generate])
# Mates land on pseudogenes, and short copies clip them.
EVENTS = {"cohort.events": 6, "events.parents": "pseudogenes", "traits.short_copy": 0.3, "decoys.alu": 1}
EVENTS |= {"genome.length": 200_000, "genome.genes": 20, "events.inversion": 0.3, "reads.depth": 20}
LONG = {"reads.platform": "hifi", "reads.depth": 10, "reads.long_length": 5000}


@dataclass
class Called:
    bams: list
    annotation: Path
    reference: Path
    calls: Path

    def again(self, bams, folder):
        call(bams, self.annotation, folder / "again.vcf", reference=self.reference)
        return folder / "again.vcf"


@pytest.fixture(scope="module", params=["short", pytest.param("long", marks=needs("minimap2"))])
def called(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    cohort = simulate(tiny(EVENTS | (LONG if request.param == "long" else {})), folder / "cohort")
    call(cohort.alignments, cohort.annotation, folder / "calls.vcf", reference=cohort.reference)
    assert len(passing(folder / "calls.vcf")) >= 5
    return Called(cohort.alignments, cohort.annotation, cohort.reference, folder / "calls.vcf")


def assert_calls_follow(change, called, folder):
    reference, annotation = change.write_genome(called.annotation, folder)
    call([change.write_bam(bam, folder) for bam in called.bams], annotation, folder / "c.vcf", reference=reference)
    expected = in_any_order(map(change.described, passing(called.calls)))
    assert in_any_order(map(as_found, passing(folder / "c.vcf"))) == expected


def test_calls_follow_a_genome_that_is_changed_in_every_way(called, tmp_path):
    genome = read_fasta(called.reference)
    assert_calls_follow(GenomeChange(genome, frozenset(genome), 12_345, "scaffold_", reordered=True), called, tmp_path)


@few
@given(st.data())
def test_calls_follow_the_genome(called, tmp_path_factory, data):
    assert_calls_follow(data.draw(changes_of(called.reference)), called, tmp_path_factory.mktemp("changed"))


def split_in_two(bam, folder, rng):
    parts = {}
    for part in (0, 1):

        def if_ours(read, part=part):
            return read if parts.setdefault(read.query_name, rng.randrange(2)) == part else None

        yield rewrite(bam, folder / f"{part}-{bam.name}", if_ours)


@pytest.mark.parametrize(("merged", "as_cram"), [(True, False), (False, True)], ids=["merged", "reordered CRAMs"])
def test_calls_ignore_how_the_reads_are_filed(called, tmp_path, merged, as_cram):
    folder, files = tmp_path, called.bams[::-1]
    if merged:
        pysam.merge("--write-index", str(folder / "all.bam"), *map(str, files))
        files = [folder / "all.bam"]
    if as_cram:
        options = {"mode": "wc", "reference_filename": str(shutil.copy(called.reference, folder))}
        files = [rewrite(bam, folder / f"{bam.stem}.cram", **options) for bam in files]
    assert vcf_body(called.again(files, folder)) == vcf_body(called.calls)


def test_splitting_a_sample_s_reads_changes_no_call(called, tmp_path):
    files = [*split_in_two(called.bams[0], tmp_path, random.Random(1)), *called.bams[1:]]
    assert list(map(as_found, passing(called.again(files, tmp_path)))) == list(map(as_found, passing(called.calls)))


def test_a_sample_with_no_retrocopy_changes_nothing_for_the_others(called, tmp_path):
    def as_a_stranger(read):
        ordinary = re.fullmatch(r"(\d+M|\d[ID])+", read.cigarstring or "") and (
            read.is_proper_pair or not read.is_paired
        )
        read.set_tag("RG", "stranger")
        return read if ordinary else None

    header = {"RG": [{"ID": "stranger", "SM": "stranger"}]}
    stranger = rewrite(called.bams[0], tmp_path / "stranger.bam", as_a_stranger, lambda fields: fields | header)
    found = read_vcf(called.again([*called.bams, stranger], tmp_path))
    assert {record.samples.pop("stranger")["GT"] for record in found} <= {"0/0", "./."}
    assert [(as_found(r), r.samples) for r in found] == [(as_found(r), r.samples) for r in read_vcf(called.calls)]


def test_reads_of_another_contig_change_nothing(called, tmp_path):
    def with_contig(fields):
        return fields | {"SQ": [*fields["SQ"], {"SN": "other", "LN": 1_000_000}]}

    def moved(read):
        read.query_name, read.reference_id = f"other{read.query_name}", len(read.header.references) - 1
        read.next_reference_id = read.reference_id if read.is_paired else -1
        read.set_tag("SA", None)
        return read

    wider = rewrite(called.bams[0], tmp_path / "wider.bam", header=with_contig)
    pysam.sort("-o", str(tmp_path / "more.bam"), str(rewrite(wider, tmp_path / "moved.bam", moved, index=False)))
    pysam.merge("--write-index", "-c", str(tmp_path / "both.bam"), str(wider), str(tmp_path / "more.bam"))
    lines = vcf_body(called.again([tmp_path / "both.bam", *called.bams[1:]], tmp_path))
    assert [line for line in lines if not line.startswith("other")] == vcf_body(called.calls)


def test_genotype_agrees_with_call(called, tmp_path):
    genotype(called.bams, called.calls, called.annotation, tmp_path / "g.vcf", reference=called.reference)
    assert list(map(as_found, passing(tmp_path / "g.vcf"))) == list(map(as_found, passing(called.calls)))


@pytest.fixture(scope="module")
def genomes(tmp_path_factory):
    """A workbench, and the same changed in two ways."""
    bench = Workbench(tmp_path_factory.mktemp("annotated"))
    bench.write_genome()
    changes = [GenomeChange(bench.genome), GenomeChange(bench.genome, frozenset({"chr1"}), 777, "scaffold_", True)]
    changes.append(GenomeChange(bench.genome, frozenset({"chr2"}), 31))
    genes = bench.directory / "genes.gtf"
    return bench, [(change, *change.write_genome(genes, tmp_path_factory.mktemp("changed"))) for change in changes]


COPIES = st.fixed_dictionaries(
    {
        "gene": st.sampled_from(["PARENT", "MINUS", "SINGLE"]),
        "start": st.integers(0, 700),
        "inverted": st.sampled_from([0, 0, 100]),
        "tail": st.integers(10, 60),
        "divergence": st.sampled_from([0, 0.02]),
        "forward": st.booleans(),
        "site": st.integers(1000, 5000),
        "tsd": st.integers(-20, 30),
    }
)


def inserted_bases(bench, gene, start, inverted, tail, divergence, forward, **_):
    copy = diverged(bench.mrna(gene)[start:], divergence, start)
    copy = revcomp(copy[:inverted]) + copy[inverted:] + "A" * tail
    return copy if forward else revcomp(copy)


@settings(max_examples=8)
@given(st.lists(COPIES, min_size=4, max_size=4, unique_by=lambda copy: copy["site"] // 100))
def test_annotate_follows_the_genome(genomes, copies):
    (bench, changed), found = genomes, []
    for change, reference, annotation in changed:
        chromosome, records = change.contigs[change.name("chr2")], []
        for copy in copies:
            site, tsd = copy["site"], copy["tsd"]
            bases = bench.genome["chr2"][site : site + max(0, tsd)] + inserted_bases(bench, **copy)
            start, end = change.span("chr2", site, site + max(0, -tsd))
            alleles = {"ref": chromosome[start - 1 : end], "alt": chromosome[start - 1] + change.bases("chr2", bases)}
            records.append((change.name("chr2"), start, "", "0/1", alleles))
        unrelated = (change.name("chrX"), 900, "", "0/1", {"ref": "N", "alt": "N" + dna(1, 400)})
        variants = write_vcf(reference.with_name("in.vcf"), [*records, *[unrelated] * change.reordered], ["s"])
        annotate(
            variants, annotation, output := reference.with_name("out.vcf"), reference=reference, only_retrocopies=True
        )
        found.append(read_vcf(output))
    assert len(found[0]) == len(copies)
    for (change, *_), records in zip(changed[1:], found[1:], strict=True):
        assert in_any_order(map(as_found, records)) == in_any_order(map(change.described, found[0]))
