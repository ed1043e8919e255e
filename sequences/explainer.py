"""Explain an inserted sequence: as a retrocopy of some gene, or as none."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from retrobench.calls.filters import Filter
from retrobench.calls.geometry import MIN_PARENT_SPECIFIC_BASES
from retrobench.calls.hallmarks import Hallmarks
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.edit_distance import fewest_edits, occurs_in
from retrobench.core.genome.genes import Annotation, Gene, Pseudogene
from retrobench.core.genome.intervals import Region
from retrobench.sequences.chains import CHAIN_KMER
from retrobench.sequences.copy_alignment import CopyAlignment, GeneLocus, lay_out_copy
from retrobench.sequences.repeat_mask import Repeats
from retrobench.sequences.sequence_rules import SequenceObservations, objections
from retrobench.sequences.tails import MIN_TAIL
from retrobench.sequences.transcript_index import TranscriptIndex

# The longest human mRNAs but titin's are about 25 kb.
LONGEST_COPY = 30_000
# Raw reads of the older instruments have up to 15% errors.
_MIN_IDENTITY = 0.8
_TARGET_ERRORS = 0.2
# A new copy shares an allele or two with a pseudogene, where the reference's parent has the rarer one.
_CHANCE_DIFFERENCES = 2.5
# A young copy differs from its own parent enough to cost this much, so a gene that close is as likely one.
_AS_GOOD = 0.99
_LOCI_KEPT = 300


class Explanation(NamedTuple):
    """`replaced` runs from the end of the left flank to the start of the right; backward, for a TSD.

    `bases` go between the flanks, along the forward strand. `parents` fit equally well.
    """

    copy: CopyAlignment
    parents: list[Gene]
    bases: str
    tail: int
    replaced: Region | None
    hallmarks: Hallmarks
    filters: tuple[Filter, ...]


def _duplicated(spare: str, flank: str) -> int:
    """How many of the bases beside a copy repeat the flank's, both reading toward the copy. Some may be untemplated."""
    if len(spare) > CHAIN_KMER and occurs_in(spare, flank[: len(spare) + CHAIN_KMER], _TARGET_ERRORS):
        # Counted on the flank, to where its last whole k-mer lies.
        for short in range(CHAIN_KMER):
            kmer = spare[len(spare) - short - CHAIN_KMER : len(spare) - short]
            if len(kmer) == CHAIN_KMER and (found := flank.find(kmer, len(spare) * 4 // 5 - 2 * CHAIN_KMER)) >= 0:
                return (
                    len(spare) - short
                    if found == len(spare) - short - CHAIN_KMER
                    else min(len(spare), found + CHAIN_KMER)
                )
    return next((n for n, (ours, theirs) in enumerate(zip(spare, flank, strict=False)) if ours != theirs), len(spare))


def _doubt(explanation: Explanation) -> tuple[float, ...]:
    copy = explanation.copy
    return len(explanation.filters), -copy.score, -len(copy.introns), abs(copy.kept[1] - copy.transcript.length)


@dataclass
class Explainer:
    """Genes and pseudogenes are under the reference's names for their contigs."""

    reference: Reference
    genes: Sequence[Gene]
    pseudogenes: Sequence[Pseudogene]

    def __post_init__(self) -> None:
        self.repeats = Repeats(self.reference)
        self._loci: dict[int, GeneLocus] = {}

    @cached_property
    def index(self) -> TranscriptIndex:
        """Pseudogenes are in it as genes of one exon, so that a piece of one is known for what it is."""
        decoys = [Gene(-1, "", p.name, p.contig, p.strand, (), [(p.start, p.end, "")]) for p in self.pseudogenes]
        return TranscriptIndex([*self.genes, *decoys], self.reference)

    def locus(self, gene: Gene) -> GeneLocus:
        locus = self._loci.pop(gene.index) if gene.index in self._loci else GeneLocus(gene, self.reference)
        self._loci[gene.index] = locus
        if len(self._loci) > _LOCI_KEPT:
            del self._loci[next(iter(self._loci))]
        return locus

    def candidates(self, bases: str) -> list[Gene]:
        """The genes, and pseudogenes, that its unrepeated bases resemble. Most insertions have none."""
        if len(bases) > LONGEST_COPY or (~(repeated := self.repeats.mask(bases))).sum() < MIN_PARENT_SPECIFIC_BASES:
            return []
        masked = np.frombuffer(bases.encode(), np.uint8).copy()
        masked[repeated] = ord("N")
        return self.index.genes_of(masked.tobytes().decode())

    def _fits_better(self, copy: CopyAlignment, place: Region) -> bool:
        """Whether a place in the reference has the whole sequence, more nearly than the parent does."""
        body, there = copy.bases[copy.aligned[0][0] : copy.aligned[-1][1]], self.reference.fetch(*place)
        edits = min(fewest_edits(body, bases) for bases in (there, reverse_complement(there)))
        return edits + _CHANCE_DIFFERENCES < (1 - copy.identity) * len(body)

    def explain(self, bases: str, replaced: Region | None = None, *, held: bool = False) -> Explanation | None:
        """`bases` take the place of `replaced`, if the reference has their site. If `held`, they are its own."""
        found = self.candidates(bases)
        laid = (lay_out_copy(bases, self.locus(gene)) for gene in found if gene.index >= 0)
        copies = sorted(filter(None, laid), key=lambda copy: (-copy.score, copy.gene.index))
        if not copies:
            return None
        explained = [
            self._placed(copy, bases, replaced)
            for copy in copies
            if copy.score >= _AS_GOOD * copies[0].score - CHAIN_KMER
        ]
        best = min(explained, key=_doubt)
        if best.filters:
            return best
        if best.copy.identity < _MIN_IDENTITY:
            return None
        rivals = [gene.region.padded(len(bases)) for gene in found if gene.index < 0 and not held]
        if replaced and not (best.copy.introns and best.copy.tail):
            rivals.append(Region(replaced.contig, replaced.start, replaced.start).padded(len(bases) + CHAIN_KMER))
        if any(self._fits_better(best.copy, place) for place in rivals) or self._is_tandem(best.copy, replaced):
            return best._replace(filters=(Filter.REFERENCE_COPY,))
        alike = [one.copy.gene for one in explained if not one.filters]
        return best._replace(parents=list({gene.index: gene for gene in (best.copy.gene, *alike)}.values()))

    @staticmethod
    def _is_tandem(copy: CopyAlignment, replaced: Region | None) -> bool:
        """An unspliced piece that lies right where it came from, or exons in the place of their own gene."""
        if replaced is None or replaced.contig != copy.gene.contig:
            return False
        if copy.introns:
            return any(
                replaced.start < end and start < replaced.end for start, end in copy.spans
            ) and replaced.end - replaced.start > len(copy.bases)
        _, low, high = Region(replaced.contig, *sorted(replaced.span)).padded(len(copy.bases))
        return any(start < high and end > low for start, end in copy.spans)

    def _placed(self, copy: CopyAlignment, bases: str, replaced: Region | None) -> Explanation:
        """Hand the TSD back to the flanks."""
        start, end = copy.extent_as_given
        left = right = in_flank = 0
        if replaced is not None:
            contig, low, high = replaced
            left = _duplicated(bases[:start], self.reference.fetch(contig, low, low + 2 * start + CHAIN_KMER))
            reach = 2 * (len(bases) - end) + CHAIN_KMER
            right = _duplicated(bases[end:][::-1], self.reference.fetch(contig, high - reach, high)[::-1])
            # Where the flank goes on as the tail does, those bases are the flank's, as an aligner has it.
            spare_tail = max(0, min(CHAIN_KMER, copy.tail - MIN_TAIL))
            if copy.strand == "-" and left == start:
                flank = self.reference.fetch(contig, low + left, low + left + CHAIN_KMER)
                left += (in_flank := _duplicated(bases[start:][:spare_tail], flank))
            elif copy.strand == "+" and right == len(bases) - end:
                flank = self.reference.fetch(contig, high - right - CHAIN_KMER, high - right)[::-1]
                right += (in_flank := _duplicated(bases[:end][::-1][:spare_tail], flank))
            replaced = Region(contig, low + left, high - right)
        inside = sum(
            max(0, after[0] - before[1]) for before, after in zip(copy.aligned, copy.aligned[1:], strict=False)
        )
        observed = SequenceObservations(
            copy,
            self.repeats.mask(copy.bases),
            inside + start - left + len(bases) - end - right,
            replaced.start - replaced.end if replaced else 0,
        )
        return Explanation(
            copy,
            [copy.gene],
            bases[left : len(bases) - right],
            copy.tail - in_flank,
            replaced,
            observed.hallmarks,
            objections(observed),
        )


def explainer_if_any(annotation: Annotation, reference: Reference) -> Explainer | None:
    """None if the reference has none of the genes. They keep their indexes."""
    spelled = annotation.spelled_as(reference.contigs)
    return Explainer(reference, spelled.genes, spelled.pseudogenes) if spelled.genes else None


def explainer_for(annotation: Annotation, reference: Reference) -> Explainer:
    reference.contigs.require_overlap(ContigMap(annotation.contigs, reference.contigs.aliases, "the annotation"))
    spelled = annotation.spelled_as(reference.contigs)
    return Explainer(reference, spelled.genes, spelled.pseudogenes)
