"""Candidate primer pairs for a call, from primer3."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from retrobench.calls.fields import Info
from retrobench.calls.geometry import Side
from retrobench.core.genome.intervals import Span
from retrobench.lab.site_alleles import EMPTY_SITE, SiteAlleles
from retrobench.sequences.repeat_mask import Repeats

# A Sanger read's first 40 bases are poor, so a primer stands back from the junction.
_CLEARANCE = 50
# One Sanger read covers the first range whole. The second serves where the first is all repeat.
_PRODUCT_SIZES = [[150, 600], [600, 1_100]]
_RULES = {
    "PRIMER_PRODUCT_SIZE_RANGE": _PRODUCT_SIZES,
    "PRIMER_NUM_RETURN": 5,
    "PRIMER_MAX_POLY_X": 4,
    # The pairs then differ in both primers, so that one bad primer does not sink them all.
    "PRIMER_MIN_THREE_PRIME_DISTANCE": 3,
}


class Pair(NamedTuple):
    """`size` is that of the product on the allele that the pair was made for."""

    forward: str
    reverse: str
    forward_tm: float
    reverse_tm: float
    size: int


def _design(template: str, between: Span, limits: Span, shunned: list[Span]) -> Iterator[Pair]:
    """One primer ends before `between` and the other starts after it. Both lie within `limits`."""
    import primer3

    start, end = (
        max(0, limits[0], between[1] - _PRODUCT_SIZES[-1][1]),
        min(limits[1], between[0] + _PRODUCT_SIZES[-1][1]),
    )
    if not start < between[0] <= between[1] < end or end - start <= _PRODUCT_SIZES[0][0]:
        return
    bases = list(template[start:end])
    for low, high in shunned:
        offsets = range(max(low, start) - start, min(high, end) - start)
        bases[offsets.start : offsets.start + len(offsets)] = "N" * len(offsets)
    found: dict[str, Any] = primer3.design_primers(
        {"SEQUENCE_TEMPLATE": "".join(bases), "SEQUENCE_TARGET": [between[0] - start, max(1, between[1] - between[0])]},
        _RULES,
    )
    for left, right, pair in zip(*(found.get(f"PRIMER_{part}", []) for part in ("LEFT", "RIGHT", "PAIR")), strict=True):
        yield Pair(
            left["SEQUENCE"], right["SEQUENCE"], round(left["TM"], 1), round(right["TM"], 1), pair["PRODUCT_SIZE"]
        )


def _undecided(alleles: SiteAlleles) -> Iterator[Span]:
    for stretch in alleles.record.variant.info.get(Info.UNDECIDED, "").split(","):
        first, _, last = stretch.partition("-")
        # A single base is a likely variant. A longer stretch was only not read, and is nearly all the parent's.
        if first == last and first.isdigit():
            yield alleles.copy[0] + int(first) - 1, alleles.copy[0] + int(first)


def candidates(alleles: SiteAlleles, assay: str, repeats: Repeats | None) -> list[Pair]:
    """Best first. With `repeats`, no primer lies in one."""
    if assay == EMPTY_SITE:
        template, shunned, limits = alleles.empty, [], (0, len(alleles.empty))
        between = (alleles.target[0] - _CLEARANCE, alleles.target[1] + _CLEARANCE)
    elif alleles.inserted:
        template, shunned, (start, end) = alleles.inserted, [alleles.tail, *_undecided(alleles)], alleles.copy
        tail = alleles.tail[1] - alleles.tail[0]
        # A short copy leaves less room.
        inward = min(_CLEARANCE, (end - start - tail) // 4)
        side = next(side for side in Side if alleles.junction_at(side) == assay)
        if side is alleles.tail_side:
            inward += tail
        if side is Side.LEFT:
            between, limits = (start - _CLEARANCE, start + inward), (0, end)
        else:
            between, limits = (end - inward, end + _CLEARANCE), (start, len(template))
    else:
        return []
    if repeats:
        edges = np.flatnonzero(np.diff(repeats.mask(template), prepend=False, append=False)).tolist()
        shunned += zip(edges[::2], edges[1::2], strict=True)
    return list(_design(template, between, limits, shunned))
