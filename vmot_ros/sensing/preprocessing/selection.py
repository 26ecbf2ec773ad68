"""The points of a reading that are valid, and those that lie within the user's limits."""

from dataclasses import replace

import numpy as np

from vmot_ros.limits import MAX_COORDINATE
from vmot_ros.sensing.geometry import transform
from vmot_ros.sensing.pose.placement import Placement
from vmot_ros.sensing.readers.reading import Reading
from vmot_ros.sensing.settings import InputSettings
from vmot_ros.types import BoolArray, FloatArray

_COLUMNS = ("covariances", "scores", "dopplers", "classes", "sizes", "orientations", "heights")


def select(reading: Reading, keep: BoolArray) -> Reading:
    columns = {name: getattr(reading, name) for name in _COLUMNS}
    kept = {name: column[keep] for name, column in columns.items() if column is not None}
    return replace(reading, points=reading.points.compress(keep, axis=1), sweep=None, **kept)


def in_sensor_frame(reading: Reading, placement: Placement, min_range: float) -> Reading:
    """The valid points, in the sensor's frame. Those within `min_range` m block their beams."""
    points, empty, blocked = reading.points, reading.empty_beams, reading.blocked_beams
    squares = np.einsum("in,in->n", points, points)
    # With zeros, a lidar says "no return" and a detector "no depth".
    keep = (squares <= 3 * MAX_COORDINATE**2) & (squares > 0)
    if (motion := placement.message) is not None:
        points = transform(motion, points)
        empty, blocked = (
            None if each is None else motion[:3, :3] @ each for each in (empty, blocked)
        )
        squares = np.einsum("in,in->n", points, points)
    keep &= squares <= MAX_COORDINATE**2
    if np.count_nonzero(close := keep & (squares < min_range**2)):
        keep &= ~close
        blocked = points[:, close] if blocked is None else np.hstack([blocked, points[:, close]])
    if motion is not None or blocked is not reading.blocked_beams:
        reading = replace(reading, points=points, empty_beams=empty, blocked_beams=blocked)
    return reading if keep.all() else replace(select(reading, keep), sweep=reading.sweep)


def beyond_limits(
    points: FloatArray, placement: Placement, settings: InputSettings
) -> dict[str, BoolArray]:
    """For each limit that is set, which of (3, n) points in the sensor's frame lie beyond it."""
    beyond = {}
    if settings.max_range is not None:
        beyond["max_range"] = np.einsum("in,in->n", points, points) > settings.max_range**2
    if settings.min_height is not None or settings.max_height is not None:
        heights = np.einsum("i,in->n", placement.sensor[2, :3], points) + placement.sensor[2, 3]
        if settings.min_height is not None:
            beyond["min_height"] = heights < settings.min_height
        if settings.max_height is not None:
            beyond["max_height"] = heights > settings.max_height
    return beyond
