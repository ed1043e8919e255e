"""Decide which of the variants seen at a parent are its copy's."""

import enum
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from retrobench.caller.copy_variants.parent_reads import CopiedExons, Fragment, Mutation

# Two reads share an error somewhere in most transcripts; three seldom do.
_MIN_FRAGMENTS = 3
# Every fragment of the copy should show its variant, but one that ends inside a repeat hides an indel.
_FRACTION_OF_COPY = 0.6
# A heterozygous copy gives a third of the reads at its parent. Errors stay far below this.
_FRACTION_OF_ALL = 0.12
# Half of the parent's reads show its heterozygous variant. A lone read counts only where there are few.
_FRACTION_OF_PARENT, _FRACTION_OF_PARENT_IF_LONE = 0.1, 0.2
# A copy gives at most half of the reads, so nearly all of them must include the parent's.
_FRACTION_BEYOND_COPY = 0.85
# With this many fragments, a variant in a third of them is missed once in sixty times.
_DEPTH_TO_MISS = 10
# The greatest chance that a variant of the parent falls in just the carriers, at which it is still called the copy's.
_CHANCE_OF_SHARING = 0.005


class Basis(enum.StrEnum):
    JUNCTION = "junction"
    PHASED = "phased"
    CARRIERS = "carriers"
    SPLICE = "splice"
    UNDECIDED = "undecided"


class VariantCounts(NamedTuple):
    """Fragments without a variant and with it: of all, of those known to be the copy's, and of the parent's."""

    without: int
    with_it: int
    copy_without: int
    copy_with: int
    parent_without: int
    parent_with: int

    @property
    def is_seen(self) -> bool:
        return self.with_it >= max(2, _FRACTION_OF_ALL * (self.with_it + self.without))

    @property
    def is_the_parent_s(self) -> bool:
        minimum = _FRACTION_OF_PARENT if self.parent_with > 1 else _FRACTION_OF_PARENT_IF_LONE
        if self.parent_with and self.parent_with >= minimum * (self.parent_with + self.parent_without):
            return True
        others = self.with_it + self.without - self.copy_with - self.copy_without
        return others >= _DEPTH_TO_MISS and self.with_it - self.copy_with >= _FRACTION_BEYOND_COPY * others


class CopyVariant(NamedTuple):
    """`in_parent` is for one that a carrier's parent has too. It corrects the sequence, but is never reported."""

    mutation: Mutation
    basis: Basis
    in_parent: bool
    support: Mapping[str, VariantCounts]


class Pileup:
    """One sample's fragments, by number. With `other_copy`, splicing does not tell which copy a fragment is from."""

    def __init__(self, fragments: Sequence[Fragment], other_copy: bool = False) -> None:
        self.fragments = fragments
        spans = [(number, *span) for number, fragment in enumerate(fragments) for span in fragment.covered]
        self._owners, self._starts, self._ends = np.array(spans, np.int64).reshape(-1, 3).T.copy()
        self._with_mutation: dict[Mutation, set[int]] = defaultdict(set)
        for number, fragment in enumerate(fragments):
            for mutation in fragment.mutations:
                self._with_mutation[mutation].add(number)
        at_site = {number for number, fragment in enumerate(fragments) if fragment.at_site}
        spliced = {number for number, fragment in enumerate(fragments) if fragment.spliced}
        self._unspliced = {number for number, fragment in enumerate(fragments) if fragment.unspliced}
        self._of_parent = self._unspliced - at_site - spliced
        self._tied_to_copy = (at_site if other_copy else at_site | spliced) - self._unspliced

    def _showing(self, mutation: Mutation) -> set[int]:
        return self._with_mutation.get(mutation) or set()

    def _covering(self, mutation: Mutation) -> set[int]:
        # An indel shows only in a read that goes on past it.
        end = mutation.position + len(mutation.ref) + (len(mutation.ref) != len(mutation.alt))
        return set(self._owners[(self._starts <= mutation.position) & (end <= self._ends)].tolist())

    def support(self, mutation: Mutation, markers: frozenset[Mutation] = frozenset()) -> VariantCounts:
        """A fragment with one of `markers` is the copy's too."""
        with_it = self._showing(mutation)
        without = self._covering(mutation) - with_it
        of_copy = self._tied_to_copy
        if markers:
            of_copy = of_copy.union(*map(self._showing, markers)) - self._unspliced
        return VariantCounts(
            without=len(without),
            with_it=len(with_it),
            copy_without=len(without & of_copy),
            copy_with=len(with_it & of_copy),
            parent_without=len(without & self._of_parent),
            parent_with=len(with_it & self._of_parent),
        )


