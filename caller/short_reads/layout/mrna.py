"""A parent's spliced transcript, and where parts of reads lie on it."""

from bisect import bisect_right
from collections.abc import Iterable
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from retrobench.caller.alignments.genome_sequence import GenomeSequence
from retrobench.calls.geometry import FARTHEST_POLY_A_SITE
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.genes import Gene, Transcript
from retrobench.core.genome.intervals import Span
from retrobench.core.genome.ungapped import best_run

# Real copies start before the annotated transcript and run on past its end.
UPSTREAM, DOWNSTREAM = 200, FARTHEST_POLY_A_SITE
SEED = 12
_MAX_SEED_HITS = 8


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
        strands = ("".join(exons), reverse_complement("".join(exons)))
        self.bases, self.antisense = strands if self._forward else strands[::-1]
        self.start, self.end = UPSTREAM, len(self.bases) - DOWNSTREAM
        self._places_of_seed: dict[str, list[tuple[bool, int]]] = {}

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

    def _seed_places(self, seed: str) -> list[tuple[bool, int]]:
        """Where a seed lies on each strand. Remembered, since overlapping reads ask for the same ones."""
        if seed not in self._places_of_seed:
            places = self._places_of_seed[seed] = []
            # Runs of one or two bases match anywhere, and a tail is such a run.
            if "N" not in seed and max(seed.count("A"), seed.count("T")) <= SEED - 2:
                for sense, target in ((True, self.bases), (False, self.antisense)):
                    place = -1
                    for _ in range(_MAX_SEED_HITS):
                        if (place := target.find(seed, place + 1)) < 0:
                            break
                        places.append((sense, place))
        return self._places_of_seed[seed]

    def hits(self, query: str) -> list[MrnaHit]:
        """Every gapless match that holds an exact seed, on either strand, best first."""
        last_seed = len(query) - SEED
        if last_seed < 0:
            return []
        diagonals = {
            (sense, place - offset)
            for offset in {*range(0, last_seed, 4), last_seed}
            for sense, place in self._seed_places(query[offset : offset + SEED])
        }
        found = []
        for sense, diagonal in diagonals:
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
