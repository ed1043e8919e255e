"""Published sets in each form, and how their events are matched and lifted."""

from pathlib import Path

import numpy as np
import pytest

from retrobench.core import DataError, UsageError
from retrobench.core.genome.contigs import NO_ALIASES
from retrobench.core.genome.dna import ALU
from retrobench.core.genome.intervals import Region
from retrobench.evaluate import validate
from retrobench.evaluate.callsets.callset import Event
from retrobench.evaluate.callsets.general_callers import Genes
from retrobench.evaluate.published.known_matching import GeneNames, match_known
from retrobench.evaluate.published.known_sets import Known, KnownSet, read_known_set
from retrobench.evaluate.published.lifting import lift
from tests.support import revcomp, write_vcf

GRCH37, GRCH38 = {"chr1": 249250621}, {"chr1": 248956422}
NAMES = GeneNames(None, None)


def read(folder, text, name="set.tsv", build=None, called=()):
    (folder / name).write_text(text.replace("|", "\t") + "\n")
    return read_known_set(folder / name, build, called, Genes(None))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("gene|alias|ensg\nA|b, c|ENSG07.2", {"name": "A", "site": None, "genes": {"A", "B", "C", "ENSG07"}}),
        ("id|gene_id\nx|g", {"name": "x", "validated": False}),
        ("gene_id|validated\ng|Yes", {"name": "g", "validated": True}),
        ("chrom|start|stop\n1|50|40", {"name": "line 2", "site": ("1", 50, 50)}),
        ("gene|pos\nA|chr1:1,200-1,100", {"site": ("chr1", 1100, 1200)}),
        ("gene|where|parent site\nA|X : 70|2:5-9", {"site": ("X", 70, 70)}),
        ("gene|where\nA|none\nB|1:5", {"site": None}),
        ("gene|gene start|site type\nA|500|exonic", {"site": None}),
        ("gene|carriers|predicted\nA|s1|CEU, NA1", {"samples": {"s1", "NA1"}, "populations": {"CEU"}}),
        ("gene|population|predicted\nA|YRI|CEU", {"samples": set(), "populations": {"YRI"}}),
    ],
)
def test_a_table_s_first_event(tmp_path, text, expected):
    event = read(tmp_path, text).events[0]
    assert {name: getattr(event, name) for name in expected} == expected


@pytest.mark.parametrize(
    ("wanted", "build", "start"), [("GRCh38", "GRCh38", 8), ("GRCh37", "GRCh37", 7), (None, "GRCh37", 7)]
)
def test_of_sites_on_two_builds_the_calls_are_taken(tmp_path, wanted, build, start):
    known = read(tmp_path, "gene|site hg19|site (GRCh38)\nA|1:7|1:8", build=wanted)
    assert (known.build, known.events[0].site.start) == (build, start)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id|gene\nx|", "neither a site nor a gene"),
        ("gene|where\nA|1:5\nB|near 7", "not of the form"),
        ("gene|site hg19|site b37\nA|1:7|1:8", "could be in"),
        ("gene|site hg19|site\nA|1:7|1:8", "could be in"),
        ("gene|pos\nA|500", "pos are not understood"),
        ("gene|copies_a\nA|3", "not 0, 1 or 2"),
        ("gene|chrom|pos", "holds no events"),
    ],
)
def test_a_table_that_is_refused(tmp_path, text, cause):
    with pytest.raises(DataError, match=cause):
        read(tmp_path, text)


def test_a_table_s_genotypes(tmp_path):
    known = read(tmp_path, "gene|copies_a|note|copies_b|copies_c\nA|2|x|NA|0")
    assert (known.genotyped.samples, known.events[0].dosage.tolist()) == (["a", "b", "c"], [2, -1, 0])


@pytest.mark.parametrize(("called", "genes"), [({"TDG"}, [{"TDGP1", "TDG"}, set()]), ({"OTHER"}, [set(), set()])])
def test_a_bed_s_names_are_parents_only_if_one_is_called(tmp_path, called, genes):
    events = read(tmp_path, "1|5|9|TDGP1\n1|50|90", "set.bed", called=called).events
    assert [event.name for event in events] == ["TDGP1", "1:50-90"] and [event.genes for event in events] == genes


