"""Splitting a track that lies between two targets, as when they came into view side by side.

A second track is proposed on one side of it. The two then compete for the points, and move apart.
"""

import numpy as np

from vmot_ros.numerics.linalg import largest_variance, widest_axes
from vmot_ros.tracking.management.initiator import BirthIntensity
from vmot_ros.tracking.tracks import Tracks
from vmot_ros.tracking.update import omega
from vmot_ros.types import BoolArray, FloatArray, IntArray

TOO_WIDE = 1.8  # σ of a track's points along their widest axis, in the scenario's extent_sigma
WIDE_SCANS = 6  # by which wide scans must outnumber the others; a stride is wide for fewer
LEAST_POINTS = 4.0  # in a scan that says anything of the width


def updated_width(
    prior: Tracks, sums: FloatArray, is_measured: BoolArray, extent_sigma: float
) -> IntArray:
    """Tracks.wide after an update. `is_measured` marks those whose scatter the `sums` hold."""
    support = sums[:, omega.SUPPORT]
    is_wide = largest_variance(sums[:, omega.SCATTER]) > support * (TOO_WIDE * extent_sigma) ** 2
    votes = (2 * is_wide - 1) * (is_measured & (support >= LEAST_POINTS))
    return np.maximum(prior.wide % WIDE_SCANS + votes, 0)


def second_halves(prior: Tracks, extent_sigma: float) -> BirthIntensity:
    """A prior, at even odds, beside each track that has long been as wide as two targets."""
    wide = prior.take(prior.wide >= WIDE_SCANS)
    wide.means[:, :2] += TOO_WIDE * extent_sigma * widest_axes(wide.extents)
    return BirthIntensity(wide.means, wide.covariances, *np.zeros((2, len(wide))))
