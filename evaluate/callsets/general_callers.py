"""Read a general variant caller's records as evidence of retrocopies."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from retrobench.calls.variant_kinds import SHORTEST_STRUCTURAL, FarEnd, VariantKind
from retrobench.core.genome.contigs import NO_ALIASES, ContigAliases
from retrobench.core.genome.genes import Annotation, Gene
from retrobench.core.genome.intervals import IntervalIndex
from retrobench.evaluate.callsets.callset import Event

# A copy can end at a poly(A) site this far past the annotated one.
_PAST_THE_GENE = 3_000
# With no annotation, a shorter join is more likely a variant at the site than a way to a parent.
_SHORTEST_UNNAMED_JOIN = 100_000
# A breakend that rests on pairs alone is placed to within about this.
_BREAKEND_SLACK = 50


class Genes:
    """The genes at the ends of a record."""

    def __init__(self, annotation: Annotation | None, aliases: ContigAliases = NO_ALIASES) -> None:
        self._key = aliases.key
        self.known = annotation is not None
        genes = annotation.genes if annotation else []
        self._index = IntervalIndex(
            (gene.region.padded(_PAST_THE_GENE)._replace(contig=self._key(gene.contig)), gene) for gene in genes
        )

    def near(self, contig: str, position: int) -> list[Gene]:
        return self._index.find(self._key(contig), position, position + 1)

    def with_exon_at(self, end: FarEnd) -> list[Gene]:
        span = end.position - _BREAKEND_SLACK, end.position + _BREAKEND_SLACK
        return [gene for gene in self.near(end.contig, end.position) if gene.has_exon_at(gene.contig, span)]

    def losing_an_intron(self, record: Event) -> list[Gene]:
        if record.kind is not VariantKind.DELETION or record.far_end is None:
            return []
        span = record.position, record.far_end.position
        return [gene for gene in self.near(record.contig, record.position) if gene.has_intron(span, _BREAKEND_SLACK)]


def site_views(record: Event, genes: Genes) -> Iterator[Event]:
    """The record as a call at a site. A join is one at either end, of the genes at its other end."""
    if record.kind in (VariantKind.RETROCOPY, VariantKind.INSERTION):
        yield record
    elif record.far_end is not None and not genes.losing_an_intron(record):
        near_end = FarEnd(record.contig, record.position, record.far_end.flipped)
        distant = near_end.contig != record.far_end.contig
        distant = distant or abs(near_end.position - record.far_end.position) >= _SHORTEST_UNNAMED_JOIN
        for site, source in ((near_end, record.far_end), (record.far_end, near_end)):
            parents = genes.near(source.contig, source.position)
            strands = {"+" if (gene.strand == "+") != source.flipped else "-" for gene in parents}
            if parents or distant:
                yield replace(
                    record,
                    contig=site.contig,
                    position=site.position,
                    parents=tuple(gene.name for gene in parents),
                    parent_ids=tuple(gene.id for gene in parents),
                    strand=strands.pop() if len(strands) == 1 else None,
                    far_end=source,
                    view_of=record,
                )


def paired_joins(views: Sequence[Event], genes: Genes, reach: int) -> Iterator[list[Event]]:
    """Groups of joins that lead from one site to two places in one gene's exons, as only a copy of it would."""
    groups: dict[tuple[int, str], list[list[Event]]] = defaultdict(list)
    for view in sorted(views, key=lambda view: view.position):
        if view.far_end is None:
            continue
        for gene in genes.with_exon_at(view.far_end):
            runs = groups[gene.index, view.key]
            if gene in genes.near(view.contig, view.position):
                continue
            if runs and view.position - runs[-1][-1].position <= reach:
                runs[-1].append(view)
            else:
                runs.append([view])
    for run in (run for runs in groups.values() for run in runs):
        sources = [view.far_end.position for view in run if view.far_end]
        if max(sources) - min(sources) >= SHORTEST_STRUCTURAL:
            yield run
