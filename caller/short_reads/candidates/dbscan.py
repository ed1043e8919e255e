"""DBSCAN of intervals on a line, in linear memory.

scikit-learn's holds every point's neighbours at once, which is quadratic when a whole cohort
shares an insertion. On a line the neighbours can be counted without being listed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

NOISE = -1


class Clustering(NamedTuple):
    """Clusters are numbered from the left. A point counts as its own neighbour."""

    labels: NDArray[np.int64]
    neighbours: NDArray[np.int64]


def dbscan(starts: NDArray[np.int64], ends: NDArray[np.int64], epsilon: int, min_points: int) -> Clustering:
    """Cluster closed intervals; two are neighbours when they overlap or lie within `epsilon`.

    A border point within reach of two clusters joins the nearer, or the left one if they tie.

    >>> dbscan(np.array([0, 12, 30, 90]), np.array([9, 20, 40, 99]), epsilon=10, min_points=3).labels.tolist()
    [0, 0, 0, -1]
    """
    neighbours = np.searchsorted(np.sort(starts), ends + epsilon, "right")
    neighbours -= np.searchsorted(np.sort(ends), starts - epsilon, "left")
    cores = np.flatnonzero(neighbours >= min_points)
    if not len(cores):
        return Clustering(np.full(len(starts), NOISE, np.int64), neighbours)
    cores = cores[np.argsort(starts[cores], kind="stable")]
    reach = np.maximum.accumulate(ends[cores])
    opens = np.flatnonzero(np.concatenate([[True], starts[cores][1:] > reach[:-1] + epsilon]))
    lefts, rights = starts[cores][opens], reach[np.append(opens[1:] - 1, -1)]

    after = np.minimum(np.searchsorted(rights, starts, "left"), len(lefts) - 1)
    options = np.stack([np.maximum(after - 1, 0), after])
    gaps = np.maximum(0, np.maximum(lefts[options] - ends, starts - rights[options]))
    nearest = np.take_along_axis(options, gaps.argmin(axis=0)[None], axis=0)[0]
    return Clustering(np.where(gaps.min(axis=0) <= epsilon, nearest, NOISE), neighbours)
