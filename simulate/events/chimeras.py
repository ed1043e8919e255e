"""The few fragments of a contaminating cDNA that were ligated to genomic DNA while a library was made.

Each form is too little evidence for an insertion in another way. The fragments are placed, not drawn, since one more
would make some forms as good as a true event.
"""

import enum
from dataclasses import dataclass

# Bases of cDNA in a split read: more than an aligner needs to place them, and less than the genomic part.
_CLIPPED_FRACTION = 0.28
# Fragments are this far apart at both ends, so that none passes for a PCR duplicate of another.
_STAGGER = 4
_CLEAR_OF_JUNCTION = 20
# Enough to reach any usual minimum of support, and too few to expect the other junction of an insertion.
_SEVERAL = 6
_LIBRARIES_WITH_ONE = 6
# Where the chance second chimera lies: within the same cluster of pairs, but no part of the same junction.
_STRAY_DISTANCE = 400


class ChimeraForm(enum.Enum):
    """Decoys take these in turn."""

    TWO_FRAGMENTS = enum.auto()
    ONE_IN_EACH_LIBRARY = enum.auto()
    PAIRS_ONLY = enum.auto()
    SPLIT_READS_ONLY = enum.auto()
    # Joined to DNA upstream of its own gene, as if to an unannotated first exon.
    BESIDE_THE_GENE = enum.auto()


def flank_length(read_length: int) -> int:
    """The genomic bases that the fragments need."""
    return _STRAY_DISTANCE + 2 * read_length


@dataclass(frozen=True)
class Ligation:
    """The end of `flank` is joined to the start of `cdna`."""

    flank: str
    cdna: str
    read_length: int

    def _fragment(self, in_flank: int, in_cdna: int) -> str:
        return self.flank[-in_flank:] + self.cdna[:in_cdna]

    def _clipped(self, number: int) -> int:
        return round(_CLIPPED_FRACTION * self.read_length) + _STAGGER * number

    def _pair(self, number: int) -> str:
        """The junction lies between the two reads."""
        arm = self.read_length + _CLEAR_OF_JUNCTION + _STAGGER * number
        return self._fragment(arm, arm)

    def _split_read(self, number: int) -> str:
        """Both reads align mostly to the flank, so the pair is not discordant."""
        return self._fragment(self.read_length - self._clipped(number) + _CLEAR_OF_JUNCTION, self._clipped(number))

    def _split_pair(self, number: int) -> str:
        """One read crosses the junction, and its mate lies in the cDNA."""
        return self._fragment(self.read_length - self._clipped(number), 2 * self.read_length + _STAGGER * number)

    def _split_mate(self, number: int) -> str:
        """One read lies in the flank, and its mate crosses the junction from the cDNA."""
        return self._fragment(2 * self.read_length + _STAGGER * number, self.read_length - self._clipped(number))

    def _stray(self) -> str:
        return self.cdna[: self.read_length] + self.flank[-_STRAY_DISTANCE:][: self.read_length]

    def fragments(self, form: ChimeraForm) -> list[list[str]]:
        """A list for each library that has any."""
        match form:
            case ChimeraForm.TWO_FRAGMENTS:
                return [[self._split_pair(0), self._split_mate(1)]]
            case ChimeraForm.ONE_IN_EACH_LIBRARY:
                others = [[self._split_pair(number)] for number in range(1, _LIBRARIES_WITH_ONE)]
                return [[self._split_pair(0), self._stray()], *others]
            case ChimeraForm.PAIRS_ONLY:
                return [[self._pair(number) for number in range(_SEVERAL)]]
            case ChimeraForm.SPLIT_READS_ONLY:
                return [[self._split_read(number) for number in range(_SEVERAL)]]
            case ChimeraForm.BESIDE_THE_GENE:
                return [[self._split_pair(number) for number in range(_SEVERAL)]]