def _pooled(support: Mapping[str, VariantCounts]) -> VariantCounts:
    return VariantCounts(*map(sum, zip(*support.values(), strict=True)))


def _is_on_the_copy(total: VariantCounts) -> bool:
    fraction = total.copy_with / max(1, total.copy_with + total.copy_without)
    needed = _MIN_FRAGMENTS + 1 if total.copy_with == 1 else _MIN_FRAGMENTS
    return fraction >= _FRACTION_OF_COPY and (total.with_it >= needed or total.copy_with > 2)


def chance_of_sharing(carriers: int, others: int) -> float:
    """Of a variant being in these carriers and none of these others, at the frequency that makes that likeliest.

    >>> chance_of_sharing(1, 1), round(chance_of_sharing(4, 4), 4)
    (0.25, 0.0039)
    """
    frequency = carriers / max(1, carriers + others)
    return frequency**carriers * (1 - frequency) ** others


def _in_carriers_alone(variant: CopyVariant, count: int, others: Callable[[], Sequence[Pileup]]) -> bool:
    deep = [
        counts
        for counts in variant.support.values()
        if counts.is_seen or counts.with_it + counts.without >= _DEPTH_TO_MISS
    ]
    if not all(counts.is_seen for counts in deep) or chance_of_sharing(len(deep), count) > _CHANCE_OF_SHARING:
        return False
    rest = [pileup.support(variant.mutation) for pileup in others()]
    lacking = sum(counts.without >= _DEPTH_TO_MISS for counts in rest)
    return not any(counts.is_seen for counts in rest) and chance_of_sharing(len(deep), lacking) <= _CHANCE_OF_SHARING


def assign(
    exons: CopiedExons, carriers: Mapping[str, Pileup], count: int, others: Callable[[], Sequence[Pileup]]
) -> Iterator[CopyVariant]:
    """`others` gives the pileups of `count` samples without the copy. They are read only if they can decide."""

    def weighed(mutation: Mutation, basis: Basis, markers: frozenset[Mutation] = frozenset()) -> CopyVariant:
        support = {sample: pileup.support(mutation, markers) for sample, pileup in carriers.items()}
        return CopyVariant(mutation, basis, any(counts.is_the_parent_s for counts in support.values()), support)

    seen = Counter(
        mutation for pileup in carriers.values() for fragment in pileup.fragments for mutation in fragment.mutations
    )
    pending = sorted(c for c, n in seen.items() if n >= _MIN_FRAGMENTS and exons.exon_at(c.position) is not None)
    markers: frozenset[Mutation] = frozenset()
    while True:
        variants = [weighed(mutation, Basis.PHASED if markers else Basis.JUNCTION, markers) for mutation in pending]
        variants = [variant for variant in variants if any(support.is_seen for support in variant.support.values())]
        found = {variant.mutation: variant for variant in variants if _is_on_the_copy(_pooled(variant.support))}
        yield from found.values()
        pending = [variant.mutation for variant in variants if variant.mutation not in found]
        if not (more := {mutation for mutation, variant in found.items() if not variant.in_parent}):
            break
        markers |= more
    for variant in variants:
        total = _pooled(variant.support)
        refuted = total.copy_without > 1 and total.copy_with < _FRACTION_OF_ALL * 2 * total.copy_without
        if variant.mutation not in found and not refuted:
            shared = not variant.in_parent and _in_carriers_alone(variant, count, others)
            yield variant._replace(basis=Basis.CARRIERS if shared else Basis.UNDECIDED)
    yield from (weighed(mutation, Basis.SPLICE) for mutation in exons.splice_mutations())
