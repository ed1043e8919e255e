"""A sequence laid out as a copy of one gene."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, pairwise

import numpy as np
from numpy.typing import NDArray

from retrobench.calls.geometry import EXACT_END, FARTHEST_POLY_A_SITE, SHORTEST_INTRON
from retrobench.calls.variant_kinds import SHORTEST_STRUCTURAL
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.edit_distance import fewest_edits
from retrobench.core.genome.genes import Gene, Transcript
from retrobench.core.genome.intervals import Span, overlap
from retrobench.sequences.chains import CHAIN_KMER, AlignedBlock, Locus
from retrobench.sequences.repeat_mask import Repeats
from retrobench.sequences.tails import TAIL_CONTEXT, tail_evidence, tail_length

_UPSTREAM = 2_000
# Chance gives a chain of one k-mer, or of a few more bases.
_MIN_ARM_SCORE = 20
# How far a block may run past an exon's edge by chance, or stop short of it by error.
_EDGE_SLACK = 15
# Errors can part a tail from the last aligned base by a few.
_BEFORE_TAIL = 12
# A block outside the exons is not the parent's if it has this many more edits per base than they have. A repeat that
# has become an exon is as like the parent as they are, whereas any other member of its family differs by 1% or more.
_STRAY_DIVERGENCE, _EXONIZED_DIVERGENCE = 0.05, 0.01
# Each round masks a part of a foreign element, and so a long L1 may take several.
_ROUNDS = 8


class GeneLocus(Locus):
    """A gene with its flanks, read from 5′ to 3′."""

    def __init__(self, gene: Gene, reference: Reference) -> None:
        self.gene, self._forward = gene, gene.strand == "+"
        before, after = (_UPSTREAM, FARTHEST_POLY_A_SITE)[:: 1 if self._forward else -1]
        self._origin = max(0, gene.region.start - before)
        bases = reference.fetch(gene.contig, self._origin, gene.region.end + after)
        super().__init__(bases if self._forward else reverse_complement(bases))

    def spliced(self, transcript: Transcript) -> str:
        if self._forward:
            return "".join(self.bases[start - self._origin : end - self._origin] for start, end in transcript.exons)
        last = self._origin + len(self.bases)
        return "".join(self.bases[max(0, last - end) : max(0, last - start)] for start, end in transcript.exons[::-1])

    def in_genome(self, block: AlignedBlock) -> Span:
        if self._forward:
            return self._origin + block.locus_start, self._origin + block.locus_end
        return self._origin + len(self.bases) - block.locus_end, self._origin + len(self.bases) - block.locus_start


def offset_in(transcript: Transcript, strand: str, point: int) -> int:
    """Bases from the transcript's start to a point of the genome; negative before it."""
    along = sum(overlap(exon, (0, point)) for exon in transcript.exons)
    along += min(0, point - transcript.starts[0]) + max(0, point - transcript.ends[-1])
    return along if strand == "+" else transcript.length - along


def _tail_beside(outward: str) -> int:
    """How far a poly(T) reaches in bases that read away from a copy."""
    return next((gap + run for gap in range(_BEFORE_TAIL + 1) if (run := tail_length(outward[gap:])) > gap), 0)


