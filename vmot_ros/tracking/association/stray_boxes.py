"""Stray boxes: a camera's false boxes gather about the true objects.

Its detector reports one twice, or half of one, or two as one. Taken for even clutter, such boxes
would feed a second track beside the true one, which in time takes its place.
"""

import numpy as np

from vmot_ros.numerics.linalg import PACKED_IDENTITY, normal_density
from vmot_ros.tracking.association.gating import Pairs
from vmot_ros.tracking.tracks import CONFIRMED
from vmot_ros.types import FloatArray

STRAY_RATE = 0.12  # boxes of an even score, for each reported track and scan
NOISE_FACTOR, EXTENT_FACTOR = 4.0, 2.0  # their covariance about it, in its noise's and its extent


def stray_density(pairs: Pairs) -> FloatArray:
    """What they add to the density of false points at each of the batch's points, 1/m²."""
    batch, prior, (residuals, spreads) = pairs.batch, pairs.prior, pairs.innovations
    extents = np.square(pairs.sizes)[pairs.track, None] * PACKED_IDENTITY
    spreads = spreads + NOISE_FACTOR * pairs.noise + EXTENT_FACTOR * extents
    near = normal_density(residuals, spreads) * (prior.status == CONFIRMED)[pairs.track]
    rates = (
        STRAY_RATE * np.exp(-batch.scores) * np.take([s.is_camera for s in batch.scans], batch.scan)
    )
    return rates * np.bincount(pairs.point, near, len(rates))
