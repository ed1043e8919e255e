"""Read calls back from a VCF, ours or annotate's, as insertions that reads can be held against."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from retrobench.calls.fields import Info
from retrobench.calls.geometry import AROUND_EXONS, FARTHEST_POLY_A_SITE
from retrobench.calls.model import Site, breakpoints_around
from retrobench.calls.variant_kinds import Typed, VariantKind, type_of
from retrobench.calls.vcf_events import (
    contradicts_pos,
    events_in,
    has_stale_fields,
    stated_junctions,
    warn_of_stale_fields,
)
from retrobench.core.errors import DataError
from retrobench.core.formats.reference import Reference
from retrobench.core.formats.vcf_reader import Variant, VcfReader
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.genes import Annotation, Gene
from retrobench.core.genome.intervals import Region, RegionSet

# Far more than any insertion duplicates or deletes.
_FARTHEST_JUNCTIONS = 10_000_000


@dataclass(frozen=True)
class CallRecord:
    """One event of a VCF, with its site as the model has it, and those of its parents that the annotation knows."""

    variant: Variant
    site: Site
    parents: list[Gene]

    @property
    def name(self) -> str:
        return self.variant.id if self.variant.id != "." else f"{self.variant.contig}:{self.variant.position}"

    def number(self, key: str, index: int = 0) -> int | None:
        return self.variant.integer(key, index)

    def site_among(self, contigs: ContigMap, reference: Reference | None) -> Site:
        """Ready to count alleles at: under these names, and with what the reference and the annotation add."""
        site = self.site
        flanks = partial(reference.fetch, site.contig) if reference and site.contig in reference.contigs else None
        return replace(
            site,
            breakpoints=breakpoints_around(site.bases, site.left_end, site.right_start, flanks),
            mate_regions=RegionSet(self._parent_regions()),
        ).spelled_as(contigs)

    def _parent_regions(self) -> Iterator[Region]:
        last_copied = self.number(Info.TXSPAN, 1) or 0
        for gene in self.parents:
            yield from (Region(gene.contig, *span).padded(AROUND_EXONS) for span in gene.exonic)
            if last_copied > min(transcript.length for transcript in gene.transcripts):
                start = gene.region.end if gene.strand == "+" else gene.region.start - FARTHEST_POLY_A_SITE
                yield Region(gene.contig, max(0, start), start + FARTHEST_POLY_A_SITE)


def _with_junctions_at_pos(variant: Variant) -> Variant:
    """Move LEFTBP and RIGHTBP together, so that the first of them is at POS."""
    stated = {key: point for key in (Info.LEFTBP, Info.RIGHTBP) if (point := variant.integer(key)) is not None}
    shift = type_of(variant).position - min(point for point in stated_junctions(variant) if point is not None)
    return replace(variant, info=variant.info | {key: str(point + shift) for key, point in stated.items()})


def _require_possible_junctions(path: Path, variant: Variant) -> None:
    points = [point for point in stated_junctions(variant) if point is not None]
    if points and (min(points) < 0 or max(points) - min(points) > _FARTHEST_JUNCTIONS):
        raise DataError(path, "LEFTBP and RIGHTBP cannot be the junctions of one insertion", variant.line)


def _junctions(variant: Variant, typed: Typed) -> tuple[int | None, int | None]:
    left, right = stated_junctions(variant)
    if left is not None or right is not None or Info.IMPRECISE in variant.info:
        return left, right
    if typed.whole and Info.TSDLEN not in variant.info:
        return typed.flanks
    tsd_length = variant.integer(Info.TSDLEN) or 0
    return typed.position + max(tsd_length, 0), typed.position + max(-tsd_length, 0)


def _inserted_bases(variant: Variant, typed: Typed, left: int | None, right: int | None) -> str:
    if stated := variant.info.get(Info.COPYSEQ):
        return stated
    if not (typed.bases and typed.whole):
        return ""
    if not typed.holds_tsd or left is None or right is None:
        return typed.bases
    # The bases hold the TSD too, at either end or at both.
    before, after = max(0, left - typed.flanks[0]), max(0, typed.flanks[1] - right)
    return typed.bases[before : len(typed.bases) - after]


def _site(variant: Variant) -> Site:
    typed = type_of(variant)
    left, right = _junctions(variant, typed)
    bases = _inserted_bases(variant, typed, left, right)
    breakpoints = breakpoints_around(bases, left, right)
    points = [point.position for point in breakpoints]
    points = points or [variant.position + (variant.integer(Info.CIPOS, end) or 0) for end in (0, 1)]
    length = len(bases) or variant.integer(Info.SVLEN) or None
    return Site(
        contig=variant.contig,
        position=min(points),
        target=(min(points), max(points)),
        breakpoints=breakpoints,
        reference_base=variant.ref[0] if min(points) == variant.position else "N",
        bases=bases,
        length=length,
        min_length=length,
        linked_sides=1 if len(breakpoints) == 1 and length is None else 2,
    )


def read_call_records(
    path: Path, annotation: Annotation, any_insertion: bool = False
) -> tuple[VcfReader, list[CallRecord]]:
    """The records that name a parent; or with `any_insertion`, all that might be retrocopies."""
    genes = defaultdict(list)
    for gene in annotation.with_non_coding().genes:
        for name in {gene.name, gene.id}:
            genes[name].append(gene)
    reader, records, seen, lifted = VcfReader(path), [], 0, 0
    wanted = (VariantKind.RETROCOPY, VariantKind.INSERTION) if any_insertion else (VariantKind.RETROCOPY,)
    for variant in events_in(reader):
        seen += 1
        if Info.DECOY not in variant.info and variant.alts and type_of(variant).kind in wanted:
            _require_possible_junctions(path, variant)
            lifted += has_stale_fields(variant)
            if contradicts_pos(variant, *stated_junctions(variant)):
                variant = _with_junctions_at_pos(variant)
            named = (gene for key in (Info.PGID, Info.PG) for name in variant.names(key) for gene in genes[name])
            records.append(CallRecord(variant, _site(variant), list({gene.index: gene for gene in named}.values())))
    warn_of_stale_fields(path, lifted)
    if seen and not records:
        raise DataError(path, "holds no retrocopy; annotate finds those of another caller")
    if any(record.variant.names(Info.PG) for record in records) and not any(record.parents for record in records):
        raise DataError(path, "none of its parents is a gene of the annotation")
    return reader, records


def require_same_genome(reader: VcfReader, records: list[CallRecord], other: ContigMap) -> None:
    """Only the contigs that the sites lie on are compared."""
    in_header = reader.contigs(other.aliases)
    used = {record.variant.contig: in_header.lengths.get(in_header.rename(record.variant.contig)) for record in records}
    ContigMap(used, other.aliases, reader.path).require_same_genome(other)