def test_a_vcf_s_events(tmp_path):
    records = [
        ("1", 100, "PG=a;PGID=x;TSDLEN=9;SVLEN=700", "0/1 0/0"),
        ("1", 200, "PG=filtered", "0/1 0/0", {"filter": "Low"}),
        ("1", 300, "DECOY=alu", "0/1 0/0"),
        ("1", 400, "", "0/1 0/0", {"alt": "N" + revcomp(ALU)}),
        ("1", 500, "SVLEN=700", "0/1 0/0", {"alt": "<INS>", "id": "unnamed"}),
        ("1", 600, "END=900;INTRONDEL=B", "0/1 0/0", {"alt": "<DEL>"}),
        ("1", 1000, "END=1900;INTRONDEL=B", "0/0 1/1", {"alt": "<DEL>"}),
        ("1", 2000, "END=2900;INTRONDEL=B", "0/0 0/1", {"alt": "<DEL>"}),
    ]
    events = read_known_set(write_vcf(tmp_path / "set.vcf", records, "st"), None, (), Genes(None)).events
    assert [(e.name, e.site, e.genes, e.length, e.by_introns, e.dosage.tolist()) for e in events] == [
        ("a at 1:100", ("1", 100, 109), {"A", "X"}, None, False, [1, 0]),
        ("unnamed", ("1", 500, 500), set(), 700, False, [1, 0]),
        ("B", None, {"B"}, None, True, [1, 2]),
    ]


def called(position=1000, parent="A", copies=(1, 0), **fields):
    return Event(**{"id": "", "contig": "1"} | fields, position=position, parents=(parent,), dosage=np.array(copies))


SITED, UNSITED = Known("k", Region("chr1", 1000, 1100), frozenset("A"), length=300), Known("u", None, frozenset("A"))


@pytest.mark.parametrize(
    ("event", "best", "others"),
    [
        (SITED, None, [called(949), called(1151), called(parent="B"), called(length=601), called(length=149)]),
        (SITED, called(950, length=600), []),
        (SITED, called(1150, length=150), []),
        (SITED, called(1100, copies=(0, 0)), [called(999, id="k", quality=9)]),
        (SITED, called(id="k", copies=(0, 0)), [called(quality=9)]),
        (SITED, called(), [called(copies=(0, 0), quality=9)]),
        (SITED, called(quality=0.5), [called()]),
        (UNSITED, called(copies=(1, 1)), [called(copies=(2, 0), quality=9), called(parent="B", copies=(2, 2))]),
        (UNSITED, called(quality=0.5), [called()]),
    ],
)
def test_which_call_an_event_takes(event, best, others):
    assert match_known([event], [*others, *filter(None, [best])], NAMES, 50, NO_ALIASES).get(event) is best


def test_an_event_with_a_site_chooses_before_one_without():
    assert list(match_known([UNSITED, SITED], [called(1140)], NAMES, 50, NO_ALIASES)) == [SITED]


def test_names_are_widened_by_one_step_only(tmp_path):
    (tmp_path / "aliases.tsv").write_text("A\tB\nB\tC\n")
    assert GeneNames(None, tmp_path / "aliases.tsv").of(called()) == {"A", "B"}


CHAINS = """chain 9 1 9000 + 0 300 a 9000 + 50 2351 1
100 0 1000
100 0 1001
100

chain 8 1 9000 + 1000 1100 b 500 - 30 130 2
100

chain 7 1 9000 + 1050 1100 c 500 + 0 50 3
50

"""


