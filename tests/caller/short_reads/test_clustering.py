import random
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import spearmanr
from sklearn.cluster import DBSCAN

from retrobench.caller.short_reads.calling.spearman import spearman
from retrobench.caller.short_reads.candidates.dbscan import dbscan

INTERVALS = st.lists(st.tuples(st.integers(0, 400), st.integers(0, 60)), min_size=1, max_size=40)


@given(INTERVALS, st.integers(0, 40), st.integers(1, 6), st.randoms(use_true_random=False))
def test_dbscan_agrees_with_scikit_learn_in_any_order(intervals, epsilon, min_points, rng):
    starts = np.array([start for start, _ in intervals])
    ends = starts + [size for _, size in intervals]
    gaps = np.maximum(0, np.maximum(starts[:, None] - ends, starts - ends[:, None]))
    theirs = DBSCAN(eps=epsilon + 0.5, min_samples=min_points, metric="precomputed").fit(gaps)
    labels, neighbours = dbscan(starts, ends, epsilon, min_points)
    cores = theirs.core_sample_indices_
    assert neighbours.tolist() == (gaps <= epsilon).sum(axis=1).tolist()
    assert ((labels < 0) == (theirs.labels_ < 0)).all()
    assert ((labels[cores, None] == labels[cores]) == (theirs.labels_[cores, None] == theirs.labels_[cores])).all()
    # scikit-learn gives a contested border point to whichever cluster came first, so only its reach is checked.
    assert all(
        (gaps[point, cores][labels[cores] == labels[point]] <= epsilon).any() for point in np.flatnonzero(labels >= 0)
    )
    order = rng.sample(range(len(starts)), len(starts))
    assert dbscan(starts[order], ends[order], epsilon, min_points).labels.tolist() == labels[order].tolist()


def test_one_insertion_in_2500_samples_needs_no_table_of_neighbours():
    starts = np.random.default_rng(1).integers(0, 800, 2500 * 40)
    tracemalloc.start()
    labels = dbscan(starts, starts + 149, 500, 10).labels
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert set(labels.tolist()) == {0} and peak < 500 * len(starts)


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=3, max_size=25))
def test_spearman_agrees_with_scipy(pairs):
    first, second = zip(*pairs, strict=True)
    if len(set(first)) == 1 or len(set(second)) == 1:
        assert spearman(first, second) is None
    else:
        assert spearman(first, second) == pytest.approx(tuple(spearmanr(first, second)), abs=1e-6)


@pytest.mark.parametrize("pairs", [3, 4, 9, 30, 301, 5000])
@pytest.mark.parametrize("noise", [0.01, 0.3, 3, 30])
def test_even_a_tiny_p_value_has_scipy_s_digits(pairs, noise):
    rng = random.Random(pairs)
    first, second = range(pairs), [round(1000 * (n + rng.gauss(0, noise * pairs))) for n in range(pairs)]
    found, expected = spearman(first, second), spearmanr(first, second)
    assert found[1] == pytest.approx(expected.pvalue, rel=1e-6, abs=1e-7 if abs(found[0]) == 1 else 1e-200)
