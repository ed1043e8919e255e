"""Whether a place in any genome lies in a segmental duplication."""

import re

from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import mismatches, reverse_complement

# Both flanks are duplicated for as far as a fragment reaches, and alike enough that most reads fit both copies.
_FLANK, _MAX_DIVERGENCE = 600, 0.01
_PROBE = 40
# The youngest duplications are mostly local, and a wider search would be slow on a whole genome.
_SEARCHED_EACH_WAY = 500_000


def is_duplicated(reference: Reference, contig: str, position: int) -> bool:
    around = reference.fetch(contig, position - _FLANK, position + _FLANK)
    if len(around) < 2 * _FLANK or "N" in around:
        return False
    before = reference.fetch(contig, position - _SEARCHED_EACH_WAY, position - _FLANK)
    after = reference.fetch(contig, position + _FLANK, position + _SEARCHED_EACH_WAY)
    elsewhere = f"{before}N{after}"
    for strand in (around, reverse_complement(around)):
        for hit in re.finditer(strand[_FLANK : _FLANK + _PROBE], elsewhere):
            other = elsewhere[max(0, hit.start() - _FLANK) : hit.start() + _FLANK]
            if len(other) == len(strand) and mismatches(strand, other) <= _MAX_DIVERGENCE * len(strand):
                return True
    return False
