"""Places on the ground plane as complex numbers, x + iy, and rigid motions of them."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmot_ros.types import FloatArray

Places = NDArray[np.complex128]


class Planar(NamedTuple):
    """A rigid motion in the plane."""

    shift: complex = 0j  # m
    yaw: float = 0.0  # rad

    def apply(self, places: Places) -> Places:
        return self.shift + cmath.rect(1, self.yaw) * places

    def then(self, step: "Planar") -> "Planar":
        """This pose after a step in its own frame."""
        return Planar(self.shift + cmath.rect(1, self.yaw) * step.shift, self.yaw + step.yaw)

    def step_to(self, other: "Planar") -> "Planar":
        shift = (other.shift - self.shift) * cmath.rect(1, -self.yaw)
        return Planar(shift, math.remainder(other.yaw - self.yaw, math.tau))


def as_places(points: FloatArray) -> Places:
    return points[0] + 1j * points[1].astype(np.float64)


def as_rows(places: Places) -> FloatArray:
    """(..., 2), without a copy."""
    return places[..., None].view(np.float64)
