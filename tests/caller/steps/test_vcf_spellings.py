"""One insertion means the same however a VCF writes it, in every command that reads one."""

import logging
import re
import subprocess

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from retrobench.caller import CallerSettings, annotate, genotype
from retrobench.core import DataError
from retrobench.evaluate import evaluate
from retrobench.harness import report
from tests.support import needs, read_tsv, read_vcf, revcomp, write_vcf
from tests.workbench import Workbench, dna

TAIL = "A" * 25
# Position, strand, TSD and the first base of the transcript that is copied.
EVENTS = [(1500, "+", 14, 0), (3000, "-", 9, 300), (4500, "+", 40, 700), (9200, "-", 0, 100)]


class Cohort:
    def __init__(self, directory):
        self.bench = bench = Workbench(directory)
        self.chr2 = carrier = bench.genome["chr2"]
        for event in reversed(EVENTS):
            carrier = carrier[: event[0] + event[2]] + self.copy(event) + carrier[event[0] :]
        self.bams = [
            bench.sample("het", bench.genome, bench.genome | {"chr2": carrier}, depth=20),
            bench.sample("none", bench.genome, depth=10),
        ]
        self.genes, self.reference = directory / "genes.gtf", directory / "genome.fa"

    def copy(self, event):
        bases = self.bench.mrna("PARENT")[event[3] :] + TAIL
        return bases if event[1] == "+" else revcomp(bases)

    def annotated(self, path, records, samples=("het", "none"), **options):
        variants = write_vcf(path.with_name("in.vcf"), records, samples)
        self.counts = annotate(variants, self.genes, path, reference=self.reference, **options)
        return read_vcf(path) if path.suffix == ".vcf" else None

    def genotyped(self, sites, **options):
        genotype(self.bams, sites, self.genes, sites.with_name("g.vcf"), reference=self.reference, **options)
        return read_vcf(sites.with_name("g.vcf"))


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    return Cohort(tmp_path_factory.mktemp("spellings"))


def placements(chr2, event, copy):
    """Every position at which the insertion can be written, with its bases there."""
    position, _, tsd, _ = event
    bases = chr2[position : position + tsd] + copy
    while chr2[position - 1] == bases[-1]:
        position, bases = position - 1, bases[-1] + bases[:-1]
    found = [(position, bases)]
    while chr2[position] == bases[0]:
        position, bases = position + 1, bases[1:] + bases[0]
        found.append((position, bases))
    return found


def spelled(form, chr2, event, copy, shift):
    """The records of one form. `shift` runs from 0, for left-aligned, to 1, for right-aligned."""
    options = placements(chr2, event, copy)
    at, bases = options[round(shift * (len(options) - 1))]
    base, start, end = chr2[at - 1], event[0], event[0] + event[2]

    def record(position, info, alt, genotypes="0|1 0|0"):
        return "chr2", position, info, genotypes, {"ref": chr2[position - 1], "alt": alt}

    breakends = [
        record(end, "SVTYPE=BND", f"{chr2[end - 1]}{copy}[chr2:{start + 1}["),
        record(start + 1, "SVTYPE=BND", f"]chr2:{end}]{copy}{chr2[start]}"),
    ]
    return {
        "ALT": [record(at, ".", base + bases)],
        "lower case": [record(at, ".", (base + bases).lower())],
        "IUPAC": [record(at, ".", base + bases[:300] + "R" + bases[301:])],
        **{key: [record(at, f"SVTYPE=INS;{key}={bases}", "<INS>")] for key in ("SEQ", "SVINSSEQ", "INSSEQ")},
        "stated TSD": [record(start, f"SVTYPE=INS;SEQ={copy};TSDLEN={event[2]}", "<INS>")],
        "DUP": [record(start, f"SVTYPE=DUP;END={end};SVINSSEQ={copy}", "<DUP:TANDEM>")],
        "breakend": breakends[:1],
        "mate breakend": breakends[1:],
        "both breakends": breakends,
        "second ALT": [record(at, ".", f"{base}{dna(5, 300)},{base}{bases}", "1|2 1|1")],
        "two haplotypes": [record(at, ".", f"{base}{bases},{base}{bases[:200]}T{bases[200:]}", "0|2 0|0")],
        "two records": [
            record(at, ".", base + bases, "0|0 0|0"),
            record(at, ".", f"{base}{bases[:200]}T{bases[200:]}"),
        ],
        "second symbolic ALT": [
            record(at, f"SVLEN=20,{len(bases)};SEQ={dna(5, 20)},{bases}", "<INS>,<INS>", "1|2 1|1")
        ],
        "first symbolic ALT": [record(at, f"SVLEN={len(bases)},300;SEQ={bases}", "<INS>,<INS>", "2|1 2|2")],
        "mate spelled otherwise": [record(end, "SVTYPE=BND", f"{chr2[end - 1]}{copy}[2:{start + 1}[")],
    }[form]


