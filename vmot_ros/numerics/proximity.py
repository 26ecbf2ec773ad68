"""Which points lie near each other, and the groups that links between them form."""

from itertools import chain

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from vmot_ros.types import FloatArray, IntArray

FEW_PAIRS = 10_000  # up to which measuring them all is quicker than a tree


def pairs_within(
    points: FloatArray, centres: FloatArray, radii: FloatArray
) -> tuple[IntArray, IntArray]:
    """Each (centre, point) pair in the plane within the centre's radius, ordered by centre."""
    if len(points) * len(centres) <= FEW_PAIRS:
        dx, dy = centres[:, :1] - points[:, 0], centres[:, 1:] - points[:, 1]
        first, second = (dx * dx + dy * dy <= (radii * radii)[:, None]).nonzero()
        return first, second
    tree = cKDTree(points, leafsize=32, balanced_tree=False, compact_nodes=False)
    found = tree.query_ball_point(centres, radii, return_sorted=True)
    counts = np.fromiter(map(len, found), np.int64, len(found))
    members = np.fromiter(chain.from_iterable(found), np.int64, counts.sum())
    return np.repeat(np.arange(len(found)), counts), members


def group_labels(count: int, first: IntArray, second: IntArray) -> IntArray:
    """A number from 0 for each of `count` items, shared by those that a chain of pairs joins."""
    graph = coo_matrix((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]
