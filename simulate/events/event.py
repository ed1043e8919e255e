"""A simulated event: a retrocopy or a decoy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region, Span

CDNA, PLASMID, REAL_VARIANT = "cdna", "plasmid", "real_variant"
CDNA_CHIMERA, UNPLACED_COPY = "cdna_chimera", "unplaced_copy"


class Edit(NamedTuple):
    """Replace the reference from `start` to `end` with `bases`."""

    start: int
    end: int
    bases: bytes
    event: "SimulatedEvent | None" = None


@dataclass(frozen=True, kw_only=True, eq=False)
class SimulatedEvent:
    """`bases` go in at `position`, between two copies of the target or in place of a deleted one.

    `copied` are the parts of the reference that they came from. A contaminant edits nothing: its
    `bases` are a molecule of their own.
    """

    contig: str
    position: int
    bases: str
    tsd_length: int = 0
    strand: str | None = None
    tail_length: int | None = None
    inverted: bool = False
    decoy: str | None = None
    gene: Gene | None = None
    transcript: str | None = None
    kept: Span | None = None
    copied: Sequence[Region] = ()
    parent_exons: Sequence[Region] = ()
    # Copies by sample name, where a replayed file gives genotypes.
    dosages: Mapping[str, int] | None = None
    # For a real variant: a row for each person, and a column for each chromosome.
    chromosomes: NDArray[np.bool_] | None = None
    trait: str | None = None
    # Stretches of `bases` that are not the parent's.
    foreign: Sequence[Span] = ()
    # An event whose carriers are this one's too.
    linked_to: "SimulatedEvent | None" = None
    # For a contaminant: further fragments, each sequenced once. Each library takes one of these lists, or none.
    chimeras: Sequence[Sequence[str]] = ()

    @property
    def is_contaminant(self) -> bool:
        return self.decoy in (CDNA, PLASMID, CDNA_CHIMERA, UNPLACED_COPY)

    @property
    def target(self) -> Region:
        return Region(self.contig, self.position, self.position + abs(self.tsd_length))

    @property
    def left_flank_end(self) -> int:
        return self.position + max(self.tsd_length, 0)

    @property
    def right_flank_start(self) -> int:
        return self.position + max(-self.tsd_length, 0)
