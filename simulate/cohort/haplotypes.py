"""The DNA of one sample, stretch by stretch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from retrobench.core.formats.reference import Reference
from retrobench.core.genome.intervals import IntervalIndex, Region, RegionSet, Span, merge_spans
from retrobench.simulate.cohort.carriers import SOMATIC, Carried
from retrobench.simulate.cohort.people import People, Sample
from retrobench.simulate.cohort.small_variants import LONGEST_INDEL, SmallVariants
from retrobench.simulate.events.event import Edit, SimulatedEvent

# A fragment must share this many bases with a bait to be captured.
CAPTURE_OVERLAP = 30


class Stretch(NamedTuple):
    """Fragments start in the first `starts` bases. If `baits` are given, only fragments over one are kept."""

    bases: bytes
    starts: int
    depth: float
    baits: Sequence[Span] | None = None


class Piece(NamedTuple):
    """`length` bases of a stretch: the reference from `origin`, or else what an edit put in."""

    offset: int
    length: int
    origin: int | None
    event: SimulatedEvent | None


def event_edit(event: SimulatedEvent, reference: Reference) -> Edit:
    repeated = reference.fetch_bytes(event.contig, event.position, event.left_flank_end)
    end = max(event.left_flank_end, event.right_flank_start)
    return Edit(event.left_flank_end, end, event.bases.encode() + repeated, event)


def apply_edits(reference: bytes, origin: int, window: Span, edits: Sequence[Edit]) -> tuple[bytes, int, list[Piece]]:
    """Edit `reference`, which begins at `origin`, from the window's start on.

    Returns the bases, how many of them belong to the window, and the pieces. An edit belongs to the
    window in which it starts, so that adjacent windows tile a haplotype exactly.

    >>> apply_edits(b"AAAACCCC", 0, (0, 4), [Edit(2, 3, b"GG"), Edit(5, 7, b"")])[:2]
    (b'AAGGACC', 5)
    """
    parts, pieces = [], []
    cursor, size, inside = window[0], 0, 0
    stop = origin + len(reference)
    for edit in (*edits, Edit(stop, stop, b"")):
        if window[0] <= edit.start <= stop and edit.start >= cursor:
            plain = reference[cursor - origin : edit.start - origin]
            parts += [plain, edit.bases]
            pieces += [
                Piece(size, len(plain), cursor, None),
                Piece(size + len(plain), len(edit.bases), None, edit.event),
            ]
            size += len(plain) + len(edit.bases)
            inside += max(0, min(edit.start, window[1]) - cursor)
            if edit.start < window[1]:
                inside += len(edit.bases)
        cursor = max(cursor, edit.end)
    return b"".join(parts), inside, pieces


def narrowed_bait(start: int, end: int) -> Span:
    """A bait that any fragment touching it overlaps, in its full form, by CAPTURE_OVERLAP bases."""
    trim = min(CAPTURE_OVERLAP - 1, (end - start - 1) // 2)
    return start + trim, end - trim


@dataclass(frozen=True)
class Haplotypes:
    reference: Reference
    people: People
    carried: Sequence[Carried]
    variants: SmallVariants
    capture: RegionSet | None
    somatic_fraction: float
    longest_fragment: int

    @cached_property
    def _events(self) -> IntervalIndex[Carried]:
        edits = (entry for entry in self.carried if not entry.event.is_contaminant)
        return IntervalIndex((entry.event.target.padded(1), entry) for entry in edits)

    def _is_captured(self, event: SimulatedEvent | None) -> bool:
        return self.capture is not None and event is not None and any(self.capture.overlaps(*r) for r in event.copied)

    def _baits(self, contig: str, pieces: list[Piece]) -> list[Span] | None:
        if self.capture is None:
            return None
        baits = []
        for offset, length, origin, event in pieces:
            if origin is not None:
                spans = self.capture.within(contig, origin, origin + length)
                baits += [(offset + start - origin, offset + end - origin) for start, end in spans]
            elif self._is_captured(event):
                baits.append((offset, offset + length))
        return [narrowed_bait(*bait) for bait in merge_spans(baits, gap=LONGEST_INDEL)]

    def stretches(self, sample: Sample, window: Region) -> Iterator[Stretch]:
        """One stretch for each distinct chromosome of the sample in the window."""
        contig = window.contig
        stop = window.end + self.longest_fragment + self.longest_fragment // 4
        stop += sum(max(0, -entry.event.tsd_length) for entry in self._events.find(contig, window.start, stop))
        bases = self.reference.fetch_bytes(contig, window.start, stop)
        events = self._events.find(contig, window.start, stop)
        variants = list(self.variants.within(Region(contig, window.start - LONGEST_INDEL, stop)))
        present = self.people.chromosomes(contig, (window.start + window.end) // 2)[sample.person]
        fractions: dict[tuple[Edit, ...], float] = {}
        for chromosome in (number for number in (0, 1) if present[number]):
            inserted = [entry for entry in events if entry.in_sample(sample)[chromosome]]
            inherited = [edit for edit, carried in variants if carried[sample.person, chromosome]]
            # The allele fraction is of all the chromosomes here, of which a man's X has one.
            somatic = self.somatic_fraction * present.sum() / 2
            for fraction, kept in (
                (somatic, inserted),
                (0.5 - somatic, [entry for entry in inserted if entry.kind != SOMATIC]),
            ):
                edits = inherited + [event_edit(entry.event, self.reference) for entry in kept]
                key = tuple(sorted(edits, key=lambda edit: edit[:2]))
                fractions[key] = fractions.get(key, 0.0) + fraction
        for key, fraction in fractions.items():
            edited, starts, pieces = apply_edits(bases, window.start, window.span, key)
            yield Stretch(edited, starts, sample.depth * fraction, self._baits(contig, pieces))

    def _contaminating(self, sample: Sample) -> Iterator[Carried]:
        for entry in self.carried:
            event = entry.event
            if (
                event.is_contaminant
                and entry.in_sample(sample).any()
                and (self.capture is None or self._is_captured(event))
            ):
                yield entry

    def contaminants(self, sample: Sample) -> Iterator[Stretch]:
        for entry in self._contaminating(sample):
            yield Stretch(entry.event.bases.encode(), len(entry.event.bases), sample.depth / 2)

    def chimeras(self, sample: Sample) -> Iterator[bytes]:
        """The sample's turn depends on the site, so that no one library gets them all."""
        for entry in self._contaminating(sample):
            if entry.event.chimeras:
                libraries = [other.name for other in self.people.samples if entry.in_sample(other).any()]
                turn = (libraries.index(sample.name) + entry.event.position) % len(libraries)
                if turn < len(entry.event.chimeras):
                    yield from (fragment.encode() for fragment in entry.event.chimeras[turn])
