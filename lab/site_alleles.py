"""The two alleles of a call, spelled out."""

import re
from dataclasses import dataclass
from pathlib import Path

from retrobench.calls.fields import Info
from retrobench.calls.from_vcf import CallRecord, read_call_records, require_same_genome
from retrobench.calls.geometry import Side
from retrobench.core.formats.annotation import load_annotation
from retrobench.core.formats.genome_index import GenomeIndex
from retrobench.core.formats.reference import Reference
from retrobench.core.genome.intervals import Span
from retrobench.core.progress import log
from retrobench.core.text.contig_aliases import load_aliases

FIVE_PRIME, THREE_PRIME, EMPTY_SITE = "5-prime junction", "3-prime junction", "empty site"
# Longer than a Sanger read.
_FLANK = 1_200


@dataclass(frozen=True)
class SiteAlleles:
    """Along the forward strand, from `origin`. `inserted` is None unless the call has both junctions and its bases.

    `target` is the site in `empty`, and `copy` the insertion in `inserted`.
    """

    record: CallRecord
    origin: int
    empty: str
    target: Span
    inserted: str | None
    copy: Span

    @property
    def parent(self) -> str:
        return "/".join(self.record.variant.names(Info.PG))

    @property
    def tail_side(self) -> Side:
        return Side.LEFT if self.record.variant.info.get(Info.POLARITY) == "-" else Side.RIGHT

    @property
    def tail(self) -> Span:
        """In `inserted`."""
        size, (start, end) = self.record.number(Info.POLYALEN) or 0, self.copy
        return (start, min(end, start + size)) if self.tail_side is Side.LEFT else (max(start, end - size), end)

    @property
    def parent_sequence(self) -> Span:
        """In `inserted`: the copy without its tail, and without any foreign part at either end."""
        origin = self.copy[0]
        start, end = (self.tail[1], self.copy[1]) if self.tail_side is Side.LEFT else (origin, self.tail[0])
        stated = re.findall(r"([0-9]{1,9})-([0-9]{1,9})", self.record.variant.info.get(Info.FOREIGNSPAN, ""))
        for low, high in ((origin + int(first) - 1, origin + int(last)) for first, last in stated):
            start, end = (high if low <= start < high else start), (low if low < end <= high else end)
        return start, max(start, end)

    def junction_at(self, side: Side) -> str:
        return THREE_PRIME if side is self.tail_side else FIVE_PRIME


def _spelled(record: CallRecord, reference: Reference) -> SiteAlleles:
    (low, high), left, right = record.site.target, record.site.left_end, record.site.right_start
    origin = max(0, low - _FLANK)
    empty, target = reference.fetch(record.variant.contig, origin, high + _FLANK), (low - origin, high - origin)
    if left is None or right is None or not record.site.bases:
        return SiteAlleles(record, origin, empty, target, None, target)
    inserted = empty[: left - origin] + record.site.bases.upper() + empty[right - origin :]
    return SiteAlleles(record, origin, empty, target, inserted, (left - origin, left - origin + len(record.site.bases)))


def read_alleles(
    calls: Path, annotation: Path, reference: Path, contig_aliases: Path | str | None, index: GenomeIndex | None = None
) -> tuple[list[SiteAlleles], Reference]:
    """Those of each call on a contig of the reference, and that reference."""
    models = load_annotation(annotation, index)
    fasta = Reference(reference, load_aliases(contig_aliases, models.contig_aliases), index)
    reader, records = read_call_records(calls, models)
    require_same_genome(reader, records, fasta.contigs)
    placed = [record for record in records if record.variant.contig in fasta.contigs]
    if len(placed) < len(records):
        log.warning("%d call(s) lie on contigs that the reference lacks, and are left out", len(records) - len(placed))
    return [_spelled(record, fasta) for record in placed], fasta
