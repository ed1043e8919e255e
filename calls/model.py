"""A call, in three parts: its site, the structure of the copy, and its support."""

import enum
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from retrobench.calls.geometry import Side
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.genes import Gene, Transcript
from retrobench.core.genome.intervals import Region, RegionSet, Span

# Enough bases beyond a junction to tell the two alleles apart, and few enough that most crossing reads have them.
COMPARED_BASES = 24
_NOWHERE = RegionSet(())

# Gives the bases of the site's contig, from a start to an end.
Flanks = Callable[[int, int], str]


class Breakpoint(NamedTuple):
    """A junction, with the bases beyond it on each allele. They read inward, and are empty if unknown."""

    side: Side
    position: int
    inserted: str = ""
    reference: str = ""


def breakpoint_at(side: Side, position: int, inward: str, flanks: Flanks | None) -> Breakpoint:
    """`inward` are the inserted bases, as read from this side."""
    if flanks is None:
        reference = ""
    elif side is Side.LEFT:
        reference = flanks(position, position + COMPARED_BASES)
    else:
        reference = reverse_complement(flanks(position - COMPARED_BASES, position))
    return Breakpoint(side, position, inward[:COMPARED_BASES], reference)


def breakpoints_around(
    bases: str, left_end: int | None, right_start: int | None, flanks: Flanks | None = None
) -> tuple[Breakpoint, ...]:
    """Those of the two junctions that are known."""
    points = []
    if left_end is not None:
        points.append(breakpoint_at(Side.LEFT, left_end, bases, flanks))
    if right_start is not None:
        points.append(breakpoint_at(Side.RIGHT, right_start, reverse_complement(bases[-COMPARED_BASES:]), flanks))
    return tuple(points)


@dataclass(frozen=True, kw_only=True)
class Site:
    """Where an insertion lies, and its two alleles. This is all that genotyping needs."""

    contig: str
    # The leftmost insertion point, or the middle of `target` if no read crosses a junction.
    position: int
    # Holds every insertion point that the evidence allows.
    target: Span
    breakpoints: tuple[Breakpoint, ...]
    reference_base: str
    # Between the flanks, along the forward strand. They are only a part, or empty, unless `length` is known.
    bases: str
    length: int | None
    # None if nothing at all is known of the length.
    min_length: int | None
    # How many of the two flanks have fragments that lead into the insertion.
    linked_sides: int
    # Where the mates of such fragments align: the parents' exons, and pseudogenes that draw reads away.
    mate_regions: RegionSet = _NOWHERE
    # Where a decoy or ALT contig has this very insertion.
    alt_contig_region: Region | None = None

    @property
    def region(self) -> Region:
        return Region(self.contig, *self.target)

    @property
    def left_end(self) -> int | None:
        return self._junction(Side.LEFT)

    @property
    def right_start(self) -> int | None:
        return self._junction(Side.RIGHT)

    @property
    def tsd_length(self) -> int | None:
        """Negative for a deletion at the target site."""
        left, right = self.left_end, self.right_start
        return None if left is None or right is None else left - right

    def spelled_as(self, contigs: ContigMap) -> "Site":
        mate_regions = RegionSet(map(contigs.place, self.mate_regions))
        return replace(self, contig=contigs.rename(self.contig), mate_regions=mate_regions)

    def _junction(self, side: Side) -> int | None:
        return next((point.position for point in self.breakpoints if point.side is side), None)


class Phase(NamedTuple):
    """Which of a sample's haplotypes, 1 or 2, has an insertion, within the phase set of its haplotagged reads."""

    phase_set: int
    haplotype: int


class ParentType(enum.IntFlag):
    """PGTYPE: what other parents had clusters at the site."""

    SINGLE = 1
    OVERLAPPING = 2
    NEAR = 4
    HOTSPOT = 8


@dataclass(frozen=True, kw_only=True)
class Structure:
    """What was copied, and how."""

    # The best first; the others fit as well.
    parents: tuple[Gene, ...]
    parent_type: ParentType = ParentType.SINGLE
    transcript: str
    # The part of the spliced transcript that the copy has, if both of its ends were seen.
    kept: Span | None
    strand: str
    inverted: bool
    exon_junctions: int
    tsd: str | None
    tail_length: int | None
    # Whether the poly(A) tail, and so the length, may be longer than any read shows.
    open_tail: bool = False
    # Known only if every base was read.
    identity: float | None = None
    # Stretches of the inserted bases that are the reference's for want of reads.
    undecided: tuple[Span, ...] = ()
    # Stretches of the inserted bases that are of something other than the parent, such as an L1 or an Alu.
    foreign: tuple[Span, ...] = ()
    orf: str | None = None
    orf_codon: int | None = None

    @property
    def parent_indexes(self) -> tuple[int, ...]:
        return tuple(gene.index for gene in self.parents)

    @property
    def transcript_model(self) -> Transcript | None:
        parent = self.parents[0]
        return next((model for model in parent.transcripts + parent.isoforms if model.id == self.transcript), None)


class Correlation(NamedTuple):
    rho: float
    p_value: float


@dataclass(frozen=True, kw_only=True)
class Support:
    """How sure the call is."""

    quality: float
    filters: tuple[str, ...]
    # What PROB is computed from, by name. A database of format 1 has none.
    features: Mapping[str, float] | None
    # Between the positions of mates at the site and at the parent.
    correlation: Correlation | None = None


@dataclass(frozen=True)
class Call:
    site: Site
    structure: Structure
    support: Support

    @property
    def passes(self) -> bool:
        return not self.support.filters


def call_id(number: int) -> str:
    """The ID in a VCF of the call that has this number in its database."""
    return f"RTC{number}"
