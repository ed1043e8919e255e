"""Draw retrocopies."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from retrobench.core.errors import UsageError
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.genes import Annotation, Gene, Transcript
from retrobench.core.genome.intervals import Region, Span
from retrobench.simulate.events.event import SimulatedEvent
from retrobench.simulate.events.sites import SitePicker
from retrobench.simulate.events.structure_draws import draw_arms, draw_kept_length, draw_tail, draw_tsd_length
from retrobench.simulate.scenario.keys import Events
from retrobench.simulate.scenario.randomness import between, mutate

# A gene with no pseudogene is still a parent now and then.
_WEIGHT_WITH_NO_COPY = 0.2
# An element within a copy has a TSD of its own, and leaves some of the copy on each side.
_INNER_TSD, _CLEAR_OF_ENDS = 12, 40


@dataclass(frozen=True)
class Order:
    """A retrocopy to make. Whatever is None is drawn from the scenario."""

    gene: Gene
    transcript: Transcript
    site: tuple[str, int] | None = None
    strand: str | None = None
    length: int | None = None
    tsd_length: int | None = None
    tail_length: int | None = None
    inverted: bool | None = None
    trait: str | None = None
    kept: int | None = None
    least_kept: int = 0
    inverted_bases: int | None = None
    in_run: bool = False
    in_duplication: bool = False
    # Other sequence that the copy holds: before its 5′ end, or within it.
    five_prime_bases: str = ""
    inner_bases: str = ""


def exon_regions(gene: Gene, transcript: Transcript) -> list[Region]:
    return [Region(gene.contig, *exon) for exon in transcript.exons]


def choose_transcript(rng: Generator, transcripts: Sequence[Transcript], settings: Events) -> Transcript:
    if settings.isoform == "longest":
        return max(transcripts, key=lambda transcript: transcript.length)
    return transcripts[int(rng.integers(len(transcripts)))]


def parent_weights(annotation: Annotation, settings: Events) -> list[float] | None:
    if settings.parents == "uniform":
        return None
    copies = Counter(copy.parent_name for copy in annotation.pseudogenes)
    return [copies[gene.name] + _WEIGHT_WITH_NO_COPY for gene in annotation.genes]


def _too_few_parents(key: str, count: int, genes: Sequence[Gene], usable: int, settings: Events) -> str:
    """With only those remedies that could help."""
    coding = key == "cohort.events"
    kind = "coding" if coding else "spliced non-coding"
    if not genes:
        return f"the annotation has no {kind} gene on this reference; set {key} to 0, or use another annotation"
    remedies = [f"lower {key}" if usable else f"set {key} to 0"]
    if usable:
        remedies.append(f"raise events.copies_per_parent to {-(-count // usable)}")
    if any(all(t.length < settings.min_transcript_length for t in gene.transcripts) for gene in genes):
        remedies.append("lower events.min_transcript_length")
    return f"{count} events need more than the {usable} {kind} genes that can be parents; {', or '.join(remedies)}"


def random_orders(
    rng: Generator,
    count: int,
    reference: Reference,
    genes: Sequence[Gene],
    settings: Events,
    key: str = "cohort.events",
    weights: Sequence[float] | None = None,
) -> Iterator[Order]:
    """Parents are drawn without replacement, `copies_per_parent` events to each."""
    made = 0
    names = set()
    # Sorting exponential waiting times draws in proportion to the weights.
    for index in rng.permutation(len(genes)) if weights is None else rng.exponential(1 / np.array(weights)).argsort():
        if made == count:
            return
        gene = genes[index]
        usable = [
            transcript
            for transcript in gene.transcripts
            if transcript.length >= settings.min_transcript_length
            and transcript.ends[-1] <= reference.lengths[gene.contig]
            and "N" not in reference.spliced(gene.contig, transcript.exons, "+")
        ]
        if usable and gene.name not in names:
            names.add(gene.name)
            for _ in range(min(settings.copies_per_parent, count - made)):
                made += 1
                yield Order(gene, choose_transcript(rng, usable, settings))
    if made < count:
        raise UsageError(f"{key}: {_too_few_parents(key, count, genes, len(names), settings)}")


def _draw_site(rng: Generator, order: Order, picker: SitePicker, strand: str, tsd_length: int) -> Region:
    if order.in_duplication:
        return picker.pick_in_duplication(rng, tsd_length, "traits.duplicated_site")
    return picker.pick(
        rng, strand, tsd_length, nicked=True, parent=order.gene, key="cohort.events", in_run=order.in_run
    )


def _with_foreign_bases(rng: Generator, body: str, order: Order) -> tuple[str, list[Span]]:
    if order.five_prime_bases:
        return order.five_prime_bases + body, [(0, len(order.five_prime_bases))]
    if order.inner_bases:
        margin = min(_CLEAR_OF_ENDS, len(body) // 3)
        start = between(rng, margin + _INNER_TSD, len(body) - margin)
        return body[:start] + order.inner_bases + body[start - _INNER_TSD :], [(start, start + len(order.inner_bases))]
    return body, []


def make_retrocopy(
    rng: Generator, order: Order, reference: Reference, picker: SitePicker, settings: Events
) -> SimulatedEvent:
    gene, transcript = order.gene, order.transcript
    mrna = reference.spliced(gene.contig, transcript.exons, gene.strand)
    strand = order.strand or "+-"[rng.integers(2)]
    tsd_length = draw_tsd_length(rng, settings) if order.tsd_length is None else order.tsd_length
    tail = draw_tail(rng, settings, order.tail_length)
    if order.length is None:
        kept = min(len(mrna), order.kept or max(order.least_kept, draw_kept_length(rng, settings, len(mrna))))
    else:
        tail = tail[: max(0, order.length - 1)]
        kept = min(len(mrna), order.length - len(tail))
    inverted = rng.random() < settings.inversion if order.inverted is None else order.inverted
    *turned, (resume, end) = draw_arms(rng, len(mrna) - kept, len(mrna), inverted)
    if order.inverted_bases:
        resume = len(mrna) - kept + min(order.inverted_bases, kept // 2)
        turned = [(len(mrna) - kept, resume)]
    if turned and order.length is not None:
        resume = turned[0][1]
    body = "".join(reverse_complement(mrna[start:stop]) for start, stop in turned) + mrna[resume:end]
    body, foreign = _with_foreign_bases(rng, mutate(rng, body, settings.divergence), order)
    bases = body + tail
    contig, position = order.site or _draw_site(rng, order, picker, strand, tsd_length)[:2]
    return SimulatedEvent(
        contig=contig,
        position=position,
        bases=bases if strand == "+" else reverse_complement(bases),
        tsd_length=tsd_length,
        strand=strand,
        tail_length=len(tail),
        inverted=bool(turned),
        trait=order.trait,
        foreign=foreign if strand == "+" else [(len(bases) - end, len(bases) - start) for start, end in foreign],
        gene=gene,
        transcript=transcript.id,
        kept=(len(mrna) - kept, len(mrna)),
        copied=gene.three_prime_regions(transcript, kept),
        parent_exons=exon_regions(gene, transcript),
    )
