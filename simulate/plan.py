"""Everything about a simulation that is decided before any read is made."""

import functools
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from retrobench.core.errors import DataError, UsageError
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.genes import Annotation
from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.core.inputs import is_stream
from retrobench.core.limits import MAX_GENOTYPES, MAX_SIMULATED_BASES
from retrobench.core.progress import log
from retrobench.core.text.bed import read_region_set
from retrobench.core.text.contig_aliases import load_aliases
from retrobench.simulate.cohort.carriers import Carried, assign_carriers
from retrobench.simulate.cohort.haplotypes import Haplotypes
from retrobench.simulate.cohort.people import People
from retrobench.simulate.cohort.small_variants import SmallVariants
from retrobench.simulate.cohort.windows import start_windows
from retrobench.simulate.events.decoys import DecoyMaker
from retrobench.simulate.events.event import SimulatedEvent
from retrobench.simulate.events.real_variants import RealVariants, read_real_variants
from retrobench.simulate.events.replay import Listing, read_listing, replay_events
from retrobench.simulate.events.retrocopies import make_retrocopy, parent_weights, random_orders
from retrobench.simulate.events.sites import SitePicker, allowed_regions
from retrobench.simulate.events.traits import nearby_alus, with_traits
from retrobench.simulate.genome.mobile_elements import MobileElements
from retrobench.simulate.host import Host, inspect_host
from retrobench.simulate.reads.profile import QualityPool, learn_profile, modelled_pool
from retrobench.simulate.scenario.idle_keys import idle_keys
from retrobench.simulate.scenario.keys import Scenario
from retrobench.simulate.scenario.randomness import stream


@dataclass(frozen=True)
class Plan:
    """`scenario` has the lengths that were learned from a profile filled in."""

    scenario: Scenario
    reference: Reference
    annotation: Annotation
    people: People
    carried: list[Carried]
    haplotypes: Haplotypes
    windows: list[Region]
    qualities: QualityPool
    host: Host | None

    @cached_property
    def sample_people(self) -> list[int]:
        return [sample.person for sample in self.people.samples]

    @property
    def total_bases(self) -> float:
        """A little more than will be sequenced."""
        size = sum(window.end - window.start for window in self.windows) + sum(len(c.event.bases) for c in self.carried)
        return size * sum(sample.depth for sample in self.people.samples)

    def output_name(self, contig: str) -> str:
        return self.host.contigs[contig] if self.host else contig


def _draw_events(
    scenario: Scenario, reference: Reference, annotation: Annotation, picker: SitePicker, listing: Listing | None
) -> list[SimulatedEvent]:
    """`annotation` has its isoforms, which only a trait uses."""
    rng, settings, coding = stream(scenario.seed, "events"), scenario.events, annotation.without_isoforms()
    elements = MobileElements(reference, scenario.decoys.elements)
    if listing is not None:
        events = list(replay_events(rng, listing, reference, coding.with_non_coding(), picker, settings))
    else:
        weights = parent_weights(coding, settings)
        orders = list(random_orders(rng, scenario.cohort.events, reference, coding.genes, settings, weights=weights))
        trait_rng = stream(scenario.seed, "traits")
        orders = with_traits(trait_rng, orders, scenario.traits, reference, annotation, settings, elements)
        events = [make_retrocopy(rng, order, reference, picker, settings) for order in orders]
        events += list(nearby_alus(trait_rng, events, elements, settings, picker))
    # Decoys keep off the parents where they can, so that each false call has one cause.
    parents = {(event.gene.id, event.gene.contig, event.gene.index) for event in events if event.gene}
    spliced = [gene for gene in coding.genes if gene.introns]
    others = [gene for gene in spliced if (gene.id, gene.contig, gene.index) not in parents] or spliced
    decoy_rng, read_length = stream(scenario.seed, "decoys"), max(scenario.reads.lengths)
    maker = DecoyMaker(decoy_rng, reference, others, picker, settings, coding.pseudogenes, elements, read_length)
    return events + list(maker.make(scenario.decoys))


