"""The facts about one layout that the filters and the score are built from."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property

from retrobench.caller.alignments.site_reads import SiteRead
from retrobench.caller.settings import CallerSettings
from retrobench.caller.short_reads.layout.ends import Layout
from retrobench.caller.short_reads.layout.site_evidence import SiteEvidence, points_at
from retrobench.calls.geometry import MAX_USUAL_TSD, MIN_TYPICAL_TSD, NEAR_PARENT
from retrobench.calls.hallmarks import Hallmarks
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Span, distance

# A duplication that holds an exon takes up to a few kb of the gene's flanks with it; mates there are the gene's.
_GENE_FLANK = 5_000


@dataclass(frozen=True)
class SiteObservations:
    """`target` bounds the insertion point. `seen_introns` are those that reads at the parent show spliced out."""

    site: SiteEvidence
    layout: Layout
    target: Span
    seen_introns: Collection[Span]
    sample_of: dict[int, str]
    settings: CallerSettings
    # Counts the bases shown that are the parent's alone. It opens files, and needs the reference.
    count_parent_specific_bases: Callable[[Layout], int] | None = None

    @cached_property
    def parent_specific_bases(self) -> int | None:
        return self.count_parent_specific_bases(self.layout) if self.count_parent_specific_bases else None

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
        """Fragments whose read at the site maps uniquely."""
        return len({read.fragment for read in self.layout.support if read.mapq >= self.settings.site_mapq})

    @cached_property
    def exon_junctions(self) -> int:
        return len(self.layout.mrna.introns_within(*self.layout.extent).intersection(self.seen_introns))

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
        return end.tail > 0 and (end.exact is not None or bool(end.mates) or faces_the_copy)

    @cached_property
    def foreign(self) -> bool:
        """Whether a junction goes on into bases that are not the transcript's."""
        return any(match.foreign for match in self.layout.matches)

    @property
    def resolved(self) -> int:
        """How many of the two junctions the transcript explains."""
        return sum(match.explained and not match.foreign for match in self.layout.matches)

    @cached_property
    def hallmarks(self) -> Hallmarks:
        return Hallmarks(
            poly_a_tail=self.has_tail,
            exon_junction=self.exon_junctions > 0,
            reaches_transcript_end=self.layout.reaches_transcript_end,
            tsd=self.resolved == 2 and self.duplicated >= MIN_TYPICAL_TSD,
            inverted=self.layout.inverted,
            both_sides=self.layout.two_sided,
            junctions=self.resolved,
        )

    @property
    def near_parent(self) -> bool:
        same_contig = self.site.window.contig == self.gene.contig
        return same_contig and distance(self.target, self.gene.region.span) < NEAR_PARENT
