"""The rules that tell a retrocopy's sequence from its mimics'. They raise the same filters as those for short reads."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from retrobench.calls.fields import Filter
from retrobench.calls.geometry import MIN_PARENT_SPECIFIC_BASES, MIN_TYPICAL_TSD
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
    def parent_specific_bases(self) -> int:
        return sum(int((~self.repeated[start:end]).sum()) for start, end in self.copy.aligned)


def nothing_is_the_parents_alone(observed: SequenceObservations) -> bool:
    """An Alu, L1, SVA or tandem repeat, of which the transcript holds a like one."""
    return (
        observed.parent_specific_bases < MIN_PARENT_SPECIFIC_BASES
        or observed.copy.exonic_bases < MIN_PARENT_SPECIFIC_BASES
    )


def much_is_of_something_else(observed: SequenceObservations) -> bool:
    """A transduction, or a larger duplication that holds a piece of the gene or of its pseudogene."""
    surely_an_rna = len(observed.copy.introns) > 1 and observed.copy.tail >= SURE_TAIL
    allowed = max(_UNEXPLAINED_BASES, _UNEXPLAINED_FRACTION * (1 + surely_an_rna) * len(observed.copy.bases))
    return observed.unexplained > allowed


def exons_run_on_into_introns(observed: SequenceObservations) -> bool:
    """A duplication of DNA. An RNA may keep an intron, or start early, if it shows that it is one."""
    copy = observed.copy
    marks = bool(copy.introns) + (copy.tail >= SURE_TAIL) + observed.copy.ends_with_transcript
    return copy.unspliced_bases > UNSPLICED_BASES and marks < 2


def no_mark_of_an_rna(observed: SequenceObservations) -> bool:
    """A piece of DNA copied from within one exon. A duplicated target and an inversion are LINE-1's work."""
    copy = observed.copy
    by_line_1 = observed.duplicated >= MIN_TYPICAL_TSD or copy.inverted
    return not (copy.introns or copy.tail or copy.ends_with_transcript or by_line_1)


RULES: dict[Callable[[SequenceObservations], bool], Filter] = {
    nothing_is_the_parents_alone: Filter.MOBILE_ELEMENT,
    much_is_of_something_else: Filter.UNSPLICED,
    exons_run_on_into_introns: Filter.UNSPLICED,
    no_mark_of_an_rna: Filter.NO_RNA_MARK,
}


def objections(observed: SequenceObservations) -> tuple[Filter, ...]:
    return tuple(dict.fromkeys(name for rule, name in RULES.items() if rule(observed)))
