"""The grid on which a node learns where targets come and go."""

import numpy as np

from vmot_ros.tracking.tuning import Tuning
from vmot_ros.types import FloatArray, IntArray

CELL_TIME = 1.2  # s in which a target of the usual speed crosses a cell
LEAST_CELL = 0.1  # m
CELLS = 128  # along a side, and a power of two. The grid wraps round, so that its memory is fixed.
_STRIDES = np.array([CELLS, 1.0])


class Grid:
    """Numbers the square cells of the plane, from 0 to `size` − 1."""

    size = CELLS**2

    def __init__(self, tuning: Tuning) -> None:
        self.side = max(CELL_TIME * tuning.speed_sigma, LEAST_CELL)  # m

    def cells(self, places: FloatArray) -> IntArray:
        return np.floor(places / self.side).dot(_STRIDES).astype(np.int64) & (self.size - 1)
