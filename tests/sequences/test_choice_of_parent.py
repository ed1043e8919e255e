"""Which genes are named for a copy, and which of the reference's sequences count as copies."""

from pathlib import Path
from types import SimpleNamespace as Facts

import pytest

from retrobench.calls.geometry import EXACT_END
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.genes import Gene, Transcript
from retrobench.core.genome.intervals import Region
from retrobench.sequences import copy_checker
from retrobench.sequences.copy_checker import CopyChecker, ReferenceRetrocopy, ScoredCopy, best_parents
from retrobench.sequences.explainer import _fit_equally, explainer_if_any
from retrobench.sequences.homology_search import ParentHomolog
from retrobench.sequences.tails import SURE_TAIL
from retrobench.sequences.transcript_index import TranscriptIndex
from tests.support import revcomp
from tests.workbench import Workbench, dna


def layout(index, score, aligned, edits=0, tail=0):
    spans = [(100, 100 + aligned // 2), (700, 700 + aligned // 2)]
    return Facts(
        gene=Facts(index=index), score=score, edits=edits, aligned=spans, extent=(100, spans[1][1] + tail),
        plain=[Facts(start=start) for start, _ in spans],
    )  # fmt: skip


@pytest.mark.parametrize(
    ("rival", "named"),
    [
        (layout(0, 1000, 1000), [0, 1]),
        (layout(0, 700, 1000), [1, 0]),
        (layout(0, 699, 1000), [1]),
        (layout(0, 900, 978), [1, 0]),
        (layout(0, 900, 976), [1]),
        (layout(0, 900, 976, tail=2), [1, 0]),
        (layout(0, 900, 998, edits=4), [1, 0]),
        (layout(0, 900, 1002, edits=5), [1]),
        (layout(0, 900, 1030), [0]),
    ],
)
def test_genes_fit_equally_within_a_few_mutations(rival, named):
    assert [copy.gene.index for copy in _fit_equally([layout(1, 1000, 1000), rival])] == named


def scored(name, score, span, gene_span=(0, 900), contig=None):
    gene = Gene(
        0, name.lower(), name, contig or name, "+", (Transcript("t", *zip(gene_span, strict=True)),), [(*gene_span, "")]
    )
    return ScoredCopy(score, gene, ReferenceRetrocopy("c", *span, name, 990, "+", gene.id, "t", 1, 0, 0, False))


@pytest.mark.parametrize(
    ("other", "rows"),
    [
        (scored("B", 990, (5000, 6000)), ["A/B a/b"]),
        (scored("B", 989, (5000, 6000)), ["A a"]),
        (scored("B", 1001, (5000, 6000)), ["B/A b/a"]),
        (scored("B", 500, (5800, 6199)), ["A a"]),
        (scored("B", 500, (5800, 6200)), ["A a", "B b"]),
        (scored("B", 1001, (5000, 6000), (0, 901), "A"), ["A a"]),
        (scored("B", 995, (5000, 6000), (1, 901), "A"), ["A/B a/b"]),
        (scored("B", 995, (5000, 6000), (900, 5000), "A"), ["A/B a/b"]),
        (scored("B", 995, (5000, 6000), (0, 5000)), ["A/B a/b"]),
        (scored("B", 995, (5000, 6000), (0, 5000), "0"), ["A/B a/b"]),
    ],
)
def test_one_row_for_each_copy_under_the_genes_that_fit_it(other, rows):
    assert [f"{row.parent} {row.parent_id}" for row in best_parents([other, scored("A", 1000, (5000, 6000))])] == rows


TARGET = "GATTACGCTA"


@pytest.fixture
def check(monkeypatch):
    """Gives the row of a spliced copy, or of one with other facts."""

    def check(before="", after="", specific=40, **facts):
        before, gene = before.rjust(77, "X"), Facts(name="G", id="g")
        usual = {"exonic_bases": 100, "introns": [1], "retained_introns": 0, "past_transcript_end": 0, "tail": 0}
        usual |= {"tail_evidence": SURE_TAIL, "unspliced_bases": 40, "identity": 0.9, "strand": "+", "inverted": []}
        copy = Facts(
            bases=before + "N" * 100 + after, extent=(77, 187), extent_as_given=(77, 187), score=1,
            transcript=Facts(id="t"), **usual | facts,
        )  # fmt: skip
        monkeypatch.setattr(copy_checker, "lay_out_copy", lambda *_: copy)
        reference, bases = Facts(fetch=lambda *_: ""), Facts(bases=specific)
        explainer = Facts(reference=reference, locus=id, repeats=None, parent_specific=lambda *_: bases)
        return [found.row for found in CopyChecker(explainer)([(gene, ParentHomolog(0, "c", False, [1001], [0]))])]

    return check


UNSPLICED = {"introns": []}


@pytest.mark.parametrize(
    ("facts", "listed"),
    [
        ({}, True),
        ({"exonic_bases": 99}, False),
        ({"specific": 39}, False),
        ({"introns": range(6), "retained_introns": 2}, True),
        ({"introns": range(5), "retained_introns": 2}, False),
        (UNSPLICED | {"retained_introns": 1}, False),
        (UNSPLICED | {"past_transcript_end": -EXACT_END, "unspliced_bases": 0}, True),
        (UNSPLICED | {"past_transcript_end": -EXACT_END - 1}, False),
        (UNSPLICED | {"past_transcript_end": 900, "before": TARGET, "after": TARGET}, True),
        (UNSPLICED | {"tail_evidence": SURE_TAIL - 0.1}, False),
        (UNSPLICED | {"unspliced_bases": 41}, False),
    ],
)
def test_what_a_reference_copy_must_show(check, facts, listed):
    assert [(row.start, row.end, row.score) for row in check(**facts)] == [(478, 588, 900)] * listed


@pytest.mark.parametrize(
    ("before", "after", "tsd"),
    [
        (TARGET + "Y" * 30, "Z" * 40 + TARGET, 10),
        (TARGET + "Y" * 31, TARGET, 9),
        (TARGET, "Z" * 41 + TARGET, 9),
        (TARGET, TARGET[1:], 9),
        (TARGET, TARGET[2:], 0),
        ("A" * 12, "A" * 12, 0),
        ("A" * 11 + "C", "A" * 11 + "C", 12),
    ],
)
def test_an_old_copy_s_target_is_the_longest_match_between_its_flanks(check, before, after, tsd):
    assert check(before, after)[0].tsd_length == tsd


@pytest.mark.parametrize(("length", "starts"), [(100, []), (250, [0, 100, 200]), (1700, range(0, 1700, 212))])
def test_a_sequence_is_sought_whole_and_then_in_a_few_windows(monkeypatch, length, starts):
    bases, asked = dna(1, length), []
    monkeypatch.setattr(TranscriptIndex, "_hits", lambda _, query: asked.append(query) or [len(asked), 0])
    index = TranscriptIndex([], Facts(derived=lambda *_: Path()))
    index._genes = range(99)
    assert index.genes_of(bases) == [1, 0, *range(2, 2 + len(starts))]
    assert asked == [bases, *(bases[start : start + 100] for start in starts)]


def test_a_reference_with_none_of_the_genes_explains_nothing(tmp_path):
    bench = Workbench(tmp_path)
    bench.write_genome()
    (tmp_path / "other.fa").write_text(f">scaffold\n{dna(1, 500)}\n")
    genes = load_annotation(tmp_path / "genes.gtf")
    assert explainer_if_any(genes, Reference(tmp_path / "other.fa")) is None
    assert len(explainer_if_any(genes, Reference(tmp_path / "genome.fa")).genes) == len(bench.genes)


def test_the_loci_that_were_used_last_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("retrobench.sequences.explainer._LOCI_KEPT", 2)
    engine = Workbench(tmp_path).explainer()
    loci = [engine.locus(engine.genes[number]) for number in (0, 1, 0, 2, 0, 1)]
    assert [loci.index(locus) for locus in loci] == [0, 1, 0, 3, 0, 5]


@pytest.mark.parametrize(("site", "shared"), [(None, 0), (2000, 200), (2300, 100), (1900, 100), (2500, 0)])
def test_bases_that_the_site_s_flanks_have_are_not_the_parent_s_alone(tmp_path, site, shared):
    bench = Workbench(tmp_path)
    mrna = bench.mrna("SINGLE")
    bench.genome["chr2"] = "N" * 2000 + mrna[500:700] + "N" * 3000
    engine = bench.explainer()
    copy = engine.explain(mrna).copy
    found = engine.parent_specific(copy, site and Region("chr2", site, site))
    assert (
        found.bases == pytest.approx(engine.parent_specific(copy, None).bases - shared, abs=2) and found.shown == 1200
    )


def test_a_row_with_several_parents_has_the_best_one_s_fields():
    (row,) = best_parents([scored("B", 995, (5010, 6000)), scored("A", 1000, (5000, 6000))])
    assert (row.parent, row.start) == ("A/B", 5000)


@pytest.mark.parametrize(("size", "foreign"), [(49, ()), (50, ((0, 50),))])
def test_a_foreign_end_is_of_the_size_of_a_structural_variant(tmp_path, size, foreign):
    bench = Workbench(tmp_path)
    mrna = bench.mrna("PARENT")
    unlike = revcomp(mrna[700 - size : 700])[::-1]
    assert bench.explainer().explain(unlike + mrna[700:] + "A" * 30).foreign == foreign
