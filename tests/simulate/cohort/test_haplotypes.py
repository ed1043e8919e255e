"""The simulated DNA against the output files, rebuilt here from their text alone."""

import re

from hypothesis import given, settings
from hypothesis import strategies as st

from retrobench.core.genome.intervals import Region
from retrobench.simulate import simulate
from retrobench.simulate.plan import make_plan
from tests.support import read_fasta, read_fastq, read_vcf, revcomp, tiny

FRACTION = st.sampled_from([0.0, 0.5, 1.0])
SCENARIOS = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 10_000),
        "genome.length": st.just(60_000),
        "genome.genes": st.just(10),
        "genome.contigs": st.just(["chr1", "chrX"]),
        "cohort.model": st.sampled_from(["carriers", "hardy-weinberg"]),
        "cohort.sexes": st.booleans(),
        "cohort.snp_rate": st.sampled_from([0.0, 0.01]),
        "cohort.indel_rate": st.sampled_from([0.0, 0.005]),
        "events.inversion": FRACTION,
        "events.truncation": FRACTION,
        "events.duplicated_target": st.sampled_from([0.0, 0.5]),
        "events.deleted_target": st.sampled_from([0.0, 0.5]),
        "events.spacing": st.just(200),
        **{
            f"decoys.{kind}": st.integers(0, 1)
            for kind in ("alu", "l1", "dispersed_duplication", "tandem_duplication", "intron_deletion")
        },
        "reads.coverage": st.sampled_from(["genome", "targeted"]),
        "reads.error_rate": st.just(0.0),
        "reads.adapters": st.just(False),
        "reads.depth": st.just(3.0),
    }
)


def rebuild(directory, sample):
    """Each contig's chromosomes: the reference, edited from right to left as the VCF files say."""
    records = read_vcf(directory / "truth.vcf")
    if (directory / "variants.vcf.gz").exists():
        records += read_vcf(directory / "variants.vcf.gz")
    haplotypes = {}
    for contig, reference in read_fasta(directory / "genome.fa").items():
        on_contig = sorted((r for r in records if r.contig == contig), key=lambda record: -record.pos)
        haplotypes[contig] = []
        for copy in range(len(on_contig[0].gt(sample).split("|")) if on_contig else 2):
            bases = reference
            for record in (r for r in on_contig if r.gt(sample).split("|")[copy] == "1"):
                assert reference[record.pos - 1 :].startswith(record.ref)
                if record.alt.startswith("<"):
                    tsd = record.number("TSDLEN")
                    added = record.info.get("TSD", "") + record.info.get("SEQ", "")
                    bases = bases[: record.pos] + added + bases[record.pos + max(0, -tsd) :]
                else:
                    bases = bases[: record.pos - 1] + record.alt + bases[record.pos - 1 + len(record.ref) :]
            haplotypes[contig].append(bases)
    return haplotypes


@settings(max_examples=15)
@given(SCENARIOS, st.sampled_from([777, 60_000]))
def test_each_haplotype_is_the_reference_edited_as_the_truth_says(tmp_path_factory, overrides, tile):
    scenario = tiny(overrides | {"reads.coverage": "genome", "reads.depth": 0.01})
    simulation = simulate(scenario, tmp_path_factory.mktemp("s"), fastq_only=True)
    plan = make_plan(scenario, simulation.reference, simulation.annotation)
    for sample in plan.people.samples:
        for contig, expected in rebuild(simulation.directory, sample.name).items():
            chromosomes = ["", ""]
            for start in range(0, 60_000, tile):
                stretches = list(plan.haplotypes.stretches(sample, Region(contig, start, min(60_000, start + tile))))
                for copy, stretch in enumerate((stretches[0], stretches[-1])):
                    chromosomes[copy] += stretch.bases[: stretch.starts].decode()
            assert chromosomes == [expected[0], expected[-1]]


@settings(max_examples=12)
@given(SCENARIOS)
def test_error_free_pairs_are_the_two_ends_of_a_piece_of_a_haplotype(tmp_path_factory, overrides):
    simulation = simulate(tiny(overrides), tmp_path_factory.mktemp("s"), fastq_only=True)
    for sample, files in simulation.reads.items():
        forward = "-".join(bases for copies in rebuild(simulation.directory, sample).values() for bases in copies)
        genome = forward + "-" + forward[::-1].translate(str.maketrans("ACGT", "TGCA"))
        pairs = list(zip(*map(read_fastq, files), strict=True))
        assert len(pairs) > 30
        for (name, first, _), (mate_name, second, _) in pairs[::4]:
            starts = (found.start() for found in re.finditer(first, genome))
            assert name == mate_name and any(revcomp(second) in genome[start : start + 700] for start in starts)


@settings(max_examples=8)
@given(st.integers(0, 10_000))
def test_each_inserted_sequence_is_the_spliced_transcript_that_its_record_names(tmp_path_factory, seed):
    overrides = {
        "seed": seed,
        "cohort.events": 12,
        "events.divergence": 0.0,
        "events.tail_impurity": 0.0,
        "reads.depth": 0.01,
    }
    simulation = simulate(tiny(overrides), tmp_path_factory.mktemp("s"), fastq_only=True)
    genome = read_fasta(simulation.reference)
    lines = [line.split("\t") for line in simulation.annotation.read_text().splitlines()]
    for record in read_vcf(simulation.truth):
        exons = [c for c in lines if c[2] == "exon" and f'transcript_id "{record.info["TRANSCRIPT"]}"' in c[8]]
        mrna = "".join(genome[c[0]][int(c[3]) - 1 : int(c[4])] for c in sorted(exons, key=lambda c: int(c[3])))
        first, last = map(int, record.info["TXSPAN"].split(","))
        kept = (mrna if exons[0][6] == "+" else revcomp(mrna))[first - 1 : last]
        bases = record.info["SEQ"] if record.info["POLARITY"] == "+" else revcomp(record.info["SEQ"])
        tail = "A" * record.number("POLYALEN")
        assert len(bases) == record.number("SVLEN") and last == len(mrna)
        if "INV5" in record.info:
            assert revcomp(kept[:40]) in bases and bases.endswith(kept[-40:] + tail)
        else:
            assert bases == kept + tail
