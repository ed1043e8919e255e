"""The DNA that a batch of fragments is cut from."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from retrobench.simulate.cohort.haplotypes import Stretch

Matrix = NDArray[np.uint8]
Places = NDArray[np.int64]

COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")


class Molecules:
    """Stretches end to end, then the reverse complement of them all. `reads` has `width` bases from each place."""

    def __init__(self, stretches: list[Stretch], width: int, bases_in_pair: int) -> None:
        forward = b"".join(stretch.bases for stretch in stretches)
        self.size = len(forward)
        self.text = forward + forward.translate(COMPLEMENT)[::-1] + b"A" * width
        self.reads = sliding_window_view(np.frombuffer(self.text, np.uint8), width)
        self.ends = np.cumsum([len(stretch.bases) for stretch in stretches])
        self.offsets = np.concatenate([[0], self.ends[:-1]])
        self.starts = np.array([stretch.starts for stretch in stretches])
        self.expected_pairs = np.cumsum([stretch.starts * stretch.depth / bases_in_pair for stretch in stretches])
        self.has_gaps = b"N" in forward
        self.baits = None
        if any(stretch.baits is not None for stretch in stretches):
            baits = [
                (offset + start, offset + end)
                for offset, stretch in zip(self.offsets.tolist(), stretches, strict=True)
                for start, end in ([(0, len(stretch.bases))] if stretch.baits is None else stretch.baits)
            ]
            self.baits = np.array([*baits, (self.size, self.size + 1)])

    def mirror(self, places: Places) -> Places:
        """The same points between bases, on the other strand."""
        return 2 * self.size - places

    @cached_property
    def _gc_before(self) -> NDArray[np.int32]:
        bases = np.frombuffer(self.text, np.uint8, self.size)
        return np.cumsum(np.concatenate([[False], (bases == ord("G")) | (bases == ord("C"))]), dtype=np.int32)

    def gc_fraction(self, starts: Places, lengths: Places) -> NDArray[np.float64]:
        return np.asarray(
            (self._gc_before[np.minimum(starts + lengths, self.size)] - self._gc_before[starts]) / lengths
        )
