"""Add events to a real BAM."""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pysam
from numpy.random import Generator

from retrobench.core.errors import DataError
from retrobench.core.formats import alignments as sam
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import contig_key
from retrobench.core.running.staging import scratch_directory
from retrobench.simulate.align.aligner import Aligner, program_line
from retrobench.simulate.cohort.carriers import Carried
from retrobench.simulate.cohort.haplotypes import Stretch
from retrobench.simulate.cohort.people import People
from retrobench.simulate.events.event import CDNA, Event
from retrobench.simulate.reads.sequencer import Sequencer

_DEPTH_WINDOW = 500
_WELL_MAPPED = 20
_FRAGMENT_REACH = 2_000


@dataclass(frozen=True)
class Host:
    """The real file. `contigs` gives its name for each contig of the reference that it has at the same length."""

    path: Path
    reference: Reference
    sample: str
    read_group: str | None
    contigs: dict[str, str]

    def open(self) -> AbstractContextManager[pysam.AlignmentFile]:
        return sam.open_alignments(self.path, self.reference)

    def depth(self, file: pysam.AlignmentFile, contig: str, start: int, end: int, min_mapq: int = 0) -> float:
        if contig not in self.contigs:
            return 0.0
        starting = (
            read.query_length
            for read in file.fetch(self.contigs[contig], max(0, start), max(1, end))
            if read.reference_start >= start
            and read.mapping_quality >= min_mapq
            and not read.flag & (sam.UNUSABLE | sam.NOT_PRIMARY)
        )
        return sum(starting) / (end - start)

    def is_covered(self, file: pysam.AlignmentFile, least: float, contig: str, position: int) -> bool:
        sides = ((position - _DEPTH_WINDOW, position), (position, position + _DEPTH_WINDOW))
        return all(self.depth(file, contig, *side, _WELL_MAPPED) >= least for side in sides)


def inspect_host(path: Path, reference: Reference) -> Host:
    with sam.open_alignments(path, reference) as file:
        if not file.has_index():
            raise DataError(path, "must be sorted and indexed to be spiked")
        sam.require_fresh_index(path, file)
        groups = sam.read_groups(file)
        own = {contig_key(name): (name, length) for name, length in zip(file.references, file.lengths, strict=True)}
        contigs = {}
        for contig, length in reference.lengths.items():
            name, own_length = own.get(contig_key(contig), (None, None))
            if name is not None and own_length == length:
                contigs[contig] = name
            elif name is not None and next(file.fetch(name), None) is not None:
                raise DataError(
                    path,
                    f"contig {name} is {own_length:,} bases, but {length:,} in {reference.path}: "
                    "the wrong genome build",
                )
    samples = {group.sample for group in groups.values() if group.sample}
    if not contigs:
        raise DataError(path, f"no contig in common with {reference.path}")
    if len(samples) > 1:
        raise DataError(path, f"holds {len(samples)} samples; spike one at a time")
    return Host(path, reference, next(iter(samples), "_".join(path.stem.split())), next(iter(groups), None), contigs)


def _inserted_stretch(event: Event, reference: Reference, reach: int, depth: float) -> Stretch:
    """Only the fragments that the reference lacks: those over the inserted bases, or across a deletion."""
    if event.decoy == CDNA:
        return Stretch(event.bases.encode(), len(event.bases), depth)
    left = reference.fetch_bytes(event.contig, event.left_flank_end - reach, event.left_flank_end)
    right = reference.fetch_bytes(event.contig, event.right_flank_start, event.right_flank_start + reach)
    end = len(left) + len(event.bases)
    return Stretch(left + event.bases.encode() + right, end, depth, [(len(left), end)])


def _spanning_names(file: pysam.AlignmentFile, contig: str, event: Event) -> list[str]:
    """The fragments that a chromosome with the event could not have given."""
    names = set()
    for read in file.fetch(contig, max(0, event.position - _FRAGMENT_REACH), event.target.end + _FRAGMENT_REACH):
        start, end = read.reference_start, read.reference_end or read.reference_start
        if read.is_proper_pair and 0 < abs(read.template_length) <= _FRAGMENT_REACH:
            start = min(start, read.next_reference_start)
            end = max(end, start + abs(read.template_length))
        if start < event.right_flank_start and end > event.left_flank_end:
            names.add(read.query_name or "*")
    return sorted(names)


def _rehoused(path: Path, host: Host, header: pysam.AlignmentHeader) -> list[pysam.AlignedSegment]:
    """The new reads under the host's header. A pair that strays to a contig that it lacks is left out."""
    with pysam.AlignmentFile(str(path)) as file:
        records = list(file.fetch(until_eof=True))
    strays = {r.query_name for r in records if r.reference_name is not None and r.reference_name not in host.contigs}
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
    path: Path,
) -> None:
    removed: set[str] = set()
    stretches = []
    with host.open() as file:
        for entry in carried:
            event = entry.event
            share = entry.chromosomes[0].sum() / max(1, people.chromosomes(event.contig, event.position)[0].sum())
            depth = host.depth(file, event.contig, event.position - _DEPTH_WINDOW, event.position + _DEPTH_WINDOW)
            if not depth and event.decoy != CDNA:
                raise DataError(host.path, f"has no reads at {event.contig}:{event.position}, where an event is to go")
            stretches.append(_inserted_stretch(event, host.reference, aligner.reads.longest_fragment, share * depth))
            if event.decoy != CDNA:
                removed.update(
                    name for name in _spanning_names(file, host.contigs[event.contig], event) if rng.random() < share
                )

    with scratch_directory(path.parent) as scratch, host.open() as file:
        aligner.write_bam(sequencer.sequence(stretches), host.sample, scratch / "added.bam")
        header = _header(file, aligner.seed)
        kept: Iterator[pysam.AlignedSegment] = (r for r in file.fetch(until_eof=True) if r.query_name not in removed)
        with pysam.AlignmentFile(str(path), "wb", header=header) as output:
            for read in heapq.merge(kept, _rehoused(scratch / "added.bam", host, header), key=_coordinate):
                output.write(read)
    sam.index_bam(path)
