"""Points sorted into voxels: voxel downsampling, and the removal of lone returns."""

import math
from functools import cache
from itertools import product

import numpy as np

from vmot_ros.numerics.table import locate
from vmot_ros.types import BoolArray, FloatArray, IntArray

COMPANY_CELL = 0.2  # m; a point's company lies in its own cell and the eight around it
COLUMN_CELL = 0.2  # m
COLUMN_GAP = 5  # cells between two rings of a lidar on one upright thing, at most

# A key wraps round after 2**21 cells along an axis, which no sensor's range reaches.
_STRIDES = (1, 2**21, 2**42)
_GOLDEN = (math.sqrt(5) - 1) / 2


def cell_keys(points: FloatArray, side: float) -> IntArray:
    """One number for the cell of each of (2, n) or (3, n) points."""
    # Rounding puts a level scanner's plane, z = 0, in the middle of a layer of cells.
    cells = np.rint(points / side).astype(np.int64)
    keys = cells[0]
    for axis in range(1, len(cells)):
        keys = keys + cells[axis] * _STRIDES[axis]
    return keys


def neighbour_steps(dimensions: int) -> IntArray:
    """What to add to a key for each cell that touches it, itself included."""
    return np.array(list(product((-1, 0, 1), repeat=dimensions))) @ np.array(_STRIDES[:dimensions])


def one_in_each_cell(points: FloatArray, side: float) -> FloatArray:
    """The first of the (2, n) points in each square."""
    keys = cell_keys(points, side)
    order = keys.argsort(kind="stable")
    return points.take(order[run_starts(keys.take(order))], 1)


def run_starts(keys: IntArray) -> BoolArray:
    """Which of the sorted keys differ from the one before; quicker than np.unique for a scan."""
    is_first = np.ones(len(keys), bool)
    is_first[1:] = keys[1:] != keys[:-1]
    return is_first


def is_upright(points: np.ndarray) -> BoolArray:
    """Which of (3, n) points have others not far above or below them, as a floor's have not."""
    keys, cell = np.unique(cell_keys(points[::-1], COLUMN_CELL), return_inverse=True)
    rises = np.diff(np.bincount(cell, weights=points[2]) / np.bincount(cell))
    # Height is the key's first axis, so the cells of one column follow each other.
    stacked = (np.diff(keys) <= COLUMN_GAP) & (rises > COLUMN_CELL / 2)
    return (np.append(stacked, False) | np.append(False, stacked))[cell]


def has_company(points: FloatArray, least: int) -> BoolArray:
    """Which of (2, n) points lie in a group of at least `least`."""
    keys = cell_keys(points, COMPANY_CELL)
    known, cell, counts = np.unique(keys, return_inverse=True, return_counts=True)
    index, found = locate(known, neighbour_steps(2)[:, None] + known)
    return ((counts[index] * found).sum(axis=0) >= least)[cell]


def at_most(points: np.ndarray, count: int) -> np.ndarray:
    """No more than `count` of (2, n) or (3, n) points, taken from all through the scan."""
    if points.shape[1] <= count:
        return points
    return points.take((_spread(count) * points.shape[1]).astype(np.int64), 1)


@cache
def _spread(count: int) -> FloatArray:
    """So many shares from 0 to 1, in steps that never fall into step with a lidar's rows."""
    return np.sort(np.arange(count) * _GOLDEN % 1)
