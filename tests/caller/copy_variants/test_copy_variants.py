import pysam
import pytest

from retrobench.caller import call, make_vcf
from retrobench.caller.copy_variants.assignment import Basis, Pileup, assign
from retrobench.caller.copy_variants.correction import _corrected
from retrobench.caller.copy_variants.parent_reads import CopiedExons, Fragment, Mutation, _add_read
from retrobench.caller.output.copy_variant_file import _sample_column
from retrobench.core import DataError, UsageError, Workers
from retrobench.core.formats.annotation import load_annotation
from retrobench.simulate import simulate
from tests.support import passing, random_bases, read_fasta, read_vcf, revcomp, tiny, vcf_body

GENOME = random_bases(2_000, seed=5)
SPANS = [(400, 600), (1_000, 1_600)]
EXONS = CopiedExons("c", SPANS, [GENOME[slice(*CopiedExons.flanks_of(span))] for span in SPANS])


def snv(position):
    return Mutation(position, GENOME[position], revcomp(GENOME[position]))


def fragments(count, *mutations, span=(1_000, 1_600), **kind):
    return [Fragment([span], set(mutations), **kind) for _ in range(count)]


def verdicts(carriers, others=(), other_copy=False):
    pileups = {f"s{n}": Pileup(fragments, other_copy) for n, fragments in enumerate(carriers)}
    found = assign(EXONS, pileups, len(others), lambda: [Pileup(fragments) for fragments in others])
    return {
        variant.mutation: "parent" if variant.in_parent else variant.basis
        for variant in found
        if variant.basis is not Basis.SPLICE
    }


def test_spliced_fragments_claim_a_variant_unless_unspliced_ones_show_it():
    of_copy, both, parents = snv(1_010), snv(1_020), snv(1_030)
    copy = fragments(8, of_copy, both, spliced=True)
    parent = fragments(8, both, parents, unspliced=True) + fragments(8, unspliced=True)
    assert verdicts([copy + parent]) == {of_copy: "junction", both: "parent"}
    assert verdicts([copy + parent], other_copy=True)[of_copy] == "undecided"


def test_a_variant_beyond_reach_is_phased_or_else_undecided():
    near, middle, far = snv(1_100), snv(1_300), snv(1_550)
    reads = fragments(6, near, span=(1_000, 1_150), spliced=True) + fragments(6, near, middle, span=(1_050, 1_350))
    reads += fragments(6, far, span=(1_400, 1_600)) + fragments(14)
    assert verdicts([reads]) == {near: "junction", middle: "phased", far: "undecided"}


@pytest.mark.parametrize(("people", "stray", "basis"), [(4, 0, "carriers"), (2, 0, "undecided"), (5, 1, "undecided")])
def test_carriers_alone_sharing_it_decides_only_in_numbers(people, stray, basis):
    carrier = fragments(6, snv(1_300)) + fragments(12)
    assert verdicts([carrier] * people, [fragments(18)] * people + [carrier] * stray) == {snv(1_300): basis}


def seen_in(start, cigar, bases):
    read, fragment = pysam.AlignedSegment(), Fragment()
    read.reference_start, read.cigarstring, read.query_sequence = start, cigar, bases
    _add_read(fragment, read, EXONS, EXONS.exon_at(start + 50))
    return fragment


def test_a_clip_is_read_on_into_the_next_exon_and_an_intron_marks_the_parent():
    clipped = GENOME[1_000:1_020] + snv(1_020).alt + GENOME[1_021:1_040]
    spliced = seen_in(540, "60M40S", GENOME[540:600] + clipped)
    assert (spliced.spliced, spliced.unspliced, spliced.mutations) == (True, False, {snv(1_020)})
    assert seen_in(1_000, "30S70M", GENOME[570:600] + GENOME[1_000:1_070]).spliced
    unspliced = seen_in(540, "100M", GENOME[540:640])
    assert (unspliced.spliced, unspliced.unspliced, unspliced.mutations) == (False, True, set())


@pytest.mark.parametrize("turn", [str, revcomp])
def test_indels_correct_the_sequence_on_either_strand(turn):
    read = GENOME[1_000:1_030] + "TT" + GENOME[1_030:1_060] + GENOME[1_063:1_100]
    reads = [seen_in(1_000, "30S30M2I30M3D37M", GENOME[570:600] + read) for _ in range(6)]
    variants = list(assign(EXONS, {"s": Pileup(reads)}, 0, list))
    corrected = _corrected(turn(EXONS.bases + "A" * 20), EXONS, variants, [10, 11])
    assert corrected.bases == turn(GENOME[400:600] + read + GENOME[1_100:1_600] + "A" * 20)
    assert corrected.undecided == [(10, 12) if turn is str else (807, 809)]


