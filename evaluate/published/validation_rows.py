"""The rows of a validation's tables."""

from typing import NamedTuple

CONFIRMED, MISSED, NOT_EXPECTED, UNLIFTED = "confirmed", "missed", "not_expected", "unlifted"
INTRONS_DELETED = "introns_deleted"
BY_PARENT_ALONE = "parent"


class KnownRow(NamedTuple):
    name: str
    contig: str | None
    start: int | None
    end: int | None
    validated: bool
    status: str
    matched_on: str | None = None
    call_id: str | None = None
    call_gene: str | None = None
    call_contig: str | None = None
    call_pos: int | None = None
    distance: int | None = None
    set: str = ""
    # Rows of several sets that speak of one insertion have one number.
    event: int = 0


class NovelRow(NamedTuple):
    call_id: str
    call_gene: str
    call_contig: str
    call_pos: int
    qual: float | None
    carriers: int | None


class PresenceRow(NamedTuple):
    name: str
    site: str | None
    status: str
    population: str
    samples: int
    published: bool | None
    called: bool
    agree: bool | None
    carriers: int
    allele_frequency: float | None
    published_frequency: float | None
    set: str = ""
    event: int = 0


class ConcordanceRow(NamedTuple):
    sample: str
    compared: int
    concordant: int
    concordance: float | None
    carrier_concordance: float | None
    set: str = ""


class HardyWeinbergRow(NamedTuple):
    call: str
    population: str
    samples: int
    carriers: int
    allele_count: int
    allele_number: int
    allele_frequency: float | None
    hom_ref: int
    het: int
    hom_alt: int
    hwe_p: float | None


class MendelianRow(NamedTuple):
    call: str
    child: str
    father: str | None
    mother: str | None
    child_copies: int | None
    father_copies: int | None
    mother_copies: int | None


class Tables(NamedTuple):
    events: list[KnownRow]
    novel: list[NovelRow]
    populations: list[PresenceRow]
    concordance: list[ConcordanceRow]
    hardy_weinberg: list[HardyWeinbergRow]
    mendelian: list[MendelianRow]


ROW_TYPES = dict(
    zip(Tables._fields, (KnownRow, NovelRow, PresenceRow, ConcordanceRow, HardyWeinbergRow, MendelianRow), strict=True)
)