@pytest.mark.parametrize(
    ("site", "lifted"),
    [
        (("chr1", 10, 20), ("a", 60, 70)),
        (("1", 0, 1), ("a", 51, 51)),
        (("1", 100, 101), ("a", 150, 1151)),
        (("1", 200, 201), None),
        (("1", 1010, 1020), ("b", 450, 460)),
        (("1", 290, 1010), None),
        (("1", 1010, 1060), None),
        (("1", 1060, 1200), None),
        (("1", 900, 1010), None),
        (("2", 10, 20), None),
    ],
)
def test_a_site_is_lifted_only_whole_and_to_one_place(tmp_path, site, lifted):
    (tmp_path / "chain").write_text(CHAINS)
    known = KnownSet(Path("set"), [Known("k", Region(*site)), Known("sure", Region("1", 5, 5)), UNSITED], "GRCh37")
    moved, lost = lift(known, tmp_path / "chain", "GRCh38", NO_ALIASES)
    assert (moved.events[0].site, moved.build, [event.name for event in lost]) == (
        lifted,
        "GRCh38",
        ["k"] * (not lifted),
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CHAINS, "lifts none"),
        ("no chain\n", "is not a chain file"),
        ("chain 9 1 9000 + 0 300 a 9000 + 50\n", "line 1.*not a chain header"),
        ("chain 9 1 9000 + 0 300 a big + 50 350\n", "not a chain header"),
        ("chain 9 1 9000 + 0 300 chr1 249250621 + 50 350 1\n300\n\n", "must lead to GRCh38"),
    ],
)
def test_a_chain_that_is_refused(tmp_path, text, cause):
    (tmp_path / "chain").write_text(text)
    with pytest.raises(DataError, match=cause):
        lift(KnownSet(Path("set"), [Known("k", Region("1", 5000, 5000))]), tmp_path / "chain", "GRCh38", NO_ALIASES)


def test_builds_that_are_stated_must_be_known_and_true(tmp_path):
    calls, other = (write_vcf(tmp_path / name, [("chr1", 5, "PG=A", "")], (), GRCH37) for name in ("c.vcf", "s.vcf"))
    assert validate(calls, other, build="GRCh37", against_build="GRCh37").summary["build"] == "GRCh37"
    with pytest.raises(UsageError, match="GRCh37 or GRCh38"):
        validate(calls, other, build="hg19")
    with pytest.raises(DataError, match="--against-build says GRCh38"):
        validate(calls, other, against_build="GRCh38")
    (tmp_path / "set.tsv").write_text("contig\tpos\nchr1\t5\n")
    with pytest.raises(DataError, match=r"is on GRCh38.*--chain"):
        validate(calls, tmp_path / "set.tsv", against_build="GRCh38")
    (tmp_path / "set.tsv").write_text("contig\tpos\nscaffold7\t5\n")
    with pytest.raises(DataError, match="no contig in common"):
        validate(calls, tmp_path / "set.tsv")


def test_among_several_sets_only_those_of_another_build_are_lifted(tmp_path):
    calls = write_vcf(tmp_path / "c.vcf", [("chr1", 9050, "PG=A", "")], (), GRCH38)
    old = write_vcf(tmp_path / "old.vcf", [("chr1", 50, "PG=A", "")], (), GRCH37)
    (tmp_path / "chain").write_text("chain 1 chr1 249250621 + 0 100 chr1 248956422 + 9000 9100 1\n100\n\n")
    summary = validate(calls, [old, calls, "assemblies", old], chain=tmp_path / "chain").summary
    assert [(counts["confirmed"], counts["unlifted"]) for counts in summary["sets"].values()] == [
        (1, 0),
        (1, 0),
        (0, 0),
    ]


@pytest.fixture
def cohort(tmp_path):
    """The set has genotyped both members of P, one of Q's two, and one of R, which is not among the calls."""
    (tmp_path / "panel").write_text("sample\tpop\np1\tP\np2\tP\nq1\tQ\nq2\tQ\nq3\tQ\nr1\tR\n")
    published = {
        "BOTH": "0/1 0/1 0/0 0/0 1/1",
        "ABSENT": "0/0 0/0 0/0 0/0 0/1",
        "EMPTY": "0/1 0/0 0/0 0/0 0/0",
        "RELATIVE": "0/0 0/0 0/0 0/1 0/0",
        "FOREIGN": "0/0 0/0 0/0 0/0 1/1",
    }
    ours = {"BOTH": "./. 0/1 1/1 0/1", "ABSENT": "0/0 0/0 0/0 0/0", "EMPTY": "0/0 0/0 0/0 0/0"}
    ours |= {"NEW": "0/1 1/1 0/0 ./.", "NOBODY": "0/0 0/0 0/0 0/0"}
    places = {name: 10_000 * number for number, name in enumerate(published | ours, 1)}
    known = [("1", places[name], f"PG={name}", genotypes, {"id": name}) for name, genotypes in published.items()]
    calls = [("1", places[name] - 7, f"PG={name}", genotypes, {"qual": 9}) for name, genotypes in ours.items()]
    calls += [("1", 5, "PG=LOW", "0/1 0/1 0/1 0/1", {"filter": "Low"}), ("1", 9, "", "0/1 0/1 0/1 0/1", {"alt": "G"})]
    write_vcf(tmp_path / "set.vcf", known, ["p2", "p1", "q1", "q3", "r1"])
    write_vcf(tmp_path / "calls.vcf", calls, ["q1", "q2", "p1", "p2"])
    return validate(tmp_path / "calls.vcf", tmp_path / "set.vcf", panel=tmp_path / "panel")


