"""A retrocopy as it is built from a whole sequence: a consensus, a contig, or another caller's record."""

from retrobench.caller.probability import features_of_sequence
from retrobench.caller.short_reads.calling.verdict import quality_of
from retrobench.caller.short_reads.layout.mrna import AROUND_EXONS
from retrobench.calls.geometry import MIN_TYPICAL_TSD, Side
from retrobench.calls.model import COMPARED_BASES, Breakpoint, ParentType, Retrocopy
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.sequences.explainer import Explanation


def breakpoints_of(bases: str, replaced: Region, reference: Reference) -> tuple[Breakpoint, Breakpoint]:
    contig, left, right = replaced
    after_left, before_right = (
        reference.fetch(contig, left, left + COMPARED_BASES),
        reverse_complement(reference.fetch(contig, right - COMPARED_BASES, right)),
    )
    return (
        Breakpoint(Side.LEFT, left, bases[:COMPARED_BASES], after_left),
        Breakpoint(Side.RIGHT, right, reverse_complement(bases[-COMPARED_BASES:]), before_right),
    )


def retrocopy_of(
    explanation: Explanation,
    contig: str,
    position: int,
    reference: Reference,
    fragments: frozenset[tuple[int, str]] = frozenset(),
) -> Retrocopy:
    """`contig` is the name to write. `position` stands in where the reference lacks the flanks."""
    copy, replaced = explanation.copy, explanation.replaced
    low, high = sorted(replaced[1:]) if replaced else (position, position)
    tsd_length = replaced.start - replaced.end if replaced else None
    marks = 1 + bool(copy.tail) + copy.ends_with_transcript + bool(copy.introns)
    return Retrocopy(
        window=Region(contig, low, high + 1),
        position=max(1, low),
        target=(low, high),
        breakpoints=breakpoints_of(explanation.bases, replaced, reference) if replaced else (),
        reference_base=(reference.fetch(replaced.contig, low - 1, low) if replaced else "") or "N",
        parents=tuple(gene.index for gene in explanation.parents),
        parent_type=ParentType.SINGLE,
        signatures=(),
        strand=copy.strand,
        tsd_length=tsd_length,
        tsd=reference.fetch(replaced.contig, low, high) if replaced and replaced.start > replaced.end else None,
        tail_length=explanation.tail,
        inverted=bool(copy.inverted),
        transcript=copy.transcript.id,
        kept=copy.kept,
        bases=explanation.bases,
        exon_junctions=len(copy.introns),
        linked_sides=2,
        correlation=None,
        quality=quality_of(len(fragments), marks, 2, bool(explanation.filters)),
        filters=explanation.filters,
        fragments=fragments,
        mate_regions=RegionSet(Region(copy.gene.contig, *span).padded(AROUND_EXONS) for span in copy.spans),
        features=features_of_sequence(explanation, len(fragments), (tsd_length or 0) >= MIN_TYPICAL_TSD)._asdict(),
        identity=copy.identity,
    )
