"""The table finds what a dictionary of k-mers finds."""

from collections import defaultdict

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from retrobench.core.genome.kmers import encode_kmers
from retrobench.sequences.kmer_table import KmerTable
from tests.support import random_bases, revcomp

POOL = random_bases(400, 1)


class SpacersOnly:
    def mask(self, bases):
        return np.array([base == "N" for base in bases.replace("A" * 20, "N" * 20)])


def pieces(max_size):
    piece = st.tuples(st.integers(0, 300), st.integers(18, 90), st.booleans())
    spelled = piece.map(lambda p: "C" + (revcomp if p[2] else str)(POOL[p[0] : p[0] + p[1]]) + "G")
    return st.lists(spelled, min_size=1, max_size=max_size)


@given(pieces(6), pieces(5), st.sampled_from([4, 16]))
def test_matches_are_those_of_a_dictionary(sequences, parts, step):
    places, genome = defaultdict(list), "".join(parts)
    for number, bases in enumerate(sequences):
        for offset in range(len(bases) - 19):
            places[bases[offset : offset + 20]].append((number, offset))
    expected = [
        [*place, flipped, 1000 + start]
        for start in range(0, len(genome) - 19, step)
        for flipped, kmer in enumerate((genome[start : start + 20], revcomp(genome[start : start + 20])))
        for place in places[kmer]
    ]
    found = KmerTable(sequences, SpacersOnly()).matches(genome.encode(), 1000, step)
    assert sorted(found.tolist()) == sorted(expected)


def test_a_kmer_of_too_large_a_family_matches_nothing():
    kmer = "C" + POOL[:18] + "G"
    counts = [len(KmerTable([kmer] * copies, SpacersOnly()).matches(kmer.encode(), 0, 4)) for copies in (24, 25)]
    assert counts == [24, 0]


@given(st.text("ACGTN", max_size=90), st.sampled_from([4, 16]))
def test_a_step_only_leaves_kmers_out(bases, step):
    assert encode_kmers(bases, 20, step).tolist() == encode_kmers(bases, 20)[::step].tolist()
