"""Draw the things that a caller might take for retrocopies."""

from collections.abc import Iterator
from dataclasses import dataclass

from numpy.random import Generator

from retrobench.core.errors import UsageError
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.genes import Gene, Transcript
from retrobench.core.genome.intervals import Region
from retrobench.simulate.events.event import CDNA, Event
from retrobench.simulate.events.hallmarks import draw_tail, draw_tsd_length
from retrobench.simulate.events.retrocopies import exon_regions
from retrobench.simulate.events.sites import SitePicker
from retrobench.simulate.genome.mobile_elements import MobileElements
from retrobench.simulate.scenario.keys import Decoys, Events
from retrobench.simulate.scenario.randomness import between

_TRIES = 5_000
_LONGEST_DELETED_INTRON = 20_000


@dataclass(frozen=True)
class DecoyMaker:
    """`genes` are the multi-exon genes that decoys may come from."""

    rng: Generator
    reference: Reference
    genes: list[Gene]
    picker: SitePicker
    settings: Events

    def make(self, counts: Decoys) -> Iterator[Event]:
        elements = MobileElements(self.reference)
        for kind, count in counts:
            for _ in range(count):
                if kind in ("alu", "l1"):
                    yield self._mobile(kind, elements.alu(self.rng) if kind == "alu" else elements.l1(self.rng))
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

    def _mobile(self, kind: str, bases: str) -> Event:
        return self._dispersed(
            kind, bases, draw_tail(self.rng, self.settings.model_copy(update={"tail": 1.0})), None, []
        )

    def _from_gene(self, kind: str) -> Event:
        for _ in range(_TRIES * bool(self.genes)):
            gene = self.genes[self.rng.integers(len(self.genes))]
            transcript = gene.transcripts[self.rng.integers(len(gene.transcripts))]
            if transcript.introns and (event := self._attempt(kind, gene, transcript)):
                return event
        raise UsageError(f"decoys.{kind}: the genome has too few multi-exon genes with room for so many")

    def _attempt(self, kind: str, gene: Gene, transcript: Transcript) -> Event | None:
        rng, contig, exons = self.rng, gene.contig, exon_regions(gene, transcript)
        if kind == CDNA:
            bases = self.reference.spliced(contig, transcript.exons, "+")
            if "N" in bases or len(bases) < transcript.length:
                return None
            position = max(1, transcript.starts[0])
            return Event(
                contig=contig, position=position, bases=bases, decoy=kind, gene=gene, copied=exons, parent_exons=exons
            )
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
        block = Region(contig, max(1, exon.start - between(rng, 50, 800)), exon.end + between(rng, 50, 800))
        bases = self.reference.fetch(*block)
        if "N" in bases or len(bases) < block.end - block.start:
            return None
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
