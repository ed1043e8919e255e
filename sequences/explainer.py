"""Explain an inserted sequence: as a retrocopy of some gene, or as none."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from retrobench.calls.filters import Filter
from retrobench.calls.geometry import MIN_IDENTITY, MIN_PARENT_SPECIFIC_BASES
from retrobench.calls.hallmarks import Hallmarks, ParentSpecific
from retrobench.calls.variant_kinds import SHORTEST_STRUCTURAL
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.edit_distance import fewest_edits
from retrobench.core.genome.genes import Annotation, Gene, Pseudogene
from retrobench.core.genome.intervals import Region, Span, merge_spans, overlap
from retrobench.sequences.chains import CHAIN_KMER
from retrobench.sequences.copy_alignment import CopyAlignment, GeneLocus, lay_out_copy
from retrobench.sequences.parent_specific import SITE_FLANK, parent_specific
from retrobench.sequences.placement import place
from retrobench.sequences.repeat_mask import Repeats
from retrobench.sequences.sequence_rules import SequenceObservations, objections
from retrobench.sequences.transcript_index import TranscriptIndex

# The longest human mRNAs but titin's are about 25 kb.
LONGEST_COPY = 30_000
# A new copy shares an allele or two with a pseudogene, where the reference's parent has the rarer one.
_CHANCE_DIFFERENCES = 2.5
# A young copy differs from its own parent enough to cost this much, so a gene that close is as likely one.
_AS_GOOD = 0.99
# A chain loses up to this much where k-mers are too common in the locus to be used. An edit costs as in BWA.
_WORTH_ALIGNING, _EDIT_COST = 0.7, 5
_LOCI_KEPT = 300


class Explanation(NamedTuple):
    """`replaced` runs from the end of the left flank to the start of the right; backward, for a TSD.

    `bases` go between the flanks, along the forward strand. `parents` fit equally well. `foreign` are the stretches of
    `bases` that are not the parent's.
    """

    copy: CopyAlignment
    parents: list[Gene]
    bases: str
    tail: int
    foreign: tuple[Span, ...]
    replaced: Region | None
    hallmarks: Hallmarks
    filters: tuple[Filter, ...]


def _explained_bases(copy: CopyAlignment) -> int:
    """An alignment score. Unlike a chain's, it does not depend on what else the gene's locus holds."""
    covered = sum(end - start for start, end in merge_spans([*copy.aligned, (copy.plain[-1].start, copy.extent[1])]))
    return covered - _EDIT_COST * copy.edits


def _marks_of_its_mrna(explanation: Explanation) -> int:
    hallmarks = explanation.hallmarks
    return [hallmarks.poly_a_tail, hallmarks.reaches_transcript_end, hallmarks.exon_junction].count(True)


def _doubt(explanation: Explanation) -> tuple[float, ...]:
    """Last comes the gene's span, since a read-through gene holds the exons of both of the genes that it joins."""
    copy = explanation.copy
    return (
        len(explanation.filters),
        -_marks_of_its_mrna(explanation),
        copy.edits,
        -len(copy.introns),
        copy.gene.span_length,
    )


def _shares_bases(first: CopyAlignment, second: CopyAlignment) -> bool:
    return overlap(first.extent_as_given, second.extent_as_given) >= SHORTEST_STRUCTURAL


def _fit_equally(copies: Iterable[CopyAlignment]) -> list[CopyAlignment]:
    """The layouts that explain a sequence as well as the best one does, but for a young copy's own mutations."""
    ranked = sorted(copies, key=lambda copy: (-copy.score, copy.gene.index))
    close = [copy for copy in ranked if copy.score >= _WORTH_ALIGNING * ranked[0].score]
    if len(close) < 2:
        return close
    best = max(map(_explained_bases, close))
    return [copy for copy in close if _explained_bases(copy) >= _AS_GOOD * best - CHAIN_KMER]


