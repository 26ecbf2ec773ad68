"""What a radar's radial speeds say: whose a point is, how fast its track goes, and what echoes."""

import math
from typing import NamedTuple

import numpy as np

from vmot_ros.numerics.linalg import outer, pack, quadratic
from vmot_ros.tracking.measurement.batch import MeasurementBatch
from vmot_ros.tracking.tracks import CONFIRMED, Tracks
from vmot_ros.types import FloatArray, IntArray

WILD_SHARE = 0.1  # of a target's points whose speed is not its own: limbs, wheels, aliasing
GHOST_POINTS = 0.3  # a multipath ghost's, for each of its source's
FAINT_POINTS = 2.0  # of a source that is itself barely seen, and has no ghost
GHOST_SPEED_GATE = 2.0  # σ of a point's speed, within which a ghost's follows its source's
GHOST_CLEARANCE = 4.0  # σ of a point, within which it may be the source's own


class Speeds(NamedTuple):
    """For each pair of a track and a point."""

    fit: FloatArray  # the likelihood of the point's speed, over that for a target of unknown speed
    terms: FloatArray  # (pairs, 5): u uᵀ / σ², packed, and u d / σ², for the ray u and the speed d

    @classmethod
    def of(
        cls,
        batch: MeasurementBatch,
        prior: Tracks,
        track: IntArray,
        point: IntArray,
        speed_sigma: float,
    ) -> "Speeds":
        rays, speeds = batch.rays[point], batch.dopplers[point]
        noise = batch.doppler_noise[point]
        known = ~np.isnan(speeds)
        speeds = np.where(known, speeds, 0.0)
        errors = speeds - (rays * prior.means[track, 2:]).sum(axis=1)
        spread = noise + quadratic(pack(prior.covariances[track, 2:, 2:]), rays)
        wide = noise + speed_sigma**2
        exponent = np.minimum(speeds**2 / wide - errors**2 / spread, 20.0) / 2
        own = (1 - WILD_SHARE) * np.sqrt(wide / spread) * np.exp(exponent)
        precision = known * own / (own + WILD_SHARE) / noise
        terms = precision[:, None] * np.hstack([outer(rays), speeds[:, None] * rays])
        return cls(np.where(known, own + WILD_SHARE, 1.0), terms)


def ghost_density(batch: MeasurementBatch, tracks: Tracks, point_variance: float) -> FloatArray:
    """The density (points,) of false points that the reported tracks cause, in 1/m².

    A multipath ghost is fainter than its source. One from a side lobe has its source's radial
    speed. One that also bounces off a wall is farther away, and no faster than its source. A target
    that fits either needs more points.
    """
    means = tracks.means[tracks.status == CONFIRMED]
    poses = np.array([scan.pose[:2] for scan in batch.scans])
    may_be_ghost = np.zeros(len(batch.points), bool)
    gates = GHOST_SPEED_GATE * np.sqrt(batch.doppler_noise)
    ranges = np.hypot(*(batch.points - poses[batch.scan]).T)
    for mean in means:
        towards = mean[:2] - poses
        speeds = towards @ mean[2:] / np.maximum(np.hypot(*towards.T), 1e-9)
        errors = batch.dopplers - speeds[batch.scan]
        follows = np.abs(errors) < gates
        is_farther = ranges > np.hypot(*towards.T)[batch.scan]
        follows |= is_farther & (np.abs(batch.dopplers) < np.hypot(*mean[2:]) + gates)
        apart = np.hypot(*(batch.points - mean[:2]).T)
        may_be_ghost |= follows & (apart > GHOST_CLEARANCE * math.sqrt(point_variance))
    is_strong = (batch.scan_rate / FAINT_POINTS - 1).clip(0.0, 1.0)
    points = GHOST_POINTS * batch.scan_rate * is_strong * ~batch.scan_detector
    return may_be_ghost * points[batch.scan] / (2 * math.tau * point_variance)
