import re
from collections import Counter

import pytest

from retrobench.core import DataError
from retrobench.evaluate import evaluate, validate
from retrobench.simulate import load_scenario, simulate
from tests.support import read_fasta, read_fastq, read_vcf, revcomp, set_flags, tiny, write_vcf
from tests.workbench import dna

EXACT = {"events.divergence": 0, "events.tail_impurity": 0, "events.inversion": 0, "reads.depth": 0.1}


@pytest.fixture(scope="module")
def hard(tmp_path_factory):
    simulation = simulate(load_scenario("hard", EXACT), tmp_path_factory.mktemp("hard"), fastq_only=True)
    genome, exons = read_fasta(simulation.reference), {}
    for fields in (line.split("\t") for line in simulation.annotation.read_text().splitlines() if "\texon\t" in line):
        bases = genome[fields[0]][int(fields[3]) - 1 : int(fields[4])]
        name = re.search('transcript_id "(.*?)"', fields[8])[1]
        exons.setdefault(name, []).append(bases if fields[6] == "+" else revcomp(bases))
    return simulation, genome, exons


def test_each_trait_is_what_the_truth_names(hard):
    simulation, genome, exons = hard
    events = [record for record in read_vcf(simulation.truth) if "TRAIT" in record.info]
    assert set(Counter(record.info["TRAIT"] for record in events).values()) == {6} and len(events) == 60
    for record in events:
        plus, tail, target = record.info["POLARITY"] == "+", record.number("POLYALEN"), record.number("TSDLEN")
        bases = record.info["SEQ"] if plus else revcomp(record.info["SEQ"])
        body, mrna = bases[: len(bases) - tail], "".join(exons[record.info["TRANSCRIPT"]])
        contig = genome[record.contig]
        after = (
            contig[record.pos + max(-target, 0) :][:12]
            if plus
            else revcomp(contig[: record.pos + max(target, 0)][-12:])
        )
        holds = {
            "early_poly_a": body in mrna[:-100],
            "late_poly_a": mrna[-100:] in body[:-700],
            "extra_exon": body not in mrna and body[:30] in mrna and body[-30:] == mrna[-30:],
            "non_coding": record.info["PG"].startswith("LINC") and mrna.endswith(body),
            "short_copy": 80 <= len(body) <= 150 and mrna.endswith(body),
            "long_tail": bases.endswith("A" * 90),
            "long_duplication": 60 <= target <= 400,
            "long_deletion": -20_000 <= target <= -1_500,
            "short_inversion": revcomp(body[:30]) in mrna and mrna.endswith(body[100:]),
            "site_in_run": after == "A" * 12,
        }
        assert holds[record.info["TRAIT"]], record.info["TRAIT"]
    strata = evaluate(simulation.truth, simulation.truth).summary["strata"]
    assert [row["total"] for row in strata if row["stratum"] == "trait"] == [6] * 10


def test_the_new_decoys_are_made_of_what_they_say(hard):
    simulation, genome, exons = hard
    whole = "N".join(genome.values())
    whole += revcomp(whole)
    for record in read_vcf(simulation.truth):
        kind, bases = record.info.get("DECOY"), record.info.get("SEQ", "")
        of_parent = exons.get(record.info.get("PG", "") + "-1", [""])
        if kind == "last_exon_duplication":
            assert bases in of_parent[-1] or revcomp(bases) in of_parent[-1]
        elif kind == "pseudogene_duplication":
            assert bases in whole
        elif kind == "transduction":
            assert bases not in whole and any(exon in bases + revcomp(bases) for exon in of_parent)
        elif kind == "rearrangement":
            assert bases in ("", revcomp(genome[record.contig][record.pos :][: -record.number("TSDLEN")]))
        elif kind == "plasmid":
            assert re.search("GCCACC", bases) and bases[1200:2400] in whole


def test_parents_follow_their_pseudogenes(tmp_path):
    def with_copies(weighting):
        scenario = load_scenario(
            "hard", EXACT | {"events.parents": weighting, "cohort.events": 30, "genome.pseudogenes": 0.05, "traits": {}}
        )
        simulation = simulate(scenario, tmp_path / weighting, fastq_only=True)
        parents = [record.info["PG"] for record in read_vcf(simulation.truth) if "DECOY" not in record.info]
        return sum(f'"{parent}P' in simulation.annotation.read_text() for parent in parents)

    assert with_copies("pseudogenes") >= 2 * with_copies("uniform")


