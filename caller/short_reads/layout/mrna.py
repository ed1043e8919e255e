"""A parent's spliced transcript, and where parts of reads lie on it."""

import re
from bisect import bisect_right
from collections.abc import Iterable
from functools import cached_property, lru_cache
from itertools import accumulate, product
from typing import NamedTuple

from retrobench.caller.alignments.genome_sequence import GenomeSequence
from retrobench.calls.geometry import FARTHEST_POLY_A_SITE
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.genes import Gene, Transcript
from retrobench.core.genome.intervals import Span
from retrobench.core.genome.kmers import KmerPlaces, Kmers, encode_kmers
from retrobench.core.genome.ungapped import best_run

# Real copies start before the annotated transcript and run on past its end.
UPSTREAM, DOWNSTREAM = 200, FARTHEST_POLY_A_SITE
SEED = 12
_SEED_STEP, _MAX_SEED_HITS = 4, 8
_MAY_SPOIL_A_SEED = re.compile(f"N|A{{{SEED // 2}}}|T{{{SEED // 2}}}")


class MrnaHit(NamedTuple):
    """A gapless match. `first` and `last` are where its two ends lie on the mRNA, between bases."""

    query_start: int
    query_end: int
    first: int
    last: int
    score: int

    @property
    def sense(self) -> bool:
        return self.last > self.first


# A site's junctions are tried on each of its transcripts.
@lru_cache(maxsize=64)
def _seeds(query: str) -> tuple[list[tuple[bool, int]], Kmers]:
    """Each seed's strand and offset, and its k-mer on the sense strand. A run of A or T would match any tail."""
    last = len(query) - SEED
    offsets = [*range(0, last, _SEED_STEP), last]
    if _MAY_SPOIL_A_SEED.search(query):
        tried = ((at, query[at : at + SEED]) for at in offsets)
        offsets = [at for at, seed in tried if "N" not in seed and max(seed.count("A"), seed.count("T")) <= SEED - 2]
    kmers = encode_kmers(query + reverse_complement(query), SEED)
    return list(product((True, False), offsets)), kmers[offsets + [len(query) + last - at for at in offsets]]


class Mrna:
    """Positions count from 5′ to 3′ along the transcript with its flanks; `start` and `end` bound the transcript."""

    def __init__(self, gene: Gene, transcript: Transcript, genome: GenomeSequence) -> None:
        self.gene, self.transcript = gene, transcript
        self._forward = gene.strand == "+"
        before, after = (UPSTREAM, DOWNSTREAM) if self._forward else (DOWNSTREAM, UPSTREAM)
        self._starts = [transcript.starts[0] - before, *transcript.starts[1:]]
        self._ends = [*transcript.ends[:-1], transcript.ends[-1] + after]
        exons = [genome.fetch(gene.contig, *exon) for exon in zip(self._starts, self._ends, strict=True)]
        self._offsets = list(accumulate(map(len, exons), initial=0))
        strands = (joined := "".join(exons), reverse_complement(joined))
        self.bases, self.antisense = strands if self._forward else strands[::-1]
        self.start, self.end = UPSTREAM, len(self.bases) - DOWNSTREAM

    def locate(self, position: int) -> int | None:
        """The index of a genome position, or None if it is in an intron or outside."""
        exon = bisect_right(self._starts, position) - 1
        if exon < 0 or position >= self._ends[exon]:
            return None
        offset = self._offsets[exon] + position - self._starts[exon]
        return offset if self._forward else len(self.bases) - 1 - offset

    @cached_property
    def _joins(self) -> dict[Span, int]:
        """Where each intron was."""
        joins = (offset if self._forward else len(self.bases) - offset for offset in self._offsets[1:])
        return dict(zip(self.transcript.introns, joins, strict=False))

    def joins_of(self, introns: Iterable[Span]) -> list[int]:
        return sorted(self._joins[intron] for intron in introns)

    def introns_within(self, first: int, last: int) -> set[Span]:
        return {intron for intron, join in self._joins.items() if first < join < last}

    def exons_within(self, first: int, last: int) -> list[Span]:
        low, high = (first, last) if self._forward else (len(self.bases) - last, len(self.bases) - first)
        spans = (
            (max(start, start + low - offset), min(end, start + high - offset))
            for start, end, offset in zip(self._starts, self._ends, self._offsets, strict=False)
        )
        return [(start, end) for start, end in spans if start < end]

    @cached_property
    def _index(self) -> KmerPlaces:
        return KmerPlaces(self.bases, SEED)

    def _diagonals(self, query: str) -> set[tuple[bool, int]]:
        """For each exact seed: whether it reads sense, and where the query would start on that strand."""
        seeds, kmers = _seeds(query)
        firsts, lasts = self._index.ranges(kmers)
        diagonals = set()
        for number in (firsts < lasts).nonzero()[0].tolist():
            (sense, offset), places = seeds[number], self._index.places[firsts[number] : lasts[number]].tolist()
            # The index takes N for A.
            places = [place for place in places if "N" not in self.bases[place : place + SEED]]
            if not sense:
                places = [len(self.bases) - SEED - place for place in reversed(places)]
            diagonals.update([(sense, place - offset) for place in places[:_MAX_SEED_HITS]])
        return diagonals

    def hits(self, query: str) -> list[MrnaHit]:
        """Every gapless match that holds an exact seed, on either strand, best first."""
        if len(query) < SEED:
            return []
        found = []
        for sense, diagonal in self._diagonals(query):
            target = self.bases if sense else self.antisense
            window = "-" * -diagonal + target[max(0, diagonal) : diagonal + len(query)]
            score, start, end = best_run(query, window)
            ends = (diagonal + start, diagonal + end)
            first, last = ends if sense else (len(target) - ends[0], len(target) - ends[1])
            found.append(MrnaHit(start, end, first, last, score))
        return sorted(found, key=lambda hit: (-hit.score, hit))

    def along(self, hit: MrnaHit, start: int, end: int) -> str:
        """The bases between two offsets from the start of `hit`, in the direction that it reads."""
        target, origin = (self.bases, hit.first) if hit.sense else (self.antisense, len(self.bases) - hit.first)
        return target[max(0, origin + start) : max(0, origin + end)]
