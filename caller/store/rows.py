"""A row of the retrocopy table."""

from typing import NamedTuple

MIDDLE, SPLIT_READS = 1, 2


class StoredCall(NamedTuple):
    """The columns, in order. Positions count from 1."""

    id: int
    chr: str
    window_start: int
    window_end: int
    parental_gene_name: str
    level: int
    insertion_point: int
    insertion_point_type: int
    orientation_rho: float | None
    orientation_p_value: float | None
    point_low: int
    point_high: int
    left_breakpoint: int | None
    right_breakpoint: int | None
    reference_base: str
    strand: str | None
    tsd_length: int | None
    tsd: str | None
    polya_length: int | None
    inverted: bool
    transcript: str
    transcript_start: int | None
    transcript_end: int | None
    length: int | None
    sequence: str
    exon_junctions: int
    linked_sides: int
    quality: float
    filter: str
    # Format 1 lacks these.
    identity: float | None = None
    open_tail: bool = False
    features: str | None = None
    undecided: str | None = None
    orf: str | None = None
    orf_codon: int | None = None
