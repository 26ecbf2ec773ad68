"""A sample of a recording's scenery that is small enough to be kept for a picture."""

from collections import Counter

import numpy as np

from vmot_ros.sensing.preprocessing.voxels import cell_keys
from vmot_ros.sensing.returns import SCENERY, Returns
from vmot_ros.types import Scan

MOST_IN_SCAN = 6_000  # points
MOST_IN_ALL = 3_000_000  # points, beyond which every second scan is given up
CELL = 0.1  # m; of a larger scan, one point in each such square is kept


class ScenerySample:
    """Keeps, as `scans`, the points that were taken for background or cut away by a filter."""

    def __init__(self) -> None:
        self._kept: list[tuple[int, Scan]] = []  # with the number of each among its sensor's
        self._counts: Counter[str] = Counter()
        self._step, self._size = 1, 0

    @property
    def scans(self) -> list[Scan]:
        return [scan for _, scan in self._kept]

    def add(self, returns: Returns) -> None:
        number = self._counts[returns.sensor]
        self._counts[returns.sensor] += 1
        if number % self._step:
            return
        points = returns.points[returns.labels == SCENERY, :2]
        if len(points) > MOST_IN_SCAN:
            points = points[np.unique(cell_keys(points.T, CELL), return_index=True)[1]]
            points = points[:: 1 + len(points) // MOST_IN_SCAN].copy()
        if len(points):
            self._kept.append((number, Scan(returns.sensor, returns.time, points)))
            self._size += len(points)
        if self._size > MOST_IN_ALL:
            self._step *= 2
            self._kept = [each for each in self._kept if each[0] % self._step == 0]
            self._size = sum(len(scan.points) for _, scan in self._kept)
