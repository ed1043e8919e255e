"""What kind of variant a record is, in the spellings of the callers that people use."""

import enum
import re
from typing import NamedTuple

from retrobench.calls.fields import RETROCOPY_ALLELE, Info
from retrobench.calls.geometry import MAX_DELETION, MAX_TSD
from retrobench.core.formats.vcf_reader import Variant, split_names
from retrobench.core.genome.contigs import contig_key
from retrobench.core.genome.intervals import Span

# The usual line between an indel and a structural variant.
SHORTEST_STRUCTURAL = 50

# The longest human introns are about 1.1 Mb. A longer join along one contig is left as a rearrangement.
_LONGEST_BREAKEND_DELETION = 1_200_000
# Callers that take the median of each over their reads let END and SVLEN disagree by up to about this.
_END_SLACK = 50

_BASES = re.compile("[ACGTNRYSWKMBDHV]+", re.IGNORECASE)
_AMBIGUOUS_AS_N = str.maketrans("RYSWKMBDHV", "N" * 10)
_BREAKEND = re.compile(r"([A-Za-z.]*)([\[\]])(.+):([0-9]{1,18})[\[\]]([A-Za-z.]*)")
# SVIM and we write SEQ; Manta SVINSSEQ; Severus, LINX and Sawfish INSSEQ.
_SEQUENCE_KEYS = (Info.SEQ, "SVINSSEQ", "INSSEQ")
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
    """`bases` are inserted after `position`, in place of `replaced` others. Unless `whole`, they are only a part.

    `duplicated` bases after `position` stand on both sides of them, and are not among them. If `holds_tsd`, the
    record does not say where its TSD is, which may therefore be among the bases.
    """

    kind: VariantKind
    position: int
    far_end: FarEnd | None = None
    bases: str | None = None
    whole: bool = False
    replaced: int = 0
    duplicated: int = 0
    holds_tsd: bool = True
    # Whether END contradicts POS and the stated length, as after a liftover, and so was not used.
    stale_end: bool = False

    @property
    def flanks(self) -> Span:
        """Where the left flank ends, and where the right one starts."""
        return self.position + self.duplicated, self.position + self.replaced


def _as_bases(text: str) -> str | None:
    return text.upper().translate(_AMBIGUOUS_AS_N) if _BASES.fullmatch(text) else None


def parents_of(variant: Variant, allele: int) -> tuple[str, ...]:
    """The genes that the record names for one ALT allele."""
    by_allele = variant.info.get(Info.ALTPG, "").split(",")
    if Info.ALTPG in variant.info and len(by_allele) == len(variant.alts):
        return split_names(by_allele[allele])
    return variant.names(Info.PG)


def _insertion_kind(variant: Variant, allele: int) -> VariantKind:
    alt = variant.alts[allele] if variant.alts else ""
    named = f"{alt if alt.startswith('<') else ''}:{variant.info.get(Info.SVTYPE, '')}"
    words = set(re.split(r"\W+", named.upper()))
    if words & _OTHER_ELEMENT_WORDS:
        return VariantKind.MOBILE_ELEMENT
    return VariantKind.RETROCOPY if words & _RETROCOPY_WORDS or parents_of(variant, allele) else VariantKind.INSERTION


def _resolved(variant: Variant, allele: int, alt: str) -> Typed:
    ref = _as_bases(variant.ref) or variant.ref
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
        return Typed(_insertion_kind(variant, allele), position, None, alt, True, len(ref))
    if len(ref) - len(alt) >= SHORTEST_STRUCTURAL:
        return Typed(VariantKind.DELETION, position, FarEnd(variant.contig, position + len(ref), False))
    return Typed(VariantKind.SMALL if len(ref) < SHORTEST_STRUCTURAL else VariantKind.OTHER, variant.position)


def _of_allele(variant: Variant, key: str, allele: int) -> str:
    """Where several ALT alleles have one value, it is the first's."""
    values = variant.info.get(key, "").split(",")
    return values[allele] if allele < len(values) else ""


def _stated_length(variant: Variant, allele: int) -> int:
    return abs(variant.integer(Info.SVLEN, allele) or 0) if _of_allele(variant, Info.SVLEN, allele) else 0


def _bases_in_info(variant: Variant, allele: int) -> str | None:
    return next(filter(None, (_as_bases(_of_allele(variant, key, allele)) for key in _SEQUENCE_KEYS)), None)