@dataclass(frozen=True)
class CopyAlignment:
    """`bases` is the sequence turned so that its tail comes last; `strand` is - if that took turning.

    `inverted` blocks are of its reverse complement.
    """

    locus: GeneLocus
    bases: str
    strand: str
    plain: list[AlignedBlock]
    inverted: list[AlignedBlock]
    score: float

    @property
    def gene(self) -> Gene:
        return self.locus.gene

    @cached_property
    def spans(self) -> list[Span]:
        """The parts of the genome that were copied, from 5′ to 3′."""
        return [self.locus.in_genome(block) for block in (*self.inverted, *self.plain)]

    @cached_property
    def aligned(self) -> list[Span]:
        """Where the blocks lie in `bases`."""
        turned = [(len(self.bases) - block.end, len(self.bases) - block.start) for block in self.inverted[::-1]]
        return turned + [(block.start, block.end) for block in self.plain]

    @cached_property
    def introns(self) -> set[Span]:
        """The annotated ones that are spliced out."""
        found = set()
        for before, after in (pair for arm in (self.inverted, self.plain) for pair in pairwise(arm)):
            (_, start), (end, _) = sorted(map(self.locus.in_genome, (before, after)))
            slack = _EDGE_SLACK + abs(after.start - before.end)
            skipped = after.locus_start - before.locus_end - (after.start - before.end)
            near = [i for i in self.gene.introns if abs(i[0] - start) <= slack and abs(i[1] - end) <= slack]
            # In a paralog, an intron that no longer aligns is still there.
            near = [intron for intron in near if abs(intron[1] - intron[0] - skipped) <= _EDGE_SLACK]
            found.update(sorted(near, key=lambda intron: abs(intron[1] - intron[0] - skipped))[:1])
        return found

    @cached_property
    def retained_introns(self) -> int:
        """How many of the transcript's introns the sequence still has, whether or not they align."""
        retained = {i for i in self.transcript.introns for start, end in self.spans if start < i[0] and i[1] < end}
        for before, after in (pair for arm in (self.inverted, self.plain) for pair in pairwise(arm)):
            (low, start), (end, high) = sorted(map(self.locus.in_genome, (before, after)))
            passed = [intron for intron in self.transcript.introns if low < intron[0] and intron[1] < high]
            exonic = end - start - sum(last - first for first, last in passed)
            if after.start - before.end - exonic >= SHORTEST_INTRON:
                retained.update(passed)
        return len(retained - self.introns)

    @cached_property
    def inner_insertions(self) -> list[Span]:
        """The stretches of `bases`, between two blocks, that the parent has nothing like."""
        found = []
        for before, after in pairwise(self.aligned):
            if after[0] - before[1] >= SHORTEST_STRUCTURAL:
                found.append((before[1], after[0]))
        return found

    @cached_property
    def exonic_bases(self) -> int:
        return sum(overlap(span, exon) for span in self.spans for exon in self.gene.exonic)

    @cached_property
    def unspliced_bases(self) -> int:
        """Those by which an exon runs on into an intron, or upstream. A block apart from any exon may be a new one."""
        exonic, forward = self.gene.exonic, self.gene.strand == "+"
        # What lies past the end of a transcript is a late poly(A) site, though it be another transcript's intron.
        ends = [transcript.ends[-1] if forward else transcript.starts[0] for transcript in self.gene.transcripts]
        passed = [end for end in ends if self.spans[-1][0] < end < self.spans[-1][1]]
        transcribed = (0, min(passed or [exonic[-1][1]])) if forward else (max(passed or [exonic[0][0]]), 1 << 62)
        shared = ((overlap(span, transcribed), sum(overlap(span, exon) for exon in exonic)) for span in self.spans)
        return sum(max(0, whole - in_exons - _EDGE_SLACK) for whole, in_exons in shared if in_exons)

    def _kept_of(self, transcript: Transcript) -> Span:
        first, last = self.spans[0], self.spans[-1]
        points = (first[0], last[1]) if self.gene.strand == "+" else (first[1], last[0])
        start, end = (offset_in(transcript, self.gene.strand, point) for point in points)
        return start, end

    @cached_property
    def transcript(self) -> Transcript:
        def fit(transcript: Transcript) -> tuple[int, ...]:
            start, end = self._kept_of(transcript)
            held = sum(overlap(span, exon) for span in self.spans for exon in transcript.exons)
            lacking = max(0, min(end, transcript.length) - max(start, 0) - held)
            apart = abs(transcript.length - end)
            return (
                len(self.introns.intersection(transcript.introns)),
                held - lacking - min(apart, 2 * EXACT_END),
                -apart,
            )

        return max(self.gene.transcripts + self.gene.isoforms, key=fit)

    @cached_property
    def _body_end(self) -> int:
        """A's that the genome has past the transcript's end are tail all the same."""
        end = self.plain[-1].end
        templated, beyond = end - len(self.bases[:end].rstrip("A")), self._kept_of(self.transcript)[1]
        beyond -= self.transcript.length
        return end - (beyond if 0 <= beyond <= templated else templated)

    @cached_property
    def tail(self) -> int:
        return _tail_beside(self.bases[self._body_end :].translate(str.maketrans("AT", "TA")))

    @property
    def opposite_tail(self) -> int:
        """A poly(T) before the copy, which is a tail if the RNA was of the other strand."""
        return _tail_beside(self.bases[: self.aligned[0][0]][::-1])

    @cached_property
    def tail_evidence(self) -> float:
        last, start, end = self.plain[-1], self._body_end, self._body_end + self.tail
        parent = self.locus.bases[last.locus_end - (last.end - start) :]
        nearby = self.bases[:start][-TAIL_CONTEXT:] + self.bases[end:][:TAIL_CONTEXT]
        return tail_evidence(self.bases[start:end], parent, nearby)

    @property
    def extent(self) -> Span:
        """Of the copy with its tail, in `bases`."""
        return self.aligned[0][0], self._body_end + self.tail if self.tail else self.plain[-1].end

    @property
    def extent_as_given(self) -> Span:
        start, end = self.extent
        return (start, end) if self.strand == "+" else (len(self.bases) - end, len(self.bases) - start)

    @property
    def kept(self) -> Span:
        """Along the transcript."""
        start, end = self._kept_of(self.transcript)
        if self.tail:
            end -= self.plain[-1].end - self._body_end
        return start, end

    @property
    def past_transcript_end(self) -> int:
        """Negative if the copy ends before its transcript does."""
        return self.kept[1] - self.transcript.length

    @cached_property
    def _edits(self) -> list[int]:
        """Of each block, in the order of `aligned`. The last may run on into the tail, which is not the parent's."""
        arms = ((self.inverted[::-1], reverse_complement(self.bases)), (self.plain, self.bases[: self._body_end]))
        return [
            fewest_edits(bases[start:end], self.locus.bases[locus_start:locus_end])
            for blocks, bases in arms
            for start, end, locus_start, locus_end in blocks
        ]

    @property
    def edits(self) -> int:
        return sum(self._edits)

    @property
    def aligned_bases(self) -> int:
        return sum(end - start for start, end in self.aligned)

    @cached_property
    def identity(self) -> float:
        """Blocks may overrun an exon by chance, or bridge a tiny intron, so the transcript itself is tried too."""
        edits = self.edits and min(self.edits, self._edits_to_transcript())
        return 1 - edits / self.aligned_bases

    def _edits_to_transcript(self) -> int:
        """Without the ends of each arm, which are extended base by base, and so may be the flank's."""
        mrna = self.locus.spliced(self.transcript)
        arms = ((self.inverted, reverse_complement(self.bases)), (self.plain, self.bases[: self._body_end]))
        aligned = (bases[blocks[0].start : blocks[-1].end] for blocks, bases in arms if blocks)
        return sum(fewest_edits(arm[CHAIN_KMER:-CHAIN_KMER], mrna) for arm in aligned)

    def stray_blocks(self, repeated: NDArray[np.bool_]) -> list[Span]:
        """Where a foreign element in `bases` has aligned to one of its family in an intron or a flank."""
        places = [self.locus.in_genome(block) for block in (*self.inverted[::-1], *self.plain)]
        exonic = [self.gene.has_exon_at(self.gene.contig, place) for place in places]
        # Minor isoforms often have a repeat for an exon, which is believed only between others.
        # An inverted arm reads backward, so its innermost block is the first along the transcript.
        outer = {0, max(0, len(self.inverted) - 1), len(places) - 1}
        for end in outer:
            exonic[end] = any(overlap(places[end], exon) for exon in self.transcript.exons)
        if all(exonic):
            return []
        rates = [edits / (end - start) for edits, (start, end) in zip(self._edits, self.aligned, strict=True)]
        usual = max(compress(rates, exonic), default=1)
        strays = []
        for index, (start, end) in enumerate(self.aligned):
            in_repeat, between_others = 2 * repeated[start:end].sum() > end - start, index not in outer
            allowed = _EXONIZED_DIVERGENCE if in_repeat else _STRAY_DIVERGENCE
            if not exonic[index] and (rates[index] > usual + allowed or (in_repeat and not between_others)):
                strays.append((start, end))
        return strays