FORMS = [
    "ALT", "lower case", "IUPAC", "SEQ", "SVINSSEQ", "INSSEQ", "stated TSD", "DUP", "breakend", "mate breakend",
    "both breakends", "second ALT", "two haplotypes", "two records", "second symbolic ALT", "first symbolic ALT",
    "mate spelled otherwise",
]  # fmt: skip
SAME_CALL = ("PG", "POLARITY", "LEFTBP", "RIGHTBP", "TSD", "SVLEN", "POLYALEN", "TXSPAN", "EXONJ")


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=4, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(EVENTS), st.sampled_from([0, 0.5, 1]))
def test_every_form_gives_the_same_call_and_genotypes(people, tmp_path, form, event, shift):
    plain = spelled("ALT", people.chr2, event, people.copy(event), 0)
    records = spelled(form, people.chr2, event, people.copy(event), shift)
    (expected,) = people.annotated(tmp_path / "truth.vcf", plain, only_retrocopies=True)
    (call,) = people.annotated(tmp_path / "only.vcf", records, only_retrocopies=True)
    assert [call.pos, *map(call.info.get, SAME_CALL)] == [expected.pos, *map(expected.info.get, SAME_CALL)]
    assert (call.gt("het"), call.gt("none")) == ("0|1", "0|0")
    assert people.counts["retrocopies"] == (2 if form == "two records" else 1)
    assert abs(call.pos - event[0]) <= 3 and abs(call.number("SVLEN") - len(people.copy(event))) <= 6

    marked = people.annotated(tmp_path / "marked.vcf", records)
    annotate(tmp_path / "marked.vcf", people.genes, tmp_path / "twice.vcf", reference=people.reference)
    assert [record.info for record in read_vcf(tmp_path / "twice.vcf")] == [record.info for record in marked]
    (site,) = people.genotyped(tmp_path / "marked.vcf")
    assert (site.gt("het"), site.gt("none")) == ("0/1", "0/0") and site.number("SR") > 3
    if form != "stated TSD":
        assert (site.pos, site.info["SEQ"]) == (call.pos, call.info["SEQ"])
    summary = evaluate(tmp_path / "truth.vcf", tmp_path / "marked.vcf", reference=people.reference).summary
    assert (summary["events"]["tp"], summary["events"]["fp"], summary["alleles"]["f1"]) == (1, 0, 1)
    assert summary["breakpoint"]["mse"] == 0


def multi_allelic(people, genotypes):
    at, base = EVENTS[0][0], people.chr2[EVENTS[0][0] - 1]
    alleles = [dna(5, 300), people.copy(EVENTS[0]), people.bench.mrna("MINUS") + TAIL, people.copy(EVENTS[0]) + "AAA"]
    alt = ",".join(base + people.chr2[at : at + 14] + bases for bases in alleles)
    return [("chr2", at, ".", genotypes, {"ref": base, "alt": alt})]