def test_real_variants_and_elements_reach_the_reads(cohort, tmp_path):
    genome, inserted, element = read_fasta(cohort.reference)["chr1"], dna(1, 90), dna(2, 280)
    other = "A" if genome[50_099] != "A" else "C"
    records = [
        ("1", 50_000, "", gt, {"ref": genome[49_999], "alt": genome[49_999] + inserted})
        for gt in ("0|1 0|0", "1|0 0|0")
    ]
    records.append(("1", 50_100, "", "1|1 0|0", {"ref": genome[50_099], "alt": other}))
    (tmp_path / "e.fa").write_text(f">x-AluY\n{revcomp(element + 'A' * 25)}\n")
    keys = {"cohort.variants": write_vcf(tmp_path / "v.vcf", records, ["a", "b"]), "reads.error_rate": 0}
    keys |= {"decoys.alu": 1, "decoys.elements": tmp_path / "e.fa", "cohort.samples": 3}
    simulation = simulate(tiny(keys), tmp_path / "o", fastq_only=True)
    decoys = {record.info["DECOY"]: record for record in read_vcf(simulation.truth) if "DECOY" in record.info}
    assert [decoys["real_variant"].gt(name) for name in ("s1", "s2", "s3")] == ["1|1", "0|0", "1|1"]
    assert element[:270] in decoys["alu"].info["SEQ"] + revcomp(decoys["alu"].info["SEQ"])
    reads = {name: " ".join(read[1] for read in read_fastq(simulation.reads[name][0])) for name in ("s1", "s2")}
    for bases in (inserted[:20], genome[50_090:50_099] + other + genome[50_100:50_110]):
        assert [bases in text + revcomp(text.replace(" ", "N")) for text in reads.values()] == [True, False]
    with pytest.raises(DataError, match="SVA in its name"):
        simulate(tiny(keys | {"decoys.sva": 1}), tmp_path / "p", fastq_only=True)
    write_vcf(tmp_path / "v.vcf", [("1", 50_100, "", "1|1", {"ref": other, "alt": "GG"})], ["a"])
    with pytest.raises(DataError, match="another genome build"):
        simulate(tiny(keys), tmp_path / "p", fastq_only=True)


@pytest.mark.parametrize("model", ["carriers", "hardy-weinberg"])
def test_children_have_only_what_their_parents_have(tmp_path, model):
    keys = {
        "cohort.samples": 12,
        "cohort.trios": True,
        "cohort.sexes": True,
        "cohort.model": model,
        "cohort.events": 15,
    }
    keys |= {"genome.contigs": ["1", "X", "Y"], "cohort.snp_rate": 0.002, "reads.depth": 0.1}
    simulation = simulate(tiny(keys), tmp_path, fastq_only=True)
    records, passed_on = read_vcf(simulation.truth) + read_vcf(tmp_path / "variants.vcf.gz"), 0
    for record, first in ((record, first) for record in records for first in (1, 4, 7, 10)):
        mother, father, child = (record.gt(f"s{first + n}").split("|") for n in range(3))
        givers = [father] if record.contig == "Y" else [mother, father]
        assert child == ["."] or all(allele in giver for allele, giver in zip(child, givers, strict=False))
        passed_on += "1" in child
    assert passed_on > 50
    checked = validate(simulation.truth, simulation.truth, pedigree=tmp_path / "families.tsv").summary["mendelian"]
    assert checked["tested"] > 20 and checked["errors"] == 0


def test_a_key_with_no_effect_gets_a_warning(run, tmp_path):
    keys = {"cohort.fst": 0.3, "noise.capture_taper": 50, "reads.depth": 0.1}
    warnings = run("simulate", *set_flags(keys), "--fastq-only", "-o", tmp_path).ok().err
    assert re.findall(r"warning: (\S+) has no effect", warnings) == ["noise.capture_taper", "cohort.fst"]


def test_a_cached_annotation_gives_the_same_events(hard, tmp_path, monkeypatch):
    monkeypatch.setattr("retrobench.core.formats.annotation._SMALLEST_CACHED_FILE", 0)
    keys = EXACT | {"reference": hard[0].reference, "annotation": hard[0].annotation}
    for name in ("parsed", "cached"):
        assert read_vcf(simulate(load_scenario("hard", keys), tmp_path / name, fastq_only=True).truth) == read_vcf(
            hard[0].truth
        )
