"""Give some events one awkward trait each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from numpy.random import Generator

from retrobench.core.errors import UsageError
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.genes import Annotation, Gene, Transcript
from retrobench.core.genome.intervals import Region, Span
from retrobench.simulate.events.event import SimulatedEvent
from retrobench.simulate.events.retrocopies import Order, random_orders
from retrobench.simulate.events.sites import SitePicker
from retrobench.simulate.events.structure_draws import TYPICAL_TSD, draw_tail
from retrobench.simulate.genome.mobile_elements import MobileElements
from retrobench.simulate.scenario.keys import Events, Traits
from retrobench.simulate.scenario.randomness import between

# The ranges, in bases, that docs/scenarios.md gives for each trait.
_EARLY, _LATE, _SHORT_COPY, _LONG_TAIL = (100, 1_500), (700, 2_500), (80, 150), (90, 250)
_LONG_DUPLICATION, _LONG_DELETION, _SHORT_INVERSION, _NEW_EXON = (60, 400), (1_500, 20_000), (30, 100), (80, 200)
_SWITCHED_L1, _NEARBY_ALU = (100, 1_500), (30, 300)
_MIN_LAST_EXON, _CLEAR_OF_EXONS = 100, 100


def _with_exons(transcript: Transcript, exons: list[Span]) -> Transcript:
    starts, ends = zip(*sorted(exons), strict=True)
    return Transcript(transcript.id, starts, ends)


def _ending_later(gene: Gene, transcript: Transcript, bases: int) -> Transcript:
    exons = transcript.exons
    if gene.strand == "+":
        return _with_exons(transcript, [*exons[:-1], (exons[-1][0], exons[-1][1] + bases)])
    return _with_exons(transcript, [(exons[0][0] - bases, exons[0][1]), *exons[1:]])


@dataclass(frozen=True)
class _TraitMaker:
    """Each method is named for its trait, and gives None for an order that cannot have it."""

    rng: Generator
    reference: Reference
    settings: Events
    non_coding_orders: Iterator[Order]
    elements: MobileElements

    def _is_whole(self, order: Order) -> bool:
        bases = self.reference.spliced(order.gene.contig, order.transcript.exons, "+")
        return len(bases) == order.transcript.length and "N" not in bases

    def early_poly_a(self, order: Order) -> Order | None:
        start, end = order.transcript.exons[-1 if order.gene.strand == "+" else 0]
        room = min(end - start - _MIN_LAST_EXON, order.transcript.length - self.settings.min_length, _EARLY[1])
        if room < _EARLY[0]:
            return None
        return replace(
            order, transcript=_ending_later(order.gene, order.transcript, -between(self.rng, _EARLY[0], room))
        )

    def late_poly_a(self, order: Order) -> Order | None:
        bases = between(self.rng, *_LATE)
        longer = _ending_later(order.gene, order.transcript, bases)
        order = replace(order, transcript=longer, least_kept=bases + self.settings.min_length)
        return order if self._is_whole(order) else None

    def extra_exon(self, order: Order) -> Order | None:
        """One of a non-coding isoform, or failing that a piece of an intron that nothing annotates."""
        gene, transcript = order.gene, order.transcript
        roomy = [
            (start + _CLEAR_OF_EXONS, end - _CLEAR_OF_EXONS)
            for start, end in transcript.introns
            if end - start > 2 * _CLEAR_OF_EXONS + _NEW_EXON[1]
        ]
        known = {exon for isoform in gene.isoforms for exon in isoform.exons[1:-1]}
        known -= {(start, end) for start, end, _ in gene.exons}
        exons = sorted(exon for exon in known if any(start <= exon[0] and exon[1] <= end for start, end in roomy))
        if not roomy:
            return None
        if not exons:
            low, high = roomy[self.rng.integers(len(roomy))]
            start = between(self.rng, low, high - _NEW_EXON[1])
            exons = [(start, start + between(self.rng, *_NEW_EXON))]
        exon = exons[self.rng.integers(len(exons))]
        longer = _with_exons(transcript, [*transcript.exons, exon])
        onward = sum(e - s for s, e in longer.exons if (s >= exon[0] if gene.strand == "+" else s <= exon[0]))
        order = replace(order, transcript=longer, least_kept=onward + _MIN_LAST_EXON)
        return order if self._is_whole(order) else None

    def non_coding(self, _order: Order) -> Order | None:
        return next(self.non_coding_orders, None)

    def short_copy(self, order: Order) -> Order:
        return replace(order, kept=between(self.rng, *_SHORT_COPY), inverted=False)

    def long_tail(self, order: Order) -> Order:
        return replace(order, tail_length=between(self.rng, *_LONG_TAIL))

    def long_duplication(self, order: Order) -> Order:
        return replace(order, tsd_length=between(self.rng, *_LONG_DUPLICATION))

    def long_deletion(self, order: Order) -> Order:
        return replace(order, tsd_length=-between(self.rng, *_LONG_DELETION))

    def short_inversion(self, order: Order) -> Order:
        return replace(order, inverted_bases=between(self.rng, *_SHORT_INVERSION))

    def site_in_run(self, order: Order) -> Order:
        return replace(order, in_run=True)

    def duplicated_site(self, order: Order) -> Order:
        return replace(order, in_duplication=True)

    def template_switch(self, order: Order) -> Order:
        element, length = self.elements.draw(self.rng, "l1"), between(self.rng, *_SWITCHED_L1)
        start = between(self.rng, 0, len(element) - length)
        return replace(order, five_prime_bases=element[start : start + length])

    def inner_alu(self, order: Order) -> Order:
        alu = _tailed_alu(self.rng, self.elements, self.settings)
        return replace(order, inner_bases=alu if self.rng.integers(2) else reverse_complement(alu))

    def nearby_alu(self, order: Order) -> Order:
        """`nearby_alus` adds the element, once the copy has a site."""
        return order


def _tailed_alu(rng: Generator, elements: MobileElements, settings: Events) -> str:
    return elements.draw(rng, "alu") + draw_tail(rng, settings.model_copy(update={"tail": 1.0}))


def nearby_alus(
    rng: Generator, events: Sequence[SimulatedEvent], elements: MobileElements, settings: Events, picker: SitePicker
) -> Iterator[SimulatedEvent]:
    """A decoy beside each copy that has the trait."""
    for event in (event for event in events if event.trait == "nearby_alu"):
        alu, strand = _tailed_alu(rng, elements, settings), "+-"[rng.integers(2)]
        tsd_length, distance = between(rng, *TYPICAL_TSD), between(rng, *_NEARBY_ALU)
        places = rng.permutation([event.target.start - distance - tsd_length, event.target.end + distance]).tolist()
        targets = (Region(event.contig, position, position + tsd_length) for position in places)
        if (target := next((target for target in targets if picker.claim(target, spacing=1)), None)) is None:
            raise UsageError("traits.nearby_alu: there is no room beside a copy; raise events.spacing")
        yield SimulatedEvent(
            contig=event.contig,
            position=target.start,
            bases=alu if strand == "+" else reverse_complement(alu),
            tsd_length=tsd_length,
            strand=strand,
            decoy="alu",
            linked_to=event,
        )


def with_traits(
    rng: Generator,
    orders: list[Order],
    traits: Traits,
    reference: Reference,
    annotation: Annotation,
    settings: Events,
    elements: MobileElements,
) -> list[Order]:
    """`annotation` has its isoforms. Each trait goes to the first orders that have none and can take it."""
    counts = {trait: round(fraction * len(orders)) for trait, fraction in traits}
    others = random_orders(rng, counts["non_coding"], reference, annotation.non_coding, settings, "traits.non_coding")
    maker, orders = _TraitMaker(rng, reference, settings, others, elements), list(orders)
    for trait, count in counts.items():
        make: Callable[[Order], Order | None] = getattr(maker, trait)
        for index, order in enumerate(orders):
            if (
                count
                and order.trait is None
                and (made := make(replace(order, gene=annotation.genes[order.gene.index])))
            ):
                orders[index], count = replace(made, trait=trait), count - 1
        if count and any(order.trait is None for order in orders):
            raise UsageError(f"traits.{trait}: too few of the parents can have it; lower this fraction, or set it to 0")
    return orders
