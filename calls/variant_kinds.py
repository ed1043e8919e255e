"""What kind of variant a record is, in the spellings of the callers that people use."""

import enum
import re
from typing import NamedTuple

from retrobench.calls.fields import Info
from retrobench.core.formats.vcf_reader import Variant

# The usual line between an indel and a structural variant.
SHORTEST_STRUCTURAL = 50

_BASES = re.compile("[ACGTNacgtn]+")
_BREAKEND = re.compile(r"([A-Za-z.]*)([\[\]])(.+):(\d+)[\[\]][A-Za-z.]*")
_RETROCOPY_WORDS = frozenset({"RTC", "PSDGN", "PSEUDOGENE", "GRIP"})
_OTHER_ELEMENT_WORDS = frozenset({"ALU", "LINE1", "L1", "SVA", "HERV", "HERVK", "ERV", "MT", "NUMT"})


class VariantKind(enum.StrEnum):
    RETROCOPY = "retrocopy"
    INSERTION = "insertion"  # of nothing that the record names
    MOBILE_ELEMENT = "mobile_element"
    DELETION = "deletion"
    REARRANGEMENT = "rearrangement"
    SMALL = "small_variant"
    OTHER = "other_variant"


class FarEnd(NamedTuple):
    """The place that a record joins its own to. `flipped` is whether the strand changes across the join."""

    contig: str
    position: int
    flipped: bool


class Typed(NamedTuple):
    """`bases` are inserted after `position`, in place of `replaced` others. Unless `whole`, they are only a part."""

    kind: VariantKind
    position: int
    far_end: FarEnd | None = None
    bases: str | None = None
    whole: bool = False
    replaced: int = 0


def _insertion_kind(variant: Variant, alt: str) -> VariantKind:
    named = f"{alt if alt.startswith('<') else ''}:{variant.info.get(Info.SVTYPE, '')}"
    words = set(re.split(r"\W+", named.upper()))
    if words & _OTHER_ELEMENT_WORDS:
        return VariantKind.MOBILE_ELEMENT
    return VariantKind.RETROCOPY if words & _RETROCOPY_WORDS or variant.names(Info.PG) else VariantKind.INSERTION


def _resolved(variant: Variant, alt: str) -> Typed:
    ref, alt = variant.ref.upper(), alt.upper()
    if max(len(ref), len(alt)) <= SHORTEST_STRUCTURAL:
        return Typed(VariantKind.SMALL, variant.position)
    # Sniffles writes N for REF, and then no base of the reference opens ALT.
    shared = next((n for n, (a, b) in enumerate(zip(ref, alt, strict=False)) if a != b), min(len(ref), len(alt)))
    position = variant.position - 1 + (1 if ref == "N" else shared)
    ref, alt = "" if ref == "N" else ref[shared:], alt[shared:]
    ending = next((n for n, (a, b) in enumerate(zip(ref[::-1], alt[::-1], strict=False)) if a != b), None)
    ending = min(len(ref), len(alt)) if ending is None else ending
    ref, alt = ref[: len(ref) - ending], alt[: len(alt) - ending]
    if len(alt) >= SHORTEST_STRUCTURAL and variant.info.get(Info.SVTYPE) != "INV":
        return Typed(_insertion_kind(variant, alt), position, None, alt, True, len(ref))
    if len(ref) - len(alt) >= SHORTEST_STRUCTURAL:
        return Typed(VariantKind.DELETION, position, FarEnd(variant.contig, position + len(ref), False))
    return Typed(VariantKind.SMALL if len(ref) < SHORTEST_STRUCTURAL else VariantKind.OTHER, variant.position)


def _symbolic_insertion(variant: Variant, alt: str) -> Typed:
    kind = _insertion_kind(variant, alt)
    if kind is VariantKind.INSERTION and 0 < (variant.integer(Info.SVLEN) or 0) < SHORTEST_STRUCTURAL:
        return Typed(VariantKind.SMALL, variant.position)
    for key in (Info.SEQ, "SVINSSEQ"):
        if _BASES.fullmatch(bases := variant.info.get(key, "")):
            return Typed(kind, variant.position, None, bases.upper(), True)
    ends = [variant.info.get(f"{side}_SVINSSEQ", "") for side in ("LEFT", "RIGHT")]
    return Typed(kind, variant.position, None, "N".join(filter(None, ends)).upper() or None)


def type_of(variant: Variant, allele: int = 0) -> Typed:
    """One ALT allele of a record."""
    alt = variant.alts[allele] if variant.alts else ""
    if _BASES.fullmatch(alt):
        return _resolved(variant, alt)
    if joined := _BREAKEND.fullmatch(alt):
        far_end = FarEnd(joined[3], int(joined[4]), bool(joined[1]) == (joined[2] == "]"))
        position = variant.position if joined[1] else variant.position - 1
        return Typed(VariantKind.REARRANGEMENT, position, far_end)
    if _BASES.fullmatch(alt.strip(".")):  # a single breakend
        position = variant.position - 1 if alt.startswith(".") else variant.position
        return Typed(VariantKind.INSERTION, position, None, alt[1:-1].upper())
    name = alt.strip("<>").split(":")[0].upper()
    name = variant.info.get(Info.SVTYPE, "").upper() if name in ("", "CN0") else name
    if name.startswith("DEL") or alt == "<CN0>" or name in ("DUP", "INV", "TRA", "BND"):
        kind = VariantKind.REARRANGEMENT if name in ("DUP", "INV", "TRA", "BND") else VariantKind.DELETION
        end = variant.integer("POS2") or variant.integer(Info.END)
        end = end or variant.position + abs(variant.integer(Info.SVLEN) or 0)
        flipped = name == "INV" or variant.info.get("CT") in ("3to3", "5to5")
        return Typed(kind, variant.position, FarEnd(variant.info.get("CHR2", variant.contig), end, flipped))
    if name == "INS" or _insertion_kind(variant, alt) is not VariantKind.INSERTION:
        return _symbolic_insertion(variant, alt)
    return Typed(VariantKind.OTHER, variant.position)
