"""Recognise libraries that break the caller's assumptions: DNA, read inward from the two ends of short fragments."""

import re
from collections import Counter
from collections.abc import Sequence

import pysam

from retrobench.core.formats import alignments as sam

# A DNA aligner never writes N; about a third of RNA-seq reads have one, and a hundredth even of very short ones.
_SPLICED_FRACTION, _MIN_SPLICED = 0.01, 10
# A sorted file may open with nothing but mitochondrial reads, so the header is asked too.
_SPLICING_ALIGNER = re.compile(
    r"^@PG\t(?!.*(no-spliced-alignment|alignIntronMax 1\b)).*\b(?:PN|ID):(STAR|hisat2?|TopHat)\b", re.M
)
_MIN_JUDGED, _MIN_MAPQ = 200, 20
# The noisiest DNA library that we have seen has 94% of its pairs inward. Hi-C has about a quarter.
_MIN_INWARD_FRACTION = 0.5
# Bisulfite leaves about 1% of C, or of G on the other strand; the genome has 20%, and few reads of it have under 3%.
_CONVERTED_BASE_FRACTION, _CONVERTED_READS = 0.03, 0.6


def _is_converted(bases: str) -> bool:
    return min(bases.count("C"), bases.count("G")) < _CONVERTED_BASE_FRACTION * len(bases)


def _facing(read: pysam.AlignedSegment) -> str:
    """How a pair lies, seen from its left read."""
    if read.is_reverse == read.mate_is_reverse:
        return "alike"
    # The reads of a fragment shorter than they are pass each other, and still face inward.
    return "outward" if read.is_reverse and read.next_reference_start >= (read.reference_end or 0) else "inward"


def unsuitability(header: str, reads: Sequence[pysam.AlignedSegment]) -> str | None:
    """What is wrong with a file that opens with these reads, if anything."""
    spliced = sum("N" in (read.cigarstring or "") for read in reads)
    if spliced >= max(_MIN_SPLICED, _SPLICED_FRACTION * len(reads)) or _SPLICING_ALIGNER.search(header):
        return "holds spliced alignments, so it is RNA-seq, in which a gene fusion would pass for a retrocopy"
    sound = [r for r in reads if not r.flag & (sam.UNUSABLE | sam.NOT_PRIMARY) and r.mapping_quality >= _MIN_MAPQ]
    pairs = (r for r in sound if r.flag & (sam.PAIRED | sam.MATE_UNMAPPED) == sam.PAIRED)
    facing = Counter(
        _facing(r)
        for r in pairs
        if r.next_reference_id == r.reference_id and r.next_reference_start >= r.reference_start
    )
    if facing.total() >= _MIN_JUDGED and facing["inward"] < _MIN_INWARD_FRACTION * facing.total():
        if facing["outward"] > facing["alike"]:
            return "its pairs face outward, so it is a mate-pair library, in which every site would be misplaced"
        return "most of its pairs do not face each other, as in Hi-C, where a pair need not be one piece of the genome"
    sequences = [bases for read in sound if (bases := read.query_sequence)]
    if len(sequences) >= _MIN_JUDGED and sum(map(_is_converted, sequences)) > _CONVERTED_READS * len(sequences):
        return "its reads lack C or G, so it is bisulfite sequencing, whose clipped bases match no transcript"
    return None
