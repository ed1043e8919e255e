"""Choose a case's reads, as whole fragments, and move them onto its genome. They are not aligned again."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import pysam

from retrobench.core.formats import alignments as sam
from retrobench.core.genome.cigar import cigar_shape
from retrobench.core.genome.intervals import Region, RegionSet
from retrobench.harness.extraction.cut import Cut

# The alignments of one read or pair.
Fragment = list[pysam.AlignedSegment]

# Each lists other alignments as contig, position and then more, with the CIGAR in this field.
_CIGAR_FIELD = {"SA": 3, "XA": 2}


def region_of(read: pysam.AlignedSegment) -> Region:
    """An unmapped read stands at its mate's first base."""
    return Region(read.reference_name or "*", read.reference_start, read.reference_end or read.reference_start + 1)


def _listed_alignments(read: pysam.AlignedSegment, tag: str) -> Iterator[tuple[Region, list[str]]]:
    entries = str(read.get_tag(tag)).split(";") if read.has_tag(tag) else []
    for fields in (entry.split(",") for entry in entries if entry):
        start = abs(int(fields[1])) - 1
        length = cigar_shape(fields[_CIGAR_FIELD[tag]]).reference_length
        yield Region(fields[0], start, start + length), fields


def _other_places(read: pysam.AlignedSegment) -> Iterator[Region]:
    if read.next_reference_name is not None:
        yield Region(read.next_reference_name, read.next_reference_start, read.next_reference_start + 1)
    yield from (region for region, _ in _listed_alignments(read, "SA"))


def whole_fragments(file: pysam.AlignmentFile, windows: RegionSet) -> dict[str, Fragment]:
    """By name, the fragments with an alignment in the windows, with their mates and supplementary alignments."""
    found: dict[str, dict[str, pysam.AlignedSegment]] = defaultdict(dict)
    places, only_known = windows, False
    while places:
        elsewhere: list[Region] = []
        for read in (read for place in places if place.contig in file.references for read in file.fetch(*place)):
            name, text = read.query_name or "*", read.to_string()
            if (name in found or not only_known) and text not in found[name]:
                found[name][text] = read
                elsewhere += _other_places(read)
        places, only_known = RegionSet(elsewhere, gap=1_000), True
    return {name: list(reads.values()) for name, reads in found.items()}


def _lift_tag(read: pysam.AlignedSegment, tag: str, cut: Cut) -> str | None:
    """Without the alignments that lie outside the cut."""
    entries = []
    for region, fields in _listed_alignments(read, tag):
        if lifted := cut.lift(region):
            strand = fields[1][0] if tag == "XA" else ""
            entries.append(",".join([lifted.contig, f"{strand}{lifted.start + 1}", *fields[2:]]) + ";")
    return "".join(entries) or None


def _lifted(read: pysam.AlignedSegment, cut: Cut, header: pysam.AlignmentHeader) -> pysam.AlignedSegment:
    fields = read.to_dict()
    place = cut.lift_kept(region_of(read))
    fields.update(ref_name=place.contig, ref_pos=str(place.start + 1))
    if read.next_reference_name is not None:
        mate_start = read.next_reference_start
        mate = cut.lift_kept(Region(read.next_reference_name, mate_start, mate_start + 1))
        closer_by = (mate_start - read.reference_start) - (mate.start - place.start)
        length = read.template_length - closer_by if read.template_length and mate.contig == place.contig else 0
        fields.update(next_ref_name=mate.contig, next_ref_pos=str(mate.start + 1), length=str(length))
    lifted: pysam.AlignedSegment = pysam.AlignedSegment.from_dict(fields, header)
    for tag in _CIGAR_FIELD:
        if read.has_tag(tag):
            lifted.set_tag(tag, _lift_tag(read, tag, cut))
    return lifted


def places_of(fragments: Iterable[Fragment]) -> Iterator[Region]:
    """Everything that a cut must hold for these fragments to be moved."""
    for read in (read for fragment in fragments for read in fragment):
        yield region_of(read)
        yield from _other_places(read)


def write_bam(fragments: Iterable[Fragment], source_header: pysam.AlignmentHeader, cut: Cut, path: Path) -> None:
    header = pysam.AlignmentHeader.from_dict(
        {
            "HD": {"VN": "1.6", "SO": "coordinate"},
            "SQ": [{"SN": contig, "LN": length} for contig, length in cut.lengths.items()],
            "RG": source_header.to_dict().get("RG", []),
        }
    )
    reads = [_lifted(read, cut, header) for fragment in fragments for read in fragment]
    reads.sort(key=lambda read: (read.reference_id, read.reference_start, read.query_name, read.flag))
    with pysam.AlignmentFile(str(path), "wb", header=header) as file:
        for read in reads:
            file.write(read)
    sam.index_bam(path)
