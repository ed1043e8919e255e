"""The rules that tell a retrocopy's sequence from its mimics'. They raise the same filters as those for short reads."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from retrobench.calls.filters import Filter
from retrobench.calls.geometry import MIN_PARENT_SPECIFIC_BASES, MIN_TYPICAL_TSD
from retrobench.calls.hallmarks import Hallmarks
from retrobench.sequences.copy_alignment import CopyAlignment

# A run of ten A follows one place in 2,000 of a genome.
SURE_TAIL = 10
# Transcripts start up to this far before their annotation, and their exons' edges vary less.
UNSPLICED_BASES = 40
# Untemplated bases at the junctions, and a read's ragged ends.
_UNEXPLAINED_BASES, _UNEXPLAINED_FRACTION = 60, 0.15


@dataclass(frozen=True)
class SequenceObservations:
    """`repeated` masks the copy's bases. `unexplained` counts those that are neither copy, tail nor target."""

    copy: CopyAlignment
    repeated: NDArray[np.bool_]
    unexplained: int
    duplicated: int

    @property
    def hallmarks(self) -> Hallmarks:
        return Hallmarks(
            poly_a_tail=self.copy.tail > 0,
            exon_junction=bool(self.copy.introns),
            reaches_transcript_end=self.copy.ends_with_transcript,
            tsd=self.duplicated >= MIN_TYPICAL_TSD,
            inverted=bool(self.copy.inverted),
            both_sides=True,
            junctions=2,
        )

    @property
    def parent_specific_bases(self) -> int:
        return sum(int((~self.repeated[start:end]).sum()) for start, end in self.copy.aligned)


def sequence_is_all_repeat(observed: SequenceObservations) -> bool:
    """An Alu, L1, SVA or tandem repeat, of which the transcript holds a like one."""
    return (
        observed.parent_specific_bases < MIN_PARENT_SPECIFIC_BASES
        or observed.copy.exonic_bases < MIN_PARENT_SPECIFIC_BASES
    )


def much_is_of_something_else(observed: SequenceObservations) -> bool:
    """A transduction, or a larger duplication that holds a piece of the gene or of its pseudogene."""
    surely_an_rna = len(observed.copy.introns) > 1 and observed.copy.tail >= SURE_TAIL
    fraction = 2 * _UNEXPLAINED_FRACTION if surely_an_rna else _UNEXPLAINED_FRACTION
    allowed = max(_UNEXPLAINED_BASES, fraction * len(observed.copy.bases))
    return observed.unexplained > allowed


def exons_run_on_into_introns(observed: SequenceObservations) -> bool:
    """A duplication of DNA. An RNA may keep an intron, or start early, if it shows that it is one."""
    hallmarks = observed.hallmarks
    of_an_rna = [hallmarks.exon_junction, observed.copy.tail >= SURE_TAIL, hallmarks.reaches_transcript_end]
    return observed.copy.unspliced_bases > UNSPLICED_BASES and of_an_rna.count(True) < 2


def sequence_has_no_hallmark(observed: SequenceObservations) -> bool:
    """A piece of DNA copied from within one exon. A TSD and an inversion are LINE-1's work."""
    hallmarks = observed.hallmarks
    return not (hallmarks.of_processed_rna or hallmarks.reaches_transcript_end or hallmarks.of_line_1)


SEQUENCE_RULES: dict[Filter, tuple[Callable[[SequenceObservations], bool], ...]] = {
    Filter.MOBILE_ELEMENT: (sequence_is_all_repeat,),
    Filter.UNSPLICED: (much_is_of_something_else, exons_run_on_into_introns),
    Filter.NO_RNA_MARK: (sequence_has_no_hallmark,),
}


def objections(observed: SequenceObservations) -> tuple[Filter, ...]:
    return tuple(name for name, rules in SEQUENCE_RULES.items() if any(rule(observed) for rule in rules))
