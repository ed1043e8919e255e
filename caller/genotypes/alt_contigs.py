"""Insertions that a decoy or ALT contig holds. A carrier's reads align there whole, and so leave no link."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from retrobench.caller.alignments.cohort_reader import CohortFiles, CohortReader
from retrobench.calls.model import Retrocopy
from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.sequences.as_call import retrocopy_of
from retrobench.sequences.explainer import Explainer
from retrobench.sequences.parent_homologs import AltContigCopy

# A read of the flank alone, or of the parent, is carried no further than this past a junction.
_MARGIN = 20


def crossing_fragments(held: Region, reader: CohortReader, source: int) -> dict[str, bool]:
    """By name, those over a junction of the copy on its contig, and whether a read itself crosses it."""
    found: dict[str, bool] = {}
    for point in held[1:]:
        for _, read in reader.records(
            [source], Region(held.contig, point, point).padded(reader.cohort.reach([source]) + _MARGIN)
        ):
            crosses = read.reference_start <= point - _MARGIN and (read.reference_end or 0) >= point + _MARGIN
            reaches = read.reference_start + read.template_length >= point + _MARGIN
            if crosses or (read.is_proper_pair and read.reference_start <= point - _MARGIN and reaches):
                found[read.query_name or "*"] = found.get(read.query_name or "*", False) or crosses
    return found


@dataclass(frozen=True)
class AltContigBuilder:
    cohort: CohortFiles
    explainer: Explainer
    min_support: int

    def __call__(self, copies: Sequence[AltContigCopy]) -> list[Retrocopy]:
        with self.cohort.open() as reader:
            return [call for copy in copies for call in self._build(copy, reader)]

    def _build(self, copy: AltContigCopy, reader: CohortReader) -> Iterator[Retrocopy]:
        """Nothing, unless someone carries it."""
        held, site = (self.cohort.contigs.find(region.contig) for region in (copy.held, copy.replaced))
        if held is None or site is None:
            return
        place = copy.held._replace(contig=held)
        for source in self.cohort.sources:
            if len(names := crossing_fragments(place, reader, source)) >= self.min_support:
                found = self.explainer.explain(copy.bases, copy.replaced, held=True)
                if found and not found.filters:
                    fragments = frozenset((source, name) for name in names)
                    call = retrocopy_of(found, site, copy.replaced.start, self.explainer.reference, fragments)
                    yield replace(call, alt_contig_region=place, mate_regions=RegionSet([*call.mate_regions, place]))
                return
