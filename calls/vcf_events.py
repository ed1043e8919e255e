"""The events of a VCF. A record may hold several, as ALT alleles; a pair of breakends holds one."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby
from pathlib import Path

from retrobench.calls.fields import RETROCOPY_ALLELE, Info
from retrobench.calls.geometry import is_same_size
from retrobench.calls.variant_kinds import Typed, VariantKind, is_breakend, parents_of, type_of
from retrobench.core.formats.vcf_reader import Variant
from retrobench.core.formats.vcf_writer import join_names
from retrobench.core.progress import log

_BEST_FIRST = list(VariantKind)
# What annotate adds to an insertion. In a record with copies of several genes, they describe the first.
COPY_INFO = (
    Info.PG, Info.PGID, Info.POLARITY, Info.TSDLEN, Info.TSD, Info.POLYALEN, Info.INV5, Info.TRANSCRIPT, Info.TXSPAN,
    Info.EXONS, Info.EXONJ, Info.IDENTITY, Info.LEFTBP, Info.RIGHTBP, Info.ORF, Info.ORFCODON, Info.FOREIGN,
    Info.FOREIGNSPAN, Info.COPYSEQ,
)  # fmt: skip
# Callers place POS anywhere within a few bases of the junctions.
_POS_SLACK = 20


def _stated_size(variant: Variant) -> int | None:
    first, last = (variant.integer(Info.TXSPAN, end) for end in (0, 1))
    if first is None or last is None:
        return None
    return last - first + (variant.integer(Info.POLYALEN) or 0) + max(0, variant.integer(Info.TSDLEN) or 0)


def _with_parent_of_each_allele(variant: Variant) -> Variant:
    """Where a record names a parent but not for which allele, it is for those of the size that it describes."""
    if Info.ALTPG in variant.info or (size := _stated_size(variant)) is None:
        return variant
    fits = [is_same_size(len(type_of(variant, allele).bases or ""), size) for allele in range(len(variant.alts))]
    parents = ",".join(join_names(variant.names(Info.PG)) if fit else "." for fit in fits)
    return replace(variant, info=variant.info | {Info.ALTPG: parents}) if any(fits) else variant


def _is_same_event(variant: Variant, typed: list[Typed], first: int, other: int) -> bool:
    if typed[first].kind is VariantKind.RETROCOPY:
        return parents_of(variant, first)[:1] == parents_of(variant, other)[:1]
    return is_same_size(len(typed[first].bases or ""), len(typed[other].bases or ""))


def _of_alleles(variant: Variant, alleles: list[int]) -> Variant:
    first, count = alleles[0], len(variant.alts)
    info = {key: value for key, value in variant.info.items() if key != Info.ALTPG}
    for key in (Info.SVLEN, Info.SEQ, "SVINSSEQ", "INSSEQ"):
        if len(values := info.get(key, "").split(",")) == count:
            info[key] = values[first]
    if (parents := parents_of(variant, first))[:1] != variant.names(Info.PG)[:1]:
        info = {key: value for key, value in info.items() if key not in COPY_INFO} | {Info.PG: join_names(parents)}
    genotypes = variant.genotypes and variant.genotypes.biallelic([allele + 1 for allele in alleles])
    return replace(variant, alts=[variant.alts[first]], info=info, genotypes=genotypes)


def _events_of(variant: Variant) -> list[Variant]:
    if len(variant.alts) < 2:
        return [_of_alleles(variant, [0]) if variant.alts and Info.ALTPG in variant.info else variant]
    variant = _with_parent_of_each_allele(variant)
    typed = [type_of(variant, allele) for allele in range(len(variant.alts))]
    kind = min((allele.kind for allele in typed), key=_BEST_FIRST.index)
    groups: list[list[int]] = []
    for allele in (allele for allele in range(len(typed)) if typed[allele].kind is kind):
        if group := next((group for group in groups if _is_same_event(variant, typed, group[0], allele)), None):
            group.append(allele)
        else:
            groups.append([allele])
    return [_of_alleles(variant, group) for group in groups]


def _joined(first: Variant, other: Variant) -> Variant | None:
    """One event, if two records spell out haplotypes of one copy."""
    if first.genotypes is None or other.genotypes is None or first.filters != other.filters:
        return None
    spelled_out = all(variant.alts and variant.alts[0].isalpha() for variant in (first, other))
    if not (spelled_out and first.names(Info.PG) and first.names(Info.PG)[:1] == other.names(Info.PG)[:1]):
        return None
    genotypes = first.genotypes.joined(other.genotypes)
    return replace(first, genotypes=genotypes) if genotypes else None


def _with_haplotypes_joined(events: Iterable[Variant]) -> Iterator[Variant]:
    """`bcftools norm -m-` gives each ALT allele a record of its own, at the same POS."""
    for _, at_one_position in groupby(events, key=lambda event: (event.contig, event.position)):
        kept: list[Variant] = []
        for event in at_one_position:
            for number, earlier in enumerate(kept):
                if joined := _joined(earlier, event):
                    kept[number] = joined
                    break
            else:
                kept.append(event)
        yield from kept


def events_in(variants: Iterable[Variant]) -> Iterator[Variant]:
    """Each as a record with one ALT, whose genotypes count every haplotype of it and no other allele.

    Of a record's alleles, only those most like a retrocopy are taken.
    """
    paired = set()
    for variant in _with_haplotypes_joined(chain.from_iterable(map(_events_of, variants))):
        if is_breakend(variant) and (typed := type_of(variant)).whole:
            if (insertion := (variant.contig, typed.flanks, typed.bases)) in paired:
                continue
            paired.add(insertion)
        yield variant


def contradicts_pos(variant: Variant, left_end: int | None, right_start: int | None) -> bool:
    """Whether junctions that INFO gives cannot be those of an insertion at POS, as after a liftover."""
    points = [point for point in (left_end, right_start) if point is not None]
    if not points:
        return False
    typed, slack = type_of(variant), _POS_SLACK
    if variant.alts != [RETROCOPY_ALLELE]:
        # An insertion can be written anywhere along the bases that it repeats.
        slack += typed.replaced + typed.duplicated + (variant.integer(Info.POLYALEN) or 0)
    return not min(points) - slack <= typed.position <= max(points) + slack


def stated_junctions(variant: Variant) -> tuple[int | None, int | None]:
    """Where the left flank ends, and where the right one starts."""
    left, right = variant.integer(Info.LEFTBP), variant.integer(Info.RIGHTBP)
    return left, None if right is None else right - 1


def has_stale_fields(variant: Variant) -> bool:
    stale_end = any(type_of(variant, allele).stale_end for allele in range(len(variant.alts)))
    return stale_end or contradicts_pos(variant, *stated_junctions(variant))


def warn_of_stale_fields(path: Path, count: int) -> None:
    if count:
        log.warning(
            "%s: in %d record(s) END, LEFTBP or RIGHTBP contradict POS, as after a liftover; POS and lengths are used",
            path,
            count,
        )
