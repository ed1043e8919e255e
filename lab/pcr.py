"""PCR in silico: where primers bind, and what they would amplify."""

from array import array
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import mismatches, reverse_complement
from retrobench.core.genome.kmers import encode_kmers
from retrobench.core.progress import progress

# Polymerase hardly extends a primer whose 3′ end is mismatched. Primer-BLAST too forgives up to five other mismatches.
_SEED, _MAX_MISMATCHES = 12, 5
# Beyond what ordinary PCR makes.
_LONGEST_PRODUCT = 4_000
# A primer that nearly matches this many places is in a repeat, and is followed no further. In a human genome chance
# gives it some hundreds of places where it binds at all, but only a few with this few mismatches.
_MAX_CLOSE_SITES, _CLOSE_MISMATCHES = 200, 2
_BASES_IN_BLOCK, _LONGEST_PRIMER = 4_000_000, 40
# Contigs lie this far apart on one axis, so that no product spans two.
_CONTIG_SPACING = 1 << 36


class Bindings:
    """Where some primers bind in the sequences given to `scan`."""

    def __init__(self, primers: Collection[str]) -> None:
        # By primer and whether it points forward: the places of its 5′ end, between bases.
        self._sites = {(primer, forward): array("q") for primer in primers for forward in (True, False)}
        self._close_sites: Counter[str] = Counter()
        self._contigs: dict[str, int] = {}
        self._by_seed: dict[int, list[tuple[str, str, bool]]] = defaultdict(list)
        for primer in primers:
            turned = reverse_complement(primer)
            self._by_seed[int(encode_kmers(primer[-_SEED:], _SEED)[0])].append((primer, primer, True))
            self._by_seed[int(encode_kmers(turned[:_SEED], _SEED)[0])].append((primer, turned, False))
        self._wanted = np.zeros(4**_SEED, np.bool_)
        self._wanted[list(self._by_seed)] = True

    def scan(self, contig: str, bases: str, origin: int = 0, within: range | None = None) -> None:
        """Only seeds that start `within` count, so that blocks may overlap."""
        axis = origin + _CONTIG_SPACING * self._contigs.setdefault(contig, len(self._contigs))
        kmers = encode_kmers(bases, _SEED).view(np.int64)
        found = np.flatnonzero(self._wanted.take(kmers))
        for at, seed in zip(found.tolist(), kmers[found].tolist(), strict=True):
            if within is None or origin + at in within:
                seeded = [entry for entry in self._by_seed[seed] if not self.is_repeat(entry[0])]
                self._wanted[seed] = bool(seeded)
                for primer, spelled, forward in seeded:
                    start = at + _SEED - len(primer) if forward else at
                    there = bases[max(0, start) : start + len(primer)]
                    if len(there) == len(primer) and (errors := mismatches(there, spelled)) <= _MAX_MISMATCHES:
                        self._sites[primer, forward].append(axis + (start if forward else start + len(primer)))
                        self._close_sites[primer] += errors <= _CLOSE_MISMATCHES

    def scan_reference(self, reference: Reference) -> None:
        blocks = [
            (name, start) for name, size in reference.lengths.items() for start in range(0, size, _BASES_IN_BLOCK)
        ]
        sizes = [min(_BASES_IN_BLOCK, reference.lengths[name] - start) / 1e6 for name, start in blocks]
        label = f"Checking the primers against the {sum(sizes):.1f} Mb of {reference.path.name}"
        for contig, start in progress(blocks, sizes, label):
            origin, end = max(0, start - _LONGEST_PRIMER), start + _BASES_IN_BLOCK
            self.scan(contig, reference.fetch(contig, origin, end + _LONGEST_PRIMER), origin, range(start, end))

    def is_repeat(self, primer: str) -> bool:
        return self._close_sites[primer] > _MAX_CLOSE_SITES

    def products(self, pair: Iterable[str]) -> Iterator[int]:
        """The size of each product, those of one primer with itself included."""
        primers = set(pair)
        lefts, rights = (sorted(at for one in primers for at in self._sites[one, forward]) for forward in (True, False))
        for left in lefts:
            facing = rights[bisect_right(rights, left + _SEED) : bisect_right(rights, left + _LONGEST_PRODUCT)]
            yield from (right - left for right in facing)
