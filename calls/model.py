"""A retrocopy as it is built from the reads."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from retrobench.caller.short_reads.candidates.signatures import Signature
from retrobench.calls.fields import Filter
from retrobench.calls.geometry import Side
from retrobench.core.genome.intervals import Region, RegionSet, Span

# Enough bases beyond a junction to tell the two alleles apart, and few enough that most crossing reads have them.
COMPARED_BASES = 24


class ParentType(enum.IntFlag):
    """PGTYPE: what other parents had clusters at the site."""

    SINGLE = 1
    OVERLAPPING = 2
    NEAR = 4
    HOTSPOT = 8


class Breakpoint(NamedTuple):
    """The bases beyond a junction, read inward, on the inserted allele and on the reference."""

    side: Side
    position: int
    inserted: str
    reference: str


@dataclass(frozen=True, kw_only=True)
class Retrocopy:
    """`position` is the leftmost insertion point. `target` holds every point that the reads allow."""

    window: Region
    position: int
    target: Span
    breakpoints: tuple[Breakpoint, ...]
    reference_base: str
    parents: tuple[int, ...]
    parent_type: ParentType
    signatures: tuple[Signature, ...]
    strand: str
    tsd_length: int | None
    tsd: str | None
    tail_length: int | None
    inverted: bool
    transcript: str
    kept: Span | None
    bases: str
    exon_junctions: int
    linked_sides: int
    correlation: tuple[float, float] | None
    quality: float
    filters: tuple[Filter, ...]
    fragments: frozenset[tuple[int, str]]
    # Where the mates of its anchors land: the parents' exons, and pseudogenes that draw reads away.
    mate_regions: RegionSet
    # What the probability is reckoned from, by name.
    features: Mapping[str, float]
    # Known only if every base was read.
    identity: float | None = None
    # Where a decoy or ALT contig has this very insertion.
    alt_contig_region: Region | None = None
    # Whether the tail, and so the length, may be longer than any read shows.
    open_tail: bool = False
    # The stretches of the parent that `bases` were taken from, where reads did not give them.
    copied: tuple[Span, ...] = ()

    @property
    def length(self) -> int | None:
        return len(self.bases) if self.kept else None

    def breakpoint(self, side: Side) -> int | None:
        return next((point.position for point in self.breakpoints if point.side is side), None)
