"""Insertions that a decoy or ALT contig holds. A carrier's reads align there whole, and so leave no link."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from retrobench.caller.alignments.cohort_reader import CohortFiles, CohortReader
from retrobench.caller.discovery import Discovery, FragmentName
from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.sequences.as_call import call_of
from retrobench.sequences.explainer import Explainer
from retrobench.sequences.parent_homologs import AltContigCopy

# A read of the flank alone, or of the parent, is carried no further than this past a junction.
_MARGIN = 20


def crossing_fragments(held: Region, reader: CohortReader, source: int) -> dict[str, bool]:
    """By name, those over a junction of the copy on its contig, and whether a read itself crosses it."""
    found: dict[str, bool] = {}
    for point in held.span:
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

    def __call__(self, copies: Sequence[AltContigCopy]) -> list[Discovery]:
        with self.cohort.open() as reader:
            return [found for copy in copies if (found := self._build(copy, reader))]

    def _build(self, copy: AltContigCopy, reader: CohortReader) -> Discovery | None:
        """None unless some source carries it. Every source that does adds to its support."""
        contigs = self.cohort.contigs
        if copy.held.contig not in contigs or copy.replaced.contig not in contigs:
            return None
        place = contigs.place(copy.held)
        fragments: set[FragmentName] = set()
        for source in self.cohort.sources:
            names = crossing_fragments(place, reader, source)
            if len(names) >= self.min_support:
                fragments.update((source, name) for name in names)
        explanation = self.explainer.explain(copy.bases, copy.replaced, held=True) if fragments else None
        if explanation is None or explanation.filters:
            return None
        contig, position, _ = contigs.place(copy.replaced)
        call = call_of(explanation, contig, position, self.explainer.reference, len(fragments))
        site = call.site.spelled_as(contigs)
        site = replace(site, alt_contig_region=place, mate_regions=RegionSet([*site.mate_regions, place]))
        return Discovery.of_sequence(replace(call, site=site), frozenset(fragments))
