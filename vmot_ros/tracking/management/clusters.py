"""The places at which the points that no track explains suggest a target."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from vmot_ros.numerics.linalg import PACKED_IDENTITY, largest_variance, normal_density, unpack
from vmot_ros.numerics.table import Table
from vmot_ros.tracking.measurement.batch import MeasurementBatch
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.types import BoolArray, FloatArray, IntArray

LEAST_UNEXPLAINED = 0.02  # chance that a point is no track's, for it to take part
CLUSTER_POINTS = 8  # nearest points that may support a cluster, with one more for every two scans
CLUSTER_GATE = 3.0  # standard deviations of the difference of two points
WORST_ABSENCE = -16.0  # no more than the nearest points can make up for


@dataclass(eq=False)
class Clusters(Table):
    """Groups of unexplained points, each of which may be one target."""

    places: FloatArray  # (clusters, 2)
    noise: FloatArray  # (clusters, 3), of one point, packed
    sizes: FloatArray  # the effective number of points
    lags: FloatArray  # s
    log_ratio: FloatArray  # log of: the points' likelihood with a target here, over without, × m²
    birth_density: FloatArray  # 1/m²


def find_clusters(batch: MeasurementBatch, unexplained: FloatArray, tuning: Tuning) -> Clusters:
    """The unexplained points that their neighbours support better than any of those neighbours."""
    free = np.flatnonzero(unexplained > LEAST_UNEXPLAINED)
    scan, points = batch.scan[free], batch.points[free]
    detector = batch.scan_detector[scan]
    noise = batch.noise[free] + np.outer(~detector, tuning.extent_sigma**2 * PACKED_IDENTITY)
    rate = batch.scan_rate / np.where(batch.scan_detector, 1 - batch.scan_chance, 1.0)
    gain = np.maximum(rate[scan] * unexplained[free] / batch.clutter[free], 1e-300)

    if len(free) == 1 or (len(batch.scans) == 1 and batch.has_detectors):
        sizes, log_ratio, places = np.ones(len(free)), np.log(gain), points  # each stands alone
    else:
        leads, places, sizes, log_ratio = _gathered(points, noise, gain, scan, batch)
        noise, scan = noise[leads], scan[leads]

    still = np.concatenate([places, np.zeros(places.shape)], axis=1)
    absence = batch.absence(batch.margins(still, unpack(noise / sizes[:, None])))
    return Clusters(
        places,
        noise,
        sizes,
        batch.scan_lag[scan],
        log_ratio + np.maximum(absence, WORST_ABSENCE),
        batch.scan_births[scan],
    )


def _gathered(
    points: FloatArray, noise: FloatArray, gain: FloatArray, scan: IntArray, batch: MeasurementBatch
) -> tuple[BoolArray, FloatArray, FloatArray, FloatArray]:
    """Which points lead a cluster, and those clusters' places, sizes and log-ratios."""
    count, detector = len(points), batch.scan_detector[scan]
    first, second = _neighbours(points, noise, CLUSTER_POINTS + len(batch.scans) // 2)
    allowed = ~detector[first] | (scan[first] != scan[second])
    first, second = first[allowed], second[allowed]
    offsets = points[second] - points[first]
    odds = gain[second] * normal_density(offsets, noise[first] + noise[second])
    log_ratio = np.log(gain) + np.bincount(first, np.log1p(odds), count).astype(np.float64)

    # Rounding keeps a tie a tie wherever the origin lies; the earlier point then wins.
    rank = np.lexsort((-np.arange(count), log_ratio.round(4))).argsort()
    leads = np.ones(count, bool)
    leads[first[(odds > 1) & (rank[second] > rank[first])]] = False
    share = odds / (1 + odds)
    sizes = np.bincount(first, share, count).astype(np.float64) + 1.0
    shift = np.column_stack([np.bincount(first, share * axis, count) for axis in offsets.T])
    return leads, (points + shift / sizes[:, None])[leads], sizes[leads], log_ratio[leads]


def _neighbours(points: FloatArray, noise: FloatArray, most: int) -> tuple[IntArray, IntArray]:
    """Pairs of a point and one of its `most` nearest others, within the cluster gate."""
    reach = CLUSTER_GATE * math.sqrt(2 * largest_variance(noise).max())
    nearest = cKDTree(points).query(points, most + 1, distance_upper_bound=reach)[1]
    first, column = np.nonzero(
        (nearest < len(points)) & (nearest != np.arange(len(points))[:, None])
    )
    return first, nearest[first, column]
