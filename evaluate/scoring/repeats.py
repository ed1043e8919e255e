"""How much of a site or a parent also occurs elsewhere in the reference."""

import functools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from retrobench.core.formats.reference import Reference
from retrobench.core.genome.contigs import ContigMap
from retrobench.core.genome.genes import Annotation, Gene
from retrobench.core.genome.intervals import Region
from retrobench.core.genome.kmers import HASH_MULTIPLIER, Kmers, encode_kmers, reverse_complements
from retrobench.core.running.cache import file_identity
from retrobench.core.running.parallel import batched
from retrobench.evaluate.callsets.callset import Event

# Exact matches of 64 bases are rare between old repeats, which reads map through, and common
# between the young duplications that they do not.
_KMER = 64
_STRIDE = 32
_SITE_FLANK = 300
_PARENT_BASES = 1500
_REPEATED_FRACTION = 0.5
_SCAN_BLOCK = _STRIDE * 500_000
_QUERY_BATCH = 2_000

# The parts of one site, or of one parent.
_Query = tuple[Region, ...]


@dataclass(frozen=True)
class Repeatedness:
    """Fractions of bases that lie in a 64-mer found elsewhere too; None where not measured."""

    site: float | None = None
    parent: float | None = None

    @property
    def cause(self) -> str | None:
        if is_repeated(self.site):
            return "repeated_site"
        return "repeated_parent" if is_repeated(self.parent) else None


def is_repeated(fraction: float | None) -> bool:
    return fraction is not None and fraction >= _REPEATED_FRACTION


def _hashed(first_halves: Kmers, second_halves: Kmers) -> Kmers:
    """A number holds 32 bases, so each k-mer here is a hash of its two halves."""
    return np.asarray(first_halves * HASH_MULTIPLIER + second_halves)


def _on_both_strands(bases: bytes, starts: NDArray[np.intp]) -> Kmers:
    """The k-mers at `starts`, and then their reverse complements."""
    halves = encode_kmers(bases, _STRIDE)
    first, second = halves[starts], halves[starts + _STRIDE]
    turned = _hashed(reverse_complements(second, _STRIDE), reverse_complements(first, _STRIDE))
    return np.concatenate([_hashed(first, second), turned])


def _strided_kmers(bases: bytes) -> Kmers:
    """The k-mers that start at every 32nd base. Any copy of 95 bases or more holds one."""
    halves = encode_kmers(bases, _STRIDE, step=_STRIDE)
    return _hashed(halves[:-1], halves[1:])


def _fractions(reference: Reference, queries: Sequence[_Query]) -> list[float | None]:
    pieces = [(number, region) for number, regions in enumerate(queries) for region in regions]
    bases = [reference.fetch_bytes(*region) for _, region in pieces]
    # An N between pieces, like an N in the reference, voids every k-mer that touches it.
    joined = b"N".join(bases) + b"N" * _KMER
    offsets = np.cumsum([0, *(len(piece) + 1 for piece in bases)])
    unknown = np.concatenate([[0], np.cumsum(np.frombuffer(joined, np.uint8) == ord("N"))])
    starts = np.flatnonzero(unknown[_KMER:] == unknown[:-_KMER])
    if not len(starts):
        return [None] * len(queries)
    kmers = _on_both_strands(joined, starts)
    distinct, inverse = np.unique(kmers, return_inverse=True)

    occurrences = np.zeros(len(distinct), np.int64)
    for contig, length in reference.lengths.items():
        for block in range(0, length - _KMER + 1, _SCAN_BLOCK):
            seen = np.sort(_strided_kmers(reference.fetch_bytes(contig, block, block + _SCAN_BLOCK + _STRIDE)))
            slots = np.minimum(np.searchsorted(distinct, seen), len(distinct) - 1)
            np.add.at(occurrences, slots[distinct[slots] == seen], 1)

    piece = np.searchsorted(offsets, starts, side="right") - 1
    in_reference = np.array([region.start for _, region in pieces])[piece] + starts - offsets[piece]
    forward, reverse = occurrences[inverse].reshape(2, -1)
    elsewhere = starts[forward + reverse > (in_reference % _STRIDE == 0)]

    def covered_bases(kmer_starts: NDArray[np.intp]) -> NDArray[np.float64]:
        edges = np.bincount(kmer_starts, minlength=len(joined) + 1)
        edges -= np.bincount(kmer_starts + _KMER, minlength=len(joined) + 1)
        by_piece = np.add.reduceat(np.cumsum(edges) > 0, offsets[:-1])
        return np.bincount([number for number, _ in pieces], by_piece, len(queries)).astype(np.float64)

    return [
        round(float(repeated / total), 3) if total else None
        for repeated, total in zip(covered_bases(elsewhere), covered_bases(starts), strict=True)
    ]


@functools.lru_cache(maxsize=1)
def _already_measured(_genome: object) -> dict[_Query, float | None]:
    """Each new query costs a pass over the genome, and the cells of a sweep ask about the same places."""
    return {}


def _three_prime_exons(gene: Gene) -> _Query:
    """The end of the longest transcript, which every copy of it includes."""
    longest = max(gene.transcripts, key=lambda transcript: transcript.length)
    return tuple(gene.three_prime_regions(longest, _PARENT_BASES))


def measure_repeats(
    events: Sequence[Event], reference: Reference, annotation: Annotation | None
) -> dict[Event, Repeatedness]:
    contigs = reference.contigs
    contigs.require_overlap(ContigMap((event.contig for event in events), contigs.aliases, "the events"))
    genes: dict[str, list[Gene]] = defaultdict(list)
    if annotation is not None:
        for gene in annotation.on_contigs(contigs).genes:
            genes[gene.name].append(gene)

    def site_of(event: Event) -> _Query:
        contig = contigs.find(event.contig)
        return (Region(contig, event.position, event.position).padded(_SITE_FLANK),) if contig else ()

    def parent_of(event: Event) -> _Query:
        return next((_three_prime_exons(genes[name][0]) for name in event.parents if name in genes), ())

    queries = {event: (site_of(event), parent_of(event)) for event in events}
    fractions = _already_measured(file_identity(reference.indexed_path))
    new = sorted({query for pair in queries.values() for query in pair} - fractions.keys())
    for batch in batched(new, _QUERY_BATCH):
        fractions.update(zip(batch, _fractions(reference, batch), strict=True))
    return {event: Repeatedness(fractions[site], fractions[parent]) for event, (site, parent) in queries.items()}