@dataclass
class Explainer:
    """Genes and pseudogenes are under the reference's names for their contigs.

    If `parents` is given, only the genes with those indexes are tried. The index is of them all, so that it is shared.
    """

    reference: Reference
    genes: Sequence[Gene]
    pseudogenes: Sequence[Pseudogene]
    parents: Container[int] | None = None

    def __post_init__(self) -> None:
        self.repeats = Repeats(self.reference)
        self._loci: dict[int, GeneLocus] = {}

    @cached_property
    def index(self) -> TranscriptIndex:
        return TranscriptIndex(self.genes, self.reference)

    @cached_property
    def _pseudogene_index(self) -> TranscriptIndex | None:
        """As genes of one exon. In one index with the genes, a parent's pseudogenes would crowd it out of the hits."""
        genes = [Gene(-1, "", p.name, p.contig, p.strand, (), [(p.start, p.end, "")]) for p in self.pseudogenes]
        return TranscriptIndex(genes, self.reference) if genes else None

    def prepare(self) -> None:
        """Build now all that it would build when first asked."""
        self.repeats.prepare()
        _ = self.index, self._pseudogene_index

    def locus(self, gene: Gene) -> GeneLocus:
        locus = self._loci.pop(gene.index) if gene.index in self._loci else GeneLocus(gene, self.reference)
        self._loci[gene.index] = locus
        if len(self._loci) > _LOCI_KEPT:
            del self._loci[next(iter(self._loci))]
        return locus

    def _unrepeated(self, bases: str) -> str:
        """With N for each base of a repeat. It is empty if too few others are left."""
        if len(bases) > LONGEST_COPY or (~(repeated := self.repeats.mask(bases))).sum() < MIN_PARENT_SPECIFIC_BASES:
            return ""
        masked = np.frombuffer(bases.encode(), np.uint8).copy()
        masked[repeated] = ord("N")
        return masked.tobytes().decode()

    def candidates(self, bases: str) -> list[Gene]:
        """The genes that its unrepeated bases resemble. Most insertions have none."""
        genes = self.index.genes_of(query) if (query := self._unrepeated(bases)) else []
        return [gene for gene in genes if self.parents is None or gene.index in self.parents]

    def _like_pseudogenes(self, bases: str) -> list[Gene]:
        return self._pseudogene_index.genes_of(self._unrepeated(bases)) if self._pseudogene_index else []

    def _fits_better(self, copy: CopyAlignment, place: Region) -> bool:
        """Whether a place in the reference has the whole sequence, more nearly than the parent does."""
        body, there = copy.bases[copy.aligned[0][0] : copy.aligned[-1][1]], self.reference.fetch(*place)
        edits = min(fewest_edits(body, bases) for bases in (there, reverse_complement(there)))
        return edits + _CHANCE_DIFFERENCES < (1 - copy.identity) * len(body)

    def _best_first(self, copies: Iterable[CopyAlignment], bases: str, replaced: Region | None) -> list[Explanation]:
        return sorted((self._judged(copy, bases, replaced) for copy in _fit_equally(copies)), key=_doubt)

    def explain(self, bases: str, replaced: Region | None = None, *, held: bool = False) -> Explanation | None:
        """`bases` take the place of `replaced`, if the reference has their site. If `held`, they are its own."""
        laid = (lay_out_copy(bases, self.locus(gene), self.repeats) for gene in self.candidates(bases))
        if not (copies := list(filter(None, laid))):
            return None
        explained = self._best_first(copies, bases, replaced)
        if explained[0].filters:
            # After a template switch from one mRNA to another, the parent is the gene that the tail belongs to.
            tailed = [copy for copy in copies if copy.tail and not _shares_bases(copy, explained[0].copy)]
            others = self._best_first(tailed, bases, replaced)
            explained = others if others and not others[0].filters else explained
        best = explained[0]
        if best.filters:
            return best
        if best.copy.identity < MIN_IDENTITY:
            return None
        rivals = [] if held else [gene.region.padded(len(bases)) for gene in self._like_pseudogenes(bases)]
        if replaced and not (best.copy.introns and best.copy.tail):
            rivals.append(Region(replaced.contig, replaced.start, replaced.start).padded(len(bases) + CHAIN_KMER))
        if any(self._fits_better(best.copy, place) for place in rivals) or self._is_tandem(best.copy, replaced):
            return best._replace(filters=(Filter.REFERENCE_COPY,))
        alike = (one for one in explained if not one.filters and one.copy.strand == best.copy.strand)
        return best._replace(parents=[one.copy.gene for one in alike])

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

    def parent_specific(self, copy: CopyAlignment, site: Region | None) -> ParentSpecific:
        transcript = self.reference.spliced(copy.gene.contig, copy.transcript.exons, copy.gene.strand)
        flanks = (
            ""
            if site is None
            else "N".join(
                self.reference.fetch(site.contig, point - SITE_FLANK, point + SITE_FLANK) for point in site.span
            )
        )
        return parent_specific(transcript, copy.kept, [copy.bases], flanks, self.repeats)

    def _judged(self, copy: CopyAlignment, bases: str, replaced: Region | None) -> Explanation:
        start, end, replaced, tail_in_flank = place(copy, bases, replaced, self.reference)
        # From here on, offsets are along the copy's own strand.
        first, last = (start, end) if copy.strand == "+" else (len(bases) - end, len(bases) - start)
        before = [(first, copy.extent[0])] if copy.extent[0] - first >= SHORTEST_STRUCTURAL else []
        # A tail is a favourite target of later Alus, behind which too little of the copy may be left to align.
        rest = copy.bases[copy.extent[1] : last]
        after = [(copy.extent[1], last)] if len(rest) >= SHORTEST_STRUCTURAL and self.repeats.is_most_of(rest) else []
        foreign = [(low - first, high - first) for low, high in (*before, *copy.inner_insertions, *after)]
        observed = SequenceObservations(
            copy,
            self.parent_specific(copy, replaced),
            has_foreign_end=bool(before or after),
            after_copy=0 if after else len(rest),
            duplicated=replaced.start - replaced.end if replaced else 0,
        )
        if copy.strand == "-":
            foreign = [(end - start - high, end - start - low) for low, high in reversed(foreign)]
        return Explanation(
            copy=copy,
            parents=[copy.gene],
            bases=bases[start:end],
            tail=copy.tail - tail_in_flank,
            foreign=tuple(foreign),
            replaced=replaced,
            hallmarks=observed.hallmarks,
            filters=objections(observed),
        )


def explainer_if_any(annotation: Annotation, reference: Reference) -> Explainer | None:
    """None if the reference has none of the genes. They keep their indexes."""
    spelled = annotation.spelled_as(reference.contigs)
    return Explainer(reference, spelled.genes, spelled.pseudogenes) if spelled.genes else None


def explainer_for(annotation: Annotation, reference: Reference) -> Explainer:
    reference.contigs.require_overlap(ContigMap(annotation.contigs, reference.contigs.aliases, "the annotation"))
    spelled = annotation.spelled_as(reference.contigs)
    return Explainer(reference, spelled.genes, spelled.pseudogenes)
