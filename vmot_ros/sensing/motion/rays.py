"""The directions around a sensor, divided into numbered rays."""

import math

import numpy as np

from vmot_ros.types import FloatArray, IntArray

AZIMUTHS, ELEVATIONS = 360, 91  # rays of 1° by 2°
TRUSTED_REACH = 0.9  # of the sensor's range; beyond it, surfaces come and go by themselves


def rays_and_ranges(points: FloatArray) -> tuple[IntArray, FloatArray]:
    """The ray of each of (2, n) or (3, n) offsets from the sensor, and its range in metres.

    A ray's number is elevation × AZIMUTHS + azimuth. Points in the plane all have elevation 0.
    """
    x, y = points[:2]
    squares = x * x + y * y
    rays = np.rint(np.arctan2(y, x) * (AZIMUTHS / math.tau)).astype(np.int64)
    rays[rays < 0] += AZIMUTHS
    if len(points) == 3:
        from_zenith = np.arctan2(np.sqrt(squares), points[2])
        rays += AZIMUTHS * np.rint(from_zenith * ((ELEVATIONS - 1) / math.pi)).astype(np.int64)
        squares += points[2] * points[2]
    return rays, np.sqrt(squares)
