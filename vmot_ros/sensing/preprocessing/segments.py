"""Segments: the groups into which gaps divide points on the ground plane."""

import numpy as np

from vmot_ros.numerics.proximity import group_labels
from vmot_ros.sensing.preprocessing.neighbours import linked_pairs
from vmot_ros.sensing.preprocessing.voxels import cell_keys
from vmot_ros.types import FloatArray, IntArray

SPREADING = 16.0  # gaps from the sensor, beyond which a gap grows in step with the range
MANY_POINTS = 150  # from which they are first gathered in cells


class Segments:
    """A label from 0 for each point, and sums and bounds over the points of each segment."""

    def __init__(self, labels: IntArray) -> None:
        self.labels, self.sizes = labels, np.bincount(labels)
        self._order, self._starts = labels.argsort(kind="stable"), self.sizes.cumsum() - self.sizes

    @classmethod
    def of(cls, offsets: FloatArray, gap: float, layers: IntArray | None = None) -> "Segments":
        """Of one or more (2, n) offsets from the sensor. Points of different `layers` stay apart.

        Beams spread with range, so far points are drawn in before they are linked.
        """
        ranges = np.hypot(*offsets) / (SPREADING * gap) + 1e-9
        places = offsets * (np.arcsinh(ranges) / ranges)
        if layers is not None:
            places = np.array([*places, 2 * gap * layers])
        cell: IntArray | slice = slice(None)
        if len(ranges) > MANY_POINTS:
            keys = cell_keys(places, gap / 4)
            _, first, cell = np.unique(keys, return_index=True, return_inverse=True)
            places = places.take(first, 1)
        return cls(group_labels(places.shape[1], *linked_pairs(places, gap))[cell])

    def __len__(self) -> int:
        return len(self.sizes)

    def some(self, count: int) -> IntArray:
        """The rows of about so many points at most, and of at least one of each segment."""
        if len(self.labels) <= count:
            return self._order
        is_taken = np.zeros(len(self.labels), bool)
        is_taken[:: 1 + len(self.labels) // count] = is_taken[self._starts] = True
        return self._order[is_taken]

    def sum(self, values: np.ndarray) -> np.ndarray:
        """(..., points) to (..., segments), as are the following."""
        kind = np.result_type(values, np.float64)
        return np.add.reduceat(values.take(self._order, -1), self._starts, -1, kind)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.sum(values) / self.sizes

    def max(self, values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(values.take(self._order, -1), self._starts, -1)

    def min(self, values: np.ndarray) -> np.ndarray:
        return np.minimum.reduceat(values.take(self._order, -1), self._starts, -1)
