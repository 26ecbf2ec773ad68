"""Which points lie near each other, and the groups that links between them form."""

from itertools import chain

import numpy as np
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


def best_pairs(first: IntArray, second: IntArray) -> tuple[IntArray, IntArray]:
    """Of pairs that are listed with the best first, each whose two ends are still free."""
    chosen: dict[int, int] = {}
    taken = set()
    for one, other in zip(first.tolist(), second.tolist(), strict=True):
        if one not in chosen and other not in taken:
            chosen[one] = other
            taken.add(other)
    return np.fromiter(chosen, np.int64), np.fromiter(chosen.values(), np.int64)


def group_labels(count: int, first: IntArray, second: IntArray) -> IntArray:
    """A number from 0 for each of `count` items, shared by those that a chain of pairs joins."""
    # For a scan's few hundred pairs, SciPy's connected_components spends 0.4 ms on its checks.
    roots = np.arange(count)
    while len(first):
        roots[np.maximum(first, second)] = np.minimum(first, second)
        while np.count_nonzero((higher := roots.take(roots)) != roots):
            roots = higher
        first, second = roots.take(first), roots.take(second)
        are_apart = (first != second).nonzero()[0]
        first, second = first.take(are_apart), second.take(are_apart)
    return ((roots == np.arange(count)).cumsum() - 1).take(roots)
