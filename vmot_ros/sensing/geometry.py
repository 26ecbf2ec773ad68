"""Rigid motions in three dimensions, as 4 × 4 matrices.

`interpolate` and `matrix_of` stand in for SciPy's Slerp and Rotation, which are made for batches.
A moving laser's scan calls them for 8 poses or more, and with SciPy's takes 4.7 ms in place of 1.4.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from vmot_ros.errors import InputError
from vmot_ros.limits import MAX_COORDINATE
from vmot_ros.types import FloatArray, Pose

# x, y, z, then the unit quaternion x, y, z, w. Cheap to make, since most of /tf is never used.
Motion = tuple[float, ...]


def motion_of(position: Any, orientation: Any) -> Motion:
    """The motion in the two parts of a geometry_msgs Pose or Transform."""
    place = (position.x, position.y, position.z)
    turn = (orientation.x, orientation.y, orientation.z, orientation.w)
    if not all(abs(value) <= MAX_COORDINATE for value in place):
        raise InputError(f"the position {place} is not a place")
    norm = math.hypot(*turn)
    if not 0.5 < norm < 2.0:
        raise InputError(f"the orientation {turn} is not a unit quaternion")
    return (*place, *(value / norm for value in turn))


def interpolate(start: Motion, end: Motion, share: float) -> Motion:
    """The motion at that share of the way, along the straight line and the shorter turn."""
    first, second = np.array(start), np.array(end)
    cosine = float(first[3:] @ second[3:])
    if cosine < 0:
        second[3:] *= -1
    between = first + share * (second - first)
    angle = math.acos(min(abs(cosine), 1.0))
    if angle > 1e-6:
        turn = math.sin((1 - share) * angle) * first[3:] + math.sin(share * angle) * second[3:]
        between[3:] = turn / math.sin(angle)
    return tuple(between)


def matrix_of(motion: Motion) -> FloatArray:
    tx, ty, tz, x, y, z, w = motion
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w), tx],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w), ty],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), tz],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def from_euler(values: Sequence[float]) -> FloatArray:
    """The matrix of x, y, z, roll, pitch, yaw: turns about the fixed axes, as in URDF."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_euler("xyz", values[3:]).as_matrix(), values[:3]
    return matrix


def from_pose(pose: Pose) -> FloatArray:
    half = pose.yaw / 2
    return matrix_of((pose.x, pose.y, 0.0, 0.0, 0.0, math.sin(half), math.cos(half)))


def to_pose(matrix: FloatArray, forward_axis: int = 0) -> Pose:
    """The place on the ground, and the heading of the axis along which the sensor looks."""
    yaw = math.atan2(matrix[1, forward_axis], matrix[0, forward_axis])
    return Pose(float(matrix[0, 3]), float(matrix[1, 3]), yaw)


def invert(matrix: FloatArray) -> FloatArray:
    inverse = np.eye(4)
    inverse[:3, :3] = matrix[:3, :3].T
    inverse[:3, 3] = -matrix[:3, :3].T @ matrix[:3, 3]
    return inverse


def transform(matrix: FloatArray, points: FloatArray) -> FloatArray:
    """Move (3, n) points."""
    # Not `@`, for which BLAS would start a thread on every core.
    return np.einsum("ij,jn->in", matrix[:3, :3], points) + matrix[:3, 3:]


def levelled_by(turn: FloatArray, up: FloatArray) -> FloatArray:
    """The (4, 4) turn in a sensor's frame after which the direction `up` is the world's z.

    The (3, 3) `turn` leads from that frame to the one in which `up` is given.
    """
    axis, matrix = np.cross(up, (0.0, 0.0, 1.0)), np.eye(4)
    angle = math.atan2(np.linalg.norm(axis), up[2])
    matrix[:3, :3] = Rotation.from_rotvec(angle * axis @ turn / np.linalg.norm(axis)).as_matrix()
    return matrix