def _lay_out(bases: str, locus: GeneLocus) -> CopyAlignment | None:
    """On either strand a twin-primed copy reads antisense and then sense. The arm nearer the gene's end is plain."""
    strands = {"+": bases, "-": reverse_complement(bases)}
    chains = {strand: locus.chain(turned) for strand, turned in strands.items()}
    strand, other = sorted(chains, key=lambda name: -chains[name].score)
    main = chains[strand]
    if main.score < _MIN_ARM_SCORE:
        return None
    arm = chains[other]
    if arm.score >= _MIN_ARM_SCORE:
        arm = locus.chain(strands[other], max(0, len(bases) - main.blocks[0].start - _EDGE_SLACK))
    if arm.score < _MIN_ARM_SCORE:
        return CopyAlignment(locus, strands[strand], strand, main.blocks, [], main.score)
    if arm.blocks[-1].locus_end > main.blocks[-1].locus_end:
        strand, main, arm = other, arm, main
    return CopyAlignment(locus, strands[strand], strand, main.blocks, arm.blocks, main.score + arm.score)


def lay_out_copy(bases: str, locus: GeneLocus, repeats: Repeats) -> CopyAlignment | None:
    """Blocks that align only because a repeat has its like near the gene are masked, and the rest is tried again."""
    repeated, searched = repeats.mask(bases), bases
    for _ in range(_ROUNDS):
        if (copy := _lay_out(searched, locus)) is None:
            break
        forward = copy.strand == "+"
        if not (strays := copy.stray_blocks(repeated if forward else repeated[::-1])):
            return copy if searched is bases else replace(copy, bases=bases if forward else reverse_complement(bases))
        searched = copy.bases
        for start, end in strays:
            searched = searched[:start] + "N" * (end - start) + searched[end:]
        searched = searched if forward else reverse_complement(searched)
    return None
