"""The reads at a site and over a parent's exons, in the compact form that pictures.js draws."""

import enum
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import pysam

from retrobench.caller.interface import MAX_READS, Catalog, RegionReader, Source, gaps_in_cigar, with_owners
from retrobench.calls.geometry import FARTHEST_POLY_A_SITE, MIN_CLIP
from retrobench.core.formats import alignments as sam
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.cigar import DELETION, SKIP, end_clips, walk
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.genes import Gene
from retrobench.core.genome.intervals import Region, RegionSet, Span, overlap
from retrobench.core.remote.remote_file import Location

_SITE_FLANK, _EXON_FLANK = 500, 70
# A picture has room for about this many, and a thousand pictures then take some 12 MB.
_MAX_DRAWN, _MAX_MARKED = 220, 90
_MAX_EXONS, _POOR_MAPQ, _LONGEST_KEPT_READ = 40, 8, 200_000
_LONG_GAP = 40


class Mark(enum.IntEnum):
    ORDINARY = 0
    LINKED = 1  # Its mate is at the other panel's place.
    STRAY = 2
    INSERTS = 3
    SKIPS_INTRON = 4  # Its mate is on another exon of the parent.


class Subject(NamedTuple):
    """What to draw, in one source. A parent with no site has no `site`. Contigs are under the catalog's names."""

    source: int
    site: Region | None
    gene: Gene | None
    exons: Sequence[Span] = ()


class Drawn(NamedTuple):
    """`evidence` are SAM lines. `clips` give the longest clipped bases at each point, on its left or its right."""

    panels: list[dict[str, Any]]
    evidence: list[str]
    clips: dict[tuple[int, bool], str]


def _long_gaps(read: pysam.AlignedSegment) -> Iterator[int]:
    if (read.reference_length or 0) <= read.query_alignment_length:
        return
    for step in walk(read.cigartuples or (), read.reference_start):
        if step.operation in (DELETION, SKIP) and step.length >= _LONG_GAP:
            yield from (step.reference, step.reference + step.length)


def _joins_exons(read: pysam.AlignedSegment, gene: Gene) -> bool:
    """Whether a pair faces inward from two exons, as one of a spliced copy does."""
    mate = read.next_reference_start
    inward = read.is_reverse != read.mate_is_reverse and read.is_reverse == (mate < read.reference_start)
    spans = (read.reference_start, read.reference_end or 0), (mate, mate + read.query_length)
    return inward and all(gene.has_exon_at(gene.contig, span) for span in spans)


def _longest_clips(reads: Iterable[pysam.AlignedSegment]) -> dict[tuple[int, bool], str]:
    longest: dict[tuple[int, bool], str] = {}
    for read in reads:
        bases = read.query_sequence or ""
        before, after = bases[: read.query_alignment_start], bases[read.query_alignment_end :]
        for key, clip in (((read.reference_start, True), before), ((read.reference_end or 0, False), after)):
            longest[key] = max(clip, longest.get(key, ""), key=len)
    return longest


def _row(read: pysam.AlignedSegment, mark: Mark, inserted_at: int, origin: int) -> list[int]:
    """Start, end, the two clips, mark, poor MAPQ, where it inserts bases; then each long gap's start and end."""
    span = read.reference_start - origin, (read.reference_end or 0) - origin
    poor = int(read.mapping_quality < _POOR_MAPQ)
    return [
        *span,
        *end_clips(read.cigartuples or ()),
        int(mark),
        poor,
        inserted_at - origin if mark is Mark.INSERTS else 0,
        *(at - origin for at in _long_gaps(read)),
    ]


