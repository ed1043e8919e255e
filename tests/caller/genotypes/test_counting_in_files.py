"""Alleles counted in the sources of a file, on ALT contigs too, and how the work is shared out."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pysam
import pytest

from retrobench.caller.alignments.cohort_reader import CohortFiles
from retrobench.caller.alignments.libraries import Library
from retrobench.caller.alignments.sources import Source
from retrobench.caller.genotypes.alleles import AlleleCounter, CountTask
from retrobench.caller.genotypes.alt_contigs import AltContigBuilder
from retrobench.caller.steps import allele_counting
from retrobench.core import Workers
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import NO_ALIASES, ContigMap
from retrobench.core.genome.intervals import Region
from retrobench.sequences.parent_homologs import AltContigCopy
from tests.caller.genotypes.test_allele_counts import GENOME, INSERTED, SITE, site_of
from tests.records import HEADER, record
from tests.support import revcomp
from tests.workbench import Workbench, dna

CONTIGS = ContigMap(dict(zip(HEADER.references, HEADER.lengths, strict=True)), NO_ALIASES, "reads")
SHORT, LONG = Library(100, 350, 600), Library(5000, 0, 0)


def cohort_of(folder, reads, library=SHORT, reference=None):
    """Read groups a and b are sources 1 and 2."""
    with pysam.AlignmentFile(path := folder / "reads.bam", "wb", header=HEADER) as file:
        for read in sorted(reads, key=lambda read: (read.reference_id, read.reference_start)):
            file.write(read)
    pysam.index(str(path))
    sources = {n: Source(path, group, frozenset(group), "", {"": library}) for n, group in enumerate("ab", 1)}
    return CohortFiles(sources, CONTIGS, reference)


def aligned(start, name, group="a", contig="chr2", mate=None, length=100):
    mate_fields = (*mate, 0) if mate else ("=", start + 200, 300)
    bases = GENOME[start : start + length]
    return record(
        start, f"{length}M", bases, f"RG:Z:{group}", name=name, flag=1 if mate else 35, contig=contig, mate=mate_fields
    )


def counted(cohort, site=SITE, **options):
    results = AlleleCounter(cohort, [site], 20, **options)([CountTask(0, [1, 2], {})])
    return [(counts.reference, sorted(counts.alternate), counts.flanking) for _, _, counts in results]


def test_each_source_has_its_own_long_reads(tmp_path):
    bases = GENOME[1000:2015] + INSERTED + GENOME[2000:3000]
    carrier = record(1000, f"1015M{len(INSERTED) + 15}I985M", bases, "RG:Z:a", name="carrier")
    cohort = cohort_of(tmp_path, [carrier, aligned(1000, "empty", "b", length=2000)], LONG)
    assert counted(cohort) == [(0, [("carrier", True)], 1), (1, [], 0)]


def test_reads_at_both_edges_of_a_long_deletion_count_once(tmp_path):
    reads = [
        aligned(1950, "across"),
        aligned(1700, "left", mate=("chr1", 500)),
        aligned(4600, "right", mate=("chr1", 500)),
    ]
    reads[2].flag |= 16
    assert counted(cohort_of(tmp_path, reads), site_of(2000, 4500))[0][:2] == (1, [("left", False), ("right", False)])


def test_fragments_on_an_alt_contig_are_added_to_those_at_the_site(tmp_path):
    reads = [aligned(at, name, mate=("chr1", 500)) for at, name in ((1700, "linked"), (1720, "both"))]
    reads += [aligned(at + n, f"ordinary{n}") for n in range(3) for at in (1500, 1700)]
    reads += [aligned(950, name, contig="chrX") for name in ("both", "there")]
    cohort, held = cohort_of(tmp_path, reads), replace(SITE, alt_contig_region=Region("chrX", 1000, 2000))
    flanking = counted(cohort)[0][2]
    assert counted(cohort, held) == [
        (0, [("both", True), ("linked", False), ("there", True)], flanking + 2),
        (0, [], 0),
    ]


@pytest.mark.parametrize("turn", [str, revcomp])
def test_a_mate_on_some_other_copy_of_the_insertion_links_if_copies_are_sought(tmp_path, turn):
    (tmp_path / "g.fa").write_text(f">chr1\n{dna(5, 999)}\n>chr2\n{GENOME}\n>chrX\n{turn(INSERTED)}{dna(6, 3000)}\n")
    mates = {"parent": ("chr1", 500), "copy": ("chrX", 300), "stray": ("chrX", 2500)}
    reads = [aligned(1700, name, mate=mate) for name, mate in mates.items()]
    cohort = cohort_of(tmp_path, reads, reference=Reference(tmp_path / "g.fa"))
    assert [name for name, _ in counted(cohort, seek_copies=True)[0][1]] == ["copy", "parent"]
    assert [name for name, _ in counted(cohort)[0][1]] == ["parent"]


def test_a_copy_on_an_alt_contig_is_called_from_the_sources_that_carry_it(tmp_path):
    bench, held = Workbench(tmp_path), Region("chrX", 1000, 2000)
    reads = [aligned(950, f"r{n}", group, "chrX") for n, group in enumerate("aaabb")]
    cohort, explainer = cohort_of(tmp_path, reads), bench.explainer()
    copy = AltContigCopy(held, bench.mrna("PARENT") + "A" * 30, Region("chr2", 3000, 3000))
    (found,) = AltContigBuilder(cohort, explainer, 3)([copy])
    assert found.fragments == {(1, "r0"), (1, "r1"), (1, "r2")} and found.call.site.alt_contig_region == held
    assert found.call.site.mate_regions.overlaps(*held) and found.call.site.position == pytest.approx(3000, abs=5)
    assert len(AltContigBuilder(cohort, explainer, 2)([copy])[0].fragments) == 5
    unusable = [
        copy._replace(held=held._replace(contig="absent")),
        copy._replace(replaced=Region("absent", 5, 5)),
        copy._replace(bases=dna(9, 900)),
        copy._replace(bases=bench.genome["chr1"][4700:5600]),
    ]
    assert AltContigBuilder(cohort, explainer, 3)(unusable) == AltContigBuilder(cohort, explainer, 4)([copy]) == []


@pytest.mark.parametrize(
    ("files", "passing", "threads", "sizes"),
    [(1, 9, 1, [10]), (1, 9, 3, [4, 4, 2]), (2, 9, 4, [5, 5, 5, 4]), (1, 599, 1, [250, 250, 100]), (150, 512, 1, None)],
)
def test_calls_are_counted_in_few_tasks_and_a_filtered_one_only_where_it_has_links(
    monkeypatch, files, passing, threads, sizes
):
    sources = {n: Source(Path(f"{n}.bam"), "s", None, "", {"": SHORT}) for n in range(files)}
    calls = [SimpleNamespace(passes=n > 0, site=SITE) for n in range(passing + 1)]
    discoveries, batches = [SimpleNamespace(call=call, linked_sources={0}, signatures=()) for call in calls], []

    def map_lazily(_workers, _counter, tasks, count, _label, fractions):
        batches.extend(tasks)
        assert count == len(batches) and sum(fractions) == pytest.approx(files)
        return []

    monkeypatch.setattr(allele_counting, "map_lazily", map_lazily)
    monkeypatch.setattr(allele_counting, "split_segments", lambda *_: {})
    allele_counting.store_allele_counts(None, discoveries, CohortFiles(sources, CONTIGS, None), 20, Workers(threads))
    assert list(map(len, batches)) == (sizes or [300, 213, *[300, 212] * 149])
    assert [task.sources for batch in batches for task in batch if task.site == 0] == [[0]]
