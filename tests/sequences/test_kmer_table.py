"""The table finds what a dictionary of k-mers finds."""

from collections import defaultdict
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from retrobench.core import Workers
from retrobench.core.genome.kmers import encode_kmers
from retrobench.sequences.kmer_table import KmerTable, scan
from tests.support import random_bases, revcomp

POOL = random_bases(400, 1)


class SpacersOnly:
    def mask(self, bases):
        return np.array([base == "N" for base in bases.replace("A" * 20, "N" * 20)])


def pieces(max_size):
    piece = st.tuples(st.integers(0, 300), st.integers(18, 90), st.booleans())
    spelled = piece.map(lambda p: "C" + (revcomp if p[2] else str)(POOL[p[0] : p[0] + p[1]]) + "G")
    return st.lists(spelled, min_size=1, max_size=max_size)


@given(pieces(6), pieces(5), st.sampled_from([1, 4, 16]), st.sampled_from([7, 150, 30_000]))
def test_matches_are_those_of_a_dictionary(sequences, parts, step, piece_size):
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
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("retrobench.sequences.kmer_table._KMERS_IN_PIECE", piece_size)
        found = KmerTable(sequences, SpacersOnly()).matches(genome.encode(), 1000, step)
    assert sorted(found.tolist()) == sorted(expected)


def test_a_kmer_of_too_large_a_family_matches_nothing():
    kmer = "C" + POOL[:18] + "G"
    counts = [len(KmerTable([kmer] * copies, SpacersOnly()).matches(kmer.encode(), 0, 4)) for copies in (24, 25)]
    assert counts == [24, 0]


@given(st.text("ACGTN", max_size=90), st.sampled_from([4, 16]))
def test_a_step_only_leaves_kmers_out(bases, step):
    assert encode_kmers(bases, 20, step).tolist() == encode_kmers(bases, 20)[::step].tolist()


def test_kmers_that_differ_only_in_their_last_bases_are_told_apart():
    kmers = ["C" + POOL[:16] + "".join(ending) for ending in product("CG", "ACGT", "CGT")] * 3
    table = KmerTable([POOL[200:260], *kmers], SpacersOnly())
    for kmer in kmers[:24]:
        found = table.matches(kmer.encode(), 0, 1)[:, 0]
        assert sorted(found.tolist()) == [number for number, other in enumerate(kmers, 1) if other == kmer]


def test_too_short_a_stretch_or_an_empty_table_matches_nothing():
    assert KmerTable([POOL], SpacersOnly()).matches(b"", 0, 4).shape == (0, 4)
    assert KmerTable(["N" * 50], SpacersOnly()).matches(POOL.encode(), 0, 4).shape == (0, 4)


def test_the_filter_spares_nearly_every_absent_kmer_a_search(monkeypatch):
    monkeypatch.setattr("retrobench.sequences.kmer_table._MAX_FILTER_WORDS", 1 << 10)
    table = KmerTable([random_bases(6000, 2)], SpacersOnly())
    assert table._passes_filter(encode_kmers(random_bases(20_000, 3), 20)).mean() < 0.025


def test_a_genome_is_scanned_in_even_tasks_whose_blocks_overlap_by_all_but_a_base_of_a_kmer(monkeypatch):
    monkeypatch.setattr("retrobench.sequences.kmer_table._BASES_IN_BLOCK", 50)
    monkeypatch.setattr("retrobench.sequences.kmer_table._BASES_IN_TASK", 100)
    given, genome = [], {"a": POOL[:230], "b": POOL[230:]}
    monkeypatch.setattr(
        Workers,
        "map",
        lambda _, function, tasks, label, sizes: given.extend(zip(tasks, sizes, strict=True)) or map(function, tasks),
    )
    reference = SimpleNamespace(
        lengths={"a": 230, "b": 170}, fetch_bytes=lambda name, start, end: genome[name][start:end].encode()
    )
    found = scan(KmerTable([f"C{POOL}C"], SpacersOnly()), reference, "ab", 1, Workers(), "")
    assert [(name, sorted(rows[:, 3])) for name, rows in found] == [("a", [*range(211)]), ("b", [*range(151)])]
    assert [sum(end - start for _, start, end in task) for task, _ in given] == [100, 100, 130, 70]
    assert [size * 1e6 for _, size in given] == pytest.approx([100, 100, 130, 70])
