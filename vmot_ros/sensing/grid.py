"""Points sorted into cells: thinning, and the removal of lone returns."""

from itertools import product

import numpy as np

from vmot_ros.core.types import BoolArray, FloatArray, IntArray

COMPANY_CELL = 0.2  # m; a point's company lies in its own cell and the eight around it

# A key wraps round after 2**21 cells along an axis, which no sensor's range reaches.
_STRIDES = (1, 2**21, 2**42)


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


def find(known: IntArray, keys: IntArray) -> tuple[IntArray, BoolArray]:
    """Where each key stands in the ascending `known`, and whether it is there."""
    if not len(known):
        return np.zeros_like(keys), np.zeros(keys.shape, dtype=bool)
    index = np.minimum(np.searchsorted(known, keys), len(known) - 1)
    return index, known[index] == keys


def thin(points: FloatArray, side: float) -> FloatArray:
    """The mean of the (2, n) points in each square, so that near things give no more than far."""
    _, cell, counts = np.unique(cell_keys(points, side), return_inverse=True, return_counts=True)
    return np.array([np.bincount(cell, weights=row) / counts for row in points])


def has_company(points: FloatArray, least: int) -> BoolArray:
    """Which of (2, n) points lie in a group of at least `least`."""
    keys = cell_keys(points, COMPANY_CELL)
    known, cell, counts = np.unique(keys, return_inverse=True, return_counts=True)
    index, found = find(known, neighbour_steps(2)[:, None] + known)
    return ((counts[index] * found).sum(axis=0) >= least)[cell]
