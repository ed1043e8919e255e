"""Tell a retrocopy from its mimics, and rank it."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from statistics import median

from retrobench.caller.alignments.site_reads import SiteRead
from retrobench.caller.geometry import LONGEST_DUPLICATION, NEAR_PARENT
from retrobench.caller.layout.ends import Layout
from retrobench.caller.layout.mrna import occurs_in
from retrobench.caller.layout.site_evidence import SiteEvidence, points_at, side_of
from retrobench.caller.settings import CallerSettings
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region, RegionSet, Span, distance

REFERENCE_COPY, NO_CARRIER = "ReferenceCopy", "NoCarrier"
FILTERS = {
    "LowSupport": "Too few fragments, pairs on one side and no junction, or one junction and no pair",
    "AmbiguousSite": "The reads at the site map as well to another place",
    REFERENCE_COPY: "The reference already has a copy of the parent here",
    "Unspliced": "The inserted sequence includes intron or other DNA outside the transcript",
    "MobileElement": "More like an Alu or L1 insertion that resembles a repeat in the transcript",
    "NoRnaMark": "No tail, no exon junction, and no end at a transcript's end",
    NO_CARRIER: "No sample is genotyped as a carrier",
}

_LONGEST_ALU = 350
_GENE_FLANK = 5_000
_ONE_LOCUS = 50_000
_PROBE_BASES, _PROBES, _COPY_DIVERGENCE = 80, 12, 0.14
_EDGE_SLACK = 15
_EXACT_END = 20
_ONE_SIDED_MAPQ = 30
_MIMIC_DISCOUNT = 0.1


@dataclass(frozen=True)
class Verdict:
    """`target` bounds the insertion point."""

    site: SiteEvidence
    layout: Layout
    target: Span
    seen_introns: Collection[Span]
    sample_of: dict[int, str]
    settings: CallerSettings

    @property
    def _gene(self) -> Gene:
        return self.layout.mrna.gene

    @cached_property
    def fragments(self) -> set[tuple[int, str]]:
        return {read.fragment for read in self.layout.support}

    @cached_property
    def _well_placed(self) -> int:
        return len({read.fragment for read in self.layout.support if read.mapq >= self.settings.site_mapq})

    @cached_property
    def exon_junctions(self) -> int:
        return len(self.layout.mrna.introns_within(*self.layout.extent).intersection(self.seen_introns))

    @cached_property
    def _anchors(self) -> list[SiteRead]:
        return [a for a in self.site.anchors if any(points_at(a, edge) for edge in self.target)]

    @cached_property
    def _at_parent(self) -> list[SiteRead]:
        contig, start, end = self._gene.region.padded(_GENE_FLANK)
        return [a for a in self._anchors if a.mate_contig == contig and start <= a.mate_start < end]

    @cached_property
    def strays(self) -> list[SiteRead]:
        """Anchors whose mates landed away from the parent: on its pseudogenes, on repeats, or by chance."""
        at_parent = set(self._at_parent)
        return [anchor for anchor in self._anchors if anchor not in at_parent]

    @cached_property
    def _has_tail(self) -> bool:
        end = self.layout.three_prime
        return end.tail > 0 and (end.exact is not None or bool(end.mates))

    @cached_property
    def _foreign(self) -> bool:
        return any(match.foreign for match in self.layout.matches)

    @property
    def _resolved(self) -> int:
        return sum(match.explained and not match.foreign for match in self.layout.matches)

    @property
    def _near_parent(self) -> bool:
        same_contig = self.site.window.contig == self._gene.contig
        return same_contig and distance(self.target, self._gene.region[1:]) < NEAR_PARENT

    def _low_support(self) -> bool:
        by_sample = Counter(self.sample_of[source] for source, _ in self.fragments)
        return (
            len(self.fragments) < self.settings.min_support
            or max(by_sample.values()) < self.settings.least_in_one_sample
            or not (self._resolved or self.layout.two_sided)
            # Short pieces of split reads land all over repeats; with no pair, both junctions must show.
            or (not self.layout.mates and self._resolved < 2)
        )

    def _ambiguous_site(self) -> bool:
        # Reads of one flank can go astray together, to another copy of a repeat; both flanks hardly can.
        mapqs = [read.mapq for read in self.layout.support]
        if not self.layout.two_sided and median(mapqs) < _ONE_SIDED_MAPQ:
            return True
        return self._well_placed < min(2, len(self.fragments))

    def _reference_copy(self) -> bool:
        """Whether the anchors, or the places of their mates, look like sequence that the reference has here."""
        placed = [match for match in self.layout.matches if match.segment]
        # Two junctions far apart may be the edges of an intron in a paralog.
        if (len(placed) == 2 and self.target[1] - self.target[0] <= LONGEST_DUPLICATION) or any(
            match.tail for match in placed
        ):
            return False
        mrna, mates = self.layout.mrna, self.layout.mates
        flanks = self.site.bases + reverse_complement(self.site.bases)
        chosen = mates[:: len(mates) // _PROBES + 1]
        copied = 0
        for anchor, position, _ in chosen:
            start = position if self._gene.strand == "+" else max(0, position - _PROBE_BASES)
            nearby = mrna.bases[max(0, position - 1000) : position + 1000]
            copied += occurs_in(mrna.bases[start : start + _PROBE_BASES], flanks, _COPY_DIVERGENCE) or occurs_in(
                anchor.aligned_bases, nearby + reverse_complement(nearby), _COPY_DIVERGENCE
            )
        return bool(chosen) and 2 * copied >= len(chosen)

    def _unspliced(self) -> bool:
        # A tail on the transcript settles it: the rest may be an exon that the annotation lacks.
        match = self.layout.three_prime.match
        if self._has_tail and match and (self.layout.reaches_transcript_end or not match.foreign):
            return False
        first, last = self.layout.mrna.start, self.layout.mrna.end
        exact_end = self.layout.reaches_transcript_end and self.layout.three_prime.exact is not None
        if exact_end and self.exon_junctions:
            return False
        upstream = {m.anchor for m in self.layout.mates if exact_end and not first <= m.position < last}
        outside = sum(
            anchor not in upstream
            and not self._gene.has_exon_at(
                anchor.mate_contig, (anchor.mate_start - _EDGE_SLACK, anchor.mate_start + _EDGE_SLACK)
            )
            for anchor in self._at_parent
        )
        return self._foreign or (outside > 0 and outside >= 0.12 * len(self._at_parent))

    def _mobile_element(self) -> bool:
        if self.exon_junctions:
            return False
        layout = self.layout
        # A transcript may end in an L1 or Alu; the insertion's other end then leads somewhere else.
        unlinked = [end.side for end in layout.ends if not end.linked]
        if sum(side_of(anchor) in unlinked for anchor in self._anchors) >= max(3, len(layout.mates) // 4):
            return True
        short = layout.extent[1] - layout.extent[0] <= _LONGEST_ALU
        places = RegionSet((Region(a.mate_contig, a.mate_start, a.mate_start + 1) for a in self.strays), _ONE_LOCUS)
        scattered = len(self.strays) > len(self._at_parent) and len(list(places)) >= 3
        if not layout.reaches_transcript_end:
            return scattered or (short and self._has_tail)
        return scattered and (short or self._foreign or not layout.two_sided)

    def _no_rna_mark(self) -> bool:
        layout, end = self.layout, self.layout.three_prime
        if self._has_tail:
            return False
        exact_end = end.sense is False and end.exact is not None and abs(end.exact - layout.mrna.end) <= _EXACT_END
        # Beside the parent, a deletion, a tandem duplication or an unknown exon gives such reads too.
        if self._near_parent:
            on_mrna = any(layout.mrna.locate(edge) is not None for edge in self.target)
            return on_mrna or not (exact_end and layout.two_sided)
        return not (exact_end or self.exon_junctions or (layout.reaches_transcript_end and layout.two_sided))

    @cached_property
    def filters(self) -> tuple[str, ...]:
        failed = {
            "LowSupport": self._low_support(),
            "AmbiguousSite": self._ambiguous_site(),
            REFERENCE_COPY: self._reference_copy(),
            "Unspliced": self._unspliced(),
            "MobileElement": self._mobile_element(),
            "NoRnaMark": self._no_rna_mark(),
        }
        return tuple(name for name, hit in failed.items() if hit)

    @property
    def worth_a_look(self) -> bool:
        """A call, a near miss, or a real insertion of something else. The rest is noise, or a local rearrangement."""
        failed = set(self.filters)
        if "LowSupport" in failed:
            return len(failed) == 1
        return "NoRnaMark" not in failed or not (self._near_parent or failed & {"AmbiguousSite", REFERENCE_COPY})

    @cached_property
    def quality(self) -> float:
        """Points for each independent sign of a retrocopy. It ranks calls; it is not a probability."""
        layout = self.layout
        points = (
            10 * math.log2(1 + self._well_placed)
            + 10 * layout.two_sided
            + 15 * self._resolved
            + 10 * (self._has_tail + layout.reaches_transcript_end + bool(self.exon_junctions))
        )
        return round(points * (_MIMIC_DISCOUNT if self.filters else 1), 1)
