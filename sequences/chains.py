"""Spliced alignment of a sequence to one locus, by chaining the k-mers that they share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retrobench.core.genome.kmers import KmerPlaces, encode_kmers, is_simple
from retrobench.core.genome.ungapped import extension

# A fifth of these survive 12% of errors, and a 60 kb gene matches one in 300 by chance.
CHAIN_KMER = 12
_MAX_PLACES, _MAX_SEGMENTS = 8, 500
# A change of diagonal beyond this is no indel, but an intron or other sequence. It costs what 18 bases earn, so that
# no chance k-mer can join a chain.
_LONGEST_INDEL, _JUMP_COST, _COST_PER_UNMATCHED_BASE = 30, 18, 0.15
# An Alu within a copy is one event whatever its length, so 30 bases beyond it are worth the jump.
_MAX_COST_OF_INSERTED_BASES = 10
_LONGEST_EXTENSION = 40


class AlignedBlock(NamedTuple):
    """Bases of the query that align, with small indels at most, to bases of the locus."""

    start: int
    end: int
    locus_start: int
    locus_end: int


class Chain(NamedTuple):
    blocks: list[AlignedBlock]
    score: float


class Locus:
    def __init__(self, bases: str) -> None:
        self.bases = bases
        self._index = KmerPlaces(bases, CHAIN_KMER)

    def _exact_matches(self, query: str, offset: int) -> NDArray[np.int64]:
        """Exact matches, as rows of start, end and diagonal."""
        kmers = encode_kmers(query, CHAIN_KMER)
        first, last = self._index.ranges(kmers)
        counts = (last - first) * ((last - first <= _MAX_PLACES) & ~is_simple(kmers, CHAIN_KMER))
        starts = np.repeat(np.arange(len(kmers)), counts)
        within = np.arange(len(starts)) - np.repeat(np.cumsum(counts) - counts, counts)
        diagonals = self._index.places[first[starts] + within] - starts - offset
        order = np.lexsort((starts, diagonals))
        starts, diagonals = starts[order] + offset, diagonals[order]
        opens = np.flatnonzero(
            np.r_[True, (np.diff(diagonals) != 0) | (np.diff(starts) > CHAIN_KMER + 1)][: len(starts)]
        )
        closes = np.r_[opens[1:], len(starts)][: len(opens)] - 1
        matches = np.stack([starts[opens], starts[closes] + CHAIN_KMER, diagonals[opens]], axis=1)
        matches = matches[np.argsort(matches[:, 0] - matches[:, 1], kind="stable")[:_MAX_SEGMENTS]]
        return matches[np.lexsort((matches[:, 2], matches[:, 0]))]

    def chain(self, query: str, start: int = 0, end: int | None = None) -> Chain:
        """The best chain of the query's bases from `start` to `end`."""
        end = len(query) if end is None else end
        starts, ends, diagonals = self._exact_matches(query[start:end], start).T
        scores, before = (ends - starts).astype(np.float64), np.full(len(starts), -1)
        for index in range(1, len(starts)):
            gap, shift = starts[index] - ends[:index], diagonals[index] - diagonals[:index]
            gain = ends[index] - starts[index] + np.minimum(0, np.minimum(gap, gap + shift))
            unmatched = _COST_PER_UNMATCHED_BASE * np.maximum(gap, 0)
            of_jump = _JUMP_COST + np.minimum(unmatched, _MAX_COST_OF_INSERTED_BASES)
            cost = np.where(np.abs(shift) > _LONGEST_INDEL, of_jump, np.abs(shift) / 2 + unmatched)
            totals = np.where(gain > 0, scores[:index] + gain - cost, 0)
            if totals[best := int(totals.argmax())] > scores[index]:
                scores[index], before[index] = totals[best], best
        if not len(scores):
            return Chain([], 0)
        blocks: list[AlignedBlock] = []
        index = int(scores.argmax())
        while index >= 0:
            match = AlignedBlock(
                *map(int, (starts[index], ends[index], *(diagonals[index] + (starts[index], ends[index]))))
            )
            if blocks and abs(blocks[-1].locus_start - blocks[-1].start - diagonals[index]) <= _LONGEST_INDEL:
                blocks[-1] = blocks[-1]._replace(start=match.start, locus_start=match.locus_start)
            else:
                blocks.append(match)
            index = before[index]
        return Chain(self._extended(query[:end], start, blocks[::-1]), float(scores.max()))

    def _extended(self, query: str, floor: int, blocks: list[AlignedBlock]) -> list[AlignedBlock]:
        first = blocks[0]
        reach = min(_LONGEST_EXTENSION, first.start - floor, first.locus_start)
        ours, theirs = (
            query[first.start - reach : first.start],
            self.bases[first.locus_start - reach : first.locus_start],
        )
        more = extension(ours[::-1], theirs[::-1]).end
        blocks[0] = first._replace(start=first.start - more, locus_start=first.locus_start - more)
        last = blocks[-1]
        beyond = self.bases[last.locus_end : last.locus_end + _LONGEST_EXTENSION]
        more = extension(query[last.end : last.end + _LONGEST_EXTENSION], beyond).end
        blocks[-1] = last._replace(end=last.end + more, locus_end=last.locus_end + more)
        return blocks