def make_plan(scenario: Scenario, fasta: Path, gtf: Path) -> Plan:
    for path in (fasta, gtf, scenario.spike.bam):
        if path and is_stream(path):
            raise DataError(path, "is a pipe, but a simulation refers to this file afterwards; give a file")
    for warning in idle_keys(scenario):
        log.warning("%s", warning)
    annotation = load_annotation(gtf)
    reference = Reference(fasta, load_aliases(scenario.contig_aliases, annotation.contig_aliases))
    host = inspect_host(scenario.spike.bam, reference) if scenario.spike.bam else None
    contigs = ContigMap(list(host.contigs), reference.contigs.aliases, fasta) if host else reference.contigs
    ContigMap(annotation.contigs, contigs.aliases, gtf).require_overlap(contigs)
    with_isoforms = annotation.on_contigs(contigs)
    annotation = with_isoforms.without_isoforms()

    def read_regions(path: Path | None) -> RegionSet | None:
        return read_region_set(path, reference.contigs) if path else None

    if profile := scenario.reads.profile or scenario.spike.bam:
        scenario, qualities = learn_profile(profile, scenario, reference)
    else:
        qualities = modelled_pool(scenario.reads)
    capture = read_regions(scenario.reads.capture) or (
        RegionSet(annotation.exonic_regions()) if scenario.reads.exome else None
    )
    listing = read_listing(scenario.events.table) if scenario.events.table else None
    people = People(scenario, [host.sample] if host else listing.samples if listing else [], reference.contigs)
    if host and listing and listing.samples and host.sample not in listing.samples:
        raise DataError(listing.rows[0][0].path, f"has no genotypes for {host.sample}, the sample of {host.path}")
    if people.count * (scenario.cohort.events + scenario.decoys.total) > MAX_GENOTYPES:
        raise UsageError(f"cohort.samples times cohort.events is beyond the limit of {MAX_GENOTYPES:,} genotypes")

    allowed = allowed_regions(reference, annotation, scenario.events.sites, read_regions(scenario.events.regions))
    if listing is None and scenario.cohort.events > allowed.size // scenario.events.spacing + len(list(allowed)):
        raise UsageError(
            f"cohort.events: {scenario.cohort.events:,} events do not fit in the "
            f"{allowed.size:,} bases allowed for sites; lower it or events.spacing, or allow more of the genome"
        )
    with ExitStack() as stack:
        picker = SitePicker(reference, allowed, scenario.events)
        if host is not None:
            accept = functools.partial(host.is_covered, stack.enter_context(host.open()), scenario.spike.min_depth)
            picker = SitePicker(reference, allowed, scenario.events, accept, host.sequenced_regions)
        real = RealVariants([], {})
        if scenario.cohort.variants is not None:
            real = read_real_variants(scenario.cohort.variants, reference, people.count, picker)
        events = _draw_events(scenario, reference, with_isoforms, picker, listing) + real.structural

    carried = assign_carriers(
        stream(scenario.seed, "carriers"), events, people, scenario.cohort, list(reference.lengths)
    )
    variants = SmallVariants(
        scenario, reference, people, RegionSet(e.target.padded(1) for e in events if not e.is_contaminant), real
    )
    haplotypes = Haplotypes(
        reference, people, carried, variants, capture, scenario.cohort.allele_fraction, scenario.longest_fragment
    )
    windows = start_windows(scenario, reference, annotation, events, capture)
    plan = Plan(scenario, reference, annotation, people, carried, haplotypes, windows, qualities, host)
    if plan.total_bases > MAX_SIMULATED_BASES:
        raise UsageError(
            f"reads.depth and cohort.samples ask for {plan.total_bases:.1e} bases, "
            f"beyond the limit of {MAX_SIMULATED_BASES:.0e}"
        )
    return plan