def test_each_alt_is_or_is_not_a_copy(people, tmp_path):
    records = multi_allelic(people, "2|4 1|3")
    (marked,) = people.annotated(tmp_path / "marked.vcf", records)
    assert (marked.info["PG"], marked.info["ALTPG"]) == ("PARENT", ".,PARENT,MINUS,PARENT")
    calls = people.annotated(tmp_path / "only.vcf", records, only_retrocopies=True)
    assert {(c.info["PG"], c.gt("het"), c.gt("none")) for c in calls} == {
        ("PARENT", "1|1", "0|0"),
        ("MINUS", "0|0", "0|1"),
    }
    assert evaluate(tmp_path / "only.vcf", tmp_path / "marked.vcf").summary["alleles"]["f1"] == 1
    report(people.bams, tmp_path / "marked.vcf", people.genes, tmp_path / "report", reference=people.reference)
    rows = read_tsv(tmp_path / "report" / "calls.tsv")
    assert {(row["parent"], row["carrier_names"]) for row in rows} == {("PARENT", "het"), ("MINUS", "none")}


def test_a_record_that_does_not_say_which_alt_is_the_copy_is_read_by_size(people, tmp_path):
    people.annotated(tmp_path / "marked.vcf", spelled("second ALT", people.chr2, EVENTS[0], people.copy(EVENTS[0]), 0))
    text = re.sub(r";(ALTPG|COPYSEQ)=[^;\t]*", "", (tmp_path / "marked.vcf").read_text())
    (tmp_path / "marked.vcf").write_text(text)
    (site,) = people.genotyped(tmp_path / "marked.vcf")
    assert site.number("SVLEN") == pytest.approx(len(people.copy(EVENTS[0])), abs=6) and site.gt("het") == "0/1"


def test_what_could_not_be_examined_is_counted_by_cause(people, tmp_path, caplog):
    infos = ["SVLEN=500", "SVLEN=600", f"LEFT_SVINSSEQ={dna(1, 70)}", f"SEQ={dna(2, 31_000)}"]
    with caplog.at_level(logging.WARNING):
        records = [("chr2", 100, info, "0/1 0/0", {"alt": "<INS>"}) for info in infos]
        people.annotated(
            tmp_path / "o.vcf", [*records, ("chr2", 200, "END=215;SVINSLEN=900", "0/1 0/0", {"alt": "<DUP>"})]
        )
    for cause in ("3 insertions give no bases", "1 insertions give only some", "1 insertions are longer"):
        assert cause in caplog.text


def test_junctions_that_a_liftover_left_behind_are_not_trusted(people, tmp_path, caplog):
    records = spelled("ALT", people.chr2, EVENTS[0], people.copy(EVENTS[0]), 0)
    (call,) = people.annotated(tmp_path / "truth.vcf", records, only_retrocopies=True)
    stale = re.sub(
        r"(LEFTBP|RIGHTBP)=(\d+)", lambda m: f"{m[1]}={int(m[2]) + 700}", (tmp_path / "truth.vcf").read_text()
    )
    (tmp_path / "lifted.vcf").write_text(stale)
    with caplog.at_level(logging.WARNING):
        (site,) = people.genotyped(tmp_path / "lifted.vcf")
        summary = evaluate(tmp_path / "truth.vcf", tmp_path / "lifted.vcf").summary
    assert (site.gt("het"), site.info["LEFTBP"], summary["breakpoint"]["mse"]) == ("0/1", call.info["LEFTBP"], 0)
    assert caplog.text.count("contradict POS") == 2


