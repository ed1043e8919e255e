"""Each spelling of a variant, read as the VCF specification and its callers' manuals have it."""

import pytest

from retrobench.calls.variant_kinds import FarEnd, Typed, VariantKind, is_breakend, type_of
from tests.calls.variants import variant
from tests.support import random_bases

B49, B50, B60 = ("G" + random_bases(size - 2, size) + "G" for size in (49, 50, 60))
RETROCOPY, INSERTION, MOBILE_ELEMENT, DELETION, REARRANGEMENT, SMALL, OTHER = VariantKind


def inserts(bases, position=1000, kind=INSERTION, **more):
    return Typed(kind, position, None, bases, True, **more)


def joins(kind, position, end, flipped=False, contig="chr1", **more):
    return Typed(kind, position, FarEnd(contig, end, flipped), **more)


SPELLED_OUT = [
    (variant("C"), Typed(SMALL, 1000)),
    (variant("A" + B49), Typed(SMALL, 1000)),
    (variant("A" + B50), inserts(B50)),
    (variant(("a" + B50).lower() + "ry"), inserts(B50 + "NN")),
    (variant("ACC" + B50 + "TT", ref="ACCTT"), inserts(B50, 1002)),
    (variant("ACC" + B49 + "TT", ref="ACCTT"), Typed(SMALL, 1000)),
    (variant("AC" + B50 + "T", ref="ACAAAT"), inserts(B50, 1001, replaced=3)),
    (variant(B50 + "A"), inserts(B50, 999)),
    (variant(B60, ref="N"), inserts(B60)),
    (variant("N" + B60, ref="N"), inserts(B60)),
    (variant("A" + B60, "PG=G"), inserts(B60, kind=RETROCOPY)),
    (variant("A" + B60, "SVTYPE=ALU"), inserts(B60, kind=MOBILE_ELEMENT)),
    (variant("A", ref="A" + B50), joins(DELETION, 1000, 1050)),
    (variant("A", ref="A" + B49), Typed(SMALL, 1000)),
    (variant("AC" + "T" * 10 + "A", ref="AC" + B60 + "A"), joins(DELETION, 1001, 1061)),
    (variant("A" + "T" * 11, ref="A" + B60), Typed(OTHER, 1000)),
    (variant("ATT", ref="A" + B50), Typed(OTHER, 1000)),
    (variant("ATTTT", ref="A" + B49 + "T" * 3), Typed(SMALL, 1000)),
    (variant("A" + "T" * 60, "SVTYPE=INV", ref="A" + B60), Typed(OTHER, 1000)),
]
SYMBOLIC_INSERTIONS = [
    (variant("<INS>"), Typed(INSERTION, 1000)),
    (variant("<INS>", "SVLEN=0"), Typed(INSERTION, 1000)),
    (variant("<INS>", "SVLEN=1"), Typed(SMALL, 1000)),
    (variant("<INS>", "SVLEN=-49"), Typed(SMALL, 1000)),
    (variant("<INS>", "SVLEN=50"), Typed(INSERTION, 1000)),
    (variant("<INS>", "SVLEN=9;PG=G"), Typed(RETROCOPY, 1000)),
    (variant("<INS:PSDGN>"), Typed(RETROCOPY, 1000)),
    (variant("<INS:ME:LINE1>", "PG=G"), Typed(MOBILE_ELEMENT, 1000)),
    (variant("<ALU>"), Typed(MOBILE_ELEMENT, 1000)),
    (variant("", "SVTYPE=INS"), Typed(INSERTION, 1000)),
    (variant("<INS>", "LEFT_SVINSSEQ=AC;RIGHT_SVINSSEQ=GT"), Typed(INSERTION, 1000, None, "ACNGT")),
    (variant("<INS>", f"INSSEQ={B60};END=1060"), inserts(B60)),
    (variant("<INS>", f"SVINSSEQ={B60}"), inserts(B60)),
    (variant("<INS>", f"SVINSSEQ={B60};END=1000"), inserts(B60)),
    (variant("<INS>", f"SVINSSEQ={B60};END=1060"), inserts(B60, replaced=60)),
    (variant("<INS>", f"SVINSSEQ={B60};END=1061"), inserts(B60, stale_end=True)),
    (variant("<INS>", f"SVINSSEQ={B60};END=999"), inserts(B60, stale_end=True)),
    (variant("<INS>", f"SEQ={B60};TSDLEN=12"), inserts(B60, duplicated=12, holds_tsd=False)),
    (variant("<INS>", f"SEQ={B60};TSDLEN=12;LEFTBP=1012"), inserts(B60)),
    (variant("<INS>", f"SEQ={B60};DECOY=alu"), inserts(B60, holds_tsd=False)),
    (
        variant("<INS:ME:RTC>", f"SEQ={B60};TSDLEN=-7;LEFTBP=1000"),
        inserts(B60, kind=RETROCOPY, replaced=7, holds_tsd=False),
    ),
    (variant("A" + B60 + "."), Typed(INSERTION, 1000, None, B60)),
    (variant("." + B60 + "A"), Typed(INSERTION, 999, None, B60)),
]
BREAKENDS = [
    (variant("A[chr2:500["), joins(REARRANGEMENT, 1000, 500, contig="chr2")),
    (variant("A]chr2:500]"), joins(REARRANGEMENT, 1000, 500, True, "chr2")),
    (variant("]chr2:500]A"), joins(REARRANGEMENT, 999, 500, contig="chr2")),
    (variant("[chr2:500[GGA"), joins(REARRANGEMENT, 999, 500, True, "chr2", bases="GG")),
    (variant("ACC[chr2:5000[", "SVINSSEQ=TT"), joins(REARRANGEMENT, 1000, 5000, contig="chr2", bases="CC")),
    (variant("A[1:1051["), joins(DELETION, 1000, 1050, contig="1")),
    (variant("]chr1:1000]A", pos=1051), joins(DELETION, 1000, 1050)),
    (variant("A[chr1:1050["), joins(REARRANGEMENT, 1000, 1050)),
    (variant("A[chr1:1201001["), joins(DELETION, 1000, 1_201_000)),
    (variant("A[chr1:1201002["), joins(REARRANGEMENT, 1000, 1_201_002)),
    (variant("A]chr1:5000]"), joins(REARRANGEMENT, 1000, 5000, True)),
    (variant(f"A{B50}[chr1:986["), inserts(B50, 985, duplicated=15)),
    (variant(f"]chr1:1000]{B50}A", pos=986), inserts(B50, 985, duplicated=15)),
    (variant("A[chr1:1031[", f"SVINSSEQ={B50}"), inserts(B50, replaced=30)),
    (variant(f"A{B49}[chr1:986["), joins(REARRANGEMENT, 1000, 986, bases=B49)),
    (variant(f"A{B50}[chr1:501["), inserts(B50, 500, duplicated=500)),
    (variant(f"A{B50}[chr1:500["), joins(REARRANGEMENT, 1000, 500, bases=B50)),
    (variant(f"A{B50}[chr1:26001["), inserts(B50, replaced=25_000)),
    (variant(f"A{B50}[chr1:26002["), joins(DELETION, 1000, 26_001)),
]
SYMBOLIC_JOINS = [
    (variant("<DEL>", "END=1500"), joins(DELETION, 1000, 1500)),
    (variant("<DEL:ME:ALU>", "SVLEN=-300"), joins(DELETION, 1000, 1300)),
    (variant("<CN0>", "END=1500;SVTYPE=CNV"), joins(DELETION, 1000, 1500)),
    (variant("<CN0>", "END=1500;SVTYPE=DEL_ALU"), joins(DELETION, 1000, 1500)),
    (variant("<DEL>", "END=1550;SVLEN=-500"), joins(DELETION, 1000, 1550)),
    (variant("<DEL>", "END=1551;SVLEN=-500"), joins(DELETION, 1000, 1500, stale_end=True)),
    (variant("<DEL>", "END=1449;SVLEN=-500"), joins(DELETION, 1000, 1500, stale_end=True)),
    (variant("<DEL>,<DEL>", "END=1900;SVLEN=-500,-900"), joins(DELETION, 1000, 1500)),
    (variant("<DEL>", "END=1000"), joins(DELETION, 1000, 1000)),
    (variant("<DEL>", "END=999"), joins(DELETION, 1000, 1000, stale_end=True)),
    (variant("<DEL>", f"END=1060;SEQ={B60}"), joins(DELETION, 1000, 1060)),
    (variant("<DEL>", f"END=1200;SVLEN=-90;SVINSSEQ={B60}"), inserts(B60, replaced=200)),
    (variant("<DEL>", f"END=1201;SVLEN=-90;SVINSSEQ={B60}"), inserts(B60, replaced=90, stale_end=True)),
    (variant("<DUP:TANDEM>", f"END=1015;SVINSSEQ={B60}"), inserts(B60, duplicated=15)),
    (variant("<DUP>", "END=1015;SVINSLEN=50"), Typed(INSERTION, 1000)),
    (variant("<DUP>", "END=1015;SVINSLEN=49"), joins(REARRANGEMENT, 1000, 1015)),
    (variant("<DUP>", f"END=9000;SVINSLEN=60;SVINSSEQ={B60}"), joins(REARRANGEMENT, 1000, 9000)),
    (variant("<DEL>", "END=1015;SVINSLEN=50"), joins(DELETION, 1000, 1015)),
    (variant("<INV>", f"END=1200;SVINSSEQ={B60}"), joins(REARRANGEMENT, 1000, 1200, True)),
    (variant("<TRA>", "CHR2=chr2;END=1001;POS2=70;CT=3to3"), joins(REARRANGEMENT, 1000, 70, True, "chr2")),
    (variant("<BND>", "END=70;CT=3to5"), joins(REARRANGEMENT, 1000, 70)),
    (variant("<DUP>", f"CHR2=chr0;END=990;SVINSSEQ={B60}"), joins(REARRANGEMENT, 1000, 990, contig="chr0")),
    (variant("<CNV>"), Typed(OTHER, 1000)),
    (variant("*"), Typed(OTHER, 1000)),
]
CASES = SPELLED_OUT + SYMBOLIC_INSERTIONS + BREAKENDS + SYMBOLIC_JOINS


@pytest.mark.parametrize("number", range(len(CASES)))
def test_a_record_s_first_allele(number):
    record, expected = CASES[number]
    assert type_of(record) == expected and is_breakend(record) == (CASES[number] in BREAKENDS)


def test_each_allele_has_its_own_values_and_one_value_is_the_first_s():
    record = variant("<INS>,<INS:ME:RTC>,<INS>,<INS>", f"SEQ={B50},{B60},.,.;SVLEN=50,60,9;ALTPG=G,.,.,.")
    expected = [inserts(B50, kind=RETROCOPY), inserts(B60, kind=RETROCOPY, holds_tsd=False)]
    assert [type_of(record, allele) for allele in range(4)] == [*expected, Typed(SMALL, 1000), Typed(INSERTION, 1000)]
    assert type_of(variant("<INS>,<INS>", "PG=G;ALTPG=."), 1).kind is RETROCOPY


def test_flanks():
    assert (inserts(B50, duplicated=12).flanks, inserts(B50, replaced=7).flanks) == ((1012, 1000), (1000, 1007))
