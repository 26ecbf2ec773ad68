"""Radial speeds, from those that a sensor measures to those of its targets over the ground."""

import numpy as np

from vmot_ros.limits import MAX_DOPPLER
from vmot_ros.types import BoolArray, FloatArray

CLEAR_SPEED = 0.2  # m/s over the ground, from which a point is surely moving
OWN_SPEED_ERROR = 0.1  # of the sensor's own speed, which odometry and bearings give only so well
LEAST_LEVEL = 0.3  # the cosine of the elevation beyond which a ray shows too little of level motion


def over_ground(dopplers: FloatArray, points: FloatArray, velocity: FloatArray) -> FloatArray:
    """Radial speeds (n,) over the ground, in m/s.

    The sensor's (3,) `velocity` and the (3, n) points are in the sensor's frame.
    """
    return dopplers + np.einsum("i,in->n", velocity, points) / np.linalg.norm(points, axis=0)


def clearly_moving(dopplers: FloatArray, velocity: FloatArray) -> BoolArray:
    """Which speeds over the ground no scenery would give, to a sensor with this velocity."""
    speeds = np.abs(dopplers)
    least = CLEAR_SPEED + OWN_SPEED_ERROR * np.linalg.norm(velocity)
    return (speeds >= least) & (speeds <= MAX_DOPPLER)


def levelled(dopplers: FloatArray, rays: FloatArray) -> FloatArray:
    """The speeds along the level part of (3, n) world-frame rays, of targets that move level."""
    level = np.hypot(rays[0], rays[1]) / np.linalg.norm(rays, axis=0)
    speeds = dopplers / level
    return np.where((level >= LEAST_LEVEL) & (np.abs(speeds) <= MAX_DOPPLER), speeds, np.nan)
