"""Which points lie near each other, and the lines that they form."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from vmot_ros.numerics.proximity import FEW_PAIRS
from vmot_ros.sensing.places import Places, as_rows
from vmot_ros.types import BoolArray, FloatArray, IntArray

MANY_POINTS = 2_000  # from which a search pays for a coarse first pass
LINE_THICKNESS = 0.05  # the variance across a patch over that along it, up to which it is a line
_BLOCKS = 256  # along each side of that pass's grid, which wraps round


def quick_tree(points: FloatArray) -> cKDTree:
    """A search tree of (2, n) or (3, n) points, quick to build since it serves one scan."""
    return cKDTree(points.T, balanced_tree=False, compact_nodes=False)


def maybe_within(points: FloatArray, others: FloatArray, reach: float) -> BoolArray:
    """A quick first pass for `within`, of (2, n) points. It is true of too many."""
    if points.shape[1] <= MANY_POINTS:
        return np.ones(points.shape[1], dtype=bool)
    blocks = np.zeros((_BLOCKS, _BLOCKS), bool)
    x, y = np.floor(others[:2] / reach).astype(np.int64)
    around = np.array([[-1], [0], [1]])
    blocks[(x + around)[:, None] % _BLOCKS, (y + around) % _BLOCKS] = True
    x, y = np.floor(points[:2] / reach).astype(np.int64) & (_BLOCKS - 1)
    return blocks.take(x * _BLOCKS + y)


def within(points: FloatArray, others: FloatArray, reach: float) -> BoolArray:
    """Which of (2, n) points have one of (2, m) `others` within `reach`."""
    if points.shape[1] * others.shape[1] <= FEW_PAIRS:
        dx, dy = points[0, :, None] - others[0], points[1, :, None] - others[1]
        return (dx * dx + dy * dy < reach * reach).any(axis=1)
    near = maybe_within(points, others, reach)
    distances = quick_tree(others).query(points[:, near].T, distance_upper_bound=reach)[0]
    near[near] = np.isfinite(distances)
    return near


def nearest_of(places: Places, others: Places, reach: float) -> tuple[FloatArray, IntArray]:
    """For each place, the distance to the nearest of one or more `others`, and its row.

    The distance is infinite if none is within `reach`, and the row then means nothing.
    """
    if len(places) * len(others) > FEW_PAIRS:
        return quick_tree(as_rows(others).T).query(as_rows(places), distance_upper_bound=reach)
    squares = cdist(as_rows(places), as_rows(others), "sqeuclidean")
    rows = squares.argmin(axis=1)
    distances = np.abs(places - others.take(rows))
    return np.where(distances < reach, distances, np.inf), rows


def linked_pairs(points: FloatArray, reach: float) -> tuple[IntArray, IntArray]:
    """Each pair of the (2, n) or (3, n) points that are within `reach` of each other, once."""
    if points.shape[1] ** 2 > FEW_PAIRS:
        first, second = quick_tree(points).query_pairs(reach, output_type="ndarray").T
        return first, second
    first, second = (cdist(points.T, points.T, "sqeuclidean") <= reach * reach).nonzero()
    is_first = first < second
    return first[is_first], second[is_first]


def lines_of(patches: Places, counted: BoolArray) -> tuple[Places, Places, BoolArray]:
    """The centres and directions of (n, k) patches of `counted` points, and which are straight."""
    counts = counted.sum(axis=1)
    centres = (patches * counted).sum(axis=1) / np.maximum(counts, 1)
    offsets = (patches - centres[:, None]) * counted
    # The sum of the squares points along a line, at twice its angle.
    squares, total = (offsets * offsets).sum(axis=1), (offsets * offsets.conj()).real.sum(axis=1)
    length = np.abs(squares)
    is_straight = (counts > 2) & (total - length < LINE_THICKNESS * (total + length))
    return centres, np.exp(0.5j * np.angle(squares)), is_straight
