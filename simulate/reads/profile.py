"""Base qualities: from a model, or learned from real reads."""

from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.core.errors import DataError
from retrobench.core.formats import alignments as sam
from retrobench.core.formats.reference import Reference
from retrobench.core.limits import MAX_READ_LENGTH
from retrobench.core.text.lines import read_lines
from retrobench.simulate.scenario.keys import Reads
from retrobench.simulate.scenario.randomness import stream

_POOL = 4_096
_RECORDS_READ = 50_000
_LOWEST, _HIGHEST = 2, 41


@dataclass(frozen=True)
class QualityPool:
    """Phred scores of whole reads, for each mate. Drawing whole reads keeps good and bad ones apart."""

    scores: tuple[NDArray[np.uint8], NDArray[np.uint8]]
    errors: bool = True


class _Observed(NamedTuple):
    qualities: tuple[list[bytes], list[bytes]]
    fragments: list[int]


def modelled_pool(length: int, error_rate: float) -> QualityPool:
    """Qualities that fall along the read, more so in the second mate, and average `error_rate`."""
    if not error_rate:
        best = np.full((1, length), _HIGHEST, np.uint8)
        return QualityPool((best, best), errors=False)
    rng = stream(0, "qualities")
    shape = (2, _POOL, length)
    decline = np.array([7.0, 10.0])[:, None, None] * np.linspace(0, 1, length) ** 2
    dips = (rng.random(shape, np.float32) < 0.03) * rng.uniform(5, 22, shape)
    # In tenths of a score, so that the level can be fitted on a histogram.
    tenths = np.rint(10 * (rng.normal(0, 2.5, (2, _POOL, 1)) + rng.normal(0, 1.5, shape) - decline - dips)).astype(
        np.int32
    )
    counts = np.bincount((tenths - tenths.min()).ravel())
    levels = np.arange(0, 900)[:, None] + np.arange(len(counts)) + tenths.min()
    rates = 10 ** (-((levels + 5) // 10).clip(_LOWEST, _HIGHEST) / 10) @ counts / counts.sum()
    level = int(np.abs(rates - error_rate).argmin())
    first, second = ((tenths + level + 5) // 10).clip(_LOWEST, _HIGHEST).astype(np.uint8)
    return QualityPool((first, second))


def _from_fastq(path: Path) -> _Observed:
    lines = list(islice(read_lines(path), 4 * _RECORDS_READ))
    records = zip(lines[1::4], lines[2::4], lines[3::4], strict=False)
    qualities = []
    for number, (bases, separator, scores) in enumerate(records):
        if (
            not separator.startswith("+")
            or len(bases) != len(scores)
            or not scores.isascii()
            or min(scores, default="!") < "!"
        ):
            raise DataError(path, "is not a four-line FASTQ record", 4 * number + 1)
        qualities.append((np.frombuffer(scores.encode(), np.uint8) - 33).tobytes())
    return _Observed((qualities, qualities), [])


def _from_alignments(path: Path, reference: Reference) -> _Observed:
    observed = _Observed(([], []), [])
    with sam.open_alignments(path, reference) as file:
        for read in islice(file.fetch(until_eof=True), _RECORDS_READ):
            if not read.flag & (sam.NOT_PRIMARY | sam.QC_FAIL) and (scores := read.get_forward_qualities()):
                observed.qualities[read.is_read2].append(bytes(scores))
                if read.is_proper_pair and read.template_length > 0:
                    observed.fragments.append(read.template_length)
    return observed


def learn_profile(path: Path, reads: Reads, reference: Reference) -> tuple[Reads, QualityPool]:
    """The qualities of a file's first reads, and `reads` with the lengths that it left unset filled in."""
    is_fastq = any(suffix in (".fq", ".fastq") for suffix in path.suffixes[-2:])
    observed = _from_fastq(path) if is_fastq else _from_alignments(path, reference)
    lengths = Counter(len(scores) for mate in observed.qualities for scores in mate)
    usual = max(sorted(lengths), key=lengths.__getitem__, default=0)
    if not 30 <= usual <= MAX_READ_LENGTH:
        raise DataError(path, f"has no reads of 30 to {MAX_READ_LENGTH:,} bases with qualities to learn from")
    learned: dict[str, float] = {"length": usual}
    if len(observed.fragments) >= 50:
        low, middle, high = np.percentile(observed.fragments, [25, 50, 75]).tolist()
        learned |= {"fragment_mean": middle, "fragment_sd": round((high - low) / 1.349, 1)}
    reads = reads.model_copy(update={key: value for key, value in learned.items() if key not in reads.model_fields_set})

    cycles = np.linspace(0, usual - 1, reads.length).round().astype(np.intp)
    whole = [[scores for scores in mate if len(scores) == usual] for mate in observed.qualities]
    first, second = (
        np.frombuffer(b"".join(mate[:: len(mate) // _POOL + 1]), np.uint8)
        .reshape(-1, usual)[:, cycles]
        .clip(_LOWEST, 93)
        for mate in (whole[0] or whole[1], whole[1] or whole[0])
    )
    return reads, QualityPool((first, second))
