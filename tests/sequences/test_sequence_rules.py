"""Each whole-sequence rule is the only one to object to its mimic, and none objects to a true copy."""

from types import SimpleNamespace

import pytest

from retrobench.calls.filters import Filter
from retrobench.calls.geometry import AT_CLEAVAGE_SITE, EXACT_END
from retrobench.calls.hallmarks import ParentSpecific
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.reference import Reference
from retrobench.sequences import explainer
from retrobench.sequences.sequence_rules import SEQUENCE_RULES, SequenceObservations, objections
from retrobench.sequences.tails import LIKELY_TAIL, SURE_TAIL
from tests.support import random_bases, revcomp
from tests.workbench import Workbench

ALL_RULES = [rule for rules in SEQUENCE_RULES.values() for rule in rules]
TAIL = "A" * 30
MIMICS = {
    # DNA from past the gene's end, which an L1 has carried along with the last few bases of the exon.
    "too_little_is_the_parents_alone": lambda chromosome: chromosome[5862:6200] + TAIL,
    "tail_is_on_the_other_strand": lambda chromosome: "T" * 30 + chromosome[5300:5900],
    "other_dna_leads_into_the_copy": lambda chromosome: random_bases(900, 7) + chromosome[5300:5700] + TAIL,
    "other_dna_follows_the_copy": lambda chromosome: chromosome[5400:5900] + TAIL + random_bases(300, 7),
    "exons_run_on_into_introns": lambda chromosome: chromosome[4700:5900],
    "nothing_shows_an_rna": lambda chromosome: chromosome[5100:5700],
}
TRUE_COPIES = {
    "whole": lambda mrna: mrna + TAIL,
    "truncated": lambda mrna: mrna[-120:] + TAIL,
    "after a template switch": lambda mrna: random_bases(900, 7) + mrna[-500:] + TAIL,
    "with other sequence inside": lambda mrna: mrna[700:1000] + random_bases(300, 7) + mrna[990:1300] + TAIL,
    "no tail": lambda mrna: mrna[100:],
    "inverted": lambda mrna: revcomp(mrna[250:600]) + mrna[610:] + TAIL,
    "inverted, with no tail": lambda mrna: revcomp(mrna[600:900]) + mrna[910:],
}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    bench = Workbench(tmp_path_factory.mktemp("rules"))
    bench.write_genome()
    return bench


def objecting(bench, bases, monkeypatch):
    judged = []
    monkeypatch.setattr(explainer, "objections", lambda observed: judged.append(observed) or ())
    genes, reference = load_annotation(bench.directory / "genes.gtf"), Reference(bench.directory / "genome.fa")
    explainer.explainer_for(genes, reference).explain(bases)
    (observed,) = judged
    return [rule.__name__ for rule in ALL_RULES if rule(observed)]


@pytest.mark.parametrize("rule", [rule.__name__ for rule in ALL_RULES])
def test_a_rule_alone_objects_to_its_mimic(bench, monkeypatch, rule):
    mimic = MIMICS[rule](bench.genome["chr1"])
    assert objecting(bench, mimic, monkeypatch) == objecting(bench, revcomp(mimic), monkeypatch) == [rule]


@pytest.mark.parametrize("copy", TRUE_COPIES)
def test_no_rule_objects_to_a_true_copy(bench, monkeypatch, copy):
    assert objecting(bench, TRUE_COPIES[copy](bench.mrna("PARENT")), monkeypatch) == []


def observed(after_copy=0, **facts):
    plain = {"tail_evidence": 0, "introns": [], "past_transcript_end": -500, "inverted": [], "aligned_bases": 100}
    copy = SimpleNamespace(**plain | {"unspliced_bases": 0, "retained_introns": 0, "opposite_tail": 0} | facts)
    return SequenceObservations(copy, ParentSpecific(100, 100), False, after_copy, 0)


@pytest.mark.parametrize(
    ("facts", "filters"),
    [
        ({"after_copy": 60}, []),
        ({"after_copy": 61}, [Filter.UNSPLICED]),
        ({"after_copy": 300, "aligned_bases": 2000}, []),
        ({"after_copy": 301, "aligned_bases": 2000}, [Filter.UNSPLICED]),
        ({"unspliced_bases": 40}, []),
        ({"unspliced_bases": 41}, [Filter.UNSPLICED]),
        ({"unspliced_bases": 41, "tail_evidence": SURE_TAIL}, []),
        ({"unspliced_bases": 41, "tail_evidence": SURE_TAIL + 1, "introns": [1]}, []),
        ({"unspliced_bases": 41, "tail_evidence": LIKELY_TAIL}, [Filter.UNSPLICED]),
        ({"introns": [1], "past_transcript_end": -500}, []),
        ({"retained_introns": 1, "introns": [1], "past_transcript_end": -500}, []),
        ({"retained_introns": 2, "introns": [1], "past_transcript_end": -500}, [Filter.UNSPLICED]),
        ({"opposite_tail": 14}, []),
        ({"opposite_tail": 15}, [Filter.MOBILE_ELEMENT]),
        ({"opposite_tail": 15, "tail_evidence": LIKELY_TAIL}, []),
    ],
)
def test_where_the_rules_start_to_object(facts, filters):
    assert list(objections(observed(**{"past_transcript_end": 0} | facts))) == filters


@pytest.mark.parametrize("sign", [1, -1])
def test_how_near_to_its_transcript_s_end_a_copy_ends(sign):
    gaps = AT_CLEAVAGE_SITE, AT_CLEAVAGE_SITE + 1, EXACT_END, EXACT_END + 1
    found = [observed(past_transcript_end=sign * gap).hallmarks for gap in gaps]
    assert [(one.at_cleavage_site, one.reaches_transcript_end) for one in found] == [(1, 1), (0, 1), (0, 1), (0, 0)]
    assert {(one.junctions, one.both_sides) for one in found} == {(2, True)}
