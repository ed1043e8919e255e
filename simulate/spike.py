"""Add events to a real BAM."""

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import pysam
from numpy.random import Generator

from retrobench.core.errors import DataError
from retrobench.core.formats import alignments as sam
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.intervals import Region, Span
from retrobench.core.running.staging import scratch_directory
from retrobench.simulate.align.aligner import Aligner, program_line
from retrobench.simulate.cohort.carriers import Carried
from retrobench.simulate.cohort.haplotypes import Stretch, narrowed_bait
from retrobench.simulate.cohort.people import People
from retrobench.simulate.events.event import SimulatedEvent
from retrobench.simulate.host import DEPTH_WINDOW, Host
from retrobench.simulate.reads.sequencer import Sequencer, text_pairs
from retrobench.simulate.scenario.keys import Reads

# Mates overlap, so depth varies up to twice as much as a Poisson count. Real genomes vary by a third besides.
_UNEVEN_DEVIATIONS, _UNEVEN_FRACTION = 3, 0.35
_ORDINARY_PAIRS, _ORDINARY_REACH = 1_000, 10_000


def _inserted_stretch(event: SimulatedEvent, reference: Reference, reach: int, depth: float) -> Stretch:
    """Only the fragments that the reference lacks: those over the inserted bases, or across a deletion."""
    if event.is_contaminant:
        return Stretch(event.bases.encode(), len(event.bases), depth)
    left = reference.fetch_bytes(event.contig, event.left_flank_end - reach, event.left_flank_end)
    right = reference.fetch_bytes(event.contig, event.right_flank_start, event.right_flank_start + reach)
    end = len(left) + len(event.bases)
    return Stretch(left + event.bases.encode() + right, end, depth, [(len(left), end)])


def _is_uneven(host: Host, file: pysam.AlignmentFile, event: SimulatedEvent, depth: float) -> bool:
    """Whether the site is deeper or shallower than its surroundings by more than chance, as under a bait."""
    local = host.coverage(file, [Region(event.contig, event.position - 1, event.position + 1)])
    return abs(local - depth) > max(_UNEVEN_FRACTION * depth, _UNEVEN_DEVIATIONS * math.sqrt(2 * depth))


def _mirrored(rng: Generator, event: SimulatedEvent, host: Host, spans: list[Span], fraction: float) -> Iterator[bytes]:
    """For the host's own fragments across each junction, ones with the same outer end that run into the insertion."""
    left_end, right_start = event.left_flank_end, event.right_flank_start
    reach = max((end - start for start, end in spans), default=0)
    left = host.reference.fetch_bytes(event.contig, left_end - reach, left_end)
    haplotype = left + event.bases.encode() + host.reference.fetch_bytes(event.contig, right_start, right_start + reach)
    for start, end in spans:
        if start < left_end < end and rng.random() < fraction:
            yield haplotype[len(left) + start - left_end :][: end - start]
        inside = right_start - start
        if start < right_start < end and inside <= len(event.bases) and rng.random() < fraction:
            yield haplotype[len(left) + len(event.bases) - inside :][: end - start]


class _ReadEdits(NamedTuple):
    removed: list[str]
    stretches: list[Stretch]
    fragments: list[bytes]


def _read_edits(
    rng: Generator, host: Host, file: pysam.AlignmentFile, event: SimulatedEvent, fraction: float, reads: Reads
) -> _ReadEdits:
    depth = host.depth(file, event.contig, event.position - DEPTH_WINDOW, event.position + DEPTH_WINDOW)
    even = _inserted_stretch(event, host.reference, reads.longest_fragment, fraction * depth)
    if event.is_contaminant:
        chimeras = event.chimeras[0] if event.chimeras else ()
        return _ReadEdits([], [even], [fragment.encode() for fragment in chimeras])
    captured = reads.exome or reads.capture is not None
    at_parent = host.coverage(file, event.copied)
    if not depth and not (captured and at_parent):
        remedy = "; if it is an exome, set reads.exome" if at_parent else ""
        raise DataError(host.path, f"has no reads at {event.contig}:{event.position}, where an event is to go{remedy}")
    near = host.fragments(file, event.target)
    spanning = (
        name
        for name, spans in near.items()
        if any(start < event.right_flank_start and end > event.left_flank_end for start, end in spans)
    )
    removed = [name for name in spanning if rng.random() < fraction]
    if not captured and not _is_uneven(host, file, event, depth):
        return _ReadEdits(removed, [even], [])
    # Under capture, the flanks keep the host's own shape, and the copy is caught as its parent's exons are.
    mirrored = list(
        _mirrored(rng, event, host, [max(spans, key=lambda s: s[1] - s[0]) for spans in near.values()], fraction)
    )
    at_site = host.coverage(file, [Region(event.contig, event.position - 1, event.position + 1)])
    within = Stretch(event.bases.encode(), len(event.bases), fraction * min(at_site, at_parent or at_site))
    baits = [narrowed_bait(*bait) for bait in even.baits or () if event.bases]
    return _ReadEdits(removed, [within, even._replace(depth=fraction * (at_parent - at_site), baits=baits)], mirrored)


