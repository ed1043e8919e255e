"""The sequence of an insertion, with the inner junction of a 5′ inversion."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from retrobench.caller.alignments.cohort_reader import CohortReader
from retrobench.caller.short_reads.layout.ends import Layout
from retrobench.caller.short_reads.layout.mrna import Mrna
from retrobench.core.genome.dna import reverse_complement
from retrobench.core.genome.intervals import Region, Span

_INNER_SLACK = 300
_MIN_ARM = 14


@dataclass(frozen=True)
class Inserted:
    """`bases` run along the reference. `kept` is set only if reads fix both ends; else `bases` is a lower bound."""

    bases: str
    kept: Span | None
    copied: list[Span]
    # Where on the mRNA the copy starts, as far as reads show.
    start: int
    foreign: tuple[Span, ...] = ()

    def after(self, foreign: str, strand: str) -> "Inserted":
        """With foreign bases before the copy's 5′ end. An N stands for those between that no read shows."""
        if not foreign:
            return self
        if strand == "+":
            return replace(self, bases=f"{foreign}N{self.bases}", foreign=((0, len(foreign)),))
        bases = f"{self.bases}N{reverse_complement(foreign)}"
        return replace(self, bases=bases, foreign=((len(bases) - len(foreign), len(bases)),))


def _inner_junctions(mrna: Mrna, reads: Iterable[str], turn: int) -> Iterator[tuple[int, int]]:
    """From reads that go from antisense to sense: where the first arm ends, and where the second begins."""
    for bases in reads:
        hits = [hit for hit in mrna.hits(bases) if hit.score >= _MIN_ARM]
        first = next((hit for hit in hits if not hit.sense), None)
        second = next((hit for hit in hits if hit.sense), None)
        if (
            first
            and second
            and first.query_start < second.query_start
            and abs(second.query_start - first.query_end) <= 20
        ):
            # Either strand of the junction reads antisense, then sense; only the arms swap.
            start, resume = sorted((first.last, second.first))
            if start < turn and abs(resume - turn) <= _INNER_SLACK:
                yield start, resume + first.query_end - second.query_start


def _clipped_at_parent(layout: Layout, reader: CohortReader, sources: Sequence[int], turn: int) -> Iterator[str]:
    mrna = layout.mrna
    for span in mrna.exons_within(0, turn + _INNER_SLACK):
        for reads in reader.reads(sources, Region(mrna.gene.contig, *span)).values():
            yield from (
                read.bases for read in reads if read.primary and max(read.left_clip, read.right_clip) >= _MIN_ARM
            )


def predict_insertion(layout: Layout, reader: CohortReader, sources: Sequence[int]) -> Inserted:
    mrna, five, three = layout.mrna, layout.five_prime, layout.three_prime
    start, end = layout.extent
    known = five.exact is not None and (three.exact is not None or layout.reaches_transcript_end)
    body = mrna.bases[start:end]
    if layout.inverted and five.exact is not None and five.match:
        reads = [five.match.junction.inward, *_clipped_at_parent(layout, reader, sources, five.exact)]
        votes = Counter(_inner_junctions(mrna, reads, five.exact))
        start, resume = max(sorted(votes), key=votes.__getitem__, default=(start, five.exact))
        known = known and bool(votes)
        body = reverse_complement(mrna.bases[start : five.exact]) + mrna.bases[resume:end]
    untemplated = ""
    if five.match and five.match.hit:
        untemplated = five.match.junction.inward[: five.match.hit.query_start]
    tail = reverse_complement(three.match.junction.inward[: three.tail]) if three.match else ""
    bases = untemplated + body + tail
    return Inserted(
        bases if layout.strand == "+" else reverse_complement(bases),
        (start, end) if known else None,
        mrna.exons_within(start, end),
        start,
    )