@pytest.fixture(scope="module")
def diverged(tmp_path_factory):
    values = {"events.divergence": 0.01, "events.inversion": 0, "cohort.snp_rate": 0.02, "cohort.events": 8}
    people = simulate(tiny(values | {"reads.depth": 30}), tmp_path_factory.mktemp("diverged"))
    for threads in (1, 2):
        call(
            people.alignments, people.annotation, people.directory / "calls.vcf", reference=people.reference,
            copy_variants=people.directory / f"own{threads}.vcf.gz", workers=Workers(threads),
        )  # fmt: skip
    return people


def test_simulated_copies_give_their_variants_and_not_their_parents(diverged):
    genome, truth = read_fasta(diverged.reference), set()
    models = {
        model.id: (gene, model) for gene in load_annotation(diverged.annotation).genes for model in gene.transcripts
    }
    for event in (record for record in read_vcf(diverged.truth) if "DECOY" not in record.info):
        gene, transcript = models[event.info["TRANSCRIPT"]]
        first, last = map(int, event.info["TXSPAN"].split(","))
        places = [n for exon in transcript.exons for n in range(*exon)][:: 1 if gene.strand == "+" else -1]
        sense = event.info["SEQ"] if event.info["POLARITY"] == "+" else revcomp(event.info["SEQ"])
        for place, base in zip(places[first - 1 : last], sense, strict=False):
            if (base := base if gene.strand == "+" else revcomp(base)) != genome[gene.contig][place]:
                truth.add((gene.contig, place + 1, base))
    records = passing(diverged.directory / "own1.vcf.gz")
    assert all(genome[r.contig][r.pos - 1 :].startswith(r.ref) for r in records)
    claims = {(r.contig, r.pos, r.alt) for r in records if r.info["COPYBASIS"] != "splice"}
    assert len(truth) > 40 and claims <= truth and len(claims) >= 0.85 * len(truth)
    edges = {edge for _, model in models.values() for intron in model.introns for edge in intron}
    splices = [r.pos for r in records if r.info["COPYBASIS"] == "splice"]
    assert splices and all(min(abs(pos - edge) for edge in edges) <= 8 for pos in splices)
    assert vcf_body(diverged.directory / "own1.vcf.gz") == vcf_body(diverged.directory / "own2.vcf.gz")


def test_a_variant_is_from_the_copy_only_in_its_carriers(diverged):
    calls = {f"RTC{number}": record for number, record in enumerate(read_vcf(diverged.directory / "calls.vcf"), 1)}
    seen = set()
    for variant in read_vcf(diverged.directory / "own1.vcf.gz"):
        for sample, values in variant.samples.items():
            carries = any("1" in calls[name].gt(sample) for name in variant.info["RETROCOPY"].split(","))
            seen.add(values["FROMCOPY"])
            assert values["FROMCOPY"] == ("0" if not carries else "1" if variant.filter == "PASS" else ".")
    assert seen >= {"0", "1"}


def test_the_call_s_sequence_holds_them(diverged):
    true = {record.info["PG"]: record.info["SEQ"] for record in read_vcf(diverged.truth) if "DECOY" not in record.info}
    calls = [record for record in passing(diverged.directory / "calls.vcf") if "SEQ" in record.info]
    words = [(r.info["SEQ"][n : n + 20], true[r.info["PG"]]) for r in calls for n in range(0, len(r.info["SEQ"]), 20)]
    # Uncorrected, one word in five would be wrong.
    assert len(calls) >= 6 and sum(word in bases for word, bases in words) >= 0.96 * len(words)


def test_they_need_a_reference(diverged, tmp_path):
    with pytest.raises(UsageError, match="needs the reference"):
        call(diverged.alignments, diverged.annotation, tmp_path / "c.vcf", copy_variants=tmp_path / "v.vcf")
    call(diverged.alignments[:1], diverged.annotation, tmp_path / "c.vcf", database=tmp_path / "c.db")
    with pytest.raises(DataError, match="merge-call on it again"):
        make_vcf(tmp_path / "c.db", tmp_path / "d.vcf", copy_variants=tmp_path / "v.vcf")


def test_fromcopy_is_missing_in_a_carrier_unless_its_reads_decide():
    counts = range(6)
    columns = [_sample_column(True, *facts) for facts in ((True, counts), (False, counts), (True, None))]
    assert columns == ["1:0,1:2,3:4,5", ".:0,1:2,3:4,5", ".:.:.:."]
