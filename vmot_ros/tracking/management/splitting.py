"""Splitting a track that lies between two targets, as when they came into view side by side.

It is moved on to one. The other's points are then no track's, and are proposed like a newcomer's.
"""

import numpy as np

from vmot_ros.numerics.linalg import PACKED_IDENTITY, largest_variance, widest_axes
from vmot_ros.tracking.tracks import Tracks
from vmot_ros.tracking.update import omega
from vmot_ros.tracking.update.posterior import Posterior
from vmot_ros.types import BoolArray

TOO_WIDE = 1.8  # σ of a track's points along their widest axis, in the scenario's extent_sigma
WIDE_SCANS = 6  # by which wide scans must outnumber the others; a stride is wide for fewer
LEAST_POINTS = 4.0  # in a scan that says anything of the width


def split_wide(
    tracks: Tracks, posterior: Posterior, measured: BoolArray, extent_sigma: float
) -> Tracks:
    """The tracks, with each that has long been as wide as two targets moved on to one of them.

    `measured` marks those whose scatter the update measured.
    """
    support = posterior.sums[:, omega.SUPPORT]
    if not (extent_sigma and np.count_nonzero(measured := measured & (support >= LEAST_POINTS))):
        return tracks
    scatter = posterior.sums[:, omega.SCATTER] / np.maximum(support, LEAST_POINTS)[:, None]
    variances = largest_variance(scatter)
    votes = np.where(variances > (TOO_WIDE * extent_sigma) ** 2, 1, -1) * measured
    wide = np.maximum(tracks.wide + votes, 0)
    if not np.count_nonzero(splits := wide >= WIDE_SCANS):
        return tracks.changed(wide=wide)
    means, extents = tracks.means.copy(), tracks.extents.copy()
    means[splits, :2] += widest_axes(scatter[splits]) * np.sqrt(variances[splits, None])
    extents[splits] = extent_sigma**2 * PACKED_IDENTITY
    return tracks.changed(means=means, extents=extents, wide=wide * ~splits)
