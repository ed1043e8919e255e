"""What a retrocopy must show, in short reads and in a whole sequence alike.

It must hold enough sequence that is its parent's alone, and give positive evidence of an RNA. Each function is a
rule of both rule sets, and is true when it objects.
"""

from typing import Protocol

from retrobench.calls.geometry import MIN_PARENT_SPECIFIC_BASES, MIN_PARENT_SPECIFIC_BASES_OF_MATES
from retrobench.calls.hallmarks import Hallmarks

# Of GRCh37's L1s, 97% keep less than this outside the repeat mask. Of its genes' 3′ ends, 98% keep more.
_MOSTLY = 0.5


class Observed(Protocol):
    @property
    def hallmarks(self) -> Hallmarks: ...


def too_little_is_the_parents_alone(observed: Observed) -> bool:
    """A longer tandem repeat, or a new Alu, L1 or SVA, that resembles one in the transcript or is copied from it."""
    hallmarks = observed.hallmarks
    needed = MIN_PARENT_SPECIFIC_BASES if hallmarks.junctions else MIN_PARENT_SPECIFIC_BASES_OF_MATES
    ties_it_to_the_gene = (
        hallmarks.exon_junction
        or hallmarks.at_cleavage_site
        or (hallmarks.reaches_transcript_end and hallmarks.poly_a_tail)
    )
    specific = hallmarks.parent_specific
    return specific.bases < needed or (specific.fraction < _MOSTLY and not ties_it_to_the_gene)


def nothing_shows_an_rna(observed: Observed) -> bool:
    """A piece of DNA copied from a gene. With no tail or exon junction, both of a copy's ends must speak for it.

    An inversion does not, since faulty replication makes those too.
    """
    hallmarks = observed.hallmarks
    by_its_ends = hallmarks.both_sides and (hallmarks.at_cleavage_site or hallmarks.tsd)
    return not (hallmarks.of_processed_rna or by_its_ends)
