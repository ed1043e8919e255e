"""Aligned reads of ordinary variation, of copies with other sequence in or beside them, and of a mirrored genome."""

import pytest

from retrobench.caller import call
from retrobench.calls.call_rows import hallmarks_in_words
from retrobench.calls.from_vcf import read_call_records
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.genome.dna import ALU
from retrobench.simulate import simulate
from tests.mirror import mirror
from tests.sequences.test_what_a_copy_shows import L1, put, strands
from tests.support import read_fasta, read_tsv, read_vcf, revcomp, tiny
from tests.workbench import SITE, diverged, dna

TAIL = "A" * 30


def passing(records):
    return [record for record in records if record.filter == "PASS"]


def oriented(bases, strand):
    return bases if strand == "+" else revcomp(bases)


@pytest.mark.parametrize("reference", [True, False])
def test_a_longer_microsatellite_is_no_copy_at_the_genome_s_longest_one(bench, reference):
    bench.genome["chr1"] = put(bench.genome["chr1"], 5300, "CAG" * 6)
    bench.genome["chr2"] = put(bench.genome["chr2"], SITE, "CAG" * 14)
    bam = bench.sample("s", bench.inserted("CAG" * 8, 5300, tsd=0, contig="chr1"), depth=60)
    records = bench.call(bam, reference=reference, all_candidates=True)
    assert records and not passing(records)


@strands
def test_an_l1_that_has_read_a_gene_s_end_backward_is_no_copy(bench, strand):
    carried = revcomp(bench.genome["chr1"][5600:6300]) + dna(60, 150)
    bam = bench.sample("s", bench.inserted(oriented(L1[:170] + carried + TAIL, strand)))
    records = bench.call(bam, all_candidates=True)
    assert records and not passing(records)


@strands
def test_a_template_switch_is_called_and_marked(bench, strand):
    bench.genome["l1s"] = "".join(diverged(L1, 0.02, n) + dna(100 + n, 200) for n in range(3))
    copy = oriented(L1[300:1100] + bench.mrna("PARENT")[250:] + TAIL, strand)
    (found,) = passing(bench.call(bench.sample("s", bench.genome, bench.inserted(copy))))
    expected = {"PG": "PARENT", "POLARITY": strand, "FOREIGN": "5prime", "EXONJ": "2"}
    assert expected.items() <= found.info.items() and found.gt("s") == "0/1" and "SVLEN" not in found.info
    assert [found.pos, found.number("TSDLEN")] == pytest.approx([SITE, 14], abs=2)
    (partial,) = read_fasta(bench.directory / "inserted.fa").values()
    assert L1[310:335] in oriented(partial, strand).split("N")[0]
    (record,) = read_call_records(bench.directory / "calls.vcf", load_annotation(bench.directory / "genes.gtf"))[1]
    assert "other sequence at its 5′ end" in hallmarks_in_words(record)


@strands
def test_after_a_switch_between_two_mrnas_the_parent_is_the_gene_with_the_tail(bench, strand):
    copy = oriented(bench.mrna("SINGLE")[100:400] + bench.mrna("PARENT")[250:] + TAIL, strand)
    (found,) = passing(bench.call(bench.sample("s", bench.genome, bench.inserted(copy))))
    assert [found.info.get(key) for key in ("PG", "POLARITY", "FOREIGN")] == ["PARENT", strand, "5prime"]


@strands
def test_a_transcript_that_ends_at_a_run_of_a_has_no_intron_there(bench, strand):
    bench.genome["chr1"] = put(bench.genome["chr1"], 5900, "A" * 45)
    copy = oriented(bench.mrna("PARENT")[-600:] + "A" * 45, strand)
    assert [record.filter for record in bench.call(bench.sample("s", bench.inserted(copy, tsd=0)))] == ["PASS"]


@strands
@pytest.mark.parametrize(("end", "passes"), [(5600, False), (5900, True), (5970, False)])
def test_behind_an_l1_mates_must_stop_where_the_transcript_does(bench, strand, end, passes):
    bench.genome["l1s"] = "".join(diverged(L1, 0.02, n) + dna(100 + n, 200) for n in range(3))
    # No read crosses a tail this long, so only the mates show where the carried piece ends.
    copy = oriented(L1[300:1100] + bench.genome["chr1"][5100:end] + "A" * 125, strand)
    records = bench.call(bench.sample("s", bench.inserted(copy), fragment=(450, 35)))
    assert [record.filter == "PASS" for record in records] == [passes]


@strands
def test_an_untailed_copy_may_end_in_a_repeat_past_its_transcript(bench, strand):
    bench.genome["chr1"] = put(bench.genome["chr1"], 6500, diverged(ALU, 0.05))
    copy = oriented(bench.genome["chr1"][5300:6650], strand)
    (found,) = passing(bench.call(bench.sample("s", bench.inserted(copy))))
    assert [found.pos, found.number("SVLEN")] == pytest.approx([SITE, 1350], abs=3)


@pytest.mark.parametrize("repeats_at", [5400, 6450], ids=["in the UTR", "in the flank"])
def test_repeats_at_one_end_do_not_hide_a_copy_with_a_late_poly_a_site(bench, repeats_at):
    bench.genome["chr1"] = put(bench.genome["chr1"], repeats_at, "CAG" * 10 + diverged(ALU, 0.02) + "CA" * 60)
    copy = bench.genome["chr1"][5330 if repeats_at < 5900 else 5750 : 6900] + TAIL
    assert len(passing(bench.call(bench.sample("s", bench.inserted(copy))))) == 1


