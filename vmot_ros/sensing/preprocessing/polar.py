"""A scan in the sensor's level frame: z is up, and only the heading turns with the sensor."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmot_ros.types import BoolArray, FloatArray

Singles = NDArray[np.float32]  # enough for offsets from a sensor, and twice as fast
_NO_TURN = np.eye(3)


class Polar(NamedTuple):
    """Offsets from the sensor, with their spherical coordinates. Any shape, such as (looks, n)."""

    x: Singles
    y: Singles
    z: Singles
    level: Singles  # m from the sensor on the ground plane
    range: Singles
    azimuth: Singles  # rad, within ±π
    elevation: Singles

    @classmethod
    def of(cls, x: Singles, y: Singles, z: Singles) -> "Polar":
        squares = x * x + y * y
        level = np.sqrt(squares)
        squares += z * z
        return cls(x, y, z, level, np.sqrt(squares), np.arctan2(y, x), np.arctan2(z, level))

    def take(self, kept: BoolArray) -> "Polar":
        rows = kept.nonzero()[0]
        return Polar(*(column.take(rows) for column in self))


def heading_of(pose: FloatArray) -> float:
    """The yaw in rad of a (4, 4) pose's x axis, or of its y axis if the former is upright."""
    axis = int(abs(pose[2, 0]) > 0.9)
    return math.atan2(pose[1, axis], pose[0, axis])


def levelling(pose: FloatArray) -> FloatArray:
    """The (3, 3) turn from the frame of a sensor at this pose to its level frame."""
    heading = heading_of(pose)
    cos, sin = math.cos(heading), math.sin(heading)
    return np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]]) @ pose[:3, :3]


def turned(turn: FloatArray, points: FloatArray) -> Singles:
    """(3, n) points after a (3, 3) turn."""
    singles = points.astype(np.float32)
    if np.abs(turn - _NO_TURN).max() < 1e-9:
        return singles
    return np.einsum("ij,jn->in", turn.astype(np.float32), singles)
