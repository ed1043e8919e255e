"""Draw the things that a caller might take for retrocopies."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

from numpy.random import Generator

from retrobench.core.errors import UsageError
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import mismatches, reverse_complement
from retrobench.core.genome.genes import Annotation, Gene, Pseudogene, Transcript
from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.simulate.events.chimeras import ChimeraForm, Ligation, flank_length
from retrobench.simulate.events.event import CDNA, CDNA_CHIMERA, PLASMID, UNPLACED_COPY, SimulatedEvent
from retrobench.simulate.events.retrocopies import exon_regions
from retrobench.simulate.events.sites import SitePicker
from retrobench.simulate.events.structure_draws import draw_tail, draw_tsd_length
from retrobench.simulate.genome.mobile_elements import MobileElements, ReferenceElement, young_alu_in
from retrobench.simulate.genome.tandem_repeats import TandemRepeat, expansion, tandem_repeats
from retrobench.simulate.scenario.keys import Decoys, Events
from retrobench.simulate.scenario.randomness import between, mutate, random_bases

_TRIES = 5_000
_PIECE, _REARRANGED, _PROMOTER, _OLD_TAIL, _KOZAK = (200, 1_000), (2_000, 10_000), 1_200, 12, "GCCACC"
_LONGEST_DELETED_INTRON = 20_000
# More than a junction's untemplated bases, and too few to hold a mate.
_EDGE_OF_INTRON = (25, 40)
_LONGEST_GENE_END = 10_000
# Conversion tracts are a few hundred bases long. One is found by a shared k-mer, and must then align without gaps.
_CONVERSION_TRACT, _SHARED_KMER, _MAX_TRACT_DIVERGENCE = (300, 600), 16, 0.15
# As far as `is_duplicated` vouches for.
_DUPLICATED_FLANK = 600
# Where an unannotated first exon would lie: beyond any fragment's reach of the gene.
_UPSTREAM_OF_GENE = (1_500, 4_000)
# A fifth of L1s read through their own poly(A) signal, and carry some of their 3′ flank with them.
_L1_LENGTH, _TRANSDUCING_FRACTION, _TRANSDUCED, _L1_MUTATIONS = (200, 3_000), 0.2, (30, 500), 0.002
# Repair of a break can duplicate far more of the target than LINE-1 does.
_PAST_THE_GENE, _REPAIR_DUPLICATION = (200, 2_000), (30, 200)
_A_RUN = re.compile("A{10,}")


class _DecoyOrder(NamedTuple):
    """`number` counts the decoys of this kind. A kind with several forms takes them in turn."""

    kind: str
    number: int


class _Parent(NamedTuple):
    gene: Gene
    transcript: Transcript

    @property
    def exons(self) -> list[Region]:
        return exon_regions(self.gene, self.transcript)

    @property
    def exons_from_five_prime(self) -> list[Region]:
        return self.exons if self.gene.strand == "+" else self.exons[::-1]


def _ungapped_place(tract: str, pseudogene: str) -> int | None:
    for offset in range(0, len(tract) - _SHARED_KMER, _SHARED_KMER):
        start = pseudogene.find(tract[offset : offset + _SHARED_KMER]) - offset
        fits = 0 <= start <= len(pseudogene) - len(tract)
        if fits and mismatches(tract, pseudogene[start:]) <= _MAX_TRACT_DIVERGENCE * len(tract):
            return start
    return None


@dataclass(frozen=True)
class DecoyMaker:
    """`genes` are the multi-exon genes that decoys may come from."""

    rng: Generator
    reference: Reference
    genes: list[Gene]
    picker: SitePicker
    settings: Events
    pseudogenes: Sequence[Pseudogene]
    elements: MobileElements
    read_length: int

    def makers(self) -> dict[str, Callable[[_DecoyOrder], SimulatedEvent]]:
        """One for each kind that a scenario can ask for."""
        return {
            "alu": self._mobile_element,
            "l1": self._mobile_element,
            "sva": self._mobile_element,
            "utr_alu": self._utr_alu,
            "pseudogene_duplication": self._pseudogene_duplication,
            "pseudogene_end_duplication": self._pseudogene_end_duplication,
            "gene_conversion": self._gene_conversion,
            "dispersed_duplication": partial(self._from_gene, self._dispersed_duplication),
            "tandem_duplication": partial(self._from_gene, self._tandem_duplication),
            "last_exon_duplication": partial(self._from_gene, self._last_exon_duplication),
            "gene_end_duplication": partial(self._from_gene, self._gene_end_duplication),
            "intron_deletion": partial(self._from_gene, self._intron_deletion),
            "rearrangement": partial(self._from_gene, self._rearrangement),
            "transduction": partial(self._from_gene, self._transduction),
            "utr_transduction": partial(self._from_gene, self._utr_transduction),
            "repeat_expansion": self._repeat_expansion,
            "reference_l1": self._reference_l1,
            "exonic_l1": self._exonic_l1,
            "gene_flank_duplication": partial(self._from_gene, self._gene_flank_duplication),
            "a_run_duplication": partial(self._from_gene, self._a_run_duplication),
            CDNA: partial(self._from_gene, self._contaminant),
            PLASMID: partial(self._from_gene, self._contaminant),
            CDNA_CHIMERA: partial(self._from_gene, self._cdna_chimera),
            UNPLACED_COPY: partial(self._from_gene, self._unplaced_copy),
        }

    def make(self, decoys: Decoys) -> Iterator[SimulatedEvent]:
        makers = self.makers()
        for kind, count in decoys.counts.items():
            for number in range(count):
                yield makers[kind](_DecoyOrder(kind, number))

    def _from_gene(
        self, attempt: Callable[[_DecoyOrder, _Parent], SimulatedEvent | None], order: _DecoyOrder
    ) -> SimulatedEvent:
        for _ in range(_TRIES if self.genes else 0):
            gene = self.genes[self.rng.integers(len(self.genes))]
            transcript = gene.transcripts[self.rng.integers(len(gene.transcripts))]
            if transcript.introns and (event := attempt(order, _Parent(gene, transcript))):
                return event
        raise UsageError(f"decoys.{order.kind}: the genome has too few multi-exon genes with room for so many")

    def _claim(self, region: Region) -> bool:
        return self.picker.is_sequenced(region) and self.picker.claim(region)

    def _whole_bases(self, region: Region) -> str | None:
        """None if the region runs into a gap, or off its contig."""
        bases = self.reference.fetch(*region)
        return None if "N" in bases or len(bases) < region.end - region.start else bases

    def _mrna(self, source: _Parent) -> str | None:
        bases = self.reference.spliced(source.gene.contig, source.transcript.exons, source.gene.strand)
        return None if "N" in bases or len(bases) < source.transcript.length else bases

    def _dispersed(
        self, kind: str, bases: str, tail: str | None, gene: Gene | None, copied: list[Region], tsd_length: int = 0
    ) -> SimulatedEvent:
        strand = "+-"[self.rng.integers(2)]
        tsd_length = tsd_length if tail is None else draw_tsd_length(self.rng, self.settings)
        site = self.picker.pick(
            self.rng, strand, tsd_length, nicked=tail is not None, parent=gene, key=f"decoys.{kind}"
        )
        bases += tail or ""
        return SimulatedEvent(
            contig=site.contig,
            position=site.start,
            bases=bases if strand == "+" else reverse_complement(bases),
            tsd_length=tsd_length,
            strand=strand,
            tail_length=None if tail is None else len(tail),
            decoy=kind,
            gene=gene,
            copied=copied,
            parent_exons=copied,
        )

    # Mobile elements

    def _tail(self) -> str:
        return draw_tail(self.rng, self.settings.model_copy(update={"tail": 1.0}))

    def _retrotransposed(
        self, kind: str, bases: str, gene: Gene | None = None, copied: Sequence[Region] = ()
    ) -> SimulatedEvent:
        return self._dispersed(kind, bases, self._tail(), gene, list(copied))

    def _mobile_element(self, order: _DecoyOrder) -> SimulatedEvent:
        return self._retrotransposed(order.kind, self.elements.draw(self.rng, order.kind))

    @cached_property
    def _utr_alus(self) -> list[tuple[Gene, Region, str]]:
        last_exons = ((gene, _Parent(gene, gene.transcripts[0]).exons_from_five_prime[-1]) for gene in self.genes)
        return [(gene, exon, alu) for gene, exon in last_exons if (alu := young_alu_in(self.reference.fetch(*exon)))]

    def _utr_alu(self, order: _DecoyOrder) -> SimulatedEvent:
        if not self._utr_alus:
            raise UsageError(
                f"decoys.{order.kind}: no gene has a young Alu in its last exon; "
                "set it to 0, or for a generated genome raise genome.utr_alus"
            )
        gene, exon, alu = self._utr_alus[self.rng.integers(len(self._utr_alus))]
        return self._retrotransposed(order.kind, alu, gene, [exon])

    def _reference_l1(self, order: _DecoyOrder) -> SimulatedEvent:
        return self._copy_of_l1(order, self.elements.reference_l1s, "the genome")

    @cached_property
    def _exonic_l1s(self) -> list[ReferenceElement]:
        exons = RegionSet(Annotation(self.genes).exonic_regions())
        return [element for element in self.elements.reference_l1s if exons.overlaps(*element.region)]

    def _exonic_l1(self, order: _DecoyOrder) -> SimulatedEvent:
        return self._copy_of_l1(order, self._exonic_l1s, "the genes' exons")

    def _copy_of_l1(self, order: _DecoyOrder, sources: Sequence[ReferenceElement], where: str) -> SimulatedEvent:
        for _ in range(_TRIES if sources else 0):
            (contig, start, end), strand = sources[int(self.rng.integers(len(sources)))]
            length = min(end - start, between(self.rng, *_L1_LENGTH))
            flank = between(self.rng, *_TRANSDUCED) if self.rng.random() < _TRANSDUCING_FRACTION else 0
            copied = Region(
                contig, *((end - length, end + flank) if strand == "+" else (start - flank, start + length))
            )
            if bases := self._whole_bases(copied):
                element = mutate(self.rng, bases if strand == "+" else reverse_complement(bases), _L1_MUTATIONS)
                return self._retrotransposed(order.kind, element, copied=[copied])
        raise UsageError(f"decoys.{order.kind}: no L1 was found in {where}; a real genome needs decoys.elements")

    def _transduction(self, order: _DecoyOrder, source: _Parent) -> SimulatedEvent | None:
        block = self._exon_with_intron(source)
        if (bases := self._whole_bases(block)) is None:
            return None
        carried = bases if self.rng.random() < 0.5 else reverse_complement(bases)
        return self._l1_carrying(carried, order, source, block)

    def _utr_transduction(self, order: _DecoyOrder, source: _Parent) -> SimulatedEvent | None:
        piece = self._piece_of(source.exons_from_five_prime[-1])
        if (bases := self._whole_bases(piece)) is None or len(bases) < _PIECE[0]:
            return None
        carried = bases if source.gene.strand == "+" else reverse_complement(bases)
        return self._l1_carrying(carried, order, source, piece)

    def _l1_carrying(self, carried: str, order: _DecoyOrder, source: _Parent, origin: Region) -> SimulatedEvent:
        element = self.elements.draw(self.rng, "l1") + "A" * _OLD_TAIL + carried
        return self._retrotransposed(order.kind, element, source.gene, [origin])

    # Copies of DNA

    def _piece_of(self, region: Region) -> Region:
        size = min(between(self.rng, *_PIECE), (region.end - region.start) * 3 // 4)
        start = between(self.rng, region.start, region.end - size)
        return Region(region.contig, start, start + size)

    def _exon_with_intron(self, source: _Parent) -> Region:
        contig, start, end = source.exons[self.rng.integers(len(source.exons))]
        return Region(contig, max(1, start - between(self.rng, 50, 800)), end + between(self.rng, 50, 800))

    def _draw_pseudogene(self, kind: str) -> tuple[Pseudogene, Gene | None]:
        """With its parent, where the name shows that."""
        if not self.pseudogenes:
            raise UsageError(f"decoys.{kind}: the annotation has no processed pseudogene")
        parents = {gene.name: gene for gene in self.genes}
        able = [copy for copy in self.pseudogenes if copy.parent_name in parents] or self.pseudogenes
        copy = able[int(self.rng.integers(len(able)))]
        return copy, parents.get(copy.parent_name)

    def _from_pseudogene(self, kind: str, piece: Region, parent: Gene | None) -> SimulatedEvent:
        event = self._dispersed(kind, self.reference.fetch(*piece), None, parent, [piece])
        parent_exons = exon_regions(parent, parent.transcripts[0]) if parent else []
        return replace(event, parent_exons=[piece, *parent_exons])

    def _pseudogene_duplication(self, order: _DecoyOrder) -> SimulatedEvent:
        copy, parent = self._draw_pseudogene(order.kind)
        return self._from_pseudogene(order.kind, self._piece_of(copy.region), parent)

    def _pseudogene_end_duplication(self, order: _DecoyOrder) -> SimulatedEvent:
        copy, parent = self._draw_pseudogene(order.kind)
        size = min(between(self.rng, *_PIECE), copy.end - copy.start)
        start = copy.end - size if copy.strand == "+" else copy.start
        return self._from_pseudogene(order.kind, Region(copy.contig, start, start + size), parent)

    def _dispersed_duplication(self, order: _DecoyOrder, source: _Parent) -> SimulatedEvent | None:
        block = self._exon_with_intron(source)
        if (bases := self._whole_bases(block)) is None:
            return None
        return self._dispersed(order.kind, bases, None, source.gene, [block])

    def _last_exon_duplication(self, order: _DecoyOrder, source: _Parent) -> SimulatedEvent | None:
        piece = self._piece_of(source.exons_from_five_prime[-1])
        bases = self.reference.fetch(*piece)
        return self._dispersed(order.kind, bases, None, source.gene, [piece]) if len(bases) >= _PIECE[0] else None

    def _gene_end_duplication(self, order: _DecoyOrder, source: _Parent) -> SimulatedEvent | None:
        """It ends as the mRNA does. Its intron shows either at its first junction alone, or only beyond that."""
        *_, penultimate, last = source.exons_from_five_prime
        if order.number % 2:
            # A shorter exon would let the reads across the junction reach the intron.
            if penultimate.end - penultimate.start < self.read_length:
                return None
            block = Region(last.contig, min(penultimate.start, last.start), max(penultimate.end, last.end))
        elif source.gene.strand == "+":
            block = last._replace(start=last.start - between(self.rng, *_EDGE_OF_INTRON))
        else:
            block = last._replace(end=last.end + between(self.rng, *_EDGE_OF_INTRON))
        if block.end - block.start > _LONGEST_GENE_END or (bases := self._whole_bases(block)) is None:
            return None
        return self._dispersed(order.kind, bases, None, source.gene, [block])

    def _gene_flank_duplication(self, order: _DecoyOrder, source: _Parent) -> SimulatedEvent | None:
        contig, start, end = source.exons_from_five_prime[-1]
        inside, beyond = between(self.rng, _PIECE[0], end - start), between(self.rng, *_PAST_THE_GENE)
        span = (end - inside, end + beyond) if source.gene.strand == "+" else (start - beyond, start + inside)
        if inside > end - start or (bases := self._whole_bases(block := Region(contig, *span))) is None:
            return None
        return self._dispersed(order.kind, bases, None, source.gene, [block], between(self.rng, *_REPAIR_DUPLICATION))

    def _a_run_duplication(self, order: _DecoyOrder, source: _Parent) -> SimulatedEvent | None:
        """The run of A is the gene's own DNA, and looks like a tail."""
        exon, forward = source.exons_from_five_prime[-1], source.gene.strand == "+"
        sense = self.reference.spliced(exon.contig, [exon.span], source.gene.strand)
        runs = [run.end() for run in _A_RUN.finditer(sense, _PIECE[0], len(sense) - _PIECE[0])]
        if not runs or "N" in sense:
            return None
        last = runs[self.rng.integers(len(runs))]
        first = max(0, last - between(self.rng, *_PIECE))
        span = (exon.start + first, exon.start + last) if forward else (exon.end - last, exon.end - first)
        piece = Region(exon.contig, *span)
        return self._dispersed(order.kind, self.reference.fetch(*piece), None, source.gene, [piece])

    # Changes within a gene or a pseudogene

    @cached_property
    def _tandem_repeats_in(self) -> Callable[[tuple[Region, ...]], list[TandemRepeat]]:
        return cache(lambda exons: list(tandem_repeats(self.reference, exons)))

    def _repeat_expansion(self, order: _DecoyOrder) -> SimulatedEvent:
        try:
            return self._from_gene(self._expanded, order)
        except UsageError as error:
            cause = (
                "the exons have too few tandem repeats; lower it, or for a generated genome raise genome.tandem_repeats"
            )
            raise UsageError(f"decoys.{order.kind}: {cause}") from error

    def _expanded(self, order: _DecoyOrder, source: _Parent) -> SimulatedEvent | None:
        if not (repeats := self._tandem_repeats_in(tuple(source.exons))):
            return None
        repeat = repeats[self.rng.integers(len(repeats))]
        position, bases = expansion(self.rng, self.reference, repeat)
        if not self._claim(repeat.region):
            return None
        return SimulatedEvent(
            contig=repeat.region.contig, position=position, bases=bases, decoy=order.kind, gene=source.gene
        )

    def _gene_conversion(self, order: _DecoyOrder) -> SimulatedEvent:
        for _ in range(_TRIES):
            copy, parent = self._draw_pseudogene(order.kind)
            if parent and (event := self._converted(order, copy, _Parent(parent, parent.transcripts[0]))):
                return event
        raise UsageError(f"decoys.{order.kind}: too few annotated pseudogenes align to the end of their parent's mRNA")

    def _converted(self, order: _DecoyOrder, copy: Pseudogene, source: _Parent) -> SimulatedEvent | None:
        tract = (self._mrna(source) or "")[-between(self.rng, *_CONVERSION_TRACT) :]
        tract = tract if copy.strand == "+" else reverse_complement(tract)
        offset = _ungapped_place(tract, self.reference.fetch(*copy.region))
        if offset is None:
            return None
        start = copy.start + offset
        if not self._claim(Region(copy.contig, start, start + len(tract))):
            return None
        return SimulatedEvent(
            contig=copy.contig,
            position=start,
            bases=tract,
            tsd_length=-len(tract),
            decoy=order.kind,
            gene=source.gene,
            copied=source.gene.three_prime_regions(source.transcript, len(tract)),
            parent_exons=source.exons,
        )

    def _tandem_duplication(self, order: _DecoyOrder, source: _Parent) -> SimulatedEvent | None:
        block = self._exon_with_intron(source)
        if (bases := self._whole_bases(block)) is None or not self._claim(block):
            return None
        return SimulatedEvent(
            contig=block.contig,
            position=block.start,
            bases=bases,
            decoy=order.kind,
            gene=source.gene,
            copied=[block],
            parent_exons=[block],
        )

    def _intron_deletion(self, order: _DecoyOrder, source: _Parent) -> SimulatedEvent | None:
        contig, introns = source.gene.contig, source.transcript.introns
        start, end = introns[self.rng.integers(len(introns))]
        if end - start > _LONGEST_DELETED_INTRON or not self._claim(Region(contig, start, end)):
            return None
        return SimulatedEvent(
            contig=contig,
            position=start,
            bases="",
            tsd_length=start - end,
            decoy=order.kind,
            gene=source.gene,
            parent_exons=source.exons,
        )

    def _rearrangement(self, order: _DecoyOrder, source: _Parent) -> SimulatedEvent | None:
        exon = source.exons[self.rng.integers(len(source.exons))]
        inside, size = between(self.rng, exon.start, exon.end), between(self.rng, *_REARRANGED)
        start = inside - size if self.rng.integers(2) else inside
        if not self._claim(block := Region(exon.contig, start, start + size)):
            return None
        is_inversion = self.rng.integers(2)
        bases = reverse_complement(self.reference.fetch(*block)) if is_inversion else ""
        return SimulatedEvent(
            contig=exon.contig, position=start, bases=bases, tsd_length=-size, decoy=order.kind, gene=source.gene
        )

    # Molecules that are no part of the reference's chromosomes

    def _molecule(
        self, order: _DecoyOrder, source: _Parent, bases: str, site: Region, copied: list[Region]
    ) -> SimulatedEvent:
        return SimulatedEvent(
            contig=site.contig,
            position=max(1, site.start),
            bases=bases,
            decoy=order.kind,
            gene=source.gene,
            copied=copied,
            parent_exons=copied,
        )

    def _contaminant(self, order: _DecoyOrder, source: _Parent) -> SimulatedEvent | None:
        if (mrna := self._mrna(source)) is None:
            return None
        exons = source.exons
        if order.kind == CDNA:
            forward = mrna if source.gene.strand == "+" else reverse_complement(mrna)
            return self._molecule(order, source, forward, exons[0], exons)
        other = self.genes[self.rng.integers(len(self.genes))].region
        promoter = Region(other.contig, max(0, other.start - _PROMOTER), other.start)
        vector = random_bases(self.rng, _PROMOTER, gc=0.5)
        bases = vector + self.reference.fetch(*promoter) + _KOZAK + mrna[len(mrna) // 20 : -len(mrna) // 3] + vector
        return self._molecule(order, source, bases, exons[0], [*exons, promoter])

    def _flank(self, site: Region, length: int, strand: str) -> str:
        """The bases that lead up to a site, on one strand."""
        if strand == "+":
            return self.reference.fetch(site.contig, site.start - length, site.start)
        return reverse_complement(self.reference.fetch(site.contig, site.start, site.start + length))

    def _unplaced_copy(self, order: _DecoyOrder, source: _Parent) -> SimulatedEvent | None:
        if (mrna := self._mrna(source)) is None:
            return None
        site = self.picker.pick_in_duplication(self.rng, 0, f"decoys.{order.kind}")
        flank = self._flank(site, _DUPLICATED_FLANK, "+-"[self.rng.integers(2)])
        unknown_flank = random_bases(self.rng, _DUPLICATED_FLANK)
        bases = flank + reverse_complement(mrna + self._tail()) + unknown_flank
        return self._molecule(order, source, bases, site, source.exons)

    def _cdna_chimera(self, order: _DecoyOrder, source: _Parent) -> SimulatedEvent | None:
        mrna, gene = self._mrna(source), source.gene
        # Several exons, so that the cDNA shows exon junctions beyond the ligation.
        if mrna is None or len(source.exons) < 3 or len(mrna) < 3 * self.read_length:
            return None
        form = list(ChimeraForm)[order.number % len(ChimeraForm)]
        if form is ChimeraForm.BESIDE_THE_GENE:
            strand, distance = gene.strand, between(self.rng, *_UPSTREAM_OF_GENE)
            position = gene.region.start - distance if strand == "+" else gene.region.end + distance
            if not self._claim(site := Region(gene.contig, position, position)):
                return None
        else:
            strand = "+-"[self.rng.integers(2)]
            site = self.picker.pick(self.rng, strand, 0, nicked=False, parent=gene, key=f"decoys.{order.kind}")
        ligation = Ligation(self._flank(site, flank_length(self.read_length), strand), mrna, self.read_length)
        return replace(self._molecule(order, source, mrna, site, source.exons), chimeras=ligation.fragments(form))
