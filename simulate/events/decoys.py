"""Draw the things that a caller might take for retrocopies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from numpy.random import Generator

from retrobench.core.errors import UsageError
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.genes import Gene, Pseudogene, Transcript
from retrobench.core.genome.intervals import Region
from retrobench.simulate.events.event import CDNA, PLASMID, Event
from retrobench.simulate.events.hallmarks import draw_tail, draw_tsd_length
from retrobench.simulate.events.retrocopies import exon_regions
from retrobench.simulate.events.sites import SitePicker
from retrobench.simulate.genome.mobile_elements import MobileElements
from retrobench.simulate.scenario.keys import Decoys, Events
from retrobench.simulate.scenario.randomness import between, random_bases

_TRIES = 5_000
_PIECE, _REARRANGED, _PROMOTER, _OLD_TAIL, _KOZAK = (200, 1_000), (2_000, 10_000), 1_200, 12, "GCCACC"
_LONGEST_DELETED_INTRON = 20_000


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

    def make(self, decoys: Decoys) -> Iterator[Event]:
        for kind, count in decoys.counts.items():
            for _ in range(count):
                if kind in ("alu", "l1", "sva"):
                    yield self._mobile(kind, self.elements.draw(self.rng, kind))
                elif kind == "pseudogene_duplication":
                    yield self._from_pseudogene(kind)
                else:
                    yield self._from_gene(kind)

    def _dispersed(self, kind: str, bases: str, tail: str | None, gene: Gene | None, copied: list[Region]) -> Event:
        strand = "+-"[self.rng.integers(2)]
        tsd_length = 0 if tail is None else draw_tsd_length(self.rng, self.settings)
        site = self.picker.pick(
            self.rng, strand, tsd_length, nicked=tail is not None, parent=gene, key=f"decoys.{kind}"
        )
        bases += tail or ""
        return Event(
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

    def _mobile(self, kind: str, bases: str, gene: Gene | None = None, copied: Sequence[Region] = ()) -> Event:
        tail = draw_tail(self.rng, self.settings.model_copy(update={"tail": 1.0}))
        return self._dispersed(kind, bases, tail, gene, list(copied))

    def _piece_of(self, region: Region) -> Region:
        size = min(between(self.rng, *_PIECE), (region.end - region.start) * 3 // 4)
        start = between(self.rng, region.start, region.end - size)
        return Region(region.contig, start, start + size)

    def _from_pseudogene(self, kind: str) -> Event:
        if not self.pseudogenes:
            raise UsageError(f"decoys.{kind}: the annotation has no processed pseudogene")
        parents = {gene.name: gene for gene in self.genes}
        able = [copy for copy in self.pseudogenes if copy.parent_name in parents] or self.pseudogenes
        copy = able[int(self.rng.integers(len(able)))]
        piece = self._piece_of(copy.region)
        event = self._dispersed(
            kind, self.reference.fetch(*piece), None, gene := parents.get(copy.parent_name), [piece]
        )
        return replace(event, parent_exons=[piece, *(exon_regions(gene, gene.transcripts[0]) if gene else ())])

    def _contaminant(self, kind: str, gene: Gene, transcript: Transcript) -> Event | None:
        contig, exons = gene.contig, exon_regions(gene, transcript)
        bases = self.reference.spliced(contig, transcript.exons, "+")
        if "N" in bases or len(bases) < transcript.length:
            return None
        if kind == PLASMID:
            other = self.genes[self.rng.integers(len(self.genes))].region
            promoter = Region(other.contig, max(0, other.start - _PROMOTER), other.start)
            mrna = bases if gene.strand == "+" else reverse_complement(bases)
            vector = random_bases(self.rng, _PROMOTER, gc=0.5)
            bases = vector + self.reference.fetch(*promoter) + _KOZAK + mrna[len(mrna) // 20 : -len(mrna) // 3] + vector
            exons = [*exons, promoter]
        position = max(1, transcript.starts[0])
        return Event(
            contig=contig, position=position, bases=bases, decoy=kind, gene=gene, copied=exons, parent_exons=exons
        )

    def _rearrangement(self, kind: str, gene: Gene, exon: Region) -> Event | None:
        inside, size = between(self.rng, exon.start, exon.end), between(self.rng, *_REARRANGED)
        start = inside - size * int(self.rng.integers(2))
        if not self._claim(block := Region(gene.contig, start, start + size)):
            return None
        bases = reverse_complement(self.reference.fetch(*block)) * int(self.rng.integers(2))
        return Event(contig=gene.contig, position=start, bases=bases, tsd_length=-size, decoy=kind, gene=gene)

    def _from_gene(self, kind: str) -> Event:
        for _ in range(_TRIES * bool(self.genes)):
            gene = self.genes[self.rng.integers(len(self.genes))]
            transcript = gene.transcripts[self.rng.integers(len(gene.transcripts))]
            if transcript.introns and (event := self._attempt(kind, gene, transcript)):
                return event
        raise UsageError(f"decoys.{kind}: the genome has too few multi-exon genes with room for so many")

    def _attempt(self, kind: str, gene: Gene, transcript: Transcript) -> Event | None:
        rng, contig, exons = self.rng, gene.contig, exon_regions(gene, transcript)
        if kind in (CDNA, PLASMID):
            return self._contaminant(kind, gene, transcript)
        if kind == "last_exon_duplication":
            piece = self._piece_of(exons[-1 if gene.strand == "+" else 0])
            bases = self.reference.fetch(*piece)
            return self._dispersed(kind, bases, None, gene, [piece]) if len(bases) >= _PIECE[0] else None
        if kind == "intron_deletion":
            start, end = transcript.introns[rng.integers(len(transcript.introns))]
            if end - start > _LONGEST_DELETED_INTRON or not self._claim(Region(contig, start, end)):
                return None
            return Event(
                contig=contig,
                position=start,
                bases="",
                tsd_length=start - end,
                decoy=kind,
                gene=gene,
                parent_exons=exons,
            )

        exon = exons[rng.integers(len(exons))]
        if kind == "rearrangement":
            return self._rearrangement(kind, gene, exon)
        block = Region(contig, max(1, exon.start - between(rng, 50, 800)), exon.end + between(rng, 50, 800))
        bases = self.reference.fetch(*block)
        if "N" in bases or len(bases) < block.end - block.start:
            return None
        if kind == "transduction":
            carried = bases if rng.random() < 0.5 else reverse_complement(bases)
            return self._mobile(kind, self.elements.draw(rng, "l1") + "A" * _OLD_TAIL + carried, gene, [block])
        if kind == "dispersed_duplication":
            return self._dispersed(kind, bases, None, gene, [block])
        if not self._claim(block):
            return None
        return Event(
            contig=contig,
            position=block.start,
            bases=bases,
            decoy=kind,
            gene=gene,
            copied=[block],
            parent_exons=[block],
        )

    def _claim(self, region: Region) -> bool:
        return self.picker.is_sequenced(region) and self.picker.claim(region)
