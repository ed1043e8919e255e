"""The parts of the genome in which fragments start."""

from collections.abc import Sequence

from retrobench.core.formats.reference import Reference
from retrobench.core.genome.genes import Annotation
from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.simulate.events.event import SimulatedEvent
from retrobench.simulate.scenario.keys import Scenario
from retrobench.simulate.scenario.randomness import stream

# Depth is full for at least this far on each side of a target.
_MARGIN = 200
_BACKGROUND_WINDOW = 1_000
_TILE = 1_000_000


def _background(scenario: Scenario, reference: Reference, annotation: Annotation) -> list[Region]:
    rng = stream(scenario.seed, "background")
    contigs, lengths = list(reference.lengths), list(reference.lengths.values())
    windows = []
    for number in range(scenario.reads.background):
        if number % 2:
            contig = contigs[rng.choice(len(contigs), p=[length / sum(lengths) for length in lengths])]
            middle = int(rng.integers(reference.lengths[contig]))
        else:
            gene = annotation.genes[int(rng.integers(len(annotation.genes)))]
            contig, middle = gene.contig, sum(gene.exonic[rng.integers(len(gene.exonic))]) // 2
        windows.append(Region(contig, middle, middle).padded(_BACKGROUND_WINDOW // 2))
    return windows


def start_windows(
    scenario: Scenario,
    reference: Reference,
    annotation: Annotation,
    events: Sequence[SimulatedEvent],
    capture: RegionSet | None,
) -> list[Region]:
    """Sorted tiles, the same for every sample. Each reaches a whole fragment to the left of its target."""
    reads = scenario.reads
    whole = RegionSet(Region(contig, 0, length) for contig, length in reference.lengths.items())
    sites = [event.target for event in events]
    if reads.coverage == "genome":
        targets = list(capture or whole)
    else:
        parents = [
            r for e in events for r in ((e.copied or e.parent_exons) if reads.parents == "copied" else e.parent_exons)
        ]
        targets = parents + _background(scenario, reference, annotation)
    padded = RegionSet(
        Region(c, start - _MARGIN - scenario.longest_fragment, end + _MARGIN) for c, start, end in targets + sites
    )
    spans = padded.intersection(whole).spans
    return [
        Region(contig, tile, min(end, tile + _TILE))
        for contig in reference.lengths
        for start, end in spans.get(contig, ())
        for tile in range(start, end, _TILE)
    ]
