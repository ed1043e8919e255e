"""What annotate makes of one record."""

import pytest

from retrobench.caller.output.annotated_records import (
    AnnotatedCopy,
    RecordKind,
    Unexamined,
    VariantExplainer,
    call_records,
    with_info,
)
from retrobench.calls.fields import Info
from retrobench.core.formats.annotation import load_annotation
from retrobench.sequences.explainer import LONGEST_COPY
from tests.calls.variants import variant
from tests.support import revcomp
from tests.workbench import SITE, Workbench, dna

TAIL = "A" * 30


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """chr3 holds a copy of PARENT, from 1,000 to 2,460. The annotation has a pseudogene that shows no likeness."""
    bench = Workbench(tmp_path_factory.mktemp("annotated"))
    bench.genome["chr3"] = dna(7, 1000) + bench.mrna("PARENT") + TAIL + dna(8, 1000) + "N"
    bench.pseudogenes = [("MINUSP1", "chrX", 2000, 3000)]
    bench.engine, bench.annotation = bench.explainer(), load_annotation(bench.directory / "genes.gtf")
    return bench


def annotated(bench, record, with_reference=True):
    engine = bench.engine if with_reference else None
    return VariantExplainer(bench.annotation, bench.engine.reference.contigs, engine)([record])[0]


@pytest.mark.parametrize(
    ("contig", "start", "end", "parent"),
    [
        ("chr3", 1000, 2460, "PARENT"),
        ("chr3", 1600, 2100, None),
        ("chr1", 5000, 5900, None),
        ("unknown", 1000, 2460, None),
        ("chrX", 1500, 3500, "MINUS"),
        ("chrX", 1500, 3501, None),
        ("chrX", 2005, 3000, "MINUS"),
        ("chrX", 2200, 3000, None),
    ],
)
def test_a_deletion_that_takes_out_one_of_the_reference_s_copies(bench, contig, start, end, parent):
    deletion = variant("<DEL>", f"END={end}", pos=start, contig=contig)
    expected = (RecordKind.REFERENCE_COPY_DELETION, {Info.REFCOPYDEL: parent}) if parent else (None, {})
    assert annotated(bench, deletion)[:2] == expected
    assert annotated(bench, deletion, with_reference=False)[:2] == (expected if contig == "chrX" else (None, {}))


def test_why_an_insertion_is_not_examined(bench):
    longest, partial = "A" + "N" * LONGEST_COPY, f"LEFT_SVINSSEQ={dna(1, 80)}"
    records = [variant("<INS>"), variant("<INS>", partial), variant(longest), variant(longest + "N"), variant("G")]
    causes = [Unexamined.NO_BASES, Unexamined.ONLY_ENDS, None, Unexamined.TOO_LONG, None]
    assert [annotated(bench, record).unexamined for record in records] == causes
    assert annotated(bench, records[1], with_reference=False).unexamined is Unexamined.NO_REFERENCE


def test_a_ref_is_wrong_if_any_known_base_differs_or_it_overhangs_the_contig(bench):
    copy, chr3 = bench.mrna("MINUS") + TAIL, bench.genome["chr3"]
    there, other = chr3[499:502], revcomp(chr3[501])

    def is_wrong(ref, pos=500, contig="chr3"):
        found = annotated(bench, variant(ref[0] + copy, ref=ref, pos=pos, contig=contig))
        assert found.kind is RecordKind.RETROCOPY
        return found.has_wrong_ref

    assert [is_wrong(ref) for ref in (there, there.lower(), there[:2] + "N", there[:2] + other)] == [0, 0, 0, 1]
    assert [is_wrong(ref, len(chr3)) for ref in ("C", "CC")] == [0, 1]
    assert not is_wrong("C", 0) and not is_wrong("C", contig="unknown")


def test_alleles_are_grouped_by_their_parent(bench):
    base, first, second = bench.genome["chr2"][SITE - 1], bench.mrna("PARENT") + TAIL, bench.mrna("MINUS") + TAIL
    alts = ",".join(base + bases for bases in ("", first, second, dna(4, 300), first[100:]))
    found = annotated(bench, variant(alts, ref=base, pos=SITE, contig="chr2"))
    assert [(copy.alleles, copy.info[Info.PG]) for copy in found.copies] == [([2, 5], "PARENT"), ([3], "MINUS")]
    assert (found.added_info[Info.ALTPG], found.added_info[Info.PG]) == (".,PARENT,MINUS,.,PARENT", "PARENT")
    assert Info.ALTPG not in annotated(bench, variant(base + first, ref=base, pos=SITE, contig="chr2")).added_info


def test_a_record_keeps_the_junctions_that_it_states_and_a_place_that_the_reference_lacks(bench):
    copy, target = bench.mrna("PARENT") + TAIL, bench.genome["chr2"][SITE : SITE + 12]
    stated = annotated(bench, variant("<INS>", f"SEQ={copy};TSDLEN=12", pos=SITE, contig="chr2"))
    spelled = annotated(bench, variant("N" + target + copy, ref="N", pos=SITE, contig="chr2"))
    assert Info.TSDLEN not in stated.added_info and spelled.added_info[Info.TSDLEN] >= 12
    assert spelled.added_info[Info.COPYSEQ] in copy
    assert spelled.copies[0].reference_base == bench.genome["chr2"][spelled.copies[0].position - 1]
    far = annotated(bench, variant("GC" + copy, ref="GC", pos=77, contig="unknown"))
    assert (far.copies[0].reference_base, far.added_info[Info.COPYSEQ]) == ("G", None)


@pytest.mark.parametrize(("before", "after"), [(".", "PG=A"), ("PG=old;DP=4;FLAG", "DP=4;FLAG;PG=A")])
def test_added_fields_replace_those_of_their_name(before, after):
    line = "1\t5\t.\tA\tC\t.\t.\t{}\tGT\t0/1".format
    assert with_info(line(before), {Info.PG: "A"}) == line(after) and with_info(line(before), {}) == line(before)


def test_two_records_become_one_only_as_haplotypes_of_one_copy():
    def copy(genotypes, parent="A", alleles=(1,), **more):
        return variant("<INS>", genotypes=genotypes, **more), AnnotatedCopy([*alleles], 990, "C", {Info.PG: parent})

    copies = [
        copy("1/2 ./.", "B", [2]),
        copy("0/1 0/0"),
        copy("1/0 0/1"),
        copy("0/0 1/0", filters=["Low"]),
        copy("0/0 1/0", pos=1001),
        copy("0/0 0/1"),
        copy(""),
    ]
    assert [" ".join(record.samples) for record in call_records(copies)] == [
        "0/1 ./.", "1/1 0/1", "0/0 1/0", "0/0 1/0", "0/0 0/1", "",
    ]  # fmt: skip
