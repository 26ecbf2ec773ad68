"""What looks like a target in one scan, though no track explains it."""

import math

import numpy as np
from scipy.spatial import cKDTree

from vmot_ros.numerics.linalg import PACKED_IDENTITY, inverse, largest_variance
from vmot_ros.numerics.proximity import group_labels
from vmot_ros.tracking.measurement.batch import MeasurementBatch
from vmot_ros.tracking.update.contributions import Contributions
from vmot_ros.types import FloatArray

OBJECT_GAP = 2.0  # σ of a point, within which two raw points are of one object
FEWEST_POINTS = 2  # in an object
MOST_POINTS = 5_000  # beyond which they are scenery, or clutter too dense to tell anything


def stray_rows(
    batch: MeasurementBatch, unexplained: FloatArray, extent_sigma: float
) -> Contributions:
    """A row for each object among the unexplained points.

    Its origin is the scan's number, and its id is negative and its own.
    """
    free = np.flatnonzero((unexplained > 0.5) & (batch.scores >= 0))
    if not 0 < len(free) <= MOST_POINTS:
        return Contributions.misses(free[:0])
    scan, points = batch.scan[free], batch.points[free]
    is_raw = ~batch.scan_detector[scan]
    noise = batch.noise[free] + np.outer(is_raw, extent_sigma**2 * PACKED_IDENTITY)
    reach = OBJECT_GAP * math.sqrt(np.median(largest_variance(noise)))
    apart = np.column_stack([points, 2 * reach * scan])
    pairs = cKDTree(apart).query_pairs(reach, output_type="ndarray")
    labels = group_labels(len(free), *pairs[is_raw[pairs[:, 0]]].T)
    _, first, sizes = np.unique(labels, return_index=True, return_counts=True)
    rows = Contributions.misses(-1 - first).changed(
        origins=scan[first],
        places=np.column_stack([np.bincount(labels, axis) / sizes for axis in points.T]),
        matrices=inverse(noise[first]) * sizes[:, None],
        lags=batch.scan_lag[scan[first]],
        supports=sizes.astype(np.float64),
    )
    return rows.take(~is_raw[first] | (sizes >= FEWEST_POINTS))
