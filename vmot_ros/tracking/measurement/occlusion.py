"""Occlusion: a sensor does not expect what other tracks hide from it.

Each track casts a shadow away from the sensor. How much a shadow lowers the chance of a hit is
learned for each sensor, since one that looks down from above, or a radar, sees into shadows.
"""

import numpy as np
from scipy.special import expit, ndtr

from vmot_ros.numerics.proximity import pairs_within
from vmot_ros.tracking.tracks import Tracks
from vmot_ros.types import BoolArray, FloatArray, Pose

HALF_WIDTH = 1.2  # of a shadow where it begins, in the σ of its track's extent
PENUMBRA = 0.45  # σ of its edge, likewise
SHADOW_REACH = 3.0  # half widths, beyond which nothing is taken to be hidden
FIRST_OPACITY, FIRST_GUESS_TRIES = 0.5, 5.0  # and how many wholly hidden targets that is worth
MOST_OPACITY = 0.9
# The share of its hits that shadows may take from a track that still counts as in the open, where
# misses are expected to come in runs. Nearly all of a camera's misses are due to shadows.
OPEN_LOSS, CAMERAS_OPEN_LOSS = 0.5, 0.05
# Below this opacity, another sensor's shadows are found in only one scan of so many.
SLIGHT_OPACITY, SLIGHT_EVERY = 0.15, 8
FORGETTING = 0.995  # weight left to the past at each scan


def cover(tracks: Tracks, sizes: FloatArray, pose: Pose, lag: float) -> FloatArray:
    """The chance that each track stood in another's shadow, `lag` seconds ago.

    `sizes` are the σ of their extents, in metres.
    """
    means, count = tracks.means, len(tracks)
    offsets = (means[:, :2] - lag * means[:, 2:] if lag else means[:, :2]) - pose[:2]
    ranges = np.hypot(offsets[:, 0], offsets[:, 1]) + 1e-9
    rays = offsets / ranges[:, None]
    front, behind = pairs_within(rays, rays, SHADOW_REACH * HALF_WIDTH * sizes / ranges)
    is_behind = ranges[behind] > (ranges + sizes)[front]
    if not np.count_nonzero(is_behind):
        return np.zeros(count)
    front, behind = front[is_behind], behind[is_behind]
    # All as angles: the widths, and how uncertain the two bearings are.
    x, y, spread = rays[:, 0], rays[:, 1], tracks.covariances
    blur = spread[:, 0, 0] * y * y - 2 * spread[:, 0, 1] * x * y + spread[:, 1, 1] * x * x
    blur, widths = blur / (ranges * ranges), (sizes / ranges)[front]
    sigmas = np.sqrt(blur[front] + blur[behind] + (PENUMBRA * widths) ** 2)
    apart, half = x[front] * y[behind] - y[front] * x[behind], HALF_WIDTH * widths
    hides = ndtr((half - apart) / sigmas) - ndtr((-half - apart) / sigmas)
    return -np.expm1(np.bincount(behind, np.log1p(-hides * expit(tracks.log_odds[front])), count))


class Opacity:
    """The share of one sensor's hits that a full shadow takes away."""

    def __init__(self, *, is_camera: bool) -> None:
        self.value = FIRST_OPACITY
        self.scans = 0
        self._is_camera = is_camera
        self._lost = self._tries = 0.0

    @property
    def is_due(self) -> bool:
        """Whether this scan's shadows are worth finding."""
        return self._is_camera or self.value >= SLIGHT_OPACITY or not self.scans % SLIGHT_EVERY

    def is_open(self, covers: FloatArray) -> BoolArray:
        """Which tracks' misses must have another cause than these shadows."""
        return self.value * covers < (CAMERAS_OPEN_LOSS if self._is_camera else OPEN_LOSS)

    def learn(self, covers: FloatArray, expected: FloatArray, hits: FloatArray) -> None:
        """From the `hits` of some tracks, and those `expected` of them in the open.

        It solves Σ cover · (hit − expected · (1 − opacity · cover)) = 0.
        """
        self._lost = FORGETTING * self._lost + float(covers @ (expected - hits))
        self._tries = FORGETTING * self._tries + float((covers * covers) @ expected)
        value = (self._lost + FIRST_OPACITY * FIRST_GUESS_TRIES) / (self._tries + FIRST_GUESS_TRIES)
        self.value = min(max(value, 0.0), MOST_OPACITY)
