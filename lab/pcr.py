"""PCR in silico: where primers bind, and what they would amplify."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from retrobench.core.formats.reference import Reference
from retrobench.core.genome.dna import mismatches, reverse_complement
from retrobench.core.genome.kmers import encode_kmers

# Polymerase hardly extends a primer whose 3′ end is mismatched. Primer-BLAST too forgives up to five other mismatches.
_SEED, _MAX_MISMATCHES = 12, 5
# Beyond what ordinary PCR makes.
_LONGEST_PRODUCT = 4_000
# A primer with this many sites is in a repeat, and is followed no further.
_MAX_SITES = 200
_BASES_IN_BLOCK, _LONGEST_PRIMER = 4_000_000, 40


class Binding(NamedTuple):
    """`position` is that of the primer's 5′ end, between bases."""

    contig: str
    position: int
    forward: bool


class Bindings:
    """Where some primers bind in the sequences given to `scan`."""

    def __init__(self, primers: Collection[str]) -> None:
        self.sites: Mapping[str, list[Binding]] = {primer: [] for primer in primers}
        self._by_seed: dict[int, list[tuple[str, str, bool]]] = defaultdict(list)
        for primer in primers:
            turned = reverse_complement(primer)
            self._by_seed[int(encode_kmers(primer[-_SEED:], _SEED)[0])].append((primer, primer, True))
            self._by_seed[int(encode_kmers(turned[:_SEED], _SEED)[0])].append((primer, turned, False))
        self._wanted = np.zeros(4**_SEED, np.bool_)
        self._wanted[list(self._by_seed)] = True

    def scan(self, contig: str, bases: str, origin: int = 0, within: range | None = None) -> None:
        """Only seeds that start `within` count, so that blocks may overlap."""
        kmers = encode_kmers(bases, _SEED)
        for at in np.flatnonzero(self._wanted[kmers]).tolist():
            if within is None or origin + at in within:
                seeded = [entry for entry in self._by_seed[int(kmers[at])] if len(self.sites[entry[0]]) <= _MAX_SITES]
                self._wanted[kmers[at]] = bool(seeded)
                for primer, spelled, forward in seeded:
                    start = at + _SEED - len(primer) if forward else at
                    there = bases[max(0, start) : start + len(primer)]
                    if len(there) == len(primer) and mismatches(there, spelled) <= _MAX_MISMATCHES:
                        five_prime = start if forward else start + len(primer)
                        self.sites[primer].append(Binding(contig, origin + five_prime, forward))

    def scan_reference(self, reference: Reference) -> None:
        for contig, length in reference.lengths.items():
            for start in range(0, length, _BASES_IN_BLOCK):
                origin, end = max(0, start - _LONGEST_PRIMER), start + _BASES_IN_BLOCK
                self.scan(contig, reference.fetch(contig, origin, end + _LONGEST_PRIMER), origin, range(start, end))

    def is_repeat(self, primer: str) -> bool:
        return len(self.sites[primer]) > _MAX_SITES

    def products(self, pair: Iterable[str]) -> Iterator[int]:
        """The size of each product, those of one primer with itself included."""
        sites = [site for primer in set(pair) for site in self.sites[primer]]
        for left in (site for site in sites if site.forward):
            sizes = (
                right.position - left.position for right in sites if not right.forward and right.contig == left.contig
            )
            yield from (size for size in sizes if _SEED < size <= _LONGEST_PRODUCT)