def columns(result, table, *keys):
    return [tuple(row[key] for key in keys) for row in result.tables[table]]


def test_what_a_genotyped_set_leads_us_to_expect(cohort):
    assert columns(cohort, "events", "name", "status", "distance") == [
        ("BOTH", "confirmed", 7),
        ("ABSENT", "confirmed", 7),
        ("EMPTY", "missed", None),
        ("RELATIVE", "missed", None),
        ("FOREIGN", "not_expected", None),
    ]
    assert cohort.summary["missed"] == ["EMPTY", "RELATIVE"]
    assert columns(cohort, "novel", "call_gene", "qual", "carriers") == [("NEW", 9, 2)]
    assert cohort.summary["calls"] == {"read": 7, "filtered": 2, "matched": 2, "novel": 1, "no_carrier": 2}


def test_presence_and_concordance_by_population_and_sample(cohort):
    keys = (
        "population",
        "samples",
        "published",
        "called",
        "agree",
        "carriers",
        "allele_frequency",
        "published_frequency",
    )
    assert columns(cohort, "populations", *keys)[:5] == [
        ("P", 2, True, True, True, 2, 0.75, 0.5),
        ("Q", 2, False, True, False, 1, 0.5, 0),
        ("P", 2, False, False, True, 0, 0, 0),
        ("Q", 2, False, False, True, 0, 0, 0),
        ("P", 2, True, False, False, 0, None, 0.25),
    ]
    assert columns(cohort, "concordance", "sample", "compared", "concordant", "concordance", "carrier_concordance") == [
        ("q1", 1, 1, 1, None),
        ("p1", 2, 1, 0.5, 0),
        ("p2", 2, 2, 1, 1),
    ]
    assert cohort.summary["genotypes"] == {"compared": 5, "concordant": 4, "concordance": 0.8}
    of_matches = {"compared": 4, "agree": 3, "agreement": 0.75}
    assert cohort.summary["populations"] == {"compared": 8, "agree": 5, "agreement": 0.625, "of_matches": of_matches}


def test_a_mendelian_error_s_row_and_the_count_of_failed_equilibria(tmp_path):
    others = [f"s{number}" for number in range(30)]
    records = [("1", 5, "PG=A", "0/0 1/1 ./. " + "0/1 " * 30), ("1", 9, "PG=B", "1/1 0/0 0/0 " + "0/0 0/1 " * 15)]
    calls = write_vcf(tmp_path / "c.vcf", records, ["dad", "kid", "mum", *others])
    (tmp_path / "f.ped").write_text("f kid dad mum 1 0\n")
    result = validate(calls, calls, pedigree=tmp_path / "f.ped")
    assert [tuple(row.values()) for row in result.tables["mendelian"]] == [
        ("A at 1:5", "kid", "dad", "mum", 2, 0, None),
        ("B at 1:9", "kid", "dad", "mum", 0, 2, 0),
    ]
    assert result.summary["hardy_weinberg"] == {"tests": 2, "threshold": 0.001, "below": 1}
    (tmp_path / "f.ped").write_text("f kid 0 0 1 0\n")
    with pytest.raises(DataError, match="no sample has a parent"):
        validate(calls, calls, pedigree=tmp_path / "f.ped")


