"""Read calls back from a VCF, ours or annotate's, as insertions that reads can be held against."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from retrobench.caller.short_reads.layout.mrna import AROUND_EXONS, DOWNSTREAM
from retrobench.calls.fields import Info
from retrobench.calls.geometry import Side
from retrobench.calls.model import COMPARED_BASES, Breakpoint, ParentType, Retrocopy
from retrobench.calls.variant_kinds import VariantKind, type_of
from retrobench.core.errors import DataError
from retrobench.core.formats.reference import Reference
from retrobench.core.formats.vcf_reader import Variant, VcfReader
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.genes import Annotation, Gene
from retrobench.core.genome.intervals import Region, RegionSet, Span

# Stands for an insertion of unknown length: longer than any fragment.
_UNKNOWN_BASES = "N" * 2_000


@dataclass(frozen=True)
class CallRecord:
    """`bases` lie between the two flanks, along the forward strand. Each of the three is None if it is not known."""

    variant: Variant
    parents: list[Gene]
    left_end: int | None
    right_start: int | None
    bases: str | None

    @property
    def name(self) -> str:
        return self.variant.id if self.variant.id != "." else f"{self.variant.contig}:{self.variant.position}"

    def number(self, key: str, index: int = 0) -> int | None:
        return self.variant.integer(key, index)

    @property
    def target(self) -> Span:
        points = [point for point in (self.left_end, self.right_start) if point is not None]
        points = points or [self.variant.position + (self.number(Info.CIPOS, end) or 0) for end in (0, 1)]
        return min(points), max(points)

    def as_retrocopy(self, contig: str, exons: RegionSet, reference: Reference | None) -> Retrocopy:
        """Enough of one to count alleles. `contig` and `exons` are under the alignments' names."""

        def flank(start: int) -> str:
            return (
                reference.fetch(contig, start, start + COMPARED_BASES)
                if reference and contig in reference.contigs
                else ""
            )

        bases, points = self.bases or "", []
        if self.left_end is not None:
            points.append(Breakpoint(Side.LEFT, self.left_end, bases[:COMPARED_BASES], flank(self.left_end)))
        if self.right_start is not None:
            inward, beyond = map(
                reverse_complement, (bases[-COMPARED_BASES:], flank(self.right_start - COMPARED_BASES))
            )
            points.append(Breakpoint(Side.RIGHT, self.right_start, inward, beyond))
        length = self.number(Info.SVLEN)
        return Retrocopy(
            window=Region(contig, *self.target), position=self.target[0], target=self.target, breakpoints=tuple(points),
            reference_base=self.variant.ref[0], parents=(), parent_type=ParentType.SINGLE, signatures=(), strand="+",
            tsd_length=points[0].position - points[1].position if len(points) == 2 else None, tsd=None,
            tail_length=None, inverted=False, transcript="", kept=(0, length) if length else None,
            bases=bases or "N" * (length or 0) or _UNKNOWN_BASES, exon_junctions=0,
            linked_sides=1 if len(points) == 1 and not length else 2, correlation=None, quality=0, filters=(),
            fragments=frozenset(), mate_regions=exons, features={},
        )  # fmt: skip

    def parent_regions(self) -> Iterator[Region]:
        for gene in self.parents:
            yield from (Region(gene.contig, *span).padded(AROUND_EXONS) for span in gene.exonic)
            if (self.number(Info.TXSPAN, 1) or 0) > min(transcript.length for transcript in gene.transcripts):
                end = gene.region.end if gene.strand == "+" else gene.region.start - DOWNSTREAM
                yield Region(gene.contig, max(0, end), end + DOWNSTREAM)


def _site(variant: Variant, parents: list[Gene]) -> CallRecord:
    typed = next(
        (t for n in range(len(variant.alts)) if (t := type_of(variant, n)).kind is VariantKind.RETROCOPY),
        type_of(variant),
    )
    left, right, target = (variant.integer(key) for key in (Info.LEFTBP, Info.RIGHTBP, Info.TSDLEN))
    right = None if right is None else right - 1
    if left is None and right is None and Info.IMPRECISE not in variant.info:
        left, right = variant.position + max(target or 0, 0), variant.position + max(-(target or 0), 0)
    bases = typed.bases if typed.whole else None
    if bases and not variant.alts[0].startswith("<") and left is not None and right is not None:
        # ALT holds the duplicated target too, at either end or at both.
        bases = bases[max(0, left - typed.position) : len(bases) - max(0, typed.position + typed.replaced - right)]
    return CallRecord(variant, parents, left, right, bases)


def read_sites(path: Path, annotation: Annotation, any_insertion: bool = False) -> tuple[VcfReader, list[CallRecord]]:
    """The records that name a parent; or with `any_insertion`, all that might be retrocopies."""
    genes = defaultdict(list)
    for gene in annotation.with_non_coding().genes:
        for name in {gene.name, gene.id}:
            genes[name].append(gene)
    reader, sites, records = VcfReader(path), [], 0
    for variant in reader:
        records += 1
        kinds = {type_of(variant, allele).kind for allele in range(len(variant.alts))}
        if Info.DECOY not in variant.info and (
            VariantKind.RETROCOPY in kinds or (any_insertion and VariantKind.INSERTION in kinds)
        ):
            named = (gene for key in (Info.PGID, Info.PG) for name in variant.names(key) for gene in genes[name])
            sites.append(_site(variant, list({gene.index: gene for gene in named}.values())))
    if records and not sites:
        raise DataError(path, "holds no retrocopy; annotate finds those of another caller")
    if any(site.variant.names(Info.PG) for site in sites) and not any(site.parents for site in sites):
        raise DataError(path, "none of its parents is a gene of the annotation")
    return reader, sites


def require_same_genome(reader: VcfReader, sites: list[CallRecord], other: ContigMap) -> None:
    """Only the contigs that the sites lie on are compared."""
    in_header = reader.contigs(other.aliases)
    used = {site.variant.contig: in_header.lengths.get(in_header.rename(site.variant.contig)) for site in sites}
    ContigMap(used, other.aliases, reader.path).require_same_genome(other)
