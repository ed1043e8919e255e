"""The facts about one layout that the filters and the score are built from."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

from retrobench.caller.alignments.site_reads import SiteRead
from retrobench.caller.settings import CallerSettings
from retrobench.caller.short_reads.layout.ends import END_TOLERANCE, Layout
from retrobench.caller.short_reads.layout.junction_matches import REACH_OF_MATES
from retrobench.caller.short_reads.layout.mrna import SEED
from retrobench.caller.short_reads.layout.site_evidence import SiteEvidence, points_at, side_of
from retrobench.calls.geometry import (
    AT_CLEAVAGE_SITE,
    MAX_USUAL_TSD,
    MIN_PARENT_SPECIFIC_BASES,
    MIN_PARENT_SPECIFIC_BASES_OF_MATES,
    is_near_parent,
)
from retrobench.calls.hallmarks import Hallmarks, ParentSpecific, is_typical_tsd
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region, Span
from retrobench.sequences.parent_specific import SITE_FLANK, in_tandem_repeat, parent_specific
from retrobench.sequences.tails import LIKELY_TAIL, TAIL_CONTEXT, tail_evidence

# A duplication that holds an exon takes up to a few kb of the gene's flanks with it; mates there are the gene's.
_GENE_FLANK = 5_000
# A read across an exon junction shows about this much of the exon on each side.
_SPLICED_READ = 60
# Nineteen tails in twenty are shorter.
_LONGEST_USUAL_TAIL = 60
# An impure array places reads by its variants, so only one that repeats this many bases exactly cannot. The rest of
# the read must hold BWA's shortest seed.
_PURE_ARRAY, _MIN_ANCHOR_BASES = 32, 19
# Three anchors are no chance chimeras; a quarter of the linked ones keeps that true at high depth.
_MIN_LEADING_AWAY, _LEADING_AWAY_FRACTION = 3, 0.25


@dataclass(frozen=True)
class SiteObservations:
    """`target` bounds the insertion point. `seen_introns` are those that reads at the parent show spliced out."""

    site: SiteEvidence
    layout: Layout
    target: Span
    seen_introns: Collection[Span]
    sample_of: dict[int, str]
    settings: CallerSettings
    # The rest is known only for a site's best parent, since it takes more reads.
    mate_sequences: Callable[[], Iterable[str]] = tuple
    # An inverted copy starts earlier on the mRNA than its junctions show; reads at the parent say where.
    copy_start: int | None = None

    @cached_property
    def copied(self) -> Span:
        """The part of the mRNA that the copy is seen to cover."""
        start, end = self.layout.extent
        return (start if self.copy_start is None else min(start, self.copy_start)), end

    @cached_property
    def parent_specific(self) -> ParentSpecific:
        mrna, (start, end) = self.layout.mrna, self.copied
        inserted = [match.junction.inward for match in self.layout.matches]
        for join in mrna.joins_of(self.introns_spliced_out):
            inserted.append(mrna.bases[max(0, join - _SPLICED_READ) : join + _SPLICED_READ])
        if self.layout.inverted and self.copy_start is not None:
            inserted.append(mrna.bases[start : start + _SPLICED_READ])
        site = "N".join(self.site.genome(point - SITE_FLANK, point + SITE_FLANK) for point in self.target)

        def counted_up_to(last: int) -> ParentSpecific:
            copied = start - mrna.start, end - mrna.start
            return parent_specific(mrna.bases[mrna.start : last], copied, inserted, site, self.site.repeats)

        if self.exon_junctions and (found := counted_up_to(mrna.end)).bases >= MIN_PARENT_SPECIFIC_BASES_OF_MATES:
            return found
        inserted += self.mate_sequences()
        found = counted_up_to(mrna.end)
        # An L1 may carry the gene's flank along, so what lies before a late poly(A) site can only add to the rest.
        if end <= mrna.end or found.bases < MIN_PARENT_SPECIFIC_BASES:
            return found
        return max(found, counted_up_to(end), key=lambda counted: counted.fraction)

    @property
    def duplicated(self) -> int:
        """Bases between two junctions that the transcript explains; negative if they were deleted."""
        points = [match.junction.position for match in self.layout.matches if match.explained]
        return points[0] - points[1] if len(points) == 2 else 0

    @property
    def gene(self) -> Gene:
        return self.layout.mrna.gene

    @cached_property
    def fragments(self) -> set[tuple[int, str]]:
        return {read.fragment for read in self.layout.support}

    @cached_property
    def well_placed(self) -> int:
        """Fragments whose read at the site maps uniquely.

        A read that is all one pure tandem repeat aligns to the genome's longest like array, wherever it came from.
        """
        origin, outside_repeats = self.site.surroundings.start, ~in_tandem_repeat(self.site.bases, _PURE_ARRAY)
        return len(
            {
                read.fragment
                for read in self.layout.support
                if read.mapq >= self.settings.site_mapq
                and outside_repeats[max(0, read.start - origin) : max(0, read.end - origin)].sum() >= _MIN_ANCHOR_BASES
            }
        )

    @property
    def anchored_in_repeat(self) -> bool:
        """Whether most of the reads at the site may be of any member of a repeat's family."""
        repeats, reads = self.site.repeats, [read.aligned_bases for read in self.layout.support]
        return repeats is not None and 2 * repeats.count_mostly_repeat(reads) > len(reads)

    @cached_property
    def introns_spliced_out(self) -> set[Span]:
        # Behind a foreign part, only the reads at the parent show how far the copy goes.
        # They may be of some other copy, or of cDNA, so this one must end as an mRNA does.
        start, end = self.copied
        unbounded = self.foreign_five_prime and self.layout.reaches_transcript_end
        return self.layout.mrna.introns_within(0 if unbounded else start, end) & set(self.seen_introns)

    @property
    def exon_junctions(self) -> int:
        return len(self.introns_spliced_out)

    @cached_property
    def anchors(self) -> list[SiteRead]:
        """Reads that point at the target and have a discordant mate, wherever it is."""
        return [anchor for anchor in self.site.anchors if any(points_at(anchor, edge) for edge in self.target)]

    @cached_property
    def at_parent(self) -> list[SiteRead]:
        contig, start, end = self.gene.region.padded(_GENE_FLANK)
        return [anchor for anchor in self.anchors if anchor.mate_contig == contig and start <= anchor.mate_start < end]

    @cached_property
    def strays(self) -> list[SiteRead]:
        """Anchors whose mates landed away from the parent: on its pseudogenes, on repeats, or by chance."""
        at_parent = set(self.at_parent)
        return [anchor for anchor in self.anchors if anchor not in at_parent]

    @cached_property
    def has_tail(self) -> bool:
        """A tail that reads tie to this transcript, and not merely a run of A."""
        end = self.layout.three_prime
        faces_the_copy = self.layout.five_prime.exact is not None and abs(self.duplicated) <= MAX_USUAL_TSD
        if end.match is None or not end.tail:
            return False
        # Other sequence beyond the tail may be an exon that the annotation lacks, or may be what the tail belongs to.
        vouched_for = not end.match.foreign or self.exon_junctions > 0 or is_typical_tsd(self.duplicated)
        by_mates = bool(end.mates) and self.layout.reaches_transcript_end
        if not (end.exact is not None or by_mates or (faces_the_copy and vouched_for)):
            return False
        # Where no read crosses the whole tail, it is taken to begin at the last base that the copy is seen to cover.
        dna, at = self.layout.mrna.bases, self.copied[1] if end.exact is None else end.exact
        junction = end.match.junction
        tail = reverse_complement(junction.inward[: end.tail])
        return (
            tail_evidence(tail, dna[at:], dna[:at][-TAIL_CONTEXT:] + reverse_complement(junction.reference))
            >= LIKELY_TAIL
        )

    def ends_within(self, slack: int) -> bool:
        """Whether a read shows that the copy ends this near to where its transcript does."""
        end = self.layout.three_prime
        return end.sense is False and end.exact is not None and abs(end.exact - self.layout.mrna.end) <= slack

    @cached_property
    def leads_elsewhere(self) -> bool:
        """Whether the pairs of a flank that does not lead into the transcript lead to some other place."""
        # Behind a tail of the usual length, the mates would be on the transcript.
        unlinked = [
            end.side
            for end in self.layout.ends
            if not (end.mates or end.exact is not None or end.tail > _LONGEST_USUAL_TAIL)
        ]
        leading_away = sum(side_of(anchor) in unlinked for anchor in self.anchors)
        return leading_away >= max(_MIN_LEADING_AWAY, int(_LEADING_AWAY_FRACTION * len(self.layout.mates)))

    @cached_property
    def foreign(self) -> bool:
        """Whether a junction goes on into bases that are not the transcript's."""
        return any(match.foreign for match in self.layout.matches)

    @cached_property
    def foreign_five_prime(self) -> str:
        """The bases that the insertion opens with, if they are not of the parent's locus."""
        five_prime, three_prime = self.layout.five_prime.match, self.layout.three_prime.match
        if not (
            five_prime and five_prime.foreign and not five_prime.explained and three_prime and three_prime.explained
        ):
            return ""
        on_this_side = [anchor for anchor in self.at_parent if side_of(anchor) is five_prime.junction.side]
        bases = five_prime.junction.inward[: five_prime.junction.solid]
        in_an_intron = len(on_this_side) > 2 * len(self.layout.five_prime.mates)
        return "" if in_an_intron and not self.site.is_repeat(bases) else bases

    @property
    def resolved(self) -> int:
        """How many of the two junctions the transcript explains."""
        return sum(match.explained and not match.foreign for match in self.layout.matches)

    @property
    def _mates_show_the_end(self) -> bool:
        """Mates up to the transcript's end stand in for a read across it, unless reads there show something else.

        The more mates there are, the nearer to the copy's end the last of them must come.
        """
        end = self.layout.three_prime
        ends = [mate.end for mate in end.mates if not mate.sense]
        if end.exact is not None or not ends or not self.layout.reaches_transcript_end:
            return False
        if not -END_TOLERANCE <= self.layout.mrna.end - max(ends) <= max(END_TOLERANCE, REACH_OF_MATES / len(ends)):
            return False
        agreed = (junction for junction in self.site.junctions[end.side] if junction.solid - junction.tail >= SEED)
        return not any(all(points_at(mate.anchor, junction.position) for mate in end.mates) for junction in agreed)

    @cached_property
    def hallmarks(self) -> Hallmarks:
        layout = self.layout
        # A junction into a foreign part is as much the insertion's as one into the transcript.
        points = [match.junction.position for match in layout.matches]
        both_seen = len(points) == 2 and (self.resolved == 2 or (self.resolved == 1 and self.foreign))
        duplicated = points[0] - points[1] if both_seen else None
        return Hallmarks(
            poly_a_tail=self.has_tail,
            exon_junction=self.exon_junctions > 0,
            reaches_transcript_end=layout.reaches_transcript_end,
            at_cleavage_site=self._mates_show_the_end or self.ends_within(AT_CLEAVAGE_SITE),
            tsd=duplicated is not None and is_typical_tsd(duplicated),
            inverted=layout.inverted and self.resolved == 2 and abs(self.duplicated) <= MAX_USUAL_TSD,
            both_sides=layout.two_sided or both_seen,
            junctions=self.resolved,
            parent_specific=self.parent_specific,
            foreign=self.foreign or self.leads_elsewhere,
        )

    @property
    def near_parent(self) -> bool:
        return is_near_parent(Region(self.site.window.contig, *self.target), self.gene)
