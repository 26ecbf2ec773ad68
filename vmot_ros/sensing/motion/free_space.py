"""The space that one scan saw empty, as the range that each of its rays reached."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vmot_ros.sensing.motion.rays import AZIMUTHS, ELEVATIONS, TRUSTED_REACH, rays_and_ranges
from vmot_ros.types import BoolArray, FloatArray, IntArray

WIDEST_GAP = 3  # rays in a row with no beam, which take the lesser range of those around them
HALF_WIDTHS = (1, 2, 4, 8, 16, 32)  # rays to each side, of the bundles that are tested
RANGE_ERROR = 0.02  # of a range

Ranges = NDArray[np.float32]  # m

_RAY = math.tau / AZIMUTHS  # rad
_NO_RANGE = 1e-6  # m; unlike 0, it is not bridged


@dataclass(frozen=True, eq=False)
class FreeSpace:
    """The space that one scan saw empty.

    Rays keep the directions of the frame that stands still, so a test needs no rotation.
    """

    time: float  # s
    origin: FloatArray  # (2,) or (3,), m, the sensor's place
    reach: float  # m, the sensor's range
    blur: float  # rad, by which the sensor's turning may have put its beams off
    proven: Ranges  # (bundles, elevations, azimuths), m to the nearest return; 0 is unknown
    claimed: Ranges  # the same, with the beams that say "empty" counted too

    def shows_empty(
        self, points: FloatArray, sideways: float, angle: float, depth: float
    ) -> tuple[BoolArray, BoolArray]:
        """Which points lie in empty space: as returns from behind prove, and as any beam claims.

        A point may be off by `sideways` metres and `angle` radians, and by `depth` metres in range.
        """
        rays, ranges = _stored_form(points - self.origin[:, None])
        half_width = (sideways / ranges + angle + self.blur) / _RAY
        rays += np.searchsorted(HALF_WIDTHS[:-1], half_width - 0.5) * self.proven[0].size
        needed = ranges * (1 + RANGE_ERROR) + depth
        return self.proven.take(rays) > needed, self.claimed.take(rays) > needed


def clear_ranges(
    returns: FloatArray, empty_beams: FloatArray, reach: float
) -> tuple[Ranges, Ranges]:
    """A FreeSpace's `proven` and `claimed`, from (2, n) or (3, n) returns around the sensor.

    `empty_beams` are the directions of the beams that say that nothing lies within `reach`. A
    direction with neither a return nor such a beam says nothing.
    """
    shape = (ELEVATIONS if len(returns) == 3 else 1, AZIMUTHS)
    nearest: Ranges = np.full(shape, np.inf, np.float32)
    np.minimum.at(nearest.ravel(), *_stored_form(returns))
    nearest[np.isinf(nearest)] = 0.0
    if not empty_beams.size:
        return (_bundles(nearest),) * 2
    silent = np.zeros(nearest.shape, dtype=bool)
    silent.ravel()[_stored_form(empty_beams)[0]] = True
    # One silent ray among returns is a dropout. Several may have met something dark.
    silent &= (nearest == 0) & (np.minimum(np.roll(nearest, 1, 1), np.roll(nearest, -1, 1)) == 0)
    proven, claimed = nearest.copy(), nearest
    proven[silent], claimed[silent] = _NO_RANGE, TRUSTED_REACH * reach
    return _bundles(proven), _bundles(claimed)


def _stored_form(points: FloatArray) -> tuple[IntArray, FloatArray]:
    """Each point's ray and range, as a FreeSpace holds them: in single precision, and never 0."""
    rays, ranges = rays_and_ranges(points.astype(np.float32))
    return rays, np.maximum(ranges, _NO_RANGE)


def _bundles(nearest: Ranges) -> Ranges:
    """The least range in the bundle around each ray, for each of HALF_WIDTHS. 0 is unknown."""
    least = _bridged(nearest, axis=1)
    if len(least) > 1:
        # A floor is passed by the rays just above it; only those below show that it is there.
        least = _narrowed(_bridged(least, axis=0), 1, axis=0)
    bundles, width = [], 0
    for half_width in HALF_WIDTHS:
        least = _narrowed(least, half_width - width, axis=1)
        bundles.append(least)
        width = half_width
    return np.array(bundles)


def _narrowed(ranges: Ranges, shift: int, axis: int) -> Ranges:
    sides = np.minimum(np.roll(ranges, shift, axis), np.roll(ranges, -shift, axis))
    return np.minimum(ranges, sides)


def _bridged(ranges: Ranges, axis: int) -> Ranges:
    """With the gaps between a coarse sensor's beams filled."""
    sides = []
    for direction in (1, -1):
        side = ranges
        for _ in range(WIDEST_GAP):
            side = np.where(side > 0, side, np.roll(side, direction, axis))
        sides.append(side)
    return np.minimum(*sides)
