"""The reasons for which a call does not pass."""

import enum
from typing import Self


class Filter(enum.StrEnum):
    description: str

    def __new__(cls, key: str, description: str) -> Self:
        member = str.__new__(cls, key)
        member._value_, member.description = key, description
        return member

    LOW_SUPPORT = "LowSupport", "Too few fragments, pairs on one side and no junction, or one junction and no pair"
    AMBIGUOUS_SITE = "AmbiguousSite", "The reads at the site map as well to another place"
    REFERENCE_COPY = "ReferenceCopy", "The reference already has a copy of the parent here"
    UNSPLICED = "Unspliced", "The inserted sequence includes intron or other DNA outside the transcript"
    MOBILE_ELEMENT = (
        "MobileElement",
        "More like an Alu, an L1 or a longer tandem repeat that resembles one in the transcript",
    )
    ONE_JUNCTION = "OneJunction", "Many reads show one junction and none the other, as for a plasmid"
    NO_RNA_MARK = "NoRnaMark", "No poly(A) tail, exon junction, TSD of 7 to 25 bases or transcript end"
    NO_CARRIER = "NoCarrier", "No sample is genotyped as a carrier"
