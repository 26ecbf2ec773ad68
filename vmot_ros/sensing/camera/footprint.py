"""The part of the ground on which a camera sees what stands there."""

import math

import numpy as np

from vmot_ros.sensing.camera.bodies import PERSON
from vmot_ros.sensing.camera.lens import Lens
from vmot_ros.types import FloatArray

LEAST_BOX = 25.0  # px of a person's height, below which detectors seldom find one
TRUNK = 0.5, 1.2  # m above the ground, of which some part must be in the image
SIDES = 24  # of the polygon that stands for the circle of the camera's reach


def footprint(lens: Lens, turn: FloatArray, height: float, max_range: float | None) -> FloatArray:
    """The corners (n, 2) of a convex polygon about a camera that is so many metres high.

    `turn` leads from the optical frame to a level one. There are none if it looks at the sky.
    """
    reach = min(lens.focal[1] * PERSON.height / LEAST_BOX, max_range or math.inf)
    angles = np.arange(SIDES) * math.tau / SIDES
    corners = reach * np.column_stack([np.cos(angles), np.sin(angles)])
    for normal in lens.frustum @ turn.T:
        offset = max(normal[2] * (z - height) for z in TRUNK)
        corners = _clipped(corners, corners @ normal[:2] + offset)
    return corners


def _clipped(corners: FloatArray, depths: FloatArray) -> FloatArray:
    """The part of a convex polygon in a half plane, inside which its corners lie so deep."""
    following, next_depths = np.roll(corners, -1, axis=0), np.roll(depths, -1)
    crosses = depths * next_depths < 0
    shares = depths / np.where(crosses, depths - next_depths, 1.0)
    both = np.stack([corners, corners + shares[:, None] * (following - corners)], axis=1)
    return both[np.column_stack([depths >= 0, crosses])]
