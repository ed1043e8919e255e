"""The decoys and traits of the preset mimics, checked against the genome's own bases."""

import pytest

from retrobench.core import UsageError
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import ALU
from retrobench.core.genome.edit_distance import occurs_in
from retrobench.core.genome.intervals import Region
from retrobench.simulate import load_scenario, simulate
from retrobench.simulate.genome.mobile_elements import L1
from retrobench.simulate.genome.tandem_repeats import tandem_repeats
from tests.simulate.events.test_mimics import Simulated, sense, without_tail
from tests.support import revcomp, tiny
from tests.workbench import diverged, dna

EXACT = {"events.divergence": 0, "events.inversion": 0, "reads.depth": 0.1, "cohort.samples": 5}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    return Simulated(tmp_path_factory.mktemp("ordinary"), load_scenario("mimics", EXACT))


def with_trait(simulated, trait):
    found = [record for record in simulated.truth if record.info.get("TRAIT") == trait]
    assert len(found) == 18
    return found


def mrna(simulated, record):
    return "".join(simulated.features("exon", f'transcript_id "{record.info["TRANSCRIPT"]}"'))


def foreign_and_rest(record):
    """From 5′ to 3′: the stretch that FOREIGNSPAN names, and the bases before and after it."""
    first, last = map(int, record.info["FOREIGNSPAN"].split("-"))
    bases = record.info["SEQ"]
    parts = [bases[: first - 1], bases[first - 1 : last], bases[last:]]
    before, foreign, after = parts if record.info["POLARITY"] == "+" else map(revcomp, parts[::-1])
    return foreign, before, after[: len(after) - record.number("POLYALEN")]


def test_a_template_switch_opens_with_l1_and_ends_as_its_transcript(simulated):
    for record in with_trait(simulated, "template_switch"):
        foreign, before, after = foreign_and_rest(record)
        assert (record.info["FOREIGN"], before) == ("5prime", "") and mrna(simulated, record).endswith(after)
        assert 100 <= len(foreign) <= 1500 and foreign[:50] not in mrna(simulated, record)


def test_an_inner_alu_has_a_tsd_of_its_own(simulated):
    for record in with_trait(simulated, "inner_alu"):
        foreign, before, after = foreign_and_rest(record)
        assert record.info["FOREIGN"] == "internal" and occurs_in(ALU[-100:], foreign + revcomp(foreign), 0.2)
        assert before[-12:] == after[:12] and mrna(simulated, record).endswith(before + after[12:])


def test_a_nearby_alu_is_on_its_copy_s_chromosomes(simulated):
    for record in with_trait(simulated, "nearby_alu"):
        (alu,) = [r for r in simulated.decoys("alu") if r.contig == record.contig and abs(r.pos - record.pos) < 400]
        assert [alu.gt(f"s{n}") for n in range(1, 6)] == [record.gt(f"s{n}") for n in range(1, 6)]
        assert abs(alu.pos - record.pos) >= 30


def test_an_expansion_adds_whole_units_to_an_exon_s_repeat(simulated):
    for record in simulated.decoys("repeat_expansion"):
        added, after = record.info["SEQ"], simulated.genome[record.contig][record.pos :][:400]
        assert record.info["CONTEXT"] != "intergenic"
        assert any(added == (after[:size] * len(added))[: len(added)] for size in range(1, 400))
    assert {len(record.info["SEQ"]) >= 50 for record in simulated.decoys("repeat_expansion")} == {True, False}


@pytest.mark.parametrize("kind", ["reference_l1", "exonic_l1"])
def test_a_new_l1_is_one_of_the_genome_s(simulated, kind):
    exons = "N".join(simulated.features("exon", "protein_coding"))
    source = exons if kind == "exonic_l1" else "N".join(simulated.genome.values())
    source += revcomp(source)
    for record in simulated.decoys(kind)[:5]:
        element = without_tail(record)
        assert occurs_in(element[:100], L1, 0.25)
        assert any(element[at : at + 30] in source for at in range(0, len(element) - 30, 10))


def test_copied_dna_has_no_tail_of_its_own(simulated):
    for record in simulated.decoys("gene_flank_duplication"):
        bases = record.info["SEQ"] + "N" + revcomp(record.info["SEQ"])
        assert simulated.exons(record)[-1][-200:] in bases and 30 <= record.number("TSDLEN") <= 200
        assert not any(strand in simulated.exons(record)[-1] for strand in bases.split("N"))
    for record in simulated.decoys("a_run_duplication"):
        (piece,) = [b for b in (sense(record), revcomp(sense(record))) if b in simulated.exons(record)[-1]]
        assert piece.endswith("A" * 10) and "POLYALEN" not in record.info


def test_tandem_repeats_are_found_under_their_shortest_unit(tmp_path):
    mini = "".join(diverged(dna(4, 30), 0.02, seed) for seed in range(5))
    bases = dna(1, 200) + "T" + "CAG" * 7 + "T" + dna(2, 200) + mini + dna(3, 200) + "N" * 50
    (tmp_path / "g.fa").write_text(f">c\n{bases}\n")
    found = list(tandem_repeats(Reference(tmp_path / "g.fa"), [Region("c", 100, len(bases))]))
    assert [repeat.unit for repeat in found] == [3, 30] and found[0].region == Region("c", 201, 222)
    assert found[1].region.span == pytest.approx((423, 573), abs=8)


@pytest.mark.parametrize(("kind", "cause"), [("reference_l1", "no L1"), ("repeat_expansion", "genome.tandem_repeats")])
def test_a_genome_without_the_repeat_is_refused(tmp_path, kind, cause):
    with pytest.raises(UsageError, match=cause):
        simulate(tiny({"genome.repeats": 0.0, f"decoys.{kind}": 20}), tmp_path, fastq_only=True)