@pytest.mark.parametrize("form", ["ALT", "SVINSSEQ", "DUP"])
def test_a_field_that_contradicts_pos_is_named_and_not_used(people, tmp_path, caplog, form):
    event = EVENTS[0]
    ((contig, at, info, *rest),) = spelled(form, people.chr2, event, people.copy(event), 0)
    (sound,) = people.annotated(tmp_path / "o.vcf", [(contig, at, info, *rest)])
    assert "contradict" not in caplog.text
    stale = {
        "ALT": f"LEFTBP={at + 100};RIGHTBP={at + 87}",
        "SVINSSEQ": f"{info};END={at + 3000}",
        "DUP": re.sub(r"END=\d+", f"END={at + 3000};SVLEN=14", info),
    }[form]
    (found,) = people.annotated(tmp_path / "o.vcf", [(contig, at, stale, *rest)])
    assert [*map(found.info.get, ("LEFTBP", "RIGHTBP"))] == [sound.info["LEFTBP"], sound.info["RIGHTBP"]]
    assert "in 1 record(s) END, LEFTBP or RIGHTBP contradict POS" in caplog.text


def test_manta_s_end_is_the_last_base_that_an_insertion_replaces(people, tmp_path):
    record = "chr2", 3000, f"END=3100;SVINSSEQ={people.copy(EVENTS[0])}", "0/1 0/0", {"alt": "<INS>"}
    assert people.annotated(tmp_path / "o.vcf", [record])[0].number("TSDLEN") == pytest.approx(-100, abs=3)


def test_a_ref_of_another_genome_is_named(people, tmp_path, caplog):
    ((*fields, alleles),) = spelled("SEQ", people.chr2, EVENTS[0], people.copy(EVENTS[0]), 0)
    for ref, is_wrong in ((alleles["ref"].lower(), False), ("N", False), (revcomp(alleles["ref"]), True)):
        people.annotated(tmp_path / "o.vcf", [(*fields, alleles | {"ref": ref})])
        assert ("1 retrocopies have a REF" in caplog.text) == is_wrong


@needs("bcftools")
def test_missing_header_lines_are_supplied(people, tmp_path):
    people.annotated(
        tmp_path / "o.bcf", [("chr2", 100, "FLAG;KEY=a;END=900", "0/1 0/0", {"alt": "<DEL>", "filter": "Low"})]
    )
    shown = subprocess.run(["bcftools", "view", "-H", tmp_path / "o.bcf"], capture_output=True, text=True, check=True)
    assert shown.stderr == "" and "Low\tFLAG;KEY=a;END=900" in shown.stdout
    people.annotated(tmp_path / "o.vcf", [("chr2", 100, "KEY=a", "0/1 0/0", {"alt": "<DEL>"})])
    annotate(tmp_path / "o.vcf", people.genes, tmp_path / "again.vcf")
    assert (tmp_path / "again.vcf").read_text().count("##INFO=<ID=KEY,") == 1
    with pytest.raises(DataError, match="record 1 does not fit"):
        people.annotated(tmp_path / "bad.bcf", [("chr2", 100, ".", "0/1:7 0/0", {"alt": "<DEL>"})])


def test_gp_is_a_probability_only_in_a_file_of_version_4_3(people, tmp_path):
    people.annotated(tmp_path / "m.vcf", spelled("ALT", people.chr2, EVENTS[0], people.copy(EVENTS[0]), 0))
    for refine, version in ((False, "4.2"), (True, "4.3")):
        (site,) = people.genotyped(tmp_path / "m.vcf", settings=CallerSettings(refine=refine))
        assert (tmp_path / "g.vcf").read_text().startswith(f"##fileformat=VCFv{version}\n")
    assert sum(map(float, site.samples["het"]["GP"].split(","))) == pytest.approx(1, abs=0.01)


def test_a_report_pairs_one_sample_with_one_file_whatever_their_names(people, tmp_path):
    contig, at, info, _, more = spelled("ALT", people.chr2, EVENTS[0], people.copy(EVENTS[0]), 0)[0]
    people.annotated(tmp_path / "m.vcf", [(contig, at, info, "0/1", more)], samples=["SAMPLE"])
    assert report(people.bams[:1], tmp_path / "m.vcf", people.genes, tmp_path / "r")["passing"] == 1
    with pytest.raises(DataError, match="none of the alignments' samples"):
        report(people.bams, tmp_path / "m.vcf", people.genes, tmp_path / "r")


