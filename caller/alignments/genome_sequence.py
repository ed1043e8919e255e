"""Genome sequence: from the reference, or failing that from the reads themselves."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from retrobench.caller.alignments.cohort_reader import MAX_READS, CohortReader
from retrobench.core.genome.cigar import ALIGNED, walk
from retrobench.core.genome.intervals import Region

_CODES = bytes("ACGT".find(chr(code)) % 5 for code in range(256))
_LETTERS = np.frombuffer(b"NACGT", np.uint8)
_SOURCES_IN_CONSENSUS = 3


class GenomeSequence:
    """`sources` are the ones to ask, best first, where the reference is missing."""

    def __init__(self, reader: CohortReader, sources: Sequence[int]) -> None:
        self._reader = reader
        self._sources = sources[:_SOURCES_IN_CONSENSUS]
        self._known: dict[Region, str] = {}

    def in_reference(self, contig: str) -> bool:
        return self._reader.cohort.in_reference(contig)

    def fetch(self, contig: str, start: int, end: int) -> str:
        """Exactly end - start bases; N where nothing is known."""
        region = Region(contig, max(0, start), max(0, end))
        if region not in self._known:
            bases = self._reader.cohort.reference_bases(region)
            self._known[region] = self._consensus(region) if bases is None else bases
        return ("N" * (min(0, end) - min(0, start)) + self._known[region]).ljust(end - start, "N")

    def _consensus(self, region: Region) -> str:
        size = region.end - region.start
        if size <= 0:
            return ""
        blocks, offsets = [], []
        for source in self._sources:
            for _, record in islice(self._reader.records([source], region), MAX_READS * (1 + size // 1000)):
                if not (bases := record.query_sequence):
                    continue
                for step in walk(record.cigartuples or (), record.reference_start - region.start):
                    if step.operation in ALIGNED:
                        blocks.append(bases[step.query : step.query + step.length])
                        offsets.append(np.arange(step.reference, step.reference + len(blocks[-1])))
        if not blocks:
            return "N" * size
        places = np.concatenate(offsets)
        codes = np.frombuffer("".join(blocks).encode().translate(_CODES), np.uint8)
        inside = (places >= 0) & (places < size) & (codes < 4)
        # Column 0 stays empty, and so wins only where no read has a base.
        votes = np.bincount(places[inside] * 5 + codes[inside] + 1, minlength=size * 5).reshape(size, 5)
        return bytes(_LETTERS[votes.argmax(axis=1)]).decode()
