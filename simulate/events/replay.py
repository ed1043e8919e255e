"""Read events to replay from a table or a VCF."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from numpy.random import Generator

from retrobench.calls.fields import Info
from retrobench.calls.vcf_events import events_in
from retrobench.core.errors import DataError
from retrobench.core.formats.reference import Reference
from retrobench.core.formats.vcf_reader import VcfReader, is_vcf
from retrobench.core.genome.genes import Annotation, Gene
from retrobench.core.limits import MAX_EVENTS
from retrobench.core.text.tables import EVENT_COLUMNS, Row, read_table
from retrobench.simulate.events.event import SimulatedEvent
from retrobench.simulate.events.retrocopies import Order, choose_transcript, make_retrocopy
from retrobench.simulate.events.sites import SitePicker
from retrobench.simulate.scenario.keys import Events

_COLUMNS = {**EVENT_COLUMNS, "transcript": ("transcript id",), "inverted": ("inv5",)}
_INFO_COLUMNS = {"strand": Info.POLARITY, "length": Info.SVLEN, "tsd_length": Info.TSDLEN, "tail_length": Info.POLYALEN}
_LONGEST_TAIL = 10_000


@dataclass(frozen=True)
class Listing:
    """`samples` is empty unless the file has genotypes."""

    rows: list[tuple[Row, dict[str, int] | None]]
    samples: list[str]


def _vcf_rows(reader: VcfReader) -> Iterator[tuple[Row, dict[str, int] | None]]:
    for variant in events_in(reader):
        if variant.filters or Info.DECOY in variant.info:
            continue
        cells = {column: variant.info.get(key, "") for column, key in _INFO_COLUMNS.items()}
        cells |= {"contig": variant.contig, "pos": str(variant.position), "inverted": str(Info.INV5 in variant.info)}
        cells |= {"gene": "/".join(variant.names(Info.PG)), "transcript": "".join(variant.names(Info.TRANSCRIPT)[:1])}
        dosages = None
        if variant.genotypes is not None:
            dosages = dict(zip(reader.samples, variant.genotypes.dosage([1]).clip(0).tolist(), strict=True))
        yield Row(reader.path, variant.line or 0, cells, {}), dosages


def read_listing(path: Path) -> Listing:
    if is_vcf(path):
        reader = VcfReader(path)
        rows = list(_vcf_rows(reader))
        listing = Listing(rows, reader.samples if any(dosages for _, dosages in rows) else [])
    else:
        listing = Listing([(row, None) for row in read_table(path, _COLUMNS, required=("gene", "contig", "pos"))], [])
    if not 0 < len(listing.rows) <= MAX_EVENTS:
        raise DataError(path, f"lists {len(listing.rows):,} events to replay; 1 to {MAX_EVENTS:,} are allowed")
    for sample in listing.samples:
        if not sample or "/" in sample or "\\" in sample or sample.startswith("."):
            raise DataError(path, f"sample name {sample!r} cannot be used as a file name")
    return listing


def _inverted(row: Row) -> bool | None:
    value = row.get("inverted")
    if value is not None and value.lower() not in ("true", "yes", "1", "false", "no", "0"):
        raise row.error(f"inverted is {value!r}, not true or false")
    return None if value is None else value.lower() in ("true", "yes", "1")


def replay_events(
    rng: Generator, listing: Listing, reference: Reference, annotation: Annotation, picker: SitePicker, settings: Events
) -> Iterator[SimulatedEvent]:
    genes: dict[str, list[Gene]] = defaultdict(list)
    for gene in annotation.genes:
        for name in {gene.name, gene.id, gene.id.partition(".")[0]}:
            genes[name].append(gene)
    for row, dosages in listing.rows:
        candidates = [gene for name in row.text("gene").replace(",", "/").split("/") for gene in genes[name.strip()]]
        if not candidates:
            raise row.error(f"{row.text('gene')} is not a gene of the annotation on this reference")
        contig, position = reference.contigs.find(row.text("contig")), row.position("pos")
        if contig is None:
            raise row.error(f"the reference has no contig {row.text('contig')}")
        length, tail_length = row.optional_integer("length"), row.optional_integer("tail_length")
        if (length is not None and length < 1) or not 0 <= (tail_length or 0) <= _LONGEST_TAIL:
            raise row.error("length must be positive, and tail_length from 0 to 10,000")
        transcripts = candidates[0].transcripts
        named = [transcript for transcript in transcripts if transcript.id == row.get("transcript")]
        long_enough = [t for t in transcripts if t.length + (tail_length or 0) >= (length or 0)]
        transcript = choose_transcript(
            rng, named or long_enough or [max(transcripts, key=lambda t: t.length)], settings
        )
        order = Order(
            candidates[0], transcript, (contig, position), row.strand(), length,
            row.optional_integer("tsd_length"), tail_length, _inverted(row),
        )  # fmt: skip
        event = make_retrocopy(rng, order, reference, picker, settings)
        if position < 1 or event.target.end >= reference.lengths[contig]:
            raise row.error(f"position {position:,} is outside contig {contig}")
        if not picker.claim(event.target, spacing=1):
            raise row.error("its target overlaps that of another event")
        yield replace(event, dosages=dosages)
