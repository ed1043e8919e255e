"""The one shape that truth and calls take, whatever file they came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.calls.variant_kinds import FarEnd, VariantKind
from retrobench.core.genome.contigs import NO_ALIASES, ContigAliases, ContigMap
from retrobench.core.genome.intervals import Span


class StatedTarget(NamedTuple):
    position: int
    tsd_length: int | None


@dataclass(frozen=True, eq=False)
class Event:
    """A record, true or called. `dosage` counts copies in each sample; negative is no call.

    `bases` are what it inserts. They replace the reference `spelled_over`, if they may hold the TSD.
    """

    id: str
    contig: str
    position: int
    parents: tuple[str, ...] = ()
    parent_ids: tuple[str, ...] = ()
    strand: str | None = None
    length: int | None = None
    tsd_length: int | None = None
    tail_length: int | None = None
    inverted: bool = False
    quality: float | None = None
    filters: tuple[str, ...] = ()
    decoy: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    dosage: NDArray[np.int8] | None = None
    haploid: NDArray[np.bool_] | None = None
    # Samples whose number of copies is in doubt, and, where genotypes were refined, their log10 likelihoods.
    doubtful: NDArray[np.bool_] | None = None
    likelihoods: NDArray[np.float64] | None = None
    probability: float | None = None
    kind: VariantKind = VariantKind.RETROCOPY
    far_end: FarEnd | None = None
    bases: str | None = None
    spelled_over: Span | None = None
    view_of: "Event | None" = None
    tsd: str | None = None
    somatic: bool = False
    # POS and TSDLEN, where `position` and `tsd_length` were taken from a record's two breakpoints instead.
    stated_target: StatedTarget | None = None
    aliases: ContigAliases = NO_ALIASES

    @property
    def record(self) -> "Event":
        """What the file holds. A record that joins two places is seen as a call at each."""
        return self.view_of or self

    @property
    def is_insertion(self) -> bool:
        """Of a retrocopy, or of what might be one."""
        return self.kind in (VariantKind.RETROCOPY, VariantKind.INSERTION)

    @property
    def sure_dosage(self) -> NDArray[np.int8] | None:
        if self.dosage is None or self.doubtful is None:
            return self.dosage
        return np.where(self.doubtful, np.int8(-1), self.dosage)

    @property
    def is_genotyped(self) -> bool:
        return self.dosage is not None and bool((self.dosage >= 0).any())

    @property
    def key(self) -> str:
        return self.aliases.key(self.contig)

    @property
    def target(self) -> Span:
        """The duplicated or deleted bases: any point in them is the right breakpoint."""
        return self.position, self.position + abs(self.tsd_length or 0)

    @property
    def has_carrier(self) -> bool:
        """True too where no genotype is given or known."""
        return self.dosage is None or not self.is_genotyped or bool((self.dosage > 0).any())

    @property
    def label(self) -> str:
        return f"{'/'.join(self.parents) or self.id or 'insertion'} at {self.contig}:{self.position}"


@dataclass(frozen=True)
class CallSet:
    """Events are sorted by content, so nothing downstream depends on the order of the records."""

    path: Path
    events: list[Event]
    samples: list[str] = field(default_factory=list)
    lengths: Mapping[str, int] = field(default_factory=dict)
    depths: Mapping[str, float] = field(default_factory=dict)
    sequenced_bases: int | None = None
    # A BED's names are free text, and may not be those of parents.
    bed: bool = False
    # The INFO flags that the file declares or uses. Only for these does a record without one say no.
    flags: frozenset[str] = frozenset()
    aliases: ContigAliases = NO_ALIASES

    @property
    def is_general(self) -> bool:
        """Whether it comes from a caller of all variants, whose insertions are not claimed to be retrocopies."""
        return any(
            event.decoy is None and event.kind is not VariantKind.RETROCOPY and (not event.is_insertion or event.bases)
            for event in self.events
        )

    @cached_property
    def contigs(self) -> ContigMap:
        """Those of the header, and any others that a record names."""
        named = [event.contig for event in self.events] + [e.far_end.contig for e in self.events if e.far_end]
        in_header = ContigMap(self.lengths, self.aliases, self.path)
        others = dict.fromkeys(name for name in named if name not in in_header)
        return ContigMap({**self.lengths, **others}, self.aliases, self.path)

    def require_same_genome(self, other: "CallSet") -> None:
        """Refuse sets that could only ever give no matches."""
        key = self.aliases.key
        used = {key(event.contig) for event in self.events} & {key(event.contig) for event in other.events}
        self.contigs.require_same_genome(other.contigs, lambda name: key(name) in used)
