"""Base qualities: from a model, or learned from real reads."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.core.errors import DataError
from retrobench.core.formats import alignments as sam
from retrobench.core.formats.read_bases import spell_out
from retrobench.core.formats.reference import Reference
from retrobench.core.limits import MAX_READ_LENGTH
from retrobench.core.text.lines import read_lines
from retrobench.simulate.reads.statistics import Genome, measure, noise_keys
from retrobench.simulate.scenario.keys import Reads, Scenario
from retrobench.simulate.scenario.randomness import stream

_POOL = 4_096
_RECORDS_READ = 50_000
_LOWEST, _HIGHEST = 2, 41
# About a thousand of these pass through a long run.
_RECORDS_MEASURED, _RECORDS_COMPARED = 150_000, 10_000
# A score's stated error counts as this many bases beside those that were seen with it.
_PRIOR_BASES = 50
# Variants and alignment blur the count of errors by less than this factor.
_WELL_CALIBRATED = 2
_SURE_ERROR = 0.99


@dataclass(frozen=True)
class QualityPool:
    """Phred scores of whole reads, for each mate. Drawing whole reads keeps good and bad ones apart."""

    scores: tuple[NDArray[np.uint8], NDArray[np.uint8]]
    errors: bool = True
    # The chance of an error at each base, where it is not what the score states.
    measured: tuple[NDArray[np.float64], ...] | None = None

    def error_chances(self, mate: int) -> NDArray[np.float64]:
        return np.asarray(self.measured[mate] if self.measured else 10 ** (self.scores[mate] / -10) * self.errors)


class _Observed(NamedTuple):
    qualities: tuple[list[bytes], list[bytes]]
    fragments: list[int]


def _resampled(scores: NDArray[np.uint8], length: int) -> NDArray[np.uint8]:
    return scores[:, np.linspace(0, scores.shape[1] - 1, length).round().astype(np.intp)]


def modelled_pool(reads: Reads) -> QualityPool:
    """Qualities that fall along the read, more so in the second mate, and average the error rate."""
    length, error_rate = reads.length, reads.error_rate
    if not error_rate:
        best = np.full((1, length), _HIGHEST, np.uint8)
        return QualityPool((best, _resampled(best, reads.lengths[1])), errors=False)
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
    return QualityPool((first, _resampled(second, reads.lengths[1])))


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
                observed.qualities[1 if read.is_read2 else 0].append(bytes(scores))
                if read.is_proper_pair and read.template_length > 0:
                    observed.fragments.append(read.template_length)
    return observed


def _usual_length(qualities: list[bytes]) -> int:
    lengths = Counter(map(len, qualities))
    return max(sorted(lengths), key=lengths.__getitem__, default=0)


def _genome_of(reference: Reference) -> Genome:
    return lambda contig, start, end: reference.fetch(contig, start, end) if contig in reference.contigs else ""


def _compared_reads(path: Path, reference: Reference) -> Iterator[tuple[bool, NDArray[np.uint8], NDArray[np.bool_]]]:
    """For reads with no indel, as they were sequenced: whether it is a second mate, its scores, and its errors."""
    genome = _genome_of(reference)
    with sam.open_alignments(path, reference) as file:
        for read in islice(file.fetch(until_eof=True), _RECORDS_COMPARED):
            if read.flag & (sam.UNUSABLE | sam.NOT_PRIMARY) or len(read.get_blocks()) != 1 or not read.query_qualities:
                continue
            bases = (spell_out(read, path, reference).query_sequence or "").encode()
            scores = np.array(read.query_qualities, np.uint8)
            start = read.reference_start - read.query_alignment_start
            expected = genome(read.reference_name or "*", start, start + len(bases)).encode()
            if len(expected) == len(bases):
                # Clipped bases count only where the clip is one of quality; others are adapters and chimeras.
                counted = scores <= _LOWEST
                counted[read.query_alignment_start : read.query_alignment_end] = True
                wrong = counted & (np.frombuffer(bases, np.uint8) != np.frombuffer(expected, np.uint8))
                way = -1 if read.is_reverse else 1
                yield read.is_read2, scores[::way].clip(_LOWEST, 93), wrong[::way]


def _measured_pool(path: Path, reference: Reference, lengths: tuple[int, int]) -> QualityPool | None:
    """None if the scores are about right. Older instruments mark a read's end Q2, whether or not it is wrong.

    Errors in such an end are kept just where they were, since they gather in a few reads.
    """
    reads = list(_compared_reads(path, reference))
    mates = [[read[1:] for read in reads if read[0] == second and len(read[1]) == lengths[second]] for second in (0, 1)]
    if not all(mates):
        return None
    scores = [np.array([qualities for qualities, _ in mate[:_POOL]], np.uint8) for mate in mates]
    wrong = [np.array([where for _, where in mate[:_POOL]], np.bool_) for mate in mates]
    seen = np.bincount(np.hstack([qualities.ravel() for qualities in scores]), minlength=256)
    errors = np.bincount(
        np.hstack([qualities[where] for qualities, where in zip(scores, wrong, strict=True)]), minlength=256
    )
    stated = 10 ** (np.arange(256) / -10)
    by_score = (errors + _PRIOR_BASES * stated) / (seen + _PRIOR_BASES)
    if (seen * stated).sum() <= _WELL_CALIBRATED * (seen * by_score).sum():
        return None
    chances = (
        np.where(qualities > _LOWEST, by_score[qualities], where * _SURE_ERROR)
        for qualities, where in zip(scores, wrong, strict=True)
    )
    return QualityPool((scores[0], scores[1]), measured=tuple(chances))


def _with_noise(path: Path, scenario: Scenario, reference: Reference) -> Scenario:
    with sam.open_alignments(path, reference) as file:
        found = measure(islice(file.fetch(until_eof=True), _RECORDS_MEASURED))
    keys, sections = noise_keys(found, scenario.reads, _genome_of(reference)), {}
    for name, section in (("reads", scenario.reads), ("noise", scenario.noise)):
        unset = type(section).model_fields.keys() - section.model_fields_set
        sections[name] = section.model_copy(update={key: keys[key] for key in keys.keys() & unset})
    return scenario.model_copy(update=sections)


def learn_profile(path: Path, scenario: Scenario, reference: Reference) -> tuple[Scenario, QualityPool]:
    """The qualities of a file's first reads, and the scenario with what it left unset filled in."""
    reads, is_fastq = scenario.reads, any(suffix in (".fq", ".fastq") for suffix in path.suffixes[-2:])
    if is_fastq and reads.learn_noise:
        raise DataError(path, "is a FASTQ, but reads.learn_noise needs aligned reads")
    observed = _from_fastq(path) if is_fastq else _from_alignments(path, reference)
    usual = [_usual_length([*observed.qualities[0], *observed.qualities[1]])] * 2
    faithful = not is_fastq and (reads.learn_noise or scenario.spike.bam is not None)
    if faithful and all(observed.qualities):
        usual = list(map(_usual_length, observed.qualities))
    if not all(30 <= length <= MAX_READ_LENGTH for length in usual):
        raise DataError(path, f"has no reads of 30 to {MAX_READ_LENGTH:,} bases with qualities to learn from")
    learned: dict[str, float] = {"length": usual[0]}
    if usual[1] != usual[0] and "length" not in reads.model_fields_set:
        learned["second_length"] = usual[1]
    if len(observed.fragments) >= 50:
        low, middle, high = np.percentile(observed.fragments, [25, 50, 75]).tolist()
        learned |= {"fragment_mean": middle, "fragment_sd": round((high - low) / 1.349, 1)}
    reads = reads.model_copy(update={key: value for key, value in learned.items() if key not in reads.model_fields_set})
    scenario = scenario.model_copy(update={"reads": reads})

    whole = [
        [scores for scores in mate if len(scores) == length]
        for mate, length in zip(observed.qualities, usual, strict=True)
    ]
    first, second = (
        _resampled(np.frombuffer(b"".join(mate[:: len(mate) // _POOL + 1]), np.uint8).reshape(-1, len(mate[0])), length)
        for mate, length in zip((whole[0] or whole[1], whole[1] or whole[0]), reads.lengths, strict=True)
    )
    pool = QualityPool((first.clip(_LOWEST, 93), second.clip(_LOWEST, 93)))
    if faithful:
        pool = _measured_pool(path, reference, reads.lengths) or pool
    return _with_noise(path, scenario, reference) if reads.learn_noise else scenario, pool
