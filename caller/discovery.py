"""A call with the evidence that led to it, which the caller needs only until the call is stored."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from retrobench.calls.model import Call
from retrobench.core.genome.intervals import Region, Span

# A source's id, and a read name.
FragmentName = tuple[int, str]


class ClusterKey(NamedTuple):
    """`sid` counts the times that what was left of a cluster was clustered again."""

    id: int
    sid: int


@dataclass(frozen=True)
class Signature:
    """The links between one gene and one place. The counts are of alignments, by source.

    `supporting_sources` could each have raised it alone; `weak_sources` have a link here, but not enough.
    `segments` are the ids of the stored supplementary alignments.
    """

    gene: int
    window: Region
    supporting_sources: Counter[int]
    weak_sources: Counter[int]
    segments: Mapping[int, Sequence[int]]
    clusters: Sequence[ClusterKey]


@dataclass(frozen=True)
class Discovery:
    call: Call
    # Where the links lie.
    window: Region
    fragments: frozenset[FragmentName]
    signatures: tuple[Signature, ...] = ()
    # The stretches of the parent that the inserted bases were taken from, where reads did not give them.
    copied: tuple[Span, ...] = ()
    anchored_in_repeat: bool = False

    @classmethod
    def of_sequence(cls, call: Call, fragments: frozenset[FragmentName]) -> "Discovery":
        """One that was read whole has no links, and so its window is its target site."""
        contig, start, end = call.site.region
        return cls(call, Region(contig, start, end + 1), fragments)

    @property
    def linked_sources(self) -> set[int]:
        linked = {source for source, _ in self.fragments}
        for signature in self.signatures:
            linked.update(signature.supporting_sources, signature.weak_sources)
        return linked
