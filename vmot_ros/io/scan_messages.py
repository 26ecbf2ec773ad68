"""Scans from our own messages. Only attributes are read, so rclpy's and rosbags' both do."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vmot_ros.errors import InputError
from vmot_ros.numerics.linalg import unpack
from vmot_ros.types import BOX_FIELDS, CameraView, FloatArray, Pose, Scan


def scan_of(sensor: str, time: float, message: Any, details: Any = None) -> Scan:
    """The scan in a Detections, with the `details` of its DetailedDetections if it has one.

    Raises InputError for arrays of the wrong length, and for impossible values.
    """
    pose = Pose(message.sensor_x, message.sensor_y, message.sensor_yaw)
    columns: dict[str, Any] = {
        "covariances": unpack(as_rows(message.covariances, 3, "covariances")),
        "scores": message.scores,
    }
    if details is not None:
        boxes = as_rows(details.boxes, len(BOX_FIELDS), "boxes")
        columns |= {"dopplers": details.dopplers, "classes": details.classes, "boxes": boxes}
    return Scan(
        sensor,
        time,
        as_rows(message.points, 2, "points"),
        pose=pose if message.has_pose else None,
        **{name: column for name, column in columns.items() if len(column)},
    )


def view_of(message: Any) -> CameraView:
    """The view in a PolygonStamped. Raises InputError if it cannot be one."""
    corners = [(corner.x, corner.y) for corner in message.polygon.points]
    return CameraView(np.reshape(corners, (-1, 2)))


def as_rows(values: ArrayLike, width: int, field: str) -> FloatArray:
    """A message's flat `field` as (n, width) numbers."""
    numbers = np.asarray(values, np.float64)
    if len(numbers) % width:
        raise InputError(f"{field} has {len(numbers)} numbers, which is no multiple of {width}")
    return numbers.reshape(-1, width)
