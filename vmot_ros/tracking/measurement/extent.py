"""A target's extent: the covariance of its points about its centre, learned from their scatter."""

import numpy as np

from vmot_ros.numerics.linalg import clip_eigenvalues, unpack
from vmot_ros.tracking.tracks import CONFIRMED, EXTENT_PRIOR_POINTS, Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update import omega
from vmot_ros.types import BoolArray, FloatArray

SIDE_BIAS = 0.5  # in σ of a target's extent: a sensor sees only its own side of it
FORGETTING = 0.9  # weight left to the past at each update that measures the scatter
# Bounds, in the scenario's extent_sigma. With none, a track would grow to swallow its neighbour.
LEAST_EXTENT, MOST_EXTENT = 0.7, 2.5
NARROW_EXTENT = 1.3  # the most in a crowd, where a wider track would take two people for one
LIMB_SIGMA = 0.16  # m: the extent_sigma up to which a miss adds the whole extent


def learned_extents(
    prior: Tracks, sums: FloatArray, is_measured: BoolArray, tuning: Tuning
) -> tuple[FloatArray, FloatArray]:
    """The tracks' extents after an update with these `sums`, and the points that they rest on."""
    past = np.maximum(prior.extent_points * FORGETTING**is_measured, EXTENT_PRIOR_POINTS)
    points = past + sums[:, omega.SUPPORT] * is_measured
    scatter = past[:, None] * prior.extents + sums[:, omega.SCATTER] * is_measured[:, None]
    widest = NARROW_EXTENT if tuning.additions.narrow_extent else MOST_EXTENT
    sigmas = [each.extent_sigma for each in tuning.sorts] or [tuning.extent_sigma]
    least, most = (LEAST_EXTENT * min(sigmas)) ** 2, (widest * max(sigmas)) ** 2
    return clip_eigenvalues(scatter / points[:, None], least, most or tuning.noise_variance), points


def occlusion_spread(prior: Tracks, is_missed: BoolArray, extent_sigma: float) -> FloatArray:
    """Partial occlusion: what a miss adds to the covariance (n, 2, 2) of a reported position.

    The part of an object that shows next, such as the other leg, may be another than the last.
    """
    share = (LIMB_SIGMA / max(extent_sigma, LIMB_SIGMA)) ** 2
    return unpack(prior.extents * (share * (is_missed & (prior.status == CONFIRMED)))[:, None])