def test_calls_that_name_no_parent_are_matched_by_site_alone(tmp_path):
    (tmp_path / "set.tsv").write_text("gene\tcontig\tpos\nA\t1\t100\nB\t\t\n")
    result = validate(write_vcf(tmp_path / "c.vcf", [("1", 110, "", "")]), tmp_path / "set.tsv")
    assert columns(result, "events", "status", "matched_on") == [("confirmed", "site"), ("not_expected", None)]


@pytest.mark.parametrize(
    ("samples", "warning"), [(["NA12878"], None), (["NA12878", "x"], "(x)"), (["x"], "(x)"), ([], "name no sample")]
)
def test_samples_of_no_known_population_are_warned_of(caplog, tmp_path, samples, warning):
    calls = write_vcf(tmp_path / "c.vcf", [("chr1", 5, "PG=A", "0/1 " * len(samples))], samples, GRCH37)
    validate(calls, calls)
    warnings = [text for text in caplog.messages if "No population" in text]
    assert [warning in text for text in warnings] == [True] * bool(warning)


def test_an_event_that_several_sets_list_counts_once(tmp_path):
    sets = {
        "first": "gene,contig,pos,validated\nA,1,1000,yes\nB,1,5000,no\nB,1,5100,no\nC,1,9000,no\nD,,,no\n",
        "second": "gene,contig,pos,validated\nA,chr1,1400,yes\nB,1,5050,no\nC,1,9501,no\nE,1,9000,no\n",
        "third": "gene\nA\nD\nF\nE\n",
    }
    for name, text in sets.items():
        (tmp_path / name).write_text(text)
    calls = write_vcf(tmp_path / "c.vcf", [("1", 1200, "PG=A", ""), ("1", 70_000, "PG=D", "")])
    result = validate(calls, [tmp_path / name for name in sets])
    numbers = " ".join(f"{name}{number}" for name, number in columns(result, "events", "name", "event"))
    assert numbers == "A1 B2 B3 C4 D5 A1 B2 C6 E7 A1 D5 F8 E7"
    summary = result.summary
    assert (summary["published"]["total"], summary["published"]["confirmed"], summary["validated_sites"]["total"]) == (
        8,
        2,
        1,
    )
    assert summary["matches"] == {"by_site": 1, "by_parent_alone": 1}
    assert [counts["confirmed"] for counts in summary["sets"].values()] == [2, 1, 2]


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_an_event_has_one_cell_in_each_population_whichever_sets_list_it(tmp_path, order):
    calls, *sets = (
        write_vcf(tmp_path / f"{name}.vcf", [("1", 1000, "PG=A", genotypes)], ["x", "y", "z"])
        for name, genotypes in {"c": "0/1 0/1 0/1", order[0]: "0/1 0/0 0/0", order[1]: "0/1 0/1 0/0"}.items()
    )
    (panel := tmp_path / "panel").write_text("sample,population\nx,P\ny,Q\nz,R\n")
    result = validate(calls, sorted(sets), panel=panel)
    assert len(result.tables["populations"]) == 6
    assert [result.summary["populations"][key] for key in ("compared", "agree")] == [3, 2]


def test_a_mistyped_set_is_answered_with_the_bundled_ones(tmp_path):
    with pytest.raises(DataError, match=r"abyzov: no such file.*abyzov2013"):
        validate(write_vcf(tmp_path / "c.vcf", [("1", 1000, "PG=A", "")]), "abyzov")


def test_an_event_that_one_set_places_elsewhere_is_missed_though_its_parent_matches(tmp_path):
    (tmp_path / "sited").write_text("gene,contig,pos,samples\nA,1,1000,s\n")
    (tmp_path / "named").write_text("gene\nA\n")
    calls = write_vcf(tmp_path / "c.vcf", [("1", 70_000, "PG=A", "0/1")], ["s"])
    summary = validate(calls, [tmp_path / "sited", tmp_path / "named"]).summary
    assert (summary["missed"], summary["matches"]) == (["A"], {"by_site": 0, "by_parent_alone": 1})


def test_a_record_with_no_carrier_matches_where_the_set_too_has_none_in_the_one_sample(tmp_path):
    calls = write_vcf(tmp_path / "c.vcf", [("1", 5, "PG=A", "0/0")], ["s"])
    assert validate(calls, calls).summary["published"]["confirmed"] == 1
