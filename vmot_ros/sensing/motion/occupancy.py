"""The static background as a nav_msgs/OccupancyGrid gives it."""

import math
from typing import Any

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.sensing.geometry import invert, matrix_of, motion_of, transform
from vmot_ros.sensing.readers.messages import frame_name
from vmot_ros.types import BoolArray, FloatArray

OCCUPIED = 50  # per cent, above which a cell is an obstacle
_FREE, _UNKNOWN, _OBSTACLE = range(3)


class MapBackground:
    """Tells foreground from the scenery on a map, whose obstacles grow by `margin` metres."""

    def __init__(self, message: Any, margin: float) -> None:
        from scipy.ndimage import maximum_filter  # takes a tenth of a short run's time to load

        info = message.info
        cells = np.asarray(message.data, dtype=np.int8)
        if not cells.size or cells.size != info.width * info.height:
            raise InputError(f"a map of {info.width} × {info.height} cells has {cells.size} values")
        if not 1e-6 < info.resolution < math.inf:
            raise InputError(f"the map's resolution is {info.resolution}")
        self.frame = frame_name(message.header.frame_id)
        self._resolution = float(info.resolution)
        self._from_frame = invert(matrix_of(_origin(info.origin)))
        cells = cells.reshape(info.height, info.width)
        # The resolution is a float32, whose rounding must not add a cell.
        reach = min(math.ceil(margin / self._resolution - 1e-3), max(cells.shape))
        self._cells = np.where(cells < 0, _UNKNOWN, _FREE).astype(np.int8)
        self._cells[maximum_filter(cells > OCCUPIED, size=2 * reach + 1)] = _OBSTACLE

    def classify(self, points: FloatArray, to_map: FloatArray) -> tuple[BoolArray, BoolArray]:
        """Which of (3, n) points lie in free space, and of which the map says nothing.

        `to_map` takes them to the map's frame.
        """
        column, row = transform(self._from_frame @ to_map, points)[:2] / self._resolution
        height, width = self._cells.shape
        inside = (column >= 0) & (column < width) & (row >= 0) & (row < height)
        kinds = np.full(len(inside), _UNKNOWN, np.int8)
        kinds[inside] = self._cells[row[inside].astype(np.int64), column[inside].astype(np.int64)]
        return kinds == _FREE, kinds == _UNKNOWN


def _origin(pose: Any) -> tuple[float, ...]:
    turn = pose.orientation
    if not any((turn.x, turn.y, turn.z, turn.w)):  # left unset, as ROS 1's mappers often do
        return (pose.position.x, pose.position.y, 0.0, 0.0, 0.0, 0.0, 1.0)
    return motion_of(pose.position, turn)
