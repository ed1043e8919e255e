"""A sequence laid out as a copy of one gene."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from retrobench.calls.geometry import EXACT_END, FARTHEST_POLY_A_SITE
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.edit_distance import fewest_edits
from retrobench.core.genome.genes import Gene, Transcript
from retrobench.core.genome.intervals import Span, overlap
from retrobench.sequences.chains import AlignedBlock, Locus
from retrobench.sequences.tails import tail_length

_UPSTREAM = 2_000
# Chance gives a chain of one k-mer, or of a few more bases.
_MIN_ARM_SCORE = 20
# How far a block may run past an exon's edge by chance, or stop short of it by error.
_EDGE_SLACK = 15
# Errors can part a tail from the last aligned base by a few.
_BEFORE_TAIL = 12


class GeneLocus(Locus):
    """A gene with its flanks, read from 5′ to 3′."""

    def __init__(self, gene: Gene, reference: Reference) -> None:
        self.gene, self._forward = gene, gene.strand == "+"
        before, after = (_UPSTREAM, FARTHEST_POLY_A_SITE)[:: 1 if self._forward else -1]
        self._origin = max(0, gene.region.start - before)
        bases = reference.fetch(gene.contig, self._origin, gene.region.end + after)
        super().__init__(bases if self._forward else reverse_complement(bases))

    def in_genome(self, block: AlignedBlock) -> Span:
        if self._forward:
            return self._origin + block.locus_start, self._origin + block.locus_end
        return self._origin + len(self.bases) - block.locus_end, self._origin + len(self.bases) - block.locus_start


def offset_in(transcript: Transcript, strand: str, point: int) -> int:
    """Bases from the transcript's start to a point of the genome; negative before it."""
    along = sum(overlap(exon, (0, point)) for exon in transcript.exons)
    along += min(0, point - transcript.starts[0]) + max(0, point - transcript.ends[-1])
    return along if strand == "+" else transcript.length - along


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
        as_clipped = self.bases[self._body_end :].translate(str.maketrans("AT", "TA"))
        gaps = range(_BEFORE_TAIL + 1)
        return next((gap + run for gap in gaps if (run := tail_length(as_clipped[gap:])) > gap), 0)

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
    def ends_with_transcript(self) -> bool:
        return abs(self.kept[1] - self.transcript.length) <= EXACT_END

    @cached_property
    def identity(self) -> float:
        edits = size = 0
        for blocks, bases in ((self.plain, self.bases), (self.inverted, reverse_complement(self.bases))):
            for start, end, locus_start, locus_end in blocks:
                edits += fewest_edits(bases[start:end], self.locus.bases[locus_start:locus_end])
                size += end - start
        return 1 - edits / size


def lay_out_copy(bases: str, locus: GeneLocus) -> CopyAlignment | None:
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
