"""The rules that tell a retrocopy's sequence from its mimics'. They raise the same filters as those for short reads."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from retrobench.calls.filters import Filter
from retrobench.calls.geometry import AT_CLEAVAGE_SITE, EXACT_END
from retrobench.calls.hallmarks import Hallmarks, ParentSpecific, is_typical_tsd
from retrobench.calls.standard import (
    nothing_shows_an_rna,
    too_little_is_the_parents_alone,
)
from retrobench.sequences.copy_alignment import CopyAlignment
from retrobench.sequences.tails import LIKELY_TAIL, SURE_TAIL

# Transcripts start up to this far before their annotation, and their exons' edges vary less.
UNSPLICED_BASES = 40
# Untemplated bases at a junction, and a tail that a read has garbled.
_UNEXPLAINED_BASES, _UNEXPLAINED_FRACTION = 60, 0.15
# Longer than the run of T that L1's endonuclease prefers at a target site.
_SURE_OPPOSITE_TAIL = 15


@dataclass(frozen=True)
class SequenceObservations:
    """`after_copy` counts the bases beyond the copy's 3′ end and tail that are neither TSD nor a mobile element."""

    copy: CopyAlignment
    parent_specific: ParentSpecific
    has_foreign_end: bool
    after_copy: int
    duplicated: int

    @cached_property
    def hallmarks(self) -> Hallmarks:
        return Hallmarks(
            poly_a_tail=self.copy.tail_evidence >= LIKELY_TAIL,
            exon_junction=bool(self.copy.introns),
            reaches_transcript_end=abs(self.copy.past_transcript_end) <= EXACT_END,
            at_cleavage_site=abs(self.copy.past_transcript_end) <= AT_CLEAVAGE_SITE,
            tsd=is_typical_tsd(self.duplicated),
            inverted=bool(self.copy.inverted),
            both_sides=True,
            junctions=2,
            parent_specific=self.parent_specific,
            foreign=self.has_foreign_end,
        )


def other_dna_leads_into_the_copy(observed: SequenceObservations) -> bool:
    """An L1 that has carried a piece of a gene along, where a template switch would show the gene's own mRNA."""
    return observed.has_foreign_end and not observed.hallmarks.of_the_parents_mrna


def other_dna_follows_the_copy(observed: SequenceObservations) -> bool:
    """A duplication that holds a gene's end, or a pseudogene. Reverse transcription starts at the site itself."""
    return observed.after_copy > max(_UNEXPLAINED_BASES, _UNEXPLAINED_FRACTION * observed.copy.aligned_bases)


def exons_run_on_into_introns(observed: SequenceObservations) -> bool:
    """A duplication of DNA, or a paralog. An RNA may keep an intron, or start early, if it shows that it is one."""
    copy, hallmarks = observed.copy, observed.hallmarks
    of_an_rna = [hallmarks.exon_junction, copy.tail_evidence >= SURE_TAIL, hallmarks.reaches_transcript_end]
    unspliced = copy.unspliced_bases > UNSPLICED_BASES or copy.retained_introns > len(copy.introns)
    return unspliced and of_an_rna.count(True) < 2


def tail_is_on_the_other_strand(observed: SequenceObservations) -> bool:
    """An L1's transcript that has run through the gene backward."""
    return observed.copy.opposite_tail >= _SURE_OPPOSITE_TAIL and not observed.hallmarks.of_processed_rna


SEQUENCE_RULES: dict[Filter, tuple[Callable[[SequenceObservations], bool], ...]] = {
    Filter.MOBILE_ELEMENT: (too_little_is_the_parents_alone, tail_is_on_the_other_strand),
    Filter.UNSPLICED: (other_dna_leads_into_the_copy, other_dna_follows_the_copy, exons_run_on_into_introns),
    Filter.NO_RNA_MARK: (nothing_shows_an_rna,),
}


def objections(observed: SequenceObservations) -> tuple[Filter, ...]:
    return tuple(name for name, rules in SEQUENCE_RULES.items() if any(rule(observed) for rule in rules))
