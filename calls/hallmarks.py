"""The hallmarks of retrotransposition, and the two scores that are computed from them.

Short reads and whole sequences show a hallmark in different ways. Each fills in the same `Hallmarks`, which their
rules, QUAL and PROB then read.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from retrobench.calls.geometry import (
    BEST_MAPQ,
    MAX_TYPICAL_TSD,
    MIN_IDENTITY,
    MIN_PARENT_SPECIFIC_BASES_OF_MATES,
    MIN_TYPICAL_TSD,
)

# A doubling of the fragments, and each hallmark, are worth the same. A junction is worth more, since it fixes the
# site to the base as well.
_POINTS, _JUNCTION_POINTS = 10, 15
# Puts nearly every filtered call below every passing one, and keeps their order.
_FILTERED_DISCOUNT = 0.1
_DIVERGENCE = "divergence"


class ParentSpecific(NamedTuple):
    """Of the parent's bases that a copy is `shown` to hold, `bases` are in no repeat, and not at the site."""

    bases: int
    shown: int

    @property
    def fraction(self) -> float:
        return self.bases / max(1, self.shown)


class Hallmarks(NamedTuple):
    # More A than the parent's own DNA, or the composition there, accounts for.
    poly_a_tail: bool = False
    exon_junction: bool = False
    # Near the end of a transcript, and at it to the base.
    reaches_transcript_end: bool = False
    at_cleavage_site: bool = False
    # A target site duplication of a length that LINE-1 makes.
    tsd: bool = False
    inverted: bool = False
    # Whether both flanks lead into the copy, and at how many of the two junctions the transcript explains the bases.
    both_sides: bool = False
    junctions: int = 0
    parent_specific: ParentSpecific = ParentSpecific(0, 0)
    # Whether a flank leads into sequence that is not the parent's.
    foreign: bool = False

    @property
    def of_processed_rna(self) -> bool:
        return self.poly_a_tail or self.exon_junction

    @property
    def of_line_1(self) -> bool:
        """What target-primed reverse transcription leaves, whatever it copies."""
        return self.tsd or self.inverted

    @property
    def of_the_parents_mrna(self) -> bool:
        """A tail and a TSD may be a mobile element's. Only splicing, or its 3′ end, shows that the RNA was the gene's.

        Each of those happens to DNA too now and then, so a second hallmark must bear it out.
        """
        seen = [self.exon_junction, self.reaches_transcript_end, self.poly_a_tail, self.of_line_1]
        return (self.exon_junction or self.at_cleavage_site) and seen.count(True) >= 2


def is_typical_tsd(length: int) -> bool:
    return MIN_TYPICAL_TSD <= length <= MAX_TYPICAL_TSD


def quality_of(hallmarks: Hallmarks, fragments: int, filtered: bool) -> float:
    """QUAL, which ranks calls and is not a probability.

    >>> quality_of(Hallmarks(True, True, True, both_sides=True, junctions=2), fragments=15, filtered=False)
    110.0
    """
    scored = [hallmarks.both_sides, hallmarks.poly_a_tail, hallmarks.reaches_transcript_end, hallmarks.exon_junction]
    points = _POINTS * (math.log2(1 + fragments) + scored.count(True)) + _JUNCTION_POINTS * hallmarks.junctions
    return round(points * _FILTERED_DISCOUNT if filtered else points, 1)


def features_of(
    hallmarks: Hallmarks,
    fragments: int,
    *,
    mapq: float = BEST_MAPQ,
    stray_mate_fraction: float = 0,
    near_parent: bool = False,
    identity: float | None = None,
) -> dict[str, float]:
    """What PROB is computed from, under the names that stored models use.

    All but the first lie between 0 and 1, so that their coefficients can be read side by side. Only a call that
    was read whole has an `identity`.
    """
    of_sequence = {} if identity is None else {_DIVERGENCE: min(1, (1 - identity) / (1 - MIN_IDENTITY))}
    return of_sequence | {
        "log2_fragments": math.log2(1 + fragments),
        "mapping_quality": min(1, mapq / BEST_MAPQ),
        "junctions_resolved": hallmarks.junctions / 2,
        "both_sides_linked": float(hallmarks.both_sides),
        "has_tail": float(hallmarks.poly_a_tail),
        "has_exon_junction": float(hallmarks.exon_junction),
        "reaches_transcript_end": float(hallmarks.reaches_transcript_end),
        "target_is_duplicated": float(hallmarks.tsd),
        "share_of_stray_mates": stray_mate_fraction,
        "near_parent": float(near_parent),
        "at_cleavage_site": float(hallmarks.at_cleavage_site),
        "is_inverted": float(hallmarks.inverted),
        "parent_specific_bases": min(1, hallmarks.parent_specific.bases / MIN_PARENT_SPECIFIC_BASES_OF_MATES),
        "parent_specific_fraction": hallmarks.parent_specific.fraction,
        "has_foreign_end": float(hallmarks.foreign),
    }


def is_of_whole_sequence(features: Mapping[str, float]) -> bool:
    return _DIVERGENCE in features


FEATURES = tuple(features_of(Hallmarks(), fragments=0, identity=1))