def deletion(start, end, info=""):
    return "chr1", start, f"SVTYPE=DEL;END={end}{info}", "0/1 0/0", {"alt": "<DEL>"}


def breakend(contig, position, alt):
    return contig, position, "SVTYPE=BND", "0/1 0/0", {"alt": alt}


IMPRECISE = ";IMPRECISE;CIPOS=-100,100;CIEND=-100,100"
TO_SITE, FROM_SITE = breakend("chr1", 5900, "A[chr2:3001["), breakend("chr2", 3014, "A[chr1:2101[")
OPEN_INSERTION = ("chr2", 3000, "SVTYPE=INS", "0/1 0/0", {"alt": "<INS>"})
PATTERNS = {
    "an intron, as breakends": ([breakend("chr1", 2200, "A[chr1:3001["), breakend("chr1", 3001, "]chr1:2200]A")], "II"),
    "a skipped exon": ([deletion(2200, 4000)], "I"),
    "a stale END at an intron's end": ([deletion(2200, 3000, ";SVLEN=-60")], "."),
    "an intron with a stale END": ([deletion(2200, 9000, ";SVLEN=-800")], "I"),
    "an intron as the second ALT": ([("chr1", 2200, "SVLEN=-60,-800", "1/2 0/0", {"alt": "<DEL>,<DEL>"})], "I"),
    "a lost exon": ([deletion(2600, 3600)], "."),
    "an imprecise deletion alone": ([deletion(2260, 2950, IMPRECISE)], "."),
    "an imprecise deletion beside a precise one": ([deletion(2260, 2950, IMPRECISE), deletion(3150, 4000)], "II"),
    "a translocation": ([FROM_SITE, breakend("chr1", 2100, "A[chr2:3015[")], ".."),
    "a translocation at a transcript's end": ([TO_SITE], "."),
    "both ends of a transcript": ([TO_SITE, FROM_SITE, OPEN_INSERTION], "SSS"),
    "one end, with a tail": ([breakend("chr1", 5900, f"A{TAIL}[chr2:3001[")], "S"),
    "a minus-strand gene's end, with a tail": ([breakend("chr1", 9001, f"]chr2:3014]{revcomp(TAIL)}A")], "M"),
    "one join and an intron": ([FROM_SITE, deletion(3150, 4000), breakend("chr1", 3600, "A[chrX:500[")], "SI."),
}


@pytest.mark.parametrize("pattern", PATTERNS)
def test_what_short_read_callers_report_for_a_copy_is_marked(people, tmp_path, pattern):
    records, expected = PATTERNS[pattern]
    marks = {"I": {"INTRONDEL": "PARENT"}, "S": {"COPYSITE": "PARENT"}, "M": {"COPYSITE": "MINUS"}, ".": {}}
    found = [record.info for record in people.annotated(tmp_path / "o.vcf", records)]
    assert [{key: info[key] for key in ("INTRONDEL", "COPYSITE") if key in info} for info in found] == [
        marks[mark] for mark in expected
    ]


@pytest.mark.parametrize(("tail", "parent"), [(TAIL, "PARENT"), ("", None)])
def test_an_insertion_known_by_its_ends_needs_a_mark_of_an_rna(people, tmp_path, tail, parent):
    mrna = people.bench.mrna("PARENT")
    info = f"SVTYPE=INS;LEFT_SVINSSEQ={mrna[600:680]};RIGHT_SVINSSEQ={mrna[-70:]}{tail}"
    (found,) = people.annotated(tmp_path / "o.vcf", [("chr2", 3000, info, "0/1 0/0", {"alt": "<INS>"})])
    assert found.info.get("COPYSITE") == parent
