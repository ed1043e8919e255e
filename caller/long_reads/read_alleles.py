"""Sort a sample's long reads at a site into the two alleles, by their bases."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pysam

from retrobench.caller.alignments.libraries import read_group
from retrobench.caller.alignments.segments import SA_ENTRY
from retrobench.caller.long_reads.gaps import Gap, gaps_in_cigar
from retrobench.calls.geometry import AROUND_EXONS, Side, is_same_size
from retrobench.calls.model import Phase, Site
from retrobench.core.genome.cigar import HARD_CLIP, cigar_shape, end_clips
from retrobench.core.genome.dna import ALU, reverse_complement
from retrobench.core.genome.edit_distance import occurs_in
from retrobench.core.genome.intervals import Region
from retrobench.core.genome.kmers import Kmers, encode_kmers, is_among, is_simple
from retrobench.sequences.tails import tail_length

# An aligner places the junctions of a noisy read to within about this.
DRIFT = 100
# A shorter clip is a ragged end or an adapter, and a shorter overhang may have been forced into line.
_MIN_CLIP, _MARGIN = 50, 60
# A read of the reference allele aligns to this much of the target and the bases next to it, however noisy it is. A
# variant beyond those leaves the site empty.
_MIN_ALIGNED_FRACTION, _INTACT_FLANK = 0.7, 15
# Each end of a copy is sought by this many bases. Raw reads have up to 15% of errors, and unrelated DNA over 40%.
_PROBE, _MAX_ERRORS = 100, 0.25
# Where another variant upsets the size, a junction is sought by this many bases on each side. With one half right,
# an unrelated other half still gives over 20% of errors.
_JUNCTION_HALF, _MAX_JUNCTION_ERRORS = 30, 0.15
# Where a copy's ends are not known, this many of its 16-mers show it: about 100 bases of a raw nanopore read.
_KMER, _MIN_SHARED_KMERS, _CLIP_COMPARED = 16, 20, 1_000
# Haplotagging is wrong for a few reads in a hundred, so one read alone does not phase.
_MIN_PHASING_READS, _MIN_PHASING_FRACTION = 2, 0.8


class ReadName(NamedTuple):
    """Names are unique only within a read group: both haplotypes of an assembly may have a `contig_1`."""

    name: str
    group: str


class LongReadAlleles(NamedTuple):
    """The reads that show each. `phase` is the haplotype of the insertion, if haplotagged reads agree on one."""

    reference: set[ReadName]
    alternate: set[ReadName]
    phase: Phase | None


def _kmers_of(bases: str) -> Kmers:
    return encode_kmers(f"{bases}N{reverse_complement(bases)}", _KMER)


class LongReadSorter:
    """`reference_bases` gives None where it lacks a contig, and `rename` gives a contig's name at the site."""

    def __init__(
        self, site: Site, reference_bases: Callable[[Region], str | None], rename: Callable[[str], str]
    ) -> None:
        self._site, self._reference_bases, self._rename = site, reference_bases, rename
        self._is_whole = bool(site.length and site.bases)

    @cached_property
    def _probes(self) -> dict[Side, tuple[str, int]]:
        """The bases nearest each flank that are no tail, and how far into the insertion they reach."""
        bases = self._site.bases
        start, end = tail_length(bases), len(bases) - tail_length(reverse_complement(bases))
        body = bases[start:end] or bases
        return {Side.LEFT: (body[:_PROBE], start + _PROBE), Side.RIGHT: (body[-_PROBE:], len(bases) - end + _PROBE)}

    @cached_property
    def _kmers(self) -> Kmers:
        """Of the known part of the copy, or else of its parent's exons. Those of an Alu or a tail show nothing."""
        exons = (Region(c, start + AROUND_EXONS, end - AROUND_EXONS) for c, start, end in self._site.mate_regions)
        known = self._site.bases or "N".join(self._reference_bases(e) or "" for e in exons if e.start < e.end)
        kmers = _kmers_of(known)
        return np.setdiff1d(kmers[~is_simple(kmers, _KMER)], _kmers_of(ALU))

    def _is_of_the_copy(self, inserted: str, sides: Iterable[Side]) -> bool:
        if self._is_whole:
            return all(occurs_in(self._probes[side][0], inserted, _MAX_ERRORS) for side in sides)
        return int(is_among(encode_kmers(inserted, _KMER), self._kmers).sum()) >= _MIN_SHARED_KMERS

    def _holds_it(self, read: pysam.AlignedSegment, gaps: list[Gap]) -> bool:
        first, last = min(gap.first for gap in gaps), max(gap.last for gap in gaps)
        # An aligner may spread a part of the copy over bases that a neighbouring variant deletes.
        margin = DRIFT + max(0, (self._site.min_length or 0) - (last - first))
        inserted = (read.query_sequence or "")[max(0, first - margin) : last + margin]
        if not self._is_of_the_copy(inserted, Side):
            return False
        # A longer copy of the parent holds both ends too, and so does one nearby.
        return not self._is_whole or self._has_its_size_and_place(gaps) or self._has_its_junctions(inserted)

    def _has_its_size_and_place(self, gaps: list[Gap]) -> bool:
        site, (low, high) = self._site, self._site.target
        there = [gap for gap in gaps if gap.left <= high + DRIFT and gap.right >= low - DRIFT]
        added = sum(gap.last - gap.first - (gap.right - gap.left) for gap in there)
        return bool(there) and is_same_size(added, len(site.bases) + (site.tsd_length or 0), len(site.bases))

    @cached_property
    def _junction_probes(self) -> list[str]:
        """Bases across each junction that has no tail, whose length varies from read to read."""
        site, probes = self._site, []
        if site.left_end is not None and not tail_length(site.bases):
            flank = Region(site.contig, site.left_end - _JUNCTION_HALF, site.left_end)
            probes.append((self._reference_bases(flank) or "") + site.bases[:_JUNCTION_HALF])
        if site.right_start is not None and not tail_length(reverse_complement(site.bases)):
            flank = Region(site.contig, site.right_start, site.right_start + _JUNCTION_HALF)
            probes.append(site.bases[-_JUNCTION_HALF:] + (self._reference_bases(flank) or ""))
        return probes

    def _has_its_junctions(self, inserted: str) -> bool:
        return all(occurs_in(probe, inserted, _MAX_JUNCTION_ERRORS) for probe in self._junction_probes)

    def _goes_on_at_parent(self, read: pysam.AlignedSegment) -> bool:
        """A hard-clipped record lacks the bases, but says where they align."""
        for contig, position, _, cigar, _ in SA_ENTRY.findall(str(read.get_tag("SA")) if read.has_tag("SA") else ""):
            start = int(position) - 1
            end = start + cigar_shape(cigar).reference_length
            if self._site.mate_regions.overlaps(self._rename(contig), start, end):
                return True
        return False

    def _clipped_sides(self, read: pysam.AlignedSegment) -> Iterator[Side]:
        site = self._site
        ends_there = abs((read.reference_end or 0) - (site.left_end or site.position)) <= DRIFT
        starts_there = abs(read.reference_start - (site.right_start or site.position)) <= DRIFT
        if starts_there or ends_there:
            left_clip, right_clip = end_clips(read.cigartuples or ())
            yield from [Side.LEFT] if ends_there and right_clip >= _MIN_CLIP else []
            yield from [Side.RIGHT] if starts_there and left_clip >= _MIN_CLIP else []

    def _enters_it(self, read: pysam.AlignedSegment, side: Side) -> bool:
        bases, operation = read.query_sequence, (read.cigartuples or [])[-1 if side is Side.LEFT else 0][0]
        if not bases or operation == HARD_CLIP:
            return self._goes_on_at_parent(read)
        reach = self._probes[side][1] + 2 * DRIFT if self._is_whole else _CLIP_COMPARED
        if side is Side.LEFT:
            start, end = read.query_alignment_end - 2 * DRIFT, read.query_alignment_end + reach
        else:
            start, end = read.query_alignment_start - reach, read.query_alignment_start + 2 * DRIFT
        return self._is_of_the_copy(bases[max(0, start) : end], [side])

    def _shows_the_reference(self, read: pysam.AlignedSegment, gaps: list[Gap]) -> bool:
        site = self._site
        low, high = site.target if (site.tsd_length or 0) >= 0 else (site.position, site.position)
        if read.reference_start > max(0, low - _MARGIN) or (read.reference_end or 0) < high + _MARGIN:
            return False
        start, end = max(0, low - _INTACT_FLANK), high + _INTACT_FLANK
        interrupted = any(gap.left < end and start < gap.right for gap in gaps)
        return not interrupted and (read.get_overlap(start, end) or 0) >= _MIN_ALIGNED_FRACTION * (end - start)

    def sort(self, reads: Iterable[pysam.AlignedSegment], min_mapq: int) -> LongReadAlleles:
        """A read with some other variant at the site fits neither allele, and counts for neither."""
        low, high = self._site.target
        reference, alternate, tags = set(), set(), {}
        for read in reads:
            name = ReadName(read.query_name or "*", read_group(read))
            gaps = [gap for gap in gaps_in_cigar(read) if gap.left <= high + 2 * DRIFT and gap.right >= low - 2 * DRIFT]
            if (gaps and self._holds_it(read, gaps)) or any(
                self._enters_it(read, s) for s in self._clipped_sides(read)
            ):
                alternate.add(name)
            elif read.mapping_quality >= min_mapq and self._shows_the_reference(read, gaps):
                reference.add(name)
            if tag := _haplotag(read):
                tags[name] = tag
        reference -= alternate
        return LongReadAlleles(reference, alternate, _phase(tags, reference, alternate))


def _haplotag(read: pysam.AlignedSegment) -> Phase | None:
    """As WhatsHap, LongPhase and HiPhase write it."""
    haplotype, phase_set = (str(read.get_tag(tag)) if read.has_tag(tag) else "" for tag in ("HP", "PS"))
    return Phase(int(phase_set), int(haplotype)) if haplotype in ("1", "2") and phase_set.isdigit() else None


def _phase(tags: dict[ReadName, Phase], reference: set[ReadName], alternate: set[ReadName]) -> Phase | None:
    """A read of the reference allele speaks for the other haplotype."""
    votes = Counter(tags[name] for name in alternate & tags.keys())
    votes.update(tags[name]._replace(haplotype=3 - tags[name].haplotype) for name in reference & tags.keys())
    best = max(sorted(votes), key=votes.__getitem__, default=None)
    if best is None or not alternate:
        return None
    against = votes[best._replace(haplotype=3 - best.haplotype)]
    agreed = votes[best] >= max(_MIN_PHASING_READS, _MIN_PHASING_FRACTION * (votes[best] + against))
    return best if agreed else None
