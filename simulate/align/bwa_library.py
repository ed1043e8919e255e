"""BWA-MEM in this process, through pybwa."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pysam
from pybwa import BwaMem, BwaMemOptions

from retrobench.core.formats import alignments as sam
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.intervals import Span
from retrobench.core.progress import libraries_silenced
from retrobench.simulate.reads.sequencer import Pairs, text_pairs

# BWA learns the insert size from each batch, so the batches must not depend on the number of workers.
_BATCH_PAIRS = 20_000
_WHOLE_BATCH = 2**30
_UNIQUE_MAPQ = 20
_LONGEST_INSERT = 10_000


@functools.lru_cache(maxsize=1)
def load_index(prefix: Path) -> BwaMem:
    with libraries_silenced():
        return BwaMem(prefix)


def _batches(batches: Iterable[Pairs]) -> Iterator[list[pysam.FastxRecord]]:
    """Interleaved reads. The last batch takes the remainder, as a small one would misjudge the inserts."""
    held: list[pysam.FastxRecord] = []
    for pairs in batches:
        for name, *mates in text_pairs(pairs):
            held += [pysam.FastxRecord(name=name, sequence=bases, quality=scores) for bases, scores in mates]
        while len(held) >= 3 * _BATCH_PAIRS:
            yield held[: 2 * _BATCH_PAIRS]
            del held[: 2 * _BATCH_PAIRS]
    if held:
        yield held


def _insert_size(first: pysam.AlignedSegment, second: pysam.AlignedSegment) -> int | None:
    """The distance between the 5′ ends of two reads that face each other."""
    if (first.flag | second.flag) & sam.UNMAPPED or first.reference_id != second.reference_id:
        return None
    if not (first.flag ^ second.flag) & sam.REVERSE:
        return None
    forward, reverse = (second, first) if first.flag & sam.REVERSE else (first, second)
    size = (reverse.reference_end or 0) - 1 - forward.reference_start
    return size if size > 0 else None


def _proper_range(sizes: Sequence[int]) -> Span:
    """BWA's bounds: three interquartile ranges beyond the quartiles, or four deviations if that is wider."""
    if len(sizes) < 10:
        return 1, 0
    values = np.array(sizes)
    low, high = np.percentile(values, [25, 75], method="nearest")
    spread = high - low
    usual = values[(values >= low - 2 * spread) & (values <= high + 2 * spread)]
    mean, deviation = usual.mean(), usual.std()
    return round(min(low - 3 * spread, mean - 4 * deviation)), round(max(high + 3 * spread, mean + 4 * deviation))


def _restore_clipped_bases(records: Sequence[pysam.AlignedSegment]) -> None:
    """pybwa gives a hard-clipped record on the reverse strand the bases from the wrong end of its read."""
    primary, *others = records
    for record in others:
        if record.is_reverse and (cigar := record.cigartuples):
            start = cigar[0][1] if cigar[0][0] == pysam.CHARD_CLIP else 0
            bases, qualities = reverse_complement(primary.get_forward_sequence() or ""), record.query_qualities
            # Setting the bases clears the qualities.
            record.query_sequence = bases[start : start + record.query_length]
            record.query_qualities = qualities


def _with_pair_flags(results: list[list[pysam.AlignedSegment]]) -> Iterator[pysam.AlignedSegment]:
    """pybwa pairs the reads, but leaves out the flags for first, last and proper pair."""
    pairs = list(zip(results[::2], results[1::2], strict=True))
    sizes = [_insert_size(first[0], second[0]) for first, second in pairs]
    low, high = _proper_range(
        [
            size
            for size, (first, second) in zip(sizes, pairs, strict=True)
            if size
            and size <= _LONGEST_INSERT
            and min(first[0].mapping_quality, second[0].mapping_quality) >= _UNIQUE_MAPQ
        ]
    )
    for size, pair in zip(sizes, pairs, strict=True):
        proper = size is not None and low <= size <= high
        shared = sam.PAIRED | sam.PROPER_PAIR if proper else sam.PAIRED
        for records, which in zip(pair, (sam.FIRST, sam.LAST), strict=True):
            for record in records:
                record.flag |= shared | which
                # bwa places an unmapped read at its mate, on the same strand.
                if record.flag & (sam.MATE_UNMAPPED | sam.REVERSE) == sam.MATE_UNMAPPED | sam.REVERSE:
                    record.flag |= sam.MATE_REVERSE
                yield record


def align_with_bwa(batches: Iterable[Pairs], prefix: Path, threads: int) -> Iterator[pysam.AlignedSegment]:
    aligner = load_index(prefix)
    # Finalized here, since pybwa's own copy of the options multiplies the chunk size by the threads.
    options = BwaMemOptions(interleaved_paired_end=True, threads=threads, chunk_size=_WHOLE_BATCH).finalize()
    for batch in _batches(batches):
        with libraries_silenced():
            results = aligner.align(batch, options)
        for records in results:
            _restore_clipped_bases(records)
        yield from _with_pair_flags(results)
