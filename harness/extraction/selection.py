"""Choose the reads, genes and regions that bear on one event."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from retrobench.core.formats.alignments import open_alignments
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.genes import Annotation, Gene, Pseudogene
from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.core.text.contig_aliases import load_aliases
from retrobench.harness.extraction.case_reads import Fragment, places_of, whole_fragments
from retrobench.harness.extraction.scored_run import ListedEvent
from retrobench.simulate.simulation import Simulation

# Room for soft-clipped bases, and for a caller's look at the flanks of a read or an exon.
_AROUND_READS = 300
# Copies end at poly(A) sites up to about 3 kb beyond the annotated one.
_PAST_TRANSCRIPT_END = 3_200


class Width(NamedTuple):
    """How much a cut takes in. `site_margin` adds to the length of a fragment.

    With `related_sites` it takes the other events and calls of the same genes, which a caller weighs against this one.
    With `linked_reads` it takes every read where the site's discordant mates land, and at every gene there.
    """

    description: str
    site_margin: int
    longest_gap: int
    related_sites: bool = False
    linked_reads: bool = False


WIDTHS = (
    Width("the site, the parent's exons and the places that they link to", 300, 2_000),
    Width("also the other sites of the same genes", 1_000, 2_000, related_sites=True),
    Width("also all reads at the linked places, and true distances", 1_000, 100_000, True, linked_reads=True),
)


@dataclass(frozen=True)
class Selection:
    """`sites` are where every read is kept. `fragments` are by sample. Contigs have the names of the BAMs."""

    sites: RegionSet
    regions: list[Region]
    genes: Annotation
    fragments: dict[str, list[Fragment]]


def _gene_regions(gene: Gene) -> Iterator[Region]:
    yield from (Region(gene.contig, *exon).padded(_AROUND_READS) for exon in gene.exonic)
    for transcript in gene.transcripts + gene.isoforms:
        if gene.strand == "+":
            yield Region(gene.contig, transcript.ends[-1], transcript.ends[-1] + _PAST_TRANSCRIPT_END)
        else:
            yield Region(gene.contig, transcript.starts[0] - _PAST_TRANSCRIPT_END, transcript.starts[0])


def _exons(genes: Iterable[Gene]) -> Iterator[Region]:
    return (Region(gene.contig, *exon) for gene in genes for exon in gene.exonic)


def _lies_within(fragment: Fragment, regions: RegionSet) -> bool:
    return all(regions.overlaps(*place) for place in places_of([fragment]))


class SimulationFiles:
    """A simulation's genome, genes and reads, with every contig under the name that the BAMs give it."""

    def __init__(self, simulation: Simulation, fragment_length: int, contig_aliases: Path | None) -> None:
        self.simulation = simulation
        self._fragment_length = fragment_length
        annotation = load_annotation(simulation.annotation)
        aliases = load_aliases(contig_aliases, annotation.contig_aliases)
        self.reference = Reference(simulation.reference, aliases)
        with open_alignments(simulation.alignments[0]) as file:
            in_bams = ContigMap(file.references, aliases, simulation.alignments[0])
        lengths = {in_bams.rename(name): length for name, length in self.reference.lengths.items()}
        self.contigs = ContigMap(lengths, aliases, simulation.reference)
        self.annotation = annotation.on_contigs(self.contigs)
        self._whole_genome = RegionSet(Region(contig, 0, length) for contig, length in lengths.items())

    @cached_property
    def _genes(self) -> list[Gene]:
        """Those that fit in the reference, which may be an excerpt of the annotated genome."""
        every = [*self.annotation.genes, *self.annotation.non_coding]
        return [gene for gene in every if self._is_in_reference(gene.region)]

    def _is_in_reference(self, region: Region) -> bool:
        return list(self._whole_genome.within(*region)) == [region.span]

    def _fragments(self, windows: RegionSet) -> dict[str, dict[str, Fragment]]:
        """By sample and name. A spiked BAM may have mates on contigs that the reference lacks, and those are left."""
        by_sample = {}
        for sample, (path,) in self.simulation.reads.items():
            with open_alignments(path) as file:
                fragments = whole_fragments(file, windows)
            by_sample[sample] = {name: f for name, f in fragments.items() if _lies_within(f, self._whole_genome)}
        return by_sample

    def _site_windows(self, events: Iterable[ListedEvent], width: Width) -> RegionSet:
        edges = (Region(self.contigs.rename(e.target.contig), edge, edge) for e in events for edge in e.target[1:])
        return RegionSet(edge.padded(self._fragment_length + width.site_margin) for edge in edges)

    def _annotation_of(self, genes: Sequence[Gene], linked: RegionSet) -> Annotation:
        chosen = set(map(id, genes))
        pseudogenes: list[Pseudogene] = [
            copy
            for copy in self.annotation.pseudogenes
            if linked.overlaps(*copy.region) and self._is_in_reference(copy.region)
        ]
        coding = [gene for gene in self.annotation.genes if id(gene) in chosen]
        non_coding = [gene for gene in self.annotation.non_coding if id(gene) in chosen]
        return Annotation(coding, (), non_coding, pseudogenes)

    def select(
        self, event: ListedEvent, listed: Sequence[ListedEvent], width: Width, searched: Sequence[Gene]
    ) -> Selection:
        """`searched` are the coding genes that the caller looks at. An annotation must have one, even if unrelated."""
        related = [other for other in listed if other.genes & event.genes] if width.related_sites else []
        sites = self._site_windows([event, *related], width).intersection(self._whole_genome)
        at_sites = self._fragments(sites)
        linked = RegionSet(place for found in at_sites.values() for place in places_of(found.values()))

        parents = [gene for gene in self._genes if gene.name in event.genes]
        others = [g for g in self._genes if g.name not in event.genes and any(linked.overlaps(*e) for e in _exons([g]))]
        genes = parents + others
        if not {gene.id for gene in genes} & {gene.id for gene in searched}:
            fitting = (gene for gene in searched if self._is_in_reference(gene.region))
            genes.append(min(fitting, key=lambda gene: len(gene.exons)))
        annotation = self._annotation_of(genes, linked)

        windows = list(_exons(parents))
        if width.linked_reads:
            windows += [*_exons(others), *linked, *(copy.region for copy in annotation.pseudogenes)]
        # A chimera at the parent would bring a region of its own, and says nothing of this event.
        allowed = RegionSet(r.padded(self._fragment_length) for r in [*linked, *windows, *(g.region for g in parents)])
        fragments = _united(at_sites, self._fragments(RegionSet(windows)), allowed)

        regions = [place.padded(_AROUND_READS) for found in fragments.values() for place in places_of(found)]
        regions += [region for gene in genes for region in _gene_regions(gene)]
        regions += [copy.region.padded(_AROUND_READS) for copy in annotation.pseudogenes]
        regions += [*sites, *(self.contigs.place(e.target) for e in [event, *related])]
        return Selection(sites, list(RegionSet(regions).intersection(self._whole_genome)), annotation, fragments)


def _united(
    at_sites: Mapping[str, dict[str, Fragment]], elsewhere: Mapping[str, dict[str, Fragment]], allowed: RegionSet
) -> dict[str, list[Fragment]]:
    united = {}
    for sample, kept in at_sites.items():
        more = {name: fragment for name, fragment in elsewhere[sample].items() if _lies_within(fragment, allowed)}
        united[sample] = list((more | kept).values())
    return united