def _ordinary_stretches(host: Host, carried: Sequence[Carried], reads: Reads) -> list[Stretch]:
    """Plain reference, from which an aligner can learn the fragment sizes. The few added pairs would not do."""
    places = [Region(c.event.contig, c.event.position, c.event.position).padded(_ORDINARY_REACH) for c in carried]
    pieces = [host.reference.fetch_bytes(*place) for place in places]
    depth = _ORDINARY_PAIRS * sum(reads.lengths) / max(1, sum(map(len, pieces)))
    return [Stretch(bases, len(bases), depth) for bases in pieces]


def _rehoused(path: Path, host: Host, header: pysam.AlignmentHeader, unwanted: set[str]) -> list[pysam.AlignedSegment]:
    """The new reads under the host's header. A pair that strays to a contig that it lacks is left out."""
    with pysam.AlignmentFile(str(path)) as file:
        records = list(file.fetch(until_eof=True))
    strays = {r.query_name for r in records if r.reference_name is not None and r.reference_name not in host.contigs}
    strays |= unwanted
    moved = []
    for record in (record for record in records if record.query_name not in strays):
        record.set_tag("RG", host.read_group)
        if record.has_tag("SA"):
            pieces = (piece.split(",", 1) for piece in str(record.get_tag("SA")).split(";") if piece)
            record.set_tag("SA", "".join(f"{host.contigs[contig]},{rest};" for contig, rest in pieces))
        fields = record.to_string().split("\t")
        fields[2], fields[6] = (host.contigs.get(name, name) for name in (fields[2], fields[6]))
        moved.append(pysam.AlignedSegment.fromstring("\t".join(fields), header))
    return sorted(moved, key=_coordinate)


def _coordinate(read: pysam.AlignedSegment) -> tuple[bool, int, int]:
    return read.reference_id < 0, read.reference_id, read.reference_start


def _header(file: pysam.AlignmentFile, seed: int) -> pysam.AlignmentHeader:
    text = str(file.header).rstrip("\n")
    program: dict[str, Any] = program_line(seed)
    while f"\tID:{program['ID']}\t" in text:
        program["ID"] += "+"
    return pysam.AlignmentHeader.from_text(
        text + "\n@PG\t" + "\t".join(f"{key}:{value}" for key, value in program.items()) + "\n"
    )


def spike(
    rng: Generator,
    host: Host,
    people: People,
    carried: Sequence[Carried],
    sequencer: Sequencer,
    aligner: Aligner,
    allele_fraction: float,
    path: Path,
) -> None:
    changes = []
    with host.open() as file:
        for entry in carried:
            event = entry.event
            fraction = entry.chromosomes[0].sum() / max(1, people.chromosomes(event.contig, event.position)[0].sum())
            changes.append(
                _read_edits(rng, host, file, event, (fraction and allele_fraction) or fraction, aligner.reads)
            )
    removed = {name for change in changes for name in change.removed}
    added = [
        *sequencer.sequence(stretch for change in changes for stretch in change.stretches),
        *sequencer.sequence_each([bases for change in changes for bases in change.fragments]),
    ]
    ordinary = list(sequencer.sequence(_ordinary_stretches(host, carried, aligner.reads)))
    unwanted = {name for pairs in ordinary for name, *_ in text_pairs(pairs)}

    with scratch_directory(path.parent) as scratch, host.open() as file:
        aligner.write_bam(chain(added, ordinary), host.sample, scratch / "added.bam")
        header = _header(file, aligner.seed)
        kept: Iterator[pysam.AlignedSegment] = (r for r in file.fetch(until_eof=True) if r.query_name not in removed)
        with pysam.AlignmentFile(str(path), "wb", header=header) as output:
            for read in heapq.merge(kept, _rehoused(scratch / "added.bam", host, header, unwanted), key=_coordinate):
                output.write(read)
    sam.index_bam(path)
