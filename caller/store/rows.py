"""The rows that pass between the store and the rest of the caller.

Positions count from 0 and genes by their index in the annotation. The tables count both from 1, and only the store's
queries convert.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from retrobench.core.genome.intervals import Span


class SpliceRead(NamedTuple):
    """A pair that skips an intron, or a soft clip at one end of an intron, with the bases beyond that end."""

    gene: int
    name: str
    intron_start: int | None
    intron_end: int | None
    sequence: str | None


class SourcedSpliceRead(NamedTuple):
    source: int
    read: SpliceRead


class LongInsertion(NamedTuple):
    """`bases` are one read's, with a flank before `left` and after `right`. With one `side`, it ends between."""

    source: int
    name: str
    contig: str
    left: int
    right: int
    mapq: int
    inserted: int
    bases: str
    assembled: bool
    side: str | None


class StoredLink(NamedTuple):
    """The end of a link that lies at a possible site. `has_bases` marks a segment whose read is stored."""

    gene: int
    alignment: int
    source: int
    contig: str
    start: int
    end: int
    name: str
    flag: int
    mapq: int | None
    cigar: str | None
    kind: int
    mate_contig: str
    mate_start: int
    has_bases: bool


class ExonOverlap(NamedTuple):
    exon: int
    alignment: int
    start: int
    length: int


class ExonJunction(NamedTuple):
    """An intron that one source's reads show spliced out: so many by a soft clip, and so many by their pairing."""

    gene: int
    source: int
    intron: Span
    clips: int
    pairs: int


class GenotypeRow(NamedTuple):
    """Counts of fragments, and diploid log10 likelihoods."""

    source: int
    call: int
    reference: int
    alternate: int
    no_copy: float
    one_copy: float
    two_copies: float
    split: int
    flanking: int
    phase_set: int | None = None
    haplotype: int | None = None


class SupportRow(NamedTuple):
    call: int
    source: int
    name: str
    split: bool


class CopyVariantRow(NamedTuple):
    """`counts` are each sample's fragments without the variant and with it: all, the copy's, and the parent's."""

    call: int
    contig: str
    position: int
    ref: str
    alt: str
    basis: str
    counts: Mapping[str, Sequence[int]]
