"""Which raw points a track may not take, because together they are another object.

The paper's model knows only tracks and independent false points. A newcomer's many points are so
unlikely as clutter that a track would take them from afar, though it cannot have got there. So the
centroid of what a track would take in one scan is weighed as one detection: either the track made
it, or the track was missed and a new target did.
"""

import numpy as np

from vmot_ros.numerics.linalg import normal_density
from vmot_ros.tracking.association.gating import Pairs
from vmot_ros.tracking.measurement.extent import SIDE_BIAS
from vmot_ros.tracking.tracks import TENTATIVE
from vmot_ros.tracking.update.posterior import LEAST_SUPPORT
from vmot_ros.types import BoolArray, FloatArray


def is_another_object(
    pairs: Pairs, weights: FloatArray, presence: FloatArray, chances: FloatArray
) -> BoolArray:
    """For each pair, by its weight. `chances` (scans, tracks) are those of giving any point."""
    group = pairs.group
    residuals, spreads = pairs.innovations
    counts = np.maximum(np.bincount(group, weights), LEAST_SUPPORT)[group]
    offsets = np.empty(residuals.shape)
    for axis in range(2):
        offsets[:, axis] = np.bincount(group, weights * residuals[:, axis])[group] / counts
    extents = pairs.noise - pairs.sensor_noise
    spreads = spreads + pairs.noise / counts[:, None] + SIDE_BIAS**2 * extents
    # A tentative track is the hypothesis of a newcomer, and need not beat it.
    existence = np.where(pairs.prior.status == TENTATIVE, 1.0, presence)
    births = pairs.batch.scan_births[:, None]
    own = (existence * pairs.hit_chances).take(group) * normal_density(offsets, spreads)
    return (own < (births * (1 - existence * chances)).take(group)) & (counts > LEAST_SUPPORT)
