"""Which points lie near each other, and the groups and surfaces that they form."""

import numpy as np
from scipy.spatial import cKDTree

from vmot_ros.numerics.proximity import group_labels
from vmot_ros.sensing.preprocessing.voxels import cell_keys, neighbour_steps
from vmot_ros.types import BoolArray, FloatArray, IntArray

MANY_POINTS = 2_000  # from which a search pays for a coarse first pass
FLATNESS = 0.3  # the thickness of a flat patch of points, at most, in its width


def quick_tree(points: FloatArray) -> cKDTree:
    """A search tree of (2, n) or (3, n) points, quick to build since it serves one scan."""
    return cKDTree(points.T, balanced_tree=False, compact_nodes=False)


def within(points: FloatArray, others: FloatArray, reach: float) -> BoolArray:
    """Which points have one of `others` within `reach`."""
    near = np.ones(points.shape[1], dtype=bool)
    if len(near) > MANY_POINTS:
        blocks = np.unique(cell_keys(others[:2], reach))
        near = np.isin(cell_keys(points[:2], reach), neighbour_steps(2)[:, None] + blocks)
    distances = quick_tree(others).query(points[:, near].T, distance_upper_bound=reach)[0]
    near[near] = np.isfinite(distances)
    return near


def spans(values: FloatArray, group: IntArray) -> FloatArray:
    """For each value, the greatest of its group less the least. Groups are numbered from 0."""
    low, high = np.full((2, len(values)), np.inf)
    np.minimum.at(low, group, values)
    np.minimum.at(high, group, -values)
    return -(low + high)[group]


def groups(points: FloatArray, link: float) -> IntArray:
    """A number for each of (2, n) or (3, n) points, shared by those that steps of `link` join."""
    first, second = quick_tree(points).query_pairs(link, output_type="ndarray").T
    return group_labels(points.shape[1], first, second)


def surface_normals(patches: FloatArray) -> tuple[FloatArray, BoolArray]:
    """The normals of (n, points, 2 or 3) patches, and which patches are no corner or heap."""
    spread = patches - patches.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(np.einsum("nki,nkj->nij", spread, spread))
    return axes[:, :, 0], variances[:, 0] < FLATNESS**2 * variances[:, 1]
