"""The hallmarks of retrotransposition, and the two scores that are computed from them.

Short reads and whole sequences show a hallmark in different ways. Each fills in the same `Hallmarks`, which their
rules, QUAL and PROB then read.
"""

import math
from typing import NamedTuple

# A doubling of the fragments, and each hallmark, are worth the same. A junction is worth more, since it fixes the
# site to the base as well.
_POINTS, _JUNCTION_POINTS = 10, 15
# Puts nearly every filtered call below every passing one, and keeps their order.
_FILTERED_DISCOUNT = 0.1


class Hallmarks(NamedTuple):
    poly_a_tail: bool
    exon_junction: bool
    reaches_transcript_end: bool
    # A target site duplication of the typical length or more.
    tsd: bool
    inverted: bool
    # Whether both flanks lead into the copy, and at how many of the two junctions the transcript explains the bases.
    both_sides: bool
    junctions: int

    @property
    def of_processed_rna(self) -> bool:
        return self.poly_a_tail or self.exon_junction

    @property
    def of_line_1(self) -> bool:
        """What target-primed reverse transcription leaves, whatever it copies."""
        return self.tsd or self.inverted


def quality_of(hallmarks: Hallmarks, fragments: int, filtered: bool) -> float:
    """QUAL, which ranks calls and is not a probability.

    >>> quality_of(Hallmarks(True, True, True, True, False, True, 2), fragments=15, filtered=False)
    110.0
    """
    scored = [hallmarks.both_sides, hallmarks.poly_a_tail, hallmarks.reaches_transcript_end, hallmarks.exon_junction]
    points = _POINTS * (math.log2(1 + fragments) + scored.count(True)) + _JUNCTION_POINTS * hallmarks.junctions
    return round(points * _FILTERED_DISCOUNT if filtered else points, 1)


def features_of(
    hallmarks: Hallmarks,
    fragments: int,
    *,
    mapping_quality: float = 1,
    stray_mate_fraction: float = 0,
    near_parent: bool = False,
) -> dict[str, float]:
    """What PROB is computed from, under the names that stored models use.

    All but the first lie between 0 and 1, so that their coefficients can be read side by side.
    """
    return {
        "log2_fragments": math.log2(1 + fragments),
        "mapping_quality": mapping_quality,
        "junctions_resolved": hallmarks.junctions / 2,
        "both_sides_linked": float(hallmarks.both_sides),
        "has_tail": float(hallmarks.poly_a_tail),
        "has_exon_junction": float(hallmarks.exon_junction),
        "reaches_transcript_end": float(hallmarks.reaches_transcript_end),
        "target_is_duplicated": float(hallmarks.tsd),
        "share_of_stray_mates": stray_mate_fraction,
        "near_parent": float(near_parent),
    }


FEATURES = tuple(features_of(Hallmarks(False, False, False, False, False, False, 0), fragments=0))
