"""minibwa in this process. It returns hits, from which the SAM records are made here."""

import functools
from collections.abc import Iterable, Iterator
from pathlib import Path

import minibwa
import pysam

from retrobench.core.formats import alignments as sam
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.progress import libraries_silenced
from retrobench.simulate.reads.sequencer import Pairs, text_pairs
from retrobench.simulate.scenario.keys import Reads


@functools.lru_cache(maxsize=1)
def load_index(prefix: Path) -> minibwa.Index:
    with libraries_silenced():
        return minibwa.Index.load(prefix)


def _cigar(hit: minibwa.Hit, length: int) -> str:
    left, right = (hit.query_start, length - hit.query_end)[:: -1 if hit.reverse else 1]
    operations = [("S", left), *(step for step in hit.cigar if step[0] not in "SH"), ("S", right)]
    return "".join(f"{count}{operation}" for operation, count in operations if count)


def _template_length(hit: minibwa.Hit, mate: minibwa.Hit) -> int:
    if hit.contig != mate.contig:
        return 0
    ours, theirs = (end.ref_end - 1 if end.reverse else end.ref_start for end in (hit, mate))
    if ours == theirs:
        return 0
    # Both 5′ bases count.
    return theirs - ours + 1 if theirs > ours else theirs - ours - 1


def _sam_lines(
    name: str, read: tuple[str, str], flag: int, hits: list[minibwa.Hit], mate: minibwa.Hit | None
) -> Iterator[str]:
    bases, scores = read
    flag |= sam.PAIRED
    if mate is None:
        flag |= sam.MATE_UNMAPPED
    elif mate.reverse:
        flag |= sam.MATE_REVERSE
    tags = [f"MC:Z:{_cigar(mate, len(bases))}"] if mate else []
    anchor = mate or (hits[0] if hits else None)
    mate_place = f"{anchor.contig}\t{anchor.ref_start + 1}" if anchor else "*\t0"
    if not hits:
        yield "\t".join([name, str(flag | sam.UNMAPPED), mate_place, "0", "*", mate_place, "0", bases, scores, *tags])
    for hit in hits:
        hit_flag = (
            flag
            | (sam.REVERSE if hit.reverse else 0)
            | (sam.PROPER_PAIR if hits[0].proper_pair else 0)
            | (0 if hit is hits[0] else sam.SUPPLEMENTARY)
        )
        others = "".join(
            f"{other.contig},{other.ref_start + 1},{other.strand},{_cigar(other, len(bases))},"
            f"{other.mapq},{other.blen - other.mlen};"
            for other in hits
            if other is not hit
        )
        place = (hit.contig, hit.ref_start + 1, hit.mapq, _cigar(hit, len(bases)), mate_place)
        stranded = (reverse_complement(bases), scores[::-1]) if hit.reverse else (bases, scores)
        fields = (name, hit_flag, *place, _template_length(hit, mate) if mate else 0, *stranded, *tags)
        yield "\t".join(map(str, fields)) + (f"\tSA:Z:{others}" if others else "")


def align_with_minibwa(
    batches: Iterable[Pairs], prefix: Path, reads: Reads, header: pysam.AlignmentHeader
) -> Iterator[pysam.AlignedSegment]:
    index, options = load_index(prefix), minibwa.Opts()
    options.set_paired(True)
    # It is given one pair at a time, and so cannot learn the insert size itself.
    shortest = max(1, round(reads.fragment_mean - 4 * reads.fragment_sd))
    options.set_pe_insert_size(
        round(reads.fragment_mean), max(1, round(reads.fragment_sd)), shortest, reads.longest_fragment + 10
    )
    for pairs in batches:
        for name, first, second in text_pairs(pairs):
            found = minibwa.map_pair(index, options, name, first[0], name, second[0])
            hits = [sorted((h for h in mate if not h.is_secondary), key=lambda h: h.is_supplementary) for mate in found]
            for read, flag, ours, other in zip((first, second), (sam.FIRST, sam.LAST), hits, hits[::-1], strict=True):
                for line in _sam_lines(name, read, flag, ours, other[0] if other else None):
                    yield pysam.AlignedSegment.fromstring(line, header)
