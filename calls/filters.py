"""The reasons for which a call does not pass."""

import enum
from typing import Self


class Filter(enum.StrEnum):
    description: str

    def __new__(cls, key: str, description: str) -> Self:
        member = str.__new__(cls, key)
        member._value_, member.description = key, description
        return member

    LOW_SUPPORT = (
        "LowSupport",
        "Too few fragments, or only discordant pairs on one flank, or only split reads at one junction",
    )
    AMBIGUOUS_SITE = "AmbiguousSite", "The reads at the site map equally well elsewhere, as in a segmental duplication"
    REFERENCE_COPY = "ReferenceCopy", "The reference already has a pseudogene or paralog of the parent here"
    UNSPLICED = "Unspliced", "The insertion includes introns or flanking DNA, as a duplication does"
    MOBILE_ELEMENT = (
        "MobileElement",
        "The insertion is more likely an Alu, an L1 or an expanded tandem repeat that the transcript also holds",
    )
    ONE_JUNCTION = "OneJunction", "Many reads show one junction and none shows the other, as with plasmid contamination"
    NO_RNA_MARK = (
        "NoRnaMark",
        "Nothing shows an RNA origin: no poly(A) tail, exon junction, TSD of 7 to 25 bp or transcript end",
    )
    NO_CARRIER = "NoCarrier", "No sample is genotyped as a carrier"
