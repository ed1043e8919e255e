"""The genome features and decoys of the preset ci, checked against the genome's own bases."""

from collections import Counter
from difflib import SequenceMatcher

import pytest

from retrobench.core import UsageError
from retrobench.core.genome.dna import ALU
from retrobench.simulate import simulate
from tests.support import read_fasta, read_fastq, read_vcf, revcomp, tiny

FEATURES = {"genome.length": 250_000, "genome.duplications": 6, "genome.utr_alus": 0.3, "genome.pseudogenes": 0.5}
DECOYS = ("utr_alu", "utr_transduction", "gene_end_duplication", "pseudogene_end_duplication", "gene_conversion")
CLEAN_READS = {"reads.error_rate": 0.0, "reads.depth": 4, "cohort.samples": 4}


class Simulated:
    def __init__(self, directory, scenario):
        self.simulation = simulate(scenario, directory, fastq_only=True)
        self.genome = read_fasta(self.simulation.reference)
        self.truth = read_vcf(self.simulation.truth)
        self.gtf = [line.split("\t") for line in self.simulation.annotation.read_text().splitlines()]

    def decoys(self, kind):
        found = [record for record in self.truth if record.info.get("DECOY") == kind]
        assert found
        return found

    def features(self, kind, attribute):
        """The bases of each, from 5′ to 3′."""
        lines = [f for f in self.gtf if f[2] == kind and attribute in f[8]]
        forward = [self.genome[f[0]][int(f[3]) - 1 : int(f[4])] for f in lines]
        return [bases if f[6] == "+" else revcomp(bases) for f, bases in zip(lines, forward, strict=True)]

    def exons(self, record):
        return self.features("exon", f'transcript_id "{record.info["PG"]}-1"')

    def is_duplicated(self, record):
        contig = self.genome[record.contig]
        probes = [contig[at : at + 50] for at in range(record.pos - 500, record.pos + 500, 50)]
        return sum(contig.count(probe) > 1 for probe in probes) >= 12


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    counts = {f"decoys.{kind}": 4 for kind in DECOYS} | {"decoys.unplaced_copy": 2, "decoys.cdna_chimera": 5}
    scenario = tiny(FEATURES | CLEAN_READS | counts | {"traits.duplicated_site": 0.5})
    return Simulated(tmp_path_factory.mktemp("mimics"), scenario)


def sense(record):
    return record.info["SEQ"] if record.info["POLARITY"] == "+" else revcomp(record.info["SEQ"])


def without_tail(record):
    return sense(record)[: -record.number("POLYALEN")]


def test_duplicated_sites_are_in_duplications(simulated):
    placed = [record for record in simulated.truth if record.info.get("TRAIT") == "duplicated_site"]
    assert len(placed) == 2 and all(map(simulated.is_duplicated, placed + simulated.decoys("unplaced_copy")))


def test_a_new_utr_alu_is_a_young_alu_of_its_gene_s_last_exon(simulated):
    for record in simulated.decoys("utr_alu"):
        alu = without_tail(record)
        assert alu in simulated.exons(record)[-1] and 1 <= sum(a != b for a, b in zip(alu, ALU, strict=True)) <= 5


def test_a_utr_transduction_ends_in_the_last_exon_and_does_not_start_there(simulated):
    for record in simulated.decoys("utr_transduction"):
        last_exon, element = simulated.exons(record)[-1], without_tail(record)
        assert element[-200:] in last_exon and element[:200] not in last_exon


def test_a_gene_s_end_is_copied_with_intron(simulated):
    starts = Counter()
    for record in simulated.decoys("gene_end_duplication"):
        (gene,), exons = simulated.features("gene", f'"{record.info["PG"]}"'), simulated.exons(record)
        copy = max(record.info["SEQ"], revcomp(record.info["SEQ"]), key=gene.endswith)
        assert gene.endswith(copy) and copy.endswith("AG" + exons[-1])
        starts["in an exon" if any(copy.startswith(exon) for exon in exons) else "in the intron"] += 1
    assert starts == {"in an exon": 2, "in the intron": 2}


def test_a_pseudogene_s_end_is_copied(simulated):
    for record in simulated.decoys("pseudogene_end_duplication"):
        (pseudogene,) = simulated.features("gene", f'"{record.info["PG"]}P1"')
        assert pseudogene.endswith((record.info["SEQ"], revcomp(record.info["SEQ"])))


def test_a_converted_tract_is_the_parent_s_in_place_of_the_like_bases_of_its_pseudogene(simulated):
    for record in simulated.decoys("gene_conversion"):
        tract = record.info["SEQ"]
        replaced = simulated.genome[record.contig][record.pos : record.pos - record.number("TSDLEN")]
        assert "".join(simulated.exons(record)).endswith((tract, revcomp(tract)))
        assert len(replaced) == len(tract) and 0.85 < SequenceMatcher(None, replaced, tract, False).ratio() < 1


def test_each_form_of_chimera_has_its_fragments(simulated):
    """Counted in the FASTQ files: in each library, the fragments with a read of the flank and one of the cDNA."""
    libraries = [
        [(first[1], second[1]) for first, second in zip(*map(read_fastq, paths), strict=True)]
        for paths in simulated.simulation.reads.values()
    ]
    forms = []
    for record in simulated.decoys("cdna_chimera"):
        site, cdna = simulated.genome[record.contig][record.pos - 500 : record.pos + 500], record.info["SEQ"][:400]
        site, cdna = (f"{bases} {revcomp(bases)}" for bases in (site, cdna))
        joined = [
            [pair for pair in library if any(r[:30] in site for r in pair) and any(r[:30] in cdna for r in pair)]
            for library in libraries
        ]
        split = any(read not in site and read not in cdna for library in joined for pair in library for read in pair)
        forms.append((sorted(map(len, joined)), split))
    six = [0, 0, 0, 6]
    assert sorted(forms) == [([0, 0, 0, 2], True), (six, False), (six, True), (six, True), ([1, 1, 1, 2], True)]


def test_every_fifth_chimera_lies_upstream_of_its_gene(tmp_path):
    scenario = tiny({"decoys.cdna_chimera": 30, "cohort.events": 0, "reads.depth": 0.1, "genome.length": 400_000})
    simulation = simulate(scenario, tmp_path, fastq_only=True)
    genes = [line.split("\t") for line in simulation.annotation.read_text().splitlines() if "\tgene\t" in line]
    strands = []
    for record in read_vcf(simulation.truth):
        contig, _, _, start, end, _, strand = next(f for f in genes if f'"{record.info["PG"]}"' in f[8])[:7]
        upstream = int(start) - record.pos if strand == "+" else record.pos - int(end)
        if contig == record.contig and 1_500 <= upstream <= 4_001:
            strands.append(strand)
    assert len(strands) >= 6 and set(strands) == {"+", "-"}


@pytest.mark.parametrize(
    ("values", "remedy"),
    [
        ({"traits.duplicated_site": 0.5}, "genome.duplications"),
        ({"decoys.unplaced_copy": 1}, "genome.duplications"),
        ({"decoys.utr_alu": 1, "genome.repeats": 0.0}, "genome.utr_alus"),
        ({"genome.duplications": 500}, "genome.length"),
    ],
)
def test_a_genome_without_the_feature_is_refused_with_the_remedy(tmp_path, values, remedy):
    with pytest.raises(UsageError, match=remedy):
        simulate(tiny(values), tmp_path, fastq_only=True)