def _symbolic_insertion(variant: Variant, allele: int) -> Typed:
    kind, position = _insertion_kind(variant, allele), variant.position
    if kind is VariantKind.INSERTION and 0 < _stated_length(variant, allele) < SHORTEST_STRUCTURAL:
        return Typed(VariantKind.SMALL, position)
    if (bases := _bases_in_info(variant, allele)) is None:
        ends = (_as_bases(variant.info.get(f"{side}_SVINSSEQ", "")) for side in ("LEFT", "RIGHT"))
        return Typed(kind, position, None, "N".join(filter(None, ends)) or None)
    # A writer that states its TSD leaves it out of the bases. annotate adds LEFTBP with the TSDs that it finds.
    tsd_length, is_ours = variant.integer(Info.TSDLEN), variant.alts[allele : allele + 1] == [RETROCOPY_ALLELE]
    if is_ours or Info.DECOY in variant.info or (tsd_length is not None and Info.LEFTBP not in variant.info):
        tsd_length = tsd_length or 0
        return Typed(kind, position, None, bases, True, max(-tsd_length, 0), max(tsd_length, 0), holds_tsd=False)
    # Manta's END is the last base that the insertion replaces. Other callers' may be POS plus its length.
    replaced = (variant.integer(Info.END) or position) - position if "SVINSSEQ" in variant.info else 0
    # It would be written as a deletion if it removed more than it added.
    stale_end = not 0 <= replaced <= len(bases)
    return Typed(kind, position, None, bases, True, 0 if stale_end else replaced, stale_end=stale_end)


def _between(variant: Variant, allele: int, left_end: int, right_start: int, bases: str | None) -> Typed | None:
    """A join along one contig and strand is an insertion if it has many bases between flanks that lie close."""
    if len(bases or "") < SHORTEST_STRUCTURAL or not -MAX_TSD <= right_start - left_end <= MAX_DELETION:
        return None
    position = min(left_end, right_start)
    kind = _insertion_kind(variant, allele)
    return Typed(kind, position, None, bases, True, right_start - position, left_end - position)


def _breakend(variant: Variant, allele: int, joined: re.Match[str]) -> Typed:
    before, bracket, contig, mate, after = joined.groups()
    far_end = FarEnd(contig, int(mate), bool(before) == (bracket == "]"))
    position = variant.position if before else variant.position - 1
    bases = _as_bases(before[1:] or after[:-1]) or _bases_in_info(variant, allele)
    if contig_key(contig) == contig_key(variant.contig) and not far_end.flipped:
        # The two records of a pair give the same flanks.
        left_end, right_start = (position, far_end.position - 1) if before else (far_end.position, position)
        if inserted := _between(variant, allele, left_end, right_start, bases):
            return inserted
        if SHORTEST_STRUCTURAL <= right_start - left_end <= _LONGEST_BREAKEND_DELETION:
            return Typed(VariantKind.DELETION, left_end, FarEnd(contig, right_start, False))
    return Typed(VariantKind.REARRANGEMENT, position, far_end, bases)


def _symbolic_join(variant: Variant, allele: int, name: str) -> Typed:
    position, contig = variant.position, variant.info.get("CHR2", variant.contig)
    end, length = variant.integer("POS2") or variant.integer(Info.END), _stated_length(variant, allele)
    # The SEQ of a deletion or a duplication is the reference's own.
    bases = None if Info.SEQ in variant.info else _bases_in_info(variant, allele)
    spans = name not in ("TRA", "BND") and contig == variant.contig
    # Some callers count the inserted bases in SVLEN. Alleles of several lengths have one END.
    misfit = end and spans and length and abs(end - position - length) > _END_SLACK + len(bases or "")
    stale_end = bool(end and spans and (end < position or (misfit and len(variant.alts) == 1)))
    if not end or stale_end or misfit:
        end = position + length
    if name in ("DUP", "DEL") and spans:
        flanks = (end, position) if name == "DUP" else (position, end)
        if inserted := _between(variant, allele, *flanks, bases):
            return inserted._replace(stale_end=stale_end)
        if name == "DUP" and not bases and (variant.integer("SVINSLEN") or 0) >= SHORTEST_STRUCTURAL:
            return Typed(VariantKind.INSERTION, position, stale_end=stale_end)
    kind = VariantKind.DELETION if name == "DEL" else VariantKind.REARRANGEMENT
    flipped = name == "INV" or variant.info.get("CT") in ("3to3", "5to5")
    return Typed(kind, position, FarEnd(contig, end, flipped), stale_end=stale_end)


def type_of(variant: Variant, allele: int = 0) -> Typed:
    """One ALT allele of a record, counted from 0."""
    alt = variant.alts[allele] if variant.alts else ""
    if bases := _as_bases(alt):
        return _resolved(variant, allele, bases)
    if joined := _BREAKEND.fullmatch(alt):
        return _breakend(variant, allele, joined)
    if bases := _as_bases(alt.strip(".")):  # a single breakend
        position, inserted = (variant.position - 1, bases[:-1]) if alt[0] == "." else (variant.position, bases[1:])
        return Typed(VariantKind.INSERTION, position, None, inserted)
    name = alt.strip("<>").split(":")[0].upper()
    name = variant.info.get(Info.SVTYPE, "").upper() if name in ("", "CN0") else name
    if name in ("DUP", "INV", "TRA", "BND"):
        return _symbolic_join(variant, allele, name)
    if name.startswith("DEL") or alt == "<CN0>":
        return _symbolic_join(variant, allele, "DEL")
    if name == "INS" or _insertion_kind(variant, allele) is not VariantKind.INSERTION:
        return _symbolic_insertion(variant, allele)
    return Typed(VariantKind.OTHER, variant.position)


def is_breakend(variant: Variant) -> bool:
    return any(_BREAKEND.fullmatch(alt) for alt in variant.alts)
