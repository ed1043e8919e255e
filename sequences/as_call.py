"""The call that a whole sequence gives: a consensus, a contig, or another caller's record."""

from dataclasses import replace
from functools import partial

from retrobench.calls.geometry import AROUND_EXONS, BEST_MAPQ, is_near_parent
from retrobench.calls.hallmarks import features_of, quality_of
from retrobench.calls.model import Call, Site, Structure, Support, breakpoints_around
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.sequences.explainer import Explanation
from retrobench.sequences.reading_frame import reading_frame


def _site(explanation: Explanation, contig: str, position: int, reference: Reference) -> Site:
    copy, replaced, bases = explanation.copy, explanation.replaced, explanation.bases
    if replaced is None:
        target, reference_base = (position, position), "N"
        breakpoints = breakpoints_around(bases, None, None)
    else:
        flanks = partial(reference.fetch, replaced.contig)
        target = min(replaced.start, replaced.end), max(replaced.start, replaced.end)
        reference_base = flanks(target[0] - 1, target[0]) or "N"
        breakpoints = breakpoints_around(bases, replaced.start, replaced.end, flanks)
    return Site(
        contig=contig,
        position=max(1, target[0]),
        target=target,
        breakpoints=breakpoints,
        reference_base=reference_base,
        bases=bases,
        length=len(bases),
        min_length=len(bases),
        linked_sides=2,
        mate_regions=RegionSet(Region(copy.gene.contig, *span).padded(AROUND_EXONS) for span in copy.spans),
    )


def call_of(
    explanation: Explanation, contig: str, position: int, reference: Reference, reads: int = 0, mapq: float = BEST_MAPQ
) -> Call:
    """`contig` is the name to write. `position` stands in where the reference lacks the flanks."""
    copy, site = explanation.copy, _site(explanation, contig, position, reference)
    structure = Structure(
        parents=tuple(explanation.parents),
        transcript=copy.transcript.id,
        kept=copy.kept,
        strand=copy.strand,
        inverted=bool(copy.inverted),
        exon_junctions=len(copy.introns),
        tsd=reference.fetch(*site.region) if (site.tsd_length or 0) > 0 else None,
        tail_length=explanation.tail,
        identity=copy.identity,
        foreign=explanation.foreign,
    )
    support = Support(
        quality=quality_of(explanation.hallmarks, reads, bool(explanation.filters)),
        filters=explanation.filters,
        # A read that holds the whole insertion counts as a fragment at each junction.
        features=features_of(
            explanation.hallmarks,
            2 * reads,
            mapq=mapq,
            near_parent=explanation.replaced is not None and is_near_parent(explanation.replaced, copy.gene),
            identity=copy.identity,
        ),
    )
    return Call(site, structure, support)


def with_reading_frame(call: Call, reference: Reference, guess: bool) -> Call:
    """`guess` takes the parent's longest open frame, for an annotation with no CDS."""
    structure, parent = call.structure, call.structure.parents[0]
    if structure.kept is None or parent.contig not in reference.contigs:
        return call
    found = reading_frame(call.site.bases, structure.strand, structure.transcript, parent, reference, guess)
    return replace(call, structure=replace(structure, orf=found.frame, orf_codon=found.codon)) if found else call
