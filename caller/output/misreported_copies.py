"""The deletions and translocations that short-read SV callers report in place of a retrocopy.

Its reads skip the parent's introns, and join the parent's exons to the site. Each record alone may be a real variant,
so those that are doubtful are marked only where others bear them out.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from retrobench.calls.fields import Info
from retrobench.calls.geometry import EXACT_END, FARTHEST_POLY_A_SITE, NEAR_PARENT, SAME_SITE
from retrobench.calls.variant_kinds import SHORTEST_STRUCTURAL, Typed, VariantKind, is_breakend
from retrobench.core.formats.vcf_reader import Variant
from retrobench.core.formats.vcf_writer import join_names
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.genes import Annotation, Gene
from retrobench.core.genome.intervals import IntervalIndex, Region, RegionSet, Span
from retrobench.sequences.tails import MIN_TAIL

# A caller shifts a deletion along the few bases that an intron's two ends share.
INTRON_SLACK = 10
# A breakend that rests on pairs alone is placed to within a fragment's length.
_MAX_UNCERTAINTY = 600


class _Join(NamedTuple):
    """A record that leads from a point `at_gene` to a `site`."""

    line: int
    at_gene: int
    site: Region
    at_transcript_end: bool
    has_tail: bool


def _uncertainty(variant: Variant, key: str) -> int:
    if Info.IMPRECISE not in variant.info:
        return 0
    return min(_MAX_UNCERTAINTY, max(abs(variant.integer(key, end) or 0) for end in (0, 1)))


def _joins_two_exons(gene: Gene, deleted: Span, slack: tuple[int, int]) -> bool:
    """Whether it runs from the start of one intron to the end of that one, or of a later one."""
    starts = [start for start, _ in gene.introns if abs(start - deleted[0]) <= slack[0]]
    ends = [end for _, end in gene.introns if abs(end - deleted[1]) <= slack[1]]
    return bool(starts and ends) and min(starts) < max(ends)


def _is_transcript_end(gene: Gene, point: int, slack: int) -> bool:
    ends = (model.ends[-1] if gene.strand == "+" else model.starts[0] for model in gene.transcripts)
    return any(abs(point - end) <= EXACT_END + slack for end in ends)


def _is_transcribed(gene: Gene, point: int, slack: int) -> bool:
    past_the_end = point - gene.region.end if gene.strand == "+" else gene.region.start - point
    reach = EXACT_END + slack
    return gene.has_exon_at(gene.contig, (point - reach, point + reach)) or 0 < past_the_end <= FARTHEST_POLY_A_SITE


def _shows_a_copy(joins: Sequence[_Join], is_spliced: bool) -> bool:
    """An inversion or a translocation joins one point of a gene to its partner, and has no mark of an RNA."""
    points = [join.at_gene for join in joins]
    from_two_points = max(points) - min(points) >= SHORTEST_STRUCTURAL
    marks = [from_two_points, any(join.has_tail for join in joins), any(join.at_transcript_end for join in joins)]
    return is_spliced or marks.count(True) >= 2


class MisreportedCopies:
    """Is shown every record, and then says which to mark, by line. `annotated` are the annotation's contigs."""

    def __init__(self, annotation: Annotation, annotated: ContigMap) -> None:
        self._annotated = annotated
        self._genes = IntervalIndex((gene.region.padded(FARTHEST_POLY_A_SITE), gene) for gene in annotation.genes)
        self._by_index = {gene.index: gene for gene in annotation.genes}
        # By gene: the lines of the deletions that fit its splice sites exactly, and within their uncertainty.
        self._spliced: dict[int, list[int]] = defaultdict(list)
        self._perhaps_spliced: dict[int, list[int]] = defaultdict(list)
        self._joins: dict[int, list[_Join]] = defaultdict(list)
        self._open_insertions: list[tuple[Region, int]] = []

    def add(self, variant: Variant, typed: Typed) -> None:
        line, here = variant.line or 0, self._annotated.place(Region(variant.contig, typed.position, typed.position))
        if typed.kind is VariantKind.INSERTION and not typed.whole:
            self._open_insertions.append((here.padded(1), line))
        if typed.far_end is None:
            return
        there = self._annotated.place(Region(typed.far_end.contig, typed.far_end.position, typed.far_end.position))
        slack = (
            _uncertainty(variant, Info.CIPOS),
            _uncertainty(variant, Info.CIPOS if is_breakend(variant) else "CIEND"),
        )
        if typed.kind is VariantKind.DELETION:
            self._add_deletion(line, Region(here.contig, here.start, there.start), slack)
        has_tail = any(base * MIN_TAIL in (typed.bases or "") for base in "AT")
        for end, site, uncertainty in ((here, there, slack[0]), (there, here, slack[1])):
            for gene in self._genes.find(*end.padded(1)):
                beside_it = site.contig == gene.contig and abs(site.start - end.start) < NEAR_PARENT + gene.span_length
                if _is_transcribed(gene, end.start, uncertainty) and not beside_it:
                    at_end = _is_transcript_end(gene, end.start, uncertainty)
                    self._joins[gene.index].append(_Join(line, end.start, site.padded(1), at_end, has_tail))

    def _add_deletion(self, line: int, deleted: Region, slack: tuple[int, int]) -> None:
        for gene in self._genes.find(*deleted):
            if _joins_two_exons(gene, deleted.span, (INTRON_SLACK, INTRON_SLACK)):
                self._spliced[gene.index].append(line)
            elif _joins_two_exons(gene, deleted.span, (INTRON_SLACK + slack[0], INTRON_SLACK + slack[1])):
                self._perhaps_spliced[gene.index].append(line)

    def _sites(self, gene: int) -> Iterator[tuple[Region, list[_Join]]]:
        joins = IntervalIndex((join.site, join) for join in self._joins[gene])
        for site in RegionSet((join.site for join in self._joins[gene]), gap=SAME_SITE):
            if _shows_a_copy(here := joins.find(*site), gene in self._spliced):
                yield site, here

    def marks(self) -> dict[int, dict[Info, object]]:
        named: dict[int, dict[Info, list[str]]] = defaultdict(lambda: defaultdict(list))
        insertions = IntervalIndex(self._open_insertions)
        for gene in sorted({*self._spliced, *self._joins}):
            name, sites = self._by_index[gene].name, list(self._sites(gene))
            for site, joins in sites:
                for line in (*(join.line for join in joins), *insertions.find(*site.padded(EXACT_END))):
                    named[line][Info.COPYSITE].append(name)
            if sites or gene in self._spliced:
                for line in (*self._spliced.get(gene, ()), *self._perhaps_spliced.get(gene, ())):
                    named[line][Info.INTRONDEL].append(name)
        return {line: {key: join_names(names) for key, names in keys.items()} for line, keys in named.items()}