@strands
def test_an_alu_within_a_copy_raises_no_second_call_at_one_of_its_family(bench, strand):
    alu, mrna = diverged(ALU, 0.03, 9), bench.mrna("PARENT")
    bench.genome["alus"] = "".join(diverged(ALU, 0.12, n) + dna(300 + n, 30) for n in range(120))
    bench.genome["chrX"] = put(bench.genome["chrX"], 3000, alu[:-70])
    copy = oriented(mrna[:900] + alu + mrna[890:] + TAIL, strand)
    assert [record.contig for record in bench.call(bench.sample("s", bench.inserted(copy)))] == ["chr2"]


def test_an_unannotated_first_exon_is_not_marked_as_foreign(bench):
    copy = bench.genome["chr1"][3300:3800] + bench.mrna("PARENT")[350:] + TAIL
    (found,) = passing(bench.call(bench.sample("s", bench.inserted(copy))))
    assert "FOREIGN" not in found.info


@strands
@pytest.mark.parametrize("distance", [-150, 150])
def test_a_new_alu_beside_the_site_lends_the_copy_no_junction(bench, strand, distance):
    bench.genome["chr1"] = put(bench.genome["chr1"], 6500, ALU)
    events = {SITE: oriented(bench.mrna("PARENT")[-700:] + TAIL, strand), SITE + distance: ALU + TAIL}
    haplotype = dict(bench.genome)
    for position in sorted(events, reverse=True):
        haplotype["chr2"] = haplotype["chr2"][: position + 14] + events[position] + haplotype["chr2"][position:]
    (found,) = passing(bench.call(bench.sample("s", haplotype)))
    assert [found.pos, found.number("TSDLEN"), found.number("SVLEN")] == pytest.approx([SITE, 14, 730], abs=3)


@strands
def test_exon_junctions_count_in_an_inverted_part(bench, strand):
    mrna = bench.mrna("PARENT")
    copy = oriented(revcomp(mrna[:1200]) + mrna[1210:] + TAIL, strand)
    (found,) = passing(bench.call(bench.sample("s", bench.inserted(copy))))
    assert (found.info["EXONJ"], found.info["EXONS"]) == ("3", "1,4")


@pytest.mark.parametrize("placed", [True, False])
def test_junctions_that_a_call_explains_name_no_other_parent(bench, placed):
    exons = bench.genes["PARENT"][2]
    bench.genome["twin"] = diverged(bench.genome["chr1"][:6500], 0.002)
    bench.genes["OVERLAPPING"] = ("chr1", "+", [*exons[:2], (7000, 7500)])
    bench.genes["PARALOG"] = ("twin", "+", [*exons[:3], (6000, 6400)])
    copy = bench.mrna("PARENT") + TAIL
    bench.call(bench.sample("s", bench.inserted(copy) if placed else bench.genome | {"unplaced": copy}, depth=60))
    listed = {row["gene"] for row in read_tsv(bench.directory / "calls.parents.tsv")}
    assert listed == (set() if placed else {"PARENT", "OVERLAPPING", "PARALOG"})


def test_a_gene_that_shares_only_one_exon_of_a_junction_is_still_a_parent(bench):
    bench.genes["NEIGHBOUR"] = ("chr1", "+", [(2000, 2200), (7000, 7500)])
    haplotype = bench.inserted(bench.mrna("PARENT")[400:] + TAIL) | {"unplaced": dna(8, 300) + bench.mrna("NEIGHBOUR")}
    assert len(passing(bench.call(bench.sample("s", haplotype)))) == 1
    assert [row["gene"] for row in read_tsv(bench.directory / "calls.parents.tsv")] == ["NEIGHBOUR"]


def test_every_identical_paralog_is_named_though_few_draw_a_mate(bench):
    locus = bench.genome["chr1"][:6500]
    for number in range(15):
        bench.genome[f"twin{number}"] = dna(200 + number, 4500) + locus[4500:]
        bench.genes[f"TWIN{number}"] = (f"twin{number}", "+", [(3000, 3200), (5000, 5900)])
    (found,) = passing(
        bench.call(bench.sample("s", {"chr2": bench.inserted(locus[5700:5900] + TAIL)["chr2"]}, depth=60))
    )
    assert set(found.info["PG"].split("/")) == {"PARENT", *(f"TWIN{number}" for number in range(15))}


def test_a_mirrored_genome_gives_the_mirrored_calls(tmp_path):
    traits = {f"traits.{trait}": 0.2 for trait in ("short_copy", "early_poly_a", "template_switch", "nearby_alu")}
    decoys = {"decoys.last_exon_duplication": 4, "decoys.dispersed_duplication": 4, "decoys.alu": 4}
    sizes = {"cohort.samples": 1, "cohort.events": 20, "reads.depth": 10, "events.tail": 0.5}
    cohort = simulate(tiny(traits | decoys | sizes), tmp_path / "plain")
    lengths = mirror(cohort.reference, cohort.annotation, cohort.alignments, tmp_path / "mirrored")

    def calls(folder, turned):
        call(folder.glob("*.bam"), folder / "genes.gtf", folder / "c.vcf", reference=folder / "genome.fa")
        for record in passing(read_vcf(folder / "c.vcf")):
            points = [int(record.info[key]) for key in ("LEFTBP", "RIGHTBP") if key in record.info]
            points = [lengths[record.contig] + 1 - point for point in points[::-1]] if turned else points
            fields = (record.info.get(key, "") for key in ("PG", "TXSPAN", "POLYALEN", "EXONJ", "FOREIGN"))
            yield record.contig, points, (record.info["POLARITY"] == "+") != turned, *fields

    plain = sorted(calls(tmp_path / "plain", False))
    assert plain == sorted(calls(tmp_path / "mirrored", True)) and len(plain) >= 14
