"""A Sanger trace: its calls, its peaks, and the part that can be trusted."""

import re
import struct
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.core.errors import DataError
from retrobench.core.genome.intervals import Span
from retrobench.core.inputs import require_file

BASES = "ACGT"
# The limit of Mott's trimming, as phred has it.
_ERROR_LIMIT = 0.05
# A heterozygous base's lower peak is at least a third of its higher one; the noise under a good trace stays below.
MIXED_RATIO = 0.33
# A peak stands above the mean of its channel half a base to each side. A slope, or a flat background, does not.
_MIN_PROMINENCE = 1.2
# One error in a hundred: the usual bar for a Sanger base.
_CLEAN_QUALITY = 20
# Polymerase starts to slip in a run of about ten bases, and the peaks after it are then out of step.
SLIPPERY_RUN = 10
RUNS = re.compile(f"A{{{SLIPPERY_RUN},}}|T{{{SLIPPERY_RUN},}}")


class MixedPeak(NamedTuple):
    offset: int
    bases: str
    ratio: float


@dataclass(frozen=True)
class Trace:
    """`signal` has a row for each of BASES; `peaks` gives the column of each base."""

    name: str
    bases: str
    qualities: NDArray[np.uint8]
    peaks: NDArray[np.int64]
    signal: NDArray[np.int64]

    @cached_property
    def trusted(self) -> Span:
        """The stretch with the highest sum of the limit less each base's chance of error."""
        totals = np.r_[0, np.cumsum(_ERROR_LIMIT - 10 ** (self.qualities / -10.0))]
        end = int((totals - np.minimum.accumulate(totals)).argmax())
        return int(totals[: end + 1].argmin()), end

    @cached_property
    def slips_after(self) -> int:
        """The end of the first long run in the trusted stretch, or else of the trace."""
        run = RUNS.search(self.bases, *self.trusted)
        return run.end() if run else len(self.bases)

    @cached_property
    def _heights(self) -> NDArray[np.int64]:
        """Of each channel at each base. It is 0 where the channel has no peak there, but only a neighbour's slope."""
        half_step = max(1, int(np.median(np.diff(self.peaks))) // 2) if len(self.peaks) > 1 else 1
        before, at, after = (self.signal.take(self.peaks + step, 1, mode="clip") for step in (-half_step, 0, half_step))
        is_highest = at == at.max(axis=0, initial=0)
        return np.where(is_highest | (at > _MIN_PROMINENCE * (before + after) / 2), at, 0)

    @cached_property
    def _second_peak_ratios(self) -> NDArray[np.float64]:
        *_, second, first = np.sort(self._heights, axis=0)
        return np.asarray(second / np.maximum(first, 1))

    @cached_property
    def is_clean(self) -> NDArray[np.bool_]:
        """Which bases have one peak and a high quality, as those of a single template do."""
        return (self.qualities >= _CLEAN_QUALITY) & (self._second_peak_ratios < MIXED_RATIO)

    def mixed_peaks(self) -> list[MixedPeak]:
        """In the trusted stretch, up to any slippage."""
        found = []
        for index in range(self.trusted[0], min(self.trusted[1], self.slips_after)):
            if (ratio := self._second_peak_ratios[index]) >= MIXED_RATIO:
                first, second = np.argsort(-self._heights[:, index], kind="stable")[:2]
                found.append(MixedPeak(index, f"{BASES[first]}/{BASES[second]}", round(float(ratio), 2)))
        return found


def read_trace(path: Path) -> Trace:
    """An ABIF file that a base caller has been through."""
    from Bio import SeqIO

    try:
        with require_file(path).open("rb") as stream:
            tags = SeqIO.read(stream, "abi").annotations["abif_raw"]
        channels = dict(zip(tags["FWO_1"].decode(), (tags[f"DATA{n}"] for n in range(9, 13)), strict=True))
        signal = np.array([channels[base] for base in BASES], np.int64)
        bases, peaks = (
            re.sub("[^ACGT]", "N", tags["PBAS2"].decode().upper()),
            np.array(tags["PLOC2"], np.int64, ndmin=1),
        )
        qualities = np.frombuffer(tags["PCON2"], np.uint8)
    except KeyError as error:
        raise DataError(path, f"has no base calls with qualities and peaks (no {error.args[0]})") from error
    except (OSError, ValueError, TypeError, AttributeError, struct.error) as error:
        raise DataError(path, "is not a whole Sanger trace in ABIF (.ab1) format") from error
    if not len(bases) == len(peaks) == len(qualities):
        raise DataError(path, "has unequal numbers of bases, qualities and peaks")
    return Trace(path.name, bases, qualities, peaks.clip(0, signal.shape[1] - 1), signal)