@dataclass(frozen=True)
class PanelMaker:
    catalog: Catalog
    reference: Reference | None

    def __call__(self, subjects: Sequence[Subject]) -> list[Drawn]:
        """They are all of one file."""
        path: Location = self.catalog.sources[subjects[0].source].path
        with sam.open_alignments(path, self.reference) as file:
            reader = RegionReader(path, file)
            in_file = ContigMap(file.references, self.catalog.contigs.aliases, path)

            def fetch(subject: Subject, regions: RegionSet) -> Iterator[pysam.AlignedSegment]:
                wanted = [in_file.place(region) for region in regions if region.contig in in_file]
                owned = with_owners(reader.reads(wanted), {0: self.catalog.sources[subject.source]})
                return islice((r for _, r in owned if not r.flag & (sam.UNUSABLE | sam.SECONDARY)), MAX_READS)

            return [self._draw(subject, fetch) for subject in subjects]

    def _mark(
        self, read: pysam.AlignedSegment, source: Source, view: RegionSet, other: Region | None, parent: Gene | None
    ) -> tuple[Mark, int]:
        """`parent` is given in its own panel."""
        if source.is_long:
            inside = (
                gap.left for gap in gaps_in_cigar(read) if any(overlap(r[1:], (gap.left, gap.right + 1)) for r in view)
            )
            return (Mark.INSERTS, at) if (at := next(inside, 0)) else (Mark.ORDINARY, 0)
        same_contig = read.next_reference_id == read.reference_id
        near = (
            same_contig
            and abs(read.next_reference_start - read.reference_start) <= source.library_of(read).max_distance
        )
        if near or not read.is_paired or read.mate_is_unmapped:
            return Mark.ORDINARY, 0
        contig = self.catalog.contigs.rename(read.next_reference_name or "*")
        linked = other is not None and contig == other.contig and other.start <= read.next_reference_start < other.end
        if linked:
            return Mark.LINKED, 0
        return Mark.SKIPS_INTRON if parent and same_contig and _joins_exons(read, parent) else Mark.STRAY, 0

    def _draw(self, subject: Subject, fetch: Callable[[Subject, RegionSet], Iterator[pysam.AlignedSegment]]) -> Drawn:
        site, gene, drawn = subject.site, subject.gene, Drawn([], [], {})
        views: list[tuple[str, RegionSet, Region | None, Mapping[str, Any]]] = []
        if site is not None:
            view = RegionSet(Region(site.contig, edge, edge).padded(_SITE_FLANK) for edge in site.span)
            views.append(
                (
                    "Site",
                    view,
                    gene.region.padded(FARTHEST_POLY_A_SITE) if gene else None,
                    {"points": sorted(set(site.span))},
                )
            )
        if gene is not None:
            exons = list(subject.exons or gene.exonic)
            exons = exons[-_MAX_EXONS:] if gene.strand == "+" else exons[:_MAX_EXONS]
            view = RegionSet(Region(gene.contig, *exon).padded(_EXON_FLANK) for exon in exons)
            views.append(
                (f"Parent {gene.name} ({gene.strand})", view, site and site.padded(2 * _SITE_FLANK), {"exons": exons})
            )
        for title, view, other, landmarks in views:
            contig, origin, _ = next(iter(view))
            marked: list[tuple[list[int], pysam.AlignedSegment]] = []
            ordinary: list[tuple[list[int], pysam.AlignedSegment]] = []
            for read in fetch(subject, view):
                mark, at = self._mark(
                    read, self.catalog.sources[subject.source], view, other, gene if "exons" in landmarks else None
                )
                row = _row(read, mark, at, origin)
                _, _, left_clip, right_clip, _, _, _, *long_gaps = row
                telling = mark is not Mark.ORDINARY or max(left_clip, right_clip) >= MIN_CLIP or long_gaps
                (marked if telling else ordinary).append((row, read))
            # What tells comes first, so that depth cannot push it out of the picture.
            marked = marked[:: len(marked) // _MAX_MARKED + 1]
            rows = [row for row, _ in marked + ordinary[:: len(ordinary) // (_MAX_DRAWN - len(marked)) + 1]]
            panel = {"title": title, "contig": contig, "origin": origin, "spans": view.spans[contig], "reads": rows}
            drawn.panels.append({**panel, "thinned": len(rows) < len(marked) + len(ordinary), **landmarks})
            drawn.evidence.extend(read.to_string() for _, read in marked if read.query_length <= _LONGEST_KEPT_READ)
            if "points" in landmarks:
                drawn.clips.update(_longest_clips(read for _, read in marked))
        return drawn
